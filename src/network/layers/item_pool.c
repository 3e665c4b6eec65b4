/* Rectified filters on each item of a list. The features are each filter's maximum over the items,
 * and then its sum (Deep Sets). An absent item has no lit cell, and so adds nothing. */
#include <string.h>

#include "core/vector.h"
#include "network/layers/branch.h"

KERNEL_BODY void filter_items(const branch_pass *pass, float (*restrict sums)[FILTERS])
{
    memset(sums, 0, sizeof *sums * pass->shape->height);
    for (const lit_cell *lit = pass->lit; lit < pass->lit + pass->count; lit++)
        for (int32_t k = 0; k < FILTERS; k++)
            sums[lit->cell][k] += pass->kernel[lit->channel * FILTERS + k] * lit->value;
}

/* A filter that no item excites has the place -1. */
KERNEL_BODY void forward_body(const branch_pass *pass)
{
    float sums[MOST_ITEMS][FILTERS], best[FILTERS] = {0}, total[FILTERS] = {0};
    int32_t places[FILTERS];
    memset(places, -1, sizeof places);
    filter_items(pass, sums);
    for (int32_t item = 0; item < pass->shape->height; item++)
        for (int32_t k = 0; k < FILTERS; k++) {
            float sum = sums[item][k];
            places[k] = sum > best[k] ? item : places[k];
            best[k] = sum > best[k] ? sum : best[k];
            total[k] += sum > 0 ? sum : 0;
        }
    memcpy(pass->features, best, sizeof best);
    memcpy(pass->features + FILTERS, total, sizeof total);
    memcpy(pass->places, places, sizeof places);
}

KERNEL(item_pool_forward, forward_body, (const branch_pass *pass), (pass))

KERNEL_BODY void gradient_body(const branch_pass *pass, const float *given,
                               float *restrict gradient)
{
    float sums[MOST_ITEMS][FILTERS];
    filter_items(pass, sums);
    for (const lit_cell *lit = pass->lit; lit < pass->lit + pass->count; lit++)
        for (int32_t k = 0; k < FILTERS; k++)
            gradient[lit->channel * FILTERS + k] +=
                lit->value * ((float)(pass->places[k] == lit->cell) * given[k] +
                              (float)(sums[lit->cell][k] > 0) * given[FILTERS + k]);
}

KERNEL(item_pool_gradient, gradient_body,
       (const branch_pass *pass, const float *given, float *gradient), (pass, given, gradient))

/* clang-format off */
static const char CODE[] =
"\n"
"/* The maximum and the sum over a list's items of each of 32 rectified filters. */\n"
"static inline void $_list(const float *in, const int32_t *channels, int32_t count, int32_t height,\n"
"                          int32_t width, const float *kernel, float *features)\n"
"{\n"
"    for (int32_t k = 0; k < 32; k++) {\n"
"        features[k] = features[32 + k] = 0;\n"
"        for (int32_t item = 0; item < height * width; item++) {\n"
"            float sum = 0;\n"
"            for (int32_t c = 0; c < count; c++) {\n"
"                float value = in[channels[2 * c] + item];\n"
"                if (value < 0 || value > 0)\n"
"                    sum += $_float(kernel[c * 32 + k] * (channels[2 * c + 1] ? 1 : value));\n"
"            }\n"
"            features[k] = sum > features[k] ? sum : features[k];\n"
"            features[32 + k] = $_float(features[32 + k] + (sum > 0 ? sum : 0));\n"
"        }\n"
"    }\n"
"}\n";
/* clang-format on */

const branch_kind list_branch = {"list", 1,   2 * FILTERS, item_pool_forward, item_pool_gradient,
                                 "",     CODE};
