/* A combination lock with many features that no value depends on. A stage is a fork and a corridor.
 * The fork's secret action leads to the next fork through a plain corridor, and the last of those
 * pays 1. Every other action leads to a dead end, which pays +noise or -noise whatever is done.
 *
 * Each fork draws a colour at random, which its features do not show, and its dead end does. There
 * action a has 1 - contrast of colour c's coordinate, and `contrast` of colour c + a's. So every
 * Q-function is linear, dead ends have range 0, and their bonus is not linear in the fork. */
#include "core/limits.h"
#include "problems/builtin.h"

/* A feature vector is a coordinate for each action, a tag, and one for each colour. A fork uses its
 * action's coordinate and the tag, and a plain corridor coordinate 0. A colour is almost as large
 * as an action, so that it draws almost as large a bonus. */
static const double ACTION_SIZE = 0.96, TAG_SIZE = 0.28, COLOUR_SIZE = 0.9;

typedef struct nuisance {
    builtin_draft *draft;
    int32_t stages, colours, actions;
    double contrast, noise;
    bool rare; /* the k-th colour has a chance in proportion to 1 / k; else all are alike */
} nuisance;

/* A stage's states are a fork for each colour, a dead end for each colour, and the corridor. */
static int64_t first_fork(const nuisance *shape, int32_t stage)
{
    return stage * (2 * (int64_t)shape->colours + 1);
}

static double *features_of(const nuisance *shape, int64_t state, int32_t action)
{
    const feature_table *table = shape->draft->features;
    return table->values + (state * table->rows + action) * table->width;
}

static void add_dead_end(const nuisance *shape, int64_t state, int32_t colour)
{
    for (int32_t action = 0; action < shape->actions; action++) {
        double *colours = features_of(shape, state, action) + shape->actions + 1;
        colours[colour] = COLOUR_SIZE * (1 - shape->contrast);
        colours[(colour + action) % shape->colours] += COLOUR_SIZE * shape->contrast;
        for (int sign = -1; sign <= 1; sign += 2)
            builder_add(shape->draft->rows, state, action, first_fork(shape, shape->stages), 0.5,
                        sign * shape->noise);
    }
}

/* Hub s draws the fork after stage s. A fork's random tag lets a linear policy tell forks apart, as
 * the misfit test needs. */
static void add_stage(const nuisance *shape, int32_t stage)
{
    builtin_draft *draft = shape->draft;
    int64_t secret = random_below(&draft->random, shape->actions);
    int64_t corridor = first_fork(shape, stage + 1) - 1;
    for (int32_t colour = 0; colour < shape->colours; colour++) {
        int64_t fork = first_fork(shape, stage) + colour, dead_end = fork + shape->colours;
        double weight = shape->rare ? 1.0 / (colour + 1) : 1;
        if (stage == 0)
            builder_start(draft->rows, fork, weight);
        else
            builder_add_from_hub(draft->rows, stage - 1, fork, weight);
        for (int32_t action = 0; action < shape->actions; action++) {
            double *features = features_of(shape, fork, action);
            features[action] = ACTION_SIZE;
            features[shape->actions] = TAG_SIZE * (2 * random_uniform(&draft->random) - 1);
            builder_add(draft->rows, fork, action, action == secret ? corridor : dead_end, 1, 0);
        }
        add_dead_end(shape, dead_end, colour);
    }
    for (int32_t action = 0; action < shape->actions; action++) {
        features_of(shape, corridor, action)[0] = 1;
        if (stage + 1 < shape->stages)
            builder_add_to_hub(draft->rows, corridor, action, stage, 1, 0);
        else
            builder_add(draft->rows, corridor, action, corridor + 1, 1, 1);
    }
}

static opsdp_status draw(const builtin_settings *settings, builtin_draft *draft, opsdp_error *error)
{
    nuisance shape = {.draft = draft,
                      .stages = (int32_t)settings->stages,
                      .colours = (int32_t)settings->colours,
                      .actions = (int32_t)settings->actions,
                      .contrast = settings->contrast,
                      .noise = settings->noise,
                      .rare = settings->rare != 0};
    TRY(builder_check_size(3 * settings->stages * (settings->colours + 1) * (settings->actions + 1),
                           error));
    TRY(feature_table_create(first_fork(&shape, shape.stages) + 1, shape.actions, false,
                             shape.actions + 1 + shape.colours, &draft->features, error));
    for (int32_t stage = 0; stage < shape.stages; stage++)
        add_stage(&shape, stage);
    draft->horizon = 2 * (int64_t)shape.stages;
    return OPSDP_OK;
}

const builtin nuisance_problem = {"nuisance",
                                  "a lock whose dead ends show colours that no value depends on",
                                  {PARAMETER("colours", COUNT, colours, 16, 1, MAX_WIDTH),
                                   PARAMETER("contrast", REAL, contrast, 1, 0, 1),
                                   PARAMETER("noise", REAL, noise, 0, 0, 1e30),
                                   PARAMETER("stages", COUNT, stages, 5, 1, MAX_HORIZON / 2.0),
                                   PARAMETER("actions", COUNT, actions, 4, 2, MAX_ACTIONS),
                                   SEED_PARAMETER, PARAMETER("rare", FLAG, rare, 0, 0, 1)},
                                  draw};
