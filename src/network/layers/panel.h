/* A few columns of a product's right factor, copied once so that they stay in the first cache while
 * a kernel goes down the left factor. For x86-64 alone. */
#ifndef OPSDP_NETWORK_LAYERS_PANEL_H
#define OPSDP_NETWORK_LAYERS_PANEL_H

#include <immintrin.h>
#include <string.h>

#include "core/memory.h"
#include "network/layers/product.h"

#define AVX2_BODY __attribute__((target("avx2,fma"), always_inline)) static inline

enum {
    PANEL_DEPTH = 256,
    WIDEST_PANEL = 32,
    SIDE = 8 /* of the blocks in which a transposed factor is copied */
};

typedef struct panel {
    _Alignas(64) float values[PANEL_DEPTH * WIDEST_PANEL]; /* [depth][the kernel's width] */
    int64_t column, first; /* of the result, and of the inner index */
    int32_t width, depth;  /* the columns past `width` hold zeros */
} panel;

AVX2_BODY __m256i lanes_below(int32_t count)
{
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(count), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}

AVX2_BODY void transpose_block(const float *from, int64_t stride, float *to, int64_t width)
{
    for (int64_t k = 0; k < SIDE; k += 4) {
        __m256 in[4];
        for (int64_t i = 0; i < 4; i++)
            in[i] = _mm256_loadu2_m128(from + (i + 4) * stride + k, from + i * stride + k);
        __m256 a = _mm256_unpacklo_ps(in[0], in[1]), b = _mm256_unpackhi_ps(in[0], in[1]);
        __m256 c = _mm256_unpacklo_ps(in[2], in[3]), d = _mm256_unpackhi_ps(in[2], in[3]);
        _mm256_store_ps(to + k * width, _mm256_shuffle_ps(a, c, 0x44));
        _mm256_store_ps(to + (k + 1) * width, _mm256_shuffle_ps(a, c, 0xEE));
        _mm256_store_ps(to + (k + 2) * width, _mm256_shuffle_ps(b, d, 0x44));
        _mm256_store_ps(to + (k + 3) * width, _mm256_shuffle_ps(b, d, 0xEE));
    }
}

AVX2_BODY void fill_straight(const factor *right, panel *part, int64_t width)
{
    const float *from = right->values + part->first * right->stride + part->column;
    bool full = part->width == width;
    for (int64_t k = 0; k < part->depth; k++, from += right->stride)
        for (int32_t j = 0; j < width; j += SIDE)
            _mm256_store_ps(part->values + k * width + j,
                            full ? _mm256_loadu_ps(from + j)
                                 : _mm256_maskload_ps(from + j, lanes_below(part->width - j)));
}

AVX2_BODY void fill_transposed(const factor *right, panel *part, int64_t width)
{
    int64_t stride = right->stride;
    const float *from = right->values + part->column * stride + part->first;
    if (part->width < width)
        memset(part->values, 0, sizeof(float) * part->depth * width);
    for (int64_t j = 0; j < part->width; j += SIDE) {
        int64_t k = 0, end = MIN(j + SIDE, part->width);
        for (; end == j + SIDE && k + SIDE <= part->depth; k += SIDE)
            transpose_block(from + j * stride + k, stride, part->values + k * width + j, width);
        for (; k < part->depth; k++)
            for (int64_t i = j; i < end; i++)
                part->values[k * width + i] = from[i * stride + k];
    }
}

/* Fills the panel that starts at its `column` and `first`. */
AVX2_BODY void panel_fill(const product *work, panel *part, int64_t width)
{
    part->width = (int32_t)MIN(width, work->columns - part->column);
    part->depth = (int32_t)MIN(PANEL_DEPTH, work->inner - part->first);
    if (work->right.transposed)
        fill_transposed(&work->right, part, width);
    else
        fill_straight(&work->right, part, width);
}

/* Where a kernel finds a block of the result that starts at some row of a panel's columns. */
typedef struct block {
    const float *left;
    int64_t down, across; /* in the left factor, to the next row and to the next inner index */
    const float *start;   /* what the sums start from, or NULL for 0 */
    int64_t start_stride;
    float *result;
} block;

AVX2_BODY block block_at(const product *work, const panel *part, int64_t row)
{
    block at = {.down = work->left.transposed ? 1 : work->left.stride,
                .across = work->left.transposed ? work->left.stride : 1,
                .start_stride = part->first > 0 ? work->columns : 0,
                .result = work->result + row * work->columns + part->column};
    at.left = work->left.values + row * at.down + part->first * at.across;
    at.start = part->first > 0 ? at.result : work->bias ? work->bias + part->column : NULL;
    return at;
}

#endif
