#include "policy/export.h"

#include <inttypes.h>
#include <string.h>

#include "core/limits.h"

opsdp_status policy_export_csv(const opsdp_policy *policy, const finite_mdp *mdp, int32_t step,
                               buffer *text, opsdp_error *error)
{
    if (step == 0)
        buffer_printf(text, "step,idstate,idaction\n");
    bool mask[MAX_ACTIONS];
    for (int32_t state = 0; state < mdp->states; state++) {
        memset(mask, 0, (size_t)mdp->actions * sizeof *mask);
        for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++)
            mask[mdp->pair_action[pair]] = true;
        int32_t action = policy_choose(policy, &(double){state}, step, mask);
        if (action >= 0)
            buffer_printf(text, "%d,%" PRId64 ",%" PRId64 "\n", step, mdp->state_ids[state],
                          mdp->action_ids[action]);
    }
    return buffer_status(text, error);
}
