#include "network/layers/product.h"

#include <string.h>

#include "core/linalg.h"
#include "core/memory.h"

void multiply_by_blas(const product *work)
{
    size_t bytes = sizeof(float) * work->columns;
    for (int64_t row = 0; row < work->rows; row++) /* quicker than letting BLAS clear it */
        if (work->bias)
            memcpy(work->result + row * work->columns, work->bias, bytes);
        else
            memset(work->result + row * work->columns, 0, bytes);
    if (work->inner > 0)
        cblas_sgemm(CblasRowMajor, work->left.transposed ? CblasTrans : CblasNoTrans,
                    work->right.transposed ? CblasTrans : CblasNoTrans, work->rows, work->columns,
                    work->inner, 1, work->left.values, work->left.stride, work->right.values,
                    work->right.stride, 1, work->result, work->columns);
}

#if defined(__x86_64__)
#include <immintrin.h>

#define FUSED __attribute__((target("avx2,fma")))
#define FUSED_BODY FUSED static inline __attribute__((always_inline))

/* A block of the result, of HEIGHT rows and one panel's columns, stays in twelve registers. A panel
 * of the right factor is copied once, and then stays in the first cache. */
enum {
    LANES = 8,
    PANEL = 2 * LANES,
    HEIGHT = 6,
    DEPTH = 256
};

typedef struct panel {
    __m256 rows[DEPTH][2];
    __m256i used[2]; /* the lanes that lie within the result */
    int64_t column, first;
    int32_t width, depth;
} panel;

/* Writes an 8 by 8 block as one half of 8 rows of a panel. */
FUSED_BODY void transpose_block(const float *from, int64_t stride, __m256 (*rows)[2], int half)
{
    for (int64_t k = 0; k < LANES; k += 4) {
        __m256 in[4];
        for (int64_t i = 0; i < 4; i++)
            in[i] = _mm256_loadu2_m128(from + (i + 4) * stride + k, from + i * stride + k);
        __m256 a = _mm256_unpacklo_ps(in[0], in[1]), b = _mm256_unpackhi_ps(in[0], in[1]);
        __m256 c = _mm256_unpacklo_ps(in[2], in[3]), d = _mm256_unpackhi_ps(in[2], in[3]);
        rows[k][half] = _mm256_shuffle_ps(a, c, 0x44);
        rows[k + 1][half] = _mm256_shuffle_ps(a, c, 0xEE);
        rows[k + 2][half] = _mm256_shuffle_ps(b, d, 0x44);
        rows[k + 3][half] = _mm256_shuffle_ps(b, d, 0xEE);
    }
}

FUSED_BODY void fill_panel(factor right, panel *part)
{
    int64_t stride = right.stride, k = 0;
    if (!right.transposed) {
        const float *from = right.values + part->first * stride + part->column;
        for (; k < part->depth; k++, from += stride) {
            part->rows[k][0] = _mm256_maskload_ps(from, part->used[0]);
            part->rows[k][1] = _mm256_maskload_ps(from + LANES, part->used[1]);
        }
        return;
    }
    const float *from = right.values + part->column * stride + part->first;
    for (; part->width == PANEL && k + LANES <= part->depth; k += LANES) {
        transpose_block(from + k, stride, part->rows + k, 0);
        transpose_block(from + LANES * stride + k, stride, part->rows + k, 1);
    }
    for (; k < part->depth; k++) {
        float *row = (float *)part->rows[k];
        memset(row, 0, sizeof part->rows[k]);
        for (int64_t j = 0; j < part->width; j++)
            row[j] = from[j * stride + k];
    }
}

/* Masked stores are slow on some CPUs. */
FUSED_BODY void store_row(float *to, const __m256 sums[2], int32_t width)
{
    float whole[PANEL];
    float *place = width == PANEL ? to : whole;
    _mm256_storeu_ps(place, sums[0]);
    _mm256_storeu_ps(place + LANES, sums[1]);
    if (width < PANEL)
        memcpy(to, whole, sizeof *to * width);
}

FUSED_BODY void multiply_block(const product *work, const panel *part, int64_t row, int height,
                               int halves)
{
    int64_t down = work->left.transposed ? 1 : work->left.stride;
    int64_t across = work->left.transposed ? work->left.stride : 1;
    const float *left = work->left.values + row * down + part->first * across;
    float *result = work->result + row * work->columns + part->column;
    const float *start = part->first > 0 ? result : work->bias ? work->bias + part->column : NULL;
    int64_t start_stride = part->first > 0 ? work->columns : 0;
    __m256 sums[HEIGHT][2];
#pragma GCC unroll 6
    for (int64_t i = 0; i < height; i++)
        for (int64_t half = 0; half < 2; half++)
            sums[i][half] = start ? _mm256_maskload_ps(start + i * start_stride + half * LANES,
                                                       part->used[half])
                                  : _mm256_setzero_ps();
#pragma GCC unroll 2
    for (int64_t k = 0; k < part->depth; k++, left += across) {
#pragma GCC unroll 6
        for (int64_t i = 0; i < height; i++) {
            __m256 value = _mm256_set1_ps(left[i * down]);
            for (int half = 0; half < halves; half++)
                sums[i][half] = _mm256_fmadd_ps(value, part->rows[k][half], sums[i][half]);
        }
    }
#pragma GCC unroll 6
    for (int64_t i = 0; i < height; i++)
        store_row(result + i * work->columns, sums[i], part->width);
}

FUSED_BODY void multiply_panel(const product *work, const panel *part, int halves)
{
    int64_t row = 0;
    for (; row + HEIGHT <= work->rows && work->rows - row != 8; row += HEIGHT)
        multiply_block(work, part, row, HEIGHT, halves);
    for (; row + 4 <= work->rows; row += 4)
        multiply_block(work, part, row, 4, halves);
    for (; row < work->rows; row++)
        multiply_block(work, part, row, 1, halves);
}

FUSED static void multiply_fused(const product *work)
{
    panel part;
    const __m256i lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    for (part.column = 0; part.column < work->columns; part.column += PANEL) {
        part.width = (int32_t)MIN(PANEL, work->columns - part.column);
        for (int half = 0; half < 2; half++)
            part.used[half] =
                _mm256_cmpgt_epi32(_mm256_set1_epi32(part.width - half * LANES), lanes);
        for (part.first = 0; part.first < MAX(1, work->inner); part.first += DEPTH) {
            part.depth = (int32_t)MIN(DEPTH, work->inner - part.first);
            fill_panel(work->right, &part);
            if (part.width > LANES)
                multiply_panel(work, &part, 2);
            else
                multiply_panel(work, &part, 1);
        }
    }
}

bool multiply_in_registers(const product *work)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return false;
    multiply_fused(work);
    return true;
}

/* With AVX-512, OpenBLAS has its own kernels for small products. A sanitizer slows ours thirtyfold.
 */
static bool blas_is_faster(void)
{
#ifdef OPSDP_SANITIZED
    return true;
#else
    return __builtin_cpu_supports("avx512f");
#endif
}
#else
bool multiply_in_registers(const product *work)
{
    (void)work;
    return false;
}

static bool blas_is_faster(void)
{
    return true;
}
#endif

void multiply(const product *work)
{
    if (blas_is_faster() || !multiply_in_registers(work))
        multiply_by_blas(work);
}
