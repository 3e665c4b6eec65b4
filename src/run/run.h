/* What the two modes share. A mode moves in stages. A stage either ends or leaves no trace, so a
 * run can be stopped, stored and resumed between any two, and end with the same bits. */
#ifndef OPSDP_RUN_RUN_H
#define OPSDP_RUN_RUN_H

#include <jansson.h>

#include "core/ellipsoid.h"
#include "misfit/misfit_test.h"
#include "opsdp/embed.h"
#include "run/curve.h"
#include "sample/sampler.h"
#include "select/selection.h"

/* Stored in checkpoints: add at the end. */
typedef enum ending {
    NOT_ENDED,
    ENDED_BY_BUDGET,
    ENDED_BY_RULE,
    ENDED_BY_CALLER,
    ENDED_BY_ERROR,
    ENDED_BY_TARGET
} ending;

typedef struct learning_mode {
    const char *name;
    /* Makes learner->state, and says how many preconditioners it needs. */
    opsdp_status (*create)(opsdp_learner *learner, opsdp_error *error);
    void (*destroy)(opsdp_learner *learner);
    /* Runs one stage, or sets learner->ended. */
    opsdp_status (*advance)(opsdp_learner *learner, opsdp_error *error);
    opsdp_status (*serialise)(opsdp_learner *learner, archive *file);
    /* Adds the mode's own fields to the report. False if memory ran out. */
    bool (*describe)(const opsdp_learner *learner, json_t *report);
} learning_mode;

/* The ceilings of the latest call, and the totals when they were set. 0 is no ceiling. */
typedef struct budget {
    int64_t episodes, steps;
    int64_t episodes_before, steps_before;
} budget;

enum {
    NO_REPEAT = -1
};

struct opsdp_learner {
    const opsdp_problem *problem;
    const environment *world;
    opsdp_options options; /* its checkpoint path is the learner's own copy */
    const cluster *ranks;
    opsdp_companion companion; /* or NULL */
    void *companion_context;
    sampler *source; /* during opsdp_learn */

    sample_totals totals; /* its reward extremes include the declared ones */
    int64_t rounds, oracle_calls;
    budget ceiling;
    ending ended;
    objective goal;
    double target;  /* a value that ends the run, or NaN */
    double loss;    /* of a network's latest training, or NaN */
    int64_t format; /* of the checkpoint that is being read or written */
    /* After an interruption or a resumption, the caller may give logs that the buffer holds. This
     * is the episode from which the next is expected, or NO_REPEAT. */
    int64_t repeat_from;

    feature_map *map;           /* NULL until there are observations to fit it to */
    int32_t layers;             /* the horizon, or 1 if all steps share their data */
    ellipsoid *preconditioners; /* [layers]; valid once there is a map */
    policy_selection selection;
    curve history;

    const learning_mode *mode;
    void *state;
    bool without_bonuses; /* for the benchmark of what bonuses buy */
};

static inline int32_t learner_horizon(const opsdp_learner *learner)
{
    return learner->world->simulator.horizon;
}

/* Changes the number of preconditioners, and starts them afresh. */
opsdp_status learner_set_layers(opsdp_learner *learner, int32_t layers, opsdp_error *error);

/* Takes over the reference to `map`, and starts the preconditioners afresh. */
void learner_set_map(opsdp_learner *learner, feature_map *map);

/* Fits a new map to the observations in `tables`, which are none for one-hot or table features.
 * The learner supplies the draw's seed and index. */
opsdp_status learner_calibrate(opsdp_learner *learner, const state_table *const *tables,
                               int32_t count, feature_draw draw, opsdp_error *error);

/* A job of one group that numbers its episodes after those already played. */
sample_job learner_job(const opsdp_learner *learner, int64_t rollouts, void *context);

/* The hold-out test, at the threshold for a run of `tests` tests. */
misfit_rules learner_misfit_rules(opsdp_learner *learner, double tests, double noise_floor);

/* What the ceilings still allow after `totals`. */
typedef struct allowance {
    int64_t episodes;
    int64_t vector_steps; /* steps of all copies together */
    int64_t whole;        /* episodes that fit under both, however long they turn out */
} allowance;

allowance allowance_after(const opsdp_learner *learner, const sample_totals *totals);

static inline int64_t episodes_affordable(const opsdp_learner *learner)
{
    return allowance_after(learner, &learner->totals).whole;
}

static inline bool has_budget(const opsdp_learner *learner)
{
    return learner->ceiling.episodes > 0 || learner->ceiling.steps > 0;
}

/* Adds a point to the curve, for which there must be room. */
void learner_note_returns(opsdp_learner *learner, moments returns);

/* True once evaluation has shown that the best policy meets the target. */
bool target_is_met(const opsdp_learner *learner);

/* Ellipsoids in a checkpoint: only their vectors are stored. */
opsdp_status serialise_ellipsoid(ellipsoid *shape, archive *file);

#endif
