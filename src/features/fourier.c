#include "features/fourier.h"

#include <math.h>

#include "core/vector.h"

/* cos(2 pi turns) = sin(2 pi x), where x = 1/4 - |turns - nearest whole number|. Adding and taking
 * away 1.5 * 2^23 rounds to a whole number; the second pass serves turns too large for the first.
 */
KERNEL_BODY float cosine_of_turns(float turns)
{
    for (int pass = 0; pass < 2; pass++)
        turns -= (turns + 12582912.0F) - 12582912.0F;
    float x = 0.25F - fabsf(turns);
    float square = x * x;
    float series = -15.0946426F;
    series = series * square + 42.0586939F;
    series = series * square - 76.7058598F;
    series = series * square + 81.6052493F;
    series = series * square - 41.3417022F;
    series = series * square + 6.28318531F;
    return series * x;
}

KERNEL_BODY void fourier_body(const feature_map *map, const double *observation,
                              float *restrict values)
{
    int32_t width = map->width;
    for (int32_t j = 0; j < width; j++)
        values[j] = map->phase[j];
    for (int32_t i = 0; i < map->spec.inputs; i++) {
        float input = feature_input(map, observation, i);
        const float *frequency = map->frequency + (int64_t)i * width;
        for (int32_t j = 0; j < width; j++)
            values[j] += frequency[j] * input;
    }
    float gain = (float)sqrt(2.0 / width);
    for (int32_t j = 0; j < width; j++)
        values[j] = gain * cosine_of_turns(values[j]);
}

KERNEL(fourier_features, fourier_body,
       (const feature_map *map, const double *observation, float *values),
       (map, observation, values))
