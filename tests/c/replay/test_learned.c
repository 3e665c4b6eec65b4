/* Learned features: their inputs, the choice of them, and their guards. */
#include "support/runs.h"
#include "support/testing.h"

#include "opsdp/episodes.h"
#include "policy/policy.h"
#include "replay/planners/neural_state.h"
#include "replay/replay.h"

static void count_inputs(const encoder *code, int32_t entry, int32_t measurements,
                         int32_t indicators)
{
    int32_t found[2] = {0};
    for (int32_t k = 0; k < code->input_count; k++)
        found[code->inputs[k].indicator] +=
            code->inputs[k].entry == entry && code->inputs[k].scale != 0;
    require(found[0] == measurements && found[1] == indicators, "entry %d has %d and %d", entry,
            found[0], found[1]);
}

static recipe recipe_for(int32_t coded_entries)
{
    return recipe_choose(&(recipe_facts){.store = &(replay_buffer){.rows = 0},
                                         .time = {.horizon = 1000},
                                         .coded_entries = coded_entries});
}

TEST(rare_rewards_stop_the_fading_unless_an_episode_can_be_lost)
{
    for (int lost = 0; lost < 2; lost++)
        for (int early = 0; early < 2; early++) {
            replay_buffer store = {.steps = 1000, .paid_steps = 5, .unpaid_ends = lost};
            store.ends.first_termination = early ? 7 : 20;
            recipe how = recipe_choose(&(recipe_facts){&store, {.horizon = 20}, .follow = -1});
            assert_int_equal(how.fading > 0, lost && early);
        }
}

TEST(each_entry_gets_the_inputs_of_its_kind)
{
    const feature_spec spec = {OPSDP_LEARNED, 2, 0, 6, NULL};
    const opsdp_entry entries[6] = {[4] = {40, true}};
    encoder code;
    const recipe how = recipe_for(0);
    assert_ok(encoder_open(&code, &spec, entries, 6, &last_error));
    for (int i = 0; i < 200; i++) {
        /* a constant, a flag, a count, a measurement, a code, and a count that outgrows its codes
         */
        double observation[] = {7,          i % 5 == 0,         i % 4, 1e9 + sin(i),
                                i % 40 - 3, i < 100 ? i % 3 : i};
        assert_ok(encoder_note(&code, observation, &last_error));
        if (i % 50 == 49)
            assert_ok(encoder_settle(&code, &how, &last_error));
    }
    const int32_t expected[][2] = {{0, 0}, {0, 1}, {1, 3}, {1, 0}, {1, 39}, {1, 0}};
    for (int32_t entry = 0; entry < 6; entry++)
        count_inputs(&code, entry, expected[entry][0], expected[entry][1]);

    /* The sparse encoding is the dense one that a policy computes. */
    double observation[] = {7, 1, 2, 1e9 + sqrt(0.5), 5, 2};
    active_input active[14];
    float dense[64] = {0};
    for (int32_t i = encode_observation(&code, observation, active) - 1; i >= 0; i--)
        dense[active[i].index] = active[i].value;
    for (int32_t k = 0; k < code.input_count; k++) {
        assert_true(dense[k] == input_value(&code.inputs[k], observation[code.inputs[k].entry]));
        if (code.inputs[k].entry == 3)
            assert_near(dense[k], 1, 0.02);
    }
    encoder_free(&code);
}

/* Cell 0 is on in one step of 100, and each of the next `busy` in one of 4. The rest stay 0. */
static recipe note_cells(encoder *code, int32_t busy)
{
    enum {
        CELLS = 40
    };
    static const feature_spec spec = {OPSDP_LEARNED, 2, 0, CELLS, NULL};
    assert_ok(encoder_open(code, &spec, NULL, 0, &last_error));
    for (int i = 0; i < 1000; i++) {
        double cells[CELLS] = {i % 100 == 99};
        for (int32_t k = 1; k <= busy; k++)
            cells[k] = i % 4 == 3;
        assert_ok(encoder_note(code, cells, &last_error));
    }
    recipe how = recipe_for(encoder_coded_entries(code));
    assert_ok(encoder_settle(code, &how, &last_error));
    assert_int_equal(code->input_count, 1 + busy);
    return how;
}

TEST(a_grid_scales_down_the_cells_that_are_often_on)
{
    encoder code;
    recipe how = note_cells(&code, 39);
    assert_true(how.grid);
    assert_near(code.inputs[0].scale, 1, 1e-12);
    assert_near(pow(code.inputs[1].scale, 2) / 4, how.rare_cell, 1e-12);
    encoder_free(&code);
}

TEST(entries_that_never_change_make_no_grid)
{
    encoder code;
    assert_false(note_cells(&code, 1).grid);
    assert_near(code.inputs[1].scale, 1, 1e-12);
    encoder_free(&code);
}

TEST(the_buffer_widens_its_numbers_and_loses_none)
{
    environment world = {.simulator.horizon = 1, .features = {OPSDP_LEARNED, 2, 0, 2, NULL}};
    replay_buffer store = replay_buffer_open(&world);
    double given[][4] = {{0, 1, 1, 0},
                         {1, 1, 0, 0},
                         {0, 255, 3, 1},
                         {-1, 0.5, 256, 2},
                         {0.1, 1e300, 4, 5}},
           back[4];
    const int32_t sizes[] = {0, 0, 1, 4, 8};
    for (int i = 0; i < 5; i++) {
        episode one = {.length = 1,
                       .observations = given[i],
                       .actions = &(int32_t){1},
                       .rewards = &(double){i}};
        assert_ok(replay_buffer_add(&store, &one, 0, &last_error));
        assert_int_equal(store.number_size, sizes[i]);
        one.observations = back;
        for (int k = 0; k <= i; k++) {
            replay_buffer_recall(&store, k, &one);
            assert_memory_equal(back, given[k], sizeof back);
        }
    }
    replay_buffer_free(&store);
}

/* A state is three digits. The first is 0 or 1, and the action that equals it pays 5. The others
 * are noise, of as many values as the context says. */
static opsdp_outcome deal(void *context, void *state, opsdp_random *random)
{
    uint64_t noise = *(const uint64_t *)context;
    uint64_t number = random->bits(random) % 2 * 40000 + random->bits(random) % noise * 200 +
                      random->bits(random) % noise;
    *(double *)state = (double)number;
    return OPSDP_CONTINUE;
}

static opsdp_outcome guess(void *context, void *state, int32_t action, opsdp_random *random,
                           double *reward)
{
    *reward = 5 * (action == (*(double *)state >= 40000));
    return deal(context, state, random);
}

static void show(void *context, const void *state, double *observation)
{
    (void)context;
    *observation = *(const double *)state;
}

static opsdp_problem *open_digits(uint64_t *noise)
{
    static const opsdp_entry digits[] = {{2, false}, {200, false}, {200, false}};
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 3,
                                 .actions = 2,
                                 .states = 80000,
                                 .state_size = sizeof(double),
                                 .context = noise,
                                 .reset = deal,
                                 .step = guess,
                                 .observe = show,
                                 .entry_count = 3,
                                 .entries = digits};
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    return problem;
}

static void assert_choice(uint64_t noise, opsdp_feature_choice choice, opsdp_features kind,
                          double value)
{
    opsdp_problem *problem = open_digits(&noise);
    opsdp_options options = opsdp_defaults();
    options.feature_choice = choice;
    options.threads = 1;
    opsdp_learner *learner = run_learn(problem, &options, 420);
    opsdp_policy *policy;
    opsdp_estimate found;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_int_equal(policy->features->spec.kind, kind);
    assert_ok(opsdp_evaluate(problem, policy, 200, &options, &found, &last_error));
    assert_near(found.estimate, value, 1);
    for (int32_t step = 0; value == 15 && step < 3; step++) {
        double values[2];
        assert_ok(opsdp_policy_values(policy, &(double){40000 + 201 * floor((double)noise / 2)},
                                      step, NULL, values, &last_error));
        assert_near(values[1], 5 * (3 - step), 0.7);
        assert_near(values[0], 5 * (2 - step), 0.7);
    }
    opsdp_policy_free(policy);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(features_are_learned_where_states_do_not_repeat_and_values_are_true)
{
    assert_choice(2, OPSDP_CHOOSE_FEATURES, OPSDP_ONE_HOT, 15);
    assert_choice(200, OPSDP_CHOOSE_FEATURES, OPSDP_LEARNED, 15);
    assert_choice(200, OPSDP_KEEP_FEATURES, OPSDP_ONE_HOT, 7.5);
}

static const parameters *network_of(const opsdp_learner *learner)
{
    return &((neural_state *)((replay_state *)learner->state)->seen.own)->learned.networks[CRITIC];
}

TEST(weights_that_are_not_finite_never_reach_a_policy)
{
    opsdp_simulator simulator = walk_simulator(NULL, OPSDP_LEARNED);
    opsdp_problem *problem;
    opsdp_policy *before, *after;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_learner *learner = run_learn(problem, NULL, 30);
    assert_ok(opsdp_learner_policy(learner, &before, &last_error));
    network_of(learner)->weights[5] = NAN;
    opsdp_status status = opsdp_learn(learner, 40, 0, &last_error);
    assert_fails(status, OPSDP_NUMERICS_FAILED, "best policy so far is kept");
    assert_ok(opsdp_learner_policy(learner, &after, &last_error));
    assert_ok(opsdp_policy_save(after, temporary_path("policy.json"), &last_error));
    assert_ok(opsdp_learn(learner, 40, 0, &last_error));
    opsdp_policy_free(before);
    opsdp_policy_free(after);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* A log that is added and not trained on stands in for a long run. */
TEST(the_network_widens_with_its_data_and_a_checkpoint_holds_it)
{
    opsdp_simulator simulator = walk_simulator(NULL, OPSDP_LEARNED);
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_learner *learner = run_learn(problem, NULL, 30), *resumed;
    assert_int_equal(network_of(learner)->net.layers->outputs, 64);
    experience *seen = &((replay_state *)learner->state)->seen;
    episode one = {.length = 1,
                   .terminated = true,
                   .observations = (double[4]){0},
                   .actions = &(int32_t){0},
                   .rewards = &(double){0}};
    memset(observation_mask(&seen->store.shape, one.observations), true, 2);
    while (neural_recipe(learner, seen).units == 64)
        assert_ok(replay_buffer_add(&seen->store, &one, LOGGED, &last_error));
    assert_ok(neural_prepare(learner, seen, &last_error));
    assert_ok(opsdp_learner_save(learner, temporary_path("run"), &last_error));
    assert_ok(opsdp_learner_create(problem, NULL, &resumed, &last_error));
    assert_ok(opsdp_learner_resume(resumed, temporary_path("run"), &last_error));
    assert_int_equal(network_of(resumed)->net.layers->outputs, 128);
    assert_memory_equal(network_of(resumed)->weights, network_of(learner)->weights,
                        sizeof(float) * network_of(learner)->net.size);
    opsdp_learner_free(resumed);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* Action 0 earns about -1 in half of the states, and -3 in the rest. The log never tries action 1,
 * which a fit without caution would put at 0, or at the mean of the others. */
TEST(a_policy_from_a_log_keeps_to_it_with_any_features)
{
    enum {
        STEPS = 200
    };
    static int32_t lengths[STEPS], actions[STEPS];
    static bool terminated[STEPS];
    static double observations[STEPS][2][2], rewards[STEPS];
    for (int i = 0; i < STEPS; i++) {
        lengths[i] = terminated[i] = true;
        observations[i][0][0] = sin(i);
        observations[i][0][1] = 1;
        rewards[i] = -2 + copysign(1, sin(i)) + 0.1 * cos(7 * i);
    }
    opsdp_episodes log = {sizeof log, STEPS,   lengths, terminated, **observations,
                          NULL,       actions, rewards, NULL,       NULL};
    const opsdp_features kinds[] = {OPSDP_PER_ACTION, OPSDP_FOURIER, OPSDP_LEARNED};
    for (int k = 0; k < 3; k++) {
        opsdp_simulator shape = walk_simulator(NULL, kinds[k]);
        opsdp_problem *problem;
        opsdp_learner *learner;
        opsdp_policy *policy;
        assert_ok(opsdp_problem_create_offline(&shape, &problem, &last_error));
        assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
        actions[STEPS - 1] = 2;
        assert_refused(opsdp_learn_from(learner, &log, &last_error),
                       "episode 199, step 0: the action");
        assert_int_equal(run_count(learner, "logged_steps"), 0);
        actions[STEPS - 1] = 0;
        assert_ok(opsdp_learn_from(learner, &log, &last_error));
        assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
        for (int i = 0; i < STEPS; i++)
            require(opsdp_policy_act(policy, observations[i][0], 0, NULL) == 0,
                    "kind %d leaves the log", k);
        opsdp_policy_free(policy);
        opsdp_learner_free(learner);
        opsdp_problem_free(problem);
    }
}

/* The log takes the wrong action wherever the first digit is 1. */
TEST(later_learning_overturns_a_short_log)
{
    enum {
        EPISODES = 40,
        HORIZON = 3
    };
    static int32_t lengths[EPISODES], actions[EPISODES][HORIZON];
    static bool terminated[EPISODES];
    static double observations[EPISODES][HORIZON + 1], rewards[EPISODES][HORIZON];
    for (int i = 0; i < EPISODES; i++) {
        lengths[i] = HORIZON;
        for (int step = 0; step < HORIZON; step++) {
            observations[i][step] = (i >> step & 1) * 40000;
            rewards[i][step] = 5 * (observations[i][step] == 0);
        }
    }
    opsdp_episodes log = {sizeof log, EPISODES, lengths,  terminated, *observations,
                          NULL,       *actions, *rewards, NULL,       NULL};
    opsdp_problem *problem = open_digits(&(uint64_t){1});
    opsdp_options options = opsdp_defaults();
    options.feature_choice = OPSDP_LEARN_FEATURES;
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    assert_ok(opsdp_learn_from(learner, &log, &last_error));
    for (int32_t expected = 0; expected < 2; expected++) {
        opsdp_policy *policy;
        if (expected == 1)
            assert_ok(opsdp_learn(learner, 150, 0, &last_error));
        assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
        assert_int_equal(opsdp_policy_act(policy, &(double){40000}, 0, NULL), expected);
        opsdp_policy_free(policy);
    }
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

/* Action 1 pays `size` in a state whose first digit is 1, and action 0 in the others. */
static opsdp_outcome guess_for_little(void *context, void *state, int32_t action,
                                      opsdp_random *random, double *reward)
{
    double size = ((const double *)context)[1];
    opsdp_outcome outcome = guess(context, state, action, random, reward);
    *reward *= size / 5;
    return outcome;
}

TEST(rewards_of_any_size_are_learned)
{
    struct {
        uint64_t noise;
        double size;
    } context = {1, 0};
    opsdp_problem *digits = open_digits(&context.noise), *problem;
    opsdp_simulator simulator = problem_environment(digits)->simulator;
    simulator.step = guess_for_little;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_options options = opsdp_defaults();
    options.feature_choice = OPSDP_LEARN_FEATURES;
    const double sizes[] = {1e-30, 1e-300, 1e30};
    for (int k = 0; k < 3; k++) {
        context.size = 0; /* so that the network first learns that nothing pays */
        opsdp_learner *learner = run_learn(problem, &options, k == 0 ? 100 : 1);
        context.size = sizes[k];
        assert_ok(opsdp_learn(learner, 250, 0, &last_error));
        opsdp_policy *policy;
        assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
        for (int32_t digit = 0; digit < 2; digit++) {
            double values[2], state = 40000 * digit;
            assert_int_equal(opsdp_policy_act(policy, &state, 2, NULL), digit);
            assert_ok(opsdp_policy_values(policy, &state, 2, NULL, values, &last_error));
            if (k > 0) /* otherwise the buffer also holds the steps that paid nothing */
                assert_near(values[digit] / sizes[k], 1, 0.15);
        }
        opsdp_policy_free(policy);
        opsdp_learner_free(learner);
    }
    opsdp_problem_free(problem);
    opsdp_problem_free(digits);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rare_rewards_stop_the_fading_unless_an_episode_can_be_lost),
        cmocka_unit_test(each_entry_gets_the_inputs_of_its_kind),
        cmocka_unit_test(a_grid_scales_down_the_cells_that_are_often_on),
        cmocka_unit_test(entries_that_never_change_make_no_grid),
        cmocka_unit_test(the_buffer_widens_its_numbers_and_loses_none),
        cmocka_unit_test(features_are_learned_where_states_do_not_repeat_and_values_are_true),
        cmocka_unit_test(weights_that_are_not_finite_never_reach_a_policy),
        cmocka_unit_test(the_network_widens_with_its_data_and_a_checkpoint_holds_it),
        cmocka_unit_test(a_policy_from_a_log_keeps_to_it_with_any_features),
        cmocka_unit_test(rewards_of_any_size_are_learned),
        cmocka_unit_test(later_learning_overturns_a_short_log)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
