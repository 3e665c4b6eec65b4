/* Two ways to improve scaled weights on some of a relaxation's states. */
#ifndef OPSDP_ORACLE_DESCENT_H
#define OPSDP_ORACLE_DESCENT_H

#include "oracle/relaxation.h"

typedef enum relaxed_loss {
    EXPECTED_REGRET, /* of the softmax policy: close to the true cost, but not convex */
    CROSS_ENTROPY    /* against the cheapest actions: convex, and right if they can all be had */
} relaxed_loss;

typedef struct descent {
    const relaxation *problem;
    bool *chosen; /* [states]: the caller marks those that count */

    /* Working memory. */
    double *slopes, *point, *best;
    struct turn *turns;
    relaxed_loss loss;
    double least_regret;
} descent;

opsdp_status descent_create(arena *owner, const relaxation *problem, descent *run,
                            opsdp_error *error);

/* Runs L-BFGS from `scaled`, and leaves there the point of least unrelaxed cost among all that it
 * visited. */
opsdp_status descent_smooth(descent *run, relaxed_loss loss, int iterations, double *scaled,
                            opsdp_error *error);

/* Moves `scaled` to where the unrelaxed cost is least on the line through it along `direction`. */
void descent_along(descent *run, const double *direction, double *scaled);

#endif
