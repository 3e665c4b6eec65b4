/* One episode of a policy: the count of its steps, and what a policy with memory keeps of them. */
#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "opsdp/embed.h"
#include "policy/actor_policy.h"

struct opsdp_play {
    opsdp_policy *policy;
    double kept[]; /* as in model/past.h; without memory, the count of steps alone */
};

static size_t kept_count(const opsdp_policy *policy)
{
    return policy->past ? (size_t)policy->past->kept : 1;
}

opsdp_status opsdp_policy_start(const opsdp_policy *policy, opsdp_play **play, opsdp_error *error)
{
    if (!policy)
        return BAD_INPUT(error, "the policy is NULL");
    opsdp_play *made = calloc(1, sizeof *made + sizeof *made->kept * kept_count(policy));
    if (!made)
        return NO_MEMORY(error);
    made->policy = policy_share(policy);
    *play = made;
    return OPSDP_OK;
}

void opsdp_play_free(opsdp_play *play)
{
    if (play)
        opsdp_policy_free(play->policy);
    free(play);
}

double *opsdp_play_state(opsdp_play *play, size_t *count)
{
    *count = kept_count(play->policy);
    return play->kept;
}

bool opsdp_policy_has_memory(const opsdp_policy *policy)
{
    return policy->past != NULL;
}

/* Writes the action. With `listed`, the mask is over the list, and the result is a place in it.
 * Returns -1, and changes nothing, if it must refuse. */
static int32_t take_step(opsdp_play *play, const double *observation, const bool *mask, bool listed,
                         double *action)
{
    const opsdp_policy *policy = play->policy;
    const action_parts *parts = policy_parts(policy);
    double cells[MAX_WIDTH];
    observation = lens_view(&policy->lens, observation, cells);
    if (!(play->kept[0] >= 0) || policy->baseline || !policy_can_read(policy, observation) ||
        (!listed && !parts_are_available(parts, mask)))
        return -1;
    int32_t step = (int32_t)MIN(play->kept[0], policy->horizon - 1), number = 0;
    double view[MAX_WIDTH];
    if (policy->past)
        past_view(policy->past, play->kept, observation, view);
    const double *seen = policy->past ? view : observation;
    if (!policy->actor) {
        *action = number = policy_choose(policy, seen, step, mask);
    } else {
        actor_choose(policy, seen, step, listed ? NULL : mask, action);
        number = listed ? parts_nearest_listed(parts, action, mask) : 0;
        if (listed && number >= 0)
            parts_listed_action(parts, number, action);
    }
    if (number >= 0 && policy->past)
        past_keep(policy->past, play->kept, observation, action);
    else if (number >= 0)
        play->kept[0]++;
    return number;
}

int32_t opsdp_play_act(opsdp_play *play, const double *observation, const bool *mask)
{
    double action[MAX_PARTS];
    return take_step(play, observation, mask, true, action);
}

bool opsdp_play_act_parts(opsdp_play *play, const double *observation, const bool *mask,
                          double *action)
{
    return take_step(play, observation, mask, false, action) >= 0;
}
