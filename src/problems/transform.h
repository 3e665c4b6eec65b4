/* Changes of units and coordinates, which should change nothing that a learner achieves. */
#ifndef OPSDP_PROBLEMS_TRANSFORM_H
#define OPSDP_PROBLEMS_TRANSFORM_H

#include "core/random.h"
#include "mdp/problem.h"

/* Multiplies every row by one random orthogonal matrix. */
opsdp_status rotate_features(feature_table *table, random_stream *random, opsdp_error *error);

/* A copy of a finite problem with its rewards multiplied by `reward_factor`. Unless `rotation` is
 * 0, it seeds a rotation of the features; one-hot features stay as they are. */
opsdp_status problem_transform(const opsdp_problem *problem, double reward_factor,
                               uint64_t rotation, opsdp_problem **copy, opsdp_error *error);

#endif
