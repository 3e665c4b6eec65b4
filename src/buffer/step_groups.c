/* The steps are halved until no part of a stretch differs from the rest of it. Then each stretch,
 * the longest first, joins a group with which it agrees, or starts one. Halving finds changes and
 * slow drifts, and joining reunites the steps around a special one, or those of a cycle. */
#include "buffer/step_groups.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* Each group has a fit over all states, so this bounds the cost. It leaves room for a cycle of
     * 24 hours or 31 days. */
    MOST_GROUPS = 32,
    /* Outcomes count as certain if none has varied in this many repeats of a pair at one step. */
    CERTAIN_REPEATS = 16
};

/* Steps that agree are parted with a chance of about e^-this, over all steps. That is far likelier
 * than a false clock may be, since it costs only the sharing between those steps. */
static const double PARTING_SURPRISE = 3;

/* A variance this small beside the mean square is round-off. */
static const double ROUND_OFF_VARIANCE = 1e-10;

typedef struct pair_sums {
    outcome_sums of[OUTCOME_KINDS];
} pair_sums;

/* The sums over some steps. */
typedef struct tally {
    pair_sums *sums; /* [pairs] */
    int64_t *met;    /* the pairs that have any */
    int64_t count;
} tally;

typedef struct stretch {
    int32_t first, end;
} stretch;

typedef struct grouping {
    const step_cells *cells;
    bool certain[OUTCOME_KINDS];
    double surprise; /* minus the logarithm of one comparison's chance of a false alarm */
    tally whole, part;
    stretch *stretches;
    int32_t stretch_count;
} grouping;

static outcome_sums combined(outcome_sums one, outcome_sums other, double sign)
{
    return (outcome_sums){one.count + sign * other.count, one.sum + sign * other.sum,
                          one.squares + sign * other.squares};
}

static double variance_of(outcome_sums sums)
{
    double scatter = sums.count < 2 ? 0 : sums.squares - sums.sum * sums.sum / sums.count;
    return scatter > ROUND_OFF_VARIANCE * sums.squares ? scatter / (sums.count - 1) : 0;
}

static bool is_certain(const step_cells *cells, int kind)
{
    double repeats = 0;
    for (int64_t i = 0; i < cells->first[cells->steps]; i++) {
        if (variance_of(cells->cell[i].of[kind]) > 0)
            return false;
        repeats += fmax(cells->cell[i].of[kind].count - 1, 0);
    }
    return repeats >= CERTAIN_REPEATS;
}

static tally tally_open(arena *owner, int64_t pairs)
{
    return (tally){NEW(owner, pair_sums, pairs), NEW(owner, int64_t, pairs), 0};
}

static void tally_add(tally *into, const step_cells *cells, stretch steps)
{
    for (int64_t i = cells->first[steps.first]; i < cells->first[steps.end]; i++) {
        const step_cell *cell = &cells->cell[i];
        outcome_sums *sums = into->sums[cell->pair].of;
        if (sums->count == 0)
            into->met[into->count++] = cell->pair;
        for (int kind = 0; kind < OUTCOME_KINDS; kind++)
            sums[kind] = combined(sums[kind], cell->of[kind], 1);
    }
}

static void tally_set(tally *into, const step_cells *cells, stretch steps)
{
    while (into->count > 0)
        memset(&into->sums[into->met[--into->count]], 0, sizeof *into->sums);
    tally_add(into, cells, steps);
}

/* The squared difference of two means, in standard errors. If the step does not matter its mean is
 * 1, whatever the noise. One rare outcome would make it huge, so it is capped at twice the
 * logarithm of the number of ways to deal the outcomes to the two sides. */
static double squared_gap(outcome_sums one, outcome_sums other, double variance)
{
    double gap = one.sum / one.count - other.sum / other.count;
    double fewer = fmin(one.count, other.count), all = one.count + other.count;
    double squared = gap * gap / (variance * (1 / one.count + 1 / other.count));
    return squared <= 2 * fewer ? squared : fmin(squared, 2 * fewer * (1 + log(all / fewer)));
}

typedef struct comparison {
    double difference; /* above 1 if the steps do not agree */
    double overlap;    /* the share of the part's visits that could be compared */
} comparison;

/* Compares the part with other steps, whose tally may include it. They differ if one pair does
 * clearly, or if the sum over pairs passes Laurent and Massart's bound for a chi-squared. */
static comparison compare(const grouping *work, const tally *others, bool included)
{
    comparison result = {-INFINITY, 1};
    for (int kind = 0; kind < OUTCOME_KINDS; kind++) {
        double visits = 0, compared = 0, terms = 0, sum = 0, largest = 0;
        for (int64_t i = 0; i < work->part.count; i++) {
            int64_t pair = work->part.met[i];
            outcome_sums own = work->part.sums[pair].of[kind];
            outcome_sums rest = combined(others->sums[pair].of[kind], own, included ? -1 : 0);
            visits += own.count;
            if (own.count == 0 || rest.count == 0)
                continue;
            compared += own.count;
            double variance =
                variance_of(included ? others->sums[pair].of[kind] : combined(own, rest, 1));
            if (variance == 0)
                continue;
            double gap = work->certain[kind] ? INFINITY : squared_gap(own, rest, variance);
            terms++;
            sum += gap;
            largest = fmax(largest, gap);
        }
        double surprise = work->surprise;
        double together = (sum - terms) / (2 * sqrt(terms * surprise) + 2 * surprise);
        double alone = largest / (2 * (surprise + log(fmax(terms, 1))));
        result.difference = fmax(result.difference, alone > 1 ? alone : together);
        if (kind == 0 && visits > 0)
            result.overlap = compared / visits;
    }
    return result;
}

static bool agrees(const grouping *work, comparison result)
{
    return result.difference <= 1 && result.overlap >= work->cells->least_overlap;
}

static stretch half_of(stretch steps, int half)
{
    int32_t middle = steps.first + (steps.end - steps.first) / 2;
    return half == 0 ? (stretch){steps.first, middle} : (stretch){middle, steps.end};
}

/* True if each half of these steps, each quarter and so on agrees with the rest of the whole. */
static bool is_uniform(grouping *work, stretch steps)
{
    for (int half = 0; half < 2 && steps.end - steps.first > 1; half++) {
        tally_set(&work->part, work->cells, half_of(steps, half));
        if (!agrees(work, compare(work, &work->whole, true)) ||
            !is_uniform(work, half_of(steps, half)))
            return false;
    }
    return true;
}

static void divide(grouping *work, stretch steps)
{
    tally_set(&work->whole, work->cells, steps);
    if (is_uniform(work, steps)) {
        work->stretches[work->stretch_count++] = steps;
        return;
    }
    divide(work, half_of(steps, 0));
    divide(work, half_of(steps, 1));
}

static int longest_first(const void *left, const void *right)
{
    const stretch *a = left, *b = right;
    int32_t longer = (b->end - b->first) - (a->end - a->first);
    return longer ? longer : a->first - b->first;
}

/* Of the groups that the part agrees with, the one with most overlap and least difference; or
 * `count` if there is none. */
static int32_t closest_group(const grouping *work, const tally *groups, int32_t count)
{
    int32_t closest = count;
    double best = -INFINITY;
    for (int32_t group = 0; group < count; group++) {
        comparison result = compare(work, &groups[group], false);
        if (agrees(work, result) && result.overlap - result.difference > best) {
            best = result.overlap - result.difference;
            closest = group;
        }
    }
    return closest;
}

static void number_in_order(int32_t *group_of, int32_t steps)
{
    int32_t place[MOST_GROUPS] = {0}, count = 0; /* from 1 */
    for (int32_t step = 0; step < steps; step++) {
        if (place[group_of[step]] == 0)
            place[group_of[step]] = ++count;
        group_of[step] = place[group_of[step]] - 1;
    }
}

opsdp_status group_steps(const step_cells *cells, int32_t *group_of, int32_t *groups,
                         opsdp_error *error)
{
    SCRATCH(scratch);
    grouping work = {cells, .surprise = PARTING_SURPRISE + log(cells->steps)};
    work.whole = tally_open(&scratch, cells->pairs);
    work.part = tally_open(&scratch, cells->pairs);
    work.stretches = NEW(&scratch, stretch, cells->steps);
    TRY(arena_status(&scratch, error));
    for (int kind = 0; kind < OUTCOME_KINDS; kind++)
        work.certain[kind] = is_certain(cells, kind);
    divide(&work, (stretch){0, cells->steps});
    qsort(work.stretches, (size_t)work.stretch_count, sizeof *work.stretches, longest_first);

    tally joined[MOST_GROUPS];
    int32_t count = *groups = 0;
    for (int32_t i = 0; i < work.stretch_count; i++) {
        stretch steps = work.stretches[i];
        tally_set(&work.part, cells, steps);
        int32_t group = closest_group(&work, joined, count);
        if (group == MOST_GROUPS)
            return OPSDP_OK;
        if (group == count)
            joined[count++] = tally_open(&scratch, cells->pairs);
        TRY(arena_status(&scratch, error));
        tally_add(&joined[group], cells, steps);
        for (int32_t step = steps.first; step < steps.end; step++)
            group_of[step] = group;
    }
    number_in_order(group_of, cells->steps);
    *groups = count;
    return OPSDP_OK;
}
