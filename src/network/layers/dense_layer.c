/* A dense layer: out = bias + in * weights. */
#include <string.h>

#include "core/memory.h"
#include "network/layers/lanes.h"
#include "network/layers/layer.h"
#include "network/layers/product.h"

KERNEL_BODY void add_row(float *restrict sums, const float *restrict row, float value,
                         int32_t count)
{
    for (int32_t j = 0; j < count; j++)
        sums[j] += row[j] * value;
}

KERNEL_BODY void plain_body(const layer_pass *pass)
{
    memcpy(pass->out, pass->weights, sizeof(float) * pass->outputs);
    for (int64_t i = 0; i < pass->inputs; i++)
        if (pass->in[i] != 0)
            add_row(pass->out, pass->weights + (i + 1) * pass->outputs, pass->in[i], pass->outputs);
}

KERNEL(dense_plain_forward, plain_body, (const layer_pass *pass), (pass))

KERNEL_BODY void sparse_forward_body(const layer_pass *pass)
{
    int64_t width = pass->outputs / LANES;
    for (int64_t row = 0; row < pass->count; row++)
        for (int64_t part = 0; part < width; part += HELD) {
            const floats *weights = (const floats *)pass->weights + part;
            floats sum[HELD];
            for (int k = 0; k < HELD; k++)
                sum[k] = weights[k];
            for (int32_t i = 0; i < pass->sparse[row].count; i++) {
                active_input input = pass->sparse[row].active[i];
                for (int k = 0; k < HELD; k++)
                    sum[k] += input.value * weights[(1 + input.index) * width + k];
            }
            for (int k = 0; k < HELD; k++)
                ((floats *)pass->out)[row * width + part + k] = sum[k];
        }
}

KERNEL(dense_sparse_forward, sparse_forward_body, (const layer_pass *pass), (pass))

static void forward(const layer_pass *pass)
{
    if (pass->sparse)
        dense_sparse_forward(pass);
    else if (pass->count == 1)
        dense_plain_forward(pass);
    else
        multiply(&(product){pass->count, pass->outputs, pass->inputs,
                            .left = {pass->in, pass->inputs, false},
                            .right = {pass->weights + pass->outputs, pass->outputs, false},
                            .bias = pass->weights, .result = pass->out});
}

static void backward(const layer_pass *pass)
{
    multiply(&(product){pass->count, pass->inputs, pass->outputs,
                        .left = {pass->out_gradient, pass->outputs, false},
                        .right = {pass->weights + pass->outputs, pass->outputs, true},
                        .result = pass->in_gradient});
}

/* The rows that need no product: the bias, and those of sparse inputs. */
KERNEL_BODY void sums_body(const layer_pass *pass, int32_t first, int32_t end, float *gradient)
{
    int64_t width = pass->outputs;
    memset(gradient + first * width, 0, sizeof(float) * width * (end - first));
    for (int64_t row = 0; row < pass->count; row++) {
        const float *errors = pass->out_gradient + row * width;
        if (first == 0)
            add_row(gradient, errors, 1, pass->outputs);
        for (int32_t i = 0; pass->sparse && i < pass->sparse[row].count; i++) {
            active_input input = pass->sparse[row].active[i];
            if (1 + input.index >= first && 1 + input.index < end)
                add_row(gradient + (1 + input.index) * width, errors, input.value, pass->outputs);
        }
    }
}

KERNEL(dense_summed_gradient, sums_body,
       (const layer_pass *pass, int32_t first, int32_t end, float *gradient),
       (pass, first, end, gradient))

static void weight_gradient(const layer_pass *pass, int32_t first, int32_t end, float *gradient)
{
    int32_t summed = pass->sparse ? end : MIN(end, MAX(first, 1));
    if (summed > first)
        dense_summed_gradient(pass, first, summed, gradient);
    if (end > summed)
        multiply(&(product){end - summed, pass->outputs, pass->count,
                            .left = {pass->in + summed - 1, pass->inputs, true},
                            .right = {pass->out_gradient, pass->outputs, false},
                            .result = gradient + (int64_t)summed * pass->outputs});
}

/* clang-format off */
static const char CODE[] =
"\n"
"static inline void $_dense(const float *in, int32_t inputs, const float *weights, float *out,\n"
"                           int32_t outputs)\n"
"{\n"
"    for (int32_t j = 0; j < outputs; j++)\n"
"        out[j] = weights[j];\n"
"    for (int32_t i = 0; i < inputs; i++)\n"
"        for (int32_t j = 0; (in[i] < 0 || in[i] > 0) && j < outputs; j++)\n"
"            out[j] += $_float(weights[(i + 1) * outputs + j] * in[i]);\n"
"}\n";
/* clang-format on */

const layer_kind dense_layer = {"dense", forward, backward, weight_gradient, CODE};
