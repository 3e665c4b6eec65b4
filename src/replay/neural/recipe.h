/* Every tuned number of the network learner, and the one function that decides its regime. */
#ifndef OPSDP_REPLAY_NEURAL_RECIPE_H
#define OPSDP_REPLAY_NEURAL_RECIPE_H

#include <jansson.h>

#include "buffer/time_model.h"
#include "model/arrays.h"
#include "network/update.h"

/* What only an action with parts needs. */
typedef struct actor_recipe {
    int32_t units;     /* in each of the actor's hidden layers */
    double rate_share; /* of the critics' learning rate */
    double decay;      /* of the actor's weights */
    double pessimism;  /* from the two critics' mean towards their minimum */
    double prediction; /* the weight in a critic's loss of the next observation */
    double first_entropy, last_entropy, entropy_steps; /* of an ordered part, in nats */
    double first_share, last_share;                    /* of a chosen part's greatest entropy */
    double steering;    /* of a temperature's log, for each nat too many in an update */
    double boldness;    /* how far to leave a log's actions for better ones, below 1 */
    int32_t candidates; /* random actions, of which a reward-free episode takes the most novel */
} actor_recipe;

/* When a logged measurement has wild readings, and where it is then clipped. */
typedef struct outlier_recipe {
    double usual;     /* the share of readings that are taken to be sound */
    double fence;     /* in units of their largest distance from the median */
    double inflation; /* the factor by which the others must raise the deviation */
} outlier_recipe;

/* Which grids, images and lists get a branch of the network, and how it starts. */
typedef struct array_recipe {
    int32_t least_rows;       /* observations that are needed to tell */
    int32_t deciding_rows;    /* after so many, the network no longer starts again to gain one */
    int32_t least_image_side; /* a smaller array of measurements is taken for a table */
    double least_lit; /* cells of a grid that are on at once, on average: one is no pattern */
    double kernel_range, flat_share; /* see branch_list */
    branch_steps steps;
} array_recipe;

typedef struct recipe {
    /* Inputs. */
    bool grid;            /* many entries of few values each, whose indicators then stand alone */
    double rare_cell;     /* in a grid, an indicator that is on more often is scaled down */
    double steady_share;  /* a measurement that leaves its first value less often is scaled down */
    double code_scale;    /* of an indicator that stands beside a measurement */
    int32_t horizon;      /* if the network sees the step; else 0 */
    int32_t marked_steps; /* the last steps, each of which has an indicator */
    int32_t units;        /* in each hidden layer */
    int32_t narrow_steps; /* the first steps, for which half the units serve */

    /* Targets. */
    double discount;
    double offset;      /* a usual reward, which the network need not learn */
    double first_level; /* the value of every state before any training */
    double trace;       /* lambda */
    double fading;      /* of a disappointing return, with the loss of the action that began it */
    double correction;  /* the share of that loss which is given back */
    double advantage;   /* advantage learning's alpha */
    double novelty_discount;

    /* Training. */
    int32_t warm_up;     /* steps of random play */
    int32_t round_steps; /* steps that earn a round, and after which play gets a new snapshot */
    int32_t early_steps; /* the first steps, which earn more rounds */
    double early_reuse;  /* by this many times those of a later step */
    int32_t windows, window_rows, batch;
    int32_t window_draws; /* of which a window is the latest */
    double rate, decay;   /* of AdamW */
    double noise_decay;   /* more decay for each unit of the targets' unexplained variance */
    double annealing;     /* the last share of a budget, in which the rate falls */
    double final_rate;    /* as a share of the rate */
    double averaging;     /* the share by which the policy's weights move in an update */
    double popart_share;  /* the same for the targets' statistics, in a round */

    /* Logs. */
    double log_penalty; /* in units of the usual residual, and also the penalty's temperature */
    double log_reuse;   /* of a logged step, as a share of a played one's */
    int32_t log_rounds; /* on a log, however short */
    int32_t log_hold_period; /* one logged episode in this many is held out, to choose a policy */
    double log_closing;      /* rounds on all episodes after that, as a share of those before */
    double log_caution;      /* of a ridge fit, in standard errors of its values */
    double log_evidence;     /* standard errors by which a policy must beat the favourite */

    /* Exploring. */
    double temperature; /* in units of the usual residual */
    double epsilon;     /* the chance that a step starts a random action */
    int32_t longest_hold;
    double novelty_weight; /* in the loss, times the square of the reward-free share */
    int32_t loop_period; /* one episode in this many may sit in a loop, in case waiting is right */
    int32_t restart_after;   /* steps, at which an episode that seeks rewards is cut; or 0 */
    double restarting_share; /* the first share of a budget, in which that is done */

    outlier_recipe outliers;
    array_recipe arrays;
    actor_recipe actor;
} recipe;

/* All that the choice may depend on. */
typedef struct recipe_facts {
    const replay_buffer *store;
    time_model time;
    objective goal;
    double follow;         /* the user's trace, or below 0 */
    int32_t coded_entries; /* that have shown more than one value, and few */
    bool corrects;         /* the actions are corrections to a baseline */
    bool has_branches;
} recipe_facts;

recipe recipe_choose(const recipe_facts *facts);

/* What an array that is not a list has shown. */
typedef struct array_facts {
    const array_axes *axes;
    int32_t varied_entries; /* that have shown more than one value */
    bool shaded;            /* some plane has shown many values; the rest is about the others */
    int32_t coded_entries, most_codes;
    double lit_cells; /* that differ from their plane's most common value, on average */
} array_facts;

/* The kind of branch that suits it, or NULL. */
const branch_kind *recipe_branch(const recipe *how, const array_facts *facts);

/* The report's "recipe", or NULL if memory ran out. */
json_t *recipe_describe(const recipe *how);

#endif
