/* The input is an MDP file. */
#include "named_mdp.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *path = memory_file(0, data, size);
    for (int form = 0; form < 3; form++) {
        opsdp_source_options options = opsdp_source_defaults();
        options.horizon = 3;
        options.start = form < 2 ? "1" : NULL;
        options.outcome = form == 1 ? "1" : NULL;
        options.discount = form == 2 ? 0.99 : 0;
        opsdp_problem *problem;
        if (!accepted(opsdp_problem_open(path, &options, &problem, &last_error)))
            continue;
        check_solution(problem);
        exercise(problem);
    }
    return 0;
}
