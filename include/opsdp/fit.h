/* LinearFit (Algorithm 7): fit a function of a later state, or learn a direction of low range. */
#ifndef OPSDP_FIT_H
#define OPSDP_FIT_H

#include "opsdp.h"

/* Steps count from 0. Weights and vectors are in the problem's own feature coordinates: the
 * features of action a fill block a if they are per-action, and state x has block x * actions + a
 * if they are one-hot. Vectors are scaled so that validity means |theta . w| <= 1 for theta in the
 * problem's reward units, as in a learner's report. */
typedef struct opsdp_fit_request {
    size_t size;
    int32_t step;  /* h: the features of this step's state and action are fitted */
    int32_t later; /* l: the step whose state the function is of */
    /* f. It gets what the simulator's observe() writes, on the calling thread. */
    double (*function)(void *context, const double *observation);
    void *context;
    int64_t rollouts; /* episodes for each roll-in */

    /* Psi. Each acts before `step`, where the action is random. With none, one acts at random. */
    const opsdp_policy *const *rollins;
    int32_t rollin_count;
    const opsdp_policy *policy; /* acts after `step`; NULL acts at random */

    const double *vectors; /* [vector_count][dimension]: those of the later step's W so far */
    int32_t vector_count;
} opsdp_fit_request;

static inline opsdp_fit_request opsdp_fit_defaults(void)
{
    opsdp_fit_request request = {sizeof request, 0, 1, NULL, NULL, 10000, NULL, 0, NULL, NULL, 0};
    return request;
}

/* The paper's d, or 0 for Fourier and tile features, which have no coordinates of the user's. */
OPSDP_API int64_t opsdp_problem_dimension(const opsdp_problem *problem);

/* Fits f, set to 0 in truncated states, and checks the fit as FitOptValue does. The features must
 * not be Fourier or tile features. `weights` and `vector` each hold
 * the problem's dimension. *fits is false if the check found a misfit; `vector` is then the one to
 * add to W, and otherwise zeros. Of `options` (or NULL) it reads the seed, threads, progress
 * callback, oracle, lambda, delta, mu and nu. */
OPSDP_API opsdp_status opsdp_linear_fit(const opsdp_problem *problem,
                                        const opsdp_fit_request *request,
                                        const opsdp_options *options, double *weights,
                                        double *vector, bool *fits, opsdp_error *error);

#endif
