/* The paper's lemmas on ranges, admissibility and preconditioning; docs/lemmas.md lists them. The
 * problems are small enough for the survey to hold every policy, so each supremum is exact. */
#include "analysis/survey.h"
#include "core/formulas.h"
#include "core/linalg.h"
#include "misfit/precondition.h"
#include "support/tables.h"

enum {
    SEEDS = 40,
    ACTIONS = 2,
    MOST_STATES = 32,
    MOST_WIDTH = 4,
    POLICIES = FIRST_POOLED + 256
};

/* Both kinds are layered, and have ||phi|| <= 1 and ||theta|| <= H. */
static opsdp_problem *generate(int seed)
{
    if (seed % 2)
        return table_open("decoy:states=4,d=%d,actions=2,horizon=5,seed=%d", 3 + seed / 2 % 2,
                          seed);
    return table_open("linear:states=4,d=3,actions=2,horizon=3,scale=0.5,seed=%d", seed);
}

static void for_each_layer(void (*check)(const survey *view, random_stream *random))
{
    for (int seed = 0; seed < SEEDS; seed++) {
        opsdp_problem *problem = generate(seed);
        const finite_mdp *mdp = problem_finite(problem);
        random_stream random = random_open(seed, RANDOM_ANALYSIS, 1);
        SCRATCH_SURVEY(view);
        assert_ok(survey_open(&view, mdp, 1e-9, POLICIES, &last_error));
        for (int32_t step = 0; step < mdp->horizon; step++) {
            assert_ok(survey_back(&view, &last_error));
            assert_true(view.sweep.exhaustive && view.realizable);
            assert_true(view.theta_norm <= mdp->horizon);
            check(&view, &random);
        }
        opsdp_problem_free(problem);
    }
}

static void theta_of(const survey *view, int32_t policy, double *theta)
{
    for (int64_t j = 0; j < view->dimension; j++)
        theta[j] = view->theta[j * view->sweep.columns + policy];
}

/* The largest theta^T M^power theta. */
static double largest_form(const survey *view, const ellipsoid *shape, double power)
{
    double largest = 0, theta[MOST_WIDTH], image[MOST_WIDTH];
    for (int32_t policy = 0; policy < POLICIES; policy++) {
        theta_of(view, policy, theta);
        ellipsoid_apply(shape, power, theta, image);
        largest = fmax(largest, dot(theta, image, view->dimension));
    }
    return largest;
}

static void check_design(const survey *view, random_stream *random)
{
    (void)random;
    double d = (double)view->dimension, total = 0, theta[MOST_WIDTH];
    ellipsoid moment = {.dimension = view->dimension, .floor = 1e-12};
    for (int32_t policy = 0; policy < POLICIES; policy++) {
        double weight = view->design.weights[policy];
        theta_of(view, policy, theta);
        for (int64_t j = 0; j < view->dimension; j++)
            theta[j] *= sqrt(weight);
        assert_ok(ellipsoid_add(&moment, theta, weight > 0, &last_error));
        total += weight;
    }
    assert_near(total, view->theta_norm > 0, 1e-9);
    assert_true(moment.count <= design_size(d) && largest_form(view, &moment, -1) <= 2 * d + 0.01);
    ellipsoid_free(&moment);
    for (int32_t i = 0; i < sweep_layer(&view->sweep)->count; i++) {
        assert_true(view->design_range[i] <= view->sweep.range[i]);
        assert_true(view->sweep.range[i] <= sqrt(2 * d) * view->design_range[i] + 1e-12);
    }
}

TEST(the_design_range_is_within_root_2d_of_the_range)
{
    for_each_layer(check_design);
}

/* All weight on a policy with theta = 0 gives G = 0, whose pseudo-inverse passes the printed test.
 */
TEST(counterexample_a_design_must_span_the_weights)
{
    opsdp_problem *problem = table_open("lock:horizon=3,actions=2");
    SCRATCH_SURVEY(view);
    assert_ok(survey_open(&view, problem_finite(problem), 1e-9, POLICIES, &last_error));
    for (int step = 0; step < 3; step++)
        assert_ok(survey_back(&view, &last_error));
    double theta[MOST_WIDTH] = {1, 1};
    theta_of(&view, WORST_POLICY, theta);
    assert_true(theta[0] == 0 && theta[1] == 0);
    assert_true(sweep_gap(&view.sweep, 0, WORST_POLICY) == 0 && view.sweep.range[0] == 1);
    opsdp_problem_free(problem);
}

/* A problem with every state's design range, and a random policy. */
typedef struct instance {
    opsdp_problem *problem;
    const finite_mdp *mdp;
    survey view;
    double design_range[MOST_STATES], first_action[MOST_STATES];
    random_stream random;
} instance;

static void instance_open(instance *made, int seed)
{
    *made = (instance){.problem = generate(seed), .random = random_open(seed, RANDOM_ANALYSIS, 2)};
    made->mdp = problem_finite(made->problem);
    assert_ok(survey_open(&made->view, made->mdp, 1e-9, POLICIES, &last_error));
    for (int32_t step = 0; step < made->mdp->horizon; step++) {
        assert_ok(survey_back(&made->view, &last_error));
        const layer *states = sweep_layer(&made->view.sweep);
        for (int32_t i = 0; i < states->count; i++) {
            made->design_range[states->states[i]] = made->view.design_range[i];
            made->first_action[states->states[i]] = random_uniform(&made->random);
        }
    }
}

static void instance_close(instance *made)
{
    survey_close(&made->view);
    opsdp_problem_free(made->problem);
}

/* Takes the expectation of f(x_last) from each pair of each earlier step, and fits it. A path
 * counts only if its states in between have a design range below `gamma`. Returns the largest
 * residual, and writes the largest norm of the weights. */
static double fit_expectations(instance *on, double *f, int32_t last, double gamma, double *norm)
{
    double worst = 0, targets[ACTIONS * MOST_STATES], residuals[ACTIONS * MOST_STATES];
    double theta[MOST_WIDTH];
    *norm = 0;
    for (int32_t step = last - 1; step >= 0; step--) {
        const layer *states = &on->view.sweep.layers[step];
        for (int32_t i = 0; i < states->count; i++) {
            int32_t state = states->states[i];
            double *row = targets + ACTIONS * i, share = on->first_action[state];
            for (int action = 0; action < ACTIONS; action++)
                row[action] = table_next(on->mdp, finite_pair(on->mdp, state, action), f);
            f[state] = (on->design_range[state] < gamma) * (share * row[0] + (1 - share) * row[1]);
        }
        assert_ok(projection_factor(&on->view.fit, on->mdp, states, &last_error));
        assert_ok(projection_solve(&on->view.fit, targets, 1, theta, residuals, &last_error));
        worst = fmax(worst, sqrt(dot(residuals, residuals, states->pairs)));
        *norm = fmax(*norm, sqrt(dot(theta, theta, on->view.dimension)));
    }
    return worst;
}

/* What this tests is linearity, and that the same function loses it when it is not truncated. The
 * two bounds on the norm are loose: no instance here comes within a thousandth of either. */
TEST(admissible_functions_have_linear_expectations_with_and_without_skipping)
{
    int skipped = 0, not_linear = 0;
    for (int seed = 0; seed < SEEDS; seed++) {
        instance on;
        instance_open(&on, seed);
        double horizon = on.mdp->horizon, size = design_size((double)on.view.dimension), norm;
        for (int32_t last = 1; last < on.mdp->horizon; last++) {
            double alpha = 0.1 + random_uniform(&on.random),
                   gamma = 0.01 + 0.3 * random_uniform(&on.random);
            double admissible[MOST_STATES] = {0}, bounded[MOST_STATES] = {0};
            double whole[MOST_STATES] = {0};
            for (int32_t state = 0; state < on.mdp->states; state++) {
                double value = 2 * random_uniform(&on.random) - 1, range = on.design_range[state];
                admissible[state] = value * range / alpha;
                whole[state] = value;
                bounded[state] = value * (range >= gamma);
                skipped += range > 1e-9 && range < gamma;
            }
            assert_true(fit_expectations(&on, admissible, last, INFINITY, &norm) < 1e-9);
            assert_true(norm <= 4 * size * horizon / alpha);
            assert_true(fit_expectations(&on, bounded, last, gamma, &norm) < 1e-9);
            assert_true(norm <= 4 * size * horizon * horizon / gamma);
            not_linear += fit_expectations(&on, whole, last, INFINITY, &norm) > 0.01;
        }
        instance_close(&on);
    }
    assert_true(skipped > 100 && not_linear >= SEEDS / 2);
}

/* As printed, admissibility bounds a function from above only, so any negative one passes. */
TEST(counterexample_admissibility_needs_an_absolute_value)
{
    instance on;
    instance_open(&on, 1);
    double negative[MOST_STATES] = {0}, norm;
    for (int32_t state = 0; state < on.mdp->states; state++)
        negative[state] = -random_uniform(&on.random);
    assert_true(fit_expectations(&on, negative, 1, INFINITY, &norm) > 0.1);
    instance_close(&on);
}

/* Adds valid vectors while it can find any. Each is as short as validity allows, to make many. */
static ellipsoid precondition(const survey *view, double nu, random_stream *random)
{
    int64_t d = view->dimension;
    ellipsoid shape = {.dimension = d, .floor = pow(view->sweep.mdp->horizon, -2)};
    for (int tries = 0; tries < 300; tries++) {
        double z[MOST_WIDTH] = {0}, w[MOST_WIDTH];
        for (int64_t j = 0; j < d; j++)
            z[j] = random_normal(random);
        double shrink = sqrt(0.5001 / dot(z, z, d));
        for (int64_t j = 0; j < d; j++)
            z[j] *= shrink;
        ellipsoid_apply(&shape, 0.5, z, w);
        if (sqrt(dot(w, w, d)) <= 1 / nu && survey_reach(view, w) <= 1)
            assert_ok(ellipsoid_add(&shape, w, 1, &last_error));
    }
    return shape;
}

/* The largest excess of a design range over `factor` times its proxy. */
static double proxy_excess(const survey *view, const ellipsoid *shape, double factor)
{
    const finite_mdp *mdp = view->sweep.mdp;
    feature_spec spec = {OPSDP_GENERAL, ACTIONS, mdp->states, mdp->features->width, mdp->features};
    feature_map *map;
    assert_ok(feature_map_create(&spec, 0, &map, &last_error));
    double excess = -INFINITY;
    for (int32_t i = 0; i < sweep_layer(&view->sweep)->count; i++) {
        float rows[ACTIONS * MOST_WIDTH];
        state_view state =
            view_of(map, &(double){sweep_layer(&view->sweep)->states[i]}, NULL, rows);
        excess = fmax(excess,
                      view->design_range[i] - factor * range_proxy(shape, &state, INFINITY, NULL));
    }
    feature_map_release(map);
    return excess;
}

static double log_term(const survey *view, double nu)
{
    return (double)view->dimension * log(1 + 16 * pow(view->sweep.mdp->horizon / nu, 4));
}

static void check_preconditioning(const survey *view, random_stream *random)
{
    double nu = pow(10, -2 * random_uniform(random));
    ellipsoid shape = precondition(view, nu, random);
    assert_true(shape.count > 0 && shape.count <= 4 * log_term(view, nu));
    assert_true(largest_form(view, &shape, 1) <= 5 * log_term(view, nu));
    assert_true(proxy_excess(view, &shape, sqrt(5 * log_term(view, nu))) <= 1e-9);
    ellipsoid_free(&shape);
}

TEST(a_valid_preconditioning_is_short_holds_the_weights_and_bounds_the_range)
{
    for_each_layer(check_preconditioning);
}

/* W = H I is valid for every nu, while the printed bounds go to 0 as nu grows. */
TEST(counterexample_the_bounds_need_a_small_nu)
{
    instance on;
    instance_open(&on, 0);
    double horizon = on.mdp->horizon, bound = 5 * log_term(&on.view, 100 * horizon);
    ellipsoid shape = {.dimension = on.view.dimension, .floor = pow(horizon, -2)};
    assert_true(largest_form(&on.view, &shape, 1) > bound);
    assert_true(proxy_excess(&on.view, &shape, sqrt(bound)) > 0.01);
    instance_close(&on);
}

int main(void)
{
    SERIAL_BLAS();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_design_range_is_within_root_2d_of_the_range),
        cmocka_unit_test(counterexample_a_design_must_span_the_weights),
        cmocka_unit_test(admissible_functions_have_linear_expectations_with_and_without_skipping),
        cmocka_unit_test(counterexample_admissibility_needs_an_absolute_value),
        cmocka_unit_test(a_valid_preconditioning_is_short_holds_the_weights_and_bounds_the_range),
        cmocka_unit_test(counterexample_the_bounds_need_a_small_nu)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
