/* Which sets of states a policy's gates can open together. */
#ifndef OPSDP_ORACLE_UNIONS_H
#define OPSDP_ORACLE_UNIONS_H

#include "oracle/catalogue.h"
#include "oracle/program.h"

enum {
    MAX_GATED_STATES = 26
};

/* Bit x stands for distinct state x. */
typedef uint32_t state_mask;

/* By sweep, every gate is listed at the start. By programs, gates are found as they are needed,
 * which is exact only if a policy may have as many gates as there are states. */
typedef struct gate_unions {
    catalogue gates;
    linear_program program;
    state_mask *masks; /* [gates]: what each opens */
    size_t mask_capacity;
    state_mask *reach; /* by sweep, [2^states]: all that gates open without leaving a set */
} gate_unions;

/* Declares unions that are freed when their scope is left. */
#define SCRATCH_UNIONS(name) __attribute__((cleanup(unions_free))) gate_unions name = {0}

opsdp_status unions_create(arena *owner, const distinct_states *set, exact_engine engine,
                           gate_unions *unions, opsdp_error *error);
void unions_free(gate_unions *unions);

/* Looks for at most `limit` gates that together open just `wanted`. Their entries in the catalogue
 * go to `chosen`, and their number to *count, which is -1 if there are none. */
opsdp_status unions_cover(gate_unions *unions, state_mask wanted, int32_t limit, int32_t *chosen,
                          int32_t *count, opsdp_error *error);

#endif
