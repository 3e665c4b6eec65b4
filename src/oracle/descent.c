#include "oracle/descent.h"

#include <lbfgs.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/kernels.h"
#include "core/linalg.h"

/* A place on a line at which one state's action changes. */
typedef struct turn {
    double place, change;
} turn;

/* Builds of libLBFGS that use SSE need a multiple of 8 variables. */
static int32_t padded(int32_t width)
{
    return (width + 7) / 8 * 8;
}

opsdp_status descent_create(arena *owner, const relaxation *problem, descent *run,
                            opsdp_error *error)
{
    *run = (descent){
        .problem = problem,
        .chosen = NEW(owner, bool, problem->states),
        .slopes = NEW(owner, double, problem->rows),
        .point = NEW(owner, double, padded(problem->width)),
        .turns = NEW(owner, turn, problem->rows),
    };
    return arena_status(owner, error);
}

/* With p = softmax(scores) and regrets r, one state's loss and its slopes in the scores are
 *   expected regret:  L = sum p_a r_a                       dL/ds_a = p_a (r_a - L)
 *   cross-entropy:    L = -R log P,  P = sum of p_a, r_a = 0   dL/ds_a = R p_a (1 - [r_a = 0] / P)
 * where R is the largest regret. The regret of the highest score is added to *unrelaxed. */
static double state_loss(relaxed_loss loss, const double *scores, const float *regrets,
                         int32_t count, double *slopes, double *unrelaxed)
{
    int32_t top = 0;
    for (int32_t k = 1; k < count; k++)
        top = scores[k] > scores[top] ? k : top;
    *unrelaxed += regrets[top];
    double total = 0, weighted = 0;
    for (int32_t k = 0; k < count; k++) {
        slopes[k] = exp(MAX(scores[k] - scores[top], -300));
        total += slopes[k];
        weighted += slopes[k] * regrets[k];
    }
    double share = 1 / total;
    if (loss == EXPECTED_REGRET) {
        for (int32_t k = 0; k < count; k++)
            slopes[k] *= share * (regrets[k] - weighted * share);
        return weighted * share;
    }
    double cheapest = 0, largest = 0;
    for (int32_t k = 0; k < count; k++) {
        cheapest += regrets[k] == 0 ? slopes[k] : 0;
        largest = MAX(largest, regrets[k]);
    }
    for (int32_t k = 0; k < count; k++)
        slopes[k] *= largest * (share - (regrets[k] == 0 ? 1 / cheapest : 0));
    return -largest * log(cheapest * share);
}

static double evaluate(void *context, const double *point, double *gradient, int size,
                       __attribute__((unused)) double step)
{
    descent *run = context;
    const relaxation *problem = run->problem;
    relaxation_score(problem, point);
    memset(run->slopes, 0, problem->rows * sizeof(double));
    double loss = 0, regret = 0;
    for (int32_t state = 0; state < problem->states; state++) {
        int32_t row = problem->first_row[state];
        if (run->chosen[state])
            loss += state_loss(run->loss, problem->scores + row, problem->regrets + row,
                               problem->first_row[state + 1] - row, run->slopes + row, &regret);
    }
    if (regret < run->least_regret && isfinite(loss)) {
        run->least_regret = regret;
        memcpy(run->best, point, problem->width * sizeof(double));
    }
    memset(gradient, 0, size * sizeof(double));
    if (run->least_regret == 0) /* nothing is left to gain: a zero gradient ends the descent */
        return 0;
    for (int64_t i = 0; i < problem->width; i++)
        gradient[i] = kernel_dot(problem->columns + i * problem->rows, run->slopes, problem->rows);
    return loss;
}

opsdp_status descent_smooth(descent *run, relaxed_loss loss, int iterations, double *scaled,
                            opsdp_error *error)
{
    lbfgs_parameter_t settings;
    lbfgs_parameter_init(&settings);
    settings.max_iterations = iterations;
    settings.m = MIN(iterations, 8);
    settings.max_linesearch = 6;
    settings.epsilon = 1e-9;
    run->loss = loss;
    run->least_regret = INFINITY;
    run->best = scaled;
    int32_t size = padded(run->problem->width);
    memset(run->point, 0, size * sizeof(double));
    memcpy(run->point, scaled, run->problem->width * sizeof(double));
    /* A line search that stalls is no failure here, since the best point visited stands. */
    if (lbfgs(size, run->point, NULL, evaluate, NULL, run, &settings) == LBFGSERR_OUTOFMEMORY)
        return NO_MEMORY(error);
    return OPSDP_OK;
}

/* Follows the highest of a state's lines score + place * slope, from far left to far right.
 * Returns the end of the turns that it wrote. */
static turn *list_turns(const descent *run, int32_t state, turn *next)
{
    const relaxation *problem = run->problem;
    const double *scores = problem->scores, *slopes = run->slopes;
    int32_t first = problem->first_row[state], end = problem->first_row[state + 1], top = first;
    for (int32_t row = first + 1; row < end; row++)
        if (slopes[row] < slopes[top] || (slopes[row] == slopes[top] && scores[row] > scores[top]))
            top = row;
    for (;;) {
        int32_t heir = -1;
        double nearest = INFINITY;
        for (int32_t row = first; row < end; row++) {
            if (slopes[row] <= slopes[top])
                continue;
            double place = (scores[top] - scores[row]) / (slopes[row] - slopes[top]);
            if (place < nearest) {
                nearest = place;
                heir = row;
            }
        }
        if (heir < 0)
            return next;
        if (problem->regrets[heir] != problem->regrets[top])
            *next++ = (turn){nearest, (double)problem->regrets[heir] - problem->regrets[top]};
        top = heir;
    }
}

static int by_place(const void *left, const void *right)
{
    const turn *a = left, *b = right;
    if (a->place != b->place)
        return a->place < b->place ? -1 : 1;
    return (a->change > b->change) - (a->change < b->change);
}

void descent_along(descent *run, const double *direction, double *scaled)
{
    const relaxation *problem = run->problem;
    relaxation_score(problem, direction);
    memcpy(run->slopes, problem->scores, problem->rows * sizeof(double));
    relaxation_score(problem, scaled);
    turn *end = run->turns;
    for (int32_t state = 0; state < problem->states; state++)
        end = run->chosen[state] ? list_turns(run, state, end) : end;
    if (end == run->turns)
        return;
    qsort(run->turns, end - run->turns, sizeof *end, by_place);

    /* Stretches are halved by angle, which treats the two unbounded ones like the others. Those
     * narrower than the columns' round-off may not exist. */
    double regret = 0, least = INFINITY, best = 0, from = -M_PI_2;
    for (const turn *next = run->turns; next <= end; next++) {
        double to = next < end ? atan(next->place) : M_PI_2;
        if (regret < least && to - from > 1e-5) {
            least = regret;
            best = (from + to) / 2;
        }
        regret += next < end ? next->change : 0;
        from = to;
    }
    for (int32_t i = 0; i < problem->width; i++)
        scaled[i] = cos(best) * scaled[i] + sin(best) * direction[i];
    double length = sqrt(dot(scaled, scaled, problem->width));
    for (int32_t i = 0; i < problem->width && length > 0; i++)
        scaled[i] /= length;
}
