/* Exact backward induction, for the best policy and the uniform one at once:
 *
 *     Q_h(x, a) = the sum over outcomes of p (r + V_{h+1}(x')),   V_H = 0.
 *
 * Step h updates only the states whose span of steps holds h. One that cannot really be reached at
 * h may read a stale value, but no state that can be reached reads its value in turn. */
#include <math.h>

#include "mdp/problem.h"

enum {
    LOOK_AHEAD = 96 /* pairs between fetching a value and needing it */
};

typedef struct values {
    double optimal, uniform;
} values;

/* The live states and hubs that matter at one step, in rising order, so hubs come last. */
typedef struct window {
    const finite_mdp *mdp;
    int32_t *by_last_step; /* those whose last step is h start at first_of[h] */
    int32_t *first_of;
    int32_t *nodes, *spare;
    int32_t count;
} window;

static bool matters(const finite_mdp *mdp, int32_t node)
{
    return mdp->first_step[node] >= 0 && (node >= mdp->states || finite_is_live(mdp, node));
}

static void window_open(window *open)
{
    const finite_mdp *mdp = open->mdp;
    int32_t nodes = mdp->states + mdp->hubs;
    for (int32_t node = 0; node < nodes; node++)
        if (matters(mdp, node))
            open->first_of[mdp->last_step[node]]++;
    for (int32_t step = 0; step < mdp->horizon; step++)
        open->first_of[step + 1] += open->first_of[step];
    for (int32_t node = nodes - 1; node >= 0; node--)
        if (matters(mdp, node))
            open->by_last_step[--open->first_of[mdp->last_step[node]]] = node;
}

/* Moves back by one step, to `step`. */
static void window_move(window *open, int32_t step)
{
    const int32_t *joining = open->by_last_step + open->first_of[step];
    const int32_t *end = open->by_last_step + open->first_of[step + 1];
    int32_t *merged = open->spare, count = 0;
    for (int32_t i = 0; i < open->count; i++) {
        int32_t node = open->nodes[i];
        while (joining < end && *joining < node)
            merged[count++] = *joining++;
        if (open->mdp->first_step[node] <= step)
            merged[count++] = node;
    }
    while (joining < end)
        merged[count++] = *joining++;
    open->spare = open->nodes;
    open->nodes = merged;
    open->count = count;
}

static inline values expect(outcome_span span, const values *later)
{
    values sum = {0, 0};
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        sum.optimal += outcome->probability * (outcome->reward + later[outcome->target].optimal);
        sum.uniform += outcome->probability * (outcome->reward + later[outcome->target].uniform);
    }
    return sum;
}

/* For each pair, the target of its only outcome if that pays nothing, and else -1. Where rewards
 * are sparse most pairs are such moves, and at four bytes each a sweep stays within the cache. */
static void list_moves(const finite_mdp *mdp, int32_t *moves)
{
    for (int64_t pair = 0; pair < mdp->pairs; pair++) {
        outcome_span span = finite_outcomes(mdp, pair);
        moves[pair] =
            span.end - span.begin == 1 && span.begin->reward == 0 ? span.begin->target : -1;
    }
}

static values back_up(const finite_mdp *mdp, const int32_t *moves, int32_t state,
                      const values *later)
{
    int64_t first = mdp->first_pair[state], end = mdp->first_pair[state + 1];
    values result = {-INFINITY, 0};
    for (int64_t pair = first; pair < end; pair++) {
        __builtin_prefetch(&later[MAX(moves[pair + LOOK_AHEAD], 0)]);
        values action =
            moves[pair] >= 0 ? later[moves[pair]] : expect(finite_outcomes(mdp, pair), later);
        result.optimal = MAX(result.optimal, action.optimal);
        result.uniform += action.uniform;
    }
    result.uniform /= (double)(end - first);
    return result;
}

opsdp_status opsdp_solve(const opsdp_problem *problem, double *optimal, double *uniform,
                         opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "an exact solution", &mdp, error));
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs;
    window open = {.mdp = mdp,
                   .by_last_step = NEW(&scratch, int32_t, nodes),
                   .first_of = NEW(&scratch, int32_t, mdp->horizon + 1),
                   .nodes = NEW(&scratch, int32_t, nodes),
                   .spare = NEW(&scratch, int32_t, nodes)};
    values *now = NEW(&scratch, values, nodes), *later = NEW(&scratch, values, nodes);
    int32_t *moves = NEW(&scratch, int32_t, mdp->pairs + LOOK_AHEAD);
    TRY(arena_status(&scratch, error));
    list_moves(mdp, moves);
    window_open(&open);
    for (int32_t step = mdp->horizon - 1; step >= 0; step--) {
        window_move(&open, step);
        for (int32_t i = 0; i < open.count; i++) {
            int32_t node = open.nodes[i];
            now[node] = node < mdp->states ? back_up(mdp, moves, node, later)
                                           : expect(finite_successors(mdp, node), now);
        }
        values *spare = later;
        later = now;
        now = spare;
    }
    values start = expect(finite_outcomes(mdp, finite_start(mdp)), later);
    if (optimal)
        *optimal = start.optimal;
    if (uniform)
        *uniform = start.uniform;
    return OPSDP_OK;
}
