/* The backward fit that the linear planners share. Pass k fits the value with k + 1 steps to go:
 *
 *     y = r + g * (V(x') + f * (y' - fit(x', a'))),  Q(x, a) = fit(x, a) + bonus(x, a),
 *
 * where g is the discount, V is the largest Q of the pass before, and y' and a' are the logged next
 * step's. f is the trace if a' is greedy, and else 0: with f = 1 the target is PSDP's real return
 * with its bonuses, and with f = 0 it is LSVI's. With l the leverage phi^T Sigma^-1 phi,
 *
 *     bonus = scale * residual deviation * sqrt(min(l, 1)) + prior * ridge * l.
 *
 * The second term gives an untried pair the prior's value. Truncated states have no bonus. */
#ifndef OPSDP_REPLAY_PLANNERS_REFIT_H
#define OPSDP_REPLAY_PLANNERS_REFIT_H

#include "replay/planners/planner.h"

typedef struct refit_layer {
    regression fit;
    bool *truncated;           /* [states] */
    double *leverages, *roots; /* [pairs]: l and leverage_root(l), 0 if truncated; or NULL */
    double *residuals;         /* [transitions], when testing: y - fit of the layer's last pass */
} refit_layer;

typedef struct refit_pass {
    uint16_t *actions; /* one-hot: [states], greedy in Q */
    double *weights;   /* dense */
    double spread;     /* scale * residual deviation */
    double prior;      /* the bonus for each unit of leverage */
} refit_pass;

/* A linear plan's detail. In a problem without layers, a refit may end before pass H - 1; its last
 * pass then serves all earlier steps. */
typedef struct refit {
    const transition_table *log;
    const feature_map *map;
    observation_shape shape;
    uint64_t seed;
    refit_layer *layers;
    refit_pass *passes;
    int32_t horizon; /* the steps planned for */
    int32_t depth;
} refit;

/* What passes hand on to each other, and their scratch. Rewards and values are in units of the
 * reward scale. */
typedef struct backup {
    /* The planner sets these, and backup_open the rest. */
    plan_request request;
    ridges ridge;
    bool bonuses;   /* leverages are needed */
    bool truncates; /* the preconditioner may truncate states */
    bool following; /* some episode is followed beyond one step, so transitions cannot merge */

    arena scratch;
    opsdp_learner *learner;
    plan *made;
    refit *result;
    double unit;            /* 1 / reward scale */
    double lowest, highest; /* the extremes of a reward */
    double discount;
    bool stationary; /* the last pass serves all steps */
    int32_t passes;  /* done so far */

    double *sums, *squares, *fitted; /* [pairs]: of y, of y^2, and the fit */
    double *action_values;           /* [pairs]: Q, or -infinity if not available */
    uint16_t *greedy;                /* [states] */
    int32_t quiet_passes;            /* in a row, in which no greedy action has changed */
    /* These have an entry -1, which stays 0, for steps after which nothing follows. */
    double *values;  /* [states]: V */
    double *carried; /* [transitions]: f * (y - fit) */
    double *targets; /* [transitions]: y */
} backup;

#define SCOPED_BACKUP(name) __attribute__((cleanup(backup_free))) backup name

/* Factors each layer's regression, and makes the plan's refit. */
opsdp_status backup_open(opsdp_learner *learner, experience *seen, backup *work, plan *made,
                         opsdp_error *error);
void backup_free(backup *work);

/* The range of V in a pass. */
typedef struct value_range {
    double bottom, top;
} value_range;

/* Fits one pass to the sums of its targets, and sets its bonuses. */
typedef opsdp_status (*pass_fitter)(backup *work, int32_t step, refit_pass *pass,
                                    value_range *range, opsdp_error *error);

/* Runs the next pass, which is that of `step`. *last says whether the plan is deep enough. */
opsdp_status backup_pass(backup *work, int32_t step, pass_fitter fit, bool *last,
                         opsdp_error *error);

/* Sets the plan's start value from the latest pass. */
void backup_finish(backup *work);

/* Says what the plan's new policy is for, which steps it tells apart, and how well a log covers it.
 */
void backup_label_policy(const backup *work);

/* The ridge of an optimistic fit (kappa), and its bonuses, for features that fit. */
ridges optimistic_ridge(const plan_request *request, const transition_table *log);
void set_optimism(const backup *work, double deviation, refit_pass *pass, value_range *range);

static inline const refit_pass *refit_pass_at(const refit *result, int32_t step)
{
    return &result->passes[MAX(0, MIN(result->horizon - 1 - step, result->depth - 1))];
}

static inline const refit_layer *refit_layer_at(const refit *result, int32_t step)
{
    return &result->layers[layer_at(result->log, step) - result->log->layer];
}

static inline double leverage_root(double leverage)
{
    return sqrt(MIN(leverage, 1));
}

#endif
