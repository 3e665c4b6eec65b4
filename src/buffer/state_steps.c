#include "buffer/state_steps.h"

#include <stdlib.h>

#include "core/buffer.h"

/* Where a state can come at several steps, it seldom comes again this often at the same one only.
 * A mistake costs little, since the first state that comes at a second step corrects it. */
enum {
    CONVINCING_REVISITS = 32
};

opsdp_status state_steps_add(state_steps *met, const observation_shape *shape,
                             const episode *played, opsdp_error *error)
{
    int64_t revisits = 0;
    met->states.key_size = sizeof(double) * shape->numbers;
    for (int32_t step = 0; step < played->length && !met->mixed; step++) {
        int32_t known = met->states.count;
        if (!RESERVE(met->step, met->step_capacity, known + 1L))
            return NO_MEMORY(error);
        int32_t state =
            key_set_add(&met->states, observation_at(shape, played->observations, step));
        if (state < 0)
            return NO_MEMORY(error);
        if (state == known)
            met->step[state] = step;
        revisits += state < known && step > 0;
        if (met->step[state] != step) {
            state_steps_free(met);
            met->mixed = true;
        }
    }
    met->revisits += revisits;
    return OPSDP_OK;
}

bool states_tell_the_step(const state_steps *met)
{
    return !met->mixed && met->revisits >= CONVINCING_REVISITS;
}

void state_steps_free(state_steps *met)
{
    key_set_free(&met->states);
    free(met->step);
    *met = (state_steps){0};
}
