/* opsdp eval: what a saved policy is worth. */
#include "assessment.h"
#include "command.h"
#include "core/limits.h"
#include "files.h"
#include "output.h"
#include "ranks.h"

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    TRY(ranks_start(error));
    int64_t episodes = 0, seed = 0, threads = ranks_threads();
    bool json = false, quiet = false;
    flag flags[] = {
        {"--episodes", "N", "fresh episodes to play (default: until the interval is narrow)",
         .whole = &episodes, .low = 2},
        {"--seed", "S", "seed of those episodes (default: 0)", .whole = &seed},
        {"--threads", "N", "threads (default: all cores)", .whole = &threads, .high = MAX_THREADS},
        {"--json", NULL, "print one JSON object", .on = &json},
        {"--quiet", NULL, "show no progress", .on = &quiet},
        {0}};
    const char *operands[2];
    opsdp_source_options source;
    TRY(ranks_agree(parse_arguments(call, flags, &source, operands, error), error));

    OWNED_PROBLEM(problem);
    OWNED_POLICY(policy);
    TRY(ranks_agree(open_policy_and_source(operands, source, &policy, &problem, error), error));
    opsdp_options options = opsdp_defaults();
    options.seed = (uint64_t)seed;
    options.threads = (int32_t)threads;
    assessment worth = {0};
    TRY(assess_by_play(problem, policy, episodes, options, quiet, &worth, error));
    if (!ranks_is_first())
        return OPSDP_OK;
    TRY(assess_exactly(problem, policy, &worth, error));
    if (!json) {
        assessment_print(&worth);
        return OPSDP_OK;
    }
    OWNED_JSON(report);
    report = json_pack("{s:I,s:I}", "episodes", (json_int_t)worth.fresh.episodes, "steps",
                       (json_int_t)worth.fresh.steps);
    TRY(assessment_describe(&worth, report, error));
    return print_json(json_incref(report), error);
}

const command eval_command = {"eval", "POLICY SOURCE", "Estimate a saved policy's value",
                              "The horizon is the policy's unless given.\n\n"
                              "Example:\n  opsdp eval policy.json mdp.csv --start 0\n",
                              run};
