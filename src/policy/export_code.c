/* This mirrors policy.c and core/kernels.c, operation for
 * operation. tests/c/test_export.c compiles it and compares the actions. */
#include "policy/export_code.h"

/* clang-format off */
const export_code export_texts = {
.about_ids =
"/* A policy learned by opsdp. It needs C99 or C++, and no library or allocation.\n"
" *\n"
" *     int64_t $_act(int64_t state_id, int64_t step);\n"
" *\n"
" * returns the id of an action that the state offers. Steps count from 0, and those past the\n"
" * horizon act as its last. It returns -1 for a negative step, an unknown id, or a state with no\n"
" * actions. Do not compile it with -ffast-math. */\n",

.about_observations =
"/* A policy learned by opsdp. It needs C99 or C++, and no library or allocation.\n"
" *\n"
" *     int32_t $_act(const double *observation, int64_t step, const bool *mask);\n"
" *\n"
" * returns an action, counted from 0. The observation has @_OBSERVATION_SIZE numbers, and\n"
" * the mask marks the available actions, or is NULL. Steps count from 0, and those past the horizon\n"
" * act as its last. It returns -1 for a negative step, an observation that is not finite or not a\n"
" * state, or an empty mask. Do not compile it with -ffast-math. */\n",

.find =
"\n"
"/* The last place from low up to high - 1 whose value is at most the key; low if there is none. */\n"
"static inline int64_t $_find(const int64_t *rising, int64_t low, int64_t high, int64_t key)\n"
"{\n"
"    while (high - low > 1) {\n"
"        int64_t middle = low + (high - low) / 2;\n"
"        if (rising[middle] <= key)\n"
"            low = middle;\n"
"        else\n"
"            high = middle;\n"
"    }\n"
"    return low;\n"
"}\n",

.choose_listed =
"\n"
"/* A listed state takes each run's action from that run's step on. Where the mask forbids it, the\n"
" * state's ranking decides. Other states take their first available action. */\n"
"static inline int32_t $_choose(int64_t state, int64_t step, const bool *mask)\n"
"{\n"
"    int64_t place = $_find($_listed, 0, @_LISTED, state);\n"
"    bool listed = place < @_LISTED && $_listed[place] == state;\n"
"    if (listed) {\n"
"        int64_t run = $_first_run[place + 1] - 1;\n"
"        while ($_run_step[run] > step)\n"
"            run--;\n"
"        if (!mask || mask[$_run_action[run]])\n"
"            return $_run_action[run];\n"
"    }\n"
"    for (int32_t rank = 0; rank < @_ACTIONS; rank++) {\n"
"        int32_t action = listed ? $_ranking[place * @_ACTIONS + rank] : rank;\n"
"        if (!mask || mask[action])\n"
"            return action;\n"
"    }\n"
"    return -1;\n"
"}\n",

.rounding =
"\n"
"/* These keep a compiler from fusing a product with a sum, which would round otherwise than opsdp\n"
" * does, and could break a near tie the other way. */\n"
"static inline float $_float(float value)\n"
"{\n"
"    volatile float rounded = value;\n"
"    return rounded;\n"
"}\n"
"\n"
"static inline double $_double(double value)\n"
"{\n"
"    volatile double rounded = value;\n"
"    return rounded;\n"
"}\n",

.dot =
"\n"
"static inline double $_dot(const float *values, const double *weights)\n"
"{\n"
"    double partial[8] = {0}, sum = 0;\n"
"    for (int32_t i = 0; i < @_WIDTH; i++)\n"
"        partial[i % 8] += $_double((double)values[i] * weights[i]);\n"
"    for (int32_t lane = 0; lane < 8; lane++)\n"
"        sum += partial[lane];\n"
"    return sum;\n"
"}\n",

.choose_dense =
"\n"
"/* The first available action with the highest score. The layers of weights serve the last steps,\n"
" * and layer 0 all earlier ones. Either each action has a row of features or a block of weights. */\n"
"static inline int32_t $_choose(const double *given, int64_t step, const bool *mask)\n"
"{\n"
"    int64_t layer = step < @_REACH - @_LAYERS ? 0 : step - (@_REACH - @_LAYERS);\n"
"    const double *weights = $_weights + layer * @_BLOCKS * @_WIDTH;\n"
"    float values[@_WIDTH] = {0};\n"
"    int32_t best = -1;\n"
"    double best_score = 0;\n"
"    for (int32_t action = 0; action < @_ACTIONS; action++) {\n"
"        if (mask && !mask[action])\n"
"            continue;\n"
"        if (best < 0 || @_ROWS > 1)\n"
"            $_features(given + action % @_ROWS * @_INPUTS, step, values);\n"
"        double score = $_dot(values, weights + action % @_BLOCKS * @_WIDTH);\n"
"        if (best < 0 || score > best_score) {\n"
"            best = action;\n"
"            best_score = score;\n"
"        }\n"
"    }\n"
"    return best;\n"
"}\n",

.state_itself =
"\n"
"static inline int32_t $_choose_in_state(int64_t state, int64_t step, const bool *mask)\n"
"{\n"
"    return $_choose(state, step, mask);\n"
"}\n",

.state_as_number =
"\n"
"static inline int32_t $_choose_in_state(int64_t state, int64_t step, const bool *mask)\n"
"{\n"
"    double number = (double)state;\n"
"    return $_choose(&number, step, mask);\n"
"}\n",

.state_in_table =
"\n"
"static inline int32_t $_choose_in_state(int64_t state, int64_t step, const bool *mask)\n"
"{\n"
"    return $_choose($_table + state * @_ROWS * @_INPUTS, step, mask);\n"
"}\n",

.act_on_ids =
"\n"
"static inline int64_t $_act(int64_t state_id, int64_t step)\n"
"{\n"
"    int64_t state = $_find($_state_ids, 0, @_STATES, state_id);\n"
"    if (step < 0 || $_state_ids[state] != state_id)\n"
"        return -1;\n"
"    bool mask[@_ACTIONS] = {false};\n"
"    for (int64_t pair = $_first_pair[state]; pair < $_first_pair[state + 1]; pair++)\n"
"        mask[$_pair_action[pair]] = true;\n"
"    int32_t action = $_choose_in_state(state, step < @_REACH ? step : @_REACH - 1, mask);\n"
"    return action < 0 ? -1 : $_action_ids[action];\n"
"}\n",

.state_id =
"\n"
"/* The id that $_act takes for a state's name in UTF-8, or -1. It tries each name in turn. */\n"
"static inline int64_t $_state_id(const char *name)\n"
"{\n"
"    for (int64_t state = 0; state < @_STATES; state++)\n"
"        for (int32_t at = 0; name[at] == $_state_names[state][at]; at++)\n"
"            if (name[at] == 0)\n"
"                return state;\n"
"    return -1;\n"
"}\n",

.action_name =
"\n"
"/* The name of an action that $_act returned, or \"\" for -1. */\n"
"static inline const char *$_action_name(int64_t action_id)\n"
"{\n"
"    return action_id >= 0 && action_id < @_ACTIONS ? $_action_names[action_id] : \"\";\n"
"}\n",

.act_on_states =
"\n"
"static inline int32_t $_act(const double *observation, int64_t step, const bool *mask)\n"
"{\n"
"    double state = observation[0];\n"
"    if (step < 0 || !(state >= 0 && state < (double)@_STATES) || state > (double)(int64_t)state)\n"
"        return -1;\n"
"    return $_choose_in_state((int64_t)state, step < @_REACH ? step : @_REACH - 1, mask);\n"
"}\n",

.valid_state =
"\n"
"static inline bool $_is_valid(const double *observation)\n"
"{\n"
"    double state = observation[0];\n"
"    return state >= 0 && state < (double)@_STATES && state <= (double)(int64_t)state;\n"
"}\n",

.act_on_numbers =
"\n"
"static inline int32_t $_act(const double *observation, int64_t step, const bool *mask)\n"
"{\n"
"    if (!$_is_valid(observation))\n"
"        return -1;\n"
"    return step < 0 ? -1 : $_choose(observation, step < @_REACH ? step : @_REACH - 1, mask);\n"
"}\n",
};
/* clang-format on */
