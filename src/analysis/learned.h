/* A run's preconditioner, rebuilt from its report. */
#ifndef OPSDP_ANALYSIS_LEARNED_H
#define OPSDP_ANALYSIS_LEARNED_H

#include "analysis/survey.h"
#include "core/ellipsoid.h"
#include "mdp/environment.h"

typedef struct learned_vector {
    int32_t step;   /* -1 for every step */
    double *values; /* in the user's units */
    double gain;    /* |W w|^2 for the W that it joined */
    double reach;   /* the largest |theta . w| found so far */
    bool exact;
} learned_vector;

/* Starts as {0}. */
typedef struct learned_run {
    arena memory;
    feature_map *map; /* with the learner's scales */
    double reward_scale, threshold;
    size_t count;
    learned_vector *vectors;
    ellipsoid shape; /* W^-2 at the current step */
    double *proxy;   /* [states of the layer], in the learner's units */
    double *work;
    float *rows;
} learned_run;

#define SCRATCH_LEARNED(name) __attribute__((cleanup(learned_close))) learned_run name = {0}

opsdp_status learned_open(learned_run *run, const char *json, const environment *world,
                          opsdp_error *error);

/* Fills `proxy` for the survey's step, and tests that step's vectors against its weights. */
opsdp_status learned_compare(learned_run *run, const survey *view, opsdp_error *error);
void learned_close(learned_run *run);

#endif
