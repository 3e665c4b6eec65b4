/* Playing one episode in each copy a few steps at a time, so that the learner can train between
 * these legs. The calling thread of rank 0 plays, and the other ranks get each leg from it. */
#ifndef OPSDP_SAMPLE_LEGS_H
#define OPSDP_SAMPLE_LEGS_H

#include "sample/rollout.h"

/* Starts as {0}. */
typedef struct episodes_in_play {
    arena memory;
    player *player; /* NULL unless episodes have begun */
    int32_t steps;  /* that each has taken, unless it is over */
} episodes_in_play;

/* Plays on until `until` steps. If none are in play it begins the job's episodes, which must fit
 * the copies. The job's `record` and `take` are not called. After a failure, free the episodes. */
opsdp_status legs_play(episodes_in_play *current, sampler *source, const sample_job *job,
                       int32_t until, sample_totals *totals, opsdp_error *error);

bool legs_are_over(const episodes_in_play *current);
void legs_free(episodes_in_play *current);

#endif
