#include "run/run.h"

#include <stdlib.h>

#include "core/params.h"
#include "misfit/precondition.h"
#include "run/options.h"

opsdp_status learner_set_layers(opsdp_learner *learner, int32_t layers, opsdp_error *error)
{
    ellipsoid *fresh = calloc((size_t)layers, sizeof *fresh);
    if (!fresh)
        return NO_MEMORY(error);
    for (int32_t layer = 0; learner->preconditioners && layer < learner->layers; layer++)
        ellipsoid_free(&learner->preconditioners[layer]);
    free(learner->preconditioners);
    learner->preconditioners = fresh;
    learner->layers = layers;
    if (learner->map)
        learner_set_map(learner, feature_map_share(learner->map));
    return OPSDP_OK;
}

void learner_set_map(opsdp_learner *learner, feature_map *map)
{
    feature_map_release(learner->map);
    learner->map = map;
    for (int32_t layer = 0; layer < learner->layers; layer++) {
        ellipsoid_free(&learner->preconditioners[layer]);
        learner->preconditioners[layer] = preconditioner_start(map, learner_horizon(learner));
    }
}

opsdp_status learner_calibrate(opsdp_learner *learner, const state_table *const *tables,
                               int32_t count, feature_draw draw, opsdp_error *error)
{
    feature_map *map;
    draw.seed = learner->options.seed;
    draw.index = (uint64_t)learner->rounds;
    TRY(states_calibrate(tables, count, &learner->world->features, draw, &map, error));
    learner_set_map(learner, map);
    return OPSDP_OK;
}

sample_job learner_job(const opsdp_learner *learner, int64_t rollouts, void *context)
{
    return (sample_job){.purpose = RANDOM_LEARNING,
                        .first_episode = learner->totals.episodes,
                        .groups = 1,
                        .rollouts = rollouts,
                        .step_limit = learner_horizon(learner),
                        .context = context};
}

misfit_rules learner_misfit_rules(opsdp_learner *learner, double tests, double noise_floor)
{
    return (misfit_rules){.options = &learner->options,
                          .oracle_calls = &learner->oracle_calls,
                          .workers = learner->source->workers,
                          .threshold = misfit_threshold(learner->options.confidence, tests),
                          .noise_floor = noise_floor};
}

allowance allowance_after(const opsdp_learner *learner, const sample_totals *totals)
{
    const budget *ceiling = &learner->ceiling;
    int64_t copies = has_workers(learner->world) ? 1 : environment_copies(learner->world);
    /* A ceiling on steps alone bounds the episodes too, or those that end at once would never stop.
     */
    int64_t most = ceiling->episodes ? ceiling->episodes
                   : ceiling->steps  ? ceiling->episodes_before + ceiling->steps
                                     : MOST_COUNT;
    int64_t episodes = most - totals->episodes;
    int64_t steps = ((ceiling->steps ? ceiling->steps : MOST_COUNT) - totals->steps) / copies;
    int64_t whole = MIN(episodes, steps / learner_horizon(learner) * copies);
    return (allowance){episodes, steps, MAX(0, whole)};
}

void learner_note_returns(opsdp_learner *learner, moments returns)
{
    const candidate *winner = selection_winner(&learner->selection);
    curve_add(&learner->history, (curve_point){learner->totals.episodes, learner->totals.steps,
                                               returns, winner ? winner->returns : (moments){0}});
}

bool target_is_met(const opsdp_learner *learner)
{
    const candidate *winner = selection_winner(&learner->selection);
    if (isnan(learner->target) || !winner || winner->returns.count < FEWEST_FOR_TARGET)
        return false;
    double low, high;
    moments_interval(&winner->returns, &low, &high);
    return low >= learner->target;
}

opsdp_status serialise_ellipsoid(ellipsoid *shape, archive *file)
{
    int32_t count = shape->count;
    TRY(archive_int(file, &count, 0, INT32_MAX));
    if (!archive_reading(file))
        return archive_reals(file, shape->vectors, count * shape->dimension);
    if (count == 0)
        return OPSDP_OK;
    TRY(archive_expect(file, count, sizeof(double) * (size_t)shape->dimension));
    SCRATCH(scratch);
    int64_t size = count * shape->dimension;
    double *vectors = NEW(&scratch, double, size);
    TRY(arena_status(&scratch, file->error));
    TRY(archive_reals(file, vectors, size));
    for (int64_t i = 0; i < size; i++)
        if (fabs(vectors[i]) > 1e120)
            return archive_damaged(file);
    return ellipsoid_add(shape, vectors, count, file->error);
}
