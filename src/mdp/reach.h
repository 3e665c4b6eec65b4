/* At which steps each state can be reached. */
#ifndef OPSDP_MDP_REACH_H
#define OPSDP_MDP_REACH_H

#include "mdp/finite.h"

/* Fills first_step, last_step and layered, in time linear in the table whatever the horizon. */
opsdp_status reach_find_steps(finite_mdp *mdp, opsdp_error *error);

#endif
