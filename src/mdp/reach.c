#include "mdp/reach.h"

typedef struct search {
    finite_mdp *mdp;
    int32_t *queue; /* states and hubs */
    int32_t count;
} search;

/* Marks the targets that are new as reached at `step`. Hubs take no time, so they open at once. */
static void visit(search *state, outcome_span span, int32_t step)
{
    finite_mdp *mdp = state->mdp;
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        int32_t target = outcome->target;
        bool hub = target >= mdp->states;
        if (mdp->first_step[target] >= 0) {
            if (mdp->first_step[target] != step && (hub || finite_is_live(mdp, target)))
                mdp->layered = false;
            continue;
        }
        mdp->first_step[target] = step;
        state->queue[state->count++] = target;
        if (hub)
            visit(state, finite_successors(mdp, target), step);
    }
}

/* The outcomes that can be drawn before the last step, and so lead somewhere that counts. */
static outcome_span onward(const finite_mdp *mdp, int32_t node)
{
    if (node < mdp->states && mdp->first_step[node] + 1 == mdp->horizon)
        return (outcome_span){mdp->outcomes, mdp->outcomes};
    return finite_successors(mdp, node);
}

/* The longest path to each node, in topological order. A node on or behind a cycle never gets its
 * turn, and may be reached until the end. */
static void find_last_steps(finite_mdp *mdp, int32_t *queue, int64_t *waiting)
{
    int32_t nodes = mdp->states + mdp->hubs, count = 0;
    for (int32_t node = 0; node < nodes; node++) {
        mdp->last_step[node] = mdp->first_step[node];
        if (mdp->first_step[node] < 0)
            continue;
        outcome_span span = onward(mdp, node);
        for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++)
            waiting[outcome->target]++;
    }
    for (int32_t node = 0; node < nodes; node++)
        if (mdp->first_step[node] >= 0 && waiting[node] == 0)
            queue[count++] = node;
    for (int32_t done = 0; done < count; done++) {
        int32_t node = queue[done];
        int32_t step = MIN(mdp->last_step[node] + (node < mdp->states), mdp->horizon - 1);
        outcome_span span = onward(mdp, node);
        for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
            mdp->last_step[outcome->target] = MAX(mdp->last_step[outcome->target], step);
            if (--waiting[outcome->target] == 0)
                queue[count++] = outcome->target;
        }
    }
    for (int32_t node = 0; node < nodes; node++)
        if (waiting[node] > 0)
            mdp->last_step[node] = mdp->horizon - 1;
}

opsdp_status reach_find_steps(finite_mdp *mdp, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs;
    search state = {mdp, NEW(&scratch, int32_t, nodes), 0};
    int64_t *waiting = NEW(&scratch, int64_t, nodes);
    mdp->first_step = NEW(&mdp->memory, int32_t, nodes);
    mdp->last_step = NEW(&mdp->memory, int32_t, nodes);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(&mdp->memory, error));
    for (int32_t node = 0; node < nodes; node++)
        mdp->first_step[node] = -1;
    mdp->layered = true;
    visit(&state, finite_outcomes(mdp, finite_start(mdp)), 0);
    for (int32_t done = 0; done < state.count; done++) {
        int32_t node = state.queue[done];
        if (node < mdp->states)
            visit(&state, onward(mdp, node), mdp->first_step[node] + 1);
    }
    find_last_steps(mdp, state.queue, waiting);
    return OPSDP_OK;
}
