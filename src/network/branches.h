/* A network's branches. Their weights follow those of its layers: each one's kernel, and then the
 * matrix [features][units] through which all their features join the first layer's sums. */
#ifndef OPSDP_NETWORK_BRANCHES_H
#define OPSDP_NETWORK_BRANCHES_H

#include "network/network.h"

/* NULL if there is none of this name. */
const branch_kind *branch_kind_named(const char *name);

/* For a network that has all its layers and no branches. Every channel starts `shift` inputs later
 * than in the list. */
void network_add_branches(network *net, const branch_list *branches, int32_t shift);

/* The channel that reads an input, or -1. */
int32_t branch_channel(const branch *one, int32_t input);

/* Says whether a branch reads an input, and returns a later one before which the answer is the
 * same. */
int32_t branches_run_end(const network *net, int32_t input, bool *are_cells);

/* Adds to the first layer's outputs. */
void branches_forward(const network *net, const float *weights, const pass *work, int32_t count);

/* After network_backward: the gradient in the branches' features. */
void branches_backward(const network *net, const float *weights, const pass *work, int32_t count);

/* After that, each writes its part of the gradient of all the network's weights. */
void branches_kernel_gradient(const network *net, const float *weights, const pass *work,
                              int32_t count, float *gradient);
void branches_join_gradient(const network *net, const pass *work, int32_t count, float *gradient);

#endif
