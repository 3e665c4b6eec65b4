/* Hashed tile coding: TILINGS shifted grids over the inputs z, in the map's units. In grid t,
 *
 *     cell[i] = floor(z[i] + frequency[i][t]),
 *
 * so `frequency` holds the grids' offsets, and `phase` is unused. A hash of t and the cell picks
 * the feature to which 1 / sqrt(TILINGS) is added. */
#ifndef OPSDP_FEATURES_TILES_H
#define OPSDP_FEATURES_TILES_H

#include "features/map.h"

/* A tile map's width is at least this. */
enum {
    TILINGS = 16
};

void tile_features(const feature_map *map, const double *observation, float *values);

#endif
