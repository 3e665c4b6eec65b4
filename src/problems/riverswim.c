/* RiverSwim. Drifting downstream always works, and pays 0.005 at the near bank. Swimming upstream
 * mostly fails, and pays 1 for holding on at the far bank. Which action swims is drawn for each
 * state, so that no rule for breaking ties finds the far bank by luck. */
#include "core/limits.h"
#include "problems/builtin.h"

static opsdp_status draw(const builtin_settings *settings, builtin_draft *draft, opsdp_error *error)
{
    TRY(builder_check_size(6 * settings->states, error));
    int64_t last = (int64_t)settings->states - 1;
    for (int64_t state = 0; state <= last; state++) {
        int64_t swim = random_below(&draft->random, 2), below = MAX(state - 1, 0);
        double up = state == last ? 0 : state == 0 ? 0.6 : 0.35;
        double stay = state == 0 ? 0.4 : 0.6;
        double down = state == 0 ? 0 : state == last ? 0.4 : 0.05;
        builder_add(draft->rows, state, 1 - swim, below, 1, state == 0 ? 0.005 : 0);
        builder_add(draft->rows, state, swim, state + 1, up, 0);
        builder_add(draft->rows, state, swim, state, stay, state == last);
        builder_add(draft->rows, state, swim, below, down, 0);
    }
    draft->horizon = (int64_t)settings->horizon;
    return OPSDP_OK;
}

const builtin riverswim_problem = {
    "riverswim",
    "a small sure reward downstream, a large one against the current",
    {PARAMETER("states", COUNT, states, 6, 2, 1e9),
     PARAMETER("horizon", COUNT, horizon, 20, 1, MAX_HORIZON), SEED_PARAMETER},
    draw};
