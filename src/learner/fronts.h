/* The learner's side of the functions in opsdp/embed.h. */
#ifndef OPSDP_LEARNER_FRONTS_H
#define OPSDP_LEARNER_FRONTS_H

#include "core/buffer.h"
#include "core/memory.h"
#include "opsdp/episodes.h"
#include "opsdp/log.h"
#include "sample/cluster.h"

/* As opsdp_learner_join. */
void learner_join(opsdp_learner *learner, const cluster *ranks);

/* True while a log has been added and its fit has not ended. */
bool learner_owes_fit(const opsdp_learner *learner);

/* A log's episodes as the learner would take them, in the arena. */
opsdp_status episodes_of_log(arena *owner, const opsdp_learner *learner, const opsdp_log *log,
                             opsdp_episodes *episodes, opsdp_error *error);

/* opsdp_evaluate, spread over `ranks` unless NULL. */
opsdp_status evaluate_fresh(const opsdp_problem *problem, const opsdp_policy *policy,
                            int64_t episodes, const opsdp_options *options, const cluster *ranks,
                            opsdp_estimate *estimate, opsdp_error *error);

/* opsdp_learner_save and opsdp_learner_resume, in memory. */
opsdp_status checkpoint_write(const opsdp_learner *learner, buffer *bytes, opsdp_error *error);
opsdp_status checkpoint_read(opsdp_learner *learner, const void *bytes, size_t size,
                             opsdp_error *error);

#endif
