/* A small MDP with names, and a check that suits any finite MDP. */
#ifndef OPSDP_FUZZ_NAMED_MDP_H
#define OPSDP_FUZZ_NAMED_MDP_H

#include <math.h>

#include "opsdp/embed.h"
#include "opsdp/mdp.h"
#include "support.h"

static const char named_mdp[] =
    "state,action,next_state,probability,reward\n"
    "good,run,\"worn, badly\",1,5\ngood,mend,good,1,1\n"
    "\"worn, badly\",mend,good,0.5,-3\n\"worn, badly\",mend,sold,0.5,0\n";

static inline bool discard(void *context, const char *text, size_t size)
{
    (void)context;
    return memchr(text, '\0', size) == NULL;
}

/* The optimal policy of a one-hot problem must have the optimal value, and must export. */
static inline void check_solution(const opsdp_problem *problem)
{
    double optimal, uniform, value;
    opsdp_policy *policy;
    EXPECT(opsdp_solve_states(problem, 0, &optimal, &uniform, NULL, &policy, NULL) == OPSDP_OK);
    EXPECT(opsdp_exact_value(problem, policy, &value, NULL) == OPSDP_OK);
    const opsdp_simulator *simulator = opsdp_problem_simulator(problem);
    double slack = 1e-9 * fmax(fabs(simulator->reward_low), fabs(simulator->reward_high)) + 1e-290;
    EXPECT(fabs(value - optimal) <= slack && uniform <= optimal + slack);
    EXPECT(opsdp_policy_export_csv(policy, problem, discard, NULL, NULL) == OPSDP_OK);
    EXPECT(opsdp_policy_export_c(policy, problem, "p", NULL, discard, NULL, NULL) == OPSDP_OK);
    opsdp_policy_free(policy);
}

#endif
