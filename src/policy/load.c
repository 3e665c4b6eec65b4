/* opsdp_policy_load. */
#include "core/file.h"
#include "policy/policy_file.h"

opsdp_status opsdp_policy_load(const char *path, const opsdp_problem *problem,
                               opsdp_policy **policy, opsdp_error *error)
{
    SCRATCH_BUFFER(text);
    TRY(file_read(path, &text, error));
    const environment *world = problem ? problem_environment(problem) : NULL;
    opsdp_status status = policy_read(text.data, text.size, world, policy, error);
    if (status != OPSDP_OK)
        error_prefix(error, "%s", path);
    return status;
}
