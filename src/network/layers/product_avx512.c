/* The product for AVX-512. A block of the result stays in sixteen registers. */
#include "network/layers/product.h"

#if defined(__x86_64__)
#include "network/layers/panel.h"

#define AVX512_BODY __attribute__((target("avx512f,fma"), always_inline)) static inline

enum {
    LANES = 16,
    WIDTH = 2 * LANES,
    HEIGHT = 8
};

AVX512_BODY void multiply_block(const product *work, const panel *part, int64_t row, int height,
                                int halves)
{
    block at = block_at(work, part, row);
    uint64_t used = ((uint64_t)1 << part->width) - 1;
    __m512 sums[HEIGHT][2];
#pragma GCC unroll 8
    for (int64_t i = 0; i < height; i++)
        for (int64_t half = 0; half < halves; half++)
            sums[i][half] =
                at.start ? _mm512_maskz_loadu_ps((__mmask16)(used >> half * LANES),
                                                 at.start + i * at.start_stride + half * LANES)
                         : _mm512_setzero_ps();
#pragma GCC unroll 2
    for (int64_t k = 0; k < part->depth; k++, at.left += at.across) {
#pragma GCC unroll 8
        for (int64_t i = 0; i < height; i++) {
            __m512 value = _mm512_set1_ps(at.left[i * at.down]);
            for (int64_t half = 0; half < halves; half++)
                sums[i][half] = _mm512_fmadd_ps(
                    value, _mm512_load_ps(part->values + k * WIDTH + half * LANES), sums[i][half]);
        }
    }
#pragma GCC unroll 8
    for (int64_t i = 0; i < height; i++)
        for (int64_t half = 0; half < halves; half++)
            _mm512_mask_storeu_ps(at.result + i * work->columns + half * LANES,
                                  (__mmask16)(used >> half * LANES), sums[i][half]);
}

AVX512_BODY void multiply_panel(const product *work, const panel *part, int halves)
{
    int64_t row = 0;
    for (; row + HEIGHT <= work->rows; row += HEIGHT)
        multiply_block(work, part, row, HEIGHT, halves);
    for (; row + 4 <= work->rows; row += 4)
        multiply_block(work, part, row, 4, halves);
    for (; row < work->rows; row++)
        multiply_block(work, part, row, 1, halves);
}

__attribute__((target("avx512f,fma"))) static void multiply_panels(const product *work)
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

bool multiply_by_avx512(const product *work)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f")) {
        multiply_panels(work);
        return true;
    }
#endif
    (void)work;
    return false;
}
