#include "replay/neural/trainer.h"

#include <string.h>

#include "network/branches.h"
#include "replay/neural/round.h"

opsdp_status trainer_fit_inputs(trainer *own, const recipe *how, int32_t inputs,
                                const branch_list *branches, const observation_shape *shape,
                                uint64_t seed, opsdp_error *error)
{
    const head_fit *head = head_fit_for(shape);
    for (int role = 0; role < head->networks; role++) {
        parameters *one = &own->networks[role];
        network wanted = head->shape(role, how, inputs, shape), net = wanted;
        if (one->weights)
            net = two_layer_network(wanted.inputs, one->net.layers->outputs,
                                    network_outputs(&wanted));
        if (branches)
            network_add_branches(&net, branches, net.inputs - inputs);
        net.branches.kernel_range = how->arrays.kernel_range;
        net.branches.flat_share = how->arrays.flat_share;
        random_stream random =
            random_open(seed, RANDOM_FEATURES, (uint64_t)role << 32 | (uint64_t)inputs);
        if (!one->weights || one->net.inputs != net.inputs)
            TRY(parameters_grow(one, &net, &random, error));
        if (2 * net.layers->outputs <= wanted.layers->outputs)
            TRY(parameters_widen(one, &random, error));
    }
    return OPSDP_OK;
}

bool trainer_has_inputs(const trainer *own, int32_t inputs, const observation_shape *shape)
{
    const network *critic = &own->networks[CRITIC].net, *twin = &own->networks[TWIN].net;
    const parameters *last = &own->networks[head_fit_for(shape)->networks - 1];
    return last->weights && last->net.inputs == inputs &&
           (!shape->parts || critic->size == twin->size);
}

/* The rounds that the buffer's steps have earned, in all. */
static int64_t rounds_earned(const recipe *how, const replay_buffer *store)
{
    double logged = (double)replay_buffer_all_logged_steps(store),
           played = (double)replay_buffer_all_steps(store) - logged;
    return (int64_t)((played + how->early_reuse * fmin(played, how->early_steps) +
                      how->log_reuse * logged) /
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
    if (given->closing)
        due = first + (int64_t)(how->log_closing * (double)MAX(earned, how->log_rounds));
    opsdp_status status = round_room_fit(room, own, given, error);
    while (own->rounds < due && status == OPSDP_OK) {
        double progress = given->from_log ? (double)(own->rounds - first) / (double)(due - first)
                                          : given->progress;
        double left = given->closing ? how->log_closing * (1 - progress)
                                     : fmin(1, (1 - progress) / how->annealing);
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
    bool finite = isfinite(sum + own->log_temperatures[0] + own->log_temperatures[1]);
    for (int role = 0; role < NETWORKS; role++)
        finite &= parameters_are_finite(&own->networks[role]);
    return finite;
}

opsdp_status trainer_copy(trainer *to, const trainer *from, opsdp_error *error)
{
    trainer copy = *from;
    for (int role = 0; role < NETWORKS; role++) {
        if (from->networks[role].weights)
            TRY(parameters_copy(&to->networks[role], &from->networks[role], error));
        copy.networks[role] = to->networks[role];
    }
    *to = copy;
    return OPSDP_OK;
}

void trainer_free(trainer *own)
{
    for (int role = 0; role < NETWORKS; role++)
        parameters_free(&own->networks[role]);
}

void trainer_snapshot(const trainer *own, int role, snapshot *taken)
{
    const parameters *one = &own->networks[role];
    *taken = (snapshot){one->net, taken->weights, own->statistics[NOVELTY], sqrt(own->noise)};
    memcpy(taken->weights, role == ACTOR ? one->weights : one->averages,
           sizeof(float) * taken->net.size);
}
