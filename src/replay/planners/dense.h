/* What the two planners for fixed dense features share. */
#ifndef OPSDP_REPLAY_PLANNERS_DENSE_H
#define OPSDP_REPLAY_PLANNERS_DENSE_H

#include "replay/planners/refit.h"

/* The ridge for features that only approximate, and their bonuses with `to_go` steps to go. */
ridges approximate_ridge(const feature_map *map);
void set_approximate_optimism(const backup *work, double deviation, double to_go, refit_pass *pass,
                              value_range *range);

/* Fits the pass's weights to the sums. Returns the residual deviation, if there are bonuses. */
double dense_fit(backup *work, const transition_layer *layer, const regression *fit,
                 refit_pass *pass);

/* With a log alone, the bonuses become penalties. `exact` features have a small ridge. */
void set_pessimism(const backup *work, bool exact, double deviation, refit_pass *pass,
                   value_range range);

/* Completes the plan after its last pass. `widening` is that of advantage learning, or 0. */
opsdp_status dense_finish(backup *work, double widening, opsdp_error *error);

/* The action with the highest optimistic value. */
int32_t dense_explore(const plan *made, void *scratch, episode *so_far, const double *observation,
                      random_stream *random);

/* The same with temporally extended epsilon-greedy. Approximate values have false peaks, on which a
 * fixed plan would sit out its episode. */
int32_t dense_explore_with_holds(const plan *made, void *scratch, episode *so_far,
                                 const double *observation, random_stream *random);

#endif
