/* Leverage in frozen features, for a learner whose own features keep moving.
 *
 * The features are one-hot cells at several resolutions: the very observation, and grids over a few
 * random projections of it. The leverage of a cell and an action is 1 / (1 + its visits), and a
 * pair's novelty is a mean of their roots, in which the exact cell weighs more the more that
 * observations repeat. Counts live in a hashed table, so lookups cost the same however much has
 * been seen. */
#ifndef OPSDP_REPLAY_NEURAL_VISITS_H
#define OPSDP_REPLAY_NEURAL_VISITS_H

#include "core/memory.h"
#include "network/layers/layer.h"

enum {
    GRIDS = 6,     /* of cells, each finer than the last */
    GRID_AXES = 4, /* random projections for each */
    RESOLUTIONS = 1 + GRIDS,
    AXES = GRIDS * GRID_AXES
};

/* An observation's place in the table at each resolution, the exact one first. */
typedef struct visit_cells {
    uint32_t at[RESOLUTIONS];
} visit_cells;

/* Starts as {0}. */
typedef struct visit_counts {
    uint64_t seed;
    float (*axes)[AXES]; /* for each input */
    size_t axis_capacity;
    int32_t inputs;
    double gain; /* 1 / the projections' deviation */

    int64_t added, repeated; /* steps, and those whose very pair had been taken before */
    uint32_t slots;          /* a power of 2; a cell's actions follow one another from its slot */
    uint16_t *counts;
    uint8_t
        *outcomes; /* of exact pairs: 0 for none, 1 for several, and otherwise a hash of the one */
} visit_counts;

void visits_free(visit_counts *visits);

/* Draws the axes of new inputs. */
opsdp_status visits_extend(visit_counts *visits, int32_t inputs, opsdp_error *error);

/* Empties the table, with room for about `rows` rows. A failure changes nothing. */
opsdp_status visits_clear(visit_counts *visits, int64_t rows, int32_t actions, opsdp_error *error);

void visits_project(const visit_counts *visits, input_row row, float projections[AXES]);
visit_cells visits_locate(const visit_counts *visits, input_row row);

/* `outcome` is a hash of what followed. */
void visits_add(visit_counts *visits, const visit_cells *cells, int32_t action, uint32_t outcome);

/* From 0 to 1, for each action. */
void visits_novelty(const visit_counts *visits, const visit_cells *cells, int32_t actions,
                    float *novelty);

static inline int32_t visits_at(const visit_counts *visits, const visit_cells *cells,
                                int resolution, int32_t action)
{
    return visits->counts[cells->at[resolution] + (uint32_t)action];
}

static inline void visits_prefetch(const visit_counts *visits, const visit_cells *cells)
{
    for (int resolution = 0; resolution < RESOLUTIONS; resolution++)
        __builtin_prefetch(visits->counts + cells->at[resolution]);
}

static inline bool visits_outcome_varies(const visit_counts *visits, const visit_cells *cells,
                                         int32_t action)
{
    return visits->outcomes[cells->at[0] + (uint32_t)action] == 1;
}

#endif
