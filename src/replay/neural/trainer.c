#include "replay/neural/trainer.h"

#include <string.h>

#include "model/heads/joint.h"
#include "replay/neural/round.h"

opsdp_status trainer_fit_inputs(trainer *own, const recipe *how, int32_t inputs, int32_t actions,
                                uint64_t seed, opsdp_error *error)
{
    parameters *critic = &own->critic;
    int32_t units = critic->weights ? critic->net.layers->outputs : how->units;
    network net = two_layer_network(inputs, units, SIGNALS * joint_outputs(actions));
    random_stream random = random_open(seed, RANDOM_FEATURES, (uint64_t)inputs);
    if (!critic->weights || critic->net.inputs != inputs)
        TRY(parameters_grow(critic, &net, &random, error));
    return 2 * units <= how->units ? parameters_widen(critic, &random, error) : OPSDP_OK;
}

/* The rounds that the buffer's steps have earned, in all. */
static int64_t rounds_earned(const recipe *how, const replay_buffer *store)
{
    double logged = (double)store->logged_steps, played = (double)store->steps - logged;
    return (int64_t)((played + fmin(played, how->early_steps) + how->log_reuse * logged) /
                     how->round_steps);
}

opsdp_status trainer_advance(trainer *own, const lesson *given, round_room *room,
                             opsdp_error *error)
{
    const recipe *how = given->how;
    /* Rounds past those earned, as a short log gets, are no debt for the next steps to work off. */
    int64_t earned = rounds_earned(how, given->store),
            first = own->rounds = MIN(own->rounds, earned);
    int64_t due = given->from_log ? MAX(earned, first + how->log_rounds) : earned;
    opsdp_status status = round_room_fit(room, own, given, error);
    while (own->rounds < due && status == OPSDP_OK) {
        double progress = given->from_log ? (double)(own->rounds - first) / (double)(due - first)
                                          : given->progress;
        double left = fmin(1, (1 - progress) / how->annealing);
        round_run(own, given, room, how->final_rate + (1 - how->final_rate) * left);
        status = watch_check(given->workers->caller, error);
    }
    return status;
}

bool trainer_is_finite(const trainer *own)
{
    double sum = own->noise;
    for (int signal = 0; signal < SIGNALS; signal++)
        sum += own->statistics[signal].level + own->statistics[signal].scale;
    return isfinite(sum) && parameters_are_finite(&own->critic);
}

opsdp_status trainer_copy(trainer *to, const trainer *from, opsdp_error *error)
{
    TRY(parameters_copy(&to->critic, &from->critic, error));
    parameters critic = to->critic;
    *to = *from;
    to->critic = critic;
    return OPSDP_OK;
}

void trainer_free(trainer *own)
{
    parameters_free(&own->critic);
}

void trainer_snapshot(const trainer *own, snapshot *taken)
{
    *taken =
        (snapshot){own->critic.net, taken->weights, own->statistics[NOVELTY], sqrt(own->noise)};
    memcpy(taken->weights, own->critic.averages, sizeof(float) * taken->net.size);
}
