/* The parts of opsdp train. */
#ifndef OPSDP_CLI_TRAIN_H
#define OPSDP_CLI_TRAIN_H

#include <jansson.h>

#include "assessment.h"
#include "command.h"

typedef struct train_request {
    const char *name; /* SOURCE, or NULL if there is only a log */
    const char *data, *episodes_out;
    const char *columns; /* the roles of the log's columns, or NULL */
    bool independent;
    opsdp_source_options source;
    opsdp_options options;
    int64_t episodes, steps;
    double target;         /* NaN for none */
    int64_t eval_episodes; /* below 0: chosen */
    const char *out, *log;
    bool resume, json, quiet;
} train_request;

opsdp_status train_parse(const invocation *call, train_request *request, opsdp_error *error);

/* These take the learner's report. `saved` is the policy file that was written, and `out`
 * the one that was asked for; either may be NULL. */
opsdp_status train_write_log(const json_t *report, const char *path, opsdp_error *error);
opsdp_status train_print_json(json_t *report, const assessment *worth, const char *saved,
                              opsdp_error *error);
void train_print_summary(const json_t *report, const assessment *worth, const char *saved,
                         const char *out, double seconds);

static inline int64_t report_count(const json_t *report, const char *name)
{
    return json_integer_value(json_object_get(report, name));
}

#endif
