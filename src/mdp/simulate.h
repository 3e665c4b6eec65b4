/* Playing a finite MDP. */
#ifndef OPSDP_MDP_SIMULATE_H
#define OPSDP_MDP_SIMULATE_H

#include "mdp/finite.h"
#include "opsdp/simulator.h"

/* A simulator whose observation is the state's number, and whose tables live in the MDP's arena.
 * Its `random` must be a random_stream. */
opsdp_status finite_simulator(finite_mdp *mdp, opsdp_simulator *simulator, opsdp_error *error);

#endif
