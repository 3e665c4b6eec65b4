/* Corridors, where real returns beat bootstrapping. A stage is a fork and two steps of corridor.
 * The secret action leads to a corridor that pays 1 with probability 0.9 at its end. Every other
 * pays 0.2 at once, and its corridor pays 1 with probability 0.1. A fork has a feature for each
 * action, and all corridor states share one more, so values are linear at the forks alone. */
#include "core/limits.h"
#include "problems/builtin.h"

/* A stage's states. The next stage's fork, or the end, follows them. */
enum {
    FORK,
    GOOD_ENTRY,
    POOR_ENTRY,
    GOOD_EXIT,
    POOR_EXIT,
    STAGE_STATES
};

static void add_stage(builtin_draft *draft, int64_t base, int32_t actions)
{
    mdp_builder *rows = draft->rows;
    int64_t secret = random_below(&draft->random, actions), next = base + STAGE_STATES;
    for (int32_t action = 0; action < actions; action++) {
        bool good = action == secret;
        builder_add(rows, base + FORK, action, base + (good ? GOOD_ENTRY : POOR_ENTRY), 1,
                    good ? 0 : 0.2);
        builder_add(rows, base + GOOD_ENTRY, action, base + GOOD_EXIT, 1, 0);
        builder_add(rows, base + POOR_ENTRY, action, base + POOR_EXIT, 1, 0);
        builder_add(rows, base + GOOD_EXIT, action, next, 0.9, 1);
        builder_add(rows, base + GOOD_EXIT, action, next, 0.1, 0);
        builder_add(rows, base + POOR_EXIT, action, next, 0.1, 1);
        builder_add(rows, base + POOR_EXIT, action, next, 0.9, 0);
        for (int64_t state = base; state < next; state++) {
            double *features = draft->features->values + (state * actions + action) * (actions + 1);
            features[state == base + FORK ? action : actions] = 1;
        }
    }
}

static opsdp_status draw(const builtin_settings *settings, builtin_draft *draft, opsdp_error *error)
{
    int64_t stages = (int64_t)settings->stages;
    int32_t actions = (int32_t)settings->actions;
    TRY(builder_check_size(7 * settings->stages * actions, error));
    TRY(feature_table_create(stages * STAGE_STATES + 1, actions, false, actions + 1,
                             &draft->features, error));
    for (int64_t stage = 0; stage < stages; stage++)
        add_stage(draft, stage * STAGE_STATES, actions);
    draft->horizon = 3 * stages;
    return OPSDP_OK;
}

const builtin corridors_problem = {"corridors",
                                   "forks whose corridors look alike; values are not linear there",
                                   {PARAMETER("stages", COUNT, stages, 5, 1, 33333),
                                    PARAMETER("actions", COUNT, actions, 2, 2, MAX_ACTIONS),
                                    SEED_PARAMETER},
                                   draw};
