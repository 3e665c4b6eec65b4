#include "oracle/reduction.h"

#include <math.h>
#include <string.h>

#include "oracle/descent.h"
#include "oracle/gating.h"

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

typedef struct search {
    relaxation problem;
    descent descent;
    gating gating;
    effort effort;
    random_stream random;
    side base, closed, open, trial;
    bool *opened; /* [states] */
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

/* Adds the best gate that can be found, if any gains. */
static bool add_gate(search *run)
{
    const relaxation *problem = &run->problem;
    for (int32_t state = 0; state < problem->states; state++)
        run->gating.gains[state] =
            run->opened[state] ? 0 : run->closed.costs[state] - run->open.costs[state];
    double *gate = run->current.gates + (int64_t)run->current.gate_count * problem->width;
    const double *hints[] = {run->open.scaled, run->closed.scaled};
    if (!gating_find(&run->gating, hints, run->effort.directions, gate))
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

/* Improves each side on its own states. */
static opsdp_status refit_sides(search *run, opsdp_error *error)
{
    for (int open = 0; open < 2; open++) {
        for (int32_t state = 0; state < run->problem.states; state++)
            run->descent.chosen[state] = run->opened[state] == open;
        TRY(improve(run, open ? &run->open : &run->closed, MIN(run->effort.starts, 3),
                    run->effort.lines / 8, error));
    }
    return OPSDP_OK;
}

/* Gates tend to open the states whose actions differ most, so those are fitted apart. */
static opsdp_status guess_by_size(search *run, opsdp_error *error)
{
    const relaxation *problem = &run->problem;
    double mean = 0;
    for (int32_t state = 0; state < problem->states; state++)
        mean += problem->state_size[state] / problem->states;
    for (int32_t state = 0; state < problem->states; state++)
        run->opened[state] = problem->state_size[state] > mean;
    copy_side(problem, &run->open, &run->base);
    copy_side(problem, &run->closed, &run->base);
    return refit_sides(run, error);
}

/* These guesses come in pairs, which differ in the side that takes the open states. The first pair
 * sets the best linear policy against its opposite, and later ones it or chance against chance. */
static void guess_rivals(search *run, int guess)
{
    side *kept = guess % 2 ? &run->open : &run->closed;
    side *other = guess % 2 ? &run->closed : &run->open;
    copy_side(&run->problem, kept, &run->base);
    if (guess % 8 >= 4) {
        draw(run, 4, kept->scaled);
        price(run, kept);
    }
    for (int32_t i = 0; i < run->problem.width; i++)
        other->scaled[i] = -kept->scaled[i];
    if (guess >= 2)
        draw(run, 4, other->scaled);
    price(run, other);
}

/* Alternates between the best gates for two sides and the best sides for those gates. */
static opsdp_status try_split(search *run, int split, opsdp_error *error)
{
    if (split == 0)
        TRY(guess_by_size(run, error));
    else
        guess_rivals(run, split - 1);
    for (int pass = 0; pass < run->effort.passes; pass++) {
        shut_gates(run);
        while (run->current.gate_count < run->current.gate_capacity && add_gate(run))
            continue;
        if (run->current.gate_count == 0)
            break;
        TRY(refit_sides(run, error));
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
    TRY(gating_create(&scratch, &run.problem, &run.random, &run.gating, error));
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
                       .passes = 3,
                       .directions = 12 + tries / 2,
                       .whiten = instance->width <= 256};
    if (policies == OPSDP_BENCH) {
        how_hard.splits = 1 + tries;
        how_hard.gates = MIN(opsdp_gate_capacity(instance), 16);
    }
    return reduce(instance, how_hard, policy, error);
}

opsdp_status oracle_reduce_quickly(const opsdp_instance *instance, opsdp_gated_policy *policy,
                                   opsdp_error *error)
{
    effort how_hard = {
        .starts = 1, .iterations = 5, .splits = 1, .passes = 1, .directions = 7, .gates = 2};
    return reduce(instance, how_hard, policy, error);
}

opsdp_status oracle_separate(const opsdp_instance *instance, opsdp_gated_policy *policy,
                             opsdp_error *error)
{
    return reduce(instance, (effort){.starts = 2, .iterations = 40}, policy, error);
}
