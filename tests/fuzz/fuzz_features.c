/* The input is the feature file of a small MDP, with ids and then with names. */
#include "named_mdp.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    opsdp_problem *problem;
    if (accepted(open_small_mdp(data, size, &problem)))
        exercise(problem);
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = 3;
    options.features = memory_file(1, data, size);
    const char *path = memory_file(0, named_mdp, sizeof named_mdp - 1);
    if (accepted(opsdp_problem_open(path, &options, &problem, &last_error)))
        exercise(problem);
    return 0;
}
