/* The parts of an observation that have a shape: grids, images and lists. */
#ifndef OPSDP_MODEL_ARRAYS_H
#define OPSDP_MODEL_ARRAYS_H

#include "network/layers/branch.h"
#include "opsdp/simulator.h"

/* Numbers that are laid out as [outer][height][width][inner], from `first` on. A plane is those
 * with the same outer and inner index. A list has a width of 1, and its items run down the height.
 */
typedef struct array_axes {
    int32_t first, outer, height, width, inner;
    bool list;
    bool bytes;    /* each number is declared to have 256 values */
    bool coloured; /* it was declared with three axes or more */
    int32_t patch; /* the side of the squares of pixels that become one cell; 1 if none do */
} array_axes;

typedef struct array_list {
    int32_t count;
    array_axes each[MOST_BRANCHES]; /* they rise, and do not overlap */
} array_list;

static inline int32_t array_cells(const array_axes *axes)
{
    return axes->height * axes->width;
}

static inline int32_t array_planes(const array_axes *axes)
{
    return axes->outer * axes->inner;
}

static inline int32_t array_size(const array_axes *axes)
{
    return array_planes(axes) * array_cells(axes);
}

static inline int32_t array_entry(const array_axes *axes, int32_t plane, int32_t cell)
{
    return axes->first + (plane / axes->inner * array_cells(axes) + cell) * axes->inner +
           plane % axes->inner;
}

/* Checks the arrays of a simulator of version 3, and tells their sides from their channels. */
opsdp_status arrays_lay_out(const opsdp_simulator *shape, array_list *found, opsdp_error *error);

#endif
