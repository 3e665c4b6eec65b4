/* Objectives, real horizons, hidden clocks and undeclared rewards, on problems solved by hand. */
#include "support/runs.h"
#include "support/testing.h"

#include "mdp/builder.h"
#include "mdp/problem.h"
#include "replay/replay.h"

/* An orchard. Waiting ripens the fruit by one stage, up to 2; picking pays 1, 1.5 or 4.5 by its
 * stage, and starts again. Ripening earns the most for each step, 1.5. With a discount of 0.5 it
 * is worth 9/7 against 2 for picking at once, which is also best in the last two steps. */
typedef struct orchard {
    int32_t ends_at;      /* by a clock of its own, or 0 */
    opsdp_outcome ending; /* how */
    int32_t fair_day;     /* a step at which picking pays 10 more, or 0 */
    bool as_vector;
} orchard;

typedef struct tree {
    int32_t stage, step;
} tree;

static opsdp_outcome plant(void *context, void *state, opsdp_random *random)
{
    (void)context, (void)random;
    *(tree *)state = (tree){0};
    return OPSDP_CONTINUE;
}

static opsdp_outcome tend(void *context, void *state, int32_t picks, opsdp_random *random,
                          double *reward)
{
    const orchard *rules = context;
    const double prices[] = {1, 1.5, 4.5};
    tree *at = state;
    *reward = picks ? prices[at->stage] + 10 * (rules->fair_day && at->step == rules->fair_day) : 0;
    *reward += 0.1 * (random->uniform(random) - 0.5);
    at->stage = picks ? 0 : MIN(at->stage + 1, 2);
    return ++at->step == rules->ends_at ? rules->ending : OPSDP_CONTINUE;
}

static void look(void *context, const void *state, double *observation)
{
    int32_t stage = ((const tree *)state)->stage;
    observation[0] = stage;
    for (int i = 0; ((const orchard *)context)->as_vector && i < 3; i++)
        observation[i] = stage == i;
}

typedef struct outcome {
    opsdp_problem *problem;
    opsdp_learner *learner;
    opsdp_policy *policy;
} outcome;

static opsdp_problem *open_orchard(orchard *rules, int32_t horizon, opsdp_features features)
{
    rules->as_vector = features != OPSDP_ONE_HOT;
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = horizon,
                                 .actions = 2,
                                 .features = features,
                                 .states = 3,
                                 .width = 3,
                                 .state_size = sizeof(tree),
                                 .context = rules,
                                 .reset = plant,
                                 .step = tend,
                                 .observe = look};
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    return problem;
}

static outcome learn(orchard *rules, int32_t horizon, opsdp_features features,
                     opsdp_options options, int64_t episodes)
{
    outcome run = {.problem = open_orchard(rules, horizon, features)};
    options.threads = 1;
    run.learner = run_learn(run.problem, &options, episodes);
    assert_ok(opsdp_learner_policy(run.learner, &run.policy, &last_error));
    return run;
}

static void finish(outcome run, double value, bool clock_found)
{
    opsdp_estimate found;
    assert_ok(opsdp_evaluate(run.problem, run.policy, 200, NULL, &found, &last_error));
    assert_near(found.estimate, value, 0.05);
    assert_int_equal(((replay_state *)run.learner->state)->seen.clock_found, clock_found);
    opsdp_policy_free(run.policy);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

TEST(each_objective_has_its_own_policy_with_any_features)
{
    const opsdp_features kinds[] = {OPSDP_ONE_HOT, OPSDP_PER_ACTION, OPSDP_FOURIER, OPSDP_LEARNED};
    for (int k = 0; k < 4; k++) {
        orchard rules = {0};
        int64_t episodes = kinds[k] == OPSDP_LEARNED ? 250 : 120;
        opsdp_options options = opsdp_defaults();
        finish(learn(&rules, 8, kinds[k], options, episodes), 4.5 + 4.5 + 1 + 1, false);
        options.continuing = true;
        finish(learn(&rules, 8, kinds[k], options, episodes), (4.5 + 4.5) / 8, false);
        options.discount = 0.5;
        outcome run = learn(&rules, 8, kinds[k], options, episodes);
        double observation[3], values[2];
        look(&rules, &(tree){0}, observation);
        assert_ok(opsdp_policy_values(run.policy, observation, 5, NULL, values, &last_error));
        assert_near(values[1], 2, 0.15);
        assert_near(values[0], 0.5 * (0.5 * (4.5 + 0.5 * 2)), 0.15);
        finish(run, 2 - pow(0.5, 7), false);
    }
}

TEST(a_horizon_above_the_real_length_changes_nothing)
{
    for (opsdp_outcome end = OPSDP_TERMINATED; end <= OPSDP_CUT_OFF; end++) {
        orchard rules = {8, end, 0, false};
        const int32_t horizons[] = {8, 100, 100000, 0};
        for (int k = 0; k < 4; k++)
            finish(learn(&rules, horizons[k], OPSDP_ONE_HOT, opsdp_defaults(), 100), 11, false);
    }
}

TEST(a_horizon_is_asked_for_only_if_no_episode_ends)
{
    orchard rules = {0};
    opsdp_problem *problem = open_orchard(&rules, 0, OPSDP_ONE_HOT);
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
    assert_refused(opsdp_learn(learner, 100, 0, &last_error), "give a horizon");
    opsdp_learner_free(learner);
    opsdp_options options = opsdp_defaults();
    options.mode = OPSDP_PAPER;
    options.continuing = true;
    assert_refused(opsdp_learner_create(problem, &options, &learner, &last_error),
                   "finite horizon");
    opsdp_problem_free(problem);
}

/* A point drifts at random, and never repeats. Action 0 pays 1 before step 30, and action 1 after.
 */
static opsdp_outcome drift(void *context, void *state, int32_t action, opsdp_random *random,
                           double *reward)
{
    (void)context;
    double *point = state; /* the step, and the point */
    *reward = action == (point[0]++ >= 30);
    point[1] = random->uniform(random);
    return OPSDP_CONTINUE;
}

static opsdp_outcome appear(void *context, void *state, opsdp_random *random)
{
    (void)context;
    ((double *)state)[0] = 0;
    ((double *)state)[1] = random->uniform(random);
    return OPSDP_CONTINUE;
}

static void locate(void *context, const void *state, double *observation)
{
    (void)context;
    *observation = ((const double *)state)[1];
}

TEST(a_network_finds_a_clock_behind_observations_that_never_repeat)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 60,
                                 .actions = 2,
                                 .features = OPSDP_LEARNED,
                                 .width = 1,
                                 .state_size = 2 * sizeof(double),
                                 .reset = appear,
                                 .step = drift,
                                 .observe = locate};
    outcome run;
    opsdp_estimate found;
    assert_ok(opsdp_problem_create(&simulator, &run.problem, &last_error));
    run.learner = run_learn(run.problem, NULL, 56);
    assert_ok(opsdp_learner_policy(run.learner, &run.policy, &last_error));
    assert_ok(opsdp_evaluate(run.problem, run.policy, 200, NULL, &found, &last_error));
    require(found.estimate > 50, "it earns %g, and 30 needs no clock", found.estimate);
    finish(run, found.estimate, true);
}

/* The best plan picks on the fair day, step 1: 1 + 11 + 4.5 + 4.5. */
TEST(a_hidden_clock_is_found_and_used)
{
    orchard rules = {.fair_day = 1};
    finish(learn(&rules, 8, OPSDP_ONE_HOT, opsdp_defaults(), 400), 21, true);
    finish(learn(&rules, 8, OPSDP_PER_ACTION, opsdp_defaults(), 400), 21, true);
}

static opsdp_problem *open_river(void)
{
    SCRATCH_BUILDER(rows);
    for (int64_t place = 0; place < 6; place++) {
        builder_add(&rows, place, 0, MAX(place - 1, 0), 1, 5 * (place == 0));
        builder_add(&rows, place, 1, MIN(place + 1, 5), 0.3, 10000 * (place == 5));
        builder_add(&rows, place, 1, place < 5 ? place : 4, 0.6, 0);
        builder_add(&rows, place, 1, MAX(place - 1, 0), 0.1, 0);
    }
    finite_mdp *mdp;
    opsdp_problem *problem;
    assert_ok(builder_finish(&rows, 20, &mdp, &last_error));
    assert_ok(problem_from_finite(mdp, false, &problem, &last_error));
    return problem;
}

/* RiverSwim with its bounds withheld: a small early reward hides the large one. */
TEST(reward_free_episodes_find_a_reward_that_was_not_declared)
{
    opsdp_problem *table = open_river(), *problem;
    opsdp_simulator simulator = problem_environment(table)->simulator;
    simulator.rewards_bounded = false;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    int solved[2] = {0};
    for (int run = 0; run < 20; run++) {
        opsdp_options options = opsdp_defaults();
        options.seed = (uint64_t)run / 2;
        options.reward_free = run % 2 ? -1 : 0;
        opsdp_learner *learner = run_learn(problem, &options, 150);
        solved[run % 2] += run_shortfall(table, learner) <= 1;
        opsdp_learner_free(learner);
    }
    require(solved[0] <= 3 && solved[1] >= 9, "%d without, %d with", solved[0], solved[1]);
    opsdp_problem_free(problem);
    opsdp_problem_free(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_objective_has_its_own_policy_with_any_features),
        cmocka_unit_test(a_horizon_above_the_real_length_changes_nothing),
        cmocka_unit_test(a_horizon_is_asked_for_only_if_no_episode_ends),
        cmocka_unit_test(a_network_finds_a_clock_behind_observations_that_never_repeat),
        cmocka_unit_test(a_hidden_clock_is_found_and_used),
        cmocka_unit_test(reward_free_episodes_find_a_reward_that_was_not_declared)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
