/* The number of threads changes no bit. ThreadSanitizer runs this too. */
#include "support/runs.h"
#include "support/testing.h"

static void compare_thread_counts(opsdp_problem *problem, opsdp_mode mode, int64_t episodes)
{
    opsdp_options options = opsdp_defaults();
    options.mode = mode;
    options.threads = 1;
    opsdp_learner *alone = run_learn(problem, &options, episodes);
    opsdp_policy *policy;
    opsdp_estimate first, second;
    assert_ok(opsdp_learner_policy(alone, &policy, &last_error));
    assert_ok(opsdp_evaluate(problem, policy, 500, &options, &first, &last_error));
    options.threads = 3;
    opsdp_learner *together = run_learn(problem, &options, episodes);
    assert_ok(opsdp_evaluate(problem, policy, 500, &options, &second, &last_error));
    run_assert_same(alone, together);
    assert_memory_equal(&first, &second, sizeof first);
    opsdp_policy_free(policy);
    opsdp_learner_free(alone);
    opsdp_learner_free(together);
    opsdp_problem_free(problem);
}

static opsdp_problem *open_walk(opsdp_features features)
{
    opsdp_simulator simulator = walk_simulator(NULL, features);
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    return problem;
}

TEST(in_paper_mode)
{
    compare_thread_counts(run_open("riverswim:horizon=8"), OPSDP_PAPER, 20000);
    compare_thread_counts(run_open("decoy:d=5,actions=3,horizon=4,states=6"), OPSDP_PAPER, 30000);
    compare_thread_counts(open_walk(OPSDP_PER_ACTION), OPSDP_PAPER, 3000);
}

TEST(in_replay_mode)
{
    compare_thread_counts(run_open("riverswim"), OPSDP_REPLAY, 300);
    compare_thread_counts(run_open("decoy:d=5,actions=3,horizon=4"), OPSDP_REPLAY, 1000);
    compare_thread_counts(open_walk(OPSDP_FOURIER), OPSDP_REPLAY, 100);
    compare_thread_counts(open_walk(OPSDP_LEARNED), OPSDP_REPLAY, 36);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(in_paper_mode),
                                       cmocka_unit_test(in_replay_mode)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
