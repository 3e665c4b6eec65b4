/* Lists of what one linear policy, or one gate, can do on the distinct states. */
#ifndef OPSDP_ORACLE_CATALOGUE_H
#define OPSDP_ORACLE_CATALOGUE_H

#include "core/hash.h"
#include "oracle/faces.h"

typedef enum exact_engine {
    BY_SWEEP,
    BY_PROGRAMS
} exact_engine;

/* Each entry is a labeling, with parameters that have been checked to give it. */
typedef struct catalogue {
    face_visitor visitor;
    const distinct_states *set;
    key_set labelings; /* keys are uint16_t[states] */
    double *weights;   /* [entries][rank]: those of the set's columns */
    bool *tied;        /* [entries]: the weights rest on a tie */
    double *trial;     /* [width] */
    size_t weight_capacity, tied_capacity;
} catalogue;

/* Declares a catalogue that is freed when its scope is left. */
#define SCRATCH_CATALOGUE(name) __attribute__((cleanup(catalogue_free))) catalogue name = {0}

/* Every labeling of Pi_base. Entry 0 is that of theta = 0. */
opsdp_status catalogue_labelings(const distinct_states *set, exact_engine engine, catalogue *list,
                                 opsdp_error *error);

/* An empty list of gates. A label is 1 where the gate opens the state. */
opsdp_status catalogue_start_gates(const distinct_states *set, catalogue *list, opsdp_error *error);

/* Adds every set of states that one gate can open, but the empty one. */
opsdp_status catalogue_sweep_gates(catalogue *list, opsdp_error *error);

/* Adds the gate along `direction`, [dimension], if it can open just the states labelled 1. */
opsdp_status catalogue_add_gate(catalogue *list, const uint16_t *labels, const double *direction,
                                opsdp_error *error);

/* Writes an entry's parameters, [width]. */
void catalogue_weights(const catalogue *list, int32_t entry, double *weights);
void catalogue_free(catalogue *list);

static inline const uint16_t *catalogue_labels(const catalogue *list, int32_t entry)
{
    return key_set_key(&list->labelings, entry);
}

static inline opsdp_status visit_labelings(const distinct_states *set, exact_engine engine,
                                           face_visitor *visitor, opsdp_error *error)
{
    return engine == BY_SWEEP ? sweep_labelings(set, visitor, error)
                              : search_labelings(set, visitor, error);
}

#endif
