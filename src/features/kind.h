/* What a kind of features provides. A new kind is one file that defines a feature_kind, and a line
 * in the list in map.c. */
#ifndef OPSDP_FEATURES_KIND_H
#define OPSDP_FEATURES_KIND_H

#include "features/map.h"
#include "text/c_header.h"
#include "text/json_fields.h"

typedef struct feature_kind {
    const char *name;  /* in policy files */
    const char *title; /* in messages */
    bool built;        /* the library makes them, so they only approximate */

    /* Makes the map for `count` observations, which lie one after another. This and `read` may
     * leave a map for the caller to release when they fail. */
    opsdp_status (*calibrate)(const feature_spec *spec, const double *observations, int64_t count,
                              feature_draw draw, feature_map **map, opsdp_error *error);

    /* See feature_row. */
    void (*row)(const feature_map *map, const double *observation, int32_t step, int32_t row,
                float *values);

    /* The kind's own fields of a policy file's "features". Whatever `read` accepts is safe to act
     * on. */
    void (*write)(const feature_map *map, json_writer *out);
    opsdp_status (*read)(const json_t *features, const feature_spec *spec, feature_map **map,
                         opsdp_error *error);

    /* Defines $_features(given, step, values), which mirrors `row` operation for operation. NULL
     * for one-hot features, whose policies list their actions. */
    void (*export_c)(const feature_map *map, c_header *out);
} feature_kind;

extern const feature_kind one_hot_features, per_action_features, general_features, fourier_features,
    tile_features, learned_features;

const feature_kind *feature_kind_of(const feature_spec *spec);

/* The opsdp_features with this name, or -1. */
int feature_kind_named(const char *name);

#endif
