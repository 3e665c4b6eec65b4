/* opsdp export: a policy as a table, or as a C header. */
#include "command.h"
#include "files.h"
#include "mdp/problem.h"
#include "output.h"
#include "policy/export.h"

enum {
    AS_CSV,
    AS_C
};

static opsdp_status print_table(const opsdp_policy *policy, const finite_mdp *mdp,
                                opsdp_error *error)
{
    if (!mdp)
        return BAD_INPUT(error, "--format csv needs a finite MDP, whose states can be listed; "
                                "for a simulator, use --format c");
    SCRATCH_BUFFER(rows);
    for (int32_t step = 0; step < policy->horizon && !ferror(stdout); step++) {
        rows.size = 0;
        TRY(policy_export_csv(policy, mdp, step, &rows, error));
        fwrite(rows.data, 1, rows.size, stdout);
    }
    return OPSDP_OK;
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    int format = AS_CSV;
    const char *prefix = NULL, *operands[2];
    flag flags[] = {{"--format", "csv|c", "rows of step,idstate,idaction, or a C99 header",
                     .choice = &format, .required = true},
                    {"--prefix", "NAME", "start of every name in the header (default: policy)",
                     .text = &prefix},
                    {0}};
    opsdp_source_options source;
    TRY(parse_arguments(call, flags, &source, operands, error));
    if (prefix && format != AS_C)
        return BAD_INPUT(error, "--prefix is for --format c");

    OWNED_PROBLEM(problem);
    OWNED_POLICY(policy);
    TRY(open_policy_and_source(operands, source, &policy, &problem, error));
    const finite_mdp *mdp = problem_finite(problem);
    if (format == AS_CSV)
        return print_table(policy, mdp, error);
    SCRATCH_BUFFER(text);
    TRY(policy_export_c(policy, mdp, prefix ? prefix : "policy", operands[1], &text, error));
    fwrite(text.data, 1, text.size, stdout);
    return OPSDP_OK;
}

const command export_command = {
    "export", "POLICY SOURCE", "Print a policy as a table or as C",
    "The horizon is the policy's unless given.\n\n"
    "Example:\n  opsdp export policy.json mdp.csv --start 0 --format c > policy.h\n",
    run};
