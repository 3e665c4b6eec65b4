/* The misfit test's call to the oracle: from costs on a table's pairs to an action in each state.
 */
#ifndef OPSDP_MISFIT_ORACLE_CHOICE_H
#define OPSDP_MISFIT_ORACLE_CHOICE_H

#include "regression/states.h"

/* Finds a policy of Pi_bench with a low total of sign * costs[pair], and writes its action for
 * every state that is `wanted`. The features must be dense. */
opsdp_status oracle_choose(const opsdp_options *options, const state_table *states,
                           const double *costs, double sign, const bool *wanted, int32_t *actions,
                           opsdp_error *error);

#endif
