/* The reduction, and the checks that opsdp_classify makes for both oracles. */
#include "oracle/gated.h"
#include "oracle/reduction.h"
#include "support/instances.h"
#include "support/testing.h"

static double quick_cost(test_instance *made)
{
    assert_ok(oracle_reduce_quickly(&made->view, &made->policy, &last_error));
    return gated_cost(&made->policy, &made->view, made->actions);
}

static void scale_all(double *values, int64_t count, double factor)
{
    for (int64_t i = 0; i < count; i++)
        values[i] *= factor;
}

TEST(the_mean_gap_is_under_five_percent)
{
    for (opsdp_policy_class policies = OPSDP_BENCH; policies <= OPSDP_BASE; policies++) {
        double total = 0;
        for (uint64_t seed = 0; seed < 30; seed++) {
            SCRATCH(scratch);
            int64_t states = policies == OPSDP_BASE ? 40 : 10;
            test_instance made = (seed % 2 ? normal_instance : tied_instance)(
                &scratch, seed, states, 3, policies == OPSDP_BASE ? 3 : 2);
            double found = checked_cost(&made, policies, OPSDP_REDUCTION);
            double best = checked_cost(&made, policies, OPSDP_EXACT);
            scale_all(made.costs, 3 * states, -1);
            double worst = -checked_cost(&made, policies, OPSDP_EXACT);
            assert_true(found >= best - 1e-12);
            total += (found - best) / (worst - best);
        }
        assert_true(total / 30 < 0.05);
    }
}

/* Costs of 1 for every action but the one that `teacher` takes. */
static void teach(test_instance *made, const opsdp_gated_policy *teacher)
{
    const opsdp_instance *view = &made->view;
    for (int64_t state = 0; state < view->states; state++) {
        int32_t taught = gated_action(teacher, instance_features(view, state, 0), NULL,
                                      view->actions, view->width);
        for (int32_t action = 0; action < view->actions; action++)
            made->costs[state * view->actions + action] = action != taught;
    }
}

TEST(recovers_a_linear_policy_from_correlated_features)
{
    SCRATCH(scratch);
    test_instance made = normal_instance(&scratch, 1, 300, 4, 12);
    double weights[12] = {1, -2, 3, 0, 1, 0, -1, 2, 0, 0, 1, 1};
    teach(&made, &(opsdp_gated_policy){.closed_weights = weights});
    assert_true(quick_cost(&made) < 30);
    for (int i = 0; i < 300 * 4 * 12; i++)
        if (i % 12)
            made.features[i] = made.features[i - i % 12] + 1e-3 * made.features[i];
    assert_near(checked_cost(&made, OPSDP_BASE, OPSDP_REDUCTION), 0, 0);
}

TEST(gates_do_what_no_linear_policy_can)
{
    SCRATCH(scratch);
    test_instance made = normal_instance(&scratch, 2, 200, 2, 3);
    double closed[] = {1, 1, 0}, open[] = {-1, -1, 0}, gate[] = {1, 1, 0};
    teach(&made, &(opsdp_gated_policy){closed, open, gate, 1, 1, 1.4});
    assert_true(checked_cost(&made, OPSDP_BASE, OPSDP_EXACT) > 50);
    assert_true(checked_cost(&made, OPSDP_BENCH, OPSDP_REDUCTION) <= 6);
    assert_true(quick_cost(&made) < 50);
    made.policy.gate_capacity = 0;
    assert_true(checked_cost(&made, OPSDP_BENCH, OPSDP_REDUCTION) > 50);
}

TEST(the_same_actions_come_at_any_scale)
{
    static const double scales[] = {1, 0x1p-600, 0x1p600, 1e6, 3e-7};
    for (uint64_t seed = 0; seed < 10; seed++) {
        SCRATCH(scratch);
        test_instance plain = normal_instance(&scratch, seed, 30, 3, 5);
        test_instance scaled = normal_instance(&scratch, seed, 30, 3, 5);
        scale_all(scaled.features, 450, scales[seed % 5]);
        scale_all(scaled.costs, 90, scales[seed * 2 % 5]);
        quick_cost(&plain);
        quick_cost(&scaled);
        assert_memory_equal(plain.actions, scaled.actions, 30 * sizeof(int32_t));
        checked_cost(&plain, OPSDP_BENCH, OPSDP_REDUCTION);
        checked_cost(&scaled, OPSDP_BENCH, OPSDP_REDUCTION);
        assert_memory_equal(plain.actions, scaled.actions, 30 * sizeof(int32_t));
    }
}

TEST(instances_with_nothing_to_choose_get_the_first_action)
{
    for (opsdp_oracle_method method = OPSDP_REDUCTION; method <= OPSDP_EXACT; method++) {
        SCRATCH(scratch);
        test_instance empty = blank_instance(&scratch, 0, 2, 3);
        test_instance single = normal_instance(&scratch, 0, 1, 1, 1);
        test_instance blind = blank_instance(&scratch, 2, 3, 2);
        assert_near(checked_cost(&empty, OPSDP_BENCH, method), 0, 0);
        assert_near(checked_cost(&single, OPSDP_BENCH, method), single.costs[0], 0);
        for (int i = 0; i < 6; i++)
            blind.costs[i] = -i;
        blind.available[3] = false;
        blind.costs[3] = blind.features[6] = NAN; /* never read, since it is not available */
        assert_near(checked_cost(&blind, OPSDP_BENCH, method), -4, 0);
    }
}

static opsdp_status classify(test_instance *made, opsdp_oracle_method method)
{
    return opsdp_classify(&made->view, OPSDP_BENCH, method, &made->policy, NULL, NULL, &last_error);
}

TEST(bad_instances_are_refused_by_place)
{
    SCRATCH(scratch);
    test_instance made = normal_instance(&scratch, 0, 3, 2, 2);
    made.policy.gate_capacity = 1;
    assert_refused(classify(&made, OPSDP_EXACT), "gate_capacity is 1");
    made.policy.gates = NULL;
    assert_refused(classify(&made, OPSDP_REDUCTION), "gates are NULL");
    made.available[4] = made.available[5] = false;
    assert_refused(classify(&made, OPSDP_REDUCTION), "state 2 has no available action");
    made.features[7] = INFINITY;
    assert_refused(classify(&made, OPSDP_REDUCTION), "state 1, action 1: feature 1 is inf");
    made.costs[1] = NAN;
    assert_refused(classify(&made, OPSDP_EXACT), "state 0, action 1: the cost is nan");
    made.view.states = -1;
    assert_refused(classify(&made, OPSDP_EXACT), "the number of states is -1");
    made.view.width = 8193;
    assert_refused(classify(&made, OPSDP_EXACT), "width is 8193, past the limit of 8192");
    assert_refused(classify(&made, 2), "the method is 2");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_mean_gap_is_under_five_percent),
        cmocka_unit_test(recovers_a_linear_policy_from_correlated_features),
        cmocka_unit_test(gates_do_what_no_linear_policy_can),
        cmocka_unit_test(the_same_actions_come_at_any_scale),
        cmocka_unit_test(instances_with_nothing_to_choose_get_the_first_action),
        cmocka_unit_test(bad_instances_are_refused_by_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
