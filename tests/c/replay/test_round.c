/* A whole round of the network's training against a plain reference, which follows the pseudocode
 * of docs/replay.md. It shares only the inputs, the cells and the random draws with the library. */
#include "support/plain_network.h"
#include "support/testing.h"

#include "core/linalg.h"
#include "replay/neural/explore.h"
#include "replay/neural/round.h"

enum {
    ACTIONS = 3,
    OUTPUTS = 1 + ACTIONS, /* of each signal */
    HORIZON = 6,
    WINDOWS = 12,
    ROWS = 9,
    BATCH = 16
};

typedef struct setting {
    environment world;
    replay_buffer store;
    recipe how;
    encoder code;
    novelty_table novelty;
    trainer own;
    round_room room;
} setting;

/* Episodes of every kind: terminated and cut off, masked, reward-free and logged. */
static void add_episode(replay_buffer *store, int number, random_stream *random)
{
    SCRATCH(memory);
    episode played = episode_room(&memory, &store->shape, HORIZON);
    played.length = 2 + (int32_t)random_below(random, HORIZON - 1);
    played.terminated = number % 2;
    for (int32_t step = 0; step <= played.length; step++) {
        double *observation = observation_at(&store->shape, played.observations, step);
        observation[0] = (double)random_below(random, 3);
        observation[1] = random_below(random, 2) ? random_normal(random) : 0;
        bool *mask = observation_mask(&store->shape, observation);
        int32_t action = (int32_t)random_below(random, ACTIONS);
        for (int32_t other = 0; other < ACTIONS; other++)
            mask[other] = other == action || random_below(random, 2);
        if (step < played.length) {
            played.actions[step] = action;
            played.rewards[step] = observation[0] * action + random_normal(random) + number / 10.0;
        }
    }
    int flags = number % 5 == 0 ? REWARD_FREE : number % 5 == 1 ? LOGGED : 0;
    assert_ok(replay_buffer_add(store, &played, flags, &last_error));
}

static void set_up(setting *given, bool sees_step)
{
    *given = (setting){
        .world = {.simulator.horizon = HORIZON, .features = {OPSDP_LEARNED, ACTIONS, 0, 2, NULL}}};
    given->world.offline = true; /* so that observations have masks */
    given->store = replay_buffer_open(&given->world);
    random_stream random = random_open(5, RANDOM_PROBLEM, 0);
    for (int number = 0; number < 40; number++)
        add_episode(&given->store, number, &random);
    time_model time = {.horizon = HORIZON, .stationary = !sees_step};
    recipe *how = &given->how;
    *how = recipe_choose(&(recipe_facts){.store = &given->store, .time = time, .follow = -1});
    require(how->trace > 0 && how->advantage > 0, "the recipe must follow returns and widen gaps");
    assert_int_equal(how->horizon, sees_step ? HORIZON : 0);
    how->units = 64, how->windows = WINDOWS, how->window_rows = ROWS, how->batch = BATCH;
    how->offset = sees_step ? 0.7 : 0;
    assert_ok(encoder_open(&given->code, &given->world.features, NULL, 0, &last_error));
    assert_ok(encoder_note_rows(&given->code, &given->store, given->store.rows, &last_error));
    assert_ok(encoder_settle(&given->code, how, &last_error));
    assert_ok(novelty_update(&given->novelty, &given->code, &given->store, &last_error));
    assert_ok(trainer_fit_inputs(&given->own, how, given->code.input_count, NULL,
                                 &given->store.shape, 0, &last_error));
}

static void tear_down(setting *given)
{
    arena_free(&given->room.memory);
    trainer_free(&given->own);
    novelty_free(&given->novelty);
    encoder_free(&given->code);
    replay_buffer_free(&given->store);
}

static const double FREE_SHARE = 0.5, RATE = 0.6;

static void run_rounds(setting *given, int count)
{
    SERIAL_BLAS();
    watch caller = {0};
    SCOPED_POOL(workers, 2, &caller);
    lesson course = {&given->how,
                     &given->store,
                     &given->code,
                     &given->novelty,
                     .reward_free_share = FREE_SHARE,
                     .workers = &workers};
    assert_ok(round_room_fit(&given->room, &given->own, &course, &last_error));
    while (count-- > 0)
        round_run(&given->own, &course, &given->room, RATE);
}

/* ---- The reference ---- */

typedef struct reference {
    const setting *given;
    const buffer_row *row;
    plain_network plain;
    popart units[SIGNALS];
    double noise;
} reference;

static const double *outputs_at(reference *self, int64_t id)
{
    double entries[3] = {[2] = self->row[id].step};
    replay_buffer_numbers(&self->given->store, id, entries);
    entries[2] = fmin(entries[2], self->given->how.horizon - 1);
    for (int32_t k = 0; k < self->given->code.input_count; k++) {
        const network_input *input = &self->given->code.inputs[k];
        self->plain.values[0][k] = input_value(input, entries[input->entry]);
    }
    return plain_forward(&self->plain);
}

static double q_of(reference *self, int signal, int64_t id, int32_t action)
{
    const double *outputs = outputs_at(self, id) + (int64_t)signal * OUTPUTS;
    return self->units[signal].level +
           self->units[signal].scale * (outputs[0] + outputs[1 + action]);
}

static double visits_of(const reference *self, int64_t id, int resolution, int32_t action,
                        int64_t before)
{
    const visit_cells *cells = self->given->novelty.cells;
    double count = 0;
    for (int64_t other = 0; other < before; other++)
        count += !(self->row[other].flags & FINAL_ROW) &&
                 cells[other].at[resolution] + self->row[other].action ==
                     cells[id].at[resolution] + (uint32_t)action;
    return count;
}

static double novelty_of(const reference *self, int64_t id, int32_t action)
{
    const visit_counts *visits = &self->given->novelty.visits;
    double exact = fmin(1, 1.5 * (double)visits->repeated / (double)(visits->added + 1)), sum = 0;
    for (int resolution = 0; resolution < RESOLUTIONS; resolution++)
        sum += (resolution == 0 ? exact : (1 - exact) / GRIDS) /
               sqrt(1 + visits_of(self, id, resolution, action, self->given->store.rows));
    return sum;
}

static double v_of(reference *self, int signal, int64_t id)
{
    double best = -INFINITY;
    for (int32_t action = 0; action < ACTIONS; action++)
        if (replay_buffer_mask(&self->given->store, id)[action])
            best = fmax(best, q_of(self, signal, id, action) +
                                  (signal == NOVELTY ? novelty_of(self, id, action) : 0));
    return best;
}

static double gap_of(reference *self, int64_t id)
{
    return v_of(self, REWARD, id) - q_of(self, REWARD, id, self->row[id].action);
}

static bool ends_after(const reference *self, int64_t id)
{
    const buffer_row *next = &self->row[id + 1];
    return (next->flags & (FINAL_ROW | TERMINATED)) == (FINAL_ROW | TERMINATED) ||
           next->step == self->given->how.horizon;
}

/* The return of the step at `id`, from that of the next step, or NaN if the window has none. */
static double return_of(reference *self, int64_t id, double next_return)
{
    const recipe *how = &self->given->how;
    double reward = self->row[id].reward - how->offset, later = 0;
    if (ends_after(self, id)) {
        for (int32_t step = self->row[id].step + 1; step < how->horizon; step++)
            later = how->discount * later - how->offset;
        return reward + how->discount * later;
    }
    later = v_of(self, REWARD, id + 1);
    if (isnan(next_return) || self->row[id].flags & REWARD_FREE)
        return reward + how->discount * later;
    double gap = gap_of(self, id + 1), error = next_return - later;
    if (error < 0)
        error *= exp(-how->fading * gap / self->units[REWARD].scale);
    return reward + how->discount * (later + how->trace * error);
}

typedef struct drawn_step {
    int64_t id;
    double targets[SIGNALS];
} drawn_step;

static int draw_samples(reference *self, random_stream *random, drawn_step *samples)
{
    const recipe *how = &self->given->how;
    int count = 0;
    for (int number = 0; number < WINDOWS; number++) {
        row_window rows = replay_buffer_draw(&self->given->store, ROWS, random);
        double returns[ROWS] = {0};
        for (int i = rows.count - 1; i >= 0; i--)
            returns[i] = i + 1 == rows.count || rows.row[i].flags & FINAL_ROW
                             ? NAN
                             : return_of(self, rows.first + i, returns[i + 1]);
        for (int64_t id = rows.first; id < rows.first + rows.count; id++)
            if (!isnan(returns[id - rows.first]))
                samples[count++] = (drawn_step){
                    id,
                    {returns[id - rows.first] - how->advantage * gap_of(self, id),
                     ends_after(self, id) ? self->units[NOVELTY].level
                                          : how->novelty_discount * v_of(self, NOVELTY, id + 1)}};
    }
    for (int i = 0; i < count; i++) {
        drawn_step moved = samples[i];
        int64_t other = random_below(random, i + 1);
        samples[i] = samples[other];
        samples[other] = moved;
    }
    return count;
}

static void move_units(reference *self, int signal, const drawn_step *samples, int count,
                       double span)
{
    moments targets = {0};
    for (int i = 0; i < count; i++)
        moments_add(&targets, samples[i].targets[signal]);
    double share = self->given->how.popart_share;
    popart old = self->units[signal], *now = &self->units[signal];
    now->level += share * (targets.mean - old.level);
    now->scale += share * (sqrt(targets.squares / count) + 1e-4 * span - old.scale);
    const network_layer *last = &self->plain.net.layers[self->plain.net.count - 1];
    double *arrays[] = {self->plain.weights + last->at, self->plain.averages + last->at};
    for (int k = 0; k < 2; k++) {
        for (int64_t i = 0; i < layer_size(last); i++)
            if (i % last->outputs / OUTPUTS == signal)
                arrays[k][i] *= old.scale / now->scale;
        arrays[k][(int64_t)signal * OUTPUTS] += (old.level - now->level) / now->scale;
    }
}

/* One sample's loss, as a function of the network's outputs. */
static double loss_of(const reference *self, const drawn_step *one, const double *outputs)
{
    const setting *given = self->given;
    int32_t taken = self->row[one->id].action;
    double loss = 0, sum = 0;
    for (int64_t signal = 0; signal < SIGNALS; signal++) {
        double target =
            (one->targets[signal] - self->units[signal].level) / self->units[signal].scale;
        double weight = signal == REWARD ? 1 : given->how.novelty_weight * FREE_SHARE * FREE_SHARE;
        loss += weight / 2 *
                pow(outputs[signal * OUTPUTS] + outputs[signal * OUTPUTS + 1 + taken] - target, 2);
    }
    double size = given->how.log_penalty * (sqrt(self->noise) + 1e-3);
    for (int32_t action = 0; action < ACTIONS; action++)
        if (replay_buffer_mask(&given->store, one->id)[action])
            sum += exp((outputs[1 + action] - outputs[1 + taken]) / size);
    if (self->row[one->id].flags & LOGGED)
        loss +=
            size * size * log(sum) * (double)given->store.logged_steps / (double)given->store.steps;
    return loss / BATCH;
}

static void add_gradient(reference *self, const drawn_step *one)
{
    double outputs[SIGNALS * OUTPUTS], gradient[PLAIN_WIDTH], step = 1e-6;
    memcpy(outputs, outputs_at(self, one->id), sizeof outputs);
    for (int j = 0; j < SIGNALS * OUTPUTS; j++) {
        outputs[j] += step;
        double above = loss_of(self, one, outputs);
        outputs[j] -= 2 * step;
        gradient[j] = (above - loss_of(self, one, outputs)) / (2 * step);
        outputs[j] += step;
    }
    plain_backward(&self->plain, gradient);
}

static void reference_round(reference *self, int64_t number)
{
    const recipe *how = &self->given->how;
    random_stream random = random_open(0, RANDOM_TRAINING, (uint64_t)number);
    drawn_step samples[WINDOWS * ROWS];
    int count = draw_samples(self, &random, samples);
    double squares = 0;
    for (const drawn_step *one = samples; one < samples + count; one++) {
        double residual =
            one->targets[REWARD] - q_of(self, REWARD, one->id, self->row[one->id].action);
        squares += fmin(4, pow(residual / self->units[REWARD].scale, 2)) / count;
    }
    self->noise += how->popart_share * (squares - self->noise);
    const moments *rewards = &self->given->store.rewards;
    move_units(self, REWARD, samples, count, rewards->most - rewards->least);
    move_units(self, NOVELTY, samples, count, 1);
    for (int i = 0; i < count / BATCH * BATCH; i++) {
        add_gradient(self, &samples[i]);
        if (i % BATCH == BATCH - 1)
            plain_step(&self->plain,
                       (step_sizes){RATE * how->rate, how->decay + how->noise_decay * self->noise,
                                    .averaging = RATE * how->averaging});
    }
}

static void check_round(bool sees_step)
{
    static setting given;
    static reference expected;
    SCRATCH(memory);
    set_up(&given, sees_step);
    run_rounds(&given, 6);
    const trainer *own = &given.own;
    expected = (reference){&given,
                           replay_buffer_window(&given.store, 0, given.store.rows).row,
                           plain_copy(&memory, &own->networks[CRITIC]),
                           {own->statistics[REWARD], own->statistics[NOVELTY]},
                           own->noise};
    reference_round(&expected, own->rounds);
    run_rounds(&given, 1);
    assert_near(own->noise, expected.noise, 1e-5);
    for (int signal = 0; signal < SIGNALS; signal++) {
        assert_near(own->statistics[signal].level, expected.units[signal].level, 1e-5);
        assert_near(own->statistics[signal].scale, expected.units[signal].scale, 1e-5);
    }
    plain_assert_near(&expected.plain, &own->networks[CRITIC], 1e-5);
    tear_down(&given);
}

TEST(a_round_is_that_of_the_reference)
{
    check_round(false);
    check_round(true);
}

/* Before any training the network values all actions alike, so only the counts can decide. */
TEST(a_reward_free_explorer_takes_the_available_action_that_was_tried_least)
{
    static setting given;
    SCRATCH(memory);
    set_up(&given, false);
    explorer player = {given.how, given.store.shape, NOVELTY, .code = &given.code,
                       .visits = &given.novelty.visits};
    player.how.epsilon = 0;
    player.weights.weights = NEW(&memory, float, given.own.networks[CRITIC].net.size);
    trainer_snapshot(&given.own, CRITIC, &player.weights);
    void *scratch = NEW(&memory, char, explorer_scratch_size(&player));
    reference counts = {.given = &given,
                        .row = replay_buffer_window(&given.store, 0, given.store.rows).row};
    episode played = episode_room(&memory, &given.store.shape, HORIZON);
    random_stream random = random_open(0, RANDOM_LEARNING, 0);
    for (int64_t number = 0; number < given.store.episodes; number++) {
        replay_buffer_recall(&given.store, number, &played);
        played.length = 0;
        int64_t id = replay_buffer_episode(&given.store, number).first;
        const bool *mask = replay_buffer_mask(&given.store, id);
        int32_t chosen = explorer_act(&player, scratch, &played, played.observations, &random);
        assert_true(mask[chosen]);
        for (int32_t other = 0; other < ACTIONS; other++)
            assert_true(!mask[other] ||
                        novelty_of(&counts, id, other) < novelty_of(&counts, id, chosen) + 1e-6);
    }
    tear_down(&given);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_round_is_that_of_the_reference),
        cmocka_unit_test(a_reward_free_explorer_takes_the_available_action_that_was_tried_least)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
