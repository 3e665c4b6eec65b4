/* The public way to export a policy. */
#include "mdp/problem.h"
#include "opsdp/mdp.h"
#include "policy/export.h"

static opsdp_status hand_over(const buffer *text, opsdp_writer write, void *context,
                              opsdp_error *error)
{
    if (text->size == 0 || write(context, text->data, text->size))
        return OPSDP_OK;
    return FAIL(error, OPSDP_STOPPED, "the export was stopped by its writer");
}

opsdp_status opsdp_policy_export_csv(const opsdp_policy *policy, const opsdp_problem *problem,
                                     opsdp_writer write, void *context, opsdp_error *error)
{
    if (!policy || !write)
        return BAD_INPUT(error, "the policy or the writer is NULL");
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "a policy's table", &mdp, error));
    TRY(policy_check_fits(policy, problem_environment(problem), error));
    TRY(policy_check_memoryless(policy, "table of actions", error));
    int32_t steps = is_endless(policy->objective) ? policy->reach : policy->horizon;
    SCRATCH_BUFFER(rows);
    for (int32_t step = 0; step < steps; step++) {
        rows.size = 0;
        TRY(policy_export_csv(policy, mdp, step, &rows, error));
        TRY(hand_over(&rows, write, context, error));
    }
    return OPSDP_OK;
}

static opsdp_status export_header(const opsdp_policy *policy, const opsdp_problem *problem,
                                  bool single, const char *prefix, const char *source,
                                  opsdp_writer write, void *context, opsdp_error *error)
{
    if (!policy || !prefix || !write)
        return BAD_INPUT(error, "the policy, the prefix or the writer is NULL");
    const finite_mdp *mdp = problem ? problem_finite(problem) : NULL;
    if (mdp)
        TRY(policy_check_fits(policy, problem_environment(problem), error));
    if (mdp)
        TRY(policy_check_memoryless(policy, "header over a finite MDP's ids", error));
    SCRATCH_BUFFER(text);
    TRY((single ? policy_export_c_single : policy_export_c)(policy, mdp, prefix, source, &text,
                                                            error));
    return hand_over(&text, write, context, error);
}

opsdp_status opsdp_policy_export_c(const opsdp_policy *policy, const opsdp_problem *problem,
                                   const char *prefix, const char *source, opsdp_writer write,
                                   void *context, opsdp_error *error)
{
    return export_header(policy, problem, false, prefix, source, write, context, error);
}

opsdp_status opsdp_policy_export_c_single(const opsdp_policy *policy, const opsdp_problem *problem,
                                          const char *prefix, const char *source,
                                          opsdp_writer write, void *context, opsdp_error *error)
{
    return export_header(policy, problem, true, prefix, source, write, context, error);
}
