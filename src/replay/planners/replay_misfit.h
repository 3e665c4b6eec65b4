/* The misfit check in replay mode. If a fit is right, its residuals have mean 0 on every set of
 * steps that a policy and a half-space of the previous step's features pick out, whatever policy
 * logged them. Odd episodes are held out.
 *
 * Returns are checked first: a misfit there means that the features break the assumption. If they
 * pass, the next state's bonus is checked, and a misfit there extends that step's W. */
#ifndef OPSDP_REPLAY_PLANNERS_REPLAY_MISFIT_H
#define OPSDP_REPLAY_PLANNERS_REPLAY_MISFIT_H

#include "replay/planners/refit.h"

/* `fits` is a refit FOR_TESTING. *misfit_step is the step at which returns fit worst, or -1 if they
 * pass. Bonuses are tested only if asked for. */
opsdp_status test_refit(opsdp_learner *learner, const refit *fits, bool bonuses,
                        int32_t *misfit_step, opsdp_error *error);

#endif
