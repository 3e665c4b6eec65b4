#include "network/units.h"

#include <math.h>
#include <string.h>

#include "core/vector.h"

#if defined(__x86_64__)
#define WIDEST __attribute__((target("avx512f")))
#define HAS_WIDEST() __builtin_cpu_supports("avx512f")
#else
#define WIDEST
#define HAS_WIDEST() 0
#endif

/* As KERNEL, with a third build for 512-bit vectors. */
#define WIDEST_KERNEL(name, body, parameters, arguments)                                           \
    WIDEST static void name##_widest parameters                                                    \
    {                                                                                              \
        body arguments;                                                                            \
    }                                                                                              \
    KERNEL(name##_narrower, body, parameters, arguments)                                           \
    void name parameters                                                                           \
    {                                                                                              \
        if (HAS_WIDEST())                                                                          \
            name##_widest arguments;                                                               \
        else                                                                                       \
            name##_narrower arguments;                                                             \
    }

/* As WIDEST_KERNEL, with a build of name##_body for each number of units, its first parameter. */
#define LAYER_KERNEL(name, parameters, ...)                                                        \
    KERNEL_BODY void name##_sized parameters                                                       \
    {                                                                                              \
        if (units == FEWEST_UNITS)                                                                 \
            name##_body(FEWEST_UNITS, __VA_ARGS__);                                                \
        else                                                                                       \
            name##_body(MOST_UNITS, __VA_ARGS__);                                                  \
    }                                                                                              \
    WIDEST_KERNEL(name, name##_sized, parameters, (units, __VA_ARGS__))

/* Vectors are no wider than AVX2's, since GCC would keep wider ones in memory there. */
enum {
    LANES = 8,
    HELD = 8 /* vectors that stay in registers while a row's inputs go by */
};

typedef float floats __attribute__((vector_size(sizeof(float) * LANES), aligned(4), may_alias));
typedef float four __attribute__((vector_size(sizeof(float) * 4), aligned(4), may_alias));

/* The mean over a layer of terms that have been summed lane by lane, in two halves. */
KERNEL_BODY float layer_mean(int32_t units, const floats sums[2])
{
    floats half = sums[0] + sums[1];
    four quarter = __builtin_shufflevector(half, half, 0, 1, 2, 3) +
                   __builtin_shufflevector(half, half, 4, 5, 6, 7);
    quarter += __builtin_shufflevector(quarter, quarter, 2, 3, 0, 1);
    return (quarter[0] + quarter[1]) / (float)units;
}

KERNEL_BODY void sparse_forward_body(int32_t units, const input_row *rows, int32_t count,
                                     const float *weights, float *sums)
{
    for (int64_t row = 0; row < count; row++)
        for (int64_t part = 0; part < units / LANES; part += HELD) {
            floats sum[HELD] = {{0}};
            for (int32_t i = 0; i < rows[row].count; i++) {
                active_input input = rows[row].active[i];
                const floats *own =
                    (const floats *)weights + (int64_t)input.index * (units / LANES) + part;
                for (int k = 0; k < HELD; k++)
                    sum[k] += input.value * own[k];
            }
            for (int k = 0; k < HELD; k++)
                ((floats *)sums)[row * (units / LANES) + part + k] = sum[k];
        }
}

LAYER_KERNEL(sparse_forward,
             (int32_t units, const input_row *rows, int32_t count, const float *weights,
              float *sums),
             rows, count, weights, sums)

KERNEL_BODY void sparse_backward_body(int32_t units, const input_row *rows, int32_t count,
                                      const float *restrict errors, int32_t first, int32_t end,
                                      float *restrict slopes)
{
    for (int64_t row = 0; row < count; row++)
        for (int32_t i = 0; i < rows[row].count; i++) {
            active_input input = rows[row].active[i];
            if (input.index < first || input.index >= end)
                continue;
            for (int k = 0; k < units / LANES; k++)
                ((floats *)slopes)[input.index * (units / LANES) + k] +=
                    input.value * ((const floats *)errors)[row * (units / LANES) + k];
        }
}

LAYER_KERNEL(sparse_backward,
             (int32_t units, const input_row *rows, int32_t count, const float *errors,
              int32_t first, int32_t end, float *slopes),
             rows, count, errors, first, end, slopes)

/* Each stage goes through all rows, so that one row's sum need not wait for its last. */
KERNEL_BODY void activate_forward_body(int32_t units, float *restrict sums,
                                       const float *restrict bias, int32_t count,
                                       float *restrict gains, float *restrict outputs)
{
    for (int64_t row = 0; row < count; row++) {
        floats *z = (floats *)sums + row * (units / LANES), total[2] = {{0}};
        for (int k = 0; k < units / LANES; k++)
            total[k % 2] += z[k] += ((const floats *)bias)[k];
        gains[row] = layer_mean(units, total);
    }
    for (int64_t row = 0; row < count; row++) {
        floats *z = (floats *)sums + row * (units / LANES), total[2] = {{0}};
        for (int k = 0; k < units / LANES; k++) {
            z[k] -= gains[row];
            total[k % 2] += z[k] * z[k];
        }
        gains[row] = layer_mean(units, total);
    }
    for (int64_t row = 0; row < count; row++)
        gains[row] = 1 / sqrtf(gains[row] + (float)VARIANCE_FLOOR);
    for (int64_t row = 0; row < count; row++)
        for (int64_t j = row * units; j < (row + 1) * units; j++) {
            sums[j] *= gains[row];
            outputs[j] = sums[j] < 0 ? 0 : sums[j];
        }
}

LAYER_KERNEL(activate_forward,
             (int32_t units, float *sums, const float *bias, int32_t count, float *gains,
              float *outputs),
             sums, bias, count, gains, outputs)

/* With e the slopes that pass the rectifier: (e - mean(e) - z * mean(e z)) * gain. */
KERNEL_BODY void activate_backward_body(int32_t units, const float *restrict z,
                                        const float *restrict gains, int32_t count,
                                        float *restrict errors)
{
    for (int64_t j = 0; j < (int64_t)count * units; j++) {
        float error = errors[j];
        errors[j] = z[j] > 0 ? error : 0;
    }
    for (int64_t row = 0; row < count; row++) {
        const floats *own = (const floats *)z + row * (units / LANES);
        floats *error = (floats *)errors + row * (units / LANES), total[2] = {{0}},
               along[2] = {{0}};
        for (int k = 0; k < units / LANES; k++) {
            total[k % 2] += error[k];
            along[k % 2] += error[k] * own[k];
        }
        float mean = layer_mean(units, total), share = layer_mean(units, along);
        for (int k = 0; k < units / LANES; k++)
            error[k] = (error[k] - mean - own[k] * share) * gains[row];
    }
}

LAYER_KERNEL(activate_backward,
             (int32_t units, const float *z, const float *gains, int32_t count, float *errors), z,
             gains, count, errors)

KERNEL_BODY void sum_rows_body(const float *restrict rows, int32_t count, int32_t width,
                               float *restrict totals)
{
    memset(totals, 0, sizeof *totals * width);
    for (int64_t row = 0; row < count; row++)
        for (int32_t j = 0; j < width; j++)
            totals[j] += rows[row * width + j];
}

WIDEST_KERNEL(sum_rows, sum_rows_body,
              (const float *rows, int32_t count, int32_t width, float *totals),
              (rows, count, width, totals))

void transpose_rows(int32_t units, const float *square, int32_t first, int32_t count,
                    float *transposed)
{
    int64_t stride = units / 4;
    for (int64_t column = 0; column < units; column += 4)
        for (int64_t row = first; row < first + count; row += 4) {
            const four *from = (const four *)(square + row * units + column);
            four *to = (four *)(transposed + column * units + row);
            four a = __builtin_shufflevector(from[0], from[stride], 0, 4, 1, 5);
            four b = __builtin_shufflevector(from[0], from[stride], 2, 6, 3, 7);
            four c = __builtin_shufflevector(from[2 * stride], from[3 * stride], 0, 4, 1, 5);
            four d = __builtin_shufflevector(from[2 * stride], from[3 * stride], 2, 6, 3, 7);
            to[0] = __builtin_shufflevector(a, c, 0, 1, 4, 5);
            to[stride] = __builtin_shufflevector(a, c, 2, 3, 6, 7);
            to[2 * stride] = __builtin_shufflevector(b, d, 0, 1, 4, 5);
            to[3 * stride] = __builtin_shufflevector(b, d, 2, 3, 6, 7);
        }
}

/* Added to every slope, so that the moments of an idle weight never become subnormal, and slow. */
static const float LEAST_SLOPE = 1e-15F;

/* Keeps the step finite where a weight has had no slope. */
static const float ADAM_FLOOR = 1e-8F;

KERNEL_BODY void adam_body(adam_step step, int64_t count, float *restrict slopes,
                           float *restrict means, float *restrict squares, float *restrict weights,
                           float *restrict averages)
{
    for (int64_t i = 0; i < count; i++) {
        float slope = slopes[i] + LEAST_SLOPE;
        slopes[i] = 0;
        means[i] += ADAM_MEAN_SHARE * (slope - means[i]);
        squares[i] += ADAM_SQUARE_SHARE * (slope * slope - squares[i]);
        weights[i] -=
            step.size * means[i] / (sqrtf(squares[i]) + ADAM_FLOOR) + step.decay * weights[i];
    }
    for (int64_t i = 0; step.averaging > 0 && i < count; i++)
        averages[i] += step.averaging * (weights[i] - averages[i]);
}

WIDEST_KERNEL(adam_update, adam_body,
              (adam_step step, int64_t count, float *slopes, float *means, float *squares,
               float *weights, float *averages),
              (step, count, slopes, means, squares, weights, averages))
