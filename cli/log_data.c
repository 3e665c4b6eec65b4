#include "log_data.h"

#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "core/memory.h"
#include "log_columns.h"
#include "logs/log_worth.h"
#include "opsdp/episodes.h"
#include "output.h"
#include "ranks.h"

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
    if (!request->data && (request->columns || request->independent))
        return BAD_INPUT(error, "%s needs --data FILE",
                         request->columns ? "--columns" : "--independent");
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

/* Whether a log alone has each observation numbered as a state. With --features learned, the
 * policy takes an observation of several columns as it stands. */
static bool numbers_states(const train_request *request, const opsdp_log *log)
{
    const opsdp_log_space *space = &log->observation_space;
    bool plain = log->observations.width == 1 && space->lows[0] == 0;
    return !request->name && space->members > 0 &&
           (plain || request->options.feature_choice != OPSDP_LEARN_FEATURES);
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
    shape.entry_count = log->observations.width;
    shape.entries = log->observation_space.entries;
    bool numbered = numbers_states(request, log);
    shape.features = numbered ? OPSDP_ONE_HOT : OPSDP_LEARNED;
    shape.states = numbered ? log->observation_space.members : 0;
    shape.width = numbered ? 0 : log->observations.width;
    shape.layered = request->source.layered;
    return opsdp_problem_create_offline(&shape, problem, error);
}

opsdp_status data_open(const train_request *request, opsdp_problem **problem, opsdp_log **log,
                       opsdp_error *error)
{
    TRY(read_log(request->data, request->columns, request->independent, *problem, log, error));
    if (*(*log)->ignored && !request->quiet)
        notify("%s: these columns are not used: %.300s", request->data, (*log)->ignored);
    if (ranks_is_first())
        notify_lines(request->data, (*log)->warnings);
    return *problem ? OPSDP_OK : make_problem(request, *log, problem, error);
}

/* NaN if it is no member of the space, as a terminal state need not be. */
static double state_number(const opsdp_log *log, const double *observation)
{
    const opsdp_log_space *space = &log->observation_space;
    double number = 0;
    for (int32_t i = 0; i < log->observations.width; i++) {
        double digit = observation[i] - space->lows[i], values = (double)space->entries[i].values;
        if (!(digit >= 0 && digit < values && digit == floor(digit)))
            return NAN;
        number = number * values + digit;
    }
    return number;
}

/* The log in the problem's numbers. If it `warns`, it does so of masks that it mends. */
static opsdp_status renumber(arena *owner, const train_request *request,
                             const opsdp_problem *problem, const opsdp_log *log, bool warns,
                             opsdp_log *made, opsdp_error *error)
{
    opsdp_log numbered = *log;
    int64_t seen = log->steps + log->count, first = 0;
    if (!request->name) /* the problem was made for the places of the log's names */
        numbered.observations.entries = numbered.actions.entries = NULL;
    if (numbers_states(request, log)) {
        double *states = NEW(owner, double, seen);
        TRY(arena_status(owner, error));
        for (int64_t i = 0; i < seen; i++)
            states[i] = state_number(log, log->observations.values + i * log->observations.width);
        numbered.observations = (opsdp_log_part){1, NULL, states};
    }
    if (log->masks && !log->table) {
        bool *masks = NEW(owner, bool, seen * log->mask_width);
        TRY(arena_status(owner, error));
        numbered.masks = memcpy(masks, log->masks, (size_t)(seen * log->mask_width));
        int64_t count = opsdp_log_allow_taken(log, problem, masks, &first);
        if (count > 0 && warns && ranks_is_first())
            notify("warning: %s: line %lld: the action was taken though its mask forbids it, as in "
                   "%s of the log's steps. There it counts as available",
                   request->data, (long long)log->lines[first], grouped(count).text);
    }
    *made = numbered;
    return OPSDP_OK;
}

opsdp_status data_value(const train_request *request, const opsdp_problem *problem,
                        const opsdp_learner *learner, const opsdp_log *log, json_t *report,
                        opsdp_error *error)
{
    SCRATCH(scratch);
    opsdp_log numbered;
    TRY(renumber(&scratch, request, problem, log, false, &numbered, error));
    opsdp_value value = {.size = sizeof value};
    opsdp_status status = opsdp_evaluate_learner(learner, &numbered, &value, error);
    if (status != OPSDP_BAD_INPUT && status != OPSDP_NUMERICS_FAILED)
        return status == OPSDP_OK ? worth_describe(&value, report, error) : status;
    if (!request->quiet) /* the policy is learned and saved all the same */
        notify("the value is not estimated: %s", error->message);
    return OPSDP_OK;
}

opsdp_status data_learn(const train_request *request, const opsdp_problem *problem,
                        opsdp_learner *learner, const opsdp_log *log, opsdp_error *error)
{
    SCRATCH(scratch);
    opsdp_log numbered;
    TRY(renumber(&scratch, request, problem, log, true, &numbered, error));
    return opsdp_learn_from_log(learner, &numbered, error);
}

opsdp_status data_name_policy(const train_request *request, const opsdp_log *log,
                              opsdp_policy **policy, opsdp_error *error)
{
    if (request->name)
        return OPSDP_OK;
    opsdp_policy *named;
    TRY(opsdp_policy_with_columns(*policy, log, &named, error));
    opsdp_policy_free(*policy);
    *policy = named;
    return OPSDP_OK;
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

/* Returns nonzero if memory ran out. */
static int describe_columns(const opsdp_log_part *part, const char *field, json_t *report)
{
    json_t *columns = json_array();
    int failed = 0;
    for (int32_t i = 0; i < part->width; i++)
        if (i == 0 || part->entries[i].heading != part->entries[i - 1].heading)
            failed |= json_array_append_new(columns, json_from_text(part->entries[i].heading));
    return failed | json_object_set_new(report, field, columns);
}

/* The digits of a state's number, unless the state is just the one column's value. */
static json_t *describe_digits(const train_request *request, const opsdp_log *log)
{
    const opsdp_log_space *space = &log->observation_space;
    if (!numbers_states(request, log) || (log->observations.width == 1 && space->lows[0] == 0))
        return json_null();
    OWNED_JSON(digits);
    digits = json_array();
    for (int32_t i = 0; i < log->observations.width; i++)
        if (json_array_append_new(digits,
                                  json_pack("{s:o,s:I,s:I}", "column",
                                            json_from_text(log->observations.entries[i].heading),
                                            "low", (json_int_t)space->lows[i], "values",
                                            (json_int_t)space->entries[i].values)) != 0)
            return NULL;
    return json_incref(digits);
}

opsdp_status data_describe(const train_request *request, const opsdp_log *log, json_t *report,
                           opsdp_error *error)
{
    if (request->name)
        return OPSDP_OK;
    json_t *names = json_object();
    int failed = describe_names(&log->observations, names) | describe_names(&log->actions, names);
    failed |= describe_columns(&log->observations, "log_columns", report);
    failed |= describe_columns(&log->actions, "log_action_columns", report);
    failed |= json_object_set_new(report, "log_names", names);
    failed |= json_object_set_new(report, "log_digits", describe_digits(request, log));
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

/* Such as "State  3 * (obs_x + 1) + 1 * obs_y". */
static void print_digits(const json_t *digits)
{
    size_t count = json_array_size(digits);
    if (count == 0)
        return;
    int64_t stride = 1;
    for (size_t i = 0; i < count; i++)
        stride *= report_count(json_array_get(digits, i), "values");
    printf(LABEL, "State");
    for (size_t i = 0; i < count; i++) {
        const json_t *digit = json_array_get(digits, i);
        long long low = json_integer_value(json_object_get(digit, "low"));
        stride /= report_count(digit, "values");
        printf("%s%lld * %s", i > 0 ? " + " : "", (long long)stride, low < 0 ? "(" : "");
        print_plain(stdout, json_string_value(json_object_get(digit, "column")));
        if (low < 0)
            printf(" + %lld)", -low);
    }
    putchar('\n');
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
    const json_t *action_columns = json_object_get(report, "log_action_columns");
    if (json_array_size(action_columns) > 1) {
        printf(LABEL, "Action");
        print_list(action_columns, false);
    }
    const char *heading;
    json_t *names;
    json_object_foreach(json_object_get(report, "log_names"), heading, names)
    {
        printf(LABEL, "Numbering");
        print_plain(stdout, heading);
        fputs(": ", stdout);
        print_list(names, true);
    }
    print_digits(json_object_get(report, "log_digits"));
    worth_print(report);
}
