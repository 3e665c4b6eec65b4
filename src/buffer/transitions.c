#include "buffer/transitions.h"

#include <stdlib.h>
#include <string.h>

#include "core/limits.h"

opsdp_status transitions_open(transition_table *log, const environment *world, opsdp_error *error)
{
    int32_t horizon = world->simulator.horizon, layers = world->simulator.layered ? horizon : 1;
    *log = (transition_table){layers, horizon,
                              .layer = calloc((size_t)layers, sizeof(transition_layer))};
    if (!log->layer)
        return NO_MEMORY(error);
    for (int32_t i = 0; i < layers; i++)
        log->layer[i] = (transition_layer){.states = states_open(observation_shape_of(world)),
                                           .edges.key_size = sizeof(edge_key)};
    return OPSDP_OK;
}

void transitions_free(transition_table *log)
{
    for (int32_t i = 0; log->layer && i < log->layers; i++) {
        transition_layer *layer = &log->layer[i];
        states_free(&layer->states);
        key_set_free(&layer->edges);
        free(layer->counts);
        free(layer->transitions);
        free(layer->sums);
    }
    free(log->layer);
    free(log->starts);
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
                    (step + 1 == log->horizon && log->layers == log->horizon);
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

opsdp_status transitions_add(transition_table *log, const episode *played, bool *untried,
                             opsdp_error *error)
{
    *untried = false;
    if (played->length == 0)
        return OPSDP_OK;
    TRY(limit_check("the number of steps in replay mode", log->steps + played->length,
                    INT32_MAX - MAX_HORIZON, error));
    if (!stage(log, played))
        return NO_MEMORY(error);
    log->starts[log->episodes++] = log->layer->size;
    log->steps += played->length;
    log->largest_return = fmax(log->largest_return, fabs(episode_return(played, 0)));
    for (int32_t step = 0; step < played->length; step++) {
        transition_layer *layer = layer_at(log, step);
        transition *added = &layer->transitions[layer->size++];
        edge_sums *sums = &layer->sums[added->next];
        sums->count++;
        sums->rewards += added->reward;
        sums->squares += added->reward * added->reward;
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

static void recall_observation(const transition_table *log, int32_t step, int32_t state,
                               episode *played)
{
    const state_table *states = &layer_at(log, step)->states;
    const observation_shape *shape = &states->shape;
    double *observation = observation_at(shape, played->observations, step);
    memcpy(observation, states_observation(states, state), states->observations.key_size);
    if (shape->masked)
        memcpy(observation + shape->numbers, states->masks + (int64_t)state * shape->actions,
               (size_t)shape->actions);
}

/* An episode that transitions_add would turn into the same transitions. */
static void recall(const transition_table *log, int64_t number, episode *played)
{
    played->length = 0;
    for (const transition *at = &log->layer->transitions[log->starts[number]]; at;
         at = transition_after(log, at, played->length - 1)) {
        recall_observation(log, played->length, at->state, played);
        played->actions[played->length] = at->action;
        played->rewards[played->length++] = at->reward;
        played->terminated = at->next_state < 0;
        if (at->next < 0 && !played->terminated)
            recall_observation(log, played->length, at->next_state, played);
    }
}

static bool is_playable(const episode *played, const observation_shape *shape,
                        const feature_spec *spec)
{
    for (int32_t step = 0; step < played->length + !played->terminated; step++) {
        const double *observation = observation_at(shape, played->observations, step);
        const unsigned char *mask = (const unsigned char *)observation_mask(shape, observation);
        for (int32_t action = 0; mask && action < shape->actions; action++)
            if (mask[action] > 1)
                return false;
        if (!feature_observation_valid(spec, observation) ||
            (mask && !memchr(mask, 1, (size_t)shape->actions)))
            return false;
        if (step == played->length)
            break;
        int32_t action = played->actions[step];
        if (action < 0 || action >= shape->actions || (mask && !mask[action]) ||
            !(fabs(played->rewards[step]) <= MAX_REWARD))
            return false;
    }
    return true;
}

opsdp_status transitions_serialise(transition_table *log, const feature_spec *spec, archive *file)
{
    const observation_shape *shape = &log->layer->states.shape;
    int64_t episodes = log->episodes;
    TRY(archive_count(file, &episodes));
    SCRATCH(scratch);
    episode played = {.observations = arena_allocate(&scratch, log->horizon + 1L, shape->bytes),
                      .actions = NEW(&scratch, int32_t, log->horizon),
                      .rewards = NEW(&scratch, double, log->horizon)};
    TRY(arena_status(&scratch, file->error));
    for (int64_t number = 0; number < episodes; number++) {
        if (!archive_reading(file))
            recall(log, number, &played);
        TRY(archive_int(file, &played.length, 1, log->horizon));
        TRY(archive_flag(file, &played.terminated));
        size_t length = (size_t)played.length;
        TRY(archive_bytes(file, played.observations, shape->bytes * (length + !played.terminated)));
        TRY(archive_bytes(file, played.actions, sizeof *played.actions * length));
        TRY(archive_bytes(file, played.rewards, sizeof *played.rewards * length));
        if (!archive_reading(file))
            continue;
        if (!is_playable(&played, shape, spec))
            return archive_damaged(file);
        bool untried;
        TRY(transitions_add(log, &played, &untried, file->error));
    }
    return OPSDP_OK;
}
