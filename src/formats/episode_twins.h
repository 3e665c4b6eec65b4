/* A log's header as pairs of columns. A column holds values after the step only if it is the twin
 * of another, as next_obs_3 is of obs_3. So obs_is_prime is an observation like any other. */
#ifndef OPSDP_FORMATS_EPISODE_TWINS_H
#define OPSDP_FORMATS_EPISODE_TWINS_H

#include "formats/episode_headings.h"

typedef struct header_column {
    csv_cell text;     /* it ends with a zero byte */
    heading_sense own; /* as a value before the step */
    int32_t place;
    struct header_column *before, *after; /* its twin, if it has one */
    fit fit_after;                        /* of its heading as that of a twin */
    bool used;
} header_column;

/* Reads each column's `text`, and fills in the rest. `warnings` gets a line for each assumption. */
opsdp_status twins_find(header_column *columns, int32_t count, buffer *warnings,
                        opsdp_error *error);

static inline bool role_has_twins(log_role role)
{
    return role < ROLE_REWARD && role != ROLE_ACTION;
}

/* Says that two columns may mean the same. */
opsdp_status twins_refuse_same(const header_column *one, const header_column *other,
                               opsdp_error *error);

#endif
