/* An episode, as the sampler hands it to the learner. */
#ifndef OPSDP_SAMPLE_EPISODE_H
#define OPSDP_SAMPLE_EPISODE_H

#include <string.h>

#include "mdp/environment.h"

/* Larger rewards are refused, so that squared returns cannot overflow. */
#define MAX_REWARD 1e100

/* An observation is stored as its numbers and then, if the simulator has
 * masks, a byte for each action, padded to a multiple of 8. */
typedef struct observation_shape {
    size_t bytes;
    int64_t numbers;
    int32_t actions; /* or with parts, the flags of their mask */
    bool masked;
    const action_parts *parts; /* NULL if an action is one number */
} observation_shape;

static inline observation_shape observation_shape_of(const environment *world)
{
    int64_t numbers = feature_observation_size(&world->features);
    int32_t actions = world->features.actions;
    bool masked = world->simulator.available || world->lockstep.copies > 0 || world->offline;
    size_t words = (size_t)numbers + (masked ? ((size_t)actions + 7) / 8 : 0);
    return (observation_shape){8 * words, numbers, actions, masked,
                               world->parts.count > 0 ? &world->parts : NULL};
}

static inline int64_t part_count(const observation_shape *shape)
{
    return shape->parts ? shape->parts->count : 0;
}

/* The actions that a planner tells apart by their numbers. With parts, each has the number 0. */
static inline int32_t numbered_actions(const observation_shape *shape)
{
    return shape->parts ? 1 : shape->actions;
}

static inline bool any_action_is_available(const observation_shape *shape, const bool *mask)
{
    if (shape->parts)
        return parts_are_available(shape->parts, mask);
    return !mask || memchr(mask, true, (size_t)shape->actions);
}

/* NULL if every action is available. */
static inline bool *observation_mask(const observation_shape *shape, const double *observation)
{
    return shape->masked ? (bool *)(observation + shape->numbers) : NULL;
}

/* Observation number `index` of a run of them. */
static inline double *observation_at(const observation_shape *shape, const double *run,
                                     int64_t index)
{
    return (double *)run + (size_t)index * (shape->bytes / 8);
}

typedef struct episode {
    int64_t number;       /* in the whole run; it names the episode's random stream */
    int32_t length;       /* steps taken so far */
    bool terminated;      /* if so, there is no observation after the last step */
    bool over;            /* the problem has terminated it, or cut it off */
    bool marked;          /* false at first; the acting function's to set */
    int32_t held_until;   /* 0 at first; likewise */
    double *observations; /* [length + 1] */
    int32_t *actions;
    double *rewards;
    double *parts; /* [length][part_count] */
    double *kept;  /* while it is played with memory: see model/past.h. It may lag behind */
} episode;

/* The parts of the action at a step. The acting function writes those at `length`. */
static inline double *episode_parts(const observation_shape *shape, const episode *played,
                                    int32_t step)
{
    return shape->parts ? played->parts + step * part_count(shape) : NULL;
}

/* A view of the steps from `first` on. */
static inline episode episode_from(const observation_shape *shape, const episode *played,
                                   int32_t first)
{
    episode rest = *played;
    rest.length -= first;
    rest.observations = observation_at(shape, played->observations, first);
    rest.actions += first;
    rest.rewards += first;
    rest.parts = episode_parts(shape, played, first);
    return rest;
}

/* The sum of the rewards from `step` on. */
static inline double episode_return(const episode *played, int32_t step)
{
    double sum = 0;
    for (; step < played->length; step++)
        sum += played->rewards[step];
    return sum;
}

/* What a whole episode earned towards the objective. */
static inline double episode_score(const episode *played, objective goal)
{
    if (goal.discount == 0)
        return episode_return(played, 0) / (goal.continuing ? MAX(played->length, 1) : 1);
    double sum = 0;
    for (int32_t step = played->length - 1; step >= 0; step--)
        sum = played->rewards[step] + goal.discount * sum;
    return sum;
}

#endif
