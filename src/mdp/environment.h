/* All that a learner may know of a problem: how to play it, and what its observations are. */
#ifndef OPSDP_MDP_ENVIRONMENT_H
#define OPSDP_MDP_ENVIRONMENT_H

#include "features/map.h"
#include "opsdp/opsdp.h"

/* Copies of a simulator that move in lockstep, for callers to whom each call is dear: a Python
 * environment is one lane, and a vector environment several. Both functions return false on
 * failure, and fill observations[lanes][size] and masks[lanes][actions]; masks start all true.
 * A lane that is not in use, or whose episode has ended, gets action -1 and its output is ignored.
 * With more than one lane, its steps still count against a ceiling on steps. */
typedef struct lane_simulator {
    int32_t lanes;
    void *context;
    bool (*reset)(void *context, const uint64_t *seeds, double *observations, bool *masks);
    bool (*step)(void *context, const int32_t *actions, double *observations, bool *masks,
                 double *rewards, int32_t *outcomes);
} lane_simulator;

typedef struct environment {
    opsdp_simulator simulator; /* its functions are unused if there are lanes */
    lane_simulator lockstep;   /* lanes is 0 for an ordinary simulator */
    feature_spec features;
    uint64_t fingerprint; /* tells a checkpoint of another problem; holds no path or name */
} environment;

static inline int32_t environment_lanes(const environment *world)
{
    return world->lockstep.lanes > 0 ? world->lockstep.lanes : 1;
}

const environment *problem_environment(const opsdp_problem *problem);

#endif
