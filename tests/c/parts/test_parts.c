/* Actions with parts, through the public interface: refusals, runs, files and logs. */
#include "support/mixer.h"
#include "support/runs.h"
#include "support/testing.h"

#include "core/file.h"
#include "core/limits.h"
#include "opsdp/embed.h"
#include "opsdp/log.h"

#define SAMPLE PROJECT_DIR "/tests/c/samples/policy-3-parts.json"

static opsdp_status try_parts(const opsdp_part *parts, int32_t count)
{
    opsdp_simulator simulator = mixer_simulator(NULL);
    simulator.parts = parts;
    simulator.part_count = count;
    opsdp_problem *problem = NULL;
    opsdp_status status = opsdp_problem_create(&simulator, &problem, &last_error);
    opsdp_problem_free(problem);
    return status;
}

TEST(bad_parts_and_limits_are_refused_at_once)
{
    static opsdp_part many[MAX_PARTS + 1];
    assert_ok(try_parts(many, MAX_PARTS));
    assert_refused(try_parts(many, MAX_PARTS + 1), "an action's parts");
    assert_refused(try_parts(many, -1), "an action's parts");
    assert_refused(try_parts(NULL, 1), "NULL");
    const struct {
        opsdp_part second;
        const char *words;
    } cases[] = {{{OPSDP_REAL, 0, INFINITY}, "part 1 of the action needs bounds"},
                 {{OPSDP_REAL, NAN, 1}, "part 1 of the action needs bounds"},
                 {{OPSDP_WHOLE, 2, 1}, "in order"},
                 {{OPSDP_WHOLE, 0, 0x1p53}, "2^52"},
                 {{OPSDP_WHOLE, 0, 1.5}, "whole bounds"},
                 {{OPSDP_CODE, 0, MAX_ACTIONS}, "a code's values"},
                 {{OPSDP_CODE, 1, MAX_ACTIONS}, "together"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(try_parts((opsdp_part[]){{OPSDP_CODE, 1, MAX_ACTIONS}, cases[i].second}, 2),
                       cases[i].words);
}

TEST(parts_need_their_step_and_learned_features)
{
    opsdp_problem *problem;
    opsdp_simulator simulator = mixer_simulator(NULL);
    simulator.features = OPSDP_FOURIER;
    assert_refused(opsdp_problem_create(&simulator, &problem, &last_error), "learned features");
    simulator = mixer_simulator(NULL);
    simulator.step_parts = NULL;
    assert_refused(opsdp_problem_create(&simulator, &problem, &last_error), "no step_parts");
    problem = mixer_open(NULL);
    opsdp_options options = opsdp_defaults();
    options.mode = OPSDP_PAPER;
    opsdp_learner *learner;
    assert_refused(opsdp_learner_create(problem, &options, &learner, &last_error), "paper mode");
    opsdp_problem_free(problem);
}

/* The simulator fails on an action that its mask forbids. An action that ignores the observation
 * earns about 0 a step, and the best 1. */
TEST(each_kind_of_part_is_learned_within_its_mask_and_saved)
{
    opsdp_problem *problem = mixer_open(NULL);
    opsdp_learner *learner = run_learn(problem, NULL, 350);
    opsdp_policy *policy, *copy;
    opsdp_estimate first, second;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_ok(opsdp_evaluate(problem, policy, 100, NULL, &first, &last_error));
    require(first.estimate > 0.6 * MIXER_HORIZON, "it earns %g", first.estimate);
    assert_ok(opsdp_policy_save(policy, temporary_path("policy.json"), &last_error));
    assert_ok(opsdp_policy_load(temporary_path("policy.json"), problem, &copy, &last_error));
    assert_ok(opsdp_evaluate(problem, copy, 100, NULL, &second, &last_error));
    assert_memory_equal(&first, &second, sizeof first);
    assert_refused(opsdp_policy_values(copy, &(double){0}, 0, NULL, &(double){0}, &last_error),
                   "too many actions");
    assert_int_equal(opsdp_policy_act(copy, &(double){0}, 0, NULL), -1);
    opsdp_policy_free(copy);
    opsdp_policy_free(policy);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* Its scores at x are (-x, x), x and -x. Its value is 10 + 2 (3 [code is 6] + real / 2 + x / 2). */
TEST(the_sample_keeps_its_actions_and_values)
{
    opsdp_policy *policy;
    double action[3], values[110], x = 0.5;
    assert_ok(opsdp_policy_load(SAMPLE, NULL, &policy, &last_error));
    assert_true(opsdp_policy_act_parts(policy, &x, 0, NULL, action));
    assert_true(action[0] == 6 && action[1] == floor(11 * (tanh(x) + 1) / 2));
    assert_near(action[2], -2 * tanh(x), 1e-6);
    assert_int_equal(opsdp_policy_act(policy, &x, 0, NULL), (1 * 11 + 8) * 5 + 1);
    bool mask[2 + 11] = {[0] = true, [2 + 1] = true, [2 + 6] = true};
    assert_true(opsdp_policy_act_parts(policy, &x, 0, mask, action));
    assert_true(action[0] == 5 && action[1] == 6);
    mask[0] = false;
    assert_false(opsdp_policy_act_parts(policy, &x, 0, mask, action));
    assert_ok(opsdp_policy_values(policy, &x, 0, NULL, values, &last_error));
    for (int number = 0; number < 110; number++)
        assert_near(values[number], 10 + 6 * (number >= 55) + (number % 5 - 2) + x, 1e-6);
    opsdp_policy_free(policy);
}

TEST(a_damaged_or_foreign_policy_is_refused)
{
    static const char *const edits[][3] = {{"\"real\"", "\"dial\"", "parts of kind \"dial\""},
                                           {"[5,6]", "[5,7]", "the parts need 5"},
                                           {"[-2,2]", "[2,-2]", "part 2"},
                                           {"[10,2]", "[10e2]", "units"},
                                           {"[3],", "    ", "weights"}};
    opsdp_policy *policy;
    for (size_t i = 0; i < sizeof edits / sizeof *edits; i++) {
        SCRATCH_BUFFER(text);
        assert_ok(file_read(SAMPLE, &text, &last_error));
        memcpy(strstr(text.data, edits[i][0]), edits[i][1], strlen(edits[i][1]));
        assert_refused(opsdp_policy_read(text.data, text.size, NULL, &policy, &last_error),
                       edits[i][2]);
    }
    opsdp_problem *problem = mixer_open(NULL);
    assert_refused(opsdp_policy_load(SAMPLE, problem, &policy, &last_error), "count of parts is 3");
    opsdp_problem_free(problem);
}

TEST(a_resumed_run_ends_with_the_same_bits)
{
    enum {
        EPISODES = 50
    };
    mixer_counter counter = {0};
    opsdp_problem *problem = mixer_open(&counter);
    opsdp_learner *whole = run_learn(problem, NULL, EPISODES), *broken;
    assert_ok(opsdp_learner_create(problem, NULL, &broken, &last_error));
    int breaks = 0;
    for (;; breaks++) {
        counter.fail_at = counter.steps + 61;
        if (opsdp_learn(broken, EPISODES, 0, &last_error) == OPSDP_OK)
            break;
        require(breaks < 100, "no progress: %s", last_error.message);
        assert_ok(opsdp_learner_save(broken, temporary_path("run"), &last_error));
        opsdp_learner_free(broken);
        assert_ok(opsdp_learner_create(problem, NULL, &broken, &last_error));
        assert_ok(opsdp_learner_resume(broken, temporary_path("run"), &last_error));
    }
    assert_true(breaks >= 2);
    run_assert_same(whole, broken);
    opsdp_learner_free(whole);
    opsdp_learner_free(broken);
    opsdp_problem_free(problem);
}

static opsdp_status learn_from_file(const opsdp_problem *problem, const char *path,
                                    opsdp_log **held)
{
    opsdp_log *log;
    opsdp_learner *learner;
    assert_ok(opsdp_log_read(path, NULL, &log, &last_error));
    assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
    opsdp_status status = opsdp_learn_from_log(learner, log, &last_error);
    if (status == OPSDP_OK && held)
        assert_ok(opsdp_learner_log(learner, held, &last_error));
    opsdp_learner_free(learner);
    opsdp_log_free(log);
    return status;
}

TEST(episodes_are_written_and_read_back_whole)
{
    opsdp_problem *problem = mixer_open(NULL);
    opsdp_learner *learner = run_learn(problem, NULL, 4);
    opsdp_log *played, *again = NULL;
    assert_ok(opsdp_learner_log(learner, &played, &last_error));
    assert_true(played->actions.width == MIXER_PARTS && played->mask_width == MIXER_FLAGS);
    assert_ok(opsdp_log_write(played, temporary_path("log.csv"), &last_error));
    assert_ok(learn_from_file(problem, temporary_path("log.csv"), &again));
    size_t steps = (size_t)played->steps;
    assert_int_equal(again->steps, steps);
    assert_memory_equal(again->actions.values, played->actions.values,
                        steps * MIXER_PARTS * sizeof(double));
    assert_memory_equal(again->rewards, played->rewards, steps * sizeof(double));
    assert_memory_equal(again->masks, played->masks, (steps + 4) * MIXER_FLAGS);
    opsdp_log_free(again);
    opsdp_log_free(played);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(a_logged_part_that_does_not_fit_is_refused_with_its_line)
{
    static const char *const cases[][2] = {
        {"[2 0 0 3.1]", "line 3: part 3 of the action is 3.1, and must be a number from -1 to 3"},
        {"[2 0.5 0 0]", "line 3: part 1 of the action is 0.5, and must be a whole number"},
        {"[5 0 0 0]", "line 3: part 0 of the action is 5"}};
    opsdp_problem *problem = mixer_open(NULL);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        SCRATCH_BUFFER(text);
        buffer_printf(&text, "state,action,reward,done\n0,[2 0 0 3.00001],1,1\n0,%s,1,1\n",
                      cases[i][0]);
        assert_refused(learn_from_file(problem, temporary_file("log.csv", text.data), NULL),
                       cases[i][1]);
    }
    const char *path = temporary_file("log.csv", "state,action,reward,done\n0,2,1,1\n");
    assert_refused(learn_from_file(problem, path, NULL), "have 1 number, and the problem's 4");
    opsdp_problem_free(problem);
}

static void expect_parts(const char *rows, opsdp_part first, opsdp_part second)
{
    SCRATCH_BUFFER(text);
    buffer_printf(&text, "action_0,action_1,state,reward\n%s", rows);
    opsdp_log *log;
    opsdp_simulator shape;
    assert_ok(opsdp_log_read(temporary_file("log.csv", text.data), NULL, &log, &last_error));
    assert_ok(opsdp_log_shape(log, &shape, &last_error));
    assert_int_equal(shape.part_count, 2);
    for (int i = 0; i < 2; i++) {
        opsdp_part wanted = i ? second : first, found = shape.parts[i];
        require(found.kind == wanted.kind && found.low == wanted.low && found.high == wanted.high,
                "part %d of %s", i, rows);
    }
    opsdp_log_free(log);
}

TEST(a_log_shows_its_parts)
{
    expect_parts("0,-0.5,0,1\n1,2,0,1\n", (opsdp_part){OPSDP_WHOLE, 0, 1},
                 (opsdp_part){OPSDP_REAL, -0.5, 2});
    expect_parts("on,-1,0,1\noff,2,0,1\n", (opsdp_part){OPSDP_CODE, 0, 1},
                 (opsdp_part){OPSDP_CODE, -1, 2});
    expect_parts("on,0,0,1\noff,5000,0,1\n", (opsdp_part){OPSDP_CODE, 0, 1},
                 (opsdp_part){OPSDP_WHOLE, 0, 5000});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bad_parts_and_limits_are_refused_at_once),
        cmocka_unit_test(parts_need_their_step_and_learned_features),
        cmocka_unit_test(each_kind_of_part_is_learned_within_its_mask_and_saved),
        cmocka_unit_test(the_sample_keeps_its_actions_and_values),
        cmocka_unit_test(a_damaged_or_foreign_policy_is_refused),
        cmocka_unit_test(a_resumed_run_ends_with_the_same_bits),
        cmocka_unit_test(episodes_are_written_and_read_back_whole),
        cmocka_unit_test(a_logged_part_that_does_not_fit_is_refused_with_its_line),
        cmocka_unit_test(a_log_shows_its_parts)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
