/* Which steps agree: the same action in the same state has the same outcomes at all of them. */
#ifndef OPSDP_BUFFER_STEP_GROUPS_H
#define OPSDP_BUFFER_STEP_GROUPS_H

#include "sample/episode.h"

enum {
    OUTCOME_KINDS = 2 /* rewards, and moves */
};

/* Of outcomes that are at most about 1 in size. */
typedef struct outcome_sums {
    double count, sum, squares;
} outcome_sums;

/* What followed one pair at one step. The first kind of outcome counts every visit. */
typedef struct step_cell {
    int64_t pair;
    outcome_sums of[OUTCOME_KINDS];
} step_cell;

typedef struct step_cells {
    int32_t steps;
    int64_t pairs;
    const step_cell *cell; /* in the order of their steps */
    const int64_t *first;  /* [steps + 1]: each step's first cell */
    /* Steps agree only if this share of their visits, at least, is to pairs that the others have.
     */
    double least_overlap;
} step_cells;

/* Writes each step's group, numbered in the order of their first steps. *groups is their count, or
 * 0 if there would be so many that the steps are better left apart. */
opsdp_status group_steps(const step_cells *cells, int32_t *group_of, int32_t *groups,
                         opsdp_error *error);

#endif
