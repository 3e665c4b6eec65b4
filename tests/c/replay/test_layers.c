/* Which steps share their data, on problems whose exact values are known. */
#include "support/runs.h"
#include "support/testing.h"

#include "mdp/problem.h"
#include "replay/replay.h"

/* A quiz asks one of its questions at each step. The right answer pays 1 and any other -1, but the
 * first steps are only practice, and at one step every answer is shifted by one. */
enum {
    QUESTIONS = 24,
    ANSWERS = 3,
    ROUNDS = 20,
    PRACTICE = 3,
    TRICK = 11
};

typedef struct quiz {
    bool as_vector;
    bool stays;  /* the first question is asked throughout */
    bool closes; /* answer 0 is not available at step 5 */
} quiz;

typedef struct turn {
    int32_t question, step;
} turn;

static double pay(turn at, int32_t answer)
{
    if (at.step < PRACTICE)
        return 0;
    return answer == (at.question + (at.step == TRICK)) % ANSWERS ? 1 : -1;
}

static opsdp_outcome begin(void *context, void *state, opsdp_random *random)
{
    bool stays = ((const quiz *)context)->stays;
    *(turn *)state = (turn){stays ? 0 : (int32_t)(random->uniform(random) * QUESTIONS), 0};
    return OPSDP_CONTINUE;
}

static opsdp_outcome reply(void *context, void *state, int32_t answer, opsdp_random *random,
                           double *reward)
{
    turn *at = state;
    int32_t next = at->step + 1;
    *reward = pay(*at, answer);
    begin(context, state, random);
    at->step = next;
    return next == ROUNDS ? OPSDP_TERMINATED : OPSDP_CONTINUE;
}

static void show(void *context, const void *state, double *observation)
{
    int32_t question = ((const turn *)state)->question;
    observation[0] = question;
    for (int i = 0; ((const quiz *)context)->as_vector && i < QUESTIONS; i++)
        observation[i] = question == i;
}

static void offer(void *context, const void *state, bool *mask)
{
    for (int32_t answer = 0; answer < ANSWERS; answer++)
        mask[answer] =
            !((const quiz *)context)->closes || answer > 0 || ((const turn *)state)->step != 5;
}

static opsdp_problem *open_quiz(quiz *rules, bool layered)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = ROUNDS,
                                 .actions = ANSWERS,
                                 .features = rules->as_vector ? OPSDP_PER_ACTION : OPSDP_ONE_HOT,
                                 .states = QUESTIONS,
                                 .width = QUESTIONS,
                                 .layered = layered,
                                 .state_size = sizeof(turn),
                                 .context = rules,
                                 .reset = begin,
                                 .step = reply,
                                 .observe = show,
                                 .available = offer};
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    return problem;
}

static opsdp_options one_thread(void)
{
    opsdp_options options = opsdp_defaults();
    options.threads = 1;
    return options;
}

static const experience *seen_by(const opsdp_learner *learner)
{
    return &((const replay_state *)learner->state)->seen;
}

static opsdp_policy *learned_policy(quiz *rules, bool layered, opsdp_options options,
                                    int64_t episodes)
{
    opsdp_problem *problem = open_quiz(rules, layered);
    opsdp_learner *learner = run_learn(problem, &options, episodes);
    opsdp_policy *policy;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_int_equal(seen_by(learner)->clock_found, !layered);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    return policy;
}

/* The exact value of what is learned, over all steps but the trick. */
static double score(quiz rules, bool layered, int64_t episodes)
{
    opsdp_policy *policy = learned_policy(&rules, layered, one_thread(), episodes);
    double sum = 0, observation[QUESTIONS];
    for (turn at = {0}; at.step < ROUNDS; at.step++)
        for (at.question = 0; at.step != TRICK && at.question < QUESTIONS; at.question++) {
            show(&rules, &at, observation);
            sum += pay(at, opsdp_policy_act(policy, observation, at.step, NULL));
        }
    opsdp_policy_free(policy);
    return sum / QUESTIONS;
}

/* In 50 episodes a step cannot try its 72 pairs, and sixteen steps together can. */
TEST(steps_that_agree_share_their_data_unless_layers_are_declared)
{
    double best = ROUNDS - PRACTICE - 1;
    for (int as_vector = 0; as_vector < 2; as_vector++) {
        double shared = score((quiz){.as_vector = as_vector}, false, 50);
        double apart = score((quiz){.as_vector = as_vector}, true, 50);
        require(shared > 0.9 * best && apart < 0.7 * best, "%g shared, %g apart", shared, apart);
    }
}

/* With either kind of features, by bootstrapping and by following real returns. */
TEST(shared_steps_give_the_exact_values)
{
    for (int run = 0; run < 4; run++) {
        quiz rules = {.as_vector = run % 2, .stays = true};
        opsdp_options options = one_thread();
        options.follow = run < 2 ? 0 : 1;
        opsdp_policy *policy = learned_policy(&rules, false, options, 100);
        double observation[QUESTIONS], values[ANSWERS];
        for (turn at = {0}; at.step < ROUNDS; at.step++) {
            show(&rules, &at, observation);
            assert_ok(opsdp_policy_values(policy, observation, at.step, NULL, values, &last_error));
            int32_t answer = opsdp_policy_act(policy, observation, at.step, NULL);
            assert_near(values[answer], ROUNDS - MAX(at.step, PRACTICE), 0.05);
            assert_near(pay(at, answer), at.step >= PRACTICE, 0);
        }
        opsdp_policy_free(policy);
    }
}

TEST(an_action_that_one_step_forbids_is_not_counted_on_there)
{
    quiz rules = {.stays = true, .closes = true};
    opsdp_policy *policy = learned_policy(&rules, false, one_thread(), 100);
    double values[ANSWERS];
    assert_ok(opsdp_policy_values(policy, &(double){0}, PRACTICE, NULL, values, &last_error));
    assert_near(values[0], ROUNDS - PRACTICE - 2, 0.05);
    opsdp_policy_free(policy);
}

/* The problem of a source, with nothing declared. */
static opsdp_problem *undeclared(const opsdp_problem *table)
{
    opsdp_simulator simulator = problem_environment(table)->simulator;
    simulator.layered = simulator.rewards_bounded = false;
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    return problem;
}

TEST(states_that_belong_to_one_step_are_noticed)
{
    opsdp_problem *table = run_open("deep-sea:size=50"), *problem = undeclared(table);
    opsdp_options options = one_thread();
    opsdp_learner *learner = run_learn(problem, &options, 350);
    assert_near(run_shortfall(table, learner), 0, 1e-6);
    assert_int_equal(seen_by(learner)->log.layers, 50);
    assert_false(seen_by(learner)->time.layered);

    /* A state still has values at other steps than its own. State 0 is the top. */
    opsdp_policy *policy;
    double values[2];
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_ok(opsdp_policy_values(policy, &(double){0}, 0, NULL, values, &last_error));
    assert_near(fmax(values[0], values[1]), 0.99, 1e-6);
    assert_ok(opsdp_policy_values(policy, &(double){0}, 1, NULL, values, &last_error));
    assert_near(fmax(values[0], values[1]), 0, 1e-6);
    opsdp_policy_free(policy);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    opsdp_problem_free(table);
}

/* A chain of states, with a rare short cut from the first to the last. */
TEST(the_first_state_that_comes_at_a_second_step_ends_the_layers)
{
    opsdp_source_options source = opsdp_source_defaults();
    source.horizon = 4;
    source.start = "0";
    const char *path = temporary_file("chain.csv", "state,action,to,p,r\n0,0,1,0.998,0\n"
                                                   "0,0,3,0.002,0\n1,0,2,1,0\n2,0,3,1,0\n"
                                                   "3,0,3,1,0\n3,1,3,1,1\n");
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open(path, &source, &problem, &last_error));
    opsdp_options options = one_thread();
    opsdp_learner *learner = run_learn(problem, &options, 13);
    assert_int_equal(seen_by(learner)->log.layers, 4);
    assert_ok(opsdp_learn(learner, 3000, 0, &last_error));
    assert_int_equal(seen_by(learner)->log.layers, 1);
    assert_near(run_shortfall(problem, learner), 0, 1e-6);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

static void assert_resumes(const opsdp_problem *problem)
{
    opsdp_options options = one_thread();
    opsdp_learner *whole = run_learn(problem, &options, 40), *resumed;
    assert_true(seen_by(whole)->log.layers > 1);
    assert_ok(opsdp_learner_save(whole, temporary_path("checkpoint"), &last_error));
    assert_ok(opsdp_learner_create(problem, &options, &resumed, &last_error));
    assert_ok(opsdp_learner_resume(resumed, temporary_path("checkpoint"), &last_error));
    assert_ok(opsdp_learn(whole, 80, 0, &last_error));
    assert_ok(opsdp_learn(resumed, 80, 0, &last_error));
    run_assert_same(whole, resumed);
    opsdp_learner_free(whole);
    opsdp_learner_free(resumed);
}

TEST(a_resumed_run_finds_the_same_layers_and_groups)
{
    quiz rules = {0};
    opsdp_problem *table = run_open("deep-sea:size=20");
    opsdp_problem *problems[] = {open_quiz(&rules, false), undeclared(table)};
    for (int i = 0; i < 2; i++) {
        assert_resumes(problems[i]);
        opsdp_problem_free(problems[i]);
    }
    opsdp_problem_free(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(steps_that_agree_share_their_data_unless_layers_are_declared),
        cmocka_unit_test(shared_steps_give_the_exact_values),
        cmocka_unit_test(an_action_that_one_step_forbids_is_not_counted_on_there),
        cmocka_unit_test(states_that_belong_to_one_step_are_noticed),
        cmocka_unit_test(the_first_state_that_comes_at_a_second_step_ends_the_layers),
        cmocka_unit_test(a_resumed_run_finds_the_same_layers_and_groups)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
