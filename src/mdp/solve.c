/* Exact backward induction, for the best policy and the uniform one at once:
 *
 *     Q_h(x, a) = the sum over outcomes of p (r + V_{h+1}(x')),   V_H = 0.
 *
 * Step h updates only the states whose span of steps holds h. One that cannot really be reached at
 * h may read a stale value, but no state that can be reached reads its value in turn. */
#include <math.h>

#include "mdp/discounted.h"
#include "mdp/problem.h"

enum {
    NO_SHORTCUT = -1,
    MOST_PAID = 1 << 20, /* a longer list would leave the cache too */
    LOOK_AHEAD = 96      /* pairs between fetching a value and needing it */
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
    int32_t latest_first; /* the largest first_step among them */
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
    if (joining == end && open->latest_first <= step)
        return;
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
    open->latest_first = 0;
    for (int32_t i = 0; i < count; i++)
        open->latest_first = MAX(open->latest_first, open->mdp->first_step[merged[i]]);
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

/* The pairs that have one outcome, in a form that a sweep reads in order and that stays within the
 * cache far longer than the table does. */
typedef struct shortcuts {
    int32_t *
        codes; /* [pairs]: the target if it pays nothing, else NO_SHORTCUT, or -2 - k for paid[k] */
    finite_outcome *paid;
} shortcuts;

static shortcuts find_shortcuts(const finite_mdp *mdp, arena *owner)
{
    shortcuts found = {NEW(owner, int32_t, mdp->pairs + LOOK_AHEAD), NULL};
    int32_t count = 0;
    for (int64_t pair = 0; found.codes && pair < mdp->pairs; pair++) {
        outcome_span span = finite_outcomes(mdp, pair);
        if (span.end - span.begin > 1 || count == MOST_PAID)
            found.codes[pair] = NO_SHORTCUT;
        else
            found.codes[pair] = span.begin->reward == 0 ? span.begin->target : -2 - count++;
    }
    found.paid = NEW(owner, finite_outcome, count);
    for (int64_t pair = 0; found.codes && found.paid && pair < mdp->pairs; pair++)
        if (found.codes[pair] < NO_SHORTCUT)
            found.paid[-2 - found.codes[pair]] = *finite_outcomes(mdp, pair).begin;
    return found;
}

static inline values pair_values(const finite_mdp *mdp, shortcuts quick, int64_t pair,
                                 const values *later)
{
    int32_t code = quick.codes[pair];
    __builtin_prefetch(&later[MAX(quick.codes[pair + LOOK_AHEAD], 0)]);
    if (code >= 0)
        return later[code];
    if (code == NO_SHORTCUT)
        return expect(finite_outcomes(mdp, pair), later);
    const finite_outcome *only = &quick.paid[-2 - code];
    return expect((outcome_span){only, only + 1}, later);
}

static values back_up(const finite_mdp *mdp, shortcuts quick, int32_t state, const values *later)
{
    int64_t first = mdp->first_pair[state], end = mdp->first_pair[state + 1];
    values result = {-INFINITY, 0};
    for (int64_t pair = first; pair < end; pair++) {
        values action = pair_values(mdp, quick, pair, later);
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
    if (mdp->discount > 0) {
        double *found = NEW(&scratch, double, nodes);
        TRY(arena_status(&scratch, error));
        return discounted_solve(mdp, mdp->discount, found, optimal, uniform, error);
    }
    window open = {.mdp = mdp,
                   .by_last_step = NEW(&scratch, int32_t, nodes),
                   .first_of = NEW(&scratch, int32_t, mdp->horizon + 1),
                   .nodes = NEW(&scratch, int32_t, nodes),
                   .spare = NEW(&scratch, int32_t, nodes)};
    values *now = NEW(&scratch, values, nodes), *later = NEW(&scratch, values, nodes);
    shortcuts quick = find_shortcuts(mdp, &scratch);
    TRY(arena_status(&scratch, error));
    window_open(&open);
    for (int32_t step = mdp->horizon - 1; step >= 0; step--) {
        window_move(&open, step);
        for (int32_t i = 0; i < open.count; i++) {
            int32_t node = open.nodes[i];
            now[node] = node < mdp->states ? back_up(mdp, quick, node, later)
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
