/* A policy's value from a log, as train and value report it. */
#ifndef OPSDP_CLI_LOGS_LOG_WORTH_H
#define OPSDP_CLI_LOGS_LOG_WORTH_H

#include <jansson.h>

#include "opsdp/value.h"

/* Adds the field "log_value" to a report. */
opsdp_status worth_describe(const opsdp_value *value, json_t *report, opsdp_error *error);

/* The summary's lines on that field, if the report has it. */
void worth_print(const json_t *report);

#endif
