/* The test for hidden state, on processes that are known to hide something or nothing. */
#include "support/testing.h"

#include "buffer/hidden_state.h"
#include "sample/episode_past.h"

enum {
    STEPS = 31,
    ROWS = 2048
};

/* Gives the next observation and the reward. `hidden` starts at 0, and is the process's own. */
typedef double process(double *seen, double *hidden, int32_t action, int32_t step,
                       random_stream *random);

static double noisy_walk(double *seen, double *hidden, int32_t action, int32_t step,
                         random_stream *random)
{
    (void)hidden, (void)step;
    seen[0] = (int64_t)(seen[0] + action + (double)random_below(random, 2)) % 5;
    return seen[0] + random_normal(random);
}

static double late_walk(double *seen, double *hidden, int32_t action, int32_t step,
                        random_stream *random)
{
    (void)step, (void)random;
    seen[0] = (int64_t)(seen[0] + *hidden) % 5;
    *hidden = action;
    return 0;
}

static double cue(double *seen, double *hidden, int32_t action, int32_t step, random_stream *random)
{
    (void)random;
    *hidden = step == 0 ? seen[0] : *hidden;
    seen[0] = step >= 9 ? 3 : 2;
    return step > 9 && action == *hidden;
}

/* Its first steps differ from the rest, and so the past tells what the step would. */
static double warm_up(double *seen, double *hidden, int32_t action, int32_t step,
                      random_stream *random)
{
    (void)hidden, (void)action, (void)random;
    seen[0] = 2;
    return step < 4;
}

static double swing(double *angle, double *speed, int32_t action, int32_t step,
                    random_stream *random)
{
    (void)step, (void)random;
    *speed += 0.2 * (action - 0.5 - 3 * sin(*angle));
    *angle += 0.2 * *speed;
    return cos(*angle);
}

static double seen_swing(double *seen, double *hidden, int32_t action, int32_t step,
                         random_stream *random)
{
    (void)hidden;
    return swing(&seen[0], &seen[1], action, step, random);
}

/* Returns the verdict of the counts, or with `fitted` that of the fit. */
static bool verdict(process *move, bool fitted, bool by_step)
{
    static const environment world = {
        .simulator.horizon = STEPS, .features = {.kind = OPSDP_LEARNED, .actions = 2, .inputs = 2}};
    SCRATCH(scratch);
    replay_buffer store = replay_buffer_open(&world);
    episode played = episode_room(&scratch, &store.shape, STEPS);
    played.length = STEPS;
    random_stream random = random_open(0, RANDOM_LEARNING, 0);
    while (store.rows < ROWS) {
        double *seen = played.observations, hidden = 0;
        seen[0] = fitted ? random_normal(&random) : (double)random_below(&random, 2);
        for (int32_t step = 0; step < STEPS; step++) {
            seen = memcpy(seen + 2, seen, 2 * sizeof *seen);
            played.actions[step] = (int32_t)random_below(&random, 2);
            played.rewards[step] = move(seen, &hidden, played.actions[step], step, &random);
        }
        assert_ok(replay_buffer_add(&store, &played, 0, &last_error));
    }
    bool found;
    double repeats;
    past_layout *past;
    assert_ok(hidden_in_counts(&store, ROWS, by_step, &found, &repeats, &last_error));
    assert_true(fitted ? repeats == 0 : repeats > 0.9);
    assert_ok(past_of_world(&scratch, &world, &past, &last_error));
    if (fitted)
        assert_ok(hidden_in_fit(&store, past, ROWS, &found, &last_error));
    replay_buffer_free(&store);
    return found;
}

TEST(counts_find_a_delay_and_a_cue_but_neither_noise_nor_a_known_clock)
{
    assert_true(verdict(late_walk, false, false));
    assert_true(verdict(cue, false, false));
    assert_false(verdict(noisy_walk, false, false));
    assert_true(verdict(warm_up, false, false));
    assert_false(verdict(warm_up, false, true));
}

TEST(the_fit_finds_a_hidden_speed_but_not_curved_motion)
{
    assert_true(verdict(swing, true, false));
    assert_false(verdict(seen_swing, true, false));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_find_a_delay_and_a_cue_but_neither_noise_nor_a_known_clock),
        cmocka_unit_test(the_fit_finds_a_hidden_speed_but_not_curved_motion)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
