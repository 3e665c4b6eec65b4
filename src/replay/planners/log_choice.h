/* The policy that a network gives from a log alone, for a list of actions. Held-out episodes choose
 * among the network's own policy, ridge fits in its inputs or its hidden layer, the best constant
 * action, and a copy of the logged behaviour. */
#ifndef OPSDP_REPLAY_PLANNERS_LOG_CHOICE_H
#define OPSDP_REPLAY_PLANNERS_LOG_CHOICE_H

#include "replay/neural/recipe.h"
#include "run/run.h"

typedef enum log_policy_kind {
    NETWORK_POLICY, /* it stays near the log by the conservative penalty */
    RIDGE_POLICY,
    CONSTANT_POLICY,
    COPIED_POLICY,
    LOG_POLICY_KINDS
} log_policy_kind;

/* Starts as {0}, which serves a log that is too short to hold any episodes out. */
typedef struct log_choice {
    log_policy_kind kind;
    bool on_inputs; /* the ridge fit is in the network's inputs */
    int32_t ridge;  /* its place among those that are tried */
} log_choice;

/* Gives a flag for each of the buffer's rows, or NULL if the log is too short to spare any. */
opsdp_status log_hold_out(arena *owner, const opsdp_learner *learner, const replay_buffer *store,
                          const recipe *how, bool **held_out, opsdp_error *error);

/* `trained` is the policy of a network that has not learned from the held-out rows. */
opsdp_status log_choose(const opsdp_learner *learner, const replay_buffer *store, const recipe *how,
                        const opsdp_policy *trained, const bool *held_out, log_choice *choice,
                        opsdp_error *error);

/* Replaces a network's policy with the chosen one, fitted to all episodes. Its values are estimates
 * without any penalty. */
opsdp_status log_apply_choice(const opsdp_learner *learner, const replay_buffer *store,
                              const recipe *how, log_choice choice, opsdp_policy **policy,
                              opsdp_error *error);

#endif
