#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "formats/labels.h"
#include "formats/read.h"
#include "mdp/builder.h"
#include "mdp/number.h"

enum {
    FROM,
    ACTION,
    TO,
    PROBABILITY,
    REWARD,
    MODEL,
    TERMINATED,
    COLUMNS
};

/* How often, in rows, the reader asks whether going on is of any use. */
enum {
    CHECK_EVERY = 1 << 17
};

static const char *const column_names[COLUMNS] = {
    "idstatefrom|state|from|fromstate|statefrom|currentstate|source|sourcestate|stateid|s",
    "idaction|action|actionid|decision|a",
    ("idstateto|nextstate|to|tostate|stateto|next|newstate|statenext|successor|target|targetstate|"
     "destination|nextstateid|stateprime|sprime|snext|nexts|sp|s2"),
    "probability|prob|p|pr|proba|transitionprobability|transitionprob",
    "reward|rewards|r|payoff|immediatereward|expectedreward",
    "idoutcome",
    "terminated|done|terminal|isterminal"};

typedef struct mdp_file {
    csv_reader *reader;
    mdp_builder *builder;
    int64_t places[COLUMNS];
    label_set *states, *actions;
    int64_t first_state;     /* that of the first row with some probability, or -1 */
    bool chosen;             /* the caller picked a model */
    int64_t model;           /* the one to keep: the caller's, or else the first; -1 before that */
    int64_t lowest, highest; /* of the models seen */
} mdp_file;

static opsdp_status is_wanted(mdp_file *file, bool *wanted, opsdp_error *error)
{
    *wanted = true;
    if (file->places[MODEL] < 0)
        return OPSDP_OK;
    int64_t model;
    TRY(csv_id(file->reader, file->places[MODEL], &model, error));
    file->lowest = MIN(file->lowest, model);
    file->highest = MAX(file->highest, model);
    if (file->model < 0)
        file->model = model;
    *wanted = model == file->model;
    if (*wanted || file->chosen)
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "line %" PRId64 ": the idoutcome column stacks several models, among them "
                     "%" PRId64 " and %" PRId64 "; pick one, as in --outcome %" PRId64,
                     file->reader->line, file->model, model, file->model);
}

static opsdp_status read_numbers(const mdp_file *file, double *numbers, bool *terminated,
                                 opsdp_error *error)
{
    csv_reader *reader = file->reader;
    for (int i = PROBABILITY; i <= REWARD; i++) {
        if (csv_number(reader, file->places[i], &numbers[i]) && isfinite(numbers[i]))
            continue;
        if (i == REWARD && numbers[PROBABILITY] == 0 && !reader->cells[file->places[i]].length) {
            numbers[REWARD] = 0;
            continue;
        }
        csv_describe_cell(reader, file->places[i], "a finite number", error);
        return OPSDP_BAD_INPUT;
    }
    int64_t place = file->places[TERMINATED];
    if (place < 0 || reader->cells[place].length == 0)
        return OPSDP_OK;
    double flag;
    bool number = csv_number(reader, place, &flag);
    *terminated = number ? flag == 1 : csv_is_named(reader->cells[place], "true|t|yes|y");
    if (*terminated || (number ? flag == 0 : csv_is_named(reader->cells[place], "false|f|no|n")))
        return OPSDP_OK;
    csv_describe_cell(reader, place, "true or false", error);
    return OPSDP_BAD_INPUT;
}

/* Puts the row's line, state and action before a message. */
static opsdp_status in_row(const mdp_file *file, const int64_t *ids, opsdp_status status,
                           opsdp_error *error)
{
    error_prefix(error, "line %" PRId64 ": state %s, action %s", file->reader->line,
                 labels_show(file->states, ids[FROM]).text,
                 labels_show(file->actions, ids[ACTION]).text);
    return status;
}

/* A row of probability 0 may leave out its action and next state, and only says that its state
 * exists. */
static bool only_declares(const mdp_file *file)
{
    csv_reader *reader = file->reader;
    double probability, reward;
    return (!reader->cells[file->places[ACTION]].length ||
            !reader->cells[file->places[TO]].length) &&
           csv_number(reader, file->places[PROBABILITY], &probability) && probability == 0 &&
           (!reader->cells[file->places[REWARD]].length ||
            (csv_number(reader, file->places[REWARD], &reward) && reward == 0));
}

static opsdp_status read_row(mdp_file *file, opsdp_error *error)
{
    csv_reader *reader = file->reader;
    mdp_builder *builder = file->builder;
    int64_t ids[PROBABILITY];
    TRY(labels_read(file->states, reader, file->places[FROM], &ids[FROM], error));
    if (only_declares(file)) {
        labels_note(file->states, ids[FROM], LABEL_LEFT | LABEL_ENTERED);
        builder_add_state(builder, ids[FROM]);
        return OPSDP_OK;
    }
    TRY(labels_read(file->actions, reader, file->places[ACTION], &ids[ACTION], error));
    TRY(labels_read(file->states, reader, file->places[TO], &ids[TO], error));
    double numbers[MODEL];
    bool terminated = false;
    if (read_numbers(file, numbers, &terminated, error) != OPSDP_OK)
        return in_row(file, ids, OPSDP_BAD_INPUT, error);
    bool happens = numbers[PROBABILITY] > 0;
    labels_note(file->states, ids[FROM], happens ? LABEL_LEFT : LABEL_LEFT | LABEL_ENTERED);
    labels_note(file->states, ids[TO], LABEL_ENTERED);
    if (happens && file->first_state < 0)
        file->first_state = ids[FROM];
    if (happens && terminated) {
        builder_add_state(builder, ids[TO]);
        TRY(labels_end(file->states, &ids[TO], error));
    }
    builder->line = reader->line;
    builder_add(builder, ids[FROM], ids[ACTION], ids[TO], numbers[PROBABILITY], numbers[REWARD]);
    if (builder->status == OPSDP_OK)
        return OPSDP_OK;
    error_write(error, "%s", builder->fault.message);
    return in_row(file, ids, builder->status, error);
}

/* Refuses a long file as soon as its start shows that it is past a limit. Later rows have longer
 * ids, and may be of other models, so the estimate of their number is kept low. */
static opsdp_status check_progress(const mdp_file *file, opsdp_error *error)
{
    const mdp_builder *builder = file->builder;
    const text_input *input = &file->reader->input;
    if (builder->actions.count > MAX_ACTIONS)
        return BAD_INPUT(error,
                         "line %" PRId64 ": the number of actions is already %d, past the limit "
                         "of %d",
                         file->reader->line, builder->actions.count, MAX_ACTIONS);
    if (file->chosen || builder->count == 0)
        return OPSDP_OK;
    double share = (double)input->consumed / (double)MAX(input->size, input->consumed);
    double rows = (double)builder->count;
    double states = fmin(builder->states.count, rows / builder->actions.count);
    return builder_check_size(0.8 * (rows + states) / share, error);
}

static opsdp_status read_rows(mdp_file *file, opsdp_error *error)
{
    for (int64_t rows = 1;; rows++) {
        bool found, wanted;
        TRY(csv_next_row(file->reader, &found, error));
        if (!found)
            return csv_check_marks(file->reader, error);
        TRY(is_wanted(file, &wanted, error));
        opsdp_status status = wanted ? read_row(file, error) : OPSDP_OK;
        if (status == OPSDP_BAD_INPUT)
            csv_hint_at_comment(file->reader, error);
        TRY(status);
        if (rows % CHECK_EVERY == 0)
            TRY(check_progress(file, error));
    }
}

/* Gives the builder the final ids, the names and the start. */
static opsdp_status settle_labels(const mdp_file *file, const char *start, opsdp_error *error)
{
    mdp_builder *builder = file->builder;
    label_set *states = file->states, *actions = file->actions;
    TRY(labels_settle(states, error));
    TRY(labels_settle(actions, error));
    if (states->names && start)
        TRY(builder_parse_start(builder, start, &states->texts, error));
    else if (states->names && file->first_state >= 0)
        builder_start(builder, file->first_state, 1);
    TRY(builder_relabel(builder, states->final_ids, actions->final_ids, error));
    builder->warnings = states->warnings.data;
    builder->state_names = states->names;
    builder->action_names = actions->names;
    return !states->names && start ? builder_parse_start(builder, start, NULL, error) : OPSDP_OK;
}

static opsdp_status check_options(mdp_file *file, const opsdp_source_options *options,
                                  opsdp_error *error)
{
    if (options->horizon == 0 && options->discount == 0)
        return BAD_INPUT(error, "a CSV file does not say how many steps an episode has; give a "
                                "horizon, as in --horizon 20, or a discount, as in --discount 0.9");
    if (options->horizon != 0)
        TRY(limit_check("the horizon", options->horizon, MAX_HORIZON, error));
    if (file->chosen && file->places[MODEL] < 0)
        return BAD_INPUT(error, "--outcome was given, but there is no idoutcome column");
    if (options->outcome &&
        !number_parse_id(options->outcome, strlen(options->outcome), &file->model))
        return BAD_INPUT(error, "the outcome \"%.60s\" is not an id", options->outcome);
    return OPSDP_OK;
}

static bool is_id_column(const mdp_file *file, int column)
{
    return csv_which_name(file->reader->cells[file->places[column]], column_names[column]) == 0;
}

static opsdp_status read_table(csv_reader *reader, const opsdp_source_options *options,
                               finite_mdp **mdp, opsdp_error *error)
{
    SCRATCH_BUILDER(builder);
    SCRATCH_LABELS(states, "state");
    SCRATCH_LABELS(actions, "action");
    mdp_file file = {reader, &builder,  {0}, &states, &actions, -1, options->outcome != NULL,
                     -1,     INT64_MAX, -1};
    TRY(csv_read_header(reader, column_names, MODEL + 1, MODEL, file.places, error));
    states.unmixed = is_id_column(&file, FROM);
    actions.unmixed = is_id_column(&file, ACTION);
    /* Under the id headers every other column is a remark, and files rely on that. */
    file.places[TERMINATED] = -1;
    if (!states.unmixed)
        TRY(csv_find_column(reader, column_names[TERMINATED], &file.places[TERMINATED], error));
    TRY(check_options(&file, options, error));
    TRY(read_rows(&file, error));
    if (builder.count == 0 && file.highest >= 0)
        return BAD_INPUT(error,
                         "no row has idoutcome %" PRId64 "; its values lie between %" PRId64
                         " and %" PRId64,
                         file.model, file.lowest, file.highest);
    if (builder.count > 0)
        TRY(settle_labels(&file, options->start, error));
    builder.discount = options->discount;
    return builder_finish(&builder, options->horizon, mdp, error);
}

opsdp_status mdp_read(const char *path, const opsdp_source_options *options, finite_mdp **mdp,
                      opsdp_error *error)
{
    SCRATCH_CSV(reader);
    opsdp_status status = text_open(&reader.input, path, error);
    if (status == OPSDP_OK)
        status = read_table(&reader, options, mdp, error);
    if (status != OPSDP_OK)
        error_prefix(error, "%s", path);
    return status;
}

opsdp_status mdp_parse(const void *bytes, size_t size, const opsdp_source_options *options,
                       finite_mdp **mdp, opsdp_error *error)
{
    SCRATCH_CSV(reader);
    text_open_bytes(&reader.input, bytes, size);
    return read_table(&reader, options, mdp, error);
}
