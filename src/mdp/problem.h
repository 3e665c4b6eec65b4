/* A problem: an environment for the learner and, for reports, the table behind it if it has one. */
#ifndef OPSDP_MDP_PROBLEM_H
#define OPSDP_MDP_PROBLEM_H

#include "mdp/environment.h"
#include "mdp/finite.h"

/* NULL unless the problem is a finite MDP. */
const finite_mdp *problem_finite(const opsdp_problem *problem);

/* As opsdp_problem_create, but the episodes come from `lockstep`; `shape` needs no functions. */
opsdp_status problem_from_lanes(const opsdp_simulator *shape, const lane_simulator *lockstep,
                                opsdp_problem **problem, opsdp_error *error);

#endif
