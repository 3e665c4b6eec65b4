/* The reduction's search for one more gate. */
#ifndef OPSDP_ORACLE_GATING_H
#define OPSDP_ORACLE_GATING_H

#include "core/random.h"
#include "oracle/relaxation.h"

typedef struct gating {
    const relaxation *problem;
    random_stream *random;
    double *gains; /* [states]: the caller writes what opening each would save */

    /* Working memory. */
    struct ranked_state *ranked;
    double *direction, *best, *slopes;
} gating;

opsdp_status gating_create(arena *owner, const relaxation *problem, random_stream *random,
                           gating *run, opsdp_error *error);

/* Tries `tries` directions, beginning with two hints in scaled weights. If some gate gains, the
 * best goes to `gate`, for the instance's features and a threshold of problem->unit. */
bool gating_find(gating *run, const double *const hints[2], int tries, double *gate);

#endif
