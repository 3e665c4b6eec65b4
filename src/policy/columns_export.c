/* A policy's headings and names as C code. */
#include "opsdp/log.h"
#include "policy/policy.h"

/* clang-format off */
static const char NAME_CODE[] =
"\n"
"static inline bool $_same_text(const char *left, const char *right)\n"
"{\n"
"    while (*left && *left == *right)\n"
"        left++, right++;\n"
"    return *left == *right;\n"
"}\n"
"\n"
"/* The place in the observation of the column with this heading in UTF-8, or -1. */\n"
"static inline int32_t $_column(const char *heading)\n"
"{\n"
"    for (int32_t column = 0; column < @_COLUMN_COUNT; column++)\n"
"        if ($_same_text($_headings[column], heading))\n"
"            return column;\n"
"    return -1;\n"
"}\n"
"\n"
"/* The number for a name in a column, or -1 if it has no names. A name that the log did not have\n"
" * counts as its most common. An empty or NULL name is a missing one. */\n"
"static inline double $_category(int32_t column, const char *name)\n"
"{\n"
"    if (column < 0 || column >= @_COLUMN_COUNT || $_first_name[column] == $_first_name[column + 1])\n"
"        return -1;\n"
"    for (int64_t at = $_first_name[column]; at < $_first_name[column + 1]; at++)\n"
"        if ($_same_text($_names[at], name && *name ? name : \"" OPSDP_MISSING_NAME "\"))\n"
"            return (double)(at - $_first_name[column]);\n"
"    return (double)$_usual_name[column];\n"
"}\n";

static const char ACTION_CODE[] =
"\n"
"/* The name of an action, with a part of 0, or of one part's value. NULL if it has none. */\n"
"static inline const char *$_part_name(int32_t part, int64_t value)\n"
"{\n"
"    if (part < 0 || part >= @_ACTION_COLUMN_COUNT || value < 0)\n"
"        return 0;\n"
"    const int64_t *first = $_first_name + @_COLUMN_COUNT + part;\n"
"    return value < first[1] - first[0] ? $_names[first[0] + value] : 0;\n"
"}\n";

static const char STATE_CODE[] =
"\n"
"/* The observation for a row of @_COLUMN_COUNT numbers: its state, or -1 if it is none. */\n"
"static inline double $_state(const double *row)\n"
"{\n"
"    double state = 0;\n"
"    for (int32_t column = 0; column < @_COLUMN_COUNT; column++) {\n"
"        double digit = row[column] - (double)$_digits[2 * column];\n"
"        double values = (double)$_digits[2 * column + 1];\n"
"        if (!(digit >= 0 && digit < values) || digit > (double)(int64_t)digit)\n"
"            return -1;\n"
"        state = state * values + digit;\n"
"    }\n"
"    return state;\n"
"}\n";
/* clang-format on */

/* The observation's entries, and then the action's. */
static const named_entry *entry_at(const opsdp_policy *policy, int32_t place)
{
    int32_t inputs = policy->observation_columns.count;
    return place < inputs ? &policy->observation_columns.entries[place]
                          : &policy->action_columns.entries[place - inputs];
}

static void put_text(c_header *out, const char *text)
{
    header_put(out, "\n    ");
    header_literal(out, text);
    header_put(out, ",");
}

static void put_names(const opsdp_policy *policy, int32_t count, c_header *out)
{
    header_put(out, "\n/* The observation's columns, and then the action's. */\n"
                    "static const char *const $_headings[] = {");
    for (int32_t i = 0; i < count; i++)
        put_text(out, entry_at(policy, i)->heading);
    header_put(out, "\n};\n\nstatic const char *const $_names[] = {");
    for (int32_t i = 0; i < count; i++)
        for (int32_t k = 0; k < entry_at(policy, i)->name_count; k++)
            put_text(out, entry_at(policy, i)->names[k]);
    header_put(out, "\n    \"\"\n};\n");
    header_open_array(out, "int64_t", "first_name");
    int64_t first = 0;
    for (int32_t i = 0; i < count; first += entry_at(policy, i++)->name_count)
        header_whole(out, first);
    header_whole(out, first);
    header_close_array(out);
    header_open_array(out, "int32_t", "usual_name");
    for (int32_t i = 0; i < count; i++)
        header_whole(out, entry_at(policy, i)->usual);
    header_close_array(out);
}

void columns_export(const opsdp_policy *policy, c_header *out)
{
    int32_t inputs = policy->observation_columns.count, outputs = policy->action_columns.count;
    if (inputs == 0)
        return;
    if (!policy->actor && outputs > 1) /* an action is a place in a list of combinations */
        outputs = 0;
    header_put(out, "\n");
    header_define(out, "COLUMN_COUNT", inputs);
    header_define(out, "ACTION_COLUMN_COUNT", outputs);
    put_names(policy, inputs + outputs, out);
    header_put(out, NAME_CODE);
    if (outputs > 0)
        header_put(out, ACTION_CODE);
    if (policy_spec(policy).states == 0)
        return;
    header_open_array(out, "int64_t", "digits");
    for (int32_t i = 0; i < inputs; i++) {
        header_whole(out, entry_at(policy, i)->low);
        header_whole(out, entry_at(policy, i)->values);
    }
    header_close_array(out);
    header_put(out, STATE_CODE);
}
