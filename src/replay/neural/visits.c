#include "replay/neural/visits.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/hash.h"
#include "core/random.h"

/* The table of counts is large enough that cells seldom share a slot. */
enum {
    SLOTS_FOR_ROW = 32,
    FEWEST_SLOTS = 1 << 16,
    MOST_SLOTS = 1 << 24
};

/* In deviations of a projection. Coarse cells serve many dimensions, and fine ones few. */
static const double CELL_WIDTHS[GRIDS] = {4, 2.8, 2, 1.4, 1, 0.6};

/* Novelty counts only the very observation once 1 / this of the steps have been repeats. */
static const double EXACT_GAIN = 1.5;

void visits_free(visit_counts *visits)
{
    free(visits->axes);
    free(visits->counts);
    *visits = (visit_counts){0};
}

opsdp_status visits_extend(visit_counts *visits, int32_t inputs, opsdp_error *error)
{
    if (!RESERVE(visits->axes, visits->axis_capacity, inputs))
        return NO_MEMORY(error);
    for (; visits->inputs < inputs; visits->inputs++) {
        random_stream random = random_open(visits->seed, RANDOM_VISITS, (uint64_t)visits->inputs);
        for (int k = 0; k < AXES; k++)
            visits->axes[visits->inputs][k] = (float)random_normal(&random);
    }
    return OPSDP_OK;
}

opsdp_status visits_clear(visit_counts *visits, int64_t rows, int32_t actions, opsdp_error *error)
{
    uint32_t slots = FEWEST_SLOTS;
    while (slots < MOST_SLOTS && slots < rows * SLOTS_FOR_ROW)
        slots *= 2;
    size_t size = (size_t)slots + (size_t)actions;
    uint16_t *counts = calloc(size, sizeof *counts + sizeof *visits->outcomes);
    if (!counts)
        return NO_MEMORY(error);
    free(visits->counts);
    visits->added = visits->repeated = 0;
    visits->slots = slots;
    visits->counts = counts;
    visits->outcomes = (uint8_t *)(counts + size);
    return OPSDP_OK;
}

void visits_project(const visit_counts *visits, input_row row, float projections[AXES])
{
    float sums[AXES] = {0};
    for (int32_t i = 0; i < row.count; i++)
        for (int k = 0; k < AXES; k++)
            sums[k] += row.active[i].value * visits->axes[row.active[i].index][k];
    memcpy(projections, sums, sizeof sums);
}

visit_cells visits_locate(const visit_counts *visits, input_row row)
{
    float projections[AXES];
    visits_project(visits, row, projections);
    visit_cells cells;
    uint32_t mask = visits->slots - 1;
    cells.at[0] =
        (uint32_t)hash_bytes(0, row.active, sizeof *row.active * (size_t)row.count) & mask;
    for (int grid = 0; grid < GRIDS; grid++) {
        double corner[GRID_AXES];
        for (int k = 0; k < GRID_AXES; k++) /* the shift keeps the center off the cells' edges */
            corner[k] = floor(projections[grid * GRID_AXES + k] * visits->gain / CELL_WIDTHS[grid] +
                              (k + 0.5) / GRID_AXES);
        cells.at[1 + grid] = (uint32_t)hash_bytes(1 + (uint64_t)grid, corner, sizeof corner) & mask;
    }
    return cells;
}

void visits_add(visit_counts *visits, const visit_cells *cells, int32_t action, uint32_t outcome)
{
    visits->added++;
    visits->repeated += visits_at(visits, cells, 0, action) > 0;
    for (int resolution = 0; resolution < RESOLUTIONS; resolution++) {
        uint16_t *count = &visits->counts[cells->at[resolution] + (uint32_t)action];
        *count += *count < UINT16_MAX;
    }
    uint8_t *known = &visits->outcomes[cells->at[0] + (uint32_t)action],
            mark = (uint8_t)(2 + outcome % 254);
    *known = *known == 0 || *known == mark ? mark : 1;
}

void visits_novelty(const visit_counts *visits, const visit_cells *cells, int32_t actions,
                    float *novelty)
{
    float exact = fminf(1, EXACT_GAIN * (float)visits->repeated / (float)(visits->added + 1));
    for (int32_t action = 0; action < actions; action++) {
        float roots[RESOLUTIONS + 1] = {0}, sum = 0; /* one spare, to fill a vector */
        for (int resolution = 0; resolution < RESOLUTIONS; resolution++)
            roots[resolution] = (float)visits_at(visits, cells, resolution, action);
        for (int resolution = 0; resolution <= RESOLUTIONS; resolution++)
            roots[resolution] = 1 / sqrtf(1 + roots[resolution]);
        for (int resolution = 1; resolution < RESOLUTIONS; resolution++)
            sum += roots[resolution];
        novelty[action] = exact * roots[0] + (1 - exact) * sum / GRIDS;
    }
}
