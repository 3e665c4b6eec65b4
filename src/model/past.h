/* Fixed memory: what a policy keeps of its episode's past, and the view of it that a network reads.
 *
 * Each entry of the observation, and then each part of the action before it, is a source. A code
 * gives an indicator for each of its values, and any other source gives its number. Together these
 * are a step's trace. The view is the observation's entries as they are, the action's share of the
 * trace, the traces of the last few steps, and running means of the trace at a few rates. Earlier
 * numbers are shown as differences from the present ones. Nothing here is trained. */
#ifndef OPSDP_MODEL_PAST_H
#define OPSDP_MODEL_PAST_H

#include "model/heads/parts.h"
#include "model/model.h"

/* Both are part of the policy format. */
enum {
    MOST_LAGS = 16,
    MOST_RATES = 8
};

typedef struct past_source {
    int32_t codes; /* its values, counted from `low`; or 0 for a number */
    double low;    /* a number has this value until it is first known */
} past_source;

typedef struct past_layout {
    /* The observation: a state's number if `states` is above 0, and otherwise `inputs` numbers. */
    int64_t states;
    int32_t inputs;
    entry_layout entries;
    int32_t parts;        /* of an action; a listed one is a single code */
    past_source *sources; /* [entries.count + parts] */
    int32_t lags, rate_count;
    double rates[MOST_RATES];

    /* These follow from the above. */
    int32_t observed; /* the observation's share of a trace */
    int32_t trace;
    int32_t view; /* at most MAX_WIDTH */
    int32_t kept; /* at most `view`: the count of steps, the last action, the lags and the means */
} past_layout;

/* The usual layout for a simulator, whose `parts` have a count of 0 if it lists `actions`. It
 * refuses a view that would be too wide. */
opsdp_status past_create(arena *owner, const opsdp_simulator *simulator, int64_t states,
                         int32_t inputs, int32_t actions, const action_parts *parts,
                         past_layout **made, opsdp_error *error);

/* Check the arena afterwards. */
past_layout *past_copy(arena *owner, const past_layout *from);

/* Works out the sizes that follow from the sources. False if the view is too wide. */
bool past_measure(past_layout *past);

/* In all that follows, `kept` is all zeros at the start of an episode. */
void past_trace(const past_layout *past, const double *kept, const double *observation,
                double *trace);
void past_view(const past_layout *past, const double *kept, const double *observation,
               double *view);

/* Takes in a step: its observation, and the action that was taken on it. */
void past_keep(const past_layout *past, double *kept, const double *observation,
               const double *action);

/* What a network may assume of each number of the view. */
typedef enum view_kind {
    VIEW_ENTRY, /* an entry of the observation */
    VIEW_INDICATOR,
    VIEW_MEASUREMENT
} view_kind;

void past_view_kinds(const past_layout *past, view_kind *kinds);

/* The field "memory" of a policy file. Reading needs the action's parts and the view's width. */
void past_write(const past_layout *past, json_writer *out);
opsdp_status past_read(const json_t *fields, int32_t parts, int32_t view, arena *owner,
                       past_layout **made, opsdp_error *error);

#endif
