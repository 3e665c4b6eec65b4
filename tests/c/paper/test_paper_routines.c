/* Each routine of paper mode against its plain reference, on the very episodes that it played.
 * Each test also counts the cases that it met, so that it cannot pass for want of them. */
#include "core/linalg.h"
#include "opsdp/fit.h"
#include "policy/policy.h"
#include "support/paper_trace.h"
#include "support/runs.h"
#include "support/testing.h"

enum {
    SEEDS = 6,
    MISFIT_SEEDS = 40 /* the indicator seldom decides a vector */
};

/* The learner rounds features to floats. */
static const double ROUNDING = 1e-5;

/* Constants under which the ridge shrinks a fit, some bonuses reach the cap, and some states are
 * truncated. */
static opsdp_options telling_options(void)
{
    opsdp_options options = trace_options();
    options.suboptimality = 1;
    options.ridge = 0.01;
    options.design_ridge = 1e-4;
    options.range_threshold = 2.5;
    return options;
}

static paper_trace *learn(uint64_t seed, bool one_hot)
{
    opsdp_options options = telling_options();
    paper_trace *trace = trace_open(seed, one_hot, &options);
    trace_learn(trace);
    return trace;
}

static void assert_same_vector(const plain_vector *found, const plain_vector *expected)
{
    double size = sqrt(plain_dot(expected, expected));
    for (int i = 0; i < WIDEST; i++)
        assert_near(found->at[i], expected->at[i], ROUNDING * size);
}

/* Fails unless after = before + v v^T. */
static void assert_extended(const plain_matrix *before, const plain_matrix *after,
                            const plain_vector *v)
{
    for (int i = 0; i < WIDEST; i++)
        for (int j = 0; j < WIDEST; j++)
            assert_near(after->at[i][j] - before->at[i][j], v->at[i] * v->at[j],
                        100 * ROUNDING * plain_dot(v, v));
}

TEST(fit_opt_value_fits_returns_and_capped_truncated_bonuses)
{
    int truncated = 0, capped = 0, others = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        paper_trace *trace = learn(seed, seed == 0);
        for (int round = 0; round < ROUNDS; round++)
            for (int step = 0; step < HORIZON; step++) {
                fit_input input = trace_fit_input(trace, round, step);
                plain_vector weights = reference_fit(&trace->setting, &input);
                assert_same_vector(&trace->rounds[round].weights[step], &weights);
                for (int state = (step + 1) * LAYER_STATES; state < STATES - 1; state++) {
                    double bonus = reference_bonus(&trace->setting, &input, state);
                    ++*(bonus == 0 ? &truncated : bonus == HORIZON ? &capped : &others);
                }
            }
        trace_close(trace);
    }
    assert_true(truncated >= 20 && capped >= 20 && others >= 20);
}

typedef struct misfit_cases {
    int silent, projected_away, shortened, whole, moved_by_indicator;
} misfit_cases;

static void compare_misfit(const paper_trace *trace, int round, int step, int later,
                           misfit_cases *met)
{
    fit_input input = trace_fit_input(trace, round, step);
    misfit_output expected = reference_misfit(&trace->setting, &input, later);
    bool fires = expected.discrepancy > expected.threshold, valid = expected.kept >= 0.5;
    assert_extended(&input.ellipsoids[later], &trace->rounds[round].ellipsoids[step][later],
                    fires && valid ? &expected.vector : &(plain_vector){0});
    met->silent += !fires && expected.discrepancy > expected.threshold / 2;
    met->projected_away += fires && !valid;
    met->shortened += fires && valid && expected.kept < 0.99;
    met->whole += fires && expected.kept >= 0.99;
    input.directions = (plain_vector[ROUNDS]){0}; /* with v = 0 every episode passes */
    plain_vector other = reference_misfit(&trace->setting, &input, later).vector;
    double square = plain_dot(&expected.vector, &expected.vector);
    met->moved_by_indicator +=
        fires && valid && fabs(fabs(plain_dot(&other, &expected.vector)) - square) > 0.01 * square;
}

/* epsilon' is small only if nu is far above H, and then a vector survives the projection only if W
 * is larger still. So W starts at 1.5 nu here, and falls below nu along a direction found twice. */
TEST(the_printed_misfit_test_gives_the_vectors_of_the_explicit_tensor)
{
    opsdp_options options = telling_options();
    options.printed_check = true;
    options.oracle_method = OPSDP_EXACT;
    misfit_cases met = {0};
    for (int seed = 0; seed < MISFIT_SEEDS; seed++) {
        options.range_floor = 300 + 5 * seed;
        options.range_threshold = 0.7 * options.range_floor;
        paper_trace *trace = trace_open(seed, false, &options);
        for (int step = 0; step < HORIZON; step++)
            trace->learner->preconditioners[step].floor = pow(1.5 * options.range_floor, -2);
        trace_learn(trace);
        for (int round = 0; round < ROUNDS; round++)
            for (int step = 0; step < HORIZON; step++)
                for (int later = step + 1; later < HORIZON; later++)
                    compare_misfit(trace, round, step, later, &met);
        trace_close(trace);
    }
    assert_true(met.silent >= 20 && met.projected_away >= 20 && met.shortened >= 20);
    assert_true(met.whole >= 20 && met.moved_by_indicator >= 3);
}

/* From W = H I, through the options alone: the test fires, and the projection leaves nothing. */
TEST(the_printed_misfit_test_calls_the_oracle_only_at_a_large_nu)
{
    opsdp_options options = telling_options();
    options.printed_check = true;
    for (int large = 0; large < 2; large++) {
        options.range_floor = large ? 1e4 : HORIZON;
        paper_trace *trace = trace_open(1, false, &options);
        trace_learn(trace);
        assert_int_equal(run_count(trace->learner, "oracle_calls") > 0, large);
        assert_int_equal(run_count(trace->learner, "preconditioner"), 0);
        trace_close(trace);
    }
}

static design_output design_of(const paper_trace *trace, int round, int step, design_origin origin)
{
    const traced_round *traced = &trace->rounds[round];
    return reference_design(&trace->setting, step, &traced->designs[step],
                            traced->design_episodes[origin.layer] + origin.entry * ROLLOUTS);
}

TEST(design_dir_finds_the_least_covered_direction)
{
    int negative = 0, left_out = 0, composed = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        paper_trace *trace = learn(seed, false);
        for (int round = 0; round < ROUNDS; round++)
            for (int step = 0; step < HORIZON; step++) {
                const traced_round *traced = &trace->rounds[round];
                /* Roll-ins may tie, so the learner's need only be among the best. */
                design_output chosen = design_of(trace, round, step, traced->origins[step]);
                for (int layer = 0; layer <= step; layer++)
                    for (int entry = 0; entry <= (layer > 0 ? round : 0); entry++)
                        assert_true(
                            design_of(trace, round, step, (design_origin){layer, entry}).reach <=
                            chosen.reach * (1 + ROUNDING));
                assert_same_vector(&traced->directions[step], &chosen.direction);
                assert_same_vector(&traced->covered[step], &chosen.covered);
                negative += chosen.sign < 0;
                left_out += chosen.left_out > 0;
                composed += traced->origins[step].entry > 0;
            }
        trace_close(trace);
    }
    assert_true(negative >= 10 && left_out >= 10 && composed >= 10);
}

TEST(w_starts_at_h_and_u_gains_each_rounds_vector)
{
    paper_trace *trace = learn(1, false);
    const paper_state *paper = trace->learner->state;
    for (int step = 0; step < HORIZON; step++) {
        const traced_round *first = &trace->rounds[0];
        for (int i = 0; i < DENSE_WIDTH; i++)
            for (int j = 0; j < DENSE_WIDTH; j++) {
                assert_near(first->designs[step].at[i][j],
                            (i == j) * trace->setting.options.design_ridge, 0);
                assert_near(first->ellipsoids[HORIZON][step].at[i][j],
                            (i == j) / (double)(HORIZON * HORIZON), 0);
            }
        plain_matrix last = matrix_of(&paper->designs[step]);
        for (int round = 0; round < ROUNDS; round++)
            assert_extended(&trace->rounds[round].designs[step],
                            round + 1 < ROUNDS ? &trace->rounds[round + 1].designs[step] : &last,
                            &trace->rounds[round].covered[step]);
    }
    trace_close(trace);
}

/* The weights that a policy is greedy in at each step, or NULL where it acts at random. */
typedef struct plain_policy {
    const plain_vector *rules[HORIZON];
} plain_policy;

/* `before` up to the step `first`, and from there on the round's greedy policy. */
static plain_policy then_greedy(plain_policy before, const traced_round *round, int first)
{
    for (int step = first; step < HORIZON; step++)
        before.rules[step] = &round->weights[step];
    return before;
}

static void assert_played(const paper_trace *trace, const trajectory *episodes,
                          const plain_policy *policy)
{
    for (int step = 0; step < episodes->length; step++) {
        int visits[STATES][ACTIONS] = {0};
        for (int k = 0; k < ROLLOUTS; k++)
            visits[episodes[k].states[step]][episodes[k].actions[step]]++;
        for (int state = 0; state < STATES; state++) {
            int total = visits[state][0] + visits[state][1];
            const plain_vector *rule = policy->rules[step];
            if (rule)
                assert_int_equal(visits[state][reference_greedy(&trace->setting, state, rule)],
                                 total);
            else /* within five standard deviations of even */
                assert_near(visits[state][0], total / 2.0, 2.5 * sqrt(total));
        }
    }
}

TEST(every_episode_follows_its_composed_policy)
{
    int spliced = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        paper_trace *trace = learn(seed, false);
        plain_policy rollins[HORIZON + 1][ROUNDS + 1] = {0}; /* Psi */
        for (int round = 0; round < ROUNDS; round++) {
            const traced_round *traced = &trace->rounds[round];
            for (int layer = 0; layer < HORIZON; layer++)
                for (int entry = 0; entry <= (layer > 0 ? round : 0); entry++) {
                    plain_policy policy = then_greedy(rollins[layer][entry], traced, layer);
                    assert_played(trace, traced->design_episodes[layer] + entry * ROLLOUTS,
                                  &policy);
                    policy.rules[layer] = NULL;
                    assert_played(trace, traced->fit_episodes[layer] + entry * ROLLOUTS, &policy);
                }
            plain_policy greedy = then_greedy((plain_policy){0}, traced, 0);
            assert_played(trace, traced->evaluation, &greedy);
            for (int step = 0; step < HORIZON; step++) {
                design_origin from = traced->origins[step];
                plain_policy *found = &rollins[step + 1][round + 1];
                *found = then_greedy(rollins[from.layer][from.entry], traced, from.layer);
                found->rules[step] = &traced->directions[step];
                spliced +=
                    from.entry > 0 && from.layer < step && step + 1 < HORIZON && round + 1 < ROUNDS;
            }
        }
        trace_close(trace);
    }
    assert_true(spliced > 0);
}

TEST(the_round_with_the_best_evaluation_is_returned)
{
    int in_between = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        paper_trace *trace = learn(seed, false);
        int best = 0;
        double values[ROUNDS];
        for (int round = 0; round < ROUNDS; round++) {
            values[round] = reference_value(&trace->setting, trace->rounds[round].evaluation);
            best = values[best] < values[round] ? round : best;
        }
        assert_near(selection_winner(&trace->learner->selection)->returns.mean, values[best], 1e-9);
        opsdp_policy *policy;
        assert_ok(opsdp_learner_policy(trace->learner, &policy, &last_error));
        for (int step = 0; step < HORIZON; step++)
            assert_memory_equal(policy->weights + step * DENSE_WIDTH,
                                trace->rounds[best].weights[step].at, sizeof(double) * DENSE_WIDTH);
        in_between += best > 0 && best < ROUNDS - 1;
        opsdp_policy_free(policy);
        trace_close(trace);
    }
    assert_true(in_between > 0);
}

static double look_up(void *function, const double *observation)
{
    return ((const double *)function)[(int)observation[0]];
}

TEST(linear_fit_fits_the_truncated_function)
{
    double function[STATES];
    for (int state = 0; state < STATES; state++)
        function[state] = 3 * sin(state);
    int truncated = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        opsdp_options options = telling_options();
        paper_trace *trace = trace_open(seed, false, &options);
        double given[DENSE_WIDTH] = {0.3, -0.2, 0.1}, vector[DENSE_WIDTH];
        opsdp_fit_request request = opsdp_fit_defaults();
        request.step = 1;
        request.later = 3;
        request.function = look_up;
        request.context = function;
        request.rollouts = ROLLOUTS;
        request.rollins = (const opsdp_policy *[]){NULL, NULL};
        request.rollin_count = 2;
        request.vectors = given;
        request.vector_count = 1;
        plain_vector weights = {0};
        bool fits;
        assert_ok(opsdp_linear_fit(trace->problem, &request, &options, weights.at, vector, &fits,
                                   &last_error));

        plain_matrix ellipsoids[HORIZON] = {0};
        ellipsoids[3] = matrix_of(&(ellipsoid){
            .dimension = DENSE_WIDTH, .floor = pow(HORIZON, -2), .count = 1, .vectors = given});
        fit_input input = {
            .step = 1, .rollins = 2, .episodes = trace->episodes, .ellipsoids = ellipsoids};
        plain_vector expected = reference_linear_fit(&trace->setting, &input, 3, function);
        assert_same_vector(&weights, &expected);
        for (int state = 3 * LAYER_STATES; state < STATES - 1; state++)
            truncated +=
                reference_proxy(&trace->setting, &ellipsoids[3], state) < options.range_threshold;
        trace_close(trace);
    }
    assert_in_range(truncated, 3, SEEDS * LAYER_STATES - 3);
}

int main(void)
{
    SERIAL_BLAS();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(fit_opt_value_fits_returns_and_capped_truncated_bonuses),
        cmocka_unit_test(the_printed_misfit_test_gives_the_vectors_of_the_explicit_tensor),
        cmocka_unit_test(the_printed_misfit_test_calls_the_oracle_only_at_a_large_nu),
        cmocka_unit_test(design_dir_finds_the_least_covered_direction),
        cmocka_unit_test(w_starts_at_h_and_u_gains_each_rounds_vector),
        cmocka_unit_test(every_episode_follows_its_composed_policy),
        cmocka_unit_test(the_round_with_the_best_evaluation_is_returned),
        cmocka_unit_test(linear_fit_fits_the_truncated_function),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
