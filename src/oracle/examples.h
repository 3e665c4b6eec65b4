/* The paper's form of an instance: a list of (state, action, cost). */
#ifndef OPSDP_ORACLE_EXAMPLES_H
#define OPSDP_ORACLE_EXAMPLES_H

#include "oracle/gated.h"

/* The instance whose cost is the sum of costs[i] * [policy(x_i) = actions[i]]. Its state i is
 * example i. It points into `features`, [count][action_count][width], and into `owner`. */
opsdp_status instance_from_examples(arena *owner, int64_t count, int64_t action_count,
                                    int64_t width, const double *features, const int64_t *actions,
                                    const double *costs, opsdp_instance *instance,
                                    opsdp_error *error);

#endif
