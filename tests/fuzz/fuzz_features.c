/* The input is the feature file of a small MDP. */
#include "support.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    opsdp_problem *problem;
    if (accepted(open_small_mdp(data, size, &problem)))
        exercise(problem);
    return 0;
}
