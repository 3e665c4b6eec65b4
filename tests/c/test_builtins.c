/* The contract that every built-in problem keeps, and what is known of each. */
#include "analysis/survey.h"
#include "core/linalg.h"
#include "problems/builtin.h"
#include "problems/transform.h"
#include "support/tables.h"

static uint64_t fingerprint_of(opsdp_problem *problem)
{
    uint64_t fingerprint = problem_environment(problem)->fingerprint;
    opsdp_problem_free(problem);
    return fingerprint;
}

static double play_at_random(const environment *world, random_stream *random)
{
    const opsdp_simulator *simulator = &world->simulator;
    int64_t state[8];
    double total = 0, reward, observation;
    opsdp_outcome outcome = simulator->reset(simulator->context, state, &random->public);
    for (int32_t step = 0; step < simulator->horizon && outcome == OPSDP_CONTINUE; step++) {
        simulator->observe(simulator->context, state, &observation);
        assert_true(feature_observation_valid(&world->features, &observation));
        int32_t action = (int32_t)random_below(random, simulator->actions);
        outcome = simulator->step(simulator->context, state, action, &random->public, &reward);
        assert_true(reward >= simulator->reward_low && reward <= simulator->reward_high);
        total += reward;
    }
    assert_int_not_equal(outcome, OPSDP_FAILED);
    return total;
}

static void keep_contract(opsdp_problem *problem)
{
    const finite_mdp *mdp = problem_finite(problem);
    const feature_table *table = mdp->features;
    double optimal, uniform, plain_optimal, plain_uniform, sum = 0, squares = 0, episodes = 4000;
    assert_ok(opsdp_solve(problem, &optimal, &uniform, &last_error));
    table_solve(mdp, &plain_optimal, &plain_uniform);
    assert_near(optimal, plain_optimal, 1e-11);
    assert_near(uniform, plain_uniform, 1e-11);
    assert_null(problem_environment(problem)->simulator.available);
    assert_true(mdp->state_ids[mdp->states - 1] == mdp->states - 1);
    assert_true(!table || (table->states == mdp->states && table->rows == mdp->actions));
    for (int64_t row = 0; table && row < table->states * table->rows; row++) {
        const double *values = table->values + row * table->width;
        assert_true(dot(values, values, table->width) <= 1 + 1e-12);
    }
    random_stream random = random_open(0, RANDOM_LEARNING, 0);
    for (int i = 0; i < episodes; i++) {
        double miss = play_at_random(problem_environment(problem), &random) - uniform;
        sum += miss;
        squares += miss * miss;
    }
    assert_near(sum, 0, 4.5 * sqrt(squares + 1));
    opsdp_problem_free(problem);
}

TEST(every_problem_keeps_the_contract)
{
    for (int32_t i = 0; builtin_at(i); i++) {
        const char *name = builtin_at(i)->name;
        uint64_t first = fingerprint_of(table_open("%s", name));
        assert_true(first == fingerprint_of(table_open("%s:seed=0", name)));
        assert_true(first != fingerprint_of(table_open("%s:seed=5", name)));
        keep_contract(table_open("%s", name));
    }
    static const char *const corners[] = {"deep-sea:size=1,stochastic",
                                          "Deep_Sea: size = 4, stochastic",
                                          "riverswim:states=2,horizon=1",
                                          "lock:horizon=1,actions=2",
                                          "corridors:stages=1,actions=5",
                                          "linear:states=1,d=1,actions=1,horizon=1",
                                          "linear:states=3,d=7,scale=10",
                                          "decoy:states=1,d=2,actions=2,horizon=1",
                                          "decoy:states=2,d=3,horizon=2",
                                          "decoy:d=5,actions=3,horizon=5",
                                          "nuisance:colours=1,stages=1,actions=2",
                                          "nuisance:colours=3,contrast=0.5,noise=2,rare"};
    for (size_t i = 0; i < sizeof corners / sizeof *corners; i++)
        keep_contract(table_open("%s", corners[i]));
}

static void assert_values(opsdp_problem *problem, double optimal, double uniform)
{
    double values[2];
    assert_ok(opsdp_solve(problem, &values[0], &values[1], &last_error));
    assert_near(values[0], optimal, 1e-12 * fabs(optimal));
    assert_near(values[1], uniform, 1e-12 * fabs(uniform));
    opsdp_problem_free(problem);
}

TEST(values_match_their_closed_forms)
{
    assert_values(table_open("deep-sea:size=6"), 0.99, 1.0 / 64 - 0.005);
    /* After a slip the best diver stops paying to go right. */
    assert_values(table_open("deep-sea:size=2,stochastic"), 0.5 - 0.0075, 0.125 - 0.005);
    assert_values(table_open("lock:horizon=3,actions=4"), 1, 1.0 / 64);
    assert_values(table_open("nuisance:stages=3,rare"), 1, 1.0 / 64);
    assert_values(table_open("corridors"), 4.5, 3);
    assert_values(table_open("riverswim:horizon=1"), 0.005, 0.0025);
}

TEST(nuisance_has_linear_values_and_dead_ends_of_range_0)
{
    opsdp_problem *problem = table_open("nuisance:colours=8,stages=2,noise=1,rare");
    SCRATCH_SURVEY(view);
    assert_ok(survey_open(&view, problem_finite(problem), 1e-9, FIRST_POOLED + 64, &last_error));
    for (int32_t step = 3; step >= 0; step--) {
        assert_ok(survey_back(&view, &last_error));
        assert_true(view.realizable);
        assert_true(step % 2 || !view.linear_mdp);
        for (int32_t i = 0; i < sweep_layer(&view.sweep)->count; i++)
            assert_near(view.sweep.range[i], step % 2 == 0, 1e-12);
    }
    opsdp_problem_free(problem);
}

TEST(options_override_the_source)
{
    opsdp_source_options options = opsdp_source_defaults();
    opsdp_problem *problem;
    options.horizon = 3;
    assert_ok(opsdp_problem_open("lock:horizon=9", &options, &problem, &last_error));
    assert_true(fingerprint_of(problem) == fingerprint_of(table_open("lock:horizon=3")));
    options.layered = true;
    options.start = "1";
    options.features = temporary_file("features.csv", "idstate,f1\n0,1\n1,2\n");
    assert_ok(opsdp_problem_open("riverswim:states=2", &options, &problem, &last_error));
    const environment *world = problem_environment(problem);
    assert_true(world->simulator.layered && world->features.kind == OPSDP_PER_ACTION);
    assert_int_equal(problem_finite(problem)->first_step[1], 0);
    opsdp_problem_free(problem);
}

TEST(bad_sources_are_explained)
{
    static const char *const cases[][2] = {
        {"deepsea:size=1.5", "(deep-sea, riverswim"},
        {"deep-sea:depth=3", "the form is deep-sea:size=10,seed=0[,stochastic]"},
        {"deep-sea:size", "size needs a value"},
        {"deep-sea:size=2.5", "whole number"},
        {"deep-sea:size=0", "at least 1"},
        {"deep-sea:size=2,size=3", "twice"},
        {"deep-sea:stochastic=0.1", "true or false"},
        {"lock:horizon=100001", "horizon is 100001, past the limit of 100000"},
        {"linear:states=1e9,horizon=1e5", "of memory"},
        {"missing.so:text", "cannot load the plug-in"}};
    opsdp_problem *problem;
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(opsdp_problem_open(cases[i][0], NULL, &problem, &last_error), cases[i][1]);
}

TEST(a_transformed_copy_keeps_values_and_angles)
{
    opsdp_problem *problem = table_open("linear:states=5,d=4,horizon=3"), *copy;
    assert_ok(problem_transform(problem, 1e4, 7, &copy, &last_error));
    const double *old = problem_finite(problem)->features->values;
    const double *new = problem_finite(copy)->features->values;
    assert_true(fabs(old[0] - new[0]) > 1e-3);
    for (int64_t row = 0; row < 60; row++)
        assert_near(dot(new, new + 4 * row, 4), dot(old, old + 4 * row, 4), 1e-12);
    double optimal, uniform;
    table_solve(problem_finite(problem), &optimal, &uniform);
    assert_values(copy, 1e4 * optimal, 1e4 * uniform);
    opsdp_problem_free(problem);
}

int main(void)
{
    SERIAL_BLAS();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_problem_keeps_the_contract),
        cmocka_unit_test(values_match_their_closed_forms),
        cmocka_unit_test(nuisance_has_linear_values_and_dead_ends_of_range_0),
        cmocka_unit_test(options_override_the_source),
        cmocka_unit_test(bad_sources_are_explained),
        cmocka_unit_test(a_transformed_copy_keeps_values_and_angles)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
