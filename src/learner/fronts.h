/* What the command and the Python bridge need of the learner beyond the public interface. */
#ifndef OPSDP_LEARNER_FRONTS_H
#define OPSDP_LEARNER_FRONTS_H

#include "core/buffer.h"
#include "opsdp/opsdp.h"
#include "sample/cluster.h"

/* Spreads the learner's episodes over `ranks`, which must outlive it. From here on every rank makes
 * the same calls. Only rank 0 reads and writes checkpoints. A request to stop on any rank stops
 * all, and a simulator's failure on any rank is returned on all; other failures are one rank's. */
void learner_join(opsdp_learner *learner, const cluster *ranks);

/* opsdp_evaluate, spread over `ranks` unless NULL. */
opsdp_status evaluate_fresh(const opsdp_problem *problem, const opsdp_policy *policy,
                            int64_t episodes, const opsdp_options *options, const cluster *ranks,
                            opsdp_estimate *estimate, opsdp_error *error);

/* opsdp_learner_save and opsdp_learner_resume, in memory. */
opsdp_status checkpoint_write(const opsdp_learner *learner, buffer *bytes, opsdp_error *error);
opsdp_status checkpoint_read(opsdp_learner *learner, const void *bytes, size_t size,
                             opsdp_error *error);

#endif
