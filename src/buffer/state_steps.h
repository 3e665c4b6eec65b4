/* Whether each state belongs to one step, as far as the episodes show. */
#ifndef OPSDP_BUFFER_STATE_STEPS_H
#define OPSDP_BUFFER_STATE_STEPS_H

#include "core/hash.h"
#include "sample/episode.h"

/* Starts as {0}. */
typedef struct state_steps {
    key_set states; /* those in which an action was taken, until `mixed` */
    int32_t *step;  /* [states] */
    size_t step_capacity;
    int64_t revisits; /* of a state at its own step, past the first step */
    bool mixed;       /* some state has come at two steps */
} state_steps;

/* Notes the step of each of the episode's states. */
opsdp_status state_steps_add(state_steps *met, const observation_shape *shape,
                             const episode *played, opsdp_error *error);

/* True if states have come again, and each always at the same step. */
bool states_tell_the_step(const state_steps *met);

void state_steps_free(state_steps *met);

#endif
