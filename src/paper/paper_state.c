/* Paper mode's variables: making room for them, and storing them. */
#include "paper/paper_state.h"

#include "paper/bonus.h"
#include "paper/paper_params.h"
#include "paper/schedule.h"

/* Each round keeps two rules for each step, and U keeps a vector and an axis. */
static opsdp_status check_memory(const opsdp_learner *learner, opsdp_error *error)
{
    const paper_state *paper = learner->state;
    const feature_map *map = learner->map;
    double round = learner_horizon(learner) *
                   (2 * rule_memory(map) + DESIGN_DIMENSION_BYTES * (double)feature_dimension(map));
    double rounds = fmax((double)planned_rounds(learner), (double)paper->rounds_made + 1);
    if (learner->ceiling.episodes > 0) /* T rounds take over (H - 1) T^2 episodes */
        rounds = fmin(rounds, 1 + sqrt((double)learner->ceiling.episodes /
                                       MAX(1, learner_horizon(learner) - 1)));
    return limit_check_memory("paper mode, unlike replay mode,", round * (rounds + 1), error);
}

static opsdp_status make_shared(opsdp_learner *learner, opsdp_error *error)
{
    paper_state *paper = learner->state;
    int32_t horizon = learner_horizon(learner);
    int64_t dimension = feature_dimension(learner->map), all_steps = horizon * dimension;
    int64_t memo = bonus_memo_size(learner);
    paper->reach = NEW(&paper->memory, double, horizon);
    paper->covered = NEW(&paper->memory, double, all_steps);
    paper->bonus_memo = memo ? NEW(&paper->memory, _Atomic double, memo) : NULL;
    if (learner->map->spec.kind == OPSDP_ONE_HOT)
        paper->offered = NEW(&paper->memory, bool, dimension);
    ellipsoid *designs = NEW(&paper->memory, ellipsoid, horizon);
    TRY(arena_status(&paper->memory, error));
    for (int32_t step = 0; step < horizon; step++)
        designs[step] = (ellipsoid){.dimension = dimension, .floor = learner->options.design_ridge};
    paper->designs = designs;
    return OPSDP_OK;
}

opsdp_status paper_add_round(opsdp_learner *learner, opsdp_error *error)
{
    paper_state *paper = learner->state;
    int32_t horizon = learner_horizon(learner);
    TRY(limit_check("paper mode's feature dimension", feature_dimension(learner->map),
                    INT32_MAX / 8, error));
    TRY(check_memory(learner, error));
    paper->memory.failed = false;
    if (!paper->designs)
        TRY(make_shared(learner, error));
    if (!RESERVE(paper->rounds, paper->round_capacity, paper->rounds_made + 1))
        return NO_MEMORY(error);
    paper->rounds[paper->rounds_made] =
        (paper_round){rules_create(&paper->memory, learner->map, horizon),
                      rules_create(&paper->memory, learner->map, horizon),
                      NEW(&paper->memory, design_origin, horizon)};
    TRY(arena_status(&paper->memory, error));
    paper->rounds_made++;
    return OPSDP_OK;
}

static opsdp_status serialise_round(const opsdp_learner *learner, int32_t number, archive *file)
{
    paper_round *round = &((paper_state *)learner->state)->rounds[number];
    int32_t horizon = learner_horizon(learner);
    int64_t all_steps = horizon * feature_dimension(learner->map);
    TRY(archive_reals(file, round->greedy->weights, all_steps));
    TRY(archive_reals(file, round->directions->weights, all_steps));
    for (int32_t step = 0; step < horizon; step++) {
        TRY(archive_int(file, &round->origins[step].layer, 0, step));
        TRY(archive_int(file, &round->origins[step].entry, 0, number));
    }
    return OPSDP_OK;
}

static opsdp_status serialise_shared(const opsdp_learner *learner, archive *file)
{
    paper_state *paper = learner->state;
    int32_t horizon = learner_horizon(learner);
    int64_t dimension = feature_dimension(learner->map);
    TRY(archive_reals(file, paper->reach, horizon));
    TRY(archive_reals(file, paper->covered, horizon * dimension));
    for (int32_t step = 0; step < horizon; step++)
        TRY(serialise_ellipsoid(&paper->designs[step], file));
    for (int64_t pair = 0; paper->offered && pair < dimension; pair++) {
        char offered = paper->offered[pair];
        TRY(archive_bytes(file, &offered, 1));
        paper->offered[pair] = offered != 0;
    }
    return OPSDP_OK;
}

opsdp_status paper_serialise(opsdp_learner *learner, archive *file)
{
    paper_state *paper = learner->state;
    int64_t made = paper->rounds_made, most = MOST_ROLLOUTS;
    TRY(archive_int(file, &paper->stage, 0, 2 * learner_horizon(learner)));
    TRY(archive_long(file, &paper->rollouts, paper->stage > 0, most));
    TRY(archive_long(file, &paper->last_rollouts, 0, most));
    TRY(archive_count(file, &paper->widest_layer));
    TRY(archive_long(file, &paper->last_update, 0, learner->rounds + 1));
    TRY(archive_long(file, &paper->least_rounds, 0, most));
    TRY(archive_long(file, &made, learner->rounds + (paper->stage > 0), learner->rounds + 1));
    if (made == 0)
        return OPSDP_OK;
    if (!learner->map)
        return archive_damaged(file);
    for (int32_t number = 0; number < made; number++) {
        if (archive_reading(file)) {
            TRY(archive_expect(file, feature_dimension(learner->map),
                               2 * sizeof(double) * (size_t)learner_horizon(learner)));
            TRY(paper_add_round(learner, file->error));
        }
        TRY(serialise_round(learner, number, file));
    }
    return serialise_shared(learner, file);
}
