/* A convolution with zeros around the grid, and each filter's maximum over all places. That says
 * whether a pattern is anywhere. For an image the features also say where: they go on with each
 * maximum times its row, and times its column, both from -1 to 1. The first of equal maxima counts.
 */
#include <string.h>

#include "core/memory.h"
#include "core/vector.h"
#include "network/layers/branch.h"
#include "network/layers/product.h"

enum {
    TAPS = KERNEL_SIDE * KERNEL_SIDE,
    MARGIN = KERNEL_SIDE / 2,
    PADDED_SIDE = LONGEST_SIDE + 2 * MARGIN,
    /* A product beats skipping zeros if one input in this many is lit. */
    DENSE_SHARE = 6,
    DENSE_CHANNELS = 12,
    DENSE_PLACES = 96 /* in one product */
};

/* The grid after neighbouring cells have been added up, `down` by `across`. */
typedef struct bins {
    int32_t height, width, down, across;
} bins;

KERNEL_BODY bins bins_of(const branch *shape)
{
    int32_t down = (shape->height - 1) / LONGEST_SIDE + 1;
    int32_t across = (shape->width - 1) / LONGEST_SIDE + 1;
    return (bins){(shape->height - 1) / down + 1, (shape->width - 1) / across + 1, down, across};
}

typedef struct spot {
    int32_t row, column;
} spot;

KERNEL_BODY spot spot_of(const branch *shape, bins grid, int32_t cell)
{
    spot at = {cell / shape->width, cell % shape->width};
    return grid.down + grid.across == 2 ? at : (spot){at.row / grid.down, at.column / grid.across};
}

KERNEL_BODY void add_filters(float *restrict sums, const float *restrict taps, float value)
{
    for (int k = 0; k < FILTERS; k++)
        sums[k] += taps[k] * value;
}

/* Each lit cell adds its kernel to the places around it. A row of sums has MARGIN spare places at
 * each end, so that no cell needs its columns clipped. */
KERNEL_BODY void spread(const branch_pass *pass, bins grid, float *restrict sums)
{
    int64_t stride = grid.width + 2 * MARGIN;
    memset(sums, 0, sizeof *sums * FILTERS * grid.height * stride);
    for (const lit_cell *lit = pass->lit; lit < pass->lit + pass->count; lit++) {
        spot at = spot_of(pass->shape, grid, lit->cell);
        int64_t row = at.row + MARGIN;
        float value = lit->value;
        for (int64_t i = MAX(0, row - grid.height + 1); i < MIN(KERNEL_SIDE, row + 1); i++) {
            const float *restrict taps =
                pass->kernel + (lit->channel * (int64_t)TAPS + i * KERNEL_SIDE) * FILTERS;
            float *last = sums + ((row - i) * stride + at.column + 2L * MARGIN) * FILTERS;
#pragma GCC unroll 5
            for (int64_t j = 0; j < KERNEL_SIDE; j++)
                add_filters(last - j * FILTERS, taps + j * FILTERS, value);
        }
    }
}

/* The same sums by products, from the first place that is not spare. */
static void multiply_out(const branch_pass *pass, bins grid, float *sums)
{
    int64_t stride = grid.width + 2 * MARGIN, plane = (grid.height + 2 * MARGIN) * stride;
    int64_t places = grid.height * stride - 2L * MARGIN, inner = kernel_rows(pass->shape);
    float padded[DENSE_CHANNELS * PADDED_SIDE * PADDED_SIDE];
    float shifted[DENSE_CHANNELS * TAPS][DENSE_PLACES];
    memset(padded, 0, sizeof *padded * plane * pass->shape->channels);
    for (const lit_cell *lit = pass->lit; lit < pass->lit + pass->count; lit++) {
        spot at = spot_of(pass->shape, grid, lit->cell);
        padded[lit->channel * plane + (at.row + MARGIN) * stride + at.column + MARGIN] +=
            lit->value;
    }
    for (int64_t first = 0; first < places; first += DENSE_PLACES) {
        int64_t count = MIN(DENSE_PLACES, places - first);
        for (int64_t k = 0; k < inner; k++)
            memcpy(shifted[k],
                   padded + k / TAPS * plane + k % TAPS / KERNEL_SIDE * stride + k % KERNEL_SIDE +
                       first,
                   sizeof *padded * count);
        multiply(&(product){
            (int32_t)count, FILTERS, (int32_t)inner, .left = {shifted[0], DENSE_PLACES, true},
            .right = {pass->kernel, FILTERS, false}, .result = sums + first * FILTERS});
    }
}

/* A place is its row times LONGEST_SIDE, plus its column. */
KERNEL_BODY void find_maxima(const branch_pass *pass, bins grid, const float *restrict sums)
{
    float best[FILTERS];
    int32_t places[FILTERS] = {0};
    memcpy(best, sums, sizeof best);
    for (int32_t row = 0; row < grid.height; row++, sums += 2L * MARGIN * FILTERS)
        for (int32_t column = 0; column < grid.width; column++, sums += FILTERS)
            for (int k = 0; k < FILTERS; k++) {
                int32_t higher = -(sums[k] > best[k]);
                places[k] = ((row * LONGEST_SIDE + column) & higher) | (places[k] & ~higher);
                best[k] = sums[k] > best[k] ? sums[k] : best[k];
            }
    memcpy(pass->features, best, sizeof best);
    memcpy(pass->places, places, sizeof places);
}

KERNEL_BODY void forward_body(const branch_pass *pass)
{
    _Alignas(64) float sums[LONGEST_SIDE * PADDED_SIDE * FILTERS];
    bins grid = bins_of(pass->shape);
    int32_t channels = pass->shape->channels;
    bool dense = !pass->alone && channels <= DENSE_CHANNELS &&
                 pass->count * DENSE_SHARE > channels * grid.height * grid.width;
    if (dense)
        multiply_out(pass, grid, sums + (int64_t)MARGIN * FILTERS);
    else
        spread(pass, grid, sums);
    find_maxima(pass, grid, sums + (int64_t)MARGIN * FILTERS);
}

KERNEL(convolution_forward, forward_body, (const branch_pass *pass), (pass))

/* Only the cells around a filter's maximum have a part in its gradient. */
KERNEL_BODY void gradient_body(const branch_pass *pass, const float *given, float *gradient)
{
    bins grid = bins_of(pass->shape);
    uint32_t in_row[LONGEST_SIDE] = {0}, in_column[LONGEST_SIDE] = {0}; /* a bit for each filter */
    int32_t corners[FILTERS];
    for (int32_t k = 0; k < FILTERS; k++) {
        int32_t top = pass->places[k] / LONGEST_SIDE - MARGIN;
        int32_t left = pass->places[k] % LONGEST_SIDE - MARGIN;
        for (int32_t i = MAX(0, top); i < MIN(grid.height, top + KERNEL_SIDE); i++)
            in_row[i] |= 1U << k;
        for (int32_t j = MAX(0, left); j < MIN(grid.width, left + KERNEL_SIDE); j++)
            in_column[j] |= 1U << k;
        corners[k] = (top * KERNEL_SIDE + left) * FILTERS - k;
    }
    for (const lit_cell *lit = pass->lit; lit < pass->lit + pass->count; lit++) {
        spot at = spot_of(pass->shape, grid, lit->cell);
        int32_t tap = (lit->channel * TAPS + at.row * KERNEL_SIDE + at.column) * FILTERS;
        for (uint32_t near = in_row[at.row] & in_column[at.column]; near; near &= near - 1) {
            int k = __builtin_ctz(near);
            gradient[tap - corners[k]] += lit->value * given[k];
        }
    }
}

KERNEL(convolution_gradient, gradient_body,
       (const branch_pass *pass, const float *given, float *gradient), (pass, given, gradient))

static float coordinate(int32_t place, int32_t side)
{
    return (float)(2 * place + 1 - side) / (float)side;
}

static void image_forward(const branch_pass *pass)
{
    bins grid = bins_of(pass->shape);
    convolution_forward(pass);
    for (int32_t k = 0; k < FILTERS; k++) {
        float best = pass->features[k];
        pass->features[FILTERS + k] =
            best * coordinate(pass->places[k] / LONGEST_SIDE, grid.height);
        pass->features[2 * FILTERS + k] =
            best * coordinate(pass->places[k] % LONGEST_SIDE, grid.width);
    }
}

static void image_gradient(const branch_pass *pass, const float *given, float *gradient)
{
    bins grid = bins_of(pass->shape);
    float of_maxima[FILTERS];
    for (int32_t k = 0; k < FILTERS; k++)
        of_maxima[k] =
            given[k] +
            given[FILTERS + k] * coordinate(pass->places[k] / LONGEST_SIDE, grid.height) +
            given[2 * FILTERS + k] * coordinate(pass->places[k] % LONGEST_SIDE, grid.width);
    convolution_gradient(pass, of_maxima, gradient);
}

_Static_assert(FILTERS == 32 && KERNEL_SIDE == 5 && LONGEST_SIDE == 32,
               "as the code below has them");

/* clang-format off */
static const char HELPER[] =
"\n"
"/* The maximum of each of 32 filters of 5 by 5, and if `located`, that times its row and column. */\n"
"static inline void $_convolve(const float *in, const int32_t *channels, int32_t count,\n"
"                              int32_t height, int32_t width, const float *kernel,\n"
"                              float *features, bool located)\n"
"{\n"
"    int32_t down = (height - 1) / 32 + 1, across = (width - 1) / 32 + 1;\n"
"    int32_t rows = (height - 1) / down + 1, columns = (width - 1) / across + 1;\n"
"    for (int32_t k = 0; k < 32; k++) {\n"
"        float sums[32 * 32] = {0};\n"
"        int32_t best = 0;\n"
"        for (int32_t c = 0; c < count; c++)\n"
"            for (int32_t cell = 0; cell < height * width; cell++) {\n"
"                float value = in[channels[2 * c] + cell];\n"
"                for (int32_t tap = 0; (value < 0 || value > 0) && tap < 25; tap++) {\n"
"                    int32_t row = cell / width / down + 2 - tap / 5;\n"
"                    int32_t column = cell % width / across + 2 - tap % 5;\n"
"                    if (row >= 0 && row < rows && column >= 0 && column < columns)\n"
"                        sums[row * columns + column] += $_float(\n"
"                            kernel[(c * 25 + tap) * 32 + k] * (channels[2 * c + 1] ? 1 : value));\n"
"                }\n"
"            }\n"
"        for (int32_t place = 1; place < rows * columns; place++)\n"
"            best = sums[place] > sums[best] ? place : best;\n"
"        features[k] = sums[best];\n"
"        for (int32_t axis = 1; located && axis <= 2; axis++) {\n"
"            int32_t side = axis == 1 ? rows : columns;\n"
"            int32_t place = axis == 1 ? best / columns : best % columns;\n"
"            float where = $_float((float)(2 * place + 1 - side) / $_float((float)side));\n"
"            features[32 * axis + k] = $_float(sums[best] * where);\n"
"        }\n"
"    }\n"
"}\n";

#define CODE(name, located) \
"\n" \
"static inline void $_" name "(const float *in, const int32_t *channels, int32_t count,\n" \
"    int32_t height, int32_t width, const float *kernel, float *features)\n" \
"{\n" \
"    $_convolve(in, channels, count, height, width, kernel, features, " located ");\n" \
"}\n"
/* clang-format on */

const branch_kind grid_branch = {"grid",
                                 TAPS,
                                 FILTERS,
                                 convolution_forward,
                                 convolution_gradient,
                                 HELPER,
                                 CODE("grid", "false")};
const branch_kind image_branch = {"image",        TAPS,   3 * FILTERS,          image_forward,
                                  image_gradient, HELPER, CODE("image", "true")};
