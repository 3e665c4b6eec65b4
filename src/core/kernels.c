#include "core/kernels.h"

#include "core/vector.h"

KERNEL_BODY double dot_body(const float *values, const double *weights, int32_t width)
{
    double partial[8] = {0};
    int32_t whole = width - width % 8;
    for (int32_t i = 0; i < whole; i += 8)
        for (int lane = 0; lane < 8; lane++)
            partial[lane] += values[i + lane] * weights[i + lane];
    for (int lane = 0; lane < 8 && whole < width; lane++)
        partial[lane] += whole + lane < width ? values[whole + lane] * weights[whole + lane] : 0;
    double sum = 0;
    for (int lane = 0; lane < 8; lane++)
        sum += partial[lane];
    return sum;
}

WIDE static double dot_wide(const float *values, const double *weights, int32_t width)
{
    return dot_body(values, weights, width);
}

double kernel_dot(const float *values, const double *weights, int32_t width)
{
    return HAS_WIDE() ? dot_wide(values, weights, width) : dot_body(values, weights, width);
}

KERNEL_BODY void add_body(double *restrict sums, const float *values, double factor, int32_t width)
{
    for (int32_t i = 0; i < width; i++)
        sums[i] += factor * values[i];
}

KERNEL(kernel_add, add_body, (double *sums, const float *values, double factor, int32_t width),
       (sums, values, factor, width))

double kernel_total(const double *values, int64_t count)
{
    double partial[8] = {0}, sum = 0;
    int64_t whole = count - count % 8;
    for (int64_t i = 0; i < whole; i += 8)
        for (int lane = 0; lane < 8; lane++)
            partial[lane] += values[i + lane];
    for (int64_t i = whole; i < count; i++)
        partial[i - whole] += values[i];
    for (int lane = 0; lane < 8; lane++)
        sum += partial[lane];
    return sum;
}

enum {
    TOGETHER = 4, /* rows that share each load of the weights */
    RUN = 128     /* rows that are summed in single precision before they join the doubles */
};

typedef double quad __attribute__((vector_size(sizeof(double) * 4), aligned(8), may_alias));

/* Adds four terms of each row's product to that row's partial sums. */
KERNEL_BODY void add_terms(quad partial[TOGETHER], const float *values, int64_t width,
                           const double *weights)
{
    for (int k = 0; k < TOGETHER; k++) {
        const float *four = values + k * width;
        partial[k] += (quad){four[0], four[1], four[2], four[3]} * *(const quad *)weights;
    }
}

/* total[k] += the entries of partial[k], one after another. */
KERNEL_BODY void add_entries(quad *total, const quad partial[TOGETHER])
{
    quad even_low = __builtin_shufflevector(partial[0], partial[1], 0, 4, 2, 6);
    quad odd_low = __builtin_shufflevector(partial[0], partial[1], 1, 5, 3, 7);
    quad even_high = __builtin_shufflevector(partial[2], partial[3], 0, 4, 2, 6);
    quad odd_high = __builtin_shufflevector(partial[2], partial[3], 1, 5, 3, 7);
    *total += __builtin_shufflevector(even_low, even_high, 0, 1, 4, 5);
    *total += __builtin_shufflevector(odd_low, odd_high, 0, 1, 4, 5);
    *total += __builtin_shufflevector(even_low, even_high, 2, 3, 6, 7);
    *total += __builtin_shufflevector(odd_low, odd_high, 2, 3, 6, 7);
}

/* Adding up the eight partial sums is most of a narrow row's cost, so rows do it side by side. A
 * row's last terms run on into the next rows, under weights of 0. The final rows go one by one. */
KERNEL_BODY void scores_body(row_run run, const double *weights, double *restrict scores)
{
    int64_t width = run.width, whole = width - width % 8, row = 0;
    int64_t overrun = whole < width ? whole + 8 - width : 0;
    double last[8] = {0};
    for (int64_t i = whole; i < width; i++)
        last[i - whole] = weights[i];
    for (; row + TOGETHER <= run.count && (run.count - row - TOGETHER) * width >= overrun;
         row += TOGETHER) {
        quad low[TOGETHER] = {{0}}, high[TOGETHER] = {{0}}, total = {0};
        for (int64_t i = 0; i < width; i += 8) {
            const double *eight = i < whole ? weights + i : last;
            add_terms(low, run.rows + row * width + i, width, eight);
            add_terms(high, run.rows + row * width + i + 4, width, eight + 4);
        }
        add_entries(&total, low);
        add_entries(&total, high);
        for (int k = 0; k < TOGETHER; k++)
            scores[(row + k) * run.stride] = total[k];
    }
    for (; row < run.count; row++)
        scores[row * run.stride] = dot_body(run.rows + row * width, weights, run.width);
}

KERNEL_BODY void sums_body(row_run run, const double *factors, double *sums)
{
    for (int64_t row = 0; row < run.count; row++)
        if (factors[row * run.stride] != 0)
            add_body(sums, run.rows + row * run.width, factors[row * run.stride], run.width);
}

KERNEL(kernel_scores, scores_body, (row_run run, const double *weights, double *scores),
       (run, weights, scores))
KERNEL(kernel_sums, sums_body, (row_run run, const double *factors, double *sums),
       (run, factors, sums))

typedef float lanes
    __attribute__((vector_size(sizeof(float) * ROUGH_LANES), aligned(4), may_alias));

KERNEL_BODY void rough_scores_body(row_run run, const float *weights, double *scores)
{
    for (int32_t first = 0; first < run.count; first += TOGETHER) {
        const float *row[TOGETHER];
        lanes sum[TOGETHER] = {{0}};
        for (int k = 0; k < TOGETHER; k++)
            row[k] = run.rows + (int64_t)(first + k < run.count ? first + k : first) * run.width;
        for (int32_t i = 0; i < run.width; i += ROUGH_LANES)
            for (int k = 0; k < TOGETHER; k++)
                sum[k] += *(const lanes *)(row[k] + i) * *(const lanes *)(weights + i);
        /* Adds up the lanes of all four sums together. */
        lanes low = __builtin_shufflevector(sum[0], sum[1], 0, 2, 8, 10, 4, 6, 12, 14) +
                    __builtin_shufflevector(sum[0], sum[1], 1, 3, 9, 11, 5, 7, 13, 15);
        lanes high = __builtin_shufflevector(sum[2], sum[3], 0, 2, 8, 10, 4, 6, 12, 14) +
                     __builtin_shufflevector(sum[2], sum[3], 1, 3, 9, 11, 5, 7, 13, 15);
        lanes both = __builtin_shufflevector(low, high, 0, 2, 8, 10, 4, 6, 12, 14) +
                     __builtin_shufflevector(low, high, 1, 3, 9, 11, 5, 7, 13, 15);
        for (int k = 0; k < TOGETHER && first + k < run.count; k++)
            scores[(int64_t)(first + k) * run.stride] = both[k] + both[k + TOGETHER];
    }
}

KERNEL(kernel_rough_scores, rough_scores_body, (row_run run, const float *weights, double *scores),
       (run, weights, scores))

/* Sums one run of rows, `columns` vectors of lanes at a time, which stay in registers. */
KERNEL_BODY void sum_columns(const float *const *row, const float *factor, int32_t used,
                             int32_t start, int columns, double *sums)
{
    lanes sum[8] = {{0}};
    for (int32_t r = 0; r < used; r++)
        for (int k = 0; k < columns; k++)
            /* NOLINTNEXTLINE(clang-analyzer-core.*): it loses track of how `used` was counted */
            sum[k] += factor[r] * *(const lanes *)(row[r] + start + k * ROUGH_LANES);
    for (int k = 0; k < columns; k++)
        for (int lane = 0; lane < ROUGH_LANES; lane++)
            sums[start + k * ROUGH_LANES + lane] += sum[k][lane];
}

KERNEL_BODY void rough_sums_body(row_run run, const double *factors, double *sums)
{
    for (int32_t first = 0; first < run.count; first += RUN) {
        const float *row[RUN];
        float factor[RUN];
        int32_t used = 0, start = 0;
        for (int32_t r = first; r < run.count && r < first + RUN; r++) {
            row[used] = run.rows + (int64_t)r * run.width;
            factor[used] = (float)factors[(int64_t)r * run.stride];
            used += factor[used] != 0;
        }
        for (; start + 8 * ROUGH_LANES <= run.width; start += 8 * ROUGH_LANES)
            sum_columns(row, factor, used, start, 8, sums);
        for (; start < run.width; start += ROUGH_LANES)
            sum_columns(row, factor, used, start, 1, sums);
    }
}

KERNEL(kernel_rough_sums, rough_sums_body, (row_run run, const double *factors, double *sums),
       (run, factors, sums))
