/* Memory: the view against its definition, the buffer's views, and a policy that has them. */
#include "support/mixer.h"
#include "support/testing.h"

#include "buffer/past_rows.h"
#include "opsdp/embed.h"
#include "policy/policy.h"

/* A number, a code from 5 to 7, and one of two actions. */
enum {
    STEPS = 100,
    TRACE = 1 + 3 + 2,
    VIEW = 2 + 2 + 7 * TRACE
};

static const opsdp_entry ENTRIES[] = {{0, false}, {3, true}};
static const environment WORLD = {
    .simulator = {.horizon = STEPS, .entry_count = 2, .entries = ENTRIES},
    .features = {.kind = OPSDP_LEARNED, .actions = 2, .inputs = 2}};

static episode draw_episode(arena *owner, uint64_t seed, int32_t length)
{
    observation_shape shape = observation_shape_of(&WORLD);
    episode played = episode_room(owner, &shape, STEPS);
    random_stream random = random_open(seed, RANDOM_TRAINING, 0);
    for (int64_t step = 0; step <= STEPS; step++) {
        played.observations[2 * step] = step % 9 == 4 ? OPSDP_MISSING : random_normal(&random);
        played.observations[2 * step + 1] = 5 + (double)random_below(&random, 3);
        played.actions[MIN(step, STEPS - 1)] = (int32_t)random_below(&random, 2);
    }
    played.length = length;
    return played;
}

static double plain_trace(const episode *played, int64_t step, int at)
{
    step = MAX(step, 0);
    const double *seen = played->observations + 2 * step;
    if (at == 0)
        return seen[0] == OPSDP_MISSING ? seen[-2] : seen[0];
    return at <= 3 ? (int)seen[1] % 3 == at - 1 : step > 0 && played->actions[step - 1] == at - 4;
}

static void assert_view(const double *view, const episode *played, int32_t step)
{
    assert_memory_equal(view, played->observations + 2L * step, 2 * sizeof *view);
    for (int at = 0; at < TRACE; at++) {
        double now = plain_trace(played, step, at);
        if (at >= 4)
            assert_near(view[at - 2], now, 0);
        for (int lag = 1; lag <= 4; lag++)
            assert_near(view[4 + (lag - 1) * TRACE + at],
                        plain_trace(played, step - lag, at) - (at == 0 ? now : 0), 0);
        for (int k = 0; k < 3; k++) {
            double rate = pow(4, -1 - k), mean = pow(1 - rate, step) * plain_trace(played, 0, at);
            for (int32_t past = 1; past <= step; past++)
                mean += rate * pow(1 - rate, step - past) * plain_trace(played, past, at);
            assert_near(view[4 + (4 + k) * TRACE + at], mean, 1e-12);
        }
    }
}

/* In order with a cursor, and backwards without one. */
static void assert_rows(const replay_buffer *store, int64_t number, const episode *played)
{
    static past_cursor cursor;
    cursor.row = -1;
    row_window rows = replay_buffer_episode(store, number);
    double view[VIEW];
    for (int32_t i = 0, back = rows.count - 1; i < rows.count; i++, back--) {
        replay_buffer_view(store, &cursor, rows.first + i, view);
        assert_view(view, played, rows.row[i].step);
        replay_buffer_view(store, NULL, rows.first + back, view);
        assert_view(view, played, rows.row[back].step);
    }
}

TEST(each_row_sees_its_own_past_in_episodes_and_in_legs)
{
    SCRATCH(scratch);
    past_layout *past;
    assert_ok(past_of_world(&scratch, &WORLD, &past, &last_error));
    assert_int_equal(past->view, VIEW);
    replay_buffer store = replay_buffer_open(&WORLD);
    store.past = past;
    episode played[] = {draw_episode(&scratch, 0, 64), draw_episode(&scratch, 1, STEPS),
                        draw_episode(&scratch, 2, 50)};
    assert_ok(replay_buffer_add(&store, &played[0], 0, &last_error));
    buffer_mark mark = replay_buffer_mark(&store);
    for (int k = 1; k < 3; k++)
        assert_ok(replay_buffer_add_leg(&store, &played[k], 7 * k, 0, &last_error));
    for (int k = 0; k < 3; k++)
        assert_rows(&store, k, &played[k]);
    replay_buffer_rewind(&store, &mark);
    for (int k = 2; k > 0; k--)
        assert_ok(replay_buffer_add(&store, &played[k], 0, &last_error));
    for (int k = 0; k < 3; k++)
        assert_rows(&store, k, &played[(3 - k) % 3]);
    replay_buffer_free(&store);
}

static opsdp_learner *with_memory(const opsdp_problem *problem, bool memory, int32_t threads)
{
    opsdp_options options = opsdp_defaults();
    options.memory = memory;
    options.threads = threads;
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    return learner;
}

static char *policy_text(const opsdp_learner *learner)
{
    opsdp_policy *policy;
    char *text;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_ok(opsdp_policy_write(policy, &text, &(size_t){0}, &last_error));
    opsdp_policy_free(policy);
    return text;
}

TEST(a_resumed_run_on_other_threads_ends_with_the_same_policy)
{
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open("riverswim", NULL, &problem, &last_error));
    opsdp_learner *first = with_memory(problem, true, 1), *second = with_memory(problem, true, 2),
                  *plain = with_memory(problem, false, 1);
    const char *path = temporary_path("checkpoint");
    assert_ok(opsdp_learn(first, 15, 0, &last_error));
    assert_ok(opsdp_learner_save(first, path, &last_error));
    assert_refused(opsdp_learner_resume(plain, path, &last_error), "memory");
    assert_ok(opsdp_learner_resume(second, path, &last_error));
    assert_ok(opsdp_learn(first, 20, 0, &last_error));
    assert_ok(opsdp_learn(second, 20, 0, &last_error));
    char *one = policy_text(first), *other = policy_text(second);
    assert_true(strstr(one, "\"memory\"") && strcmp(one, other) == 0);

    opsdp_policy *policy;
    assert_ok(opsdp_policy_read(one, strlen(one), problem, &policy, &last_error));
    assert_refused(opsdp_exact_value(problem, policy, &(double){0}, &last_error), "memory");
    opsdp_policy_free(policy);
    strstr(one, "\"lags\": 4")[8] = '5';
    assert_refused(opsdp_policy_read(one, strlen(one), NULL, &policy, &last_error), "inputs");
    opsdp_text_free(one);
    opsdp_text_free(other);
    opsdp_learner_free(first);
    opsdp_learner_free(second);
    opsdp_learner_free(plain);
    opsdp_problem_free(problem);
}

TEST(a_policy_with_memory_acts_only_through_a_play_and_a_refusal_is_no_step)
{
    opsdp_problem *problem = mixer_open(NULL);
    opsdp_learner *learner = with_memory(problem, true, 1);
    opsdp_policy *policy;
    opsdp_play *play;
    assert_ok(opsdp_learn(learner, 6, 0, &last_error));
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    double action[MIXER_PARTS];
    assert_true(opsdp_policy_has_memory(policy));
    assert_false(opsdp_policy_act_parts(policy, &(double){0}, 0, NULL, action));
    assert_ok(opsdp_policy_start(policy, &play, &last_error));
    opsdp_policy_free(policy);
    const double *state = opsdp_play_state(play, &(size_t){0});
    assert_false(opsdp_play_act_parts(play, &(double){NAN}, NULL, action));
    assert_false(opsdp_play_act_parts(play, &(double){0}, (bool[MIXER_FLAGS]){0}, action));
    assert_true(opsdp_play_act_parts(play, &(double){1}, NULL, action));
    assert_near(state[0], 1, 0);
    assert_memory_equal(state + 1, action, sizeof action);
    opsdp_play_free(play);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* It takes action 1 if the observation has risen since the last step. */
TEST(the_sample_file_acts_as_it_did)
{
    static const double seen[] = {5, 6, 2, 3, 3};
    static const int32_t expected[] = {0, 1, 0, 1, 0};
    opsdp_policy *policy;
    opsdp_play *play;
    assert_ok(opsdp_policy_load(PROJECT_DIR "/tests/c/samples/policy-3-memory.json", NULL, &policy,
                                &last_error));
    assert_int_equal(opsdp_policy_act(policy, seen, 0, NULL), -1);
    assert_ok(opsdp_policy_start(policy, &play, &last_error));
    for (int step = 0; step < 5; step++)
        assert_int_equal(opsdp_play_act(play, &seen[step], NULL), expected[step]);
    opsdp_play_free(play);
    opsdp_policy_free(policy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_sample_file_acts_as_it_did),
        cmocka_unit_test(each_row_sees_its_own_past_in_episodes_and_in_legs),
        cmocka_unit_test(a_resumed_run_on_other_threads_ends_with_the_same_policy),
        cmocka_unit_test(a_policy_with_memory_acts_only_through_a_play_and_a_refusal_is_no_step)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
