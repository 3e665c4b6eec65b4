/* What can be said of the features at one step after another, from the last to the first. */
#ifndef OPSDP_ANALYSIS_SURVEY_H
#define OPSDP_ANALYSIS_SURVEY_H

#include "analysis/optimal_design.h"
#include "analysis/projection.h"
#include "analysis/value_sweep.h"

/* Starts as {0}. */
typedef struct survey {
    value_sweep sweep;
    projection fit;
    double tolerance;
    double round_off;           /* what rewards that cancel can leave behind */
    double *fitted, *residuals; /* for dense features */

    /* What survey_back leaves for sweep.step. One-hot weights are the Q-values themselves, so they
     * have a coordinate for each of the layer's pairs. */
    bool realizable, linear_mdp;
    double misfit; /* the largest residual of a policy's Q-function, */
    int64_t worst; /* and its place among the layer's pairs */
    int64_t dimension, rank;
    const double *theta; /* [dimension][sweep.columns] */
    double theta_norm;   /* the largest among the policies */
    bool theta_exact;
    optimal_design design; /* over the policies' theta */
    double *design_range;  /* [states of the layer] */
} survey;

#define SCRATCH_SURVEY(name) __attribute__((cleanup(survey_close))) survey name = {0}

/* `policies` is as for sweep_open. */
opsdp_status survey_open(survey *view, const finite_mdp *mdp, double tolerance, int32_t policies,
                         opsdp_error *error);
opsdp_status survey_back(survey *view, opsdp_error *error);
void survey_close(survey *view);

/* The largest |theta . vector| among the policies, for a vector in the problem's coordinates. */
double survey_reach(const survey *view, const double *vector);

/* The paper's d. */
int64_t survey_dimension(const finite_mdp *mdp);

#endif
