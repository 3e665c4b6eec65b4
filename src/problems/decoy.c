/* Every Q-function is linear here, and the transitions are not.
 *
 * Even steps are core states, with features (p, 0) for p on a simplex, and a reward whose mean is
 * linear in p. Each core pair leads to a corridor state of its own, which has a colour and the
 * features (p, eta(colour, action)). A corridor pays nothing, and whatever the action hub k picks
 * the next core state with probability p_k. So corridors have range 0, while their features differ
 * by action in a way that is not linear in the pair before. At the end all features are rotated. */
#include <math.h>

#include "core/limits.h"
#include "problems/mixture.h"
#include "problems/transform.h"

/* The squares of these sum to 1, which bounds the features' norm. */
#define CORE_SIZE 0.8
#define NUISANCE_SIZE 0.6

enum {
    COLOURS = 3
};

typedef struct decoy {
    builtin_draft *draft;
    int64_t states;
    int32_t actions, core, nuisance;
    double scale, chance; /* a paying hub gives `scale` with this probability */
} decoy;

static double *features_of(const decoy *shape, int64_t state, int32_t action)
{
    const feature_table *table = shape->draft->features;
    return table->values + (state * table->rows + action) * table->width;
}

/* The actions stand evenly on a circle, or a line, whose radius is 0 for colour 0. */
static void write_nuisance(const decoy *shape, int64_t colour, int32_t action, double *eta)
{
    double radius = NUISANCE_SIZE * (double)colour / (COLOURS - 1);
    if (shape->nuisance == 1) {
        eta[0] = radius * (2.0 * action / (shape->actions - 1) - 1);
        return;
    }
    double angle = 2 * M_PI * action / shape->actions + (double)colour;
    eta[0] = radius * cos(angle);
    eta[1] = radius * sin(angle);
}

static void add_corridor(const decoy *shape, int64_t corridor, int64_t colour, int32_t first_hub,
                         const double *weights)
{
    for (int32_t action = 0; action < shape->actions; action++) {
        double *features = features_of(shape, corridor, action);
        write_nuisance(shape, colour, action, features + shape->core);
        for (int32_t k = 0; k < shape->core; k++) {
            features[k] = CORE_SIZE * weights[k];
            if (weights[k] > 0)
                builder_add_to_hub(shape->draft->rows, corridor, action, first_hub + k, weights[k],
                                   0);
        }
    }
}

/* A core layer and, unless the horizon ends first, its corridors. */
static void add_stage(const decoy *shape, int32_t stage)
{
    builtin_draft *draft = shape->draft;
    int64_t pairs = shape->states * shape->actions, first = stage * (shape->states + pairs);
    int64_t steps_left = draft->horizon - 2 * stage, first_corridor = first + shape->states;
    double pays[MAX_WIDTH], weights[MAX_WIDTH];
    mixture_rewards(&draft->random, shape->core, pays);
    for (int64_t pair = 0; pair < pairs; pair++) {
        int64_t state = first + pair / shape->actions;
        int64_t next = first_corridor + (steps_left > 1 ? pair : 0);
        int32_t action = (int32_t)(pair % shape->actions);
        mixture_weights(&draft->random, shape->core, state - first, weights);
        double mean = 0;
        for (int32_t k = 0; k < shape->core; k++) {
            features_of(shape, state, action)[k] = CORE_SIZE * weights[k];
            mean = fmin(1, mean + shape->chance * weights[k] * pays[k]);
        }
        builder_add(draft->rows, state, action, next, mean, shape->scale);
        builder_add(draft->rows, state, action, next, 1 - mean, 0);
        int64_t colour = pair < COLOURS ? pair : random_below(&draft->random, COLOURS);
        if (steps_left > 1)
            add_corridor(shape, next, colour, stage * shape->core, weights);
    }
    if (steps_left > 1)
        mixture_add_hubs(draft, stage * shape->core, shape->core, first_corridor + pairs,
                         steps_left > 2 ? shape->states : 1);
}

static opsdp_status draw(const builtin_settings *settings, builtin_draft *draft, opsdp_error *error)
{
    int32_t dimension = (int32_t)settings->dimension, nuisance = dimension < 4 ? 1 : 2;
    decoy shape = {.draft = draft,
                   .states = (int64_t)settings->states,
                   .actions = (int32_t)settings->actions,
                   .core = dimension - nuisance,
                   .nuisance = nuisance,
                   .scale = settings->scale};
    draft->horizon = (int64_t)settings->horizon;
    int32_t stages = (int32_t)(draft->horizon + 1) / 2;
    /* Each of theta's core entries is at most chance * stages / CORE_SIZE, so ||theta|| <= H. */
    shape.chance = fmin(1, CORE_SIZE * settings->horizon / (sqrt(shape.core) * stages));
    double pairs = settings->states * settings->actions * stages;
    TRY(builder_check_size(pairs * (2 + settings->actions * mixture_support(shape.core)) +
                               settings->horizon * shape.core,
                           error));
    int64_t states = shape.states * (stages + draft->horizon / 2 * shape.actions) + 1;
    TRY(feature_table_create(states, shape.actions, false, dimension, &draft->features, error));
    for (int32_t stage = 0; stage < stages; stage++)
        add_stage(&shape, stage);
    for (int64_t state = 0; state < shape.states; state++)
        builder_start(draft->rows, state, 1);
    return rotate_features(draft->features, &draft->random, error);
}

const builtin decoy_problem = {"decoy",
                               "every Q-function is linear, and the transitions are not",
                               {PARAMETER("states", COUNT, states, 20, 1, 1e9),
                                PARAMETER("d", COUNT, dimension, 10, 2, MAX_WIDTH),
                                PARAMETER("actions", COUNT, actions, 4, 2, MAX_ACTIONS),
                                PARAMETER("horizon", COUNT, horizon, 10, 1, MAX_HORIZON),
                                PARAMETER("scale", REAL, scale, 1, 1e-30, 1e30), SEED_PARAMETER},
                               draw};
