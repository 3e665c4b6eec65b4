/* Exports into a buffer, for _policy.py. */
#include "core/buffer.h"
#include "opsdp/mdp.h"

static bool append(void *text, const char *piece, size_t size)
{
    buffer_append(text, piece, size);
    return true;
}

OPSDP_API opsdp_status bridge_export_c(const opsdp_policy *policy, const opsdp_problem *problem,
                                       const char *prefix, buffer *text, opsdp_error *error)
{
    TRY(opsdp_policy_export_c(policy, problem, prefix, NULL, append, text, error));
    return buffer_status(text, error);
}

OPSDP_API opsdp_status bridge_export_csv(const opsdp_policy *policy, const opsdp_problem *problem,
                                         buffer *text, opsdp_error *error)
{
    TRY(opsdp_policy_export_csv(policy, problem, append, text, error));
    return buffer_status(text, error);
}
