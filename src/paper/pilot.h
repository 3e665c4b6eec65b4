/* Random episodes that show the scale of a simulator's observations. */
#ifndef OPSDP_PAPER_PILOT_H
#define OPSDP_PAPER_PILOT_H

#include "run/run.h"

/* Plays and counts a few episodes, and fits the learner's map to what they saw. */
opsdp_status calibrate_by_pilot(opsdp_learner *learner, opsdp_error *error);

#endif
