#include "mdp/finite.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/hash.h"

int64_t finite_pair(const finite_mdp *mdp, int32_t state, int32_t action)
{
    int64_t low = mdp->first_pair[state], end = mdp->first_pair[state + 1], high = end;
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (mdp->pair_action[middle] < action)
            low = middle + 1;
        else
            high = middle;
    }
    return low < end && mdp->pair_action[low] == action ? low : -1;
}

void finite_mask(const finite_mdp *mdp, int32_t state, bool *mask)
{
    memset(mask, 0, sizeof *mask * mdp->actions);
    for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++)
        mask[mdp->pair_action[pair]] = true;
}

int32_t finite_find_id(const int64_t *ids, int32_t count, int64_t id)
{
    if (id >= 0 && id < count && ids[id] == id)
        return (int32_t)id;
    int32_t low = 0, high = count;
    while (low < high) {
        int32_t middle = low + (high - low) / 2;
        if (ids[middle] < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low < count && ids[low] == id ? low : -1;
}

opsdp_status finite_set_features(finite_mdp *mdp, const double *values, int64_t states,
                                 int64_t actions, int64_t width, opsdp_error *error)
{
    feature_table *table;
    TRY(feature_table_create(mdp->states, mdp->actions, actions == 0, width, &table, error));
    feature_table_release(mdp->features);
    mdp->features = table;
    for (int32_t state = 0; state < mdp->states; state++) {
        int64_t id = mdp->state_ids[state];
        for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++) {
            int64_t action_id = mdp->action_ids[mdp->pair_action[pair]];
            if (id >= states || (actions > 0 && action_id >= actions))
                return BAD_INPUT(error, "state %" PRId64 ", action %" PRId64 " has no features", id,
                                 action_id);
            const double *given = values + (actions > 0 ? id * actions + action_id : id) * width;
            double *row = finite_features(mdp, state, mdp->pair_action[pair]);
            for (int64_t i = 0; i < width; i++) {
                if (!isfinite(given[i]))
                    return BAD_INPUT(error,
                                     "state %" PRId64 ", action %" PRId64 ": feature %" PRId64
                                     " is not a finite number",
                                     id, action_id, i);
                row[i] = given[i] + 0.0; /* no negative zero */
            }
        }
    }
    return OPSDP_OK;
}

uint64_t finite_fingerprint(const finite_mdp *mdp)
{
    uint64_t hash = mdp->features ? feature_table_fingerprint(mdp->features) : 0;
    int64_t distributions = finite_start(mdp) + 1;
    hash = hash_bytes(hash, mdp->first_pair, sizeof(int64_t) * ((size_t)mdp->states + 1));
    hash = hash_bytes(hash, mdp->pair_action, sizeof(int32_t) * mdp->pairs);
    hash = hash_bytes(hash, mdp->first_outcome, sizeof(int64_t) * (distributions + 1));
    for (int64_t i = 0; i < mdp->first_outcome[distributions]; i++) {
        const finite_outcome *outcome = &mdp->outcomes[i];
        double numbers[] = {outcome->probability, outcome->reward, outcome->target};
        hash = hash_bytes(hash, numbers, sizeof numbers);
    }
    return hash;
}

void finite_free(finite_mdp *mdp)
{
    if (!mdp)
        return;
    feature_table_release(mdp->features);
    arena_free(&mdp->memory);
}
