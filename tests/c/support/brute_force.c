#include "support/brute_force.h"

#include "support/testing.h"

/* terms . theta > 0 if strict, else >= 0. */
typedef struct inequality {
    int64_t terms[BRUTE_WIDTH];
    bool strict;
} inequality;

enum {
    MOST_GIVEN = 128
};

static int64_t common_divisor(int64_t a, int64_t b)
{
    return b == 0 ? llabs(a) : common_divisor(b, a % b);
}

/* Appends a row in lowest terms, unless it is there already. */
static void append(inequality *rows, int *count, inequality row)
{
    int64_t divisor = 0;
    for (int i = 0; i < BRUTE_WIDTH; i++)
        divisor = common_divisor(divisor, row.terms[i]);
    for (int i = 0; i < BRUTE_WIDTH && divisor > 1; i++)
        row.terms[i] /= divisor;
    for (int k = 0; k < *count; k++)
        if (memcmp(rows[k].terms, row.terms, sizeof row.terms) == 0) {
            rows[k].strict |= row.strict;
            return;
        }
    rows[(*count)++] = row;
}

static bool solvable(const inequality *rows, int count, int unknowns)
{
    if (unknowns == 0) {
        for (int k = 0; k < count; k++)
            if (rows[k].strict)
                return false;
        return true;
    }
    inequality *next = calloc(count * count / 4 + count + 1, sizeof *next);
    require(next, "out of memory");
    int last = unknowns - 1, kept = 0;
    for (const inequality *up = rows; up < rows + count; up++) {
        if (up->terms[last] == 0)
            append(next, &kept, *up);
        for (const inequality *down = rows; down < rows + count && up->terms[last] > 0; down++) {
            if (down->terms[last] >= 0)
                continue;
            inequality sum = {.strict = up->strict || down->strict};
            for (int i = 0; i < last; i++)
                sum.terms[i] = up->terms[last] * down->terms[i] - down->terms[last] * up->terms[i];
            append(next, &kept, sum);
        }
    }
    bool result = solvable(next, kept, last);
    free(next);
    return result;
}

/* `a` and `b` count state-action pairs. */
static inequality lead(const opsdp_instance *instance, int a, int b, bool strict)
{
    inequality row = {.strict = strict};
    for (int i = 0; i < instance->width; i++)
        row.terms[i] = (int64_t)instance->features[a * instance->width + i] -
                       (int64_t)instance->features[b * instance->width + i];
    return row;
}

typedef struct enumeration {
    const opsdp_instance *instance;
    int taken[BRUTE_STATES];
    int64_t least[1 << BRUTE_STATES]; /* the least cost of Pi_base on each set of states */
    int64_t labelings;
} enumeration;

static void label_from(enumeration *run, int state, inequality *rows, int count)
{
    const opsdp_instance *instance = run->instance;
    if (!solvable(rows, count, instance->width))
        return;
    if (state == instance->states) {
        for (int set = 0; set < 1 << state; set++) {
            int64_t cost = 0;
            for (int x = 0; x < state; x++)
                cost += (set >> x) & 1 ? (int64_t)instance->costs[run->taken[x]] : 0;
            if (run->labelings == 0 || cost < run->least[set])
                run->least[set] = cost;
        }
        run->labelings++;
        return;
    }
    int first = state * instance->actions, end = first + instance->actions;
    for (int a = first; a < end; a++) {
        int grown = count;
        for (int b = first; b < end; b++)
            if (b != a && instance->available[b])
                rows[grown++] = lead(instance, a, b, b < a);
        run->taken[state] = a;
        if (instance->available[a])
            label_from(run, state + 1, rows, grown);
    }
}

/* Is there a gate on which the difference `wide` is positive, and exceeds every difference in the
 * states outside `open`? */
static bool stands_out(const opsdp_instance *instance, inequality wide, int open)
{
    inequality rows[MOST_GIVEN] = {wide};
    int count = 1, actions = instance->actions;
    for (int a = 0; a < instance->states * actions; a++)
        for (int b = a - a % actions; b < a - a % actions + actions; b++) {
            if ((open >> a / actions) & 1 || !instance->available[a] || !instance->available[b])
                continue;
            inequality row = lead(instance, a, b, true);
            for (int i = 0; i < BRUTE_WIDTH; i++)
                row.terms[i] += wide.terms[i];
            append(rows, &count, row);
        }
    return solvable(rows, count, instance->width);
}

/* Pi_bench allows at least 16 gates, so each open state can have its own. */
static bool can_open(const opsdp_instance *instance, int open)
{
    for (int state = 0; state < instance->states; state++) {
        bool done = !((open >> state) & 1);
        int first = state * instance->actions, end = first + instance->actions;
        for (int a = first; a < end; a++)
            for (int b = first; b < a && !done; b++)
                done = instance->available[a] && instance->available[b] &&
                       stands_out(instance, lead(instance, a, b, true), open);
        if (!done)
            return false;
    }
    return true;
}

brute_optimum brute_force(const opsdp_instance *instance)
{
    require(instance->states <= BRUTE_STATES && instance->width <= BRUTE_WIDTH &&
                instance->actions <= 4,
            "too large for brute force");
    enumeration run = {.instance = instance};
    inequality rows[MOST_GIVEN] = {0};
    label_from(&run, 0, rows, 0);
    int all = (1 << instance->states) - 1;
    brute_optimum best = {run.least[all], run.least[all], run.labelings};
    for (int open = 1; open <= all; open++) {
        int64_t cost = run.least[open] + run.least[all & ~open];
        if (cost < best.bench && can_open(instance, open))
            best.bench = cost;
    }
    return best;
}
