/* Evaluate (Algorithm 3): the scores of a policy over whole episodes, by its own objective. */
#ifndef OPSDP_PAPER_EVALUATE_H
#define OPSDP_PAPER_EVALUATE_H

#include "core/statistics.h"
#include "sample/sampler.h"

/* Plays episodes first .. first + count - 1, and adds to *returns and *totals. */
opsdp_status evaluate_policy(sampler *source, const opsdp_policy *policy, random_purpose purpose,
                             int64_t first, int64_t count, moments *returns, sample_totals *totals,
                             opsdp_error *error);

#endif
