/* The learning curve: the returns of the episodes played, in windows that grow with the run. */
#ifndef OPSDP_RUN_CURVE_H
#define OPSDP_RUN_CURVE_H

#include "core/archive.h"

typedef struct curve_point {
    int64_t episodes, steps; /* totals at the window's end */
    moments returns;         /* of the window */
    moments best;            /* of the best policy's evaluations at that time */
} curve_point;

/* Starts as {0}. */
typedef struct curve {
    curve_point *points;
    size_t capacity;
    int64_t count;
} curve;

/* Makes sure that the next curve_add cannot fail. */
opsdp_status curve_reserve(curve *history, opsdp_error *error);

/* Adds to the last point while that has few returns, and otherwise starts a new one. */
void curve_add(curve *history, curve_point point);

/* Takes the last point back, if there is one, and adds its returns to those of the next. */
void curve_reopen(curve *history, moments *returns);

/* NaN until an episode has finished. */
double curve_latest_return(const curve *history);

opsdp_status curve_serialise(curve *history, archive *file);

#endif
