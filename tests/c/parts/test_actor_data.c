/* What an actor's learner makes of the buffer: its trace, its targets, its inputs and its search.
 */
#include "support/runs.h"
#include "support/testing.h"

#include "replay/neural/encoder.h"
#include "replay/neural/targets.h"
#include "replay/replay.h"

enum {
    LENGTH = 2000
};

static const opsdp_part LEVER = {OPSDP_REAL, -1, 1};

/* One episode whose rewards keep this share of themselves at each step. Its first entry is always
 * Gaussian, and its second in one step of 50. */
static replay_buffer drifting(arena *memory, environment *world, double kept, bool falls)
{
    *world =
        (environment){.simulator.horizon = 2 * LENGTH, .features = {OPSDP_LEARNED, 1, 0, 2, NULL}};
    assert_ok(parts_create(memory, &LEVER, 1, &world->parts, &last_error));
    replay_buffer store = replay_buffer_open(world);
    episode played = episode_room(memory, &store.shape, LENGTH);
    played.length = LENGTH;
    played.terminated = falls;
    random_stream random = random_open(2, RANDOM_PROBLEM, 0);
    double reward = 0;
    for (int32_t step = 0; step < LENGTH; step++) {
        played.rewards[step] = reward = kept * reward + random_normal(&random);
        double *seen = observation_at(&store.shape, played.observations, step);
        seen[0] = random_normal(&random);
        seen[1] = step % 50 == 49 ? random_normal(&random) : 0;
    }
    assert_ok(replay_buffer_add(&store, &played, 0, &last_error));
    return store;
}

static recipe recipe_for(const replay_buffer *store)
{
    return recipe_choose(&(recipe_facts){store, {.horizon = 2 * LENGTH}, .follow = -1});
}

TEST(the_trace_follows_the_rewards_autocorrelation_unless_one_can_fall)
{
    const double cases[][3] = {
        {0.8, false, 0.64}, {0, false, 0.4}, {0.99, false, 0.8}, {0, true, 0.8}};
    for (int i = 0; i < 4; i++) {
        SCRATCH(memory);
        environment world;
        replay_buffer store = drifting(&memory, &world, cases[i][0], cases[i][1] > 0);
        assert_near(replay_buffer_persistence(&store), pow(cases[i][0], REWARD_LAG), 0.07);
        assert_near(recipe_for(&store).trace, cases[i][2], 0.07);
        replay_buffer_free(&store);
    }
}

/* The second action loses 3, which its value knows. The first step is still worth 1 + 5. */
TEST(a_corrected_return_does_not_carry_the_loss_of_a_later_action)
{
    const buffer_row row[] = {{1, 0, 0, 0}, {2, 1, 0, 0}, {0, 2, 0, FINAL_ROW | TERMINATED}};
    const row_values values[] = {{{0, 0}, 0}, {{5, 0}, 2}, {{0, 0}, 0}};
    const popart units[SIGNALS] = {{0, 1}, {0, 1}};
    double targets[3][SIGNALS];
    for (int corrected = 0; corrected < 2; corrected++) {
        recipe how = {.discount = 1, .trace = 0.5, .correction = corrected};
        window_targets(&how, units, (row_window){0, 3, row}, values, targets);
        assert_near(targets[0][REWARD], corrected ? 6 : 4.5, 1e-12);
    }
}

TEST(rare_spikes_are_no_louder_than_a_steady_reading_and_get_no_indicators)
{
    SCRATCH(memory);
    environment world;
    replay_buffer store = drifting(&memory, &world, 0, false);
    recipe how = recipe_for(&store);
    encoder code;
    assert_ok(encoder_open(&code, &world.features, NULL, 0, &last_error));
    for (int64_t rows = 400; rows <= LENGTH; rows += LENGTH - 400) {
        assert_ok(encoder_note_rows(&code, &store, rows, &last_error));
        assert_ok(encoder_settle(&code, &how, &last_error));
    }
    assert_int_equal(code.input_count, 2);
    assert_near(code.inputs[0].scale, 1, 0.05);
    assert_near(code.inputs[1].scale, 1, 0.5); /* and 7 if it were standardised */
    encoder_free(&code);
    replay_buffer_free(&store);
}

static opsdp_outcome start(void *context, void *state, opsdp_random *random)
{
    (void)context;
    *(double *)state = random->uniform(random);
    return OPSDP_CONTINUE;
}

static opsdp_outcome push(void *context, void *state, const double *action, opsdp_random *random,
                          double *reward)
{
    (void)random;
    *(double *)state += *action;
    *reward = *(double *)context * *(double *)state - *action * *action;
    return OPSDP_CONTINUE;
}

static void show(void *context, const void *state, double *observation)
{
    (void)context;
    *observation = *(const double *)state;
}

TEST(rewards_that_are_only_a_cost_of_effort_call_for_reward_free_episodes)
{
    for (int pays = 0; pays < 2; pays++) {
        opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                     .horizon = 40,
                                     .features = OPSDP_LEARNED,
                                     .width = 1,
                                     .state_size = sizeof(double),
                                     .context = &(double){pays},
                                     .reset = start,
                                     .observe = show,
                                     .part_count = 1,
                                     .parts = &LEVER,
                                     .step_parts = push};
        opsdp_problem *problem;
        assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
        opsdp_learner *learner = run_learn(problem, NULL, 12);
        assert_near(((replay_state *)learner->state)->reward_free_share,
                    pays ? LOW_REWARD_FREE : HIGH_REWARD_FREE, 1e-9);
        opsdp_learner_free(learner);
        opsdp_problem_free(problem);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_trace_follows_the_rewards_autocorrelation_unless_one_can_fall),
        cmocka_unit_test(a_corrected_return_does_not_carry_the_loss_of_a_later_action),
        cmocka_unit_test(rare_spikes_are_no_louder_than_a_steady_reading_and_get_no_indicators),
        cmocka_unit_test(rewards_that_are_only_a_cost_of_effort_call_for_reward_free_episodes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
