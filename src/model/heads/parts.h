/* An action as a vector of parts. Each is a code, an ordered whole number or a real, and the vector
 * holds their values in the problem's own units.
 *
 * To a network, a part with `choices` is one indicator for each value. Any other is a position in
 * [-1, 1]. So sizes add up, and never multiply. */
#ifndef OPSDP_MODEL_HEADS_PARTS_H
#define OPSDP_MODEL_HEADS_PARTS_H

#include "core/memory.h"
#include "core/random.h"
#include "network/layers/layer.h"
#include "text/c_header.h"

typedef struct action_part {
    double low, high;
    bool whole;
    int32_t choices;        /* its values, if each has its own score; else 0 */
    int32_t input_at;       /* its first input of a critic, and its first score of an actor */
    int32_t flags, flag_at; /* in a mask; none unless its values are few */
    int32_t listed;         /* its values in the list of actions */
} action_part;

/* Starts as {0}, which has no parts. */
typedef struct action_parts {
    int32_t count, inputs, flags;
    int32_t listed; /* actions in the list, or 0 if there would be too many */
    const opsdp_part *given;
    const action_part *part;
} action_parts;

/* Checks the parts, and copies them into the arena. */
opsdp_status parts_create(arena *owner, const opsdp_part *given, int64_t count, action_parts *made,
                          opsdp_error *error);

/* The first part in which the two differ, or -1. Their counts must be the same. */
int32_t parts_difference(const action_parts *one, const action_parts *other);

/* In all that follows, a mask may be NULL. This gives the part's own flags, or NULL. */
static inline const bool *part_mask(const action_part *part, const bool *mask)
{
    return mask && part->flags > 0 ? mask + part->flag_at : NULL;
}

/* True if each part has a value that the mask allows. */
bool parts_are_available(const action_parts *parts, const bool *mask);

/* The first part whose value is none of its own, or is forbidden; or -1. */
int32_t parts_flaw(const action_parts *parts, const bool *mask, const double *action);

/* An ordered part's allowed value that is nearest to a position. */
double part_value_at(const action_part *part, const bool *mask, double position);
double part_position(const action_part *part, double value);

void parts_draw_uniform(const action_parts *parts, const bool *mask, random_stream *random,
                        double *action);

/* Writes one active input for each part. */
void parts_encode(const action_parts *parts, const double *action, active_input *active);

/* The list has every combination of each part's listed values, the last part running fastest. A
 * real's are evenly spaced, both bounds among them. */
void parts_listed_action(const action_parts *parts, int32_t number, double *action);

/* The number of the nearest listed action, of those that `allowed` marks; or -1. */
int32_t parts_nearest_listed(const action_parts *parts, const double *action, const bool *allowed);

/* Writes the arrays `lows` and `highs` into an exported header. */
void parts_export_bounds(const action_parts *parts, c_header *out);

#endif
