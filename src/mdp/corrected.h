/* The simulator that a learner gets in place of one with a baseline: see heads/corrections.h. */
#ifndef OPSDP_MDP_CORRECTED_H
#define OPSDP_MDP_CORRECTED_H

#include "mdp/environment.h"

/* Rewrites a simulator that has a baseline, and its `lockstep` unless that has no copies. What they
 * then refer to is in the arena, as are *rule and *plant, the simulator as it was. */
opsdp_status correct_simulator(arena *owner, opsdp_simulator *simulator, vector_simulator *lockstep,
                               const correction_rule **rule, opsdp_simulator **plant,
                               opsdp_error *error);

/* What an observation's last number is if the baseline gave no available action. */
#define BASELINE_FAILED (-INFINITY)

#endif
