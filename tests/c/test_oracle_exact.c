/* The exact oracle against brute force, and its engines against each other. */
#include "oracle/exact.h"
#include "oracle/unions.h"
#include "support/brute_force.h"
#include "support/instances.h"
#include "support/testing.h"

static test_instance small_instance(arena *owner, uint64_t seed)
{
    int32_t width = 1 + (int32_t)(seed % 4), actions = 2 + (int32_t)(seed / 4 % 3);
    static const int64_t most_states[4][3] = {{8, 8, 8}, {8, 8, 7}, {8, 6, 4}, {7, 4, 3}};
    int64_t states = most_states[width - 1][actions - 2] - (int64_t)(seed / 12 % 3);
    return tied_instance(owner, seed, states, actions, width);
}

/* On these features a score is exact, so it must not depend on the order or width of the sum. */
static void assert_exact_scores(const test_instance *made, const double *weights)
{
    for (int64_t pair = 0; pair < made->view.states * made->view.actions; pair++) {
        const double *features = made->features + pair * made->view.width;
        double forwards = 0;
        long double backwards = 0;
        for (int32_t i = 0, j = made->view.width - 1; j >= 0; i++, j--) {
            forwards += features[i] * weights[i];
            backwards += (long double)features[j] * weights[j];
        }
        assert_true(forwards == backwards);
    }
}

TEST(equals_brute_force_on_500_instances)
{
    int gates_gain = 0;
    for (uint64_t seed = 0; seed < 500; seed++) {
        SCRATCH(scratch);
        test_instance made = small_instance(&scratch, seed);
        brute_optimum truth = brute_force(&made.view);
        for (int64_t i = 0; i < made.view.states * made.view.actions * made.view.width; i++)
            made.features[i] *= seed % 5 == 0 && i % made.view.width == 0 ? 0x1p-30 : 1;
        assert_near(checked_cost(&made, OPSDP_BASE, OPSDP_EXACT), truth.base, 0);
        assert_exact_scores(&made, made.policy.closed_weights);
        assert_near(checked_cost(&made, OPSDP_BENCH, OPSDP_EXACT), truth.bench, 0);
        assert_exact_scores(&made, made.policy.closed_weights);
        assert_exact_scores(&made, made.policy.open_weights);
        gates_gain += truth.bench < truth.base;
    }
    assert_true(gates_gain > 100);
}

static distinct_states distinct_of(arena *owner, const test_instance *made)
{
    distinct_states set;
    assert_ok(distinct_create(owner, &made->view, &set, &last_error));
    assert_ok(distinct_list_pairs(owner, &set, &last_error));
    return set;
}

static int32_t count_labelings(const distinct_states *set, exact_engine engine)
{
    SCRATCH_CATALOGUE(list);
    assert_ok(catalogue_labelings(set, engine, &list, &last_error));
    return list.labelings.count;
}

/* Each listed labeling has been checked, so equal counts mean equal lists. */
TEST(both_engines_list_every_labeling)
{
    for (uint64_t seed = 0; seed < 72; seed++) {
        SCRATCH(scratch);
        test_instance made = small_instance(&scratch, 1000 + seed);
        for (int64_t pair = 0; pair < made.view.states * made.view.actions; pair++)
            made.costs[pair] = (double)pair * (double)pair; /* so that every state matters */
        distinct_states set = distinct_of(&scratch, &made);
        if (set.states == 0)
            continue;
        int64_t truth = brute_force(&made.view).labelings;
        assert_int_equal(count_labelings(&set, BY_SWEEP), truth);
        if (HAVE_LINEAR_PROGRAMS)
            assert_int_equal(count_labelings(&set, BY_PROGRAMS), truth);
    }
}

static double cost_by(test_instance *made, const distinct_states *set, opsdp_policy_class policies,
                      exact_engine engine)
{
    exact_plan plan = {.policies = policies, .labelings = engine, .gates = engine};
    assert_ok(exact_search(set, &plan, &made->policy, &last_error));
    return gated_cost(&made->policy, &made->view, NULL);
}

TEST(the_sweep_agrees_with_the_search)
{
    if (!HAVE_LINEAR_PROGRAMS)
        skip();
    static const int32_t sizes[][3] = {{11, 3, 2}, {7, 3, 3}, {10, 2, 3}, {8, 2, 4}, {7, 2, 5}};
    for (uint64_t seed = 0; seed < 10; seed++) {
        SCRATCH(scratch);
        const int32_t *size = sizes[seed % 5];
        test_instance made =
            (seed % 2 ? normal_instance : tied_instance)(&scratch, seed, size[0], size[1], size[2]);
        distinct_states set = distinct_of(&scratch, &made);
        for (opsdp_policy_class policies = OPSDP_BENCH; policies <= OPSDP_BASE; policies++)
            assert_near(cost_by(&made, &set, policies, BY_SWEEP),
                        cost_by(&made, &set, policies, BY_PROGRAMS), 1e-12);
    }
}

/* Action 0 in two mirrored states needs theta orthogonal to their difference, and the third state
 * rules out theta = 0. */
TEST(finds_a_labeling_that_needs_a_tie)
{
    static const double differences[][2] = {{3, 5}, {0.375, -1024}, {0.1, 0.7}, {1e6 + 1, 1e6}};
    for (int k = 0; k < 4; k++) {
        SCRATCH(scratch);
        test_instance made = blank_instance(&scratch, 3, 2, 2);
        for (int i = 0; i < 2; i++)
            made.features[i] = made.features[6 + i] = differences[k][i];
        made.features[10] = 1;
        made.costs[0] = made.costs[2] = made.costs[5] = -1;
        assert_near(checked_cost(&made, OPSDP_BASE, OPSDP_EXACT), -3, 0);
    }
}

TEST(only_the_rank_of_the_differences_counts)
{
    for (uint64_t seed = 0; seed < 10; seed++) {
        SCRATCH(scratch);
        test_instance narrow = tied_instance(&scratch, seed, 10, 3, 2);
        test_instance wide = blank_instance(&scratch, 400, 3, 30);
        for (int64_t pair = 0; pair < 1200; pair++) {
            const double *features = narrow.features + pair % 30 * 2;
            for (int i = 0; i < 30; i++)
                wide.features[pair * 30 + i] = (i % 7) * features[0] - (i % 3) * features[1] + i;
            wide.costs[pair] = narrow.costs[pair % 30];
            wide.available[pair] = narrow.available[pair % 30];
        }
        assert_near(checked_cost(&wide, OPSDP_BENCH, OPSDP_EXACT),
                    40 * checked_cost(&narrow, OPSDP_BENCH, OPSDP_EXACT), 0);
    }
}

TEST(the_scale_of_features_and_costs_is_free)
{
    static const double scales[] = {1e-200, 1e-7, 3e6, 1e200};
    for (uint64_t seed = 0; seed < 4; seed++) {
        SCRATCH(scratch);
        test_instance made = normal_instance(&scratch, seed, 8, 3, 3);
        double scale = scales[seed % 4], cost = checked_cost(&made, OPSDP_BENCH, OPSDP_EXACT);
        for (int i = 0; i < 72; i++)
            made.features[i] *= i % 3 ? scale : scale * 1e9;
        for (int i = 0; i < 24; i++)
            made.costs[i] *= scale;
        assert_near(checked_cost(&made, OPSDP_BENCH, OPSDP_EXACT) / scale, cost, 1e-12);
    }
}

/* The reference is a breadth-first search over unions. */
TEST(a_set_opens_with_the_fewest_gates_and_no_fewer)
{
    SCRATCH(scratch);
    SCRATCH_UNIONS(unions);
    test_instance made = normal_instance(&scratch, 3, 10, 2, 3);
    distinct_states set = distinct_of(&scratch, &made);
    assert_ok(unions_create(&scratch, &set, BY_SWEEP, &unions, &last_error));
    int32_t fewest[1024] = {0}, chosen[10], count, most = 0;
    for (state_mask mask = 1; mask < 1024; mask++)
        fewest[mask] = 11;
    for (state_mask mask = 0; mask < 1024; mask++) {
        for (int32_t entry = 0; entry < unions.gates.labelings.count; entry++) {
            state_mask grown = mask | unions.masks[entry];
            fewest[grown] = MIN(fewest[grown], fewest[mask] + 1);
        }
        assert_ok(unions_cover(&unions, mask, MIN(fewest[mask], 10), chosen, &count, &last_error));
        assert_int_equal(count, fewest[mask] <= 10 ? fewest[mask] : -1);
        most = MAX(most, count);
        if (count > 0) {
            assert_ok(unions_cover(&unions, mask, count - 1, chosen, &count, &last_error));
            assert_int_equal(count, -1);
        }
    }
    assert_true(most >= 3);
}

/* State 0's actions form a regular 17-gon, and want theta = (1, 0). So do two small states that pin
 * theta there. Each of the others wants the opposite, and pokes through its own edge of the hull of
 * state 0's differences, so that it takes a gate of its own. */
static double cost_with_spikes(int spikes)
{
    SCRATCH(scratch);
    test_instance made = blank_instance(&scratch, 3 + spikes, 17, 2);
    for (int64_t pair = 0; pair < made.view.states * 17; pair++) {
        int64_t state = pair / 17, action = pair % 17;
        double angle = (double)state * M_PI / 17, length = 1.987;
        if (state == 0)
            angle = (double)action * 2 * M_PI / 17, length = 1;
        else if (state < 3)
            angle = M_PI + (state == 1 ? 1.56 : -1.56), length = 0.01;
        made.available[pair] = state == 0 || action < 2;
        if (state == 0 || action == 0) {
            made.features[2 * pair] = length * cos(angle);
            made.features[2 * pair + 1] = length * sin(angle);
        }
        made.costs[pair] = action != (state >= 3 ? cos(angle) > 0 : state > 0);
    }
    return checked_cost(&made, OPSDP_BENCH, OPSDP_EXACT);
}

TEST(no_more_gates_are_used_than_the_class_allows)
{
    assert_near(cost_with_spikes(16), 0, 0);
    assert_near(cost_with_spikes(17), 1, 0);
}

TEST(one_hot_features_are_solved_at_any_size)
{
    SCRATCH(scratch);
    test_instance made = normal_instance(&scratch, 0, 100, 3, 300);
    double least = 0;
    for (int i = 0; i < 300 * 300; i++)
        made.features[i] = i / 300 == i % 300;
    for (const double *costs = made.costs; costs < made.costs + 300; costs += 3)
        least += fmin(costs[0], fmin(costs[1], costs[2]));
    assert_near(checked_cost(&made, OPSDP_BENCH, OPSDP_EXACT), least, 1e-12);
}

TEST(a_large_instance_is_refused_with_its_cost)
{
    static const int32_t sizes[][4] = {{60, 3, 2, OPSDP_BENCH},
                                       {27, 2, 1, OPSDP_BENCH},
                                       {300, 3, 8, OPSDP_BASE},
                                       {900, 2, 140, OPSDP_BASE},
                                       {12, 4096, 3, OPSDP_BASE}};
    for (int k = 0; k < 5; k++) {
        SCRATCH(scratch);
        test_instance made = normal_instance(&scratch, 0, sizes[k][0], sizes[k][1], sizes[k][2]);
        assert_refused(opsdp_classify(&made.view, sizes[k][3], OPSDP_EXACT, &made.policy, NULL,
                                      NULL, &last_error),
                       "an estimated");
        assert_non_null(strstr(last_error.message, "reduction"));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equals_brute_force_on_500_instances),
        cmocka_unit_test(both_engines_list_every_labeling),
        cmocka_unit_test(the_sweep_agrees_with_the_search),
        cmocka_unit_test(finds_a_labeling_that_needs_a_tie),
        cmocka_unit_test(only_the_rank_of_the_differences_counts),
        cmocka_unit_test(the_scale_of_features_and_costs_is_free),
        cmocka_unit_test(a_set_opens_with_the_fewest_gates_and_no_fewer),
        cmocka_unit_test(no_more_gates_are_used_than_the_class_allows),
        cmocka_unit_test(one_hot_features_are_solved_at_any_size),
        cmocka_unit_test(a_large_instance_is_refused_with_its_cost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
