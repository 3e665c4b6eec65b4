/* Policy iteration for V(x) = max over a of the sum of p (r + discount V(x')).
 *
 * Improvement updates values in place, which only raises them, and so one step of it carries a
 * distant reward along a whole path. The first policy is greedy in the values of acting at random.
 */
#include "mdp/discounted.h"

#include <float.h>
#include <math.h>

#include "core/limits.h"
#include "mdp/chain.h"
#include "mdp/number.h"

enum {
    MOST_SWEEPS = 16,        /* of improvement, between evaluations that cost about as much */
    MOST_DOUBTFUL = 4,       /* iterations whose gains may all be errors of the evaluation */
    MOST_ITERATIONS = 100000 /* a few dozen are usual */
};

#define NEGLIGIBLE_GAIN 1e-24 /* as a share of the largest value */

opsdp_status discount_check(double discount, opsdp_error *error)
{
    if (discount >= 0 && discount <= MAX_DISCOUNT)
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "the discount is %s, and must be above 0 and at most %s; for no discount, "
                     "leave it out and give a horizon",
                     number_show(discount).text, number_show(MAX_DISCOUNT).text);
}

int64_t discount_horizon(double discount)
{
    return (int64_t)fmin(ceil(log(CUT_WEIGHT) / log(discount)), MAX_HORIZON);
}

typedef struct iteration {
    const finite_mdp *mdp;
    double discount;
    double *values;
    int64_t *policy;
    int32_t *order;
    double floor; /* gains below this count as none */
    bool sure;    /* some gain was too large to be an error of the evaluation */
} iteration;

/* A state's value if it takes an action until it leaves, given that of taking it once. */
static double persist(const iteration *work, int32_t state, backed_up once)
{
    double staying = 0, gain = once.value - once.rounding - work->values[state];
    outcome_span span = finite_outcomes(work->mdp, work->policy[state]);
    for (const finite_outcome *outcome = span.begin; gain > 0 && outcome < span.end; outcome++)
        staying += outcome->target == state ? work->discount * outcome->probability : 0;
    return once.value + gain * staying / (1 - staying);
}

static bool improve_state(iteration *work, int32_t state)
{
    const finite_mdp *mdp = work->mdp;
    int64_t held = work->policy[state];
    backed_up kept = finite_back_up(mdp, held, work->discount, work->values), best = kept;
    for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++) {
        backed_up other = finite_back_up(mdp, pair, work->discount, work->values);
        if (other.value > best.value + other.rounding + best.rounding + work->floor) {
            best = other;
            work->policy[state] = pair;
        }
    }
    work->values[state] = persist(work, state, best);
    work->sure |= (best.value - kept.value) * (1 - work->discount) > best.rounding + kept.rounding;
    return work->policy[state] != held;
}

/* Sweeps to and fro until no action changes, and returns whether any did. */
static bool improve(iteration *work)
{
    const finite_mdp *mdp = work->mdp;
    int32_t nodes = mdp->states + mdp->hubs;
    work->floor = DBL_MIN;
    work->sure = false;
    for (int32_t node = 0; node < nodes; node++)
        work->floor = MAX(work->floor, NEGLIGIBLE_GAIN * fabs(work->values[node]));
    for (int sweeps = 0; sweeps < MOST_SWEEPS; sweeps++) {
        bool changed = false;
        for (int32_t i = 0; i < nodes; i++) {
            int32_t node = work->order[sweeps % 2 ? nodes - 1 - i : i];
            if (node >= mdp->states)
                work->values[node] =
                    finite_back_up(mdp, finite_hub(mdp, node), 1, work->values).value;
            else if (finite_is_live(mdp, node))
                changed |= improve_state(work, node);
        }
        if (!changed)
            return sweeps > 0;
    }
    return true;
}

opsdp_status discounted_solve(const finite_mdp *mdp, double discount, double *values,
                              double *optimal, double *uniform, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs;
    iteration work = {.mdp = mdp,
                      .discount = discount,
                      .values = values,
                      .policy = NEW(&scratch, int64_t, mdp->states),
                      .order = NEW(&scratch, int32_t, nodes)};
    TRY(arena_status(&scratch, error));
    TRY(chain_order(mdp, NULL, work.order, error));
    for (int32_t node = 0; node < nodes; node++)
        values[node] = 0;
    TRY(chain_solve(mdp, NULL, discount, values, error));
    if (uniform)
        *uniform = finite_start_value(mdp, values);
    for (int32_t state = 0; state < mdp->states; state++)
        work.policy[state] = mdp->first_pair[state];
    improve(&work);
    for (int iterations = 0, doubtful = 0; iterations < MOST_ITERATIONS; iterations++) {
        TRY(chain_solve(mdp, work.policy, discount, values, error));
        if (doubtful == MOST_DOUBTFUL || !improve(&work)) {
            if (optimal)
                *optimal = finite_start_value(mdp, values);
            return OPSDP_OK;
        }
        doubtful = work.sure ? 0 : doubtful + 1;
    }
    return FAIL(error, OPSDP_NUMERICS_FAILED, "policy iteration did not converge");
}
