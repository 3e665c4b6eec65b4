/* Discounted MDPs, whose horizon only cuts episodes. */
#ifndef OPSDP_MDP_DISCOUNTED_H
#define OPSDP_MDP_DISCOUNTED_H

#include "mdp/finite.h"

/* Solving takes longer as the discount nears 1, and values lose a digit with each 9. */
#define MAX_DISCOUNT 0.999999

/* Without a horizon, episodes are cut where a reward counts for this much. That biases an estimate
 * by less than the width of its interval, which is seldom under a thousandth. */
#define CUT_WEIGHT 1e-4

/* Accepts 0, which is no discount. */
opsdp_status discount_check(double discount, opsdp_error *error);

/* The first horizon H at which discount^H is at most CUT_WEIGHT, within the limit on horizons. */
int64_t discount_horizon(double discount);

/* Fills `values` with the optimal one of each state and hub. The start's optimal value and that of
 * acting at random go to `optimal` and `uniform`, unless those are NULL. */
opsdp_status discounted_solve(const finite_mdp *mdp, double discount, double *values,
                              double *optimal, double *uniform, opsdp_error *error);

#endif
