/* Fit or precondition: the step that FitOptValue and LinearFit share. */
#ifndef OPSDP_MISFIT_FIT_OR_PRECONDITION_H
#define OPSDP_MISFIT_FIT_OR_PRECONDITION_H

#include "core/ellipsoid.h"
#include "misfit/misfit_test.h"

/* A truncated function of a later state, for each sample of a misfit test. */
typedef struct later_values {
    const double *values;     /* 0 where the state is truncated, or the episode has ended */
    const char *observations; /* sample i's is `stride` * i bytes on; unread where its value is 0 */
    size_t stride;
    const ellipsoid *preconditioner; /* of the later step */
} later_values;

/* Tests whether the values' mean is linear in the samples' features. If it is not, `vector` gets
 * the preconditioning vector that the misfit witnesses, and *extends says whether it is one. */
opsdp_status fit_or_precondition(misfit_test *test, int32_t sets, const later_values *later,
                                 misfit *result, double *vector, bool *extends, opsdp_error *error);

#endif
