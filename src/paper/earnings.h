/* What paper mode's episodes earn, for the learning curve. The algorithm does not use it. */
#ifndef OPSDP_PAPER_EARNINGS_H
#define OPSDP_PAPER_EARNINGS_H

#include "paper/paper_state.h"

/* As sample(), and adds each episode's return to *earned. */
opsdp_status sample_earning(sampler *source, const sample_job *job, sample_totals *totals,
                            moments *earned, opsdp_error *error);

/* Ends a stage: takes its totals, and enters what it earned in its round's point of the curve. */
void count_stage(opsdp_learner *learner, sample_totals totals, moments earned);

#endif
