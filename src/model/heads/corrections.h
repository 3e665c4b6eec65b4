/* Actions as changes to a baseline's, the action of the user's own controller. The learner is given
 * a problem whose observations end with the baseline's action, and whose actions are corrections.
 *
 * An ordered part's correction is added to it. A code's is 0 to follow the baseline, or 1 + the
 * place of the value that overrules it. A listed action counts as one code. */
#ifndef OPSDP_MODEL_HEADS_CORRECTIONS_H
#define OPSDP_MODEL_HEADS_CORRECTIONS_H

#include "model/heads/parts.h"

typedef struct correction_rule {
    bool listed;
    action_parts plant;   /* the actions that are played */
    action_parts changes; /* their corrections */
} correction_rule;

/* Makes the rule in the arena. `max_change` is NULL for the default, or has a limit for each part,
 * of which those of codes are not read. */
opsdp_status corrections_create(arena *owner, const opsdp_part *parts, int64_t count, bool listed,
                                const double *max_change, correction_rule **made,
                                opsdp_error *error);

/* A copy in the arena. */
opsdp_status corrections_copy(arena *owner, const correction_rule *rule, correction_rule **made,
                              opsdp_error *error);

/* Either may be NULL. */
bool corrections_agree(const correction_rule *one, const correction_rule *other);

/* Clips the baseline's ordered parts to their bounds. False if it is then no available action. */
bool corrections_admit(const correction_rule *rule, const bool *mask, double *baseline);

/* Adds the baseline's action to an observation of `width` numbers, or with a width of 0 to a
 * state's number. That has room for a listed action alone. */
void corrections_show(const correction_rule *rule, int32_t width, const double *baseline,
                      double *observation);

/* Writes the corrections' mask, from the plant's or NULL. */
void corrections_mask(const correction_rule *rule, const bool *mask, const double *baseline,
                      bool *allowed);

/* Writes the action to play. The baseline must have been admitted under the same mask. */
void corrections_apply(const correction_rule *rule, const bool *mask, const double *baseline,
                       const double *change, double *action);

#endif
