/* Processes that run the same learner and split its episodes. Every rank holds the whole learner,
 * so no policy is ever sent: ranks only tell each other what their episodes added up to. */
#ifndef OPSDP_SAMPLE_CLUSTER_H
#define OPSDP_SAMPLE_CLUSTER_H

#include "opsdp/embed.h"

typedef opsdp_ranks cluster;

#endif
