/* opsdp train with logged episodes: --data and --save-episodes. */
#ifndef OPSDP_CLI_LOG_DATA_H
#define OPSDP_CLI_LOG_DATA_H

#include <math.h>

#include "opsdp/log.h"
#include "train.h"

/* Refuses flags that need a SOURCE if there is none, and logs in paper mode. */
opsdp_status data_check_flags(const train_request *request, opsdp_error *error);

/* False if the log is all that the run learns from. */
static inline bool data_plays_on(const train_request *request)
{
    return !request->data || request->episodes > 0 || request->steps > 0 || !isnan(request->target);
}

/* Reads --data. With no SOURCE, it also makes the problem that the log shows. */
opsdp_status data_open(const train_request *request, opsdp_problem **problem, opsdp_log **log,
                       opsdp_error *error);

opsdp_status data_learn(const train_request *request, const opsdp_problem *problem,
                        opsdp_learner *learner, const opsdp_log *log, opsdp_error *error);

/* With no SOURCE, replaces the policy with one that knows the log's columns. */
opsdp_status data_name_policy(const train_request *request, const opsdp_log *log,
                              opsdp_policy **policy, opsdp_error *error);

/* Adds to the report the value of a policy that was learned from the log alone. */
opsdp_status data_value(const train_request *request, const opsdp_problem *problem,
                        const opsdp_learner *learner, const opsdp_log *log, json_t *report,
                        opsdp_error *error);

/* Writes --save-episodes. `log` may be NULL. */
opsdp_status data_save_episodes(const train_request *request, const opsdp_learner *learner,
                                const opsdp_log *log, opsdp_error *error);

/* With no SOURCE, adds to the report how the policy's numbers stand for the log's columns. */
opsdp_status data_describe(const train_request *request, const opsdp_log *log, json_t *report,
                           opsdp_error *error);

/* The summary's lines on the log, if the report has any. */
void data_print_summary(const json_t *report);

#endif
