/* What the linear and decoy problems share. A pair's features are weights over some hubs, one of
 * which is drawn and picks the next state. State i of a layer is of kind i mod hubs; hub k favours
 * kind k, and that kind's weights lean to hub k again. So what a hub leads to is worth more or
 * less however many states there are. */
#ifndef OPSDP_PROBLEMS_MIXTURE_H
#define OPSDP_PROBLEMS_MIXTURE_H

#include "problems/builtin.h"

/* Draws sparse weights[hubs] on the simplex, for a pair of state `index` in its layer. */
void mixture_weights(random_stream *random, int32_t hubs, int64_t index, double *weights);

/* Sets half of pays[hubs], rounded up, to 1 and the rest to 0. */
void mixture_rewards(random_stream *random, int32_t hubs, double *pays);

/* Adds the outcomes of the hubs from `first_hub`, to the `states` ids from `first_state`. */
void mixture_add_hubs(builtin_draft *draft, int32_t first_hub, int32_t hubs, int64_t first_state,
                      int64_t states);

/* About how many weights of a pair are not zero. */
static inline double mixture_support(double hubs)
{
    return 1 + 0.3 * hubs;
}

#endif
