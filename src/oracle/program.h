/* Feasibility of bounds on the differences' scores: the one place that calls Clp. */
#ifndef OPSDP_ORACLE_PROGRAM_H
#define OPSDP_ORACLE_PROGRAM_H

#include "oracle/distinct.h"

#ifdef OPSDP_HAVE_CLP
#define HAVE_LINEAR_PROGRAMS true
#else
#define HAVE_LINEAR_PROGRAMS false
#endif

/* Is there a point with lower[k] <= point . difference_k / length_k <= upper[k] for each pair k?
 * The caller writes the bounds, which may be infinite. */
typedef struct linear_program {
    const distinct_states *set;
    void *model;
    double *lengths, *lower, *upper; /* [pairs] */
} linear_program;

/* Declares a program that is closed when its scope is left. */
#define SCRATCH_PROGRAM(name) __attribute__((cleanup(program_close))) linear_program name = {0}

opsdp_status program_open(arena *owner, const distinct_states *set, linear_program *program,
                          opsdp_error *error);
void program_close(linear_program *program);

/* Makes every bound infinite. */
void program_relax(linear_program *program);

/* Whether `point` meets the bounds of pairs first to end - 1. */
bool program_admits(const linear_program *program, const double *point, int32_t first, int32_t end);

/* `point` is [dimension], and is written only if there is one. */
opsdp_status program_solve(linear_program *program, double *point, bool *feasible,
                           opsdp_error *error);

#endif
