/* "Run these policies for these episodes": the one place where threads, ranks and copies differ.
 *
 * Episodes are played in chunks, whose bounds depend on the job alone. Each chunk boils its
 * episodes down to bytes, and the learner gets those in chunk order on every rank. So no result
 * depends on who played what. */
#ifndef OPSDP_SAMPLE_SAMPLER_H
#define OPSDP_SAMPLE_SAMPLER_H

#include "core/buffer.h"
#include "core/pool.h"
#include "core/random.h"
#include "sample/cluster.h"
#include "sample/episode.h"

typedef struct sampler {
    const environment *world;
    uint64_t seed;
    pool *workers;
    const cluster *ranks;  /* or NULL */
    int64_t episodes_done; /* of the job that is running, for a progress bar */
} sampler;

/* `groups` policies, each for `rollouts` episodes. act and record run on any worker, with that
 * worker's `scratch`, which starts as zeros; take runs on the calling thread. */
typedef struct sample_job {
    random_purpose purpose;
    int64_t first_episode;
    int32_t groups;
    int64_t rollouts;
    int32_t step_limit;  /* episodes are cut off here; at most the horizon */
    uint64_t agreement;  /* a hash of the policies, which must be the same on all ranks */
    bool keeps_finished; /* if the simulator fails, earlier episodes are still taken and counted */

    void *context;
    size_t scratch_size;
    const struct past_layout *past; /* if whoever acts has memory, for which episodes need room */
    /* An available action for the latest observation, number so_far->length. With parts it
     * writes those into the episode, and returns 0. */
    int32_t (*act)(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random);
    /* Adds to the chunk's bytes, a multiple of 8, or changes those it added before. */
    void (*record)(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out);
    opsdp_status (*take)(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error);
} sample_job;

/* What a job's episodes came to. */
typedef struct sample_totals {
    int64_t episodes, steps;
    double reward_low, reward_high; /* the extremes, with 0 among them */
} sample_totals;

/* No episodes, and the rewards that the simulator declares. */
sample_totals totals_before_playing(const environment *world);

static inline void totals_note_reward(sample_totals *totals, double reward)
{
    totals->reward_low = fmax(fmin(totals->reward_low, reward), -MAX_REWARD);
    totals->reward_high = fmin(fmax(totals->reward_high, reward), MAX_REWARD);
}

/* The unit in which rewards lie within [-1, 1]. */
static inline double reward_scale(const sample_totals *totals)
{
    double largest = fmax(totals->reward_high, -totals->reward_low);
    return largest > 0 ? fmax(largest, 1e-150) : 1;
}

/* Adds to *totals, which is meaningful only on success, or with `keeps_finished`. */
opsdp_status sample(sampler *source, const sample_job *job, sample_totals *totals,
                    opsdp_error *error);

/* Two ways for a job to act: evenly among the available actions, and as a policy does. */
int32_t act_at_random(const observation_shape *shape, episode *so_far, const double *observation,
                      random_stream *random);
int32_t act_by_policy(const opsdp_policy *policy, const observation_shape *shape, episode *so_far,
                      const double *observation);

#endif
