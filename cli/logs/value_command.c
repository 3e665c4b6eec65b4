/* opsdp value: what a saved policy is worth, by a log. */
#include <math.h>
#include <string.h>

#include "../assessment.h"
#include "../command.h"
#include "../files.h"
#include "../log_columns.h"
#include "../output.h"
#include "../progress.h"
#include "core/memory.h"
#include "log_worth.h"
#include "opsdp/embed.h"

enum {
    OPEN_HORIZON = 10000 /* of a policy for episodes that end by themselves */
};

static void drop_log(opsdp_log **log)
{
    opsdp_log_free(*log);
}

static const char *heading_at(const json_t *columns, size_t place)
{
    return json_string_value(json_object_get(json_array_get(columns, place), "heading"));
}

/* The log's entry for one of the policy's, or -1. A column of vectors has several entries. */
static int32_t find_entry(const opsdp_log_part *part, const json_t *columns, size_t place)
{
    int32_t earlier = 0;
    for (size_t i = 0; i < place; i++)
        earlier += strcmp(heading_at(columns, i), heading_at(columns, place)) == 0;
    for (int32_t i = 0; i < part->width; i++)
        if (strcmp(part->entries[i].heading, heading_at(columns, place)) == 0 && earlier-- == 0)
            return i;
    return -1;
}

/* The policy's number for a name. A new one is its usual name in an observation, and -1 if not. */
static double number_of(const json_t *column, const char *name, bool observed)
{
    const json_t *names = json_object_get(column, "names");
    for (size_t k = 0; k < json_array_size(names); k++)
        if (strcmp(json_string_value(json_array_get(names, k)), name) == 0)
            return (double)k;
    return observed ? json_number_value(json_object_get(column, "usual")) : -1;
}

/* Puts a part's columns in the policy's order, and its names in the policy's numbers. */
static opsdp_status translate(arena *owner, const json_t *columns, int64_t rows, bool observed,
                              opsdp_log_part *part, opsdp_error *error)
{
    size_t width = json_array_size(columns);
    double *values = NEW(owner, double, rows *width);
    TRY(arena_status(owner, error));
    for (size_t place = 0; place < width; place++) {
        const json_t *column = json_array_get(columns, place);
        int32_t found = find_entry(part, columns, place);
        if (found < 0)
            return BAD_INPUT(error, "the policy's %s has the column %.60s, and the log's does not",
                             observed ? "observation" : "action", heading_at(columns, place));
        const opsdp_log_entry *entry = &part->entries[found];
        if ((entry->name_count > 0) != (json_object_get(column, "names") != NULL))
            return BAD_INPUT(error, "%.60s holds names in only one of the policy and the log",
                             entry->heading);
        double *numbers = NEW(owner, double, entry->name_count);
        TRY(arena_status(owner, error));
        for (int32_t k = 0; k < entry->name_count; k++)
            numbers[k] = number_of(column, entry->names[k], observed);
        for (int64_t row = 0; row < rows; row++) {
            double value = part->values[row * part->width + found];
            values[row * width + place] =
                value >= 0 && value < entry->name_count ? numbers[(int32_t)value] : value;
        }
    }
    *part = (opsdp_log_part){(int32_t)width, NULL, values};
    return OPSDP_OK;
}

/* Turns each observation into its state's number, or NaN if it is none of the policy's. */
static opsdp_status number_states(arena *owner, const json_t *columns, int64_t rows,
                                  opsdp_log_part *part, opsdp_error *error)
{
    double *states = NEW(owner, double, rows);
    TRY(arena_status(owner, error));
    for (int32_t i = 0; i < part->width; i++) {
        double low = json_number_value(json_object_get(json_array_get(columns, i), "low")),
               values = json_number_value(json_object_get(json_array_get(columns, i), "values"));
        for (int64_t row = 0; row < rows; row++) {
            double digit = part->values[row * part->width + i] - low;
            bool member = digit >= 0 && digit < values && digit == floor(digit);
            states[row] = member ? states[row] * values + digit : NAN;
        }
    }
    *part = (opsdp_log_part){1, NULL, states};
    return OPSDP_OK;
}

static opsdp_status problem_of(arena *owner, const opsdp_policy *policy, const json_t *columns,
                               opsdp_problem **problem, opsdp_error *error)
{
    opsdp_shape own = {.size = sizeof own};
    opsdp_policy_shape(policy, &own);
    opsdp_entry *entries = NEW(owner, opsdp_entry, json_array_size(columns));
    TRY(arena_status(owner, error));
    for (size_t i = 0; i < json_array_size(columns); i++) {
        const json_t *column = json_array_get(columns, i);
        int64_t names = (int64_t)json_array_size(json_object_get(column, "names"));
        entries[i] = (opsdp_entry){
            own.states > 0 ? json_integer_value(json_object_get(column, "values")) : names,
            names > 0};
    }
    opsdp_simulator shape = {OPSDP_SIMULATOR_VERSION,
                             own.horizon == OPEN_HORIZON ? 0 : own.horizon,
                             own.actions,
                             own.states > 0 ? OPSDP_ONE_HOT : own.features,
                             own.states,
                             own.states > 0 ? 0 : own.width,
                             .entry_count = (int32_t)json_array_size(columns),
                             .entries = entries,
                             .part_count = own.part_count,
                             .parts = own.parts};
    return opsdp_problem_create_offline(&shape, problem, error);
}

/* With no SOURCE, the policy's own columns say how the log is to be read. */
static opsdp_status read_by_columns(arena *owner, const opsdp_policy *policy, opsdp_log *log,
                                    opsdp_problem **problem, opsdp_error *error)
{
    char *text;
    TRY(opsdp_policy_columns(policy, &text, error));
    OWNED_JSON(all);
    all = json_loads(text, 0, NULL);
    opsdp_text_free(text);
    if (!all)
        return NO_MEMORY(error);
    const json_t *seen = json_object_get(all, "observation"),
                 *taken = json_object_get(all, "action");
    if (json_array_size(seen) == 0 || json_array_size(taken) == 0)
        return BAD_INPUT(error, "the policy does not name the columns of a log, so give the SOURCE "
                                "that it was learned on");
    TRY(problem_of(owner, policy, seen, problem, error));
    TRY(translate(owner, seen, log->steps + log->count, true, &log->observations, error));
    TRY(translate(owner, taken, log->steps, false, &log->actions, error));
    if (!json_object_get(json_array_get(seen, 0), "values"))
        return OPSDP_OK;
    return number_states(owner, seen, log->steps + log->count, &log->observations, error);
}

static opsdp_status report_value(const opsdp_policy *policy, const opsdp_value *value, bool json,
                                 opsdp_error *error)
{
    assessment worth = {0};
    opsdp_policy_objective(policy, &worth.continuing, &worth.discount);
    OWNED_JSON(report);
    report = json_object();
    TRY(worth_describe(value, report, error));
    if (json) {
        TRY(assessment_describe(&worth, report, error));
        return print_json(json_incref(report), error);
    }
    assessment_print(&worth);
    worth_print(report);
    return OPSDP_OK;
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    const char *columns = NULL, *operands[3] = {0};
    bool independent = false, json = false, quiet = false;
    flag flags[] = {
        {"--columns", "ROLES", "of the log, as in observation=A,B,action=C,reward=D",
         .text = &columns},
        {"--independent", NULL, "each row of the log is a decision of its own", .on = &independent},
        {"--json", NULL, "print one JSON object", .on = &json},
        {"--quiet", NULL, "show no progress", .on = &quiet},
        {0}};
    opsdp_source_options source;
    TRY(parse_arguments(call, flags, &source, operands, error));
    if (!operands[2] &&
        (source.horizon || source.discount || source.start || source.features || source.outcome))
        return BAD_INPUT(error,
                         "a policy is valued by its own horizon and objective, and the flags "
                         "of a SOURCE need one");

    OWNED_PROBLEM(problem);
    OWNED_POLICY(policy);
    if (operands[2])
        TRY(open_policy_and_source((const char *[]){operands[0], operands[2]}, source, &policy,
                                   &problem, error));
    else
        TRY(opsdp_policy_load(operands[0], NULL, &policy, error));
    __attribute__((cleanup(drop_log))) opsdp_log *log = NULL;
    TRY(read_log(operands[1], columns, independent, problem, &log, error));
    notify_lines(operands[1], log->warnings);
    SCRATCH(scratch);
    opsdp_log numbered = *log;
    if (!problem)
        TRY(read_by_columns(&scratch, policy, &numbered, &problem, error));

    meter gauge;
    opsdp_options options = opsdp_defaults();
    opsdp_value value = {.size = sizeof value};
    meter_start(&gauge, "valuing", 0, 0, quiet, &options);
    opsdp_status status =
        opsdp_evaluate_log(problem, &numbered, &(opsdp_rule){sizeof(opsdp_rule), .policy = policy},
                           &options, &value, error);
    meter_stop(&gauge);
    TRY(status);
    return report_value(policy, &value, json, error);
}

const command value_command = {
    "value", "POLICY LOG [SOURCE]", "Estimate a saved policy's value from a log",
    "The policy must not have been learned from this log, which would flatter it: train reports\n"
    "the value of its own. SOURCE is needed only for a policy that was learned on one.\n\n"
    "Example:\n  opsdp value policy.json next-month.csv\n",
    run};
