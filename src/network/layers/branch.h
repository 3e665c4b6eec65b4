/* A branch reads some of a network's inputs as the cells of a grid or the items of a list, applies
 * the same filters everywhere, and pools the results into a few features. Those feed the first
 * layer beside the inputs themselves. */
#ifndef OPSDP_NETWORK_LAYERS_BRANCH_H
#define OPSDP_NETWORK_LAYERS_BRANCH_H

#include <stdbool.h>
#include <stdint.h>

/* All are part of the policy format. */
enum {
    FILTERS = 32,
    KERNEL_SIDE = 5,
    LONGEST_SIDE = 32, /* along a longer one, a convolution first adds up neighbouring cells */
    MOST_ITEMS = 256,
    MOST_CHANNELS = 64,
    MOST_BRANCHES = 8,
    MOST_BRANCH_FEATURES = 3 * FILTERS
};

/* A channel is height * width consecutive inputs, row by row. A list has a width of 1. */
typedef struct branch {
    const struct branch_kind *kind;
    int32_t height, width, channels;
    int32_t starts[MOST_CHANNELS]; /* each channel's first input; they rise, and do not overlap */
    bool coded[MOST_CHANNELS];     /* the channel reads any input but 0 as 1 */
    int64_t at;                    /* of its kernel: [channels][taps][FILTERS] */
} branch;

typedef struct branch_list {
    int32_t count;
    branch each[MOST_BRANCHES];
    /* For new weights: a kernel's range, and the share of the usual range that the first layer has
     * for an input that a branch also reads. */
    double kernel_range, flat_share;
} branch_list;

/* An input of a branch that is not 0. */
typedef struct lit_cell {
    int32_t channel, cell;
    float value;
} lit_cell;

/* A branch, and one example. */
typedef struct branch_pass {
    const branch *shape;
    const float *kernel;
    const lit_cell *lit;
    int32_t count;
    bool alone;      /* the sums must run in the order of `lit`, as those of `c_code` do */
    float *features; /* [kind->features] */
    int32_t *places; /* [FILTERS]: where each filter had its maximum */
} branch_pass;

typedef struct branch_kind {
    const char *name; /* in policy files */
    int32_t taps, features;
    void (*forward)(const branch_pass *pass);

    /* Adds to the gradient of the kernel, given that of the features. */
    void (*add_gradient)(const branch_pass *pass, const float *given, float *gradient);

    /* Defines $_NAME(in, channels, count, height, width, kernel, features) for an exported header,
     * after `c_helper`, which kinds may share. `channels` holds a start and a flag for each. */
    const char *c_helper, *c_code;
} branch_kind;

extern const branch_kind grid_branch, image_branch, list_branch;

static inline int64_t kernel_rows(const branch *one)
{
    return (int64_t)one->channels * one->kind->taps;
}

#endif
