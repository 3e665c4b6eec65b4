#include "replay/neural/recipe.h"

#include "core/params.h"
#include "replay/neural/encoder.h"

static const recipe USUAL = {
    .rare_cell = 0.03,
    .steady_share = 0.7,
    .code_scale = 0.3,
    .marked_steps = 2,
    .units = 128,
    .narrow_steps = 32000,

    .trace = 0.8,
    .fading = 2,
    .advantage = 0.7,
    .novelty_discount = 0.95,

    .warm_up = 256,
    .round_steps = 64,
    .early_steps = 4096,
    .early_reuse = 1,
    .windows = 128,
    .window_rows = 32,
    .batch = 128,
    .rate = 1e-3,
    .decay = 0.15,
    .noise_decay = 2,
    .annealing = 0.3,
    .final_rate = 0.1,
    .averaging = 0.01,
    .popart_share = 0.1,

    .log_penalty = 0.5,
    .log_reuse = 0.25,
    .log_rounds = 100,
    .log_hold_period = 5,
    .log_closing = 0.15,
    .log_caution = 0.5,
    .log_evidence = 2,

    .temperature = 0.15,
    .epsilon = 0.05,
    .longest_hold = 50,
    .novelty_weight = 2,
    .loop_period = 4,
    .restarting_share = 0.6,

    /* For a normal column the fence is 6.6 deviations out, and so clips no sound reading. */
    .outliers = {.usual = 0.9, .fence = 4, .inflation = 2},

    .arrays = {.least_rows = 64,
               .deciding_rows = 8192,
               .least_image_side = 12,
               .least_lit = 1.5,
               .kernel_range = 0.3,
               .flat_share = 0.25,
               /* A cell's own weights can memorise the noise in targets before a filter finds the
                  pattern. */
               .steps = {.kernel_pace = 5, .cell_pace = 0.15, .inner_decay = 0.1}},

    .actor = {.units = 128,
              .rate_share = 1,
              .decay = 0.05,
              .pessimism = 0.5,
              .prediction = 5,
              .first_entropy = 0.3,
              .last_entropy = -1,
              .first_share = 0.6,
              .last_share = 0.04,
              .entropy_steps = 20000,
              .steering = 0.02,
              .boldness = 0.8,
              .candidates = 8},
};

/* What the switches compare with. */
static const int32_t GRID_ENTRIES = 32, MANY_SCORES = 16;
static const double RARELY_PAID = 0.04;

static const double LEAST_TRACE = 0.4, LAGGING_RATE = 0.3, EAGER_RATE = 3;
static const double LONG_ADVANTAGE = 0.5, PRECISE_ENTROPY = -2;

static bool is_rarely_paid(const replay_buffer *store)
{
    return (double)store->paid_steps < RARELY_PAID * (double)store->steps;
}

/* A critic that reads the action needs more units, and so does an actor with many scores to give.
 */
static recipe for_an_actor(recipe how, const action_parts *parts)
{
    how.units = 256;
    if (parts->inputs >= MANY_SCORES)
        how.actor.units = how.units;
    how.narrow_steps = 0;
    how.advantage = 0;
    how.warm_up = 2000;
    how.round_steps = 32;
    how.window_rows = 16;
    how.window_draws = 3;
    how.decay = 0.1;
    return how;
}

static const int32_t FEW_NUMBERS = 8, SMALL_UNITS = 64, SMALL_STEPS = 8000;

/* A few hundred random steps cover a problem of few numbers, and small networks fit its first data
 * as well as large ones, in a tenth of the time. */
static void start_small(recipe *how, const replay_buffer *store)
{
    if (store->past || store->shape.numbers + store->shape.parts->inputs > FEW_NUMBERS)
        return;
    how->warm_up = USUAL.warm_up;
    if (replay_buffer_all_steps(store) < SMALL_STEPS)
        how->units = how->actor.units = SMALL_UNITS;
}

/* Where an episode can end early, real returns keep the critics from false hope. Elsewhere they
 * only bring news sooner, and if a reward says little of those that follow, their noise hides the
 * small differences that precision needs.
 *
 * So a short episode's returns get back each action's estimated loss. Its critics are then exact
 * enough for a quick actor with little noise. In a long episode the trace follows the root of the
 * rewards' autocorrelation, advantage learning widens the gaps between actions, and the actor lags,
 * so as not to chase the critics' noise. */
static void trust_returns_less(recipe *how, bool is_short, const replay_buffer *store)
{
    if (is_short) {
        how->correction = 1;
        how->fading = 0;
        how->actor.rate_share = EAGER_RATE;
        how->actor.last_entropy = PRECISE_ENTROPY;
    } else {
        double persistence = fmax(0, replay_buffer_persistence(store));
        how->trace = fmin(how->trace, fmax(LEAST_TRACE, sqrt(persistence)));
        how->actor.rate_share = LAGGING_RATE;
        how->advantage = LONG_ADVANTAGE;
    }
}

static const double FIRST_RESTART = 200, STEPS_FOR_RESTART = 50;

/* If nothing ends an episode, a body that has tipped over stays so, and the data come to show
 * little else. So exploring restarts early, and later as the data grow. That is safe only once a
 * whole episode has shown that rewards come all along. */
static int32_t restart_after(const replay_buffer *store)
{
    if (store->ends.first_termination > 0 || store->episodes == 0 || is_rarely_paid(store))
        return 0;
    double steps = (double)replay_buffer_all_steps(store);
    return (int32_t)fmin(INT32_MAX, fmax(FIRST_RESTART, steps / STEPS_FOR_RESTART));
}

static const double CORRECTING_REUSE = 7, FIRST_REACH = 20, STEPS_FOR_REACH = 250;

/* Whoever has a baseline has few steps, so the first earn more training, on a smaller critic. Play
 * near the baseline already shows the states that matter, and needs little warm-up. A controller
 * soon undoes a correction, whose effect a long return would drown in noise. So in a long episode
 * the critic looks only a few steps ahead at first, and further as the data grow. */
static void correct_a_baseline(recipe *how, const recipe_facts *facts)
{
    how->warm_up = USUAL.warm_up;
    how->units = USUAL.units;
    how->early_reuse = CORRECTING_REUSE;
    double discount =
        1 - 1 / fmax(FIRST_REACH, (double)replay_buffer_all_steps(facts->store) / STEPS_FOR_REACH);
    if (how->discount == 1 || how->discount <= discount)
        return;
    how->first_level *= (1 - how->discount) / (1 - discount);
    how->discount = discount;
    how->trace = LEAST_TRACE;
    how->actor.rate_share = USUAL.actor.rate_share;
}

recipe recipe_choose(const recipe_facts *facts)
{
    bool has_parts = facts->store->shape.parts != NULL;
    recipe how = has_parts ? for_an_actor(USUAL, facts->store->shape.parts) : USUAL;
    const time_model *time = &facts->time;
    int32_t first_end = facts->store->ends.first_termination;
    double mean_reward = facts->store->rewards.mean;

    /* A long horizon is discounted, and its end matters little unless the step has proved to. */
    bool is_short = time->horizon <= LONG_HORIZON && !time->stationary;
    if (is_short || time->layered || (time->clock_ends && !time->stationary))
        how.horizon = time->horizon;
    if (time->layered)
        how.marked_steps = CLOCK_INPUTS;

    /* If no episode ends early, a constant in every reward changes no choice, and is taken out.
     * Short episodes of one length need no discount either. */
    how.discount = approximate_discount(facts->goal);
    bool ends_early = first_end != 0 && first_end != how.horizon;
    if (!ends_early) {
        if (is_short && facts->goal.discount == 0)
            how.discount = 1;
        if (how.horizon > 0)
            how.offset = mean_reward;
        else
            how.first_level = mean_reward / (1 - how.discount);
        if (has_parts)
            trust_returns_less(&how, is_short, facts->store);
    }

    /* Where few steps pay, a reward that fails to come is all that corrects an imagined value. But
     * if an episode can be lost, most losses come from exploring, and must fade. */
    bool can_be_lost = ends_early && facts->store->unpaid_ends > 0;
    if (!can_be_lost && is_rarely_paid(facts->store))
        how.fading = 0;

    /* Half the units serve a short run as well, in two thirds of the time. */
    if (replay_buffer_all_steps(facts->store) < how.narrow_steps)
        how.units /= 2;

    if (has_parts && facts->corrects) {
        correct_a_baseline(&how, facts);
    } else if (has_parts) {
        start_small(&how, facts->store);
        how.restart_after = how.horizon == 0 ? restart_after(facts->store) : 0;
    }

    /* What filters learn holds in all places, so less need be tried in each. */
    if (facts->has_branches)
        how.epsilon /= 2;

    how.grid = facts->coded_entries >= GRID_ENTRIES;
    if (facts->follow >= 0)
        how.trace = facts->follow;
    return how;
}

const branch_kind *recipe_branch(const recipe *how, const array_facts *facts)
{
    const array_axes *axes = facts->axes;
    int32_t side = MIN(axes->height, axes->width);
    if (side < KERNEL_SIDE || facts->varied_entries < GRID_ENTRIES)
        return NULL;

    /* A large picture's few colours would each need a channel of as many inputs as it has pixels.
     */
    bool large = array_cells(axes) > LONGEST_SIDE * LONGEST_SIDE && facts->most_codes > 2;
    bool picture = (axes->bytes || axes->coloured) && side >= how->arrays.least_image_side;
    if (axes->patch > 1 || (picture && (facts->shaded || (large && axes->bytes))))
        return &image_branch;
    bool grid = facts->coded_entries >= GRID_ENTRIES && facts->lit_cells >= how->arrays.least_lit;
    return grid ? &grid_branch : NULL;
}

json_t *recipe_describe(const recipe *how)
{
    return json_pack("{s:b, s:b, s:i, s:f, s:f, s:f, s:f, s:f, s:f}", "grid", how->grid,
                     "sees_step", how->horizon > 0, "units", how->units, "discount", how->discount,
                     "reward_offset", how->offset, "trace", how->trace, "advantage_learning",
                     how->advantage, "learning_rate", how->rate, "fading", how->fading);
}
