/* Reads a log from a CSV file or from columns in memory. */
#include <inttypes.h>
#include <string.h>

#include "core/limits.h"
#include "formats/episode_roles.h"
#include "formats/episode_rows.h"
#include "mdp/problem.h"

/* How many numbers the reader takes before it asks again whether going on is of any use. */
enum {
    NUMBERS_BETWEEN_CHECKS = 1 << 20
};

/* Later rows may be longer, so the estimate of a file's rows is kept low. */
static const double SURE_SHARE = 0.8;

/* A simulator's observations are whole, so a gap in a log for it is a fault. */
static opsdp_status prepare(const opsdp_log_options *options, const opsdp_problem *problem,
                            log_rows *all, stored_log *log, opsdp_error *error)
{
    TRY(roles_check(options, &all->options, error));
    all->table = problem ? problem_finite(problem) : NULL;
    all->observation.may_lack = !problem || problem_environment(problem)->offline;
    log->view.table = all->table ? problem : NULL;
    log->described = roles_include(&all->options, ROLE_OBSERVATION);
    all->observation.may_lack_all = all->observation.may_lack && log->described;
    all->times = roles_include(&all->options, ROLE_STEP);
    return OPSDP_OK;
}

static opsdp_status at_line(const stored_log *log, int64_t line, opsdp_status status,
                            opsdp_error *error)
{
    if (status == OPSDP_BAD_INPUT)
        error_prefix(error, "%s", log_place(&log->view, line).text);
    return status;
}

static opsdp_status finish(log_rows *all, stored_log *log, opsdp_log **made, opsdp_error *error)
{
    TRY(rows_assemble(all, log, error));
    TRY(rows_describe(all, log, error));
    TRY(buffer_status(&all->warnings, error));
    log->view.warnings =
        text_copy(&log->memory, all->warnings.size ? all->warnings.data : "", all->warnings.size);
    return log_hand_over(log, made, error);
}

static opsdp_status read_rows(csv_reader *reader, log_rows *all, const stored_log *log,
                              opsdp_error *error)
{
    const text_input *input = &reader->input;
    for (size_t unchecked = 0;; unchecked += all->number_stride) {
        bool found;
        TRY(csv_next_row(reader, &found, error));
        if (!found)
            return csv_check_marks(reader, error);
        log_cells cells = {all->headings, reader, NULL, reader->line};
        opsdp_status status = rows_add(all, &cells, error);
        if (status == OPSDP_BAD_INPUT)
            csv_hint_at_comment(reader, error);
        TRY(at_line(log, reader->line, status, error));
        if (unchecked < NUMBERS_BETWEEN_CHECKS)
            continue;
        unchecked = 0;
        double share = (double)input->consumed / (double)MAX(input->size, input->consumed);
        TRY(rows_check_size(all, SURE_SHARE * (double)all->count / share, error));
    }
}

static opsdp_status read_file(const opsdp_log_options *options, const opsdp_problem *problem,
                              stored_log *log, opsdp_log **made, opsdp_error *error)
{
    SCRATCH_CSV(reader);
    SCRATCH_ROWS(all);
    TRY(prepare(options, problem, &all, log, error));
    header_candidate nearest = {
        .options = &all.options, .scratch = &all.memory, .missing = ROLE_NONE};
    bool found;
    TRY(text_open(&reader.input, log->view.path, error));
    TRY(csv_find_header(&reader, layout_is_header, &nearest, &found, error));
    TRY(arena_status(&all.memory, error));
    if (!found)
        return at_line(log, nearest.score > 0 ? nearest.line : reader.line,
                       roles_refuse(&all.options, nearest.missing, &nearest.headings, error),
                       error);
    opsdp_status status =
        rows_start(&all, (const char *const *)reader.names, (int32_t)reader.columns, error);
    TRY(at_line(log, reader.line, status, error));
    TRY(read_rows(&reader, &all, log, error));
    all.comma_is_decimal = reader.comma.decimal > 0;
    if (reader.full_comment)
        buffer_printf(&all.warnings,
                      "line %" PRId64
                      " is read as a comment, since it starts with \"# \". If it is "
                      "a step, put its first cell in quotes\n",
                      reader.full_comment);
    return finish(&all, log, made, error);
}

opsdp_status opsdp_log_read(const char *path, const opsdp_problem *problem, opsdp_log **log,
                            opsdp_error *error)
{
    return opsdp_log_read_with(path, NULL, problem, log, error);
}

opsdp_status opsdp_log_read_with(const char *path, const opsdp_log_options *options,
                                 const opsdp_problem *problem, opsdp_log **log, opsdp_error *error)
{
    if (!path)
        return BAD_INPUT(error, "the log's path is NULL");
    SCRATCH_LOG(stored);
    char *copy = NEW(&stored.memory, char, strlen(path) + 1);
    TRY(arena_status(&stored.memory, error));
    stored.view.path = memcpy(copy, path, strlen(path) + 1);
    return log_blame_file(&stored.view, read_file(options, problem, &stored, log, error), error);
}

static opsdp_status check_column(const opsdp_column *column, int32_t place, opsdp_error *error)
{
    if (!column->heading)
        return BAD_INPUT(error, "column %d has no heading", place);
    if (!column->numbers == !column->texts)
        return BAD_INPUT(error, "the column %.60s must have either numbers or texts",
                         column->heading);
    if (column->width < 1 || (column->texts && column->width != 1))
        return BAD_INPUT(error, "the column %.60s has the width %d", column->heading,
                         column->width);
    return OPSDP_OK;
}

opsdp_status opsdp_log_from_columns(const opsdp_column *columns, int32_t count, int64_t rows,
                                    const opsdp_problem *problem, opsdp_log **log,
                                    opsdp_error *error)
{
    return opsdp_log_from_columns_with(columns, count, rows, NULL, problem, log, error);
}

opsdp_status opsdp_log_from_columns_with(const opsdp_column *columns, int32_t count, int64_t rows,
                                         const opsdp_log_options *options,
                                         const opsdp_problem *problem, opsdp_log **log,
                                         opsdp_error *error)
{
    if (!columns || count < 1 || rows < 1)
        return BAD_INPUT(error, "the log has no %s", rows < 1 ? "rows" : "columns");
    SCRATCH_LOG(stored);
    SCRATCH_ROWS(all);
    const char **headings = NEW(&all.memory, const char *, count);
    TRY(arena_status(&all.memory, error));
    for (int32_t i = 0; i < count; i++) {
        TRY(check_column(&columns[i], i, error));
        headings[i] = columns[i].heading;
    }
    TRY(prepare(options, problem, &all, &stored, error));
    TRY(rows_start(&all, headings, count, error));
    for (log_cells cells = {headings, NULL, columns, 0}; cells.line < rows; cells.line++) {
        TRY(at_line(&stored, cells.line, rows_add(&all, &cells, error), error));
        if (cells.line == 0)
            TRY(rows_check_size(&all, (double)rows, error));
    }
    return finish(&all, &stored, log, error);
}
