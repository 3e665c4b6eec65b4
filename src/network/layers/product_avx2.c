/* The product for AVX2. A block of the result stays in twelve registers. */
#include "network/layers/product.h"

#if defined(__x86_64__)
#include "network/layers/panel.h"

enum {
    LANES = 8,
    WIDTH = 2 * LANES,
    HEIGHT = 6
};

/* Masked stores are slow on some CPUs. */
AVX2_BODY void store_row(float *to, const __m256 sums[2], int32_t width)
{
    float whole[WIDTH];
    float *place = width == WIDTH ? to : whole;
    _mm256_storeu_ps(place, sums[0]);
    _mm256_storeu_ps(place + LANES, sums[1]);
    if (width < WIDTH)
        memcpy(to, whole, sizeof *to * width);
}

AVX2_BODY void multiply_block(const product *work, const panel *part, int64_t row, int height,
                              int halves)
{
    block at = block_at(work, part, row);
    __m256 sums[HEIGHT][2];
#pragma GCC unroll 6
    for (int64_t i = 0; i < height; i++)
        for (int64_t half = 0; half < 2; half++)
            sums[i][half] = at.start
                                ? _mm256_maskload_ps(at.start + i * at.start_stride + half * LANES,
                                                     lanes_below(part->width - (int)half * LANES))
                                : _mm256_setzero_ps();
#pragma GCC unroll 2
    for (int64_t k = 0; k < part->depth; k++, at.left += at.across) {
#pragma GCC unroll 6
        for (int64_t i = 0; i < height; i++) {
            __m256 value = _mm256_set1_ps(at.left[i * at.down]);
            for (int64_t half = 0; half < halves; half++)
                sums[i][half] = _mm256_fmadd_ps(
                    value, _mm256_load_ps(part->values + k * WIDTH + half * LANES), sums[i][half]);
        }
    }
#pragma GCC unroll 6
    for (int64_t i = 0; i < height; i++)
        store_row(at.result + i * work->columns, sums[i], part->width);
}

AVX2_BODY void multiply_panel(const product *work, const panel *part, int halves)
{
    int64_t row = 0;
    for (; row + HEIGHT <= work->rows && work->rows - row != 8; row += HEIGHT)
        multiply_block(work, part, row, HEIGHT, halves);
    for (; row + 4 <= work->rows; row += 4)
        multiply_block(work, part, row, 4, halves);
    for (; row < work->rows; row++)
        multiply_block(work, part, row, 1, halves);
}

__attribute__((target("avx2,fma"))) static void multiply_panels(const product *work)
{
    panel part;
    for (part.column = 0; part.column < work->columns; part.column += WIDTH)
        for (part.first = 0; part.first < MAX(1, work->inner); part.first += PANEL_DEPTH) {
            panel_fill(work, &part, WIDTH);
            if (part.width > LANES)
                multiply_panel(work, &part, 2);
            else
                multiply_panel(work, &part, 1);
        }
}
#endif

bool multiply_by_avx2(const product *work)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        multiply_panels(work);
        return true;
    }
#endif
    (void)work;
    return false;
}
