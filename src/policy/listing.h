/* Building a one-hot policy from the values of its pairs, step by step. */
#ifndef OPSDP_POLICY_LISTING_H
#define OPSDP_POLICY_LISTING_H

#include "core/buffer.h"
#include "core/hash.h"
#include "policy/policy.h"

/* Starts as {.features = map, .states.key_size = sizeof(int64_t)}. */
typedef struct listing {
    feature_map *features;
    key_set states;
    buffer earliest; /* for each state: its earliest run so far */
    buffer rankings; /* for each state: uint16_t[actions] */
    buffer closed;   /* the later runs of all states */
    buffer valued;   /* rows of a valued_state and its values */
    bool failed;
} listing;

/* Declares a listing that is freed when its scope is left. */
#define SCRATCH_LISTING(name, map)                                                                 \
    __attribute__((cleanup(listing_free)))                                                         \
    listing name = {.features = (map), .states.key_size = sizeof(int64_t)}

/* Says that `state` takes `action` at `step`. A state's steps must come from last to first. */
void listing_note(listing *list, int64_t state, int32_t step, int32_t action);

/* Ranks the actions of a state that has been noted by their `values`, with those that `mask` (or
 * NULL) forbids last. The latest ranking stands. */
void listing_rank(listing *list, int64_t state, const double *values, const bool *mask);

/* Keeps a state's action values at one step, for opsdp_policy_values. Rows may come in any order,
 * once each. */
void listing_value(listing *list, int64_t state, int32_t step, const double *values);

opsdp_status listing_finish(listing *list, int32_t horizon, opsdp_policy **policy,
                            opsdp_error *error);
void listing_free(listing *list);

#endif
