/* Small finite MDPs, and plain references to test the real code against. */
#ifndef OPSDP_TESTS_TABLES_H
#define OPSDP_TESTS_TABLES_H

#include "core/random.h"
#include "mdp/builder.h"
#include "mdp/problem.h"
#include "support/testing.h"

/* Opens a source string that is given as for printf. */
opsdp_problem *table_open(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A table with cycles, ends, missing actions, gaps in its ids and rewards of both signs. With a
 * width above 0 it has random features of a few whole values. */
opsdp_problem *table_random(uint64_t seed, int32_t states, int32_t horizon, int32_t width);

/* The expectation, under a distribution, of values[state] and of the reward. */
double table_next(const finite_mdp *mdp, int64_t distribution, const double *values);
double table_reward(const finite_mdp *mdp, int64_t pair);

/* Backward induction over all states at every step. */
void table_solve(const finite_mdp *mdp, double *optimal, double *uniform);

#endif
