/* A problem: an environment for the learner and, for reports, the table behind it if it has one. */
#ifndef OPSDP_MDP_PROBLEM_H
#define OPSDP_MDP_PROBLEM_H

#include "mdp/environment.h"
#include "mdp/finite.h"

/* NULL unless the problem is a finite MDP. */
const finite_mdp *problem_finite(const opsdp_problem *problem);

/* The same, but a simulator is refused with a message that says `purpose` needs a table. */
opsdp_status problem_require_finite(const opsdp_problem *problem, const char *purpose,
                                    const finite_mdp **mdp, opsdp_error *error);

/* As opsdp_problem_create, but the episodes come from `lockstep`; `shape` needs no functions. */
opsdp_status problem_from_vector(const opsdp_simulator *shape, const vector_simulator *lockstep,
                                 opsdp_problem **problem, opsdp_error *error);

/* The problem that plays `mdp`, whose observation is the state's number. It takes over `mdp`, and
 * frees it on failure too. `layered` forces that property. */
opsdp_status problem_from_finite(finite_mdp *mdp, bool layered, opsdp_problem **problem,
                                 opsdp_error *error);

/* Hands the problem a shared object to close when it is freed, and makes the plug-in's arguments
 * part of its fingerprint. */
void problem_adopt_plugin(opsdp_problem *problem, void *library, const char *arguments);

/* Gives a new problem a discount of its own, unless that is 0. */
void problem_set_discount(opsdp_problem *problem, double discount);

#endif
