/* A map's center and scale: choosing them from data, storing and exporting them. */
#ifndef OPSDP_FEATURES_INPUT_SCALING_H
#define OPSDP_FEATURES_INPUT_SCALING_H

#include "core/params.h"
#include "core/random.h"
#include "features/kind.h"

/* A quantile of the values above 0, or 1 if there is none. It reorders the values. */
double positive_quantile(double *values, int64_t count, double share);

/* Centers each input, and scales it so that stretch * bandwidth * times comes to 1. */
void scaling_fit_bandwidth(feature_map *map, const double *observations, int64_t count,
                           double stretch, double times, random_stream *random);

void scaling_write(const feature_map *map, json_writer *out);
opsdp_status scaling_read(const json_t *features, feature_map *map, opsdp_error *error);

/* Defines $_input(given, i), which mirrors feature_input. */
void scaling_export(const feature_map *map, c_header *out);

/* For built features: the width, and the first `used` numbers of each input's row of `frequency`.
 */
void projection_write(const feature_map *map, const char *name, int32_t used, json_writer *out);

/* Makes the map from those fields and the scaling. A `used` of 0 stands for the width. */
opsdp_status projection_read(const json_t *features, const feature_spec *spec, const char *name,
                             int32_t used, feature_map **map, opsdp_error *error);

#endif
