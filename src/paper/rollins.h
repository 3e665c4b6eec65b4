/* Playing the roll-ins of one set Psi, and gathering what they meet into rows. */
#ifndef OPSDP_PAPER_ROLLINS_H
#define OPSDP_PAPER_ROLLINS_H

#include "paper/paper_state.h"

/* A job's context starts with this. Group j follows entry j of Psi_layer and then the round's
 * greedy policy. */
typedef struct rollins {
    const feature_map *map;
    observation_shape shape;
    int32_t horizon;
    const greedy_rule **plans; /* [groups][horizon]; NULL acts at random */
} rollins;

/* Fills `plans`, and sets the job's groups, roll-outs and acting function. */
opsdp_status rollins_prepare(arena *owner, const opsdp_learner *learner, int32_t layer,
                             bool random_at_layer, rollins *plans, sample_job *job,
                             opsdp_error *error);

/* A row of a chunk's bytes: this, an observation, and whatever else the job adds. */
typedef struct tally_row {
    int64_t key;
    int32_t count;
    int32_t label; /* an action or a step */
} tally_row;

/* Bytes of scratch for merging rows under `keys` keys; 0 if there are none, or too many. */
size_t tally_scratch(double keys);

/* The chunk's row for `key`, with its count raised by 1; NULL if memory ran out. `places` is the
 * worker's scratch, or NULL not to merge. It needs no clearing: a place counts only if the row
 * that it names holds the key. */
tally_row *tally_append(buffer *out, size_t row_size, const observation_shape *shape,
                        const double *observation, int64_t key, int32_t label);

static inline tally_row *tally(buffer *out, uint32_t *places, size_t row_size,
                               const observation_shape *shape, const double *observation,
                               int64_t key, int32_t label)
{
    if (places) {
        size_t offset = places[key] * row_size;
        tally_row *row = offset < out->size ? (tally_row *)(out->data + offset) : NULL;
        if (row && row->key == key) {
            row->count++;
            return row;
        }
        places[key] = (uint32_t)(out->size / row_size);
    }
    return tally_append(out, row_size, shape, observation, key, label);
}

static inline const double *tally_observation(const tally_row *row)
{
    return (const double *)(row + 1);
}

#endif
