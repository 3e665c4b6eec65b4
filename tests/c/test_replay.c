#include "support/runs.h"
#include "support/tables.h"

#include "replay/planners/refit.h"
#include "replay/play.h"
#include "replay/replay.h"

static void assert_solved(const char *source, int64_t episodes)
{
    opsdp_problem *problem = run_open(source);
    opsdp_options options = opsdp_defaults();
    for (options.seed = 0; options.seed < 3; options.seed++) {
        opsdp_learner *learner = run_learn(problem, &options, episodes);
        require(run_shortfall(problem, learner) <= 1, "%s is not solved", source);
        assert_true(episodes == 0 || run_count(learner, "episodes") == episodes);
        opsdp_learner_free(learner);
    }
    opsdp_problem_free(problem);
}

TEST(the_defaults_solve_problems_of_each_kind)
{
    assert_solved("deep-sea:size=20", 150);
    assert_solved("lock:horizon=10,actions=10", 300);
    assert_solved("riverswim", 200);
    assert_solved("corridors:stages=3", 400);
    assert_solved("linear:d=4,actions=3,horizon=3", 4000);
}

TEST(the_stopping_rule_ends_a_run_and_is_named)
{
    assert_solved("deep-sea:size=10", 0);
    opsdp_problem *problem = run_open("deep-sea:size=10");
    opsdp_learner *learner = run_learn(problem, NULL, 0);
    json_t *report = run_report(learner);
    assert_string_equal(json_string_value(json_object_get(report, "stopped_by")), "rule");
    assert_non_null(strstr(json_string_value(json_object_get(report, "stop_reason")), "doubled"));
    json_decref(report);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* One action pays 0. The other pays 1, or with probability `risk` a loss that makes its mean -1. */
static opsdp_problem *open_gamble(double risk)
{
    SCRATCH_BUILDER(rows);
    builder_add(&rows, 0, 0, 1, 1 - risk, 1);
    builder_add(&rows, 0, 0, 1, risk, 1 - 2 / risk);
    builder_add(&rows, 0, 1, 1, 1, 0);
    finite_mdp *mdp;
    opsdp_problem *problem;
    assert_ok(builder_finish(&rows, 1, &mdp, &last_error));
    assert_ok(problem_from_finite(mdp, false, &problem, &last_error));
    return problem;
}

TEST(a_lucky_trial_does_not_hide_a_rare_penalty)
{
    opsdp_problem *problem = open_gamble(0.02);
    opsdp_options options = opsdp_defaults();
    for (options.seed = 0; options.seed < 10; options.seed++) {
        opsdp_learner *learner = run_learn(problem, &options, 5000);
        opsdp_policy *policy;
        assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
        assert_int_equal(opsdp_policy_act(policy, &(double){0}, 0, NULL), 1);
        opsdp_policy_free(policy);
        opsdp_learner_free(learner);
    }
    opsdp_problem_free(problem);
}

TEST(the_stopping_rule_ends_a_run_whose_value_is_zero)
{
    opsdp_problem *problem = open_gamble(1);
    opsdp_learner *learner = run_learn(problem, NULL, 0);
    assert_true(run_count(learner, "episodes") < 5000);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(bootstrapping_fails_where_real_returns_do_not)
{
    opsdp_problem *problem = run_open("corridors:stages=3");
    opsdp_options options = opsdp_defaults();
    for (int follow = 0; follow <= 1; follow++) {
        options.follow = follow;
        opsdp_learner *learner = run_learn(problem, &options, 100);
        assert_true((run_shortfall(problem, learner) <= 1) == follow);
        opsdp_learner_free(learner);
    }
    opsdp_problem_free(problem);
}

/* In a problem without noise, a greedy fit that has seen every pair is exact for any `follow`. */
TEST(a_refit_is_dynamic_programming_on_the_log)
{
    opsdp_problem *problem = run_open("deep-sea:size=6");
    opsdp_learner *learner = run_learn(problem, NULL, 60);
    double optimal;
    assert_ok(opsdp_solve(problem, &optimal, NULL, &last_error));
    watch caller = {0};
    SCOPED_POOL(workers, 1, &caller);
    learner->source = &(sampler){.workers = &workers};
    for (int half = 0; half <= 2; half++) {
        SCOPED_PLAN(fit);
        plan_request settings = {.purpose = FOR_ACTING, .trace = half / 2.0};
        experience *seen = &((replay_state *)learner->state)->seen;
        assert_ok(tabular_planner.make_plan(learner, seen, settings, &fit, &last_error));
        assert_near(fit.start_value, optimal, 1e-6);
    }
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

static opsdp_outcome begin(void *context, void *state, opsdp_random *random)
{
    (void)context, (void)state, (void)random;
    return OPSDP_CONTINUE;
}

static opsdp_outcome pay_once(void *context, void *state, int32_t action, opsdp_random *random,
                              double *reward)
{
    (void)context, (void)state, (void)random;
    *reward = action ? 0.5 : 1;
    return OPSDP_TERMINATED;
}

static void show_one(void *context, const void *state, double *observation)
{
    (void)context, (void)state;
    *observation = 1;
}

/* After k sweeps the gap of 1/2 has grown to (1 + 0.9 + ... + 0.9^(k-1)) / 2. The result is the
 * mean of sweeps 13 to 24. The check needs real returns, so its gap stays. */
TEST(greedy_sweeps_widen_the_gap_and_keep_the_best_value)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 60,
                                 .actions = 2,
                                 .features = OPSDP_PER_ACTION,
                                 .width = 1,
                                 .reset = begin,
                                 .step = pay_once,
                                 .observe = show_one};
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_learner *learner = run_learn(problem, NULL, 10);
    watch caller = {0};
    SCOPED_POOL(workers, 1, &caller);
    learner->source = &(sampler){learner->world, .workers = &workers};
    learner->ceiling = (budget){0};
    experience *seen = &((replay_state *)learner->state)->seen;
    assert_ok(play_batch(learner, seen, &(open_batch){0},
                         &(batch){&lsvi_planner, .episodes = 20000}, &last_error));
    double widened = 0;
    for (int sweep = 13; sweep <= 24; sweep++)
        widened += 5 * (1 - pow(0.9, sweep)) / 12;
    for (plan_purpose purpose = FOR_ACTING; purpose <= FOR_TESTING; purpose++) {
        SCOPED_PLAN(fit);
        plan_request settings = {.purpose = purpose};
        assert_ok(fitted_q_planner.make_plan(learner, seen, settings, &fit, &last_error));
        const double *weights = ((const refit *)fit.detail)->passes[0].weights;
        assert_near(weights[0], 1, 0.01);
        assert_near(weights[0] - weights[1], purpose == FOR_ACTING ? widened : 0.5, 0.01);
    }
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

static void assert_check_finds(const char *source, int64_t warnings, bool updates)
{
    opsdp_problem *problem = run_open(source);
    opsdp_learner *learner = run_learn(problem, NULL, 10000);
    assert_int_equal(run_count(learner, "warnings"), warnings);
    assert_true((run_count(learner, "preconditioner") > 0) == updates);
    json_t *report = run_report(learner);
    json_t *warning = json_array_get(json_object_get(report, "warnings"), 0);
    assert_true(!warning || json_integer_value(json_object_get(warning, "step")) % 3 != 0);
    json_decref(report);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(the_check_tells_the_three_kinds_of_problem_apart)
{
    assert_check_finds("linear:d=5,actions=3,horizon=4", 0, false);
    assert_check_finds("riverswim", 0, false);
    assert_check_finds("decoy:d=5,actions=3,horizon=4", 0, true);
    assert_check_finds("corridors:stages=2", 1, false);
}

TEST(a_ceiling_on_steps_is_met_exactly_with_any_features)
{
    const opsdp_features kinds[] = {OPSDP_PER_ACTION, OPSDP_FOURIER, OPSDP_TILES};
    for (int kind = 0; kind < 3; kind++) {
        walk counter = {0};
        opsdp_simulator simulator = walk_simulator(&counter, kinds[kind]);
        opsdp_problem *problem;
        opsdp_learner *learner;
        opsdp_policy *policy;
        opsdp_estimate value;
        assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
        assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
        for (int64_t steps = 3; steps < 1000; steps *= 17) {
            assert_ok(opsdp_learn(learner, 0, steps, &last_error));
            assert_int_equal(counter.steps, steps);
            assert_int_equal(run_count(learner, "steps"), steps);
        }
        assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
        assert_ok(opsdp_evaluate(problem, policy, 200, NULL, &value, &last_error));
        require(value.estimate > 0.9, "features %d earn %g", kind, value.estimate);
        opsdp_policy_free(policy);
        opsdp_learner_free(learner);
        opsdp_problem_free(problem);
    }
}

TEST(a_simulator_fault_names_its_episode_and_step)
{
    const char *const causes[] = {"step failed", "reward is NaN", "NaN or an infinity",
                                  "no action is available"};
    for (int failure = BY_STATUS; failure <= BY_MASK; failure++) {
        walk counter = {.fail_at = 3, .failure = failure};
        opsdp_simulator simulator = walk_simulator(&counter, OPSDP_PER_ACTION);
        opsdp_problem *problem;
        opsdp_learner *learner;
        assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
        assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
        assert_fails(opsdp_learn(learner, 10, 0, &last_error), OPSDP_SIMULATOR_FAILED,
                     "episode 0, step 2: ");
        assert_non_null(strstr(last_error.message, causes[failure]));
        opsdp_learner_free(learner);
        opsdp_problem_free(problem);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_defaults_solve_problems_of_each_kind),
        cmocka_unit_test(the_stopping_rule_ends_a_run_and_is_named),
        cmocka_unit_test(a_lucky_trial_does_not_hide_a_rare_penalty),
        cmocka_unit_test(the_stopping_rule_ends_a_run_whose_value_is_zero),
        cmocka_unit_test(bootstrapping_fails_where_real_returns_do_not),
        cmocka_unit_test(a_refit_is_dynamic_programming_on_the_log),
        cmocka_unit_test(greedy_sweeps_widen_the_gap_and_keep_the_best_value),
        cmocka_unit_test(the_check_tells_the_three_kinds_of_problem_apart),
        cmocka_unit_test(a_ceiling_on_steps_is_met_exactly_with_any_features),
        cmocka_unit_test(a_simulator_fault_names_its_episode_and_step),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
