/* The memory behind an opsdp_log, and what its readers and users share. */
#ifndef OPSDP_FORMATS_EPISODE_LOG_H
#define OPSDP_FORMATS_EPISODE_LOG_H

#include "core/buffer.h"
#include "opsdp/log.h"

enum {
    MAX_LOG_ROWS = 1000 * 1000 * 1000,
    MAX_LOG_WIDTH = 1 << 20,
    LOG_NUMBERS_A_STEP = 3 /* beside its observation: an action, a reward and a line */
};

/* The arrays are those of `view`, for the log's maker to fill. */
typedef struct stored_log {
    opsdp_log view;
    arena memory;
    int32_t *lengths;
    opsdp_log_ending *endings;
    double *observations, *actions, *rewards, *propensities;
    bool described; /* its user named the observation's columns */
    bool *masks;
    int64_t *lines;
} stored_log;

/* Declares a log that is freed when its scope is left, unless log_hand_over took it. */
#define SCRATCH_LOG(name) __attribute__((cleanup(log_drop))) stored_log name = {0}
void log_drop(stored_log *log);

/* Makes the arrays for the counts and widths in the view. */
opsdp_status log_allocate(stored_log *log, opsdp_error *error);

opsdp_status log_hand_over(stored_log *log, opsdp_log **taken, opsdp_error *error);

/* Fills in the spaces, from the entries. */
opsdp_status log_infer_spaces(stored_log *log, opsdp_error *error);

/* Whether a last step whose outcome the log does not hold may be the end of its episode. */
static inline bool log_may_end_unseen(const opsdp_log *log)
{
    return log->size < offsetof(opsdp_log, warnings) || !log->streams;
}

/* NULL if it has none, as a copy that was made with an earlier release's header does not. */
static inline const double *log_propensities(const opsdp_log *log)
{
    return log->size >= offsetof(opsdp_log, gaps) ? log->propensities : NULL;
}

/* Refuses NULL, and a struct that is not the library's or a copy of it. */
opsdp_status log_check(const opsdp_log *log, opsdp_error *error);

/* Appends the text that opsdp_log_write writes. */
opsdp_status log_format(const opsdp_log *log, buffer *text, opsdp_error *error);

/* "line 7", or "row 7" for columns in memory, to be used as log_place(...).text. */
typedef struct shown_place {
    char text[32];
} shown_place;

shown_place log_place(const opsdp_log *log, int64_t line);

/* Puts the file's name, if there is one, before the message of a failure. */
opsdp_status log_blame_file(const opsdp_log *log, opsdp_status status, opsdp_error *error);

#endif
