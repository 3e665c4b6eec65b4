/* From a point that is only near a face to weights that give its labels in floating point. */
#ifndef OPSDP_ORACLE_WITNESS_H
#define OPSDP_ORACLE_WITNESS_H

#include "oracle/faces.h"

/* Sets *found, and if so fills `weights`, [width]. On small integers and dyadic fractions the ties
 * are exact. On other features a tie may be out of reach of any weights. */
opsdp_status witness_weights(const distinct_states *set, const face *target, double *weights,
                             bool *found, opsdp_error *error);

/* Scales the gate along `direction` to open just the states labelled 1 at gate_threshold, with
 * the threshold about midway between the two kinds. Returns false if no scale does. */
bool witness_gate(const distinct_states *set, const uint16_t *labels, const double *direction,
                  double *gate);

double gate_threshold(const distinct_states *set);

#endif
