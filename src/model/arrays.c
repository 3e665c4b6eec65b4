#include "model/arrays.h"

#include "core/limits.h"
#include "core/memory.h"

/* Two axes are the likelier to be the sides, the longer and the more alike they are. */
static double side_score(const int32_t *sizes)
{
    double shorter = MIN(sizes[0], sizes[1]);
    return shorter * shorter / MAX(sizes[0], sizes[1]);
}

static array_axes axes_of(const opsdp_array *given, int32_t rank)
{
    const int32_t *sizes = given->sizes;
    if (given->list)
        return (array_axes){given->first, 1, sizes[0], 1, sizes[1], .list = true, .patch = 1};
    int32_t best = 0;
    for (int32_t k = 1; k + 1 < rank; k++)
        best = side_score(sizes + k) > side_score(sizes + best) ? k : best;
    array_axes axes = {given->first,         1,         sizes[best], sizes[best + 1], 1,
                       .coloured = rank > 2, .patch = 1};
    for (int32_t k = 0; k < rank; k++) {
        axes.outer *= k < best ? sizes[k] : 1;
        axes.inner *= k > best + 1 ? sizes[k] : 1;
    }
    return axes;
}

opsdp_status arrays_lay_out(const opsdp_simulator *shape, array_list *found, opsdp_error *error)
{
    *found = (array_list){0};
    if (shape->version < 3 || shape->array_count == 0)
        return OPSDP_OK;
    TRY(limit_check("the number of arrays", shape->array_count, MOST_BRANCHES, error));
    if (!shape->arrays || shape->features != OPSDP_LEARNED)
        return BAD_INPUT(error, "a simulator with an array_count needs arrays, and OPSDP_LEARNED");
    for (int32_t i = 0, end = 0; i < shape->array_count; i++) {
        const opsdp_array *given = &shape->arrays[i];
        int32_t rank = 0;
        double size = 1;
        for (; rank < OPSDP_MOST_AXES && given->sizes[rank] > 0; rank++)
            size *= given->sizes[rank];
        if (rank < 2 || (rank < OPSDP_MOST_AXES && given->sizes[rank] < 0) ||
            (given->list && rank > 2))
            return BAD_INPUT(error, "array %d needs 2 to %d sizes above 0, or 2 if it is a list", i,
                             OPSDP_MOST_AXES);
        if (given->first < end || given->first + size > shape->width)
            return BAD_INPUT(error,
                             "array %d must follow the one before, and end within the width of %d",
                             i, shape->width);
        if (given->list)
            TRY(limit_check("the length of a list", given->sizes[0], MOST_ITEMS, error));
        array_axes *axes = &found->each[found->count++];
        *axes = axes_of(given, rank);
        end = axes->first + array_size(axes);
        axes->bytes = shape->entry_count == shape->width && shape->entries;
        for (int32_t k = axes->first; axes->bytes && k < end; k++)
            axes->bytes =
                shape->entries[k].values == UINT8_MAX + 1 && !shape->entries[k].categorical;
    }
    return OPSDP_OK;
}
