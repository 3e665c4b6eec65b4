/* The input is an MDP file. */
#include "support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *path = memory_file(0, data, size);
    for (int stacked = 0; stacked < 2; stacked++) {
        opsdp_source_options options = opsdp_source_defaults();
        options.horizon = 3;
        options.start = "1";
        options.outcome = stacked ? "1" : NULL;
        opsdp_problem *problem;
        if (accepted(opsdp_problem_open(path, &options, &problem, &last_error)))
            exercise(problem);
    }
    return 0;
}
