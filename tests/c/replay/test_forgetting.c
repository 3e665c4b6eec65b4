/* A bounded buffer, and a world that changes. */
#include "support/runs.h"
#include "support/testing.h"

#include "buffer/contradiction.h"
#include "learner/fronts.h"
#include "replay/replay.h"

enum {
    CAPACITY = 1000
};

static const replay_buffer *buffer_of(const opsdp_learner *learner)
{
    return &((const replay_state *)learner->state)->seen.store;
}

TEST(dropping_leaves_what_adding_the_later_episodes_would)
{
    opsdp_simulator simulator = walk_simulator(NULL, OPSDP_FOURIER);
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_learner *learner = run_learn(problem, NULL, 12);
    const replay_buffer *played = buffer_of(learner);
    replay_buffer all = replay_buffer_open(learner->world), later = all;
    SCRATCH(scratch);
    episode one = episode_room(&scratch, &all.shape, played->ends.longest);
    for (int64_t number = 0; number < played->episodes; number++) {
        replay_buffer_recall(played, number, &one);
        one.rewards[0] = (double)number;
        one.terminated = number % 3 > 0;
        one.rewards[one.length - 1] = number % 2 == 0;
        assert_ok(replay_buffer_add(&all, &one, number % 2 ? LOGGED : 0, &last_error));
        if (number >= 5)
            assert_ok(replay_buffer_add(&later, &one, number % 2 ? LOGGED : 0, &last_error));
    }
    replay_buffer_drop(&all, 5);
    assert_int_equal(all.rows, later.rows);
    assert_int_equal(all.steps, later.steps);
    assert_int_equal(all.logged_steps, later.logged_steps);
    assert_int_equal(all.paid_steps, later.paid_steps);
    assert_int_equal(all.unpaid_ends, later.unpaid_ends);
    assert_int_equal(all.unpaid_ends, 3); /* episodes 5, 7 and 11 */
    assert_int_equal(replay_buffer_all_steps(&all), played->steps);
    assert_memory_equal(all.starts, later.starts, sizeof *all.starts * 7);
    assert_memory_equal(all.numbers, later.numbers, replay_buffer_row_bytes(&all) * all.rows);
    assert_memory_equal(&all.rewards, &later.rewards, sizeof all.rewards);
    assert_memory_equal(&all.reward_changes, &later.reward_changes, sizeof all.rewards);
    replay_buffer_free(&all);
    replay_buffer_free(&later);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* Goes on from a checkpoint beside the learner that wrote it. */
static void assert_resumes(const opsdp_problem *problem, opsdp_options options, int64_t steps)
{
    options.capacity = CAPACITY;
    opsdp_learner *learner, *twin;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    assert_ok(opsdp_learner_create(problem, &options, &twin, &last_error));
    assert_ok(opsdp_learn(learner, 0, steps, &last_error));
    SCRATCH_BUFFER(bytes);
    assert_ok(checkpoint_write(learner, &bytes, &last_error));
    assert_ok(checkpoint_read(twin, bytes.data, bytes.size, &last_error));
    int64_t dropped = run_count(twin, "dropped_steps");
    assert_in_range(steps - dropped, CAPACITY / 2, CAPACITY);
    assert_ok(opsdp_learn(learner, 0, steps + CAPACITY / 2, &last_error));
    assert_ok(opsdp_learn(twin, 0, steps + CAPACITY / 2, &last_error));
    assert_true(run_count(twin, "dropped_steps") > dropped);
    run_assert_same(learner, twin);
    opsdp_learner_free(learner);
    opsdp_learner_free(twin);
}

TEST(a_checkpoint_resumes_to_the_same_bits_after_dropping)
{
    opsdp_options options = opsdp_defaults();
    opsdp_problem *problem = run_open("riverswim:horizon=50");
    assert_resumes(problem, options, 5000);
    options.memory = true; /* its episodes are long enough for bookmarks */
    assert_resumes(problem, options, 1500);
    opsdp_problem_free(problem);
    opsdp_simulator simulator = walk_simulator(NULL, OPSDP_LEARNED);
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    assert_resumes(problem, opsdp_defaults(), 1500);
    opsdp_problem_free(problem);
}

TEST(a_capacity_that_makes_no_sense_is_refused)
{
    opsdp_problem *problem = run_open("riverswim");
    opsdp_options options = opsdp_defaults();
    opsdp_learner *learner;
    options.capacity = CAPACITY - 1;
    assert_refused(opsdp_learner_create(problem, &options, &learner, &last_error), "at least 1000");
    options.capacity = CAPACITY;
    options.mode = OPSDP_PAPER;
    assert_refused(opsdp_learner_create(problem, &options, &learner, &last_error), "replay mode");
    opsdp_problem_free(problem);
}

/* 300 episodes of two steps in one state. The second step pays `gain` times the first action, plus
 * `shift` from episode 200 on, and from there the first action is `later`. */
static int64_t change_in(double gain, int32_t later, double shift, int flags)
{
    replay_buffer store = {{.bytes = sizeof(double), .numbers = 1, .actions = 2}, .horizon = 2};
    for (int number = 0; number < 300; number++) {
        int32_t actions[] = {number < 200 ? 0 : later, 0};
        double rewards[] = {0, 1 + gain * actions[0] + (number < 200 ? 0 : shift)};
        episode one = {.length = 2,
                       .terminated = true,
                       .observations = (double[3]){0},
                       .actions = actions,
                       .rewards = rewards};
        assert_ok(replay_buffer_add(&store, &one, flags, &last_error));
    }
    int64_t first_new;
    assert_ok(find_contradiction(&store, &first_new, &last_error));
    replay_buffer_free(&store);
    return first_new;
}

TEST(only_a_real_change_is_a_contradiction)
{
    assert_int_equal(change_in(0, 0, 1, 0), 200);
    assert_int_equal(change_in(0, 0, 0, 0), 0);
    assert_int_equal(change_in(5, 1, 0, 0), 0);    /* a new policy, and a hidden state */
    assert_int_equal(change_in(0, 0, 1e-3, 0), 0); /* too small to matter */
    assert_int_equal(change_in(0, 0, 1, LOGGED), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(dropping_leaves_what_adding_the_later_episodes_would),
        cmocka_unit_test(a_checkpoint_resumes_to_the_same_bits_after_dropping),
        cmocka_unit_test(a_capacity_that_makes_no_sense_is_refused),
        cmocka_unit_test(only_a_real_change_is_a_contradiction)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
