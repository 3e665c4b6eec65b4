/* An instance in the form that the reduction searches. */
#ifndef OPSDP_ORACLE_RELAXATION_H
#define OPSDP_ORACLE_RELAXATION_H

#include "oracle/gated.h"

/* The states of an instance in which the choice matters, rescaled so that one step size suits all.
 * Each available action is a row: its features less those of the state's first, with every column
 * and then every state brought to size 1. "Scaled" weights apply to these rows. */
typedef struct relaxation {
    const opsdp_instance *instance;
    int32_t states, rows, width;
    int64_t *source;      /* [states]: the state's number in the instance */
    int32_t *first_row;   /* [states + 1] */
    float *columns;       /* [width][rows] */
    float *regrets;       /* [rows]: cost less the state's least, as a share of the largest */
    double *state_size;   /* [states]: what the state's rows were divided by */
    double *column_scale; /* [width]: turns a scaled weight into one for the instance's features */
    double unit;          /* the largest difference of features */
    double
        *mixing; /* NULL, or [width][width]: row i is column i in terms of those before whitening */
    double *scores; /* [rows], written by relaxation_score */
} relaxation;

opsdp_status relaxation_create(arena *owner, const opsdp_instance *instance, relaxation *problem,
                               opsdp_error *error);

/* Makes the columns orthogonal, so that random directions and steps suit correlated features too.
 * It takes as long as `width` evaluations. */
opsdp_status relaxation_whiten(arena *owner, relaxation *problem, opsdp_error *error);

void relaxation_score(const relaxation *problem, const double *scaled);

/* Weights for the instance's features, whose scores are unit * state_size times the scaled ones. */
void relaxation_unscale(const relaxation *problem, const double *scaled, double *weights);

/* The same up to a positive factor, cut to few enough bits that scores on small integers are exact.
 * A tie there is then a tie in any order of summing. */
void relaxation_weights(const relaxation *problem, const double *scaled, double *weights);

#endif
