/* The replay buffer as the linear planners read it, with equal states merged. A layered problem has
 * a layer for each step; in any other all steps share layer 0. A pooled table, which pooling.h
 * makes, has a layer for each group of steps that agree. */
#ifndef OPSDP_BUFFER_TRANSITIONS_H
#define OPSDP_BUFFER_TRANSITIONS_H

#include "buffer/state_steps.h"
#include "buffer/time_model.h"
#include "regression/states.h"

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

static inline void edge_sums_add(edge_sums *sums, double reward)
{
    sums->count++;
    sums->rewards += reward;
    sums->squares += reward * reward;
}

typedef struct transition_layer {
    state_table states;
    double *counts; /* [pairs] */
    transition *transitions;
    int32_t first, size; /* its own among them. Only in a pooled table is `first` above 0 */
    key_set edges;
    edge_sums *sums; /* [edges.count] */
    size_t count_capacity, transition_capacity, sum_capacity;
} transition_layer;

typedef struct transition_table {
    int32_t layers, horizon;
    bool clock_ends;
    bool *goes_on; /* [states], if the clock ends episodes: it was met before the last step */
    size_t goes_on_capacity;
    transition_layer *layer;
    int32_t *starts; /* each episode's first transition */
    size_t start_capacity;
    int64_t episodes, steps;
    double largest_return; /* in size */
    state_steps met;

    /* [horizon] in a pooled table, and else NULL. There all layers have the same states and the
     * same array of transitions, which layer 0 owns. */
    int32_t *layer_of;
    struct transition_table *pooled; /* made from this one for the latest plan, or NULL */
} transition_table;

/* `by_step` gives each step a layer, even if the time model does not call for that. */
opsdp_status transitions_open(transition_table *log, observation_shape shape, time_model time,
                              bool by_step, opsdp_error *error);
void transitions_free(transition_table *log);

/* Frees a table that was itself allocated, or NULL. */
void transitions_discard(transition_table *log);

static inline transition_layer *layer_at(const transition_table *log, int32_t step)
{
    if (log->layer_of)
        return &log->layer[log->layer_of[MIN(step, log->horizon - 1)]];
    return &log->layer[log->layers > 1 ? MIN(step, log->layers - 1) : 0];
}

static inline bool has_layer_for_each_step(const transition_table *log)
{
    return log->layers > 1 && !log->layer_of;
}

/* The transition after one at `step`, or NULL. */
static inline const transition *transition_after(const transition_table *log, const transition *at,
                                                 int32_t step)
{
    return at->next < 0 ? NULL : &layer_at(log, step + 1)->transitions[at->next];
}

static inline int64_t transition_pair(const transition *at, int32_t actions)
{
    return (int64_t)at->state * actions + at->action;
}

/* Adds all of the episode's steps or none. It sets *untried if it took a pair for the first time.
 */
opsdp_status transitions_add(transition_table *log, const episode *whole, bool *untried,
                             opsdp_error *error);

/* distinct[h] = the number of different pairs taken at step h. */
opsdp_status transitions_coverage(const transition_table *log, int64_t *distinct,
                                  opsdp_error *error);

#endif
