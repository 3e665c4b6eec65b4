/* One pass of replay mode's backward fit, over one layer of the log. refit.h gives the formulas.
 * Rewards and values are in units of the reward scale. */
#ifndef OPSDP_REPLAY_PLANNERS_BACKUP_H
#define OPSDP_REPLAY_PLANNERS_BACKUP_H

#include "replay/planners/refit.h"

/* What passes hand on to each other, and their scratch. */
typedef struct backup {
    const refit_settings *settings;
    const feature_map *map;
    double unit;            /* 1 / reward scale */
    double lowest, highest; /* the extremes of a reward */
    double hope;            /* the return that an untried pair is credited with, at the least */
    ridges ridge;
    bool approximate; /* the features are built, or the refit is by sweeps */
    int32_t horizon;
    bool following; /* some episode is followed beyond one step, so transitions cannot merge */
    int32_t passes; /* done so far */

    double *sums, *squares, *fitted; /* [pairs]: of y, of y^2, and the fit */
    double *action_values;           /* [pairs]: Q, or -infinity if not available */
    uint16_t *greedy;                /* [states] */
    int64_t changes;                 /* states whose greedy action differs from the pass before */
    /* These have an entry -1, which stays 0, for steps after which nothing follows. */
    double *values;  /* [states]: V */
    double *carried; /* [transitions]: f * (y - fit) */
    double *targets; /* [transitions]: y */
} backup;

/* Makes room for layers of up to `states` states and `transitions` transitions. */
opsdp_status backup_allocate(arena *owner, backup *work, int64_t states, int64_t transitions,
                             opsdp_error *error);

/* Fills `pass`, whose weights or actions must have room. */
void backup_run(backup *work, const transition_layer *layer, const refit_layer *fit,
                refit_pass *pass);

#endif
