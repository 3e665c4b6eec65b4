/* The misfit test. If targets have a mean that is linear in the features, then their residuals
 * have mean 0 on every set of samples that is picked by what came before and by a policy. The
 * oracle looks for a policy on which they do not.
 *
 * The hold-out test lets it look at one half of the samples, and judges its choice on the other,
 * which has a fit of its own. With c = the choice's indicator less its fit, and r the residuals,
 *
 *     z = sum of c r / sqrt(max(sum of c^2 r^2, (mean of r^2 + noise_floor^2) * sum of c^2)).
 *
 * The first variance holds for uneven noise. The second guards against a sample that by chance has
 * none of a rare large residual, and against round-off where there is no noise. */
#ifndef OPSDP_MISFIT_MISFIT_TEST_H
#define OPSDP_MISFIT_MISFIT_TEST_H

#include "regression/ridge.h"

/* A noise floor, as a share of the largest target. It hides the rounding of features to floats,
 * which an ill-conditioned fit magnifies. */
#define MISFIT_ROUND_OFF 1e-4

typedef struct misfit_sample {
    int32_t state;
    int32_t set; /* picked by what came before the state; -1 for none */
    int16_t action;
    bool held_out;
} misfit_sample;

typedef struct misfit_rules {
    const opsdp_options *options; /* for its oracle */
    int64_t *oracle_calls;
    pool *workers;
    double threshold; /* on |z|; if printed, on |sum of r| over the chosen samples */
    double noise_floor;
    bool printed; /* no sample is held out, and the fit has the learner's own ridge */
    double ridge; /* if printed */
} misfit_rules;

/* A test's samples, in two halves that each have a fit of their own. */
typedef struct misfit_test {
    misfit_rules rules;
    const state_table *states;
    const misfit_sample *samples;
    int64_t count;
    regression halves[2];
    double *residuals; /* [count], of the latest targets */
    double *weights;   /* [count]: c, once a misfit is found; 0 in the other half */
} misfit_test;

typedef struct misfit {
    bool found;
    double score;       /* the largest that was held against the threshold */
    double discrepancy; /* mean residual of the samples behind that score */
} misfit;

/* The |z| that a run of `tests` tests passes by chance with probability `confidence` at most. */
double misfit_threshold(double confidence, double tests);

/* The states must be described. The samples' sets may change until misfit_search. */
opsdp_status misfit_open(arena *owner, const misfit_rules *rules, const state_table *states,
                         const misfit_sample *samples, int64_t count, misfit_test *test,
                         opsdp_error *error);

/* Fits one target for each sample, and keeps the residuals. */
opsdp_status misfit_fit(misfit_test *test, const double *targets, opsdp_error *error);

/* Tests the residuals on each of the sets 0 .. sets - 1, for both signs. */
opsdp_status misfit_search(misfit_test *test, int32_t sets, misfit *result, opsdp_error *error);

#endif
