#include "policy/export.h"

#include <inttypes.h>

#include "core/limits.h"
#include "formats/csv.h"

static void append_label(buffer *text, const char *const *names, int64_t id)
{
    buffer_append(text, ",", 1);
    if (names)
        csv_append_text(text, names[id]);
    else
        buffer_printf(text, "%" PRId64, id);
}

opsdp_status policy_export_csv(const opsdp_policy *policy, const finite_mdp *mdp, int32_t step,
                               buffer *text, opsdp_error *error)
{
    if (step == 0)
        buffer_printf(text, "step,idstate,idaction\n");
    bool mask[MAX_ACTIONS];
    for (int32_t state = 0; state < mdp->states; state++) {
        finite_mask(mdp, state, mask);
        int32_t action = policy_choose(policy, &(double){state}, step, mask);
        if (action < 0)
            continue;
        buffer_printf(text, "%d", step);
        append_label(text, mdp->state_names, mdp->state_ids[state]);
        append_label(text, mdp->action_names, mdp->action_ids[action]);
        buffer_append(text, "\n", 1);
    }
    return buffer_status(text, error);
}
