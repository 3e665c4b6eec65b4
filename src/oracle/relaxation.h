/* The smooth problem that stands in for classification over Pi_base. */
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
    double unit;          /* instance's score = unit * state_size * scaled score */
    double *scores;       /* [rows], written by relaxation_score */
    double *slopes, *point;
} relaxation;

typedef enum relaxed_loss {
    EXPECTED_REGRET, /* of the softmax policy: close to the true cost, but not convex */
    CROSS_ENTROPY    /* against the cheapest actions: convex, and right if they can all be had */
} relaxed_loss;

opsdp_status relaxation_create(arena *owner, const opsdp_instance *instance, relaxation *problem,
                               opsdp_error *error);

void relaxation_score(const relaxation *problem, const double *scaled);

/* Runs L-BFGS from `scaled` on the chosen states, and leaves there the point of least unrelaxed
 * cost among all that it visited. */
opsdp_status relaxation_minimise(const relaxation *problem, const bool *chosen, relaxed_loss loss,
                                 int iterations, double *scaled, opsdp_error *error);

void relaxation_unscale(const relaxation *problem, const double *scaled, double *weights);

#endif
