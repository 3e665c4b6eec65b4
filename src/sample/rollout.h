/* Playing one chunk of episodes on one worker. */
#ifndef OPSDP_SAMPLE_ROLLOUT_H
#define OPSDP_SAMPLE_ROLLOUT_H

#include "sample/sampler.h"

/* A worker's memory for one job. Playing allocates nothing more. */
typedef struct player {
    const sampler *source;
    const sample_job *job;
    observation_shape shape;
    int32_t worker;
    void *scratch, *state;

    episode *episodes; /* one for each copy */
    int32_t used;      /* copies that play */
    random_stream *streams;
    uint64_t *seeds;
    int32_t *actions, *outcomes;
    double *observations; /* as they are given, before any lens */
    double *rewards, *parts;
    bool *masks;

    int32_t countdown, stride; /* steps until, and between, looks at the clock */
    double looked_at;
} player;

/* Check the arena's status afterwards. */
player *player_create(arena *owner, const sampler *source, const sample_job *job, int32_t worker);

/* Bytes that player_create takes. */
double player_memory(const sampler *source, const sample_job *job);

/* Begins episodes first .. first + used - 1 of the run, one in each copy. */
opsdp_status player_start(player *self, int64_t first, int32_t used, opsdp_error *error);

/* Plays on until each is over, or has `until` steps. It counts the steps, but not the episodes. */
opsdp_status player_advance(player *self, int32_t group, int32_t until, sample_totals *totals,
                            opsdp_error *error);

/* Plays episodes first .. first + count - 1 of the run, and records each. */
opsdp_status player_run(player *self, int32_t group, int64_t first, int64_t count, buffer *out,
                        sample_totals *totals, opsdp_error *error);

/* For one copy of a vector: begins an episode and gives its seed; takes in the observation that
 * the copy showed; enters the step that it took, with that observation. */
uint64_t player_begin(player *self, int32_t copy, int64_t number);
opsdp_status player_observe(player *self, int32_t copy, opsdp_error *error);
opsdp_status player_enter(player *self, int32_t copy, sample_totals *totals, opsdp_error *error);

/* Says that the simulator failed. `step` is -1 for the reset. */
opsdp_status player_fault(const player *self, const episode *played, int32_t step,
                          const char *cause, opsdp_error *error);

#endif
