/* A combination lock. At each step one secret action stays on the live chain, and every other
 * leads to a dead one. The last secret action pays 1. State 2h is live at step h and 2h - 1 dead.
 */
#include "core/limits.h"
#include "problems/builtin.h"

static opsdp_status draw(const builtin_settings *settings, builtin_draft *draft, opsdp_error *error)
{
    TRY(builder_check_size(2 * settings->horizon * (settings->actions + 1), error));
    int64_t horizon = (int64_t)settings->horizon, actions = (int64_t)settings->actions;
    for (int64_t step = 0; step < horizon; step++) {
        int64_t secret = random_below(&draft->random, actions), dead = 2 * step + 1;
        bool last = step == horizon - 1;
        for (int64_t action = 0; action < actions; action++) {
            bool right = action == secret;
            builder_add(draft->rows, 2 * step, action, dead + (right && !last), 1, right && last);
            if (step > 0)
                builder_add(draft->rows, 2 * step - 1, action, dead, 1, 0);
        }
    }
    draft->horizon = horizon;
    return OPSDP_OK;
}

const builtin lock_problem = {"lock",
                              "a combination lock: one secret action a step, and 1 at the end",
                              {PARAMETER("horizon", COUNT, horizon, 20, 1, MAX_HORIZON),
                               PARAMETER("actions", COUNT, actions, 10, 2, MAX_ACTIONS),
                               SEED_PARAMETER},
                              draw};
