/* Ridge fits of each action's value to a log, in a network's inputs or in its last hidden layer.
 * An action's weights are shrunk towards weights that all share, so a rare one borrows from the
 * rest. Caution is a deviation times the root of the leverage, and so shrinks as the log grows. */
#ifndef OPSDP_REPLAY_PLANNERS_LOG_HEADS_H
#define OPSDP_REPLAY_PLANNERS_LOG_HEADS_H

#include "core/watch.h"
#include "policy/policy.h"
#include "replay/neural/recipe.h"

/* The rows of whole episodes, but for those from which nothing follows. */
typedef struct log_sample {
    const replay_buffer *store;
    const recipe *how;
    int64_t count;
    int64_t *id;
    bool *fitted, *held; /* a step that is fitted, or held out; a final row is neither */
    double *values;      /* of each row's state */
    double *targets;     /* a step's reward and next value, less its own state's value */
    watch *caller;
} log_sample;

static inline const buffer_row *sample_row(const log_sample *sample, int64_t i)
{
    return replay_buffer_window(sample->store, sample->id[i], 1).row;
}

/* A sample's features. The last is 1. */
typedef struct head_features {
    const log_sample *sample;
    feature_map *map;
    int32_t width, actions;
    float *rows;   /* [count][width] */
    double *grams; /* [actions][width][width], over the fitted steps */
} head_features;

opsdp_status head_features_make(arena *owner, const log_sample *sample, feature_map *map,
                                head_features *made, opsdp_error *error);

typedef struct log_head {
    const head_features *features;
    double *ridges;    /* [actions][width] */
    double *inverses;  /* [actions + 1][width][width]: each action's, and the shared weights' */
    double *weights;   /* [actions][width]: the estimates */
    double *penalties; /* [actions][width]: the root of the leverage, as nearly as they can say */
    double *scores;    /* [actions][width]: the estimates with caution */
    double deviation;  /* of the fitted steps' residuals */
    double held_error; /* the sum of the held-out steps' squared residuals */
} log_head;

/* In place of a ridge: only the weights that stand out from their noise differ between actions. */
#define SPARSE_RIDGE 0.0

opsdp_status log_head_create(arena *owner, const head_features *features, log_head *made,
                             opsdp_error *error);

/* Fits the sample's targets with a ridge, in steps. */
opsdp_status log_head_fit(log_head *head, double ridge, opsdp_error *error);

/* The same for new targets, with the ridge as it is. */
opsdp_status log_head_refit(log_head *head, opsdp_error *error);

/* Finds the penalties of a fitted head, and its scores. Later refits keep the scores up to date. */
opsdp_status log_head_add_caution(log_head *head, opsdp_error *error);

/* Writes the weights that best give `values`, which has one for each row of the sample. */
opsdp_status head_project(const head_features *features, const double *values, double *weights,
                          opsdp_error *error);

/* Writes scores whose highest is that of the action which the log is likeliest to take. */
opsdp_status head_imitate(const head_features *features, double *scores, opsdp_error *error);

#endif
