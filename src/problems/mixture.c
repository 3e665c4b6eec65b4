#include "problems/mixture.h"

#include <math.h>

#define CONCENTRATION 0.3 /* of the Dirichlet weights */
#define NEGLIGIBLE 0.15   /* weights below this share of the largest are dropped */
#define LEAN 0.6          /* the weight that a state's kind fixes */
#define LOYALTY 0.9       /* how often a hub leads to its own kind, and not the next */

/* A gamma variate of shape below 1, by Ahrens and Dieter's rejection method. */
static double random_gamma(random_stream *random, double shape)
{
    double bound = 1 + shape / M_E;
    for (;;) {
        double level = bound * random_uniform(random), test = random_uniform(random);
        double value = level <= 1 ? pow(level, 1 / shape) : -log((bound - level) / shape);
        if (value > 0 && test <= (level <= 1 ? exp(-value) : pow(value, shape - 1)))
            return value;
    }
}

void mixture_weights(random_stream *random, int32_t hubs, int64_t index, double *weights)
{
    double largest = 0, total = 0;
    for (int32_t k = 0; k < hubs; k++) {
        weights[k] = random_gamma(random, CONCENTRATION);
        largest = fmax(largest, weights[k]);
    }
    for (int32_t k = 0; k < hubs; k++) {
        if (weights[k] < NEGLIGIBLE * largest)
            weights[k] = 0;
        total += weights[k];
    }
    for (int32_t k = 0; k < hubs; k++)
        weights[k] = (1 - LEAN) * weights[k] / total + (k == index % hubs ? LEAN : 0);
}

void mixture_rewards(random_stream *random, int32_t hubs, double *pays)
{
    int32_t wanted = (hubs + 1) / 2;
    for (int32_t k = 0; k < hubs; k++) {
        bool chosen = random_below(random, hubs - k) < wanted;
        pays[k] = chosen;
        wanted -= chosen;
    }
}

void mixture_add_hubs(builtin_draft *draft, int32_t first_hub, int32_t hubs, int64_t first_state,
                      int64_t states)
{
    for (int32_t k = 0; k < hubs; k++) {
        for (int32_t other = 0; other < 2; other++) {
            int64_t first = (k + other) % hubs % states, members = (states - first - 1) / hubs + 1;
            double weight = (other ? 1 - LOYALTY : LOYALTY) / (double)members;
            for (int64_t index = first; index < states; index += hubs)
                builder_add_from_hub(draft->rows, first_hub + k, first_state + index, weight);
        }
    }
}
