/* Learned features: a model's outputs, and a constant 1. */
#ifndef OPSDP_FEATURES_LEARNED_MAP_H
#define OPSDP_FEATURES_LEARNED_MAP_H

#include "features/map.h"
#include "model/model.h"

static inline bool entries_are_digits(const feature_spec *spec)
{
    return spec->states > 0 && !spec->table;
}

/* A map whose model is all zeros. `spec` may be that of any problem but a general one. */
opsdp_status learned_map_create(const feature_spec *spec, int32_t entries, const network *net,
                                feature_map **map, opsdp_error *error);

#endif
