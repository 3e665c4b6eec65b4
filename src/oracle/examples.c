#include "oracle/examples.h"

#include <inttypes.h>

#include "core/limits.h"

opsdp_status instance_from_examples(arena *owner, int64_t count, int64_t action_count,
                                    int64_t width, const double *features, const int64_t *actions,
                                    const double *costs, opsdp_instance *instance,
                                    opsdp_error *error)
{
    TRY(limit_check("the number of actions", action_count, MAX_ACTIONS, error));
    TRY(limit_check("the feature width", width, MAX_WIDTH, error));
    if (count != 0)
        TRY(limit_check("the number of examples", count, INT32_MAX / action_count, error));
    for (int64_t i = 0; i < count; i++)
        if (actions[i] < 0 || actions[i] >= action_count)
            return BAD_INPUT(error,
                             "actions[%" PRId64 "] is %" PRId64
                             ", but the features have actions 0 to %" PRId64,
                             i, actions[i], action_count - 1);
    double *table = NEW(owner, double, (count * action_count));
    TRY(arena_status(owner, error));
    for (int64_t i = 0; i < count; i++)
        table[i * action_count + actions[i]] = costs[i];
    *instance =
        (opsdp_instance){count, (int32_t)action_count, (int32_t)width, features, table, NULL};
    return OPSDP_OK;
}
