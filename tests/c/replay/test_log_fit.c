/* The fit of a log that is interrupted: it is finished later, and the log counts once. */
#include "support/testing.h"

#include "opsdp/episodes.h"
#include "support/runs.h"

enum {
    STEPS = 20
};

/* One step in state 0 for each episode. Only action `best` pays, and it pays `prize`. */
static opsdp_status give(opsdp_learner *learner, int32_t best, double prize)
{
    int32_t lengths[STEPS], actions[STEPS];
    bool terminated[STEPS];
    double observations[STEPS][2] = {{0}}, rewards[STEPS];
    for (int i = 0; i < STEPS; i++) {
        lengths[i] = terminated[i] = true;
        actions[i] = i % 2;
        rewards[i] = actions[i] == best ? prize : 0;
    }
    opsdp_episodes log = {sizeof log, STEPS,   lengths, terminated, *observations,
                          NULL,       actions, rewards, NULL,       NULL};
    return opsdp_learn_from(learner, &log, &last_error);
}

/* The context is the count of rounds at which to stop. */
static bool before_round(void *context, const opsdp_progress *progress)
{
    return progress->rounds < *(const int64_t *)context;
}

static opsdp_learner *learner_of(const opsdp_problem *problem, int64_t *stop_at)
{
    opsdp_options options = opsdp_defaults();
    options.feature_choice = OPSDP_LEARN_FEATURES;
    options.progress = before_round;
    options.progress_context = stop_at;
    options.checkpoint = temporary_path("fit");
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    return learner;
}

static void expect(const opsdp_learner *learner, int logs, int32_t action)
{
    assert_int_equal(run_count(learner, "logged_steps"), logs * STEPS);
    opsdp_policy *policy;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_int_equal(opsdp_policy_act(policy, &(double){0}, 0, NULL), action);
    opsdp_policy_free(policy);
}

TEST(a_second_log_that_is_interrupted_is_fitted_after_resuming)
{
    opsdp_problem *problem = run_open("riverswim:horizon=1");
    int64_t stop_at = INT64_MAX;
    opsdp_learner *learner = learner_of(problem, &stop_at);
    assert_ok(give(learner, 0, 0.2));
    stop_at = 0;
    assert_int_equal(give(learner, 1, 1), OPSDP_STOPPED);
    expect(learner, 2, 0);
    opsdp_learner_free(learner);

    stop_at = INT64_MAX;
    opsdp_learner *learners[3];
    for (int i = 0; i < 3; i++) {
        learners[i] = learner_of(problem, &stop_at);
        assert_ok(opsdp_learner_resume(learners[i], temporary_path("fit"), &last_error));
    }
    assert_ok(give(learners[0], 1, 1));
    assert_ok(give(learners[1], 0, 0.2));
    assert_ok(give(learners[1], 1, 1));
    for (int i = 0; i < 2; i++)
        expect(learners[i], 2, 1);
    assert_ok(give(learners[2], 1, 0.5)); /* another log is no repeat */
    expect(learners[2], 3, 1);
    for (int i = 0; i < 3; i++)
        opsdp_learner_free(learners[i]);
    opsdp_problem_free(problem);
}

TEST(learning_finishes_the_fit_before_it_plays)
{
    opsdp_problem *problem = run_open("riverswim:horizon=1");
    int64_t stop_at = 0;
    opsdp_learner *learner = learner_of(problem, &stop_at);
    assert_int_equal(give(learner, 1, 1), OPSDP_STOPPED);
    stop_at = INT64_MAX;
    assert_ok(opsdp_learn(learner, 1, 0, &last_error));
    char *report;
    assert_ok(opsdp_learner_report(learner, &report, &last_error));
    assert_non_null(strstr(report, "\"log_coverage\":1.0"));
    opsdp_text_free(report);
    expect(learner, 1, 1);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(a_request_to_stop_that_comes_after_the_fit_allows_one_repeat)
{
    opsdp_problem *problem = run_open("riverswim:horizon=1");
    int64_t stop_at = 1;
    opsdp_learner *learner = learner_of(problem, &stop_at);
    assert_ok(give(learner, 1, 1));
    stop_at = INT64_MAX;
    for (int logs = 1; logs <= 2; logs++) {
        assert_ok(give(learner, 1, 1));
        expect(learner, logs, 1);
    }
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_second_log_that_is_interrupted_is_fitted_after_resuming),
        cmocka_unit_test(learning_finishes_the_fit_before_it_plays),
        cmocka_unit_test(a_request_to_stop_that_comes_after_the_fit_allows_one_repeat)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
