/* What the episodes say about time: how long they really are, and whether the step matters. */
#ifndef OPSDP_BUFFER_TIME_MODEL_H
#define OPSDP_BUFFER_TIME_MODEL_H

#include "buffer/replay_buffer.h"

typedef struct time_model {
    /* The steps to plan for: the problem's horizon, or a length at which episodes keep ending and
     * that none has passed, or else twice the longest so far. */
    int32_t horizon;
    bool layered;    /* steps share no data */
    bool stationary; /* no end is in sight, so a policy ignores the step */
    bool clock_ends; /* all episodes that reach the horizon terminate there, whatever their state */
} time_model;

time_model time_model_of(const replay_buffer *store, objective goal, bool layered);

static inline bool time_models_differ(time_model a, time_model b)
{
    return a.horizon != b.horizon || a.layered != b.layered || a.stationary != b.stationary ||
           a.clock_ends != b.clock_ends;
}

/* Outcomes of the rows of the latest episodes, in groups within which they should be alike. */
typedef struct step_outcomes {
    int64_t first_episode;
    int32_t groups;
    const int32_t *group; /* for each row from that episode's first on; -1 leaves it out */
    const double *outcome;
} step_outcomes;

/* The first of the latest episodes that have about `rows` rows together. */
int64_t latest_episodes(const replay_buffer *store, int64_t rows);

/* Puts each group's outcomes in the order of their steps. If the step does not matter, neighbours
 * from different episodes are uncorrelated. *depends is set if they clearly are correlated, by
 * enough to explain `least_share` of all variance, and otherwise left as it is. */
opsdp_status test_step_dependence(const replay_buffer *store, step_outcomes outcomes,
                                  double least_share, bool *depends, opsdp_error *error);

/* That test on the rewards, and on the moves and endings, of observations and actions that repeat.
 */
opsdp_status test_for_clock(const replay_buffer *store, time_model time, bool *found,
                            opsdp_error *error);

#endif
