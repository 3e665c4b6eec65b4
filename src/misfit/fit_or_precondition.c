#include "misfit/fit_or_precondition.h"

#include <stdlib.h>

#include "misfit/precondition.h"

/* The paper's tensor is never formed. Its ridge fit is linear in the targets, so the matrix behind
 * z is the sum of c_i B(x_i), with the misfit test's weights c. */
static opsdp_status propose(const misfit_test *test, const later_values *later, state_table *states,
                            double *vector, bool *extends, opsdp_error *error)
{
    SCRATCH(scratch);
    double *masses = NEW(&scratch, double, test->count);
    TRY(arena_status(&scratch, error));
    for (int64_t i = 0; i < test->count; i++) {
        double mass = test->weights[i] * later->values[i];
        if (mass == 0)
            continue;
        int32_t state =
            states_add(states, (const double *)(later->observations + later->stride * i));
        if (state < 0)
            return NO_MEMORY(error);
        masses[state] += mass;
    }
    TRY(states_describe(states, test->states->map, test->rules.workers, error));
    return preconditioner_propose(later->preconditioner, states, masses,
                                  test->rules.options->range_floor, vector, extends, error);
}

opsdp_status fit_or_precondition(misfit_test *test, int32_t sets, const later_values *later,
                                 misfit *result, double *vector, bool *extends, opsdp_error *error)
{
    *extends = false;
    *result = (misfit){0};
    double largest = 0;
    for (int64_t i = 0; i < test->count; i++)
        largest = MAX(largest, fabs(later->values[i]));
    if (largest == 0)
        return OPSDP_OK;
    test->rules.noise_floor = MISFIT_ROUND_OFF * largest;
    TRY(misfit_fit(test, later->values, error));
    TRY(misfit_search(test, sets, result, error));
    if (!result->found)
        return OPSDP_OK;
    state_table states = states_open(test->states->shape);
    opsdp_status status = propose(test, later, &states, vector, extends, error);
    states_free(&states);
    return status;
}
