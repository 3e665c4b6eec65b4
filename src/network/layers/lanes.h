/* Short vectors for the loops of a layer. They are no wider than AVX2's, since GCC would keep wider
 * ones in memory there. */
#ifndef OPSDP_NETWORK_LAYERS_LANES_H
#define OPSDP_NETWORK_LAYERS_LANES_H

#include "core/vector.h"

enum {
    LANES = 8,
    HELD = 8, /* vectors that stay in registers */
    /* A hidden layer that is trained has a multiple of this many units. */
    UNIT_GROUP = LANES * HELD
};

typedef float floats __attribute__((vector_size(sizeof(float) * LANES), aligned(4), may_alias));

#endif
