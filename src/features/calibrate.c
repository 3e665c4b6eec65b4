#include "features/calibrate.h"

#include <stdlib.h>

#include "core/random.h"
#include "features/tiles.h"

enum {
    FOURIER_WIDTH = 128,
    TILE_WIDTH = 256,
    DISTANCE_SAMPLES = 2048
};

/* A column this many times larger or smaller than the median one is taken to be in other units. */
static const double ODD_COLUMN = 16;

/* The bandwidth is a multiple of the geometric mean of two distances: the median one, and that
 * within which a small share of pairs lie. A tile is some bandwidths wide. */
static const double NEAR_SHARE = 0.02, BAND_TIMES = 1.65, TILE_TIMES = 2.5;

static int by_value(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* Reorders the values. It is 1 if none is above 0. */
static double positive_quantile(double *values, int64_t count, double share)
{
    qsort(values, (size_t)count, sizeof *values, by_value);
    int64_t zeros = 0;
    while (zeros < count && !(values[zeros] > 0))
        zeros++;
    return zeros == count ? 1 : values[zeros + (int64_t)(share * (double)(count - zeros - 1))];
}

/* Scales the user's own features to a longest row of 1. Their geometry is kept, unless a column is
 * so far out of scale that the ridge would drown the others, or it. */
static opsdp_status scale_given(feature_map *map, const double *rows, int64_t count,
                                opsdp_error *error)
{
    int32_t width = map->width;
    SCRATCH(scratch);
    double *sizes = NEW(&scratch, double, width);
    double *sorted = NEW(&scratch, double, width);
    TRY(arena_status(&scratch, error));
    for (int64_t row = 0; row < count; row++)
        for (int32_t i = 0; i < width; i++)
            sorted[i] = sizes[i] = MAX(sizes[i], fabs(rows[row * width + i]));
    double median = positive_quantile(sorted, width, 0.5), largest = 0;
    for (int32_t i = 0; i < width; i++)
        largest = fmax(largest, sizes[i]);
    for (int32_t i = 0; i < width; i++) {
        bool odd = sizes[i] > ODD_COLUMN * median || sizes[i] < median / ODD_COLUMN;
        bool round_off = sizes[i] <= 1e-13 * largest && sizes[i] < median;
        map->scale[i] = 1 / fmax(odd && !round_off && sizes[i] > 0 ? sizes[i] : median, 1e-300);
    }
    double longest = 0;
    for (int64_t row = 0; row < count; row++) {
        double square = 0;
        for (int32_t i = 0; i < width; i++)
            square += pow(rows[row * width + i] * map->scale[i], 2);
        longest = fmax(longest, square);
    }
    for (int32_t i = 0; longest > 0 && i < width; i++)
        map->scale[i] /= sqrt(longest);
    return OPSDP_OK;
}

/* Gives each input mean 0 and deviation 1. One that never varies is ignored. */
static void standardise(feature_map *map, const double *observations, int64_t count)
{
    int32_t inputs = map->spec.inputs;
    for (int32_t i = 0; i < inputs; i++) {
        /* Sums are taken about the first value, which keeps them small. */
        double first = count > 0 ? observations[i] : 0, sum = 0, squares = 0;
        for (int64_t row = 0; row < count; row++) {
            double gap = observations[row * inputs + i] - first;
            gap = MAX(-1e140, MIN(gap, 1e140));
            sum += gap;
            squares += gap * gap;
        }
        double shift = sum / (double)MAX(count, 1);
        double deviation = sqrt(fmax(0, squares / (double)MAX(count, 1) - shift * shift));
        map->center[i] = first + shift;
        map->scale[i] = deviation > 1e-12 * fabs(first) + 1e-140 ? 1 / deviation : 0;
    }
}

/* Data that fill few dimensions have near pairs, and so get fine features; data that fill many get
 * features that generalise. The median keeps a dense cluster from setting the scale alone. */
static double bandwidth(const feature_map *map, const double *observations, int64_t count,
                        random_stream *random)
{
    int32_t inputs = map->spec.inputs;
    double distances[DISTANCE_SAMPLES] = {0};
    for (int32_t sample = 0; count > 0 && sample < DISTANCE_SAMPLES; sample++) {
        const double *one = observations + random_below(random, count) * inputs;
        const double *other = observations + random_below(random, count) * inputs;
        for (int32_t i = 0; i < inputs; i++)
            distances[sample] += pow(feature_input(map, one, i) - feature_input(map, other, i), 2);
    }
    double near = sqrt(positive_quantile(distances, DISTANCE_SAMPLES, NEAR_SHARE));
    double typical = sqrt(positive_quantile(distances, DISTANCE_SAMPLES, 0.5));
    return BAND_TIMES * sqrt(near * typical);
}

static void build(feature_map *map, const double *observations, int64_t count, feature_draw draw)
{
    int32_t inputs = map->spec.inputs, width = map->width;
    bool tiles = map->spec.kind == OPSDP_TILES;
    random_stream random = random_open(draw.seed, RANDOM_FEATURES, draw.index);
    for (int32_t j = 0; j < (tiles ? TILINGS : width); j++) {
        map->phase[j] = tiles ? 0 : (float)random_uniform(&random);
        for (int32_t i = 0; i < inputs; i++)
            map->frequency[(int64_t)i * width + j] =
                (float)(tiles ? random_uniform(&random) : random_normal(&random) / (2 * M_PI));
    }
    standardise(map, observations, count);
    double length =
        draw.stretch * bandwidth(map, observations, count, &random) * (tiles ? TILE_TIMES : 1);
    for (int32_t i = 0; i < inputs; i++)
        map->scale[i] /= length;
}

opsdp_status feature_calibrate(const feature_spec *spec, const double *observations, int64_t count,
                               feature_draw draw, feature_map **map, opsdp_error *error)
{
    feature_map *made;
    int32_t width = spec->kind == OPSDP_TILES ? TILE_WIDTH : FOURIER_WIDTH * (1 + draw.wide);
    TRY(feature_map_create(spec, width, &made, error));
    opsdp_status status = OPSDP_OK;
    if (feature_is_built(spec))
        build(made, observations, count, draw);
    else if (spec->table)
        status = scale_given(made, spec->table->values, spec->states * made->rows, error);
    else if (spec->kind != OPSDP_ONE_HOT)
        status = scale_given(made, observations, count * made->rows, error);
    if (status == OPSDP_OK)
        *map = made;
    else
        feature_map_release(made);
    return status;
}
