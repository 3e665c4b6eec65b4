/* Keeps a policy that the user trusts, a baseline or a log's, until another is shown to be better.
 *
 * In a trial the two play pairs of batches with the same random numbers, which cancels much of
 * their luck. Each pair's numbers are new, so the challenger has not learned from them. */
#ifndef OPSDP_SELECT_PAIRED_TRIAL_H
#define OPSDP_SELECT_PAIRED_TRIAL_H

#include "core/statistics.h"
#include "mdp/environment.h"

typedef struct candidate {
    opsdp_policy *policy;
    moments returns;
} candidate;

enum {
    FEWEST_PAIRS = 3 /* on which a verdict may rest */
};

/* Starts as {0}, which guards nothing. */
typedef struct policy_trial {
    candidate incumbent;
    candidate approved;   /* the latest to beat the incumbent, if any has */
    candidate challenger; /* if a trial is open */
    moments gains;        /* of the challenger, in each pair */
    moments waiting;      /* its returns in a pair that the incumbent has yet to play */
    int64_t first;        /* the number of that pair's first episode */
    int32_t longest;      /* the steps at which its episodes are cut */
    int64_t ended_at;     /* episodes when the latest trial ended */
} policy_trial;

/* Forgets all, and guards this policy, or none for NULL. */
void trial_guard(policy_trial *trial, const opsdp_policy *incumbent);

/* Opens a trial of this candidate, in place of any other. */
void trial_begin(policy_trial *trial, const candidate *challenger);
void trial_close(policy_trial *trial, int64_t episodes);

/* Takes the returns of a batch: the challenger's, or if those are waiting the incumbent's. Closes
 * the trial if they settle it. The run now has `episodes`. */
void trial_note(policy_trial *trial, moments returns, int64_t episodes);

/* Adds returns to those of whichever of its policies this is. */
void trial_credit(policy_trial *trial, const opsdp_policy *policy, moments returns);

#endif
