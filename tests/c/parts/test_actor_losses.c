/* The gradients of the actor's and the critics' losses, against finite differences. */
#include <string.h>

#include "support/plain_network.h"
#include "support/testing.h"

#include "core/linalg.h"
#include "replay/neural/round.h"

enum {
    PARTS = 3,
    INPUTS = 2 + 4, /* two ordered parts, and a code */
    OUTPUTS = INPUTS + PARTS,
    BATCH = 8
};

static const opsdp_part MIXED[PARTS] = {
    {OPSDP_REAL, -2, 3}, {OPSDP_WHOLE, 0, 999}, {OPSDP_CODE, 1, 4}};
static const bool MASK[4] = {true, false, true, true};
static const double TEMPERATURES[PART_FAMILIES] = {0.3, 0.7}, LOGGED_ACTION[PARTS] = {0.5, 700, 3};
static const double STEP = 1e-5, BOLDNESS = 0.6;

static double log_deviation(double output)
{
    return 2 * tanh(output + 0.5) - 1.5;
}

static double chance_of(const double *scores, int value)
{
    double sum = 0;
    for (int other = 0; other < 4; other++)
        sum += MASK[other] * exp(scores[other]);
    return MASK[value] * exp(scores[value]) / sum;
}

static double loss_in_play(const double *outputs, const actor_example *given, int varied)
{
    (void)varied;
    double loss = 0;
    for (int i = 0; i < 2; i++) {
        double spread = log_deviation(outputs[INPUTS + i]);
        double position = tanh(outputs[i] + exp(spread) * given->noise[i]);
        loss -= given->slope_gain * given->slopes[i] * position +
                TEMPERATURES[ORDERED_PARTS] * (spread + log(1 - position * position));
    }
    for (int value = 0; value < 4; value++) {
        double chance = chance_of(outputs + 2, value);
        if (MASK[value])
            loss -= chance * (given->slope_gain * given->slopes[2 + value] -
                              TEMPERATURES[CHOSEN_PARTS] * log(chance));
    }
    return loss;
}

/* The likelihood's gradient in an ordered part's score is multiplied by that part's deviation. */
static double loss_on_a_log(const double *outputs, const actor_example *given, int varied)
{
    const double logged[2] = {0, 2 * 700.5 / 1000 - 1};
    double loss = -log(chance_of(outputs + 2, 2));
    for (int i = 0; i < 2; i++) {
        double spread = log_deviation(outputs[INPUTS + i]), position = tanh(outputs[i]);
        double surprise = spread + pow((position - logged[i]) / exp(spread), 2) / 2;
        loss += (varied == i ? exp(spread) : 1) * surprise -
                3 * BOLDNESS * given->slope_gain * given->slopes[i] * position;
    }
    for (int value = 0; value < 4; value++)
        loss -=
            BOLDNESS * chance_of(outputs + 2, value) * given->slope_gain * given->slopes[2 + value];
    return loss;
}

static void check_head(bool logged)
{
    SCRATCH(memory);
    action_parts parts;
    assert_ok(parts_create(&memory, MIXED, PARTS, &parts, &last_error));
    random_stream random = random_open(1, RANDOM_PROBLEM, 0);
    for (int trial = 0; trial < 50; trial++) {
        float outputs[OUTPUTS], slopes[INPUTS], noise[PARTS], gradient[OUTPUTS] = {0};
        double moved[OUTPUTS];
        for (int k = 0; k < OUTPUTS; k++)
            moved[k] = outputs[k] = (float)(random_uniform(&random) - 0.5);
        for (int k = 0; k < INPUTS; k++) /* small enough that none is clipped */
            slopes[k] = (float)(random_uniform(&random) - 0.5) / 2;
        actor_noise(&parts, &random, noise);
        actor_example given = {outputs, noise, MASK, slopes, 1.5};
        if (logged)
            actor_add_imitation(&parts, &given, LOGGED_ACTION, BOLDNESS, 2, gradient);
        else
            actor_add_gradient(&parts, &given, TEMPERATURES, 2, gradient);
        for (int k = 0; k < OUTPUTS; k++) {
            double losses[2];
            for (int side = 0; side < 2; side++) {
                moved[k] = outputs[k] + side * STEP;
                losses[side] = 2 * (logged ? loss_on_a_log : loss_in_play)(moved, &given, k);
            }
            moved[k] = outputs[k];
            assert_near(gradient[k], (losses[1] - losses[0]) / STEP,
                        2e-3 * (1 + fabsf(gradient[k])));
        }
    }
}

TEST(the_head_follows_its_loss_in_play)
{
    check_head(false);
}

TEST(the_head_follows_its_loss_on_a_log)
{
    check_head(true);
}

TEST(each_other_value_of_a_code_is_tried_with_a_mean_weight_of_1)
{
    SCRATCH(memory);
    action_parts parts;
    assert_ok(parts_create(&memory, MIXED, PARTS, &parts, &last_error));
    const float outputs[OUTPUTS] = {0, 0, 0.5F, 3, 1, -0.5F};
    active_input drawn[PARTS];
    parts_encode(&parts, LOGGED_ACTION, drawn);
    random_stream random = random_open(1, RANDOM_PROBLEM, 0);
    double means[INPUTS] = {0};
    for (int trial = 0; trial < 10000; trial++) {
        actor_variant one = actor_vary(&parts, outputs, MASK, drawn, &random);
        assert_true(one.part == 2 && one.from == 4);
        means[one.to] += one.weight / 10000;
    }
    for (int k = 0; k < INPUTS; k++) /* 3 is forbidden, and 4 is the drawn one */
        assert_near(means[k], k == 2 || k == 5, 0.05);
}

/* ---- A whole update, in the weights ---- */

typedef struct setting {
    environment world;
    replay_buffer store;
    recipe how;
    encoder code;
    novelty_table novelty;
    trainer own;
    round_room room;
    lesson course;
    plain_network plain[NETWORKS];
    double temperature, gains[BATCH_PARTS];
} setting;

static void set_up(setting *given, arena *memory, pool *workers)
{
    static const opsdp_part lever = {OPSDP_REAL, -1, 1};
    *given =
        (setting){.world = {.simulator.horizon = 6, .features = {OPSDP_LEARNED, 1, 0, 2, NULL}}};
    assert_ok(parts_create(memory, &lever, 1, &given->world.parts, &last_error));
    replay_buffer *store = &given->store;
    *store = replay_buffer_open(&given->world);
    random_stream random = random_open(5, RANDOM_PROBLEM, 0);
    for (int number = 0; number < 30; number++) {
        episode played = episode_room(memory, &store->shape, 6);
        played.length = 6;
        played.terminated = number % 2;
        for (int32_t step = 0; step <= 6; step++)
            for (int k = 0; k < 2; k++)
                observation_at(&store->shape, played.observations, step)[k] =
                    random_normal(&random);
        for (int32_t step = 0; step < 6; step++) {
            played.parts[step] = 2 * random_uniform(&random) - 1;
            played.rewards[step] = played.parts[step] + random_normal(&random);
        }
        assert_ok(replay_buffer_add(store, &played, 0, &last_error));
    }
    recipe *how = &given->how;
    *how = recipe_choose(&(recipe_facts){store, {.horizon = 6, .stationary = true}, .follow = -1});
    how->units = how->actor.units = 64, how->windows = 8, how->window_rows = how->batch = BATCH;
    assert_ok(encoder_open(&given->code, &given->world.features, NULL, 0, &last_error));
    assert_ok(encoder_note_rows(&given->code, store, store->rows, &last_error));
    assert_ok(encoder_settle(&given->code, how, &last_error));
    assert_ok(novelty_update(&given->novelty, &given->code, store, &last_error));
    assert_ok(trainer_fit_inputs(&given->own, how, 2, NULL, &store->shape, 0, &last_error));
    given->course = (lesson){
        how, store, &given->code, &given->novelty, .reward_free_share = 0.5, .workers = workers};
    assert_ok(round_room_fit(&given->room, &given->own, &given->course, &last_error));
    for (int round = 0; round < 4; round++)
        round_run(&given->own, &given->course, &given->room, 1);
}

static const double *outputs_at(setting *given, int role, int32_t place, double action)
{
    double *inputs = given->plain[role].values[0];
    if (role != ACTOR)
        *inputs++ = action;
    for (int k = 0; k < 2; k++)
        inputs[k] = given->room.inputs[place].active[k].value;
    return plain_forward(&given->plain[role]);
}

static double critic_loss(setting *given, int role)
{
    double loss = 0;
    for (int i = 0; i < BATCH; i++) {
        int32_t place = given->room.order[i];
        int64_t id = given->room.windows[place / BATCH].first + place % BATCH;
        const buffer_row *row = replay_buffer_window(&given->store, id, 2).row;
        const double *outputs =
            outputs_at(given, role, place, *replay_buffer_parts(&given->store, id));
        const double *targets = given->room.targets[place];
        loss += pow(outputs[REWARD] - targets[REWARD], 2) +
                novelty_weight(&given->course) * pow(outputs[NOVELTY] - targets[NOVELTY], 2);
        for (int k = 0; k < 2 && !(row->step == 5 && row->flags & TERMINATED); k++)
            loss += given->how.actor.prediction / 2 *
                    pow(outputs[SIGNALS + k] - given->room.inputs[place + 1].active[k].value, 2);
    }
    return loss / (2 * BATCH);
}

/* The position that the update drew for example `i`, and its entropy up to a constant. */
static double drawn(setting *given, int i, double *entropy)
{
    const int share = BATCH / BATCH_PARTS;
    const double *outputs = outputs_at(given, ACTOR, given->room.order[i], 0);
    double spread = log_deviation(outputs[1]);
    double position =
        tanh(outputs[0] + exp(spread) * given->room.tasks[1 + i / share].noise[i % share]);
    *entropy = spread + log(1 - position * position);
    return position;
}

static double value_at(setting *given, int i, double position)
{
    int judge = i < BATCH / 2 ? CRITIC : TWIN;
    return outputs_at(given, judge, given->room.order[i], position)[REWARD];
}

static double actor_loss(setting *given, int role)
{
    (void)role;
    double loss = 0, entropy;
    for (int i = 0; i < BATCH; i++) {
        double value = value_at(given, i, drawn(given, i, &entropy));
        loss -= given->gains[i * BATCH_PARTS / BATCH] * value + given->temperature * entropy;
    }
    return loss / BATCH;
}

static void find_gains(setting *given)
{
    double squares[BATCH_PARTS] = {0}, entropy;
    for (int i = 0; i < BATCH; i++) {
        double at = drawn(given, i, &entropy);
        double slope = (value_at(given, i, at + STEP) - value_at(given, i, at)) / STEP;
        squares[i * BATCH_PARTS / BATCH] += slope * slope * BATCH_PARTS / BATCH;
    }
    for (int part = 0; part < BATCH_PARTS; part++)
        given->gains[part] = 1 / sqrt(squares[part]);
}

static void check_weights(setting *given, int role, double (*loss)(setting *, int))
{
    const parameters *own = &given->own.networks[role];
    double before = loss(given, role), largest = 0, step = 1e-7;
    for (int64_t k = 0; k < own->net.size; k += 61) {
        given->plain[role].weights[k] += step;
        double expected = (loss(given, role) - before) / step;
        given->plain[role].weights[k] -= step;
        assert_near(own->gradient[k], expected, 1e-4 + 2e-3 * fabs(expected));
        largest = fmax(largest, fabs(expected));
    }
    assert_true(largest > 0.02);
}

TEST(an_update_follows_the_losses_of_the_critics_and_of_the_actor)
{
    static setting given;
    SCRATCH(memory);
    SERIAL_BLAS();
    watch caller = {0};
    SCOPED_POOL(workers, 2, &caller);
    set_up(&given, &memory, &workers);
    for (int role = 0; role < NETWORKS; role++)
        given.plain[role] = plain_copy(&memory, &given.own.networks[role]);
    given.temperature = exp(given.own.log_temperatures[ORDERED_PARTS]);
    /* With steps of size 0 the weights stay, and the update leaves its gradients behind. */
    actor_fit.descend(&(training_round){&given.own, &given.course, &given.room, .head = &actor_fit},
                      given.room.order);
    check_weights(&given, CRITIC, critic_loss);
    check_weights(&given, TWIN, critic_loss);
    find_gains(&given);
    check_weights(&given, ACTOR, actor_loss);
    arena_free(&given.room.memory);
    trainer_free(&given.own);
    novelty_free(&given.novelty);
    encoder_free(&given.code);
    replay_buffer_free(&given.store);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_head_follows_its_loss_in_play),
        cmocka_unit_test(the_head_follows_its_loss_on_a_log),
        cmocka_unit_test(each_other_value_of_a_code_is_tried_with_a_mean_weight_of_1),
        cmocka_unit_test(an_update_follows_the_losses_of_the_critics_and_of_the_actor)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
