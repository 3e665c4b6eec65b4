/* Two ways to visit every labeling that Pi_base can give.
 *
 * The hyperplanes theta . (phi(x,a) - phi(x,a')) = 0 cut weight space into faces: open cells, and
 * the pieces of lower dimension between them, on which some actions tie. The labeling is constant
 * on each face. The face theta = 0 is left to the caller. */
#ifndef OPSDP_ORACLE_FACES_H
#define OPSDP_ORACLE_FACES_H

#include "oracle/distinct.h"

enum {
    MAX_SWEEP_DIMENSION = 6
};

typedef struct face {
    const uint16_t *labels; /* [states] */
    int64_t price;          /* the labels' regret, plus 1 if there are ties */
    const double *point;    /* [dimension]: inside the face, up to round-off */
    const int32_t *ties;    /* pairs whose hyperplanes meet in the face's span */
    int32_t tie_count;
} face;

typedef struct face_visitor face_visitor;
struct face_visitor {
    /* Only faces of a lower price are visited. `visit` may lower it. */
    int64_t ceiling;
    /* Asked before a face's point is worked out. NULL marks a visitor that seeks the cheapest
     * face, to which cheaper ones are shown first. */
    bool (*wants)(const face_visitor *visitor, const uint16_t *labels, bool tied);
    opsdp_status (*visit)(face_visitor *visitor, const face *found, opsdp_error *error);
};

/* Walks round the circles in which hyperplanes meet. Fast in low dimension. */
opsdp_status sweep_labelings(const distinct_states *set, face_visitor *visitor, opsdp_error *error);

/* The same for the cells of the hyperplanes g . (phi(x,a) - phi(x,a')) = gamma. A point is
 * (g, gamma), and a label is 1 if the gate opens the state. */
opsdp_status sweep_gates(const distinct_states *set, face_visitor *visitor, opsdp_error *error);

/* The paper's breadth-first search, by linear programs. Suits few states in any dimension. */
opsdp_status search_labelings(const distinct_states *set, face_visitor *visitor,
                              opsdp_error *error);

#endif
