/* Backward induction for many functions at once, one column each, on the states of each layer.
 *
 * Policies. The best, the worst, and a pool. The pool holds every deterministic policy while those
 * of the later steps are few enough, and after that a sample that leans to the extremes.
 *
 * Probes. The differences of two policies' V_h span the space
 *
 *     D_h = span{indicator of x : x has a range above 0} + {x -> (P g)(x, a) : g in D_{h+1}},
 *
 * and the Q_h of all policies span what one of them and P D_{h+1} do. A probe is a random member
 * of D_h, so it is linear, with probability 1, only if all are. Its size at x is that of x's range.
 *
 * Linear MDPs. The reward, and the expectations of random functions of the next state. */
#ifndef OPSDP_ANALYSIS_VALUE_SWEEP_H
#define OPSDP_ANALYSIS_VALUE_SWEEP_H

#include "analysis/layers.h"
#include "core/random.h"

/* The policies come first. The other columns are counted from their end. */
enum {
    BEST_POLICY,
    WORST_POLICY,
    FIRST_POOLED,
    PROBES = 3,
    REWARD_COLUMN = PROBES,
    FIRST_ARBITRARY,
    OTHER_COLUMNS = FIRST_ARBITRARY + 2
};

typedef struct value_sweep {
    const finite_mdp *mdp;
    arena memory;
    layer *layers;
    int32_t policies, columns;
    int64_t most_pairs; /* in any layer */

    /* What sweep_back leaves for `step`. */
    int32_t step;
    bool exhaustive;     /* the pool holds every deterministic policy's Q-function */
    int64_t *first_row;  /* [states of the layer + 1]: its pairs' rows in q */
    double *q;           /* [pairs of the layer][columns] */
    double *range;       /* [states of the layer]: the largest gap between actions in a policy */
    double *range_bound; /* no policy has a larger one */
    double largest;      /* of any policy's |Q| */

    double *values;     /* [states + hubs][columns], of the step after */
    int32_t *hub_step;  /* [hubs]: the step that last brought the hub up to date, plus 1 */
    int64_t enumerated; /* distinct policies in an exhaustive pool */
    int8_t *aims;       /* [policies]: 1 if a pooled policy is seeking reward, and -1 if not */
    double *directions; /* [policies][feature width] */
    double *work;       /* [2 * policies] */
    random_stream random;
} value_sweep;

/* Takes a zeroed sweep, whose arena is to be freed whatever the status. With `policies` 0 their
 * number suits the problem's size. */
opsdp_status sweep_open(value_sweep *sweep, const finite_mdp *mdp, int32_t policies,
                        opsdp_error *error);

/* Moves to the step before; the first call moves to the last step. */
void sweep_back(value_sweep *sweep);

static inline const layer *sweep_layer(const value_sweep *sweep)
{
    return &sweep->layers[sweep->step];
}

/* The largest gap between two actions of the layer's state `index`, in one column. */
double sweep_gap(const value_sweep *sweep, int32_t index, int32_t column);

#endif
