/* The paper's routines, line by line, for tiny problems: explicit matrices and tensors, a sum over
 * every episode, and every policy tried in place of the oracle. Of the library they use only
 * LAPACK's eigenvectors. Steps count from 0, so the roll-ins of Psi_h act before step h. */
#ifndef OPSDP_TESTS_PAPER_REFERENCE_H
#define OPSDP_TESTS_PAPER_REFERENCE_H

#include "opsdp/opsdp.h"

/* Step h has the states from h * LAYER_STATES on, and the last state ends the episode. */
enum {
    HORIZON = 4,
    ACTIONS = 2,
    LAYER_STATES = 3,
    STATES = HORIZON * LAYER_STATES + 1,
    DENSE_WIDTH = 3,
    WIDEST = STATES * ACTIONS
};

typedef struct plain_vector {
    double at[WIDEST];
} plain_vector;

typedef struct plain_matrix {
    double at[WIDEST][WIDEST];
} plain_matrix;

typedef struct trajectory {
    int32_t length;
    int32_t states[HORIZON], actions[HORIZON];
    double rewards[HORIZON];
} trajectory;

typedef struct plain_setting {
    int32_t dimension;
    plain_vector features[STATES][ACTIONS];
    opsdp_options options; /* T, n, epsilon, delta, lambda, beta, mu and nu */
} plain_setting;

/* What FitOptValue is given. `episodes` holds n of them for each roll-in in turn. */
typedef struct fit_input {
    int32_t step, rollins;
    const trajectory *episodes;
    const plain_vector *directions; /* [rollins]: v */
    const plain_matrix *designs;    /* [HORIZON]: beta I + U */
    const plain_matrix *ellipsoids; /* [HORIZON]: W^-2 */
} fit_input;

/* The printed misfit test of one later step's bonus. */
typedef struct misfit_output {
    double discrepancy, threshold; /* the largest |Delta|, and epsilon' */
    double kept;                   /* |z|^2 after the projection */
    plain_vector vector;           /* w, whatever the discrepancy */
} misfit_output;

/* DesignDir's best coordinate and sign for one roll-in. */
typedef struct design_output {
    double reach; /* kappa */
    int sign;
    int32_t left_out;                /* episodes that the indicator left out of u */
    plain_vector direction, covered; /* v and u */
} design_output;

double plain_dot(const plain_vector *one, const plain_vector *other);

/* The first action with the highest phi(x, a) . weights. */
int32_t reference_greedy(const plain_setting *setting, int32_t state, const plain_vector *weights);

/* The proxy for the range: |phi(x; W)|. */
double reference_proxy(const plain_setting *setting, const plain_matrix *ellipsoid, int32_t state);

/* Algorithm 5: b, theta-hat, and the test of the bonus at step `later`. */
double reference_bonus(const plain_setting *setting, const fit_input *input, int32_t state);
plain_vector reference_fit(const plain_setting *setting, const fit_input *input);
misfit_output reference_misfit(const plain_setting *setting, const fit_input *input, int32_t later);

/* Algorithm 6, on the n episodes of one roll-in. */
design_output reference_design(const plain_setting *setting, int32_t step,
                               const plain_matrix *design, const trajectory *episodes);

/* Algorithm 3. */
double reference_value(const plain_setting *setting, const trajectory *episodes);

/* Algorithm 7's theta-hat for f = function[state], with means for its expectations. */
plain_vector reference_linear_fit(const plain_setting *setting, const fit_input *input,
                                  int32_t later, const double *function);

#endif
