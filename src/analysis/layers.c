#include "analysis/layers.h"

#include <stdlib.h>
#include <string.h>

#include "core/limits.h"

typedef struct frontier {
    const finite_mdp *mdp;
    int32_t *seen; /* for each state and hub, the latest step that reached it, plus 1 */
    int32_t *states;
    int32_t count, step;
} frontier;

static void reach(frontier *next, outcome_span span)
{
    const finite_mdp *mdp = next->mdp;
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        int32_t target = outcome->target;
        if (next->seen[target] > next->step)
            continue;
        next->seen[target] = next->step + 1;
        if (target >= mdp->states)
            reach(next, finite_successors(mdp, target));
        else if (finite_is_live(mdp, target))
            next->states[next->count++] = target;
    }
}

static int compare_states(const void *left, const void *right)
{
    return *(const int32_t *)left - *(const int32_t *)right;
}

static opsdp_status keep(const frontier *next, arena *owner, layer *made, opsdp_error *error)
{
    const finite_mdp *mdp = next->mdp;
    int32_t *states = NEW(owner, int32_t, next->count);
    TRY(arena_status(owner, error));
    *made = (layer){states, next->count, 0, 0};
    for (int32_t i = 0; i < next->count; i++) {
        int32_t state = states[i] = next->states[i];
        outcome_span span = finite_successors(mdp, state);
        made->pairs += mdp->first_pair[state + 1] - mdp->first_pair[state];
        made->outcomes += span.end - span.begin;
    }
    return OPSDP_OK;
}

opsdp_status layers_find(const finite_mdp *mdp, arena *owner, layer **layers, opsdp_error *error)
{
    SCRATCH(scratch);
    frontier next = {mdp, NEW(&scratch, int32_t, mdp->states + mdp->hubs),
                     NEW(&scratch, int32_t, mdp->states), 0, 0};
    layer *all = *layers = NEW(owner, layer, mdp->horizon);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(owner, error));
    reach(&next, finite_outcomes(mdp, finite_start(mdp)));
    double bytes = 0;
    for (int32_t step = 0; step < mdp->horizon; step++) {
        size_t size = sizeof *next.states * next.count;
        qsort(next.states, next.count, sizeof *next.states, compare_states);
        if (step > 0 && all[step - 1].count == next.count &&
            memcmp(all[step - 1].states, next.states, size) == 0) {
            for (; step < mdp->horizon; step++)
                all[step] = all[step - 1];
            break;
        }
        bytes += (double)size;
        TRY(limit_check_memory("listing the states of each step", bytes, error));
        TRY(keep(&next, owner, &all[step], error));
        next.count = 0;
        next.step++;
        for (int32_t i = 0; i < all[step].count; i++)
            reach(&next, finite_successors(mdp, all[step].states[i]));
    }
    return OPSDP_OK;
}
