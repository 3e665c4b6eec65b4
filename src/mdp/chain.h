/* The discounted values of a stationary policy, for each state and hub of a finite MDP. A policy is
 * the pair that each live state takes, or NULL for acting at random. */
#ifndef OPSDP_MDP_CHAIN_H
#define OPSDP_MDP_CHAIN_H

#include "mdp/finite.h"

/* Lists the states and hubs so that each comes after those that it leads to, cycles apart. */
opsdp_status chain_order(const finite_mdp *mdp, const int64_t *policy, int32_t *order,
                         opsdp_error *error);

/* `values` holds a first guess, and then the solution, which is exact up to rounding. */
opsdp_status chain_solve(const finite_mdp *mdp, const int64_t *policy, double discount,
                         double *values, opsdp_error *error);

#endif
