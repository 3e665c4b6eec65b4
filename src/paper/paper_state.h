/* The variables of Optimistic-PSDP (Algorithm 1). Steps count from 0 here, and from 1 in the paper:
 * the roll-in set Psi_h leads up to step h. */
#ifndef OPSDP_PAPER_PAPER_STATE_H
#define OPSDP_PAPER_PAPER_STATE_H

#include "policy/composed.h"
#include "run/run.h"

/* A roll-in that DesignDir found for step h. It follows roll-in `entry` of Psi_layer, then its own
 * round's greedy policy, and at step h the greedy rule of its direction v. */
typedef struct design_origin {
    int32_t layer, entry;
} design_origin;

/* What one round adds. Each array has an item for each step. */
typedef struct paper_round {
    greedy_rule *greedy;     /* theta-hat */
    greedy_rule *directions; /* v */
    design_origin *origins;
} paper_round;

typedef struct paper_state {
    arena memory;
    paper_round *rounds; /* those that are done, and the one under way */
    size_t round_capacity;
    int64_t rounds_made;
    ellipsoid *designs; /* [horizon]: beta I + U */
    bool *offered;      /* one-hot: [dimension], the pairs that fits have met */

    /* A round is H fits, H slices of DesignDir and one evaluation; `stage` counts those done. */
    int32_t stage;
    int64_t rollouts; /* n; 0 between rounds */
    double *reach;    /* [horizon]: DesignDir's kappa so far */
    double *covered;  /* [horizon][dimension]: its u so far */

    int64_t widest_layer; /* most pairs seen at one step */
    int64_t last_update;  /* rounds begun when a preconditioner last grew */
    int64_t least_rounds; /* T is at least this, once a finished run is given more budget */
    int64_t last_rollouts;

    _Atomic double *bonus_memo; /* [horizon][states], or NULL; see bonus.h */
} paper_state;

extern const learning_mode paper_mode;

/* |Psi_h|. Entry 0 acts at random, and entry j was found in round j - 1. */
static inline int32_t rollin_count(const opsdp_learner *learner, int32_t layer)
{
    return layer == 0 ? 1 : (int32_t)learner->rounds + 1;
}

static inline paper_round *current_round(const opsdp_learner *learner)
{
    return &((paper_state *)learner->state)->rounds[learner->rounds];
}

/* Makes room for the round after those made, and on first use for all that needs the map. */
opsdp_status paper_add_round(opsdp_learner *learner, opsdp_error *error);
opsdp_status paper_serialise(opsdp_learner *learner, archive *file);

/* FitOptValue at `step`: sets the round's greedy rule there, and may extend later steps' W. */
opsdp_status fit_optimistic_value(opsdp_learner *learner, int32_t step, opsdp_error *error);

/* DesignDir for every step from `layer` on, over the roll-ins of Psi_layer. After the last layer,
 * the round's directions, origins and `covered` are DesignDir's results. */
opsdp_status search_design(opsdp_learner *learner, int32_t layer, opsdp_error *error);

#endif
