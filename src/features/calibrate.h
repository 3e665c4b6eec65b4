/* Choosing a feature map's scales, and its bandwidth, from data. */
#ifndef OPSDP_FEATURES_CALIBRATE_H
#define OPSDP_FEATURES_CALIBRATE_H

#include "features/map.h"

/* True if the map must be fitted to observations, as it is neither one-hot nor a table. */
static inline bool feature_needs_data(const feature_spec *spec)
{
    return spec->states == 0;
}

/* How Fourier and tile features are drawn. The bandwidth is `stretch` times what the data suggest.
 */
typedef struct feature_draw {
    uint64_t seed, index;
    double stretch;
    bool wide; /* twice the Fourier features */
} feature_draw;

#define USUAL_DRAW ((feature_draw){.stretch = 1})

/* Makes the map for `count` observations, which lie one after another. */
opsdp_status feature_calibrate(const feature_spec *spec, const double *observations, int64_t count,
                               feature_draw draw, feature_map **map, opsdp_error *error);

#endif
