#include "buffer/pooling.h"

#include <stdlib.h>
#include <string.h>

#include "buffer/step_groups.h"
#include "core/limits.h"

/* In a table, steps without a pair in common lose nothing by sharing. Other features carry one
 * state's outcomes over to another, so there most of the visits must have been compared. */
static const double DENSE_OVERLAP = 0.5;

/* For each pair, about: the sums and counts of a few groups. */
static const double BYTES_FOR_PAIR = 512;

typedef struct pooler {
    arena scratch;
    const transition_table *log;
    state_table states; /* of all steps */
    int32_t **numbers;  /* [steps][that step's states]: their numbers among all */
    int32_t **places;   /* [steps][that step's transitions]: their places in the pooled table */
    int32_t *group_of;
    int32_t groups;
    transition_table *made;
} pooler;

static void pooler_free(pooler *work)
{
    arena_free(&work->scratch);
    states_free(&work->states);
}

/* Numbers the states of all steps. *alike says whether each offers the same actions at all. */
static opsdp_status unite_states(pooler *work, bool *alike, opsdp_error *error)
{
    state_table *all = &work->states;
    size_t actions = (size_t)all->shape.actions;
    work->numbers = NEW(&work->scratch, int32_t *, work->log->layers);
    TRY(arena_status(&work->scratch, error));
    *alike = true;
    for (int32_t step = 0; step < work->log->layers; step++) {
        const state_table *own = &work->log->layer[step].states;
        work->numbers[step] = NEW(&work->scratch, int32_t, states_count(own));
        TRY(arena_status(&work->scratch, error));
        for (int32_t state = 0; state < states_count(own); state++) {
            int32_t known = states_count(all);
            if (!RESERVE(all->masks, all->mask_capacity, (known + 1) * actions))
                return NO_MEMORY(error);
            int32_t number = key_set_add(&all->observations, states_observation(own, state));
            if (number < 0)
                return NO_MEMORY(error);
            bool *mask = all->masks + number * actions;
            const bool *offered = own->masks + state * actions;
            *alike &= number == known || memcmp(mask, offered, actions) == 0;
            for (size_t action = 0; action < actions; action++)
                mask[action] |= offered[action];
            work->numbers[step][state] = number;
        }
    }
    return OPSDP_OK;
}

/* A step's transition, with the states numbered among all. */
static transition renumbered(const pooler *work, int32_t step, int32_t index)
{
    transition at = work->log->layer[step].transitions[index];
    at.state = work->numbers[step][at.state];
    at.next_state = at.next_state < 0 ? -1 : work->numbers[step + 1][at.next_state];
    return at;
}

static void note_outcome(outcome_sums *sums, double outcome)
{
    *sums = (outcome_sums){sums->count + 1, sums->sum + outcome, sums->squares + outcome * outcome};
}

/* Any number that tells next states apart. */
static double move_of(int32_t next_state)
{
    return (double)(hash_bytes(0, &next_state, sizeof next_state) >> 11) * 0x1p-53;
}

static opsdp_status find_groups(pooler *work, double least_overlap, opsdp_error *error)
{
    const transition_table *log = work->log;
    int64_t pairs = states_pairs(&work->states), room = 0, count = 0;
    double low = INFINITY, high = -INFINITY;
    for (int32_t step = 0; step < log->layers; step++) {
        room += log->layer[step].edges.count;
        for (int32_t i = 0; i < log->layer[step].size; i++) {
            low = MIN(low, log->layer[step].transitions[i].reward);
            high = MAX(high, log->layer[step].transitions[i].reward);
        }
    }
    SCRATCH(scratch);
    step_cell *cell = NEW(&scratch, step_cell, room);
    int64_t *first = NEW(&scratch, int64_t, log->layers + 1);
    int64_t *cells_until = NEW(&scratch, int64_t, pairs); /* each pair's latest cell, plus 1 */
    /* Rewards count from their pair's first, so that round-off cannot hide a small change. */
    double *origin = NEW(&scratch, double, pairs);
    TRY(arena_status(&scratch, error));
    for (int32_t step = 0; step < log->layers; step++) {
        for (int32_t i = 0; i < log->layer[step].size; i++) {
            transition at = renumbered(work, step, i);
            int64_t pair = transition_pair(&at, work->states.shape.actions);
            if (cells_until[pair] == 0)
                origin[pair] = at.reward;
            if (cells_until[pair] <= first[step])
                cells_until[pair] = ++count;
            step_cell *own = &cell[cells_until[pair] - 1];
            own->pair = pair;
            note_outcome(&own->of[0], high > low ? (at.reward - origin[pair]) / (high - low) : 0);
            if (step + 1 < log->layers) /* the last step's moves are not kept */
                note_outcome(&own->of[1], move_of(at.next_state));
        }
        first[step + 1] = count;
    }
    return group_steps(&(step_cells){log->layers, pairs, cell, first, least_overlap},
                       work->group_of, &work->groups, error);
}

static bool enter_edge(transition_layer *layer, const transition *at, int32_t actions)
{
    if (!RESERVE(layer->sums, layer->sum_capacity, layer->edges.count + 1L))
        return false;
    int32_t edge = key_set_add(&layer->edges, &(edge_key){at->state, at->action, at->next_state});
    if (edge < 0)
        return false;
    edge_sums_add(&layer->sums[edge], at->reward);
    layer->counts[transition_pair(at, actions)]++;
    return true;
}

/* Gives a group its steps' transitions, from place `first` on. Where a move of the last step would
 * have led is not known, so it is left out if an earlier step of the group has its state. Those
 * that are left out take the places before *spare. */
static opsdp_status fill_layer(pooler *work, int32_t group, int32_t first, int32_t *spare,
                               opsdp_error *error)
{
    const transition_table *log = work->log;
    transition_layer *layer = &work->made->layer[group];
    SCRATCH(scratch);
    bool *goes_on = NEW(&scratch, bool, states_count(&work->states));
    TRY(arena_status(&scratch, error));
    layer->first = first;
    layer->edges.key_size = sizeof(edge_key);
    if (!RESERVE(layer->counts, layer->count_capacity, states_pairs(&work->states)))
        return NO_MEMORY(error);
    for (int32_t step = 0; step < log->layers; step++) {
        bool last = step + 1 == log->layers;
        for (int32_t i = 0; work->group_of[step] == group && i < log->layer[step].size; i++) {
            transition at = renumbered(work, step, i);
            bool kept = !last || !goes_on[at.state];
            goes_on[at.state] |= !last;
            work->places[step][i] = kept ? first + layer->size++ : --*spare;
            if (kept && !enter_edge(layer, &at, work->states.shape.actions))
                return NO_MEMORY(error);
        }
    }
    return OPSDP_OK;
}

static void copy_episodes(const pooler *work)
{
    const transition_table *log = work->log;
    for (int32_t step = 0; step < log->layers; step++)
        for (int32_t i = 0; i < log->layer[step].size; i++) {
            transition at = renumbered(work, step, i);
            at.next = at.next < 0 ? -1 : work->places[step + 1][at.next];
            work->made->layer->transitions[work->places[step][i]] = at;
        }
    for (int64_t i = 0; i < log->episodes; i++)
        work->made->starts[i] = work->places[0][log->starts[i]];
}

static opsdp_status make_table(pooler *work, opsdp_error *error)
{
    const transition_table *log = work->log;
    transition_table *made = work->made = malloc(sizeof *made);
    if (!made)
        return NO_MEMORY(error);
    *made = (transition_table){work->groups,
                               log->horizon,
                               .layer = calloc((size_t)work->groups, sizeof *made->layer),
                               .layer_of = malloc(sizeof *made->layer_of * (size_t)log->layers),
                               .episodes = log->episodes,
                               .steps = log->steps,
                               .largest_return = log->largest_return};
    if (!made->layer || !made->layer_of ||
        !RESERVE(made->starts, made->start_capacity, log->episodes) ||
        !RESERVE(made->layer->transitions, made->layer->transition_capacity, log->steps))
        return NO_MEMORY(error);
    memcpy(made->layer_of, work->group_of, sizeof *made->layer_of * (size_t)log->layers);
    work->places = NEW(&work->scratch, int32_t *, log->layers);
    for (int32_t step = 0; work->places && step < log->layers; step++)
        work->places[step] = NEW(&work->scratch, int32_t, log->layer[step].size);
    TRY(arena_status(&work->scratch, error));
    int32_t first = 0, spare = (int32_t)log->steps;
    for (int32_t group = 0; group < work->groups; group++) {
        TRY(fill_layer(work, group, first, &spare, error));
        first += made->layer[group].size;
    }
    copy_episodes(work);
    for (int32_t group = 0; group < work->groups; group++) {
        made->layer[group].states = work->states;
        made->layer[group].transitions = made->layer->transitions;
    }
    work->states = states_open(work->states.shape);
    return OPSDP_OK;
}

opsdp_status transitions_pool(transition_table *log, pooling_request request, opsdp_error *error)
{
    transitions_discard(log->pooled);
    log->pooled = NULL;
    __attribute__((cleanup(pooler_free)))
    pooler work = {.log = log, .states = states_open(log->layer->states.shape)};
    bool alike;
    TRY(unite_states(&work, &alike, error));
    double pairs = (double)states_pairs(&work.states);
    if (log->steps == 0 ||
        (!request.whole && (!alike || pairs * log->horizon > request.most_visits)))
        return OPSDP_OK;
    TRY(limit_check_memory("sharing data between steps", BYTES_FOR_PAIR * pairs, error));
    work.group_of = NEW(&work.scratch, int32_t, log->layers);
    TRY(arena_status(&work.scratch, error));
    work.groups = 1;
    if (!request.whole)
        TRY(find_groups(&work, request.map->spec.kind == OPSDP_ONE_HOT ? 0 : DENSE_OVERLAP, error));
    if (work.groups == 0 || work.groups == log->layers)
        return OPSDP_OK;
    TRY(states_describe(&work.states, request.map, request.workers, error));
    opsdp_status status = make_table(&work, error);
    if (status == OPSDP_OK)
        log->pooled = work.made;
    else
        transitions_discard(work.made);
    return status;
}
