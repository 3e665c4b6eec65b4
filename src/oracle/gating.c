#include "oracle/gating.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/kernels.h"
#include "core/linalg.h"

typedef struct ranked_state {
    double range, gain;
} ranked_state;

opsdp_status gating_create(arena *owner, const relaxation *problem, random_stream *random,
                           gating *run, opsdp_error *error)
{
    *run = (gating){
        .problem = problem,
        .random = random,
        .gains = NEW(owner, double, problem->states),
        .ranked = NEW(owner, ranked_state, problem->states),
        .direction = NEW(owner, double, problem->width),
        .best = NEW(owner, double, problem->width),
        .slopes = NEW(owner, double, problem->rows),
    };
    return arena_status(owner, error);
}

/* A state's range under the latest scores, and the rows of its highest and lowest. */
static double scored_range(const relaxation *problem, int32_t state, int32_t *high, int32_t *low)
{
    const double *scores = problem->scores;
    *high = *low = problem->first_row[state];
    for (int32_t row = *high + 1; row < problem->first_row[state + 1]; row++) {
        *high = scores[row] > scores[*high] ? row : *high;
        *low = scores[row] < scores[*low] ? row : *low;
    }
    return (scores[*high] - scores[*low]) * problem->state_size[state];
}

static int by_falling_range(const void *left, const void *right)
{
    const ranked_state *a = left, *b = right;
    if (a->range != b->range)
        return a->range < b->range ? 1 : -1;
    return (a->gain < b->gain) - (a->gain > b->gain);
}

/* A gate along the direction opens the states of widest range first. Returns the most that it can
 * gain, and puts the scaled threshold for that in *cut. */
static double best_cut(gating *run, double *cut)
{
    const relaxation *problem = run->problem;
    relaxation_score(problem, run->direction);
    int32_t count = 0, high, low;
    for (int32_t state = 0; state < problem->states; state++)
        if (run->gains[state] != 0)
            run->ranked[count++] =
                (ranked_state){scored_range(problem, state, &high, &low), run->gains[state]};
    qsort(run->ranked, count, sizeof *run->ranked, by_falling_range);
    double gain = 0, most = 0, noise = count > 0 ? fmax(1e-30, 1e-7 * run->ranked[0].range) : 0;
    for (int32_t k = 0; k < count && run->ranked[k].range > noise; k++) {
        double range = run->ranked[k].range, next = k + 1 < count ? run->ranked[k + 1].range : 0;
        gain += run->ranked[k].gain;
        if (gain > most && next < range * (1 - 1e-5)) {
            most = gain;
            *cut = threshold_between(next, range);
        }
    }
    return most;
}

/* Turns the best direction by about `step` radians, up the slope of the sum over states of
 * gain * S((range / cut - 1) / step), where S is a smooth step. */
static void propose_climb(gating *run, double cut, double step)
{
    const relaxation *problem = run->problem;
    relaxation_score(problem, run->best);
    memset(run->slopes, 0, problem->rows * sizeof(double));
    double largest = DBL_MIN;
    for (int32_t state = 0; state < problem->states; state++)
        largest = MAX(largest, fabs(run->gains[state]));
    for (int32_t state = 0; state < problem->states; state++) {
        int32_t high, low;
        double distance = (scored_range(problem, state, &high, &low) / cut - 1) / step;
        double slope =
            run->gains[state] / largest * problem->state_size[state] / (1 + distance * distance);
        run->slopes[high] += slope;
        run->slopes[low] -= slope;
    }
    int32_t width = problem->width;
    double *turn = run->direction, square = dot(run->best, run->best, width);
    for (int64_t i = 0; i < width; i++)
        turn[i] = kernel_dot(problem->columns + i * problem->rows, run->slopes, problem->rows);
    double along = dot(turn, run->best, width) / square;
    for (int32_t i = 0; i < width; i++)
        turn[i] -= along * run->best[i];
    double factor = step * sqrt(square) / fmax(sqrt(dot(turn, turn, width)), 1e-100);
    for (int32_t i = 0; i < width; i++)
        run->direction[i] = run->best[i] + factor * turn[i];
}

/* A row of a state that gains by opening, if one is soon found. */
static void propose_row(gating *run)
{
    const relaxation *problem = run->problem;
    int32_t state = (int32_t)random_below(run->random, problem->states);
    for (int tries = 0; tries < 8 && run->gains[state] <= 0; tries++)
        state = (int32_t)random_below(run->random, problem->states);
    int32_t first = problem->first_row[state];
    int64_t row = first + 1 + random_below(run->random, problem->first_row[state + 1] - first - 1);
    for (int64_t i = 0; i < problem->width; i++)
        run->direction[i] = problem->columns[i * problem->rows + row];
}

/* After the hints, half of the tries explore. The rest climb from the best, in falling steps. */
bool gating_find(gating *run, const double *const hints[2], int tries, double *gate)
{
    int32_t width = run->problem->width;
    double most = 0, best_threshold = 1, step = 0.6;
    for (int number = 0; number < tries; number++) {
        bool climbs = most > 0 && number > (tries + 1) / 2;
        if (number < 2)
            memcpy(run->direction, hints[number], width * sizeof(double));
        else if (climbs)
            propose_climb(run, best_threshold, step);
        else if (number % 2 == 0)
            propose_row(run);
        else
            for (int32_t i = 0; i < width; i++)
                run->direction[i] = random_normal(run->random);
        double cut = 1, gain = best_cut(run, &cut);
        if (gain > most * (1 + 1e-9)) {
            most = gain;
            best_threshold = cut;
            memcpy(run->best, run->direction, width * sizeof(double));
        } else if (climbs) {
            step *= 0.6;
        }
    }
    if (most == 0)
        return false;
    relaxation_unscale(run->problem, run->best, gate);
    for (int32_t i = 0; i < width; i++)
        gate[i] /= best_threshold;
    return true;
}
