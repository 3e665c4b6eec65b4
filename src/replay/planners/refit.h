/* Replay mode's backward fit over the whole log. Pass k fits the value with k + 1 steps to go:
 *
 *     y = r + V(x') + f * (y' - fit(x', a')),      Q(x, a) = fit(x, a) + bonus(x, a),
 *
 * where V is the largest Q of the pass before, and y' and a' are the logged next step's. f is
 * `follow` if a' is greedy, and else 0: with f = 1 the target is PSDP's real return with its
 * bonuses, and with f = 0 it is LSVI's. With l the leverage phi^T Sigma^-1 phi,
 *
 *     bonus = scale * residual deviation * sqrt(min(l, 1)) + prior * ridge * l.
 *
 * The second term gives an untried pair the prior's value. Truncated states have no bonus. */
#ifndef OPSDP_REPLAY_PLANNERS_REFIT_H
#define OPSDP_REPLAY_PLANNERS_REFIT_H

#include "buffer/transitions.h"
#include "run/run.h"

typedef enum refit_purpose {
    FOR_EXPLORING, /* the prior is the highest return */
    FOR_ACTING,    /* no optimism: gives a policy */
    FOR_CHECKING   /* as for acting, and keeps the residuals */
} refit_purpose;

typedef struct refit_settings {
    refit_purpose purpose;
    double scale; /* of the bonus, when exploring */
    double follow;
    /* Follow every step through a truncated state, whatever its action. If all Q-functions are
     * linear, values may be bootstrapped only from states of high range. */
    bool skip_truncated;
    /* For long horizons without layers, where features only approximate: each pass is a sweep that
     * refits one discounted value, and takes y' from itself. A dozen then see as far as a hundred
     * passes would. */
    bool sweeping;
} refit_settings;

typedef struct refit_layer {
    regression fit;
    bool *truncated;           /* [states] */
    double *leverages, *roots; /* [pairs]: l and leverage_root(l), 0 if truncated; or NULL */
    double *residuals;         /* [transitions], when checking: y - fit of the layer's last pass */
} refit_layer;

typedef struct refit_pass {
    uint16_t *actions; /* one-hot: [states], greedy in Q */
    double *weights;   /* dense */
    double spread;     /* scale * residual deviation */
    double prior;      /* the bonus for each unit of leverage */
} refit_pass;

/* Starts as {0}. In a problem without layers, a refit may end before pass H - 1; its last pass then
 * serves all earlier steps. */
typedef struct refit {
    arena memory;
    const transition_table *log;
    refit_layer *layers;
    refit_pass *passes;
    int32_t depth;
    bool approximate;     /* the features are built, or the refit is by sweeps */
    double start_value;   /* the mean V of first states, in the problem's units */
    double work;          /* the refit's cost, in visits to a pair of a table */
    opsdp_policy *policy; /* if for acting */
} refit;

#define SCOPED_REFIT(name) __attribute__((cleanup(refit_free))) refit name = {0}

opsdp_status refit_run(opsdp_learner *learner, transition_table *log,
                       const refit_settings *settings, refit *result, opsdp_error *error);
void refit_free(refit *result);

static inline const refit_pass *refit_pass_at(const refit *result, int32_t step)
{
    return &result->passes[MIN(result->log->horizon - 1 - step, result->depth - 1)];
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
