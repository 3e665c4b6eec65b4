/* How a snapshot plays while it learns. */
#ifndef OPSDP_REPLAY_NEURAL_EXPLORE_H
#define OPSDP_REPLAY_NEURAL_EXPLORE_H

#include "replay/neural/trainer.h"

typedef struct explorer {
    recipe how;
    observation_shape shape;
    int signal;       /* that it seeks */
    snapshot weights; /* has no weights during the warm-up, when actions are random */
    const encoder *code;
    const past_layout *past; /* or NULL */
    const visit_counts *visits;
} explorer;

/* The network that its snapshot is of. */
int explorer_role(const explorer *self);

/* Bytes that each worker needs. */
size_t explorer_scratch_size(const explorer *self);

/* An available action for the episode's latest observation. */
int32_t explorer_act(const explorer *self, void *scratch, episode *so_far,
                     const double *observation, random_stream *random);

#endif
