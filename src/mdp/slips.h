/* Names that look like a slip in typing another. */
#ifndef OPSDP_MDP_SLIPS_H
#define OPSDP_MDP_SLIPS_H

#include "core/buffer.h"
#include "mdp/names.h"

enum {
    MOST_SLIPS_SHOWN = 5
};

typedef enum slip_role {
    SLIP_NEITHER,
    SLIP_SUSPECT, /* it stands where a slip would */
    SLIP_MODEL    /* it is in real use */
} slip_role;

/* Sets meant[i] to a model that suspect i resembles, or else to -1. Names resemble each other if
 * they are equal once at most one letter is left out of each. That covers a letter that is missing,
 * added, changed or moved. Names that differ in a digit, as s8 and s9 do, are meant to differ. */
opsdp_status slips_find(const char *const *names, const slip_role *roles, int32_t count,
                        int32_t *meant, opsdp_error *error);

/* Writes what is left of a name without its case, spacing, width, markup or final stop, or its way
 * of writing a number. */
void slips_fold(const char *name, buffer *folded);

#endif
