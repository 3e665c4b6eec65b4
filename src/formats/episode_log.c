#include "formats/episode_log.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/limits.h"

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
    view->warnings = "";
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
    if (!log || log->size < offsetof(opsdp_log, streams))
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
