/* Which arrays of an observation get a branch of the network, and the inputs that each then reads.
 *
 * A channel has an input for every cell, so that a pattern is known in places where it has yet to
 * appear. In a grid there is one for each value of each plane, but for the plane's most common. In
 * an image there is one for each plane, which measures the distance from a pixel's usual value. In
 * a list there is one for each number of an item, or for each value of a code. */
#ifndef OPSDP_REPLAY_NEURAL_CHANNELS_H
#define OPSDP_REPLAY_NEURAL_CHANNELS_H

#include "replay/neural/encoder.h"

/* Starts as {0}, which gives no array a branch. */
typedef struct channel_plan {
    array_list arrays;
    branch_list branches;
    int32_t sources[MOST_BRANCHES]; /* each branch's array */
} channel_plan;

/* True if the observations call for a branch that the plan lacks. */
bool channels_are_due(const channel_plan *plan, const encoder *code, const recipe *how);

/* Gives a plan without branches those that are due. The encoder must never have settled. After a
 * failure neither is of use. */
opsdp_status channels_open(channel_plan *plan, encoder *code, const recipe *how,
                           const replay_buffer *store, opsdp_error *error);

/* Before encoder_settle: adds a channel for each new code. */
opsdp_status channels_extend(channel_plan *plan, encoder *code, opsdp_error *error);

/* After it: scales the numbers of lists, if it has scaled the others. */
void channels_rescale(const channel_plan *plan, encoder *code);

/* After encoder_serialise. Reading needs a plan that has only its arrays. */
opsdp_status channels_serialise(channel_plan *plan, encoder *code, archive *file);

#endif
