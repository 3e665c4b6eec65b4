/* The steps of one pass over one layer. refit.h gives the formulas. */
#ifndef OPSDP_REPLAY_PLANNERS_BACKUP_H
#define OPSDP_REPLAY_PLANNERS_BACKUP_H

#include "replay/planners/refit.h"

/* Makes room for layers of up to `states` states and `transitions` transitions. */
opsdp_status backup_allocate(backup *work, int64_t states, int64_t transitions, opsdp_error *error);

/* Empties the sums of y and y^2. */
void backup_clear(backup *work, const transition_layer *layer);

/* Sums the targets of each pair, from the values and residuals of the pass before. */
void backup_sum(backup *work, const transition_layer *layer);

/* Sets Q, the greedy actions and V, and counts the pass and its work. */
void backup_choose(backup *work, const transition_layer *layer, const refit_layer *fit,
                   const refit_pass *pass, value_range range);

/* Keeps each transition's followed residual, for the pass after. */
void backup_carry(backup *work, const transition_layer *layer, const refit_layer *fit);

static inline void backup_add(backup *work, int32_t number, int64_t pair, double target)
{
    work->targets[number] = target;
    work->sums[pair] += target;
    work->squares[pair] += target * target;
}

/* f for a logged step, by the latest pass. */
static inline double followed_share(const backup *work, const refit_layer *fit,
                                    const transition *at)
{
    if (fit->truncated[at->state] && work->request.skip_truncated)
        return 1;
    const double *values =
        work->action_values + (int64_t)at->state * work->result->map->spec.actions;
    return values[at->action] >= values[work->greedy[at->state]] ? work->request.trace : 0;
}

#endif
