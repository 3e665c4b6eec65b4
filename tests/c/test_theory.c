/* The growth bound against counted labelings, and the printed threshold. */
#include "opsdp/theory.h"

#include "core/formulas.h"
#include "oracle/catalogue.h"
#include "support/instances.h"
#include "support/testing.h"

static double log_bound(const opsdp_instance *instance)
{
    return log_growth_bound(&(printed_setting){.dimension = log(instance->width),
                                               .actions = log(instance->actions),
                                               .rollouts = log((double)instance->states)});
}

/* The bound is proved for policies of d gates. One of those is two labelings and d gates, any of
 * which may open nothing. So with L labelings and S sets that a gate opens, there are at most
 * L^2 (S + 1)^d. The sizes are large enough that the bound is below the trivial A^n. */
TEST(policies_of_d_gates_stay_within_the_growth_bound)
{
    static const int32_t sizes[][3] = {{80, 2, 1}, {60, 3, 1}, {300, 4, 1}, {132, 2, 2}};
    for (uint64_t seed = 0; seed < 7; seed++) {
        SCRATCH(scratch);
        SCRATCH_CATALOGUE(labelings);
        SCRATCH_CATALOGUE(gates);
        const int32_t *size = sizes[seed % 4];
        test_instance made = normal_instance(&scratch, seed, size[0], size[1], size[2]);
        distinct_states set;
        assert_ok(distinct_create(&scratch, &made.view, &set, &last_error));
        assert_ok(distinct_list_pairs(&scratch, &set, &last_error));
        assert_ok(catalogue_labelings(&set, BY_SWEEP, &labelings, &last_error));
        assert_ok(catalogue_start_gates(&set, &gates, &last_error));
        assert_ok(catalogue_sweep_gates(&gates, &last_error));
        assert_int_equal(set.states, size[0]);
        assert_true(gates.labelings.count >= size[0]);
        double most = 2 * log(labelings.labelings.count) + size[2] * log(gates.labelings.count + 1);
        assert_true(most <= log_bound(&made.view));
        assert_true(log_bound(&made.view) < size[0] * log(size[1]));
    }
}

/* A counterexample to "for any n": if 81 n A^2 < d, the printed bound is below 1. */
TEST(the_printed_bound_fails_on_few_states_in_high_dimension)
{
    SCRATCH(scratch);
    test_instance made = normal_instance(&scratch, 0, 1, 2, 325);
    for (int32_t action = 0; action < 2; action++) {
        made.costs[action] = -1;
        made.costs[1 - action] = 0;
        checked_cost(&made, OPSDP_BASE, OPSDP_EXACT);
        assert_int_equal(made.actions[0], action);
    }
    assert_near(log_bound(&made.view), 0, 0); /* our floor of one labeling, where two exist */
}

TEST(the_threshold_is_the_printed_formula)
{
    double d = 3, a = 2, h = 4, epsilon = 0.1, mu = 0.05, nu = 1e-3, lambda = 1e-2, n = 50, psi = 7;
    printed_setting setting = {d, a, h, epsilon, 0.05, mu, nu, lambda, 9, n, psi};
    double delta = 0.05 / (6 * h * 9), d_nu = 5 * d * log(1 + 16 * pow(h / nu, 4)), gates = 18;
    double growth = pow(81 * n * a * a / d, 16);
    double events = 4096 * pow(d, 3) * d_nu * pow(h, 6) * psi * psi * growth / epsilon / delta;
    double reg = epsilon / (256 * psi * d_nu * pow(d, 3) * pow(h, 5)) +
                 8 * a * gates * h * h / mu * sqrt(2 * d * lambda * psi) +
                 2 * a * sqrt(d * log(2 / (delta * lambda)) / n) +
                 16 * h * h * a * gates * d / mu * sqrt(2 * log(events) / n);
    double expected = 2 * d * 4 * d_nu * reg + 8 * 4 * d_nu * d * nu * h * a / (mu * lambda);
    assert_near(printed_threshold(&setting) / expected, 1, 1e-12);
    setting.ridge = 0;
    assert_true(printed_threshold(&setting) == INFINITY);
}

TEST(options_out_of_range_are_refused)
{
    char *text;
    opsdp_theory_options options = opsdp_theory_defaults();
    assert_refused(opsdp_theory(&options, &text, &last_error), "the dimension is 0");
    options.dimension = options.actions = options.horizon = 2;
    assert_ok(opsdp_theory(&options, &text, &last_error));
    assert_non_null(strstr(text, "\"T\": 2.40823996"));
    opsdp_text_free(text);
    options.constant = INFINITY;
    assert_refused(opsdp_theory(&options, &text, &last_error), "the constant is inf");
    options.delta = 1;
    assert_refused(opsdp_theory(&options, &text, &last_error), "delta is 1");
    options.size = 0;
    assert_refused(opsdp_theory(&options, &text, &last_error), "opsdp_theory_defaults");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(policies_of_d_gates_stay_within_the_growth_bound),
        cmocka_unit_test(the_printed_bound_fails_on_few_states_in_high_dimension),
        cmocka_unit_test(the_threshold_is_the_printed_formula),
        cmocka_unit_test(options_out_of_range_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
