/* An observation that is too large to learn from is shrunk as it comes in: each square patch of an
 * image's pixels becomes one cell, which holds their mean. The learner keeps only the result, and
 * a policy shrinks what it is given in the same way. */
#ifndef OPSDP_MODEL_LENS_H
#define OPSDP_MODEL_LENS_H

#include "model/arrays.h"
#include "text/c_header.h"
#include "text/json_fields.h"

/* Starts as {0}, which shrinks nothing. */
typedef struct lens {
    int32_t width;     /* of the observation as it is given, or 0 */
    array_list images; /* as they lie in that */
} lens;

/* For an observation of `width` numbers, which is past MAX_WIDTH. It changes the arrays to those of
 * the shrunk one. `entries` may be NULL. */
opsdp_status lens_choose(int32_t width, const opsdp_entry *entries, array_list *arrays, lens *made,
                         opsdp_error *error);

/* The numbers of a shrunk observation. */
int32_t lens_cells(const lens *own);

/* What is known of each. */
void lens_entries(const lens *own, const opsdp_entry *given, opsdp_entry *entries);

void lens_shrink(const lens *own, const double *observation, double *cells);

/* The observation itself if nothing is to be shrunk, and otherwise the result in `room`. */
static inline const double *lens_view(const lens *own, const double *observation, double *room)
{
    if (own->width == 0)
        return observation;
    lens_shrink(own, observation, room);
    return room;
}

bool lens_same(const lens *one, const lens *other);

/* Refuses a lens that shrinks. `what` is the thing that it does not go with. */
opsdp_status lens_check_none(const lens *own, const char *what, opsdp_error *error);

/* The field "shrink" of a policy file, whose features read `cells` numbers. */
void lens_write(const lens *own, json_writer *out);
opsdp_status lens_read(const json_t *fields, int32_t cells, lens *own, opsdp_error *error);

/* Defines $_shrink(observation, cells), which mirrors lens_shrink. */
void lens_export(const lens *own, c_header *out);

#endif
