/* The states with actions that some policy can reach at each step. */
#ifndef OPSDP_ANALYSIS_LAYERS_H
#define OPSDP_ANALYSIS_LAYERS_H

#include "mdp/finite.h"

/* Steps in a row that have the same states share one array. */
typedef struct layer {
    const int32_t *states; /* rising */
    int32_t count;
    int64_t pairs, outcomes;
} layer;

/* Makes layers[horizon] in `owner`. */
opsdp_status layers_find(const finite_mdp *mdp, arena *owner, layer **layers, opsdp_error *error);

#endif
