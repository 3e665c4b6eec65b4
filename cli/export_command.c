/* opsdp export: a policy as a table, or as a C header. */
#include "command.h"
#include "files.h"
#include "opsdp/mdp.h"
#include "output.h"

enum {
    AS_CSV,
    AS_C,
    AS_ONNX
};

static bool print_piece(void *stream, const char *text, size_t size)
{
    return fwrite(text, 1, size, stream) == size;
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    int format = AS_CSV;
    bool single = false;
    const char *prefix = NULL, *operands[2] = {NULL, NULL};
    flag flags[] = {
        {"--format", "csv|c|onnx",
         "rows of step,idstate,idaction, a C99 header, or how to get ONNX", .choice = &format,
         .required = true},
        {"--prefix", "NAME", "start of every name in the header (default: policy)",
         .text = &prefix},
        {"--single", NULL, "a header in single precision, for microcontrollers", .on = &single},
        {0}};
    opsdp_source_options source;
    TRY(parse_arguments(call, flags, &source, operands, error));
    if (!operands[1] && (source.horizon || source.start || source.features || source.outcome ||
                         source.discount > 0))
        return BAD_INPUT(error, "missing SOURCE, which those flags are for");
    if (format == AS_ONNX)
        return BAD_INPUT(error, "the Python package writes ONNX: pip install 'opsdp[onnx]', and "
                                "then call opsdp.Policy.load(POLICY).export(\"policy.onnx\"). For "
                                "a finite MDP, give load its opsdp.FiniteMDP too");
    if ((prefix || single) && format != AS_C)
        return BAD_INPUT(error, "%s is for --format c", prefix ? "--prefix" : "--single");

    OWNED_PROBLEM(problem);
    OWNED_POLICY(policy);
    TRY(operands[1] ? open_policy_and_source(operands, source, &policy, &problem, error)
                    : opsdp_policy_load(operands[0], NULL, &policy, error));
    if (format == AS_CSV && !(problem && opsdp_mdp_describe(problem, NULL)))
        return BAD_INPUT(error, "--format csv needs a finite MDP, whose states can be listed; "
                                "for a simulator, use --format c");
    opsdp_status status = format == AS_CSV
                              ? opsdp_policy_export_csv(policy, problem, print_piece, stdout, error)
                              : (single ? opsdp_policy_export_c_single : opsdp_policy_export_c)(
                                    policy, problem, prefix ? prefix : "policy", operands[1],
                                    print_piece, stdout, error);
    return status == OPSDP_STOPPED ? OPSDP_OK : status; /* conclude reports a failure to write */
}

const command export_command = {
    "export", "POLICY [SOURCE]", "Print a policy as a table or as C",
    "The horizon is the policy's unless given. A policy from a log alone needs no SOURCE.\n\n"
    "Example:\n  opsdp export policy.json mdp.csv --start 0 --format c > policy.h\n",
    run};
