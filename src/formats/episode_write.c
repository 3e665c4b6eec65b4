/* Writes a log as CSV, with a row for each step and the next observation in its own columns. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/file.h"
#include "core/limits.h"
#include "core/text.h"
#include "formats/csv.h"
#include "formats/episode_log.h"
#include "mdp/problem.h"

enum {
    USUAL_DIGITS = 15,   /* a number that was typed needs no more */
    EXACT_DIGITS = 17,   /* any double reads back from these */
    BYTES_A_NUMBER = 12, /* on the low side, for the estimate of a file's size */
};

/* How the values of a part are spelled. A finite MDP has one or the other of names and ids. */
typedef struct spelling {
    const opsdp_log_part *part;
    const char *const *names;
    const int64_t *ids;
    bool observed;
} spelling;

static void put_number(buffer *text, double value)
{
    char digits[32];
    int length, count = USUAL_DIGITS;
    do
        length = snprintf(digits, sizeof digits, "%.*g", count, value);
    while (count++ < EXACT_DIGITS && strtod(digits, NULL) != value);
    buffer_append(text, digits, (size_t)length);
}

static void put_values(buffer *text, const spelling *how, int64_t row)
{
    const opsdp_log_part *part = how->part;
    bool any_reading = false; /* a row of nothing but empty cells would not read back */
    for (int32_t i = 0; i < part->width; i++)
        any_reading |= part->values[row * part->width + i] != OPSDP_MISSING;
    for (int32_t i = 0; i < part->width; i++) {
        double value = part->values[row * part->width + i];
        const char *const *names =
            how->names || !part->entries ? how->names : part->entries[i].names;
        buffer_append(text, ",", 1);
        if (isnan(value) || (value == OPSDP_MISSING && any_reading && how->observed))
            continue;
        if (names)
            csv_append_text(text, names[(int32_t)value]);
        else if (how->ids)
            buffer_printf(text, "%" PRId64, how->ids[(int32_t)value]);
        else
            put_number(text, value);
    }
}

static void put_mask(buffer *text, const opsdp_log *log, int32_t width, int64_t row)
{
    for (int32_t i = 0; i < width; i++)
        buffer_append(text, log->masks[row * width + i] ? ",1" : ",0", 2);
}

static void put_blanks(buffer *text, int32_t count)
{
    for (int32_t i = 0; i < count; i++)
        buffer_append(text, ",", 1);
}

static void put_headings(buffer *text, const char *prefix, const char *word, int32_t width)
{
    for (int32_t i = 0; i < width; i++)
        if (width > 1)
            buffer_printf(text, ",%s%s_%d", prefix, word, i);
        else
            buffer_printf(text, ",%s%s", prefix, word);
}

static bool is_seen(const opsdp_log *log, int64_t row)
{
    return !isnan(log->observations.values[row * log->observations.width]);
}

/* Whether the log is a stream with a last step whose outcome it lacks. Read back with an episode's
 * number or a flag of truncation, that step would be an end at the horizon. So such a log is
 * written with neither, and each next observation is in the next row. */
static bool stops_unseen(const opsdp_log *log)
{
    if (log_may_end_unseen(log))
        return false;
    for (int64_t episode = 0, row = -1; episode < log->count; episode++) {
        row += log->lengths[episode] + 1;
        if (log->endings[episode] == OPSDP_LOG_CUT_OFF && !is_seen(log, row))
            return true;
    }
    return false;
}

static void put_header(buffer *text, const opsdp_log *log, bool streams, int32_t mask_width)
{
    int32_t width = log->observations.width;
    const char *word = log->featured ? "feature_value" : width > 1 ? "obs" : "state";
    buffer_printf(text, "%s,step", streams ? "env_id" : "episode");
    put_headings(text, "", word, width);
    put_headings(text, "", "action", log->actions.width);
    buffer_printf(text, ",reward");
    put_headings(text, "next_", word, streams ? 0 : width);
    put_headings(text, "", "action_mask", mask_width);
    put_headings(text, "next_", "action_mask", mask_width);
    buffer_printf(text, ",terminated,truncated\n");
}

opsdp_status log_format(const opsdp_log *log, buffer *text, opsdp_error *error)
{
    double numbers = (double)log->steps * (2.0 * log->observations.width + LOG_NUMBERS_A_STEP);
    TRY(limit_check_memory("the log's text", numbers * BYTES_A_NUMBER, error));
    spelling observations = {&log->observations, NULL, NULL, true},
             actions = {&log->actions, NULL, NULL, false};
    const finite_mdp *table = log->table ? problem_finite(log->table) : NULL;
    if (table) {
        observations = (spelling){&log->observations, table->state_names, table->state_ids, true};
        actions = (spelling){&log->actions, table->action_names, table->action_ids, false};
    }
    int32_t mask_width = table ? 0 : log->mask_width;
    bool streams = stops_unseen(log);
    C_LOCALE();
    put_header(text, log, streams, mask_width);
    for (int64_t episode = 0, step = 0; episode < log->count; episode++) {
        for (int32_t own = 0; own < log->lengths[episode]; own++, step++) {
            buffer_printf(text, "%" PRId64 ",%d", episode, own);
            put_values(text, &observations, step + episode);
            put_values(text, &actions, step);
            buffer_append(text, ",", 1);
            put_number(text, log->rewards[step]);
            if (!streams)
                put_values(text, &observations, step + episode + 1);
            put_mask(text, log, mask_width, step + episode);
            put_mask(text, log, mask_width, step + episode + 1);
            bool cut = log->endings[episode] == OPSDP_LOG_CUT_OFF;
            bool flagged = own + 1 == log->lengths[episode] && !(cut && streams);
            buffer_append(text, !flagged ? ",0,0\n" : cut ? ",0,1\n" : ",1,0\n", 5);
        }
        if (streams && is_seen(log, step + episode)) {
            buffer_printf(text, "%" PRId64 ",%d", episode, log->lengths[episode]);
            put_values(text, &observations, step + episode);
            put_blanks(text, log->actions.width + 1);
            put_mask(text, log, mask_width, step + episode);
            put_blanks(text, mask_width + 2);
            buffer_append(text, "\n", 1);
        }
    }
    return buffer_status(text, error);
}

opsdp_status opsdp_log_write(const opsdp_log *log, const char *path, opsdp_error *error)
{
    TRY(log_check(log, error));
    if (!path)
        return BAD_INPUT(error, "the log's path is NULL");
    SCRATCH_BUFFER(text);
    TRY(log_format(log, &text, error));
    return file_replace(path, text.data, text.size, error);
}
