/* The choice of the best policy by its returns, which is the job of the paper's Evaluate. */
#ifndef OPSDP_SELECT_SELECTION_H
#define OPSDP_SELECT_SELECTION_H

#include "core/archive.h"
#include "select/paired_trial.h"

enum {
    MOST_CANDIDATES = 5
};

/* Stored in checkpoints: add at the end. */
typedef enum selection_rule {
    /* The paper's: every candidate has played enough. */
    HIGHEST_MEAN,
    /* For fits that only get better: the newest wins unless another clearly beats it. */
    NEWEST_UNLESS_BEATEN,
    /* For fits that swing: the highest mean less a standard error. */
    HIGHEST_LOWER_BOUND,
    /* For fits that get better, with setbacks: the newest wins unless another is likely ahead. */
    NEWEST_UNLESS_BEHIND
} selection_rule;

/* Starts as {.rule = r}. */
typedef struct policy_selection {
    selection_rule rule;
    int32_t count;
    double span; /* by how much an outcome that an evaluation has missed might move a return */
    candidate candidates[MOST_CANDIDATES]; /* the oldest first */
    policy_trial trial;
} policy_selection;

/* Takes over the reference to the policy, and drops candidates that are out of the running. */
void selection_enter(policy_selection *selection, candidate newcomer);

/* Adds returns to a policy's. If it is no candidate, a `debut` enters it. */
void selection_credit(policy_selection *selection, opsdp_policy *policy, moments returns,
                      bool debut);

/* The best candidate by the rule, or NULL if there is none. */
const candidate *selection_favourite(const policy_selection *selection);

/* The policy to hand over. It is the favourite, unless one is guarded: see paired_trial.h. */
const candidate *selection_winner(const policy_selection *selection);

/* The candidate that might be the best, as far as the returns tell: the one to play again. */
const candidate *selection_challenger(const policy_selection *selection);

/* The candidate to evaluate again after each newcomer, since its place may be luck; or NULL. */
const candidate *selection_doubtful(const policy_selection *selection);

void selection_free(policy_selection *selection);
opsdp_status selection_serialise(policy_selection *selection, const environment *world,
                                 archive *file);

/* A policy that fits `world`, as the text of its file. Reading makes *policy. */
opsdp_status serialise_policy(opsdp_policy **policy, const environment *world, archive *file);

#endif
