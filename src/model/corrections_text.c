/* The exported code mirrors heads/corrections.c, operation for operation. */
#include "model/corrections_text.h"

#include "core/limits.h"

/* A part is a row of its kind, its bounds and the limit of its correction. */
enum {
    ROW_SIZE = 4
};

void corrections_write(const correction_rule *rule, json_writer *out)
{
    for (int32_t i = 0; i < rule->plant.count; i++) {
        const opsdp_part *part = &rule->plant.given[i];
        double limit = part->kind == OPSDP_CODE ? 0 : rule->changes.part[i].high;
        write_doubles(out, i ? ", " : "  \"baseline\": [",
                      (double[]){part->kind, part->low, part->high, limit}, ROW_SIZE);
    }
    write_text(out, "],\n");
}

opsdp_status corrections_read(const json_t *list, bool listed, arena *owner, correction_rule **rule,
                              opsdp_error *error)
{
    TRY(check_list(list, "baseline", 1, listed ? 1 : MAX_PARTS, error));
    opsdp_part parts[MAX_PARTS];
    double limits[MAX_PARTS], row[ROW_SIZE];
    for (size_t i = 0; i < json_array_size(list); i++) {
        TRY(read_doubles(json_array_get(list, i), "baseline", ROW_SIZE, row, error));
        bool known = listed ? row[0] == OPSDP_CODE && row[1] == 0
                            : row[0] == OPSDP_CODE || row[0] == OPSDP_WHOLE || row[0] == OPSDP_REAL;
        if (!known)
            return BAD_INPUT(error, "\"baseline\" has a part that does not fit the policy");
        parts[i] = (opsdp_part){(opsdp_part_kind)row[0], row[1], row[2]};
        limits[i] = row[3];
    }
    return corrections_create(owner, parts, (int64_t)json_array_size(list), listed, limits, rule,
                              error);
}

/* clang-format off */
const char ABOUT_BASELINE[] =
"/* A policy learned by opsdp, which corrects a baseline controller. It needs C99 or C++, and no\n"
" * library or allocation.\n"
" *\n"
" *     bool $_act_baseline(const double *observation, int64_t step, const bool *mask,\n"
" *                         const double *baseline, double *action);\n"
" *\n"
" * takes the @_PARTS values of the controller's action, and writes those of the action to play. A\n"
" * listed action is one value, its number. The observation has @_OBSERVATION_SIZE numbers. The mask\n"
" * is NULL, or has @_MASK_SIZE flags. Steps count from 0. It returns false for a negative step, an\n"
" * observation that is not finite or not a state, or a baseline that is no available action.\n"
" * Do not compile it with -ffast-math. */\n";

static const char ADMIT[] =
"\n"
"static inline double $_clip(int32_t part, double value)\n"
"{\n"
"    return value < $_lows[part] ? $_lows[part] : value > $_highs[part] ? $_highs[part] : value;\n"
"}\n"
"\n"
"/* Writes the baseline within its bounds, and the mask of its corrections. */\n"
"static inline bool $_admit(const bool *mask, const double *baseline, double *own, bool *allowed)\n"
"{\n"
"    for (int32_t i = 0; i < @_PARTS; i++) {\n"
"        const bool *flags = $_flags[i] > 0 ? mask : (const bool *)0;\n"
"        own[i] = $_kinds[i] > 0 ? $_clip(i, baseline[i]) : baseline[i];\n"
"        if (!(baseline[i] * 0 < 1 && own[i] >= $_lows[i] && own[i] <= $_highs[i]))\n"
"            return false;\n"
"        int64_t place = $_kinds[i] < 2 ? (int64_t)(own[i] - $_lows[i]) : 0;\n"
"        if (($_kinds[i] < 2 && $_lows[i] + (double)place < own[i]) || (flags && !flags[place]))\n"
"            return false;\n"
"        for (int32_t value = 0; value < $_correction_flags[i]; value++)\n"
"            *allowed++ = $_kinds[i] > 0 || value == 0 ||\n"
"                         ((!flags || flags[value - 1]) && value - 1 != place);\n"
"        if (mask)\n"
"            mask += $_flags[i];\n"
"    }\n"
"    return true;\n"
"}\n"
"\n"
"static inline bool $_act_baseline(const double *observation, int64_t step, const bool *mask,\n"
"                                  const double *baseline, double *action)\n"
"{\n"
"    double seen[@_OBSERVATION_SIZE + @_PARTS], change[@_PARTS];\n"
"    double *own = seen + @_OBSERVATION_SIZE;\n"
"    bool allowed[@_CHANGE_FLAGS + 1];\n"
"    if (!$_admit(mask, baseline, own, allowed))\n"
"        return false;\n"
"    for (int32_t i = 0; i < @_OBSERVATION_SIZE; i++)\n"
"        seen[i] = observation[i];\n";

static const char JOIN_STATE[] =
"    if (!(seen[0] >= 0 && seen[0] < (double)@_STATES && seen[0] <= (double)(int64_t)seen[0]))\n"
"        return false;\n"
"    seen[0] = seen[0] * @_MASK_SIZE + own[0];\n";

static const char CHOOSE_LISTED[] =
"    change[0] = $" CHANGE_SUFFIX "_act(seen, step, allowed);\n"
"    if (change[0] < 0)\n"
"        return false;\n";

static const char CHOOSE_PARTS[] =
"    if (!$" CHANGE_SUFFIX "_act_parts(seen, step, allowed, change))\n"
"        return false;\n";

static const char APPLY[] =
"    for (int32_t i = 0; i < @_PARTS; i++) {\n"
"        double value = $_kinds[i] > 0  ? $_clip(i, own[i] + change[i])\n"
"                       : change[i] > 0 ? $_lows[i] + (change[i] - 1)\n"
"                                       : own[i];\n"
"        while (mask && $_flags[i] > 0 && !mask[(int64_t)(value - $_lows[i])])\n"
"            value += value < own[i] ? 1 : -1;\n"
"        action[i] = value;\n"
"        if (mask)\n"
"            mask += $_flags[i];\n"
"    }\n"
"    return true;\n"
"}\n";
/* clang-format on */

static void put_parts(const correction_rule *rule, c_header *out)
{
    static const char *const NAMES[] = {"kinds", "flags", "correction_flags"};
    const action_parts *plant = &rule->plant;
    for (int k = 0; k < 3; k++) {
        header_open_array(out, "int32_t", NAMES[k]);
        for (int32_t i = 0; i < plant->count; i++)
            header_whole(out, (int32_t[]){(int32_t)plant->given[i].kind, plant->part[i].flags,
                                          rule->changes.part[i].flags}[k]);
        header_close_array(out);
    }
    parts_export_bounds(plant, out);
}

void corrections_export(const correction_rule *rule, int32_t width, int64_t states, c_header *out)
{
    header_put(out, "\n");
    header_define(out, "OBSERVATION_SIZE", MAX(1, width));
    if (states > 0)
        header_define(out, "STATES", states);
    header_define(out, "PARTS", rule->plant.count);
    header_define(out, "MASK_SIZE", rule->plant.flags);
    header_define(out, "CHANGE_FLAGS", rule->changes.flags);
    put_parts(rule, out);
    header_put(out, ADMIT);
    if (states > 0 && rule->listed)
        header_put(out, JOIN_STATE);
    header_put(out, rule->listed ? CHOOSE_LISTED : CHOOSE_PARTS);
    header_put(out, APPLY);
}
