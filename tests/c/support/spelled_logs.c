#include "support/spelled_logs.h"

#include "core/buffer.h"

static void spell_values(buffer *text, const opsdp_log_part *part, int64_t row)
{
    for (int32_t i = 0; i < part->width; i++) {
        double value = part->values[row * part->width + i];
        const char *gap = i > 0 ? "," : "";
        if (isnan(value))
            buffer_printf(text, "%s?", gap);
        else if (part->entries && part->entries[i].names)
            buffer_printf(text, "%s%s", gap, part->entries[i].names[(int)value]);
        else
            buffer_printf(text, "%s%g", gap, value);
    }
}

void assert_holds(opsdp_log *log, const char *expected)
{
    static const char *const endings[] = {"cut", "end", "done"};
    SCRATCH_BUFFER(text);
    for (int64_t episode = 0, step = 0; episode < log->count; episode++) {
        buffer_printf(&text, "%s", episode > 0 ? " | " : "");
        for (int32_t i = 0; i < log->lengths[episode]; i++, step++) {
            spell_values(&text, &log->observations, step + episode);
            buffer_printf(&text, " (");
            spell_values(&text, &log->actions, step);
            buffer_printf(&text, ":%g) ", log->rewards[step]);
        }
        spell_values(&text, &log->observations, step + episode);
        buffer_printf(&text, " %s", endings[log->endings[episode]]);
    }
    assert_string_equal(text.data ? text.data : "", expected);
    opsdp_log_free(log);
}

opsdp_log *read_log(const char *text, const opsdp_problem *problem)
{
    opsdp_log *log;
    assert_ok(opsdp_log_read(temporary_file("log.csv", text), problem, &log, &last_error));
    return log;
}

void assert_log_refused(const char *text, const opsdp_problem *problem, const char *words)
{
    opsdp_log *log;
    assert_refused(opsdp_log_read(temporary_file("log.csv", text), problem, &log, &last_error),
                   words);
}
