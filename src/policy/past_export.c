/* This mirrors model/past.c and playing.c, operation for operation. */
#include "policy/past_export.h"

#include "core/limits.h"
#include "policy/export_code.h"

/* clang-format off */
const char ABOUT_MEMORY[] =
"/* A policy with memory, learned by opsdp. It needs C99 or C++, and no library or allocation.\n"
" * You own a $_episode, which holds what the policy remembers. Begin each episode with\n"
" *\n"
" *     void $_start($_episode *episode);\n"
" *\n"
" * and give it every observation in turn, each of @_OBSERVATION_SIZE numbers:\n"
" *\n"
" *     int32_t $_play($_episode *episode, const double *observation, const bool *mask);\n"
" *\n"
" * returns an action, counted from 0. The mask marks the available actions, or is NULL. If an action\n"
" * has parts, the function is\n"
" *\n"
" *     bool $_play_parts($_episode *episode, const double *observation, const bool *mask,\n"
" *                       double *action);\n"
" *\n"
" * It writes @_PARTS values, and a mask has a flag for each value of each discrete part in turn.\n"
" * They return -1 or false, and change nothing, for an observation that is not finite or not a\n"
" * state, or a mask that allows no action. Do not compile it with -ffast-math. */\n";

static const char NUMBER_CODE[] =
"\n"
"static inline double $_entry(const double *observation, int32_t entry)\n"
"{\n"
"    return observation[entry];\n"
"}\n"
"\n"
"static inline bool $_is_valid(const double *observation)\n"
"{\n"
"    (void)observation; /* the view begins with it, and is checked */\n"
"    return true;\n"
"}\n";

static const char DIGIT_CODE[] =
"\n"
"static inline double $_entry(const double *observation, int32_t entry)\n"
"{\n"
"    return (double)((int64_t)observation[0] / $_strides[entry] % $_radices[entry]);\n"
"}\n";

static const char PAST_CODE[] =
"\n"
"typedef struct $_episode {\n"
"    int64_t step;\n"
"    double action[@_PARTS];\n"
"    double rows[@_LAGS + @_MEANS][@_TRACE]; /* the last steps' traces, and their means */\n"
"} $_episode;\n"
"\n"
"static inline void $_start($_episode *episode)\n"
"{\n"
"    episode->step = 0;\n"
"    for (int32_t i = 0; i < @_PARTS; i++)\n"
"        episode->action[i] = @_VIEW_MISSING;\n"
"    for (int32_t at = 0; at < (@_LAGS + @_MEANS) * @_TRACE; at++)\n"
"        episode->rows[at / @_TRACE][at % @_TRACE] = 0;\n"
"}\n"
"\n"
"/* The observation and the last action, with an indicator for each value of a code. */\n"
"static inline void $_trace(const $_episode *episode, const double *observation, double *trace)\n"
"{\n"
"    for (int32_t i = 0, at = 0; i < @_ENTRIES + @_PARTS; i++) {\n"
"        double value = i < @_ENTRIES ? $_entry(observation, i) : episode->action[i - @_ENTRIES];\n"
"        double place = value - $_lows[i];\n"
"        int64_t codes = $_codes[i];\n"
"        for (int64_t code = 0; code < codes; code++)\n"
"            trace[at++] = place > -1e18 && place < 1e18 && ((int64_t)place - code) % codes == 0;\n"
"        if (codes > 0)\n"
"            continue;\n"
"        if (!(value > @_VIEW_MISSING || value < @_VIEW_MISSING)) /* or NaN */\n"
"            value = episode->step > 0 ? episode->rows[0][at] : $_lows[i];\n"
"        trace[at++] = value > 1e30 ? 1e30 : value < -1e30 ? -1e30 : value;\n"
"    }\n"
"}\n"
"\n"
"/* A number of an earlier step, or of a mean that has taken in the present one. */\n"
"static inline double $_recall(const $_episode *episode, const double *trace, int32_t row,\n"
"                              int32_t at)\n"
"{\n"
"    double old = episode->step > 0 ? episode->rows[row][at] : trace[at];\n"
"    return row < @_LAGS ? old : old + $_view_double((trace[at] - old) * $_rates[row - @_LAGS]);\n"
"}\n"
"\n"
"static inline void $_look(const $_episode *episode, const double *observation, double *trace,\n"
"                          double *view)\n"
"{\n"
"    $_trace(episode, observation, trace);\n"
"    for (int32_t i = 0; i < @_ENTRIES; i++)\n"
"        *view++ = $_entry(observation, i);\n"
"    for (int32_t at = @_OBSERVED; at < @_TRACE; at++)\n"
"        *view++ = trace[at];\n"
"    for (int32_t row = 0; row < @_LAGS + @_MEANS; row++)\n"
"        for (int32_t i = 0, at = 0; i < @_ENTRIES + @_PARTS; i++)\n"
"            for (int32_t k = 0; k == 0 || k < $_codes[i]; k++, at++)\n"
"                *view++ = $_recall(episode, trace, row, at) -\n"
"                          (row < @_LAGS && $_codes[i] == 0 ? trace[at] : 0);\n"
"}\n"
"\n"
"static inline void $_keep($_episode *episode, const double *trace, const double *action)\n"
"{\n"
"    for (int32_t row = @_LAGS + @_MEANS - 1; row >= 0; row--)\n"
"        for (int32_t at = 0; at < @_TRACE; at++)\n"
"            episode->rows[row][at] =\n"
"                row == 0 ? trace[at] : $_recall(episode, trace, row - (row < @_LAGS), at);\n"
"    for (int32_t i = 0; i < @_PARTS; i++)\n"
"        episode->action[i] = action[i];\n"
"    episode->step++;\n"
"}\n";

static const char PLAY_LISTED[] =
"\n"
"static inline int32_t $_play($_episode *episode, const double *observation, const bool *mask)\n"
"{\n"
"    double trace[@_TRACE], view[@_VIEW_OBSERVATION_SIZE];\n"
"    if (!$_is_valid(observation))\n"
"        return -1;\n"
"    $_look(episode, observation, trace, view);\n"
"    int32_t number = $_view_act(view, episode->step, mask);\n"
"    double action = number;\n"
"    if (number >= 0)\n"
"        $_keep(episode, trace, &action);\n"
"    return number;\n"
"}\n";

static const char PLAY_PARTS[] =
"\n"
"static inline bool $_play_parts($_episode *episode, const double *observation, const bool *mask,\n"
"                                double *action)\n"
"{\n"
"    double trace[@_TRACE], view[@_VIEW_OBSERVATION_SIZE];\n"
"    if (!$_is_valid(observation))\n"
"        return false;\n"
"    $_look(episode, observation, trace, view);\n"
"    if (!$_view_act_parts(view, episode->step, mask, action))\n"
"        return false;\n"
"    $_keep(episode, trace, action);\n"
"    return true;\n"
"}\n";
/* clang-format on */

static void put_sources(const past_layout *past, c_header *out)
{
    int32_t count = past->entries.count + past->parts;
    double lows[MAX_WIDTH];
    header_open_array(out, "int32_t", "codes");
    for (int32_t i = 0; i < count; i++) {
        header_whole(out, past->sources[i].codes);
        lows[i] = past->sources[i].low;
    }
    header_close_array(out);
    header_doubles(out, "lows", lows, count);
    header_doubles(out, "rates", past->rates, past->rate_count);
}

void past_export(const opsdp_policy *policy, c_header *out)
{
    const past_layout *past = policy->past;
    header_put(out, "\n");
    header_define(out, "HORIZON", policy->horizon);
    header_define(out, "OBSERVATION_SIZE", past->inputs);
    header_define(out, policy->actor ? "MASK_SIZE" : "ACTIONS", policy->features->spec.actions);
    header_define(out, "PARTS", past->parts);
    header_define(out, "ENTRIES", past->entries.count);
    header_define(out, "OBSERVED", past->observed);
    header_define(out, "TRACE", past->trace);
    header_define(out, "LAGS", past->lags);
    header_define(out, "MEANS", past->rate_count);
    put_sources(past, out);
    if (past->states > 0) {
        header_define(out, "STATES", past->states);
        header_wholes(out, "radices", past->entries.radices, past->entries.count);
        header_wholes(out, "strides", past->entries.strides, past->entries.count);
    }
    header_put(out, past->states > 0 ? DIGIT_CODE : NUMBER_CODE);
    if (past->states > 0)
        header_put(out, export_texts.valid_state);
    header_put(out, PAST_CODE);
    header_put(out, policy->actor ? PLAY_PARTS : PLAY_LISTED);
    columns_export(policy, out);
}
