/* The memory of an episode that is being played. */
#ifndef OPSDP_SAMPLE_EPISODE_PAST_H
#define OPSDP_SAMPLE_EPISODE_PAST_H

#include "model/past.h"
#include "sample/episode.h"

static inline opsdp_status past_of_world(arena *owner, const environment *world, past_layout **past,
                                         opsdp_error *error)
{
    const feature_spec *spec = &world->features;
    return past_create(owner, &world->simulator, spec->states, spec->inputs, spec->actions,
                       &world->parts, past, error);
}

/* Brings `kept` up to the moment before a step. */
static inline void episode_keep(const past_layout *past, const observation_shape *shape,
                                const episode *played, int32_t step, double *kept)
{
    for (int32_t at = (int32_t)kept[0]; at < step; at++)
        past_keep(past, kept, observation_at(shape, played->observations, at),
                  shape->parts ? episode_parts(shape, played, at) : &(double){played->actions[at]});
}

/* What a policy reads now: the latest observation, or with a `past`, its view in `room`. */
static inline const double *episode_view(const past_layout *past, const observation_shape *shape,
                                         const episode *so_far, const double *observation,
                                         double *room)
{
    if (!past)
        return observation;
    episode_keep(past, shape, so_far, so_far->length, so_far->kept);
    past_view(past, so_far->kept, observation, room);
    return room;
}

#endif
