/* A random linear MDP. phi(x, a) lies on the simplex, and hub k is drawn with probability phi_k.
 * The hub picks the next state, and half of the hubs pay 1. So the transitions and the expected
 * reward are linear in phi, and each reward is a coin flip. Layer h has ids from h * states. */
#include "core/limits.h"
#include "problems/mixture.h"

static void add_layer(const builtin_settings *settings, builtin_draft *draft, int32_t step)
{
    int64_t states = (int64_t)settings->states, first = step * states;
    int32_t hubs = draft->features->width, actions = draft->features->rows;
    bool last = step + 1 == draft->horizon;
    double pays[MAX_WIDTH];
    mixture_rewards(&draft->random, hubs, pays);
    for (int64_t state = first; state < first + states; state++) {
        for (int32_t action = 0; action < actions; action++) {
            double *weights = draft->features->values + (state * actions + action) * hubs;
            mixture_weights(&draft->random, hubs, state - first, weights);
            for (int32_t k = 0; k < hubs; k++)
                if (weights[k] > 0)
                    builder_add_to_hub(draft->rows, state, action, step * hubs + k, weights[k],
                                       settings->scale * pays[k]);
        }
    }
    mixture_add_hubs(draft, step * hubs, hubs, first + states, last ? 1 : states);
}

static opsdp_status draw(const builtin_settings *settings, builtin_draft *draft, opsdp_error *error)
{
    double states = settings->states * settings->horizon;
    TRY(builder_check_size(states * (2 + settings->actions * mixture_support(settings->dimension)) +
                               2 * settings->horizon * settings->dimension,
                           error));
    TRY(feature_table_create((int64_t)states + 1, (int32_t)settings->actions, false,
                             (int64_t)settings->dimension, &draft->features, error));
    draft->horizon = (int64_t)settings->horizon;
    for (int32_t step = 0; step < draft->horizon; step++)
        add_layer(settings, draft, step);
    for (int64_t state = 0; state < (int64_t)settings->states; state++)
        builder_start(draft->rows, state, 1);
    return OPSDP_OK;
}

const builtin linear_problem = {"linear",
                                "a random linear MDP, with `states` states at each step",
                                {PARAMETER("states", COUNT, states, 100, 1, 1e9),
                                 PARAMETER("d", COUNT, dimension, 10, 1, MAX_WIDTH),
                                 PARAMETER("actions", COUNT, actions, 4, 1, MAX_ACTIONS),
                                 PARAMETER("horizon", COUNT, horizon, 10, 1, MAX_HORIZON),
                                 PARAMETER("scale", REAL, scale, 1, 1e-30, 1e30), SEED_PARAMETER},
                                draw};
