#include "log_data.h"

#include <math.h>

#include "core/limits.h"
#include "core/memory.h"
#include "opsdp/episodes.h"
#include "output.h"

enum {
    MOST_LISTED = 12 /* in a line of the summary; the JSON has them all */
};

opsdp_status data_check_flags(const train_request *request, opsdp_error *error)
{
    if (!request->name && !request->data)
        return BAD_INPUT(error, "missing SOURCE, or --data FILE\nSee: opsdp train --help");
    if (request->options.mode == OPSDP_PAPER && (request->data || request->episodes_out))
        return BAD_INPUT(error, "%s is for --mode replay, and this run's mode is paper",
                         request->data ? "--data" : "--save-episodes");
    const opsdp_source_options *source = &request->source;
    const char *flag_name = request->episodes > 0        ? "--episodes"
                            : request->steps > 0         ? "--steps"
                            : !isnan(request->target)    ? "--target-return"
                            : request->eval_episodes > 0 ? "--eval-episodes"
                            : source->start              ? "--start"
                            : source->features           ? "--features"
                            : source->outcome            ? "--outcome"
                                                         : NULL;
    if (!request->name && flag_name)
        return BAD_INPUT(error, "%s needs a SOURCE: a log alone cannot be played", flag_name);
    return OPSDP_OK;
}

static opsdp_status make_problem(const train_request *request, const opsdp_log *log,
                                 opsdp_problem **problem, opsdp_error *error)
{
    opsdp_simulator shape;
    TRY(opsdp_log_shape(log, &shape, error));
    if (request->source.horizon > 0) {
        TRY(limit_check("the horizon", request->source.horizon, MAX_HORIZON, error));
        shape.horizon = (int32_t)request->source.horizon;
    }
    shape.layered = request->source.layered;
    return opsdp_problem_create_offline(&shape, problem, error);
}

opsdp_status data_open(const train_request *request, opsdp_problem **problem, opsdp_log **log,
                       opsdp_error *error)
{
    TRY(opsdp_log_read(request->data, *problem, log, error));
    if (*(*log)->ignored && !request->quiet)
        notify("%s: these columns are not used: %.300s", request->data, (*log)->ignored);
    return *problem ? OPSDP_OK : make_problem(request, *log, problem, error);
}

opsdp_status data_learn(const train_request *request, opsdp_learner *learner, const opsdp_log *log,
                        opsdp_error *error)
{
    opsdp_log numbered = *log;
    if (!request->name) /* the problem was made for the places of the log's names */
        numbered.observations.entries = numbered.actions.entries = NULL;
    return opsdp_learn_from_log(learner, &numbered, error);
}

opsdp_status data_save_episodes(const train_request *request, const opsdp_learner *learner,
                                const opsdp_log *log, opsdp_error *error)
{
    if (!request->name) /* only the log knows its names, and nothing else was played */
        return opsdp_log_write(log, request->episodes_out, error);
    opsdp_log *held;
    TRY(opsdp_learner_log(learner, &held, error));
    opsdp_status status = opsdp_log_write(held, request->episodes_out, error);
    opsdp_log_free(held);
    return status;
}

/* Returns nonzero if memory ran out. */
static int describe_names(const opsdp_log_part *part, json_t *by_column)
{
    int failed = 0;
    for (const opsdp_log_entry *entry = part->entries; entry < part->entries + part->width;
         entry++) {
        if (entry->name_count == 0)
            continue;
        json_t *names = json_array();
        for (int32_t i = 0; i < entry->name_count; i++)
            failed |= json_array_append_new(names, json_from_text(entry->names[i]));
        failed |= json_object_set_new(by_column, entry->heading, names);
    }
    return failed;
}

opsdp_status data_describe(const train_request *request, const opsdp_log *log, json_t *report,
                           opsdp_error *error)
{
    if (request->name)
        return OPSDP_OK;
    json_t *columns = json_array(), *names = json_object();
    const opsdp_log_entry *entries = log->observations.entries;
    int failed = describe_names(&log->observations, names) | describe_names(&log->actions, names);
    for (int32_t i = 0; i < log->observations.width; i++)
        if (i == 0 || entries[i].heading != entries[i - 1].heading)
            failed |= json_array_append_new(columns, json_from_text(entries[i].heading));
    failed |= json_object_set_new(report, "log_columns", columns);
    failed |= json_object_set_new(report, "log_names", names);
    return failed ? NO_MEMORY(error) : OPSDP_OK;
}

static void print_list(const json_t *texts, bool numbered)
{
    for (size_t i = 0; i < MIN(json_array_size(texts), MOST_LISTED); i++) {
        fputs(i > 0 ? ", " : "", stdout);
        if (numbered)
            printf("%zu = ", i);
        print_plain(stdout, json_string_value(json_array_get(texts, i)));
    }
    puts(json_array_size(texts) > MOST_LISTED ? ", ... (--json lists them all)" : "");
}

void data_print_summary(const json_t *report)
{
    if (report_count(report, "logged_steps") == 0)
        return;
    printf(LABEL "%s steps", "Log", grouped(report_count(report, "logged_steps")).text);
    const json_t *coverage = json_object_get(report, "log_coverage");
    if (json_is_number(coverage))
        printf(", which cover %.1f%% of what the policy does",
               floor(1000 * json_number_value(coverage)) / 10);
    putchar('\n');
    const json_t *columns = json_object_get(report, "log_columns");
    if (!columns)
        return;
    printf(LABEL, "Observation");
    print_list(columns, false);
    const char *heading;
    json_t *names;
    json_object_foreach(json_object_get(report, "log_names"), heading, names)
    {
        printf(LABEL, "Numbering");
        print_plain(stdout, heading);
        fputs(": ", stdout);
        print_list(names, true);
    }
    printf(LABEL "not estimated, since there is no simulator to play\n", "Value");
}
