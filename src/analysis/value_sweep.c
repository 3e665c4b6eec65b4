#include "analysis/value_sweep.h"

#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "core/linalg.h"

/* The pool is halved until about this many operations and stored numbers are enough. */
#define WORK_BUDGET 5e8
#define SPACE_BUDGET 1.5e7

enum {
    LARGEST_POOL = 1024,
    SMALLEST_POOL = 8
};

/* How a pooled policy acts for one step. Those that split the states seek reward in some of them
 * and avoid it in the rest. */
typedef enum manner {
    KEEP_AIM,
    SPLIT_BY_FEATURES,
    SPLIT_AT_RANDOM,
    ACT_AT_RANDOM,
    MANNERS
} manner;

static int32_t choose_pool(const value_sweep *sweep)
{
    const finite_mdp *mdp = sweep->mdp;
    const feature_table *table = mdp->features;
    double space = (double)mdp->states + mdp->hubs + (double)sweep->most_pairs;
    int32_t pool = LARGEST_POOL;
    for (; pool > SMALLEST_POOL; pool /= 2) {
        double work = 0;
        for (const layer *each = sweep->layers; each < sweep->layers + mdp->horizon; each++) {
            double pairs = (double)each->pairs, width = table ? table->width : 0;
            double dimension = table ? width * mdp->actions / table->rows : pairs;
            work += pool * ((double)each->outcomes + pairs * (4 + width / 2) + 20.0 * each->count +
                            dimension * fmin(pool, dimension));
        }
        if (work <= WORK_BUDGET && pool * space <= SPACE_BUDGET)
            break;
    }
    return pool;
}

opsdp_status sweep_open(value_sweep *sweep, const finite_mdp *mdp, int32_t policies,
                        opsdp_error *error)
{
    arena *memory = &sweep->memory;
    sweep->mdp = mdp;
    TRY(layers_find(mdp, memory, &sweep->layers, error));
    for (int32_t step = 0; step < mdp->horizon; step++)
        sweep->most_pairs = MAX(sweep->most_pairs, sweep->layers[step].pairs);
    sweep->policies = policies > 0 ? policies : FIRST_POOLED + choose_pool(sweep);
    sweep->columns = sweep->policies + OTHER_COLUMNS;
    int64_t values = ((int64_t)mdp->states + mdp->hubs) * sweep->columns;
    int64_t entries = sweep->most_pairs * sweep->columns;
    int64_t directions = mdp->features ? (int64_t)sweep->policies * mdp->features->width : 0;
    TRY(limit_check_memory("the inspection", 8.0 * (double)(values + 2 * entries), error));
    sweep->values = NEW(memory, double, values);
    sweep->q = NEW(memory, double, entries);
    sweep->first_row = NEW(memory, int64_t, mdp->states + 1);
    sweep->range = NEW(memory, double, mdp->states);
    sweep->range_bound = NEW(memory, double, mdp->states);
    sweep->hub_step = NEW(memory, int32_t, mdp->hubs);
    sweep->aims = NEW(memory, int8_t, sweep->policies);
    sweep->directions = NEW(memory, double, directions);
    sweep->work = NEW(memory, double, 2 * sweep->policies);
    TRY(arena_status(memory, error));
    for (int32_t policy = 0; policy < sweep->policies; policy++)
        sweep->aims[policy] = (int8_t)(policy % 2 ? -1 : 1);
    sweep->step = mdp->horizon;
    sweep->exhaustive = true;
    sweep->enumerated = 1;
    sweep->random = random_open(0, RANDOM_ANALYSIS, 0);
    return OPSDP_OK;
}

static double *values_of(const value_sweep *sweep, int32_t target)
{
    return sweep->values + (int64_t)target * sweep->columns;
}

static double *q_of(const value_sweep *sweep, int32_t index)
{
    return sweep->q + sweep->first_row[index] * sweep->columns;
}

static int32_t offered(const value_sweep *sweep, int32_t index)
{
    return (int32_t)(sweep->first_row[index + 1] - sweep->first_row[index]);
}

/* Writes each column's expected next value, and returns the expected reward. */
static double expect(value_sweep *sweep, outcome_span span, double *restrict out)
{
    const finite_mdp *mdp = sweep->mdp;
    int32_t columns = sweep->columns;
    double reward = 0;
    memset(out, 0, sizeof *out * columns);
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
        int32_t hub = outcome->target - mdp->states;
        double *next = values_of(sweep, outcome->target), probability = outcome->probability;
        if (hub >= 0 && sweep->hub_step[hub] != sweep->step + 1) {
            sweep->hub_step[hub] = sweep->step + 1;
            expect(sweep, finite_successors(mdp, outcome->target), next);
        }
        for (int32_t column = 0; column < columns; column++)
            out[column] += probability * next[column];
        reward += probability * outcome->reward;
    }
    return reward;
}

double sweep_gap(const value_sweep *sweep, int32_t index, int32_t column)
{
    const double *q = q_of(sweep, index) + column;
    double low = *q, high = *q;
    for (int32_t action = 1; action < offered(sweep, index); action++) {
        q += sweep->columns;
        low = MIN(low, *q);
        high = MAX(high, *q);
    }
    return high - low;
}

typedef struct interval {
    double low, high;
} interval;

/* Bounds one pair's expected next value minus another's. Mass on a common target cancels. */
static interval bound_difference(const value_sweep *sweep, outcome_span one, outcome_span other)
{
    interval bound = {0, 0};
    while (one.begin < one.end || other.begin < other.end) {
        int32_t target = MIN(one.begin < one.end ? one.begin->target : INT32_MAX,
                             other.begin < other.end ? other.begin->target : INT32_MAX);
        double mass = 0;
        while (one.begin < one.end && one.begin->target == target)
            mass += one.begin++->probability;
        while (other.begin < other.end && other.begin->target == target)
            mass -= other.begin++->probability;
        const double *next = values_of(sweep, target);
        bound.high += mass * next[mass > 0 ? BEST_POLICY : WORST_POLICY];
        bound.low += mass * next[mass > 0 ? WORST_POLICY : BEST_POLICY];
    }
    return bound;
}

/* Widens `hull` to hold one more interval, and returns the widest gap from it to an earlier one. */
static double join(interval *hull, interval next)
{
    double gap = MAX(next.high - hull->low, hull->high - next.low);
    *hull = (interval){MIN(hull->low, next.low), MAX(hull->high, next.high)};
    return gap;
}

/* The lesser of two bounds: from each action's own extremes, and from those of its difference to
 * the first action. */
static double bound_range(const value_sweep *sweep, int32_t index)
{
    const finite_mdp *mdp = sweep->mdp;
    int64_t first = mdp->first_pair[sweep_layer(sweep)->states[index]];
    int32_t reward = sweep->policies + REWARD_COLUMN;
    const double *base = q_of(sweep, index), *q = base;
    interval own = {base[WORST_POLICY], base[BEST_POLICY]}, relative = {0, 0};
    double by_own = 0, by_relative = 0;
    for (int32_t action = 1; action < offered(sweep, index); action++) {
        q += sweep->columns;
        interval next = bound_difference(sweep, finite_outcomes(mdp, first + action),
                                         finite_outcomes(mdp, first));
        double gain = q[reward] - base[reward];
        by_own = fmax(by_own, join(&own, (interval){q[WORST_POLICY], q[BEST_POLICY]}));
        by_relative =
            fmax(by_relative, join(&relative, (interval){next.low + gain, next.high + gain}));
    }
    return MIN(by_own, by_relative);
}

static void back_up_state(value_sweep *sweep, int32_t index)
{
    const finite_mdp *mdp = sweep->mdp;
    int32_t state = sweep_layer(sweep)->states[index], policies = sweep->policies;
    int64_t first = mdp->first_pair[state], count = mdp->first_pair[state + 1] - first;
    sweep->first_row[index + 1] = sweep->first_row[index] + count;
    double *q = q_of(sweep, index), *low = sweep->work, *high = low + policies;
    for (int64_t action = 0; action < count; action++, q += sweep->columns) {
        double reward = expect(sweep, finite_outcomes(mdp, first + action), q);
        q[policies + REWARD_COLUMN] = reward;
        for (int32_t policy = 0; policy < policies; policy++) {
            q[policy] += reward;
            low[policy] = action > 0 ? MIN(low[policy], q[policy]) : q[policy];
            high[policy] = action > 0 ? MAX(high[policy], q[policy]) : q[policy];
        }
    }
    double range = 0;
    for (int32_t policy = 0; policy < policies; policy++)
        range = MAX(range, high[policy] - low[policy]);
    sweep->largest = fmax(sweep->largest, fmax(high[BEST_POLICY], -low[WORST_POLICY]));
    sweep->range[index] = range;
    sweep->range_bound[index] = sweep->exhaustive ? range : fmax(range, bound_range(sweep, index));
}

static bool has_choice(const value_sweep *sweep, int32_t index)
{
    return sweep->range_bound[index] > 1e-13 * sweep->largest;
}

/* Whether the pool has room for every way of acting in this layer too. */
static bool can_enumerate(const value_sweep *sweep)
{
    int64_t needed = sweep->enumerated, room = sweep->policies - FIRST_POOLED;
    for (int32_t index = 0; index < sweep_layer(sweep)->count && needed <= room; index++)
        needed *= has_choice(sweep, index) ? offered(sweep, index) : 1;
    return sweep->exhaustive && needed <= room;
}

static double extreme_value(const value_sweep *sweep, int32_t index, int32_t policy, bool seek)
{
    const double *q = q_of(sweep, index) + policy;
    double value = *q;
    for (int32_t action = 1; action < offered(sweep, index); action++) {
        q += sweep->columns;
        value = seek ? MAX(value, *q) : MIN(value, *q);
    }
    return value;
}

/* Draws each pooled policy's manner for this step, into `work`. */
static void draw_manners(value_sweep *sweep)
{
    const feature_table *table = sweep->mdp->features;
    for (int32_t policy = FIRST_POOLED; policy < sweep->policies; policy++) {
        /* Half of the policies change so seldom that they can follow a long narrow path. */
        bool steady = policy % 4 < 2 && random_below(&sweep->random, sweep->mdp->horizon) > 1;
        manner way = steady ? KEEP_AIM : (manner)random_below(&sweep->random, MANNERS);
        sweep->work[policy] = way == SPLIT_BY_FEATURES && !table ? SPLIT_AT_RANDOM : way;
        if (!steady && random_below(&sweep->random, 2))
            sweep->aims[policy] = (int8_t)-sweep->aims[policy];
        for (int32_t i = 0; way == SPLIT_BY_FEATURES && table && i < table->width; i++)
            sweep->directions[policy * table->width + i] = random_normal(&sweep->random);
    }
}

static double sampled_value(value_sweep *sweep, int32_t index, int32_t policy)
{
    const finite_mdp *mdp = sweep->mdp;
    manner way = (manner)sweep->work[policy];
    bool seek = sweep->aims[policy] > 0;
    if (way == ACT_AT_RANDOM) {
        int64_t action = random_below(&sweep->random, offered(sweep, index));
        return q_of(sweep, index)[action * sweep->columns + policy];
    }
    if (way == SPLIT_AT_RANDOM)
        seek = random_bits(&sweep->random) & 1;
    if (way == SPLIT_BY_FEATURES) {
        int32_t state = sweep_layer(sweep)->states[index], width = mdp->features->width;
        seek = dot(finite_features(mdp, state, mdp->pair_action[mdp->first_pair[state]]),
                   sweep->directions + policy * width, width) > 0;
    }
    return extreme_value(sweep, index, policy, seek);
}

static void choose_probes(value_sweep *sweep, int32_t index, double *values)
{
    const double *q = q_of(sweep, index) + sweep->policies;
    for (int32_t probe = 0; probe < PROBES; probe++) {
        int64_t action = random_below(&sweep->random, offered(sweep, index));
        double share = random_uniform(&sweep->random);
        values[probe] = (1 - share) * q[probe] + share * q[action * sweep->columns + probe] +
                        (2 * random_uniform(&sweep->random) - 1) * sweep->range[index];
    }
    for (int32_t column = FIRST_ARBITRARY; column < OTHER_COLUMNS; column++)
        values[column] = 2 * random_uniform(&sweep->random) - 1;
}

/* Turns the layer's Q into the values that the step before it will read. */
static void choose_actions(value_sweep *sweep)
{
    sweep->exhaustive = can_enumerate(sweep);
    if (!sweep->exhaustive)
        draw_manners(sweep);
    for (int32_t index = 0; index < sweep_layer(sweep)->count; index++) {
        double *values = values_of(sweep, sweep_layer(sweep)->states[index]);
        int32_t choices = has_choice(sweep, index) ? offered(sweep, index) : 1;
        values[BEST_POLICY] = extreme_value(sweep, index, BEST_POLICY, true);
        values[WORST_POLICY] = extreme_value(sweep, index, WORST_POLICY, false);
        for (int32_t policy = FIRST_POOLED; policy < sweep->policies; policy++) {
            if (sweep->exhaustive) {
                int64_t action = (policy - FIRST_POOLED) / sweep->enumerated % choices;
                values[policy] = q_of(sweep, index)[action * sweep->columns + policy];
            } else {
                values[policy] = sampled_value(sweep, index, policy);
            }
        }
        sweep->enumerated *= sweep->exhaustive ? choices : 1;
        choose_probes(sweep, index, values + sweep->policies);
    }
}

void sweep_back(value_sweep *sweep)
{
    if (sweep->step < sweep->mdp->horizon)
        choose_actions(sweep);
    sweep->step--;
    sweep->largest = 0;
    for (int32_t index = 0; index < sweep_layer(sweep)->count; index++)
        back_up_state(sweep, index);
}
