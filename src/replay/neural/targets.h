/* The targets of a window of steps. With V the best value, and a' the next action that was taken:
 *
 *     G = r + discount * (V(x') + trace * (G' - V(x'))),      y = G - advantage * (V(x) - Q(x, a)).
 *
 * G is the paper's real return, followed as far as the window goes (Peng's lambda-return). The
 * second term is advantage learning. Values leave out the recipe's offset. */
#ifndef OPSDP_REPLAY_NEURAL_TARGETS_H
#define OPSDP_REPLAY_NEURAL_TARGETS_H

#include "replay/neural/recipe.h"

/* PopArt's statistics: a value is level + scale * a head's output. */
typedef struct popart {
    double level, scale;
} popart;

static inline double popart_value(popart units, double output)
{
    return units.level + units.scale * output;
}

/* What a head estimates: the rewards, or the novelty that later steps will meet. */
enum {
    REWARD,
    NOVELTY,
    SIGNALS
};

/* What the network makes of one row. */
typedef struct row_values {
    double best[SIGNALS]; /* the novelty includes that of the best action itself */
    double taken;         /* the rewards' value of the action that was taken */
} row_values;

/* True if nothing is earned after the step whose successor is this row. */
static inline bool nothing_follows(const recipe *how, const buffer_row *next)
{
    return (next->flags & FINAL_ROW && next->flags & TERMINATED) || next->step == how->horizon;
}

static inline bool has_target(row_window rows, int32_t i)
{
    return i + 1 < rows.count && !(rows.row[i].flags & FINAL_ROW);
}

/* Writes the targets of the rows that have one. */
void window_targets(const recipe *how, const popart statistics[SIGNALS], row_window rows,
                    const row_values *values, double (*targets)[SIGNALS]);

#endif
