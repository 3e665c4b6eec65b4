/* From a table with a layer for each step, one with a layer for each group of steps that agree. */
#ifndef OPSDP_BUFFER_POOLING_H
#define OPSDP_BUFFER_POOLING_H

#include "buffer/transitions.h"

typedef struct pooling_request {
    feature_map *map; /* describes the pooled table's states */
    pool *workers;
    double most_visits; /* to pairs, in a pass over all of them for each step */
    bool whole;         /* all steps form one group, with no test and at any cost */
} pooling_request;

/* Makes log->pooled anew. It is left NULL if the steps have too many groups, if a state offers
 * other actions at some of them, or if the passes would cost too much. */
opsdp_status transitions_pool(transition_table *log, pooling_request request, opsdp_error *error);

#endif
