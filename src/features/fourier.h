/* Random Fourier features. With z the inputs in the map's units,
 *
 *     feature j = sqrt(2 / width) * cos(2 pi (phase[j] + sum over i of frequency[i][j] * z[i])).
 *
 * The cosine is a polynomial, within 1e-6, so that an exported policy needs no maths library. */
#ifndef OPSDP_FEATURES_FOURIER_H
#define OPSDP_FEATURES_FOURIER_H

#include "features/map.h"

void fourier_features(const feature_map *map, const double *observation, float *values);

#endif
