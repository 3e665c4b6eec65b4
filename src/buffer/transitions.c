#include "buffer/transitions.h"

#include <stdlib.h>

opsdp_status transitions_open(transition_table *log, observation_shape shape, time_model time,
                              bool by_step, opsdp_error *error)
{
    int32_t layers = time.layered || by_step ? time.horizon : 1;
    *log = (transition_table){layers, time.horizon, time.clock_ends && layers == 1,
                              .layer = calloc((size_t)layers, sizeof(transition_layer))};
    if (!log->layer)
        return NO_MEMORY(error);
    for (int32_t i = 0; i < layers; i++)
        log->layer[i] =
            (transition_layer){.states = states_open(shape), .edges.key_size = sizeof(edge_key)};
    return OPSDP_OK;
}

void transitions_free(transition_table *log)
{
    for (int32_t i = 0; log->layer && i < log->layers; i++) {
        transition_layer *layer = &log->layer[i];
        if (i == 0 || !log->layer_of) {
            states_free(&layer->states);
            free(layer->transitions);
        }
        key_set_free(&layer->edges);
        free(layer->counts);
        free(layer->sums);
    }
    free(log->layer);
    free(log->starts);
    free(log->goes_on);
    state_steps_free(&log->met);
    free(log->layer_of);
    transitions_discard(log->pooled);
    *log = (transition_table){0};
}

void transitions_discard(transition_table *log)
{
    if (log)
        transitions_free(log);
    free(log);
}

/* The state's number, with room for its counts; -1 if memory ran out. */
static int32_t enter_state(transition_layer *layer, const double *observation)
{
    int64_t pairs = states_pairs(&layer->states) + layer->states.shape.actions;
    if (!RESERVE(layer->counts, layer->count_capacity, pairs))
        return -1;
    return states_add(&layer->states, observation);
}

/* Where the transition of `step` goes, while its episode is not yet counted in the layers' sizes.
 */
static int32_t place_of(const transition_table *log, int32_t step)
{
    return log->layers > 1 ? log->layer[step].size : log->layer->size + step;
}

/* Writes the episode's transitions past the layers' ends, with each one's edge in `next`. It does
 * all that can fail, and a state or edge that it leaves behind has a count of 0. */
static bool stage(transition_table *log, const episode *played)
{
    const observation_shape *shape = &log->layer->states.shape;
    int32_t state = enter_state(log->layer, played->observations);
    if (state < 0)
        return false;
    for (int32_t step = 0; step < played->length; step++) {
        transition_layer *layer = layer_at(log, step);
        bool over = (step + 1 == played->length && played->terminated) ||
                    (step + 1 == log->horizon && log->layers > 1);
        int32_t next_state =
            over ? -1
                 : enter_state(layer_at(log, step + 1),
                               observation_at(shape, played->observations, step + 1));
        if ((next_state < 0 && !over) ||
            !RESERVE(layer->transitions, layer->transition_capacity, place_of(log, step) + 1L) ||
            !RESERVE(layer->sums, layer->sum_capacity, layer->edges.count + 1L))
            return false;
        int32_t action = played->actions[step];
        int32_t edge = key_set_add(&layer->edges, &(edge_key){state, action, next_state});
        if (edge < 0)
            return false;
        layer->transitions[place_of(log, step)] =
            (transition){played->rewards[step], state, action, next_state, edge};
        state = next_state;
    }
    return RESERVE(log->starts, log->start_capacity, log->episodes + 1);
}

/* A termination by the clock says nothing of its state, if episodes go on from there at other
 * steps. Where that step would have led is not known, so it is left out. */
static episode without_clock_end(const transition_table *log, const episode *whole)
{
    episode kept = *whole;
    if (!log->clock_ends || whole->length != log->horizon || !whole->terminated)
        return kept;
    const state_table *states = &log->layer->states;
    int32_t state =
        key_set_find(&states->observations,
                     observation_at(&states->shape, whole->observations, whole->length - 1));
    if (state >= 0 && (size_t)state < log->goes_on_capacity && log->goes_on[state]) {
        kept.length--;
        kept.terminated = false;
    }
    return kept;
}

opsdp_status transitions_add(transition_table *log, const episode *whole, bool *untried,
                             opsdp_error *error)
{
    episode kept = without_clock_end(log, whole);
    const episode *played = &kept;
    if (!stage(log, played) || (log->clock_ends && !RESERVE(log->goes_on, log->goes_on_capacity,
                                                            states_count(&log->layer->states))))
        return NO_MEMORY(error);
    log->starts[log->episodes++] = log->layer->size;
    log->steps += played->length;
    log->largest_return = fmax(log->largest_return, fabs(episode_return(whole, 0)));
    for (int32_t step = 0; step < played->length; step++) {
        transition_layer *layer = layer_at(log, step);
        transition *added = &layer->transitions[layer->size++];
        if (log->clock_ends && step + 1 < log->horizon)
            log->goes_on[added->state] = true;
        edge_sums_add(&layer->sums[added->next], added->reward);
        *untried |= layer->counts[transition_pair(added, layer->states.shape.actions)]++ == 0;
        added->next = step + 1 < played->length ? layer_at(log, step + 1)->size : -1;
    }
    return OPSDP_OK;
}

opsdp_status transitions_coverage(const transition_table *log, int64_t *distinct,
                                  opsdp_error *error)
{
    int64_t pairs = 0, running = log->episodes;
    for (int32_t i = 0; i < log->layers; i++)
        pairs = MAX(pairs, states_pairs(&log->layer[i].states));
    SCRATCH(scratch);
    int32_t *taken_until = NEW(&scratch, int32_t, pairs);
    int32_t *places = NEW(&scratch, int32_t, running);
    TRY(arena_status(&scratch, error));
    for (int32_t step = 0; step < log->horizon; step++) {
        const transition_layer *layer = layer_at(log, step);
        int64_t kept = 0;
        distinct[step] = 0;
        for (int64_t i = 0; i < running; i++) {
            const transition *at = &layer->transitions[step == 0 ? log->starts[i] : places[i]];
            int32_t *until = &taken_until[transition_pair(at, layer->states.shape.actions)];
            distinct[step] += *until <= step;
            *until = step + 1;
            if (at->next >= 0)
                places[kept++] = at->next;
        }
        running = kept;
    }
    return OPSDP_OK;
}
