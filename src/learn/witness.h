/* Fit or precondition: the step that FitOptValue and LinearFit share. */
#ifndef OPSDP_LEARN_WITNESS_H
#define OPSDP_LEARN_WITNESS_H

#include "core/ellipsoid.h"
#include "learn/check.h"

/* A truncated function of a later state, for each sample of a checker. */
typedef struct later_values {
    const double *values;  /* 0 where the state is truncated, or the episode has ended */
    const char *sightings; /* sample i's is `stride` * i bytes on; unread where its value is 0 */
    size_t stride;
    const ellipsoid *preconditioner; /* of the later step */
} later_values;

/* Tests whether the values' mean is linear in the samples' features. If it is not, `vector` gets
 * the preconditioning vector that the misfit witnesses, and *extends says whether it is one. */
opsdp_status fit_or_precondition(checker *check, int32_t sets, const later_values *later,
                                 misfit *result, double *vector, bool *extends, opsdp_error *error);

#endif
