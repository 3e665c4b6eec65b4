#include "support/runs.h"
#include "support/testing.h"

#include "core/linalg.h"
#include "mdp/problem.h"
#include "misfit/precondition.h"
#include "opsdp/fit.h"
#include "paper/paper_state.h"

#define SMALL_DECOY "decoy:d=5,actions=3,horizon=4,states=6"
enum {
    DIMENSION = 5,
    ACTIONS = 3
};

static opsdp_options paper_options(int64_t iterations, int64_t rollouts)
{
    opsdp_options options = opsdp_defaults();
    options.mode = OPSDP_PAPER;
    options.iterations = iterations;
    options.rollouts = rollouts;
    return options;
}

TEST(a_budget_alone_solves_deep_sea)
{
    opsdp_problem *problem = run_open("deep-sea:size=8");
    opsdp_options options = paper_options(0, 0);
    opsdp_learner *learner = run_learn(problem, &options, 100000);
    assert_true(run_shortfall(problem, learner) <= 1);
    assert_in_range(run_count(learner, "episodes"), 90000, 100000);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(rounds_take_the_episodes_that_the_paper_counts)
{
    opsdp_problem *problem = run_open("riverswim:horizon=5");
    opsdp_options options = paper_options(3, 7);
    opsdp_learner *learner = run_learn(problem, &options, 0);
    /* Round t has 1 + 4 t roll-ins, each played for a fit and for the design, and one evaluation.
     */
    assert_int_equal(run_count(learner, "episodes"), 7 * (11 + 19 + 27));
    assert_int_equal(run_count(learner, "iterations"), 3);
    opsdp_learner_free(learner);

    options.iterations = 0;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    assert_refused(opsdp_learn(learner, 76, 0, &last_error), "one round of paper mode takes 77");
    assert_ok(opsdp_learn(learner, 77 + 132, 0, &last_error));
    assert_int_equal(run_count(learner, "episodes"), 77);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* With one state and one step, DesignDir's first u is a feature of the action that it has not yet
 * covered, and the fit is each action's reward. */
TEST(a_bandit_is_fitted_and_covered_exactly)
{
    opsdp_source_options source = opsdp_source_defaults();
    source.horizon = 1;
    const char *path = temporary_file("bandit.csv", "idstatefrom,idaction,idstateto,probability,"
                                                    "reward\n0,0,0,1,-2\n0,1,0,1,8\n0,2,0,1,4\n");
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open(path, &source, &problem, &last_error));
    opsdp_options options = paper_options(3, 60);
    opsdp_learner *learner = run_learn(problem, &options, 0);
    const paper_state *paper = learner->state;
    const double rewards[] = {-0.25, 1, 0.5};
    for (int action = 0; action < 3; action++) {
        assert_near(paper->rounds[2].greedy->weights[action], rewards[action], 1e-4);
        assert_near(paper->designs->values[action], 1, 1e-6);
    }
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* A decoy's corridor states differ between actions only in the nuisance part, where every
 * Q-function's weights are 0. So a vector is valid if it lies in the span of those differences. */
static double distance_from_nuisance(const opsdp_problem *problem, const double *vector)
{
    const finite_mdp *mdp = problem_finite(problem);
    const double *values = mdp->features->values;
    double rest[DIMENSION];
    ellipsoid span = {.dimension = DIMENSION, .floor = 1};
    /* The successors of state 0, a first core state, and of its neighbours are corridors. */
    for (int64_t pair = 0; pair < 6 * ACTIONS; pair++) {
        const double *rows =
            values + (int64_t)mdp->outcomes[mdp->first_outcome[pair]].target * ACTIONS * DIMENSION;
        for (int action = 1; action < ACTIONS; action++) {
            for (int i = 0; i < DIMENSION; i++)
                rest[i] = rows[action * DIMENSION + i] - rows[i];
            assert_ok(ellipsoid_add(&span, rest, 1, &last_error));
        }
    }
    assert_int_equal(span.rank, 2);
    double inside = 0;
    for (int k = 0; k < span.rank; k++)
        inside += pow(dot(span.axes + k * DIMENSION, vector, DIMENSION), 2);
    ellipsoid_free(&span);
    return sqrt(fmax(0, dot(vector, vector, DIMENSION) - inside));
}

TEST(the_misfit_test_makes_valid_updates_on_a_decoy)
{
    opsdp_problem *problem = run_open(SMALL_DECOY);
    opsdp_options options = paper_options(6, 4000);
    opsdp_learner *learner = run_learn(problem, &options, 0);
    assert_true(run_count(learner, "oracle_calls") > 0);
    for (int step = 0; step < 4; step++) {
        const ellipsoid *shape = &learner->preconditioners[step];
        assert_true(step % 2 ? shape->count >= 4 : shape->count == 0);
        ellipsoid before = preconditioner_start(learner->map, 4);
        for (int32_t added = 0; added < shape->count; added++) {
            const double *w = shape->vectors + added * DIMENSION;
            double scaled[DIMENSION];
            ellipsoid_apply(&before, -0.5, w, scaled);
            assert_true(dot(scaled, scaled, DIMENSION) >= 0.5);
            assert_near(distance_from_nuisance(problem, w), 0, 1e-4);
            assert_ok(ellipsoid_add(&before, w, 1, &last_error));
        }
        ellipsoid_free(&before);
    }
    opsdp_learner_free(learner);

    options.printed_check = true;
    learner = run_learn(problem, &options, 0);
    assert_int_equal(run_count(learner, "preconditioner"), 0);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(the_misfit_test_is_silent_on_a_linear_mdp)
{
    opsdp_problem *problem = run_open("linear:d=5,actions=3,horizon=4,states=20");
    opsdp_options options = paper_options(5, 2000);
    for (options.seed = 0; options.seed < 5; options.seed++) {
        opsdp_learner *learner = run_learn(problem, &options, 0);
        assert_int_equal(run_count(learner, "preconditioner"), 0);
        opsdp_learner_free(learner);
    }
    opsdp_problem_free(problem);
}

static opsdp_status counting_oracle(void *calls, const opsdp_instance *instance,
                                    opsdp_gated_policy *policy, opsdp_error *error)
{
    ++*(int64_t *)calls;
    return opsdp_classify(instance, OPSDP_BASE, OPSDP_REDUCTION, policy, NULL, NULL, error);
}

TEST(a_caller_can_replace_the_oracle)
{
    opsdp_problem *problem = run_open(SMALL_DECOY);
    int64_t calls = 0;
    opsdp_options options = paper_options(2, 4000);
    options.oracle = counting_oracle;
    options.oracle_context = &calls;
    opsdp_learner *learner = run_learn(problem, &options, 0);
    assert_true(calls > 0);
    assert_int_equal(run_count(learner, "oracle_calls"), calls);
    assert_true(run_count(learner, "preconditioner") > 0);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

static double constant(void *context, const double *observation)
{
    (void)context, (void)observation;
    return 3;
}

/* A constant is linear in a decoy's core features. Truncated in the corridors of one colour it is
 * not, until W has learned to truncate them all. */
TEST(linear_fit_preconditions_until_it_fits)
{
    enum {
        MOST = 60
    };
    opsdp_problem *problem = run_open(SMALL_DECOY);
    assert_int_equal(opsdp_problem_dimension(problem), DIMENSION);
    double vectors[MOST + 1][DIMENSION], weights[DIMENSION];
    opsdp_fit_request request = opsdp_fit_defaults();
    request.function = constant;
    request.vectors = vectors[0];
    bool fits = false;
    for (; !fits && request.vector_count < MOST; request.vector_count++) {
        double *vector = vectors[request.vector_count];
        assert_ok(opsdp_linear_fit(problem, &request, NULL, weights, vector, &fits, &last_error));
        assert_true(fits == (dot(vector, vector, DIMENSION) == 0));
        assert_near(distance_from_nuisance(problem, vector), 0, 1e-3);
    }
    assert_true(fits);
    assert_true(request.vector_count > 10);
    assert_near(dot(weights, weights, DIMENSION), 0, 1e-12);

    request.later = 2;
    request.vector_count = 0;
    assert_ok(opsdp_linear_fit(problem, &request, NULL, weights, vectors[0], &fits, &last_error));
    assert_true(fits);
    for (int pair = 0; pair < 6 * ACTIONS; pair++)
        assert_near(
            dot(weights, problem_finite(problem)->features->values + pair * DIMENSION, DIMENSION),
            3, 1e-3);
    request.later = 4;
    assert_refused(
        opsdp_linear_fit(problem, &request, NULL, weights, vectors[0], &fits, &last_error),
        "later < horizon");
    opsdp_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_budget_alone_solves_deep_sea),
        cmocka_unit_test(rounds_take_the_episodes_that_the_paper_counts),
        cmocka_unit_test(a_bandit_is_fitted_and_covered_exactly),
        cmocka_unit_test(the_misfit_test_makes_valid_updates_on_a_decoy),
        cmocka_unit_test(the_misfit_test_is_silent_on_a_linear_mdp),
        cmocka_unit_test(a_caller_can_replace_the_oracle),
        cmocka_unit_test(linear_fit_preconditions_until_it_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
