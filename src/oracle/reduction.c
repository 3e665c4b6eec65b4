#include "oracle/reduction.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/random.h"
#include "oracle/descent.h"

typedef struct effort {
    int starts;     /* of L-BFGS over Pi_base */
    int iterations; /* from each start */
    int lines;      /* searched exactly after the starts */
    int splits;     /* first guesses at the two sides of the gates */
    int passes;     /* of choosing gates and refitting both sides, from each guess */
    int directions; /* tried for each gate */
    int gates;
    bool whiten;
} effort;

/* One of a gated policy's two linear policies. */
typedef struct side {
    double *scaled;
    double *costs; /* [states]: the true cost of its action */
} side;

typedef struct ranked_state {
    double range, gain;
} ranked_state;

typedef struct search {
    relaxation problem;
    descent descent;
    effort effort;
    random_stream random;
    side base, closed, open, trial;
    bool *opened;         /* [states] */
    ranked_state *ranked; /* [states] */
    double *weights, *direction;
    opsdp_gated_policy current, *best;
    double best_cost;
} search;

static void copy_side(const relaxation *problem, side *target, const side *source)
{
    memcpy(target->scaled, source->scaled, problem->width * sizeof(double));
    memcpy(target->costs, source->costs, problem->states * sizeof(double));
}

static void price(search *run, side *policy)
{
    const relaxation *problem = &run->problem;
    relaxation_weights(problem, policy->scaled, run->weights);
    for (int32_t state = 0; state < problem->states; state++) {
        int64_t source = problem->source[state];
        int32_t action = linear_action(problem->instance, source, run->weights);
        policy->costs[state] = instance_cost(problem->instance, source, action);
    }
}

static void draw(search *run, double length, double *scaled)
{
    for (int32_t i = 0; i < run->problem.width; i++)
        scaled[i] = length * random_normal(&run->random);
}

/* Replaces `policy` by the trial, if that costs less on the chosen states. */
static void weigh_trial(search *run, side *policy)
{
    price(run, &run->trial);
    double change = 0;
    for (int32_t state = 0; state < run->problem.states; state++)
        change += run->descent.chosen[state] ? run->trial.costs[state] - policy->costs[state] : 0;
    if (change < 0)
        copy_side(&run->problem, policy, &run->trial);
}

/* The starts are zero with each loss, the policy itself, and then chance. */
static opsdp_status improve(search *run, side *policy, int starts, int lines, opsdp_error *error)
{
    size_t size = run->problem.width * sizeof(double);
    double *trial = run->trial.scaled;
    for (int start = 0; start < starts; start++) {
        if (start < 2)
            memset(trial, 0, size);
        else if (start == 2)
            memcpy(trial, policy->scaled, size);
        else
            draw(run, 2 << start % 3, trial);
        TRY(descent_smooth(&run->descent, start == 1 ? CROSS_ENTROPY : EXPECTED_REGRET,
                           run->effort.iterations, trial, error));
        weigh_trial(run, policy);
    }
    if (lines == 0)
        return OPSDP_OK;
    memcpy(trial, policy->scaled, size);
    for (int line = 0; line < lines; line++) {
        draw(run, 1 / sqrt(run->problem.width), run->direction);
        descent_along(&run->descent, run->direction, trial);
    }
    weigh_trial(run, policy);
    return OPSDP_OK;
}

static int by_falling_range(const void *left, const void *right)
{
    const ranked_state *a = left, *b = right;
    if (a->range != b->range)
        return a->range < b->range ? 1 : -1;
    return (a->gain < b->gain) - (a->gain > b->gain);
}

static double gain_of(const search *run, int32_t state)
{
    return run->opened[state] ? 0 : run->closed.costs[state] - run->open.costs[state];
}

/* A gate along `direction` opens the states of widest range first. Returns the most that it can
 * gain, and puts the scaled threshold for that in *cut. */
static double best_cut(search *run, double *cut)
{
    const relaxation *problem = &run->problem;
    relaxation_score(problem, run->direction);
    int32_t count = 0;
    for (int32_t state = 0; state < problem->states; state++) {
        if (gain_of(run, state) == 0)
            continue;
        double low = 0, high = 0;
        for (int32_t row = problem->first_row[state]; row < problem->first_row[state + 1]; row++) {
            low = MIN(low, problem->scores[row]);
            high = MAX(high, problem->scores[row]);
        }
        run->ranked[count++] =
            (ranked_state){(high - low) * problem->state_size[state], gain_of(run, state)};
    }
    qsort(run->ranked, count, sizeof *run->ranked, by_falling_range);
    double gain = 0, most = 0;
    for (int32_t k = 0; k < count; k++) {
        double range = run->ranked[k].range, next = k + 1 < count ? run->ranked[k + 1].range : 0;
        gain += run->ranked[k].gain;
        if (gain > most && next < range * (1 - 1e-5) && range > 1e-7 * run->ranked[0].range) {
            most = gain;
            *cut = threshold_between(next, range);
        }
    }
    return most;
}

/* The two sides' own weights, then in turn a row of a state that gains by opening, and chance. */
static void propose_direction(search *run, int number)
{
    const relaxation *problem = &run->problem;
    if (number < 2) {
        const side *source = number == 0 ? &run->open : &run->closed;
        memcpy(run->direction, source->scaled, problem->width * sizeof(double));
        return;
    }
    int32_t state = (int32_t)random_below(&run->random, problem->states);
    for (int tries = 0; tries < 8 && gain_of(run, state) <= 0; tries++)
        state = (int32_t)random_below(&run->random, problem->states);
    if (number % 2 == 1) {
        draw(run, 1, run->direction);
        return;
    }
    int32_t first = problem->first_row[state];
    int64_t row = first + 1 + random_below(&run->random, problem->first_row[state + 1] - first - 1);
    for (int64_t i = 0; i < problem->width; i++)
        run->direction[i] = problem->columns[i * problem->rows + row];
}

/* Adds the best of several gates, if any gains. */
static bool add_gate(search *run)
{
    const relaxation *problem = &run->problem;
    double *gate = run->current.gates + (int64_t)run->current.gate_count * problem->width;
    double most = 0;
    for (int number = 0; number < run->effort.directions; number++) {
        propose_direction(run, number);
        double cut = 1, gain = best_cut(run, &cut);
        if (gain <= most || cut < 1e-30)
            continue;
        most = gain;
        relaxation_unscale(problem, run->direction, gate);
        for (int32_t i = 0; i < problem->width; i++)
            gate[i] /= cut;
    }
    if (most == 0)
        return false;
    run->current.gate_count++;
    for (int32_t state = 0; state < problem->states; state++)
        run->opened[state] =
            run->opened[state] ||
            gate_range(problem->instance, problem->source[state], gate) >= run->current.threshold;
    return true;
}

static void shut_gates(search *run)
{
    run->current.gate_count = 0;
    memset(run->opened, 0, run->problem.states * sizeof(bool));
}

static void keep_if_best(search *run)
{
    const relaxation *problem = &run->problem;
    double cost = 0;
    for (int32_t state = 0; state < problem->states; state++)
        cost += (run->opened[state] ? run->open.costs : run->closed.costs)[state];
    if (!(cost < run->best_cost))
        return;
    run->best_cost = cost;
    relaxation_weights(problem, run->closed.scaled, run->current.closed_weights);
    relaxation_weights(problem, run->open.scaled, run->current.open_weights);
    gated_policy_copy(run->best, &run->current, problem->width);
}

/* Guesses come in pairs, which differ in the side that takes the open states. The first pair sets
 * the best linear policy against its opposite, and later ones against chance. */
static void guess_sides(search *run, int split)
{
    side *kept = split % 2 ? &run->open : &run->closed;
    side *other = split % 2 ? &run->closed : &run->open;
    copy_side(&run->problem, kept, &run->base);
    if (split % 8 >= 4) {
        draw(run, 4, kept->scaled);
        price(run, kept);
    }
    for (int32_t i = 0; i < run->problem.width; i++)
        other->scaled[i] = -kept->scaled[i];
    if (split >= 2)
        draw(run, 4, other->scaled);
    price(run, other);
}

/* Alternates between the best gates for two sides and the best sides for those gates. */
static opsdp_status try_split(search *run, int split, opsdp_error *error)
{
    guess_sides(run, split);
    for (int pass = 0; pass < run->effort.passes; pass++) {
        shut_gates(run);
        while (run->current.gate_count < run->current.gate_capacity && add_gate(run))
            continue;
        if (run->current.gate_count == 0)
            break;
        for (int open = 0; open < 2; open++) {
            for (int32_t state = 0; state < run->problem.states; state++)
                run->descent.chosen[state] = run->opened[state] == open;
            TRY(improve(run, open ? &run->open : &run->closed, MIN(run->effort.starts, 3),
                        run->effort.lines / 8, error));
        }
        keep_if_best(run);
    }
    return OPSDP_OK;
}

static opsdp_status allocate(arena *owner, search *run, opsdp_error *error)
{
    int64_t states = run->problem.states, width = run->problem.width;
    side *sides[] = {&run->base, &run->closed, &run->open, &run->trial};
    for (int i = 0; i < 4; i++)
        *sides[i] = (side){NEW(owner, double, width), NEW(owner, double, states)};
    run->opened = NEW(owner, bool, states);
    run->ranked = NEW(owner, ranked_state, states);
    run->weights = NEW(owner, double, width);
    run->direction = NEW(owner, double, width);
    int32_t gates = MIN(run->effort.gates, run->best->gate_capacity);
    run->current = (opsdp_gated_policy){
        .closed_weights = NEW(owner, double, width),
        .open_weights = NEW(owner, double, width),
        .gates = NEW(owner, double, (gates * width)),
        .gate_capacity = gates,
        .threshold = run->problem.unit,
    };
    return arena_status(owner, error);
}

static opsdp_status reduce(const opsdp_instance *instance, effort how_hard,
                           opsdp_gated_policy *policy, opsdp_error *error)
{
    SCRATCH(scratch);
    search run = {.effort = how_hard,
                  .random = random_open(0, RANDOM_ORACLE, 0),
                  .best = policy,
                  .best_cost = INFINITY};
    gated_policy_clear(policy, instance->width);
    TRY(relaxation_create(&scratch, instance, &run.problem, error));
    if (run.problem.states == 0)
        return OPSDP_OK;
    if (how_hard.whiten)
        TRY(relaxation_whiten(&scratch, &run.problem, error));
    TRY(descent_create(&scratch, &run.problem, &run.descent, error));
    TRY(allocate(&scratch, &run, error));

    memset(run.descent.chosen, true, run.problem.states * sizeof(bool));
    price(&run, &run.base);
    TRY(improve(&run, &run.base, how_hard.starts, how_hard.lines, error));
    copy_side(&run.problem, &run.closed, &run.base);
    keep_if_best(&run);
    for (int split = 0; split < how_hard.splits && run.current.gate_capacity > 0; split++)
        TRY(try_split(&run, split, error));
    gated_policy_normalise(policy, instance->width);
    return OPSDP_OK;
}

opsdp_status oracle_reduce(const opsdp_instance *instance, opsdp_policy_class policies,
                           opsdp_gated_policy *policy, opsdp_error *error)
{
    /* Small instances get more tries, since each is cheap and their costs are more rugged. */
    double work = (double)instance->states * instance->actions * (instance->width + 30);
    int tries = (int)fmax(2, fmin(32, 1e6 / fmax(work, 1)));
    effort how_hard = {.starts = 2 + tries,
                       .iterations = 30,
                       .lines = 4 * tries,
                       .passes = 2,
                       .directions = 8 + tries,
                       .whiten = instance->width <= 256};
    if (policies == OPSDP_BENCH) {
        how_hard.splits = tries;
        how_hard.gates = MIN(opsdp_gate_capacity(instance), 16);
    }
    return reduce(instance, how_hard, policy, error);
}

opsdp_status oracle_reduce_quickly(const opsdp_instance *instance, opsdp_gated_policy *policy,
                                   opsdp_error *error)
{
    effort how_hard = {
        .starts = 1, .iterations = 5, .splits = 2, .passes = 1, .directions = 5, .gates = 2};
    return reduce(instance, how_hard, policy, error);
}

opsdp_status oracle_separate(const opsdp_instance *instance, opsdp_gated_policy *policy,
                             opsdp_error *error)
{
    return reduce(instance, (effort){.starts = 2, .iterations = 40}, policy, error);
}
