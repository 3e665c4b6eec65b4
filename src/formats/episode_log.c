#include "formats/episode_log.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/limits.h"
#include "mdp/environment.h"
#include "mdp/number.h"

void log_drop(stored_log *log)
{
    arena_free(&log->memory);
}

opsdp_status log_allocate(stored_log *log, opsdp_error *error)
{
    opsdp_log *view = &log->view;
    arena *memory = &log->memory;
    int64_t seen = view->steps + view->count;
    double width = (double)view->observations.width + view->actions.width;
    TRY(limit_check_memory("the log", (double)seen * (width * sizeof(double) + view->mask_width),
                           error));
    view->size = sizeof *view;
    view->lengths = log->lengths = NEW(memory, int32_t, view->count);
    view->endings = log->endings = NEW(memory, opsdp_log_ending, view->count);
    log->observations = NEW(memory, double, seen * view->observations.width);
    log->actions = NEW(memory, double, view->steps * view->actions.width);
    view->observations.values = log->observations;
    view->actions.values = log->actions;
    view->rewards = log->rewards = NEW(memory, double, view->steps);
    if (view->mask_width > 0)
        view->masks = log->masks = NEW(memory, bool, seen * view->mask_width);
    return arena_status(memory, error);
}

opsdp_status log_hand_over(stored_log *log, opsdp_log **taken, opsdp_error *error)
{
    stored_log *kept = NEW(&log->memory, stored_log, 1);
    TRY(arena_status(&log->memory, error));
    *kept = *log;
    log->memory = (arena){0};
    *taken = &kept->view;
    return OPSDP_OK;
}

void opsdp_log_free(opsdp_log *log)
{
    if (log)
        log_drop((stored_log *)log);
}

opsdp_status log_check(const opsdp_log *log, opsdp_error *error)
{
    if (!log || log->size < sizeof *log)
        return BAD_INPUT(error, "the log is %s", log ? "not one that opsdp made" : "NULL");
    return OPSDP_OK;
}

shown_place log_place(const opsdp_log *log, int64_t line)
{
    shown_place shown;
    snprintf(shown.text, sizeof shown.text, "%s %" PRId64, log->path ? "line" : "row", line);
    return shown;
}

opsdp_status log_blame_file(const opsdp_log *log, opsdp_status status, opsdp_error *error)
{
    if (status == OPSDP_BAD_INPUT && log->path)
        error_prefix(error, "%s", log->path);
    return status;
}

/* An episode shows a time limit if it is the longest and was cut off, or if another is as long. The
 * lengths of pieces show nothing. */
int32_t opsdp_log_horizon(const opsdp_log *log)
{
    if (log->in_pieces)
        return 0;
    int32_t longest = 0;
    bool limited = false;
    for (int64_t i = 0; i < log->count; i++) {
        if (log->lengths[i] < longest)
            continue;
        limited = log->lengths[i] == longest || log->endings[i] == OPSDP_LOG_CUT_OFF;
        longest = log->lengths[i];
    }
    return limited || longest > UNKNOWN_HORIZON ? MIN(longest, MAX_HORIZON) : 0;
}

static bool is_numbering(const opsdp_log_part *part)
{
    return part->width == 1 && part->entries->whole && part->entries->low >= 0 &&
           part->entries->high < 0x1p53;
}

static opsdp_status infer_shape(const opsdp_log *log, opsdp_simulator *shape, opsdp_error *error)
{
    const opsdp_log_part *observations = &log->observations, *actions = &log->actions;
    if (!observations->entries || !actions->entries || log->table)
        return BAD_INPUT(error, "this log belongs to a problem, which has its own shape");
    if (log->featured)
        return BAD_INPUT(error, "the log holds a feature function's values, and needs its problem");
    if (!is_numbering(actions) || actions->entries->high >= MAX_ACTIONS)
        return BAD_INPUT(error,
                         "with no simulator, actions must be one column of names or of whole "
                         "numbers from 0 to %d; here %d column%s, and %.60s runs from %s to %s",
                         MAX_ACTIONS - 1, actions->width,
                         actions->width > 1 ? "s hold them" : " holds them",
                         actions->entries->heading, number_show(actions->entries->low).text,
                         number_show(actions->entries->high).text);
    bool tabular = is_numbering(observations);
    *shape = (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                               .horizon = opsdp_log_horizon(log),
                               .actions = MAX((int32_t)actions->entries->high + 1, log->mask_width),
                               .features = tabular ? OPSDP_ONE_HOT : OPSDP_LEARNED,
                               .states = tabular ? (int64_t)observations->entries->high + 1 : 0,
                               .width = tabular ? 0 : observations->width};
    return OPSDP_OK;
}

opsdp_status opsdp_log_shape(const opsdp_log *log, opsdp_simulator *shape, opsdp_error *error)
{
    TRY(log_check(log, error));
    return log_blame_file(log, infer_shape(log, shape, error), error);
}
