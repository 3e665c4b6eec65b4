/* Every step that replay mode has played. A layered problem has a layer for each step; in any other
 * all steps share layer 0. */
#ifndef OPSDP_LEARN_LOG_H
#define OPSDP_LEARN_LOG_H

#include "core/archive.h"
#include "learn/states.h"

/* `next_state` and `next` number a state and a transition of the following layer. The first is -1
 * where nothing more can be earned, and the second wherever the episode ends. */
typedef struct transition {
    double reward;
    int32_t state, action, next_state, next;
} transition;

/* Equal transitions, merged. They serve a fit that follows no episode beyond one step. */
typedef struct edge_key {
    int32_t state, action, next_state;
} edge_key;

typedef struct edge_sums {
    double count, rewards, squares;
} edge_sums;

typedef struct log_layer {
    state_table states;
    double *counts; /* [pairs] */
    transition *transitions;
    int32_t size;
    key_set edges;
    edge_sums *sums; /* [edges.count] */
    size_t count_capacity, transition_capacity, sum_capacity;
} log_layer;

typedef struct episode_log {
    int32_t layers, horizon;
    log_layer *layer;
    int32_t *starts; /* each episode's first transition */
    size_t start_capacity;
    int64_t episodes, steps;
    double largest_return; /* in size */
} episode_log;

opsdp_status log_open(episode_log *log, const environment *world, opsdp_error *error);
void log_free(episode_log *log);

static inline log_layer *log_layer_at(const episode_log *log, int32_t step)
{
    return &log->layer[log->layers > 1 ? MIN(step, log->layers - 1) : 0];
}

/* The transition after one at `step`, or NULL. */
static inline const transition *log_next(const episode_log *log, const transition *at, int32_t step)
{
    return at->next < 0 ? NULL : &log_layer_at(log, step + 1)->transitions[at->next];
}

static inline int64_t transition_pair(const transition *at, int32_t actions)
{
    return (int64_t)at->state * actions + at->action;
}

/* Adds all of the episode's steps or none. *untried says whether it took a pair for the first time.
 */
opsdp_status log_add(episode_log *log, const episode *played, bool *untried, opsdp_error *error);

/* distinct[h] = the number of different pairs taken at step h. */
opsdp_status log_coverage(const episode_log *log, int64_t *distinct, opsdp_error *error);

opsdp_status log_transfer(episode_log *log, const feature_spec *spec, archive *file);

#endif
