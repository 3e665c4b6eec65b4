/* Layer normalisation and a rectifier: out = max(0, z), where z is the inputs with mean 0 and
 * variance 1. */
#include <math.h>

#include "network/layers/lanes.h"
#include "network/layers/layer.h"

/* Added to the variance before its root is taken. It is part of the policy format. */
#define VARIANCE_FLOOR 1e-5
#define TEXT_OF(value) #value
#define TEXT(name) TEXT_OF(name)

/* 1 / sqrt(value), by Newton's method from within a factor of 2. */
static double inverse_root(double value)
{
    double root = 1;
    while (value * root * root > 2)
        root /= 2;
    while (value * root * root < 0.5)
        root *= 2;
    for (int step = 0; step < 6; step++)
        root *= 1.5 - 0.5 * value * root * root;
    return root;
}

KERNEL_BODY void plain_body(const float *restrict in, float *restrict out, int32_t count)
{
    double mean = 0, variance = 0;
    for (int32_t j = 0; j < count; j++)
        mean += in[j];
    mean /= count;
    for (int32_t j = 0; j < count; j++)
        variance += (in[j] - mean) * (in[j] - mean);
    double gain = inverse_root(variance / count + VARIANCE_FLOOR);
    for (int32_t j = 0; j < count; j++) {
        float z = (float)((in[j] - mean) * gain);
        out[j] = z > 0 ? z : 0;
    }
}

KERNEL(norm_plain_forward, plain_body, (const float *in, float *out, int32_t count),
       (in, out, count))

enum {
    SUMS = 4 /* partial sums, so that no addition waits for the one before */
};

KERNEL_BODY float mean_of(const floats sums[SUMS], int32_t count)
{
    typedef float four __attribute__((vector_size(sizeof(float) * 4)));
    floats all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    four half = __builtin_shufflevector(all, all, 0, 1, 2, 3) +
                __builtin_shufflevector(all, all, 4, 5, 6, 7);
    half += __builtin_shufflevector(half, half, 2, 3, 0, 1);
    return (half[0] + half[1]) / (float)count;
}

/* z replaces the inputs, and each row keeps its gain. Each stage goes through all rows, so that one
 * row's sum need not wait for its last. */
KERNEL_BODY void forward_body(float *restrict in, float *restrict out, float *restrict kept,
                              int32_t count, int32_t units)
{
    int64_t width = units / LANES;
    for (int64_t row = 0; row < count; row++) {
        floats total[SUMS] = {{0}};
        for (const floats *z = (floats *)in + row * width, *end = z + width; z < end; z += SUMS)
            for (int k = 0; k < SUMS; k++)
                total[k] += z[k];
        kept[row] = mean_of(total, units);
    }
    for (int64_t row = 0; row < count; row++) {
        floats total[SUMS] = {{0}};
        float mean = kept[row];
        for (floats *z = (floats *)in + row * width, *end = z + width; z < end; z += SUMS)
            for (int k = 0; k < SUMS; k++) {
                floats centred = z[k] = z[k] - mean;
                total[k] += centred * centred;
            }
        kept[row] = mean_of(total, units);
    }
    for (int64_t row = 0; row < count; row++)
        kept[row] = 1 / sqrtf(kept[row] + (float)VARIANCE_FLOOR);
    for (int64_t row = 0; row < count; row++)
        for (int64_t j = row * width * LANES; j < (row + 1) * width * LANES; j++) {
            in[j] *= kept[row];
            out[j] = in[j] < 0 ? 0 : in[j];
        }
}

KERNEL(norm_forward, forward_body,
       (float *in, float *out, float *kept, int32_t count, int32_t units),
       (in, out, kept, count, units))

static void forward(const layer_pass *pass)
{
    if (pass->count == 1)
        norm_plain_forward(pass->in, pass->out, pass->inputs);
    else
        norm_forward(pass->in, pass->out, pass->kept, pass->count, pass->inputs);
}

/* With e the gradient that passes the rectifier: (e - mean(e) - z * mean(e z)) * gain. */
KERNEL_BODY void backward_body(const layer_pass *pass)
{
    typedef int32_t flags __attribute__((vector_size(sizeof(floats))));
    int64_t width = pass->inputs / LANES;
    for (int64_t row = 0; row < pass->count; row++) {
        const floats *z = (const floats *)pass->in + row * width;
        const floats *given = (const floats *)pass->out_gradient + row * width;
        floats *e = (floats *)pass->in_gradient + row * width;
        floats total[SUMS] = {{0}}, along[SUMS] = {{0}};
        for (int64_t j = 0; j < width; j += SUMS)
            for (int k = 0; k < SUMS; k++) {
                floats own = z[j + k], passed = (floats)((flags)given[j + k] & (own > 0));
                e[j + k] = passed;
                total[k] += passed;
                along[k] += passed * own;
            }
        float mean = mean_of(total, pass->inputs), share = mean_of(along, pass->inputs);
        float gain = pass->kept[row];
        for (int64_t j = 0; j < width; j++)
            e[j] = (e[j] - mean - z[j] * share) * gain;
    }
}

KERNEL(norm_backward, backward_body, (const layer_pass *pass), (pass))

/* clang-format off */
static const char CODE[] =
"\n"
"/* Gives the units mean 0 and variance 1, and sets the negative ones to 0. */\n"
"static inline void $_norm(const float *in, int32_t inputs, const float *weights, float *out,\n"
"                          int32_t outputs)\n"
"{\n"
"    double mean = 0, variance = 0, root = 1;\n"
"    (void)weights;\n"
"    for (int32_t j = 0; j < inputs; j++)\n"
"        mean += (double)in[j];\n"
"    mean = $_double(mean / inputs);\n"
"    for (int32_t j = 0; j < inputs; j++)\n"
"        variance += $_double(((double)in[j] - mean) * ((double)in[j] - mean));\n"
"    variance = $_double(variance / inputs) + " TEXT(VARIANCE_FLOOR) ";\n"
"    while (variance * root * root > 2)\n"
"        root /= 2;\n"
"    while (variance * root * root < 0.5)\n"
"        root *= 2;\n"
"    for (int step = 0; step < 6; step++)\n"
"        root *= 1.5 - $_double(0.5 * variance * root * root);\n"
"    for (int32_t j = 0; j < outputs; j++) {\n"
"        float z = (float)(((double)in[j] - mean) * root);\n"
"        out[j] = z > 0 ? z : 0;\n"
"    }\n"
"}\n";
/* clang-format on */

const layer_kind norm_layer = {"norm", forward, norm_backward, NULL, CODE};
