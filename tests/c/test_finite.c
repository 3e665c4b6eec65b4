/* The builder, the solver, exact values and the simulator's validation. */
#include "analysis/layers.h"
#include "policy/policy.h"
#include "support/tables.h"

TEST(the_solver_agrees_with_plain_induction)
{
    for (uint64_t seed = 0; seed < 400; seed++) {
        opsdp_problem *problem = table_random(seed, 1 + seed % 11, 1 + seed % 13, 0);
        double optimal, uniform, plain_optimal, plain_uniform;
        assert_ok(opsdp_solve(problem, &optimal, &uniform, &last_error));
        table_solve(problem_finite(problem), &plain_optimal, &plain_uniform);
        assert_near(optimal, plain_optimal, 1e-12);
        assert_near(uniform, plain_uniform, 1e-12);
        opsdp_problem_free(problem);
    }
}

TEST(steps_of_reach_agree_with_the_layers)
{
    int layered = 0;
    for (uint64_t seed = 0; seed < 400; seed++) {
        SCRATCH(scratch);
        opsdp_problem *problem = table_random(seed, 1 + seed % 7, 1 + seed % 5, 0);
        const finite_mdp *mdp = problem_finite(problem);
        layer *layers;
        assert_ok(layers_find(mdp, &scratch, &layers, &last_error));
        int visits[8] = {0}, most = 0;
        for (int32_t step = 0; step < mdp->horizon; step++) {
            for (int32_t i = 0; i < layers[step].count; i++) {
                int32_t state = layers[step].states[i];
                assert_true((mdp->first_step[state] == step) == (visits[state]++ == 0));
                assert_true(mdp->last_step[state] >= step);
                most = MAX(most, visits[state]);
            }
        }
        assert_true(mdp->layered == (most == 1));
        layered += mdp->layered;
        opsdp_problem_free(problem);
    }
    assert_in_range(layered, 50, 350);
}

static double policy_value(const finite_mdp *mdp, const opsdp_policy *policy)
{
    double values[2][8] = {{0}};
    for (int32_t step = mdp->horizon - 1; step >= 0; step--) {
        for (int32_t state = 0; state < mdp->states; state++) {
            bool mask[3];
            finite_mask(mdp, state, mask);
            int64_t pair =
                finite_pair(mdp, state, opsdp_policy_act(policy, &(double){state}, step, mask));
            if (pair >= 0)
                values[step % 2][state] =
                    table_reward(mdp, pair) + table_next(mdp, pair, values[1 - step % 2]);
        }
    }
    return table_next(mdp, finite_start(mdp), values[0]);
}

TEST(exact_values_agree_with_backward_evaluation)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        opsdp_problem *problem = table_random(seed, 7, 6, 2);
        random_stream random = random_open(seed, RANDOM_ANALYSIS, 0);
        feature_map *map;
        opsdp_policy *policy;
        assert_ok(
            feature_map_create(&problem_environment(problem)->features, 0, &map, &last_error));
        assert_ok(policy_create_dense(map, 6, 6, &policy, &last_error));
        for (int64_t i = 0; i < 6 * feature_dimension(map); i++)
            policy->weights[i] = random_normal(&random);
        double value;
        assert_ok(opsdp_exact_value(problem, policy, &value, &last_error));
        assert_near(value, policy_value(problem_finite(problem), policy), 1e-12);
        opsdp_policy_free(policy);
        feature_map_release(map);
        opsdp_problem_free(problem);
    }
}

TEST(draws_follow_the_probabilities)
{
    static const double chances[] = {0.5, 0.001, 0.2, 0.049, 0.25};
    SCRATCH_BUILDER(rows);
    for (int i = 0; i < 5; i++)
        builder_add(&rows, 0, 0, i < 4 ? 0 : 1, chances[i], i);
    finite_mdp *mdp;
    opsdp_problem *problem;
    assert_ok(builder_finish(&rows, 2, &mdp, &last_error));
    assert_ok(problem_from_finite(mdp, false, &problem, &last_error));
    const opsdp_simulator *simulator = &problem_environment(problem)->simulator;
    assert_true(simulator->reward_low == 0 && simulator->reward_high == 4 && !simulator->available);
    random_stream random = random_open(1, RANDOM_LEARNING, 0);
    double counts[5] = {0}, draws = 400000, reward;
    int64_t state[8];
    for (int i = 0; i < draws; i++) {
        simulator->reset(simulator->context, state, &random.public);
        opsdp_outcome end = simulator->step(simulator->context, state, 0, &random.public, &reward);
        assert_int_equal(end, reward == 4 ? OPSDP_TERMINATED : OPSDP_CONTINUE);
        counts[(int)reward]++;
    }
    for (int i = 0; i < 5; i++)
        assert_near(counts[i] / draws, chances[i], 4 * sqrt(chances[i] / draws));
    simulator->reset(simulator->context, state, &random.public);
    assert_int_equal(simulator->step(simulator->context, state, 1, &random.public, &reward),
                     OPSDP_FAILED);
    opsdp_problem_free(problem);
}

TEST(declared_ids_keep_their_numbers)
{
    SCRATCH_BUILDER(rows);
    builder_declare(&rows, 5, 3);
    builder_add(&rows, 3, 2, 3, 1, 1);
    finite_mdp *mdp;
    assert_ok(builder_finish(&rows, 2, &mdp, &last_error));
    assert_true(mdp->states == 5 && mdp->actions == 3 && finite_pair(mdp, 3, 2) == 0);
    double features[] = {1, 1, 1, NAN};
    assert_refused(finite_set_features(mdp, features, 3, 0, 1, &last_error), "has no features");
    assert_refused(finite_set_features(mdp, features, 4, 0, 1, &last_error), "not a finite");
    finite_free(mdp);
}

static void assert_unfit(opsdp_simulator simulator, const char *words)
{
    opsdp_problem *problem;
    assert_refused(opsdp_problem_create(&simulator, &problem, &last_error), words);
}

TEST(a_simulator_is_validated)
{
    opsdp_problem *source = table_open("lock"), *problem;
    const opsdp_simulator good = problem_environment(source)->simulator;
    opsdp_simulator bad;
    bad = good, bad.version = 0, assert_unfit(bad, "OPSDP_SIMULATOR_VERSION");
    bad = good, bad.version++, assert_unfit(bad, "upgrade");
    bad = good, bad.horizon = 100001, assert_unfit(bad, "horizon is 100001, past the limit");
    bad = good, bad.actions = 4097, assert_unfit(bad, "actions is 4097");
    bad = good, bad.states = 0, assert_unfit(bad, "number of states");
    bad = good, bad.features = OPSDP_GENERAL, bad.width = 8193, assert_unfit(bad, "width is 8193");
    bad = good, bad.features = (opsdp_features)99, assert_unfit(bad, "kind of features");
    bad = good, bad.reward_low = 2, assert_unfit(bad, "reward bounds");
    bad = good, bad.observe = NULL, assert_unfit(bad, "no observe function");
    assert_ok(opsdp_problem_create(&good, &problem, &last_error));
    double value;
    assert_refused(opsdp_solve(problem, &value, NULL, &last_error), "needs a finite MDP");
    opsdp_problem_free(problem);
    opsdp_problem_free(source);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_solver_agrees_with_plain_induction),
        cmocka_unit_test(steps_of_reach_agree_with_the_layers),
        cmocka_unit_test(exact_values_agree_with_backward_evaluation),
        cmocka_unit_test(draws_follow_the_probabilities),
        cmocka_unit_test(declared_ids_keep_their_numbers),
        cmocka_unit_test(a_simulator_is_validated)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
