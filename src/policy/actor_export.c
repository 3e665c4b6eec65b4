/* A policy with parts as C code. It mirrors model/heads/actor.c and parts.c, operation for
 * operation. */
#include "core/limits.h"
#include "policy/actor_policy.h"
#include "policy/export_code.h"

/* clang-format off */
const char ABOUT_ACTOR[] =
"/* A policy learned by opsdp. It needs C99 or C++, and no library or allocation.\n"
" *\n"
" *     bool $_act_parts(const double *observation, int64_t step, const bool *mask, double *action);\n"
" *\n"
" * writes the @_PARTS values of an action. The observation has @_OBSERVATION_SIZE numbers. The\n"
" * mask is NULL, or has @_MASK_SIZE flags: one for each value of each discrete part in turn. Steps\n"
" * count from 0, and those past the horizon act as its last. It returns false for a negative step,\n"
" * an observation that is not finite or not a state, or a part with no available value.\n"
" *\n"
" * If @_ACTIONS is above 0, the actions have a list, and\n"
" *\n"
" *     int32_t $_act(const double *observation, int64_t step, const bool *mask);\n"
" *\n"
" * returns the place of the nearest action in it, or -1. Its mask has a flag for each of those.\n"
" * Do not compile it with -ffast-math. */\n";

static const char ACT_PARTS[] =
"\n"
"/* Nearly tanh. */\n"
"static inline double $_squash(double score)\n"
"{\n"
"    if (!(score > -4.97 && score < 4.97))\n"
"        return score > 0 ? 1 : -1;\n"
"    double x = $_double(score * score);\n"
"    return $_double(score * (135135 + $_double(x * (17325 + $_double(x * (378 + x)))))) /\n"
"           (135135 + $_double(x * (62370 + $_double(x * (3150 + $_double(x * 28))))));\n"
"}\n"
"\n"
"/* The place of the highest score that the flags allow, or -1. */\n"
"static inline int64_t $_best_choice(const float *scores, const bool *flags, int64_t count)\n"
"{\n"
"    int64_t best = -1;\n"
"    for (int64_t value = 0; value < count; value++)\n"
"        if ((!flags || flags[value]) && (best < 0 || scores[value] > scores[best]))\n"
"            best = value;\n"
"    return best;\n"
"}\n"
"\n"
"/* The nearest place that the flags allow, or -1. */\n"
"static inline int64_t $_nearest_allowed(int64_t place, const bool *flags, int64_t count)\n"
"{\n"
"    for (int64_t distance = 0; flags && distance < count; distance++) {\n"
"        if (place >= distance && flags[place - distance])\n"
"            return place - distance;\n"
"        if (place + distance < count && flags[place + distance])\n"
"            return place + distance;\n"
"    }\n"
"    return flags ? -1 : place;\n"
"}\n"
"\n"
"static inline bool $_act_parts(const double *observation, int64_t step, const bool *mask,\n"
"                               double *action)\n"
"{\n"
"    float all[@_SCORES];\n"
"    const float *scores = all;\n"
"    if (step < 0 || !$_is_valid(observation))\n"
"        return false;\n"
"    $_network(observation, step < @_REACH ? step : @_REACH - 1, all);\n"
"    for (int32_t i = 0; i < @_PARTS; i++) {\n"
"        const bool *flags = $_flags[i] > 0 ? mask : (const bool *)0;\n"
"        int32_t whole = $_kinds[i] < 2;\n"
"        double span = $_highs[i] - $_lows[i];\n"
"        double offset = $_double(($_squash((double)scores[0]) + 1) / 2 * (span + whole));\n"
"        if (whole) {\n"
"            int64_t place = $_choices[i] > 0 ? $_best_choice(scores, flags, $_choices[i])\n"
"                            : $_nearest_allowed((int64_t)(offset < span ? offset : span), flags,\n"
"                                                $_flags[i]);\n"
"            if (place < 0)\n"
"                return false;\n"
"            offset = (double)place;\n"
"        }\n"
"        action[i] = $_lows[i] + offset < $_highs[i] ? $_lows[i] + offset : $_highs[i];\n"
"        scores += $_choices[i] > 0 ? $_choices[i] : 1;\n"
"        if (mask)\n"
"            mask += $_flags[i];\n"
"    }\n"
"    return true;\n"
"}\n";

static const char ACT_LISTED[] =
"\n"
"static inline int32_t $_act(const double *observation, int64_t step, const bool *mask)\n"
"{\n"
"    double action[@_PARTS], least = 0;\n"
"    int32_t nearest = -1;\n"
"    if (!$_act_parts(observation, step, (const bool *)0, action))\n"
"        return -1;\n"
"    for (int32_t number = 0; number < @_ACTIONS; number++) {\n"
"        double distance = 0;\n"
"        for (int32_t i = @_PARTS - 1, rest = number; i >= 0; rest /= $_listed[i--]) {\n"
"            if ($_listed[i] == 1)\n"
"                continue;\n"
"            double gap = (action[i] - $_lows[i]) / ($_highs[i] - $_lows[i]) -\n"
"                         (double)(rest % $_listed[i]) / ($_listed[i] - 1);\n"
"            distance += $_kinds[i] == 0 ? (double)(gap * gap > 1e-12) : $_double(gap * gap);\n"
"        }\n"
"        if ((!mask || mask[number]) && (nearest < 0 || distance < least)) {\n"
"            nearest = number;\n"
"            least = distance;\n"
"        }\n"
"    }\n"
"    return nearest;\n"
"}\n";
/* clang-format on */

static void put_parts(const action_parts *parts, c_header *out)
{
    static const char *const NAMES[] = {"kinds", "choices", "flags", "listed"};
    header_put(out,
               "\n/* A part's kind is 0 for a code, 1 for a whole number and 2 for a real. */");
    for (int k = 0; k < (parts->listed > 0 ? 4 : 3); k++) {
        header_open_array(out, "int32_t", NAMES[k]);
        for (int32_t i = 0; i < parts->count; i++) {
            const action_part *part = &parts->part[i];
            header_whole(out, (int32_t[]){(int32_t)parts->given[i].kind, part->choices, part->flags,
                                          part->listed}[k]);
        }
        header_close_array(out);
    }
    parts_export_bounds(parts, out);
}

void actor_export(const opsdp_policy *policy, c_header *out)
{
    const action_parts *parts = &policy->actor->parts;
    header_define(out, "PARTS", parts->count);
    header_define(out, "MASK_SIZE", parts->flags);
    header_define(out, "SCORES", parts->inputs);
    put_parts(parts, out);
    header_put(out, export_texts.rounding);
    model_export(policy->features->learned, out);
    if (policy->features->spec.states > 0)
        header_put(out, export_texts.valid_state);
    header_put(out, ACT_PARTS);
    if (parts->listed > 0)
        header_put(out, ACT_LISTED);
}
