#include "network/branches.h"

#include <string.h>

#include "core/vector.h"
#include "network/layers/product.h"

static const branch_kind *const KINDS[] = {&grid_branch, &image_branch, &list_branch};

const branch_kind *branch_kind_named(const char *name)
{
    for (size_t i = 0; i < sizeof KINDS / sizeof(const branch_kind *); i++)
        if (strcmp(name, KINDS[i]->name) == 0)
            return KINDS[i];
    return NULL;
}

void network_add_branches(network *net, const branch_list *branches, int32_t shift)
{
    net->branches = *branches;
    for (branch *one = net->branches.each; one < net->branches.each + branches->count; one++) {
        for (int32_t c = 0; c < one->channels; c++)
            one->starts[c] += shift;
        one->at = net->size;
        net->size += kernel_rows(one) * FILTERS;
        net->pooled += one->kind->features;
    }
    net->join_at = net->size;
    net->size += (int64_t)net->pooled * net->layers->outputs;
}

int32_t branch_channel(const branch *one, int32_t input)
{
    int32_t low = 0;
    for (int32_t size = one->channels; size > 1; size -= size / 2)
        low += one->starts[low + size / 2] <= input ? size / 2 : 0;
    int32_t cell = input - one->starts[low];
    return one->channels > 0 && cell >= 0 && cell < one->height * one->width ? low : -1;
}

int32_t branches_run_end(const network *net, int32_t input, bool *are_cells)
{
    int32_t end = net->inputs;
    *are_cells = false;
    for (int32_t i = 0; i < net->branches.count; i++) {
        const branch *one = &net->branches.each[i];
        int32_t channel = branch_channel(one, input);
        if (channel >= 0) {
            *are_cells = true;
            return one->starts[channel] + one->height * one->width;
        }
        for (int32_t c = 0; c < one->channels; c++)
            if (one->starts[c] > input)
                end = MIN(end, one->starts[c]);
    }
    return end;
}

static int32_t most_lit(const branch *one, const pass *work, int32_t row)
{
    return 1 + (work->rows ? work->rows[row].count : one->channels * one->height * one->width);
}

/* Without rows, the example is the pass's only one. */
static int32_t list_lit(const branch *one, const pass *work, int32_t row, lit_cell *lit)
{
    int32_t count = 0, cells = one->height * one->width;
    for (int32_t i = 0, c = -1; work->rows && i < work->rows[row].count; i++) {
        active_input input = work->rows[row].active[i];
        if (c < 0 || input.index < one->starts[c] || input.index >= one->starts[c] + cells)
            c = branch_channel(one, input.index);
        if (c >= 0 && input.value != 0)
            lit[count++] =
                (lit_cell){c, input.index - one->starts[c], one->coded[c] ? 1 : input.value};
    }
    for (int32_t c = 0; !work->rows && c < one->channels; c++)
        for (int32_t cell = 0; cell < cells; cell++) {
            float value = work->values[0][one->starts[c] + cell];
            if (value != 0)
                lit[count++] = (lit_cell){c, cell, one->coded[c] ? 1 : value};
        }
    return count;
}

/* Takes one example forward through every branch or, if there is a `gradient`, adds to that. */
static void visit_branches(const network *net, const float *weights, const pass *work, int32_t row,
                           bool alone, float *gradient)
{
    int64_t first = (int64_t)row * net->pooled;
    for (int32_t i = 0; i < net->branches.count; i++) {
        const branch *one = &net->branches.each[i];
        lit_cell lit[most_lit(one, work, row)];
        branch_pass step = {one,
                            weights + one->at,
                            lit,
                            list_lit(one, work, row, lit),
                            alone,
                            work->pooled + first,
                            work->places + first};
        if (gradient)
            one->kind->add_gradient(&step, work->pooled_gradients + first, gradient + one->at);
        else
            one->kind->forward(&step);
        first += one->kind->features;
    }
}

KERNEL_BODY void join_body(const float *restrict features, int32_t count,
                           const float *restrict weights, float *restrict sums, int64_t units)
{
    for (int64_t i = 0; i < count; i++)
        for (int64_t j = 0; j < units; j++)
            sums[j] += weights[i * units + j] * features[i];
}

KERNEL(branches_join, join_body,
       (const float *features, int32_t count, const float *weights, float *sums, int64_t units),
       (features, count, weights, sums, units))

void branches_forward(const network *net, const float *weights, const pass *work, int32_t count)
{
    int64_t units = net->layers->outputs;
    for (int32_t row = 0; row < count; row++) {
        visit_branches(net, weights, work, row, count == 1, NULL);
        branches_join(work->pooled + (int64_t)row * net->pooled, net->pooled,
                      weights + net->join_at, work->values[1] + row * units, units);
    }
}

void branches_backward(const network *net, const float *weights, const pass *work, int32_t count)
{
    int32_t units = net->layers->outputs;
    multiply(&(product){count, net->pooled, units, .left = {work->gradients[1], units, false},
                        .right = {weights + net->join_at, units, true},
                        .result = work->pooled_gradients});
}

void branches_kernel_gradient(const network *net, const float *weights, const pass *work,
                              int32_t count, float *gradient)
{
    int64_t first = net->branches.each->at;
    memset(gradient + first, 0, sizeof *gradient * (net->join_at - first));
    for (int32_t row = 0; row < count; row++)
        visit_branches(net, weights, work, row, false, gradient);
}

void branches_join_gradient(const network *net, const pass *work, int32_t count, float *gradient)
{
    int32_t units = net->layers->outputs;
    multiply(&(product){net->pooled, units, count, .left = {work->pooled, net->pooled, true},
                        .right = {work->gradients[1], units, false},
                        .result = gradient + net->join_at});
}
