/* The learner's report as a summary, as JSON, and as a learning curve. */
#include "train.h"

#include <inttypes.h>

#include "core/file.h"
#include "log_data.h"
#include "output.h"

static const char *report_text(const json_t *report, const char *name)
{
    const char *text = json_string_value(json_object_get(report, name));
    return text ? text : "";
}

opsdp_status train_write_log(const json_t *report, const char *path, opsdp_error *error)
{
    static const char *const returns[] = {"return", "low", "high", "policy_return"};
    const json_t *curve = json_object_get(report, "curve");
    SCRATCH_BUFFER(text);
    buffer_printf(&text, "episodes,steps,return,low,high,policy_return\n");
    for (size_t i = 0; i < json_array_size(curve); i++) {
        const json_t *point = json_array_get(curve, i);
        buffer_printf(&text, "%" PRId64 ",%" PRId64, report_count(point, "episodes"),
                      report_count(point, "steps"));
        for (size_t column = 0; column < sizeof returns / sizeof *returns; column++) {
            const json_t *value = json_object_get(point, returns[column]);
            buffer_append(&text, ",", 1);
            if (json_is_number(value))
                buffer_printf(&text, "%.10g", json_number_value(value));
        }
        buffer_append(&text, "\n", 1);
    }
    TRY(buffer_status(&text, error));
    return file_replace(path, text.data, text.size, error);
}

opsdp_status train_print_json(json_t *report, const assessment *worth, const char *saved,
                              opsdp_error *error)
{
    json_object_del(report, "curve");
    TRY(assessment_describe(worth, report, error));
    if (json_object_set_new(report, "policy_file", saved ? json_from_text(saved) : json_null()))
        return NO_MEMORY(error);
    return print_json(json_incref(report), error);
}

static void print_count(int64_t count, const char *thing, const char *after)
{
    printf("%s %s%s%s", grouped(count).text, thing, count == 1 ? "" : "s", after);
}

static void print_features(const json_t *report)
{
    if (!json_object_get(report, "features"))
        return;
    printf(LABEL "%s", "Features", report_text(report, "features"));
    const json_t *test = json_object_get(report, "misfit_test");
    if (json_is_object(test))
        printf("; after %s steps the misfit test found values %s in them",
               grouped(report_count(test, "steps")).text,
               json_is_true(json_object_get(test, "linear")) ? "linear" : "not linear");
    putchar('\n');
}

void train_print_summary(const json_t *report, const assessment *worth, const char *saved,
                         const char *out, double seconds)
{
    assessment_print(worth);
    data_print_summary(report);
    bool played = report_count(report, "episodes") > 0 || report_count(report, "logged_steps") == 0;
    printf(LABEL, "Learned from");
    if (played) {
        print_count(report_count(report, "episodes"), "episode", " (");
        print_count(report_count(report, "steps"), "step", ")");
    } else {
        printf("the log alone,");
    }
    printf(" in %s mode, in %.1f s\n", report_text(report, "mode"), seconds);
    print_features(report);
    if (json_object_get(report, "rollouts")) {
        printf(LABEL, "Work");
        print_count(report_count(report, "rounds"), "round", ", ");
        print_count(report_count(report, "rollouts"), "roll-out", " in each data set, ");
        print_count(report_count(report, "oracle_calls"), "oracle call", "\n");
    }
    size_t vectors = json_array_size(json_object_get(report, "preconditioner"));
    if (vectors > 0) {
        printf(LABEL, "Preconditioner");
        print_count((int64_t)vectors, "vector", " added\n");
    }
    if (played)
        printf(LABEL "%s\n", "Stopped", report_text(report, "stop_reason"));
    const json_t *warnings = json_object_get(report, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        printf(LABEL "%s\n", "Warning", report_text(json_array_get(warnings, i), "message"));
    printf(LABEL, "Policy");
    print_plain(stdout, saved ? saved
                        : out ? "not saved, as nothing was learned yet"
                              : "not saved (--out FILE saves it)");
    putchar('\n');
}
