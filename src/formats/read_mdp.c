#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "formats/csv.h"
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
    COLUMNS
};

/* How often, in rows, the reader asks whether going on is of any use. */
enum {
    CHECK_EVERY = 1 << 17
};

static const char *const column_names[COLUMNS] = {"idstatefrom", "idaction", "idstateto",
                                                  "probability", "reward",   "idoutcome"};

typedef struct mdp_file {
    csv_reader *reader;
    mdp_builder *builder;
    int64_t places[COLUMNS];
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

static opsdp_status read_row(mdp_file *file, opsdp_error *error)
{
    csv_reader *reader = file->reader;
    int64_t ids[PROBABILITY];
    double numbers[MODEL];
    for (int i = FROM; i <= TO; i++)
        TRY(csv_id(reader, file->places[i], &ids[i], error));
    for (int i = PROBABILITY; i <= REWARD; i++) {
        if (csv_number(reader, file->places[i], &numbers[i]) && isfinite(numbers[i]))
            continue;
        csv_describe_cell(reader, file->places[i], "a finite number", error);
        error_prefix(error, "line %" PRId64 ": state %" PRId64 ", action %" PRId64, reader->line,
                     ids[FROM], ids[ACTION]);
        return OPSDP_BAD_INPUT;
    }
    mdp_builder *builder = file->builder;
    builder->line = reader->line;
    builder_add(builder, ids[FROM], ids[ACTION], ids[TO], numbers[PROBABILITY], numbers[REWARD]);
    if (builder->status != OPSDP_OK)
        return FAIL(error, builder->status, "%s", builder->fault.message);
    return OPSDP_OK;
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
    if (file->chosen)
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
        if (wanted)
            TRY(read_row(file, error));
        if (rows % CHECK_EVERY == 0)
            TRY(check_progress(file, error));
    }
}

static opsdp_status read_table(csv_reader *reader, const opsdp_source_options *options,
                               finite_mdp **mdp, opsdp_error *error)
{
    SCRATCH_BUILDER(builder);
    mdp_file file = {reader, &builder, {0}, options->outcome != NULL, -1, INT64_MAX, -1};
    TRY(csv_read_header(reader, column_names, COLUMNS, MODEL, file.places, error));
    if (options->horizon == 0)
        return BAD_INPUT(error, "a CSV file does not say how many steps an episode has; give a "
                                "horizon, as in --horizon 20");
    TRY(limit_check("the horizon", options->horizon, MAX_HORIZON, error));
    if (options->start)
        TRY(builder_parse_start(&builder, options->start, error));
    if (builder.status != OPSDP_OK)
        return FAIL(error, builder.status, "%s", builder.fault.message);
    if (file.chosen && file.places[MODEL] < 0)
        return BAD_INPUT(error, "--outcome was given, but there is no idoutcome column");
    if (options->outcome &&
        !number_parse_id(options->outcome, strlen(options->outcome), &file.model))
        return BAD_INPUT(error, "the outcome \"%.60s\" is not an id", options->outcome);
    TRY(read_rows(&file, error));
    if (builder.count == 0 && file.highest >= 0)
        return BAD_INPUT(error,
                         "no row has idoutcome %" PRId64 "; its values lie between %" PRId64
                         " and %" PRId64,
                         file.model, file.lowest, file.highest);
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
