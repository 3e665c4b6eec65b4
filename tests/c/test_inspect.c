/* opsdp_inspect, against a listing of every policy. */
#include <jansson.h>

#include "analysis/survey.h"
#include "core/linalg.h"
#include "opsdp/inspect.h"
#include "problems/transform.h"
#include "support/tables.h"

enum {
    STATES = 4, /* and one that ends the episode */
    STEPS = 3,
    ROWS = 3 * STATES,
    WIDTH = 4
};

/* Frees the problem. */
static json_t *inspect(opsdp_problem *problem, const char *run)
{
    opsdp_inspect_options options = opsdp_inspect_defaults();
    options.run = run;
    char *text;
    assert_ok(opsdp_inspect(problem, &options, &text, &last_error));
    json_t *report = json_loads(text, 0, NULL);
    opsdp_text_free(text);
    opsdp_problem_free(problem);
    return report;
}

/* Follows a path such as "layers.0.states". */
static json_t *at(json_t *value, const char *path)
{
    for (; *path; path += strcspn(path, "."), path += *path == '.')
        value = json_is_array(value) ? json_array_get(value, strtoul(path, NULL, 10))
                                     : json_object_getn(value, path, strcspn(path, "."));
    assert_non_null(value);
    return value;
}

static double number_at(json_t *value, const char *path)
{
    return json_number_value(at(value, path));
}

static void assert_verdict(opsdp_problem *problem, bool realizable, bool linear_mdp)
{
    json_auto_t *report = inspect(problem, NULL);
    assert_true(json_is_true(at(report, "realizable")) == realizable);
    assert_true(json_is_true(at(report, "linear_mdp")) == linear_mdp);
}

TEST(verdicts_on_the_built_ins_hold_at_any_scale)
{
    static const char *const sources[] = {"riverswim:horizon=6", "linear:states=12,horizon=4",
                                          "decoy:states=4,d=5,actions=3,horizon=4", "corridors"};
    for (int i = 0; i < 4; i++) {
        opsdp_problem *problem = table_open("%s", sources[i]), *copy;
        for (int power = -12; power <= 12; power += 24) {
            assert_ok(problem_transform(problem, pow(10, power), 3, &copy, &last_error));
            feature_table *table = problem_finite(copy)->features;
            for (int64_t row = 0; table && row < table->states * table->rows; row++)
                table->values[row * table->width] *= pow(10, -power);
            assert_verdict(copy, i < 3, i < 2);
        }
        assert_verdict(problem, i < 3, i < 2);
    }
}

TEST(corridors_fail_inside_a_corridor)
{
    json_auto_t *report = inspect(table_open("corridors:stages=1"), NULL);
    assert_near(number_at(report, "misfit.size"), 0.4, 1e-9);
    assert_int_equal(number_at(report, "misfit.step"), 1);
    assert_in_range(number_at(report, "misfit.state"), 1, 2);
    assert_true(json_is_true(at(report, "misfit.exact")));
    assert_true(json_is_true(at(report, "layers.0.realizable")));
    assert_near(number_at(report, "layers.0.states.range.0"), 0.6, 1e-9);
}

static opsdp_problem *from_files(const char *rows, const char *features, int64_t horizon)
{
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = horizon;
    options.features = temporary_file("features.csv", features);
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open(temporary_file("mdp.csv", rows), &options, &problem, &last_error));
    return problem;
}

#define HEADER "idstatefrom,idaction,idstateto,probability,reward\n"

TEST(only_the_states_of_a_step_are_compared)
{
    const char *rows =
        HEADER "10,7,20,1,1\n20,7,30,0.5,5\n20,7,40,0.5,5\n30,7,99,1,2\n40,7,99,1,4\n";
    const char *features = "idstate,f1\n10,1\n20,1\n30,1\n40,1\n";
    assert_verdict(from_files(rows, features, 2), true, true);
    json_auto_t *report = inspect(from_files(rows, features, 5), NULL);
    assert_int_equal(number_at(report, "misfit.step"), 2);
    assert_int_equal(number_at(report, "misfit.action"), 7);
    assert_int_equal(number_at(report, "layers.2.states.state.1"), 40);
    assert_int_equal(number_at(report, "layers.4.reachable"), 0);
}

/* States 1 and 2 mirror each other, so the best and the worst policy fit. One that acts well in
 * only one of them does not, and with no pool of policies only the probes can show that. */
TEST(probes_find_a_misfit_that_no_sampled_policy_has)
{
    opsdp_problem *problem =
        from_files(HEADER "0,0,1,1,0\n0,1,2,1,0\n1,0,3,1,0\n1,1,3,1,1\n2,0,3,1,0\n2,1,3,1,1\n",
                   "idstate,idaction,f1\n0,0,1\n0,1,1\n1,0,0\n1,1,1\n2,0,0\n2,1,1\n", 2);
    SCRATCH_SURVEY(view);
    assert_ok(survey_open(&view, problem_finite(problem), 1e-9, FIRST_POOLED, &last_error));
    assert_ok(survey_back(&view, &last_error));
    assert_true(view.realizable);
    assert_ok(survey_back(&view, &last_error));
    assert_true(!view.realizable && view.misfit < 1e-12);
    assert_verdict(problem, false, false);
}

/* One step's truth, from every deterministic policy. */
typedef struct truth {
    const finite_mdp *mdp;
    const layer *states;
    int32_t step;
    double basis[3 * WIDTH + 1][ROWS];
    int rank;
    double misfit, range[STATES];
} truth;

static double remove_span(const truth *known, double *vector)
{
    for (int k = 0; k < known->rank; k++) {
        double along = dot(known->basis[k], vector, ROWS);
        for (int row = 0; row < ROWS; row++)
            vector[row] -= along * known->basis[k][row];
    }
    return sqrt(dot(vector, vector, ROWS));
}

static void span_features(truth *known)
{
    const finite_mdp *mdp = known->mdp;
    int width = mdp->features->width;
    for (int j = 0; j < survey_dimension(mdp); j++) {
        double column[ROWS] = {0};
        for (int i = 0; i < known->states->count; i++)
            for (int action = 0, state = known->states->states[i]; action < 3; action++)
                if (finite_pair(mdp, state, action) >= 0 &&
                    (!mdp->features->per_action || action == j / width))
                    column[3 * i + action] = finite_features(mdp, state, action)[j % width];
        double length = remove_span(known, column);
        for (int row = 0; row < ROWS; row++)
            known->basis[known->rank][row] = column[row] / length;
        known->rank += length > 1e-9;
    }
}

static void note_policy(truth *known, const double *later)
{
    double q[ROWS] = {0};
    for (int i = 0; i < known->states->count; i++) {
        double low = INFINITY, high = -INFINITY;
        for (int action = 0; action < 3; action++) {
            int64_t pair = finite_pair(known->mdp, known->states->states[i], action);
            if (pair < 0)
                continue;
            q[3 * i + action] =
                table_reward(known->mdp, pair) + table_next(known->mdp, pair, later);
            low = fmin(low, q[3 * i + action]);
            high = fmax(high, q[3 * i + action]);
        }
        known->range[i] = fmax(known->range[i], high - low);
    }
    remove_span(known, q);
    for (int row = 0; row < ROWS; row++)
        known->misfit = fmax(known->misfit, fabs(q[row]));
}

static void list_policies(truth *known, int32_t step, int32_t state, const double *later,
                          double *now)
{
    const finite_mdp *mdp = known->mdp;
    if (step == known->step) {
        note_policy(known, later);
    } else if (state == STATES) {
        list_policies(known, step - 1, 0, now, (double[STATES + 1]){0});
    } else {
        for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++) {
            now[state] = table_reward(mdp, pair) + table_next(mdp, pair, later);
            list_policies(known, step, state + 1, later, now);
        }
    }
}

static void compare_with_truth(const survey *view)
{
    const value_sweep *sweep = &view->sweep;
    truth known = {.mdp = sweep->mdp, .states = sweep_layer(sweep), .step = sweep->step};
    span_features(&known);
    list_policies(&known, STEPS - 1, 0, (double[STATES + 1]){0}, (double[STATES + 1]){0});
    assert_int_equal(view->rank, known.rank);
    assert_true(view->realizable == (known.misfit < 1e-9));
    assert_true(view->misfit <= known.misfit + 1e-9);
    assert_true(!sweep->exhaustive || view->misfit >= known.misfit - 1e-9);
    for (int i = 0; i < known.states->count; i++) {
        assert_true(sweep->range[i] <= known.range[i] + 1e-9);
        assert_true(sweep->range_bound[i] >= known.range[i] - 1e-9);
    }
}

TEST(small_and_large_pools_agree_with_a_listing_of_all_policies)
{
    int realizable = 0, sampled = 0;
    for (uint64_t seed = 0; seed < 300; seed++) {
        opsdp_problem *problem = table_random(seed, STATES, STEPS, 1 + seed % 7 % WIDTH);
        SCRATCH_SURVEY(view);
        assert_ok(
            survey_open(&view, problem_finite(problem), 1e-9, seed % 5 ? 4 : 500, &last_error));
        for (int step = 0; step < STEPS; step++) {
            assert_ok(survey_back(&view, &last_error));
            compare_with_truth(&view);
            realizable += view.realizable;
            sampled += !view.sweep.exhaustive;
        }
        opsdp_problem_free(problem);
    }
    assert_in_range(realizable, 100, 800);
    assert_in_range(sampled, 100, 800);
}

#define BASE                                                                                       \
    "\"preconditioner_base\":{\"bound\":2,\"scale\":[0.5],\"reward_scale\":4,\"threshold\":0.5}"

/* theta = 2. In the learner's units the actions differ by 1 and w = 4 * 0.5 * vector. */
TEST(a_run_is_compared_with_the_truth)
{
    const char *rows = HEADER "0,0,1,1,0\n0,1,1,1,4\n",
               *features = "idstate,idaction,x\n0,0,0\n0,1,2";
    json_auto_t *before =
        inspect(from_files(rows, features, 1), "{\"preconditioner\":[]," BASE "}");
    assert_near(number_at(before, "layers.0.states.proxy.0"), 2, 1e-9);
    json_auto_t *after = inspect(from_files(rows, features, 1),
                                 "{\"preconditioner\":[{\"step\":0,\"vector\":[0.25]},"
                                 "{\"step\":null,\"vector\":[1]}]," BASE "}");
    assert_near(number_at(after, "layers.0.states.proxy.0"), 1 / sqrt(0.25 + 0.25 + 4), 1e-9);
    assert_true(json_is_true(at(after, "layers.0.states.truncated.0")));
    assert_near(number_at(after, "run.vectors.0.gain"), 1, 1e-9);
    assert_near(number_at(after, "run.vectors.1.largest_product"), 2, 1e-9);
    assert_true(json_is_true(at(after, "run.vectors.0.valid")));
    assert_true(json_is_false(at(after, "run.vectors.1.valid")));
}

static bool give_up(void *context)
{
    return context != NULL;
}

TEST(bad_runs_are_refused_and_the_caller_can_stop)
{
    static const char *const cases[][2] = {
        {"{\"preconditioner\":[", "not JSON"},
        {"{}", "train --json"},
        {"{\"preconditioner\":[{\"step\":0,\"vector\":[1]}]," BASE "}", "other features"},
        {"{\"preconditioner\":[{\"step\":20,\"vector\":[1]}]," BASE "}", "from 0 to 19"}};
    opsdp_problem *problem = table_open("riverswim");
    opsdp_inspect_options options = opsdp_inspect_defaults();
    char *text;
    options.keep_going = give_up;
    assert_fails(opsdp_inspect(problem, &options, &text, &last_error), OPSDP_STOPPED, "stopped");
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        options.run = cases[i][0];
        assert_refused(opsdp_inspect(problem, &options, &text, &last_error), cases[i][1]);
    }
    opsdp_problem_free(problem);
}

int main(void)
{
    SERIAL_BLAS();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(verdicts_on_the_built_ins_hold_at_any_scale),
        cmocka_unit_test(corridors_fail_inside_a_corridor),
        cmocka_unit_test(only_the_states_of_a_step_are_compared),
        cmocka_unit_test(probes_find_a_misfit_that_no_sampled_policy_has),
        cmocka_unit_test(small_and_large_pools_agree_with_a_listing_of_all_policies),
        cmocka_unit_test(a_run_is_compared_with_the_truth),
        cmocka_unit_test(bad_runs_are_refused_and_the_caller_can_stop)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
