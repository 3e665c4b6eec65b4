#include "oracle/relaxation.h"

#include <lbfgs.h>
#include <math.h>
#include <string.h>

#include "core/kernels.h"
#include "core/limits.h"
#include "core/linalg.h"

/* A difference below this share of the features it came from is taken for round-off. */
#define ROUND_OFF 1e-14

/* Lists the states whose costs differ, and the features and regret of each of their rows. */
static void list_rows(relaxation *problem, const double **features)
{
    const opsdp_instance *instance = problem->instance;
    double widest = 0, least;
    for (int64_t state = 0; state < instance->states; state++)
        widest = fmax(widest, cost_spread(instance, state, &least));
    for (int64_t state = 0; state < instance->states; state++) {
        if (!(cost_spread(instance, state, &least) > 0))
            continue;
        for (int32_t action = 0; action < instance->actions; action++)
            if (instance_offers(instance, state, action)) {
                features[problem->rows] = instance_features(instance, state, action);
                problem->regrets[problem->rows++] =
                    (float)((instance_cost(instance, state, action) - least) / widest);
            }
        problem->source[problem->states++] = state;
        problem->first_row[problem->states] = problem->rows;
    }
}

static inline double difference(double value, double reference)
{
    return fabs(value - reference) > ROUND_OFF * fabs(reference) ? value - reference : 0;
}

/* Sets column_scale to unit / (the column's largest difference), or to 0 if it has none. */
static void scale_columns(relaxation *problem, const double **features)
{
    double *scale = problem->column_scale;
    for (int32_t state = 0; state < problem->states; state++) {
        const double *reference = features[problem->first_row[state]];
        for (int32_t row = problem->first_row[state] + 1; row < problem->first_row[state + 1];
             row++)
            for (int32_t i = 0; i < problem->width; i++) {
                double size = fabs(difference(features[row][i], reference[i]));
                scale[i] = MAX(scale[i], size);
            }
    }
    problem->unit = 1e-300;
    for (int32_t i = 0; i < problem->width; i++)
        problem->unit = fmax(problem->unit, scale[i]);
    for (int32_t i = 0; i < problem->width; i++)
        scale[i] = scale[i] > 1e-100 * problem->unit ? problem->unit / scale[i] : 0;
}

/* `block` has room for one state's rows. */
static void fill_state(relaxation *problem, const double **features, int32_t state, double *block)
{
    int32_t first = problem->first_row[state], count = problem->first_row[state + 1] - first;
    int64_t width = problem->width;
    double longest = 0, per_unit = 1 / problem->unit;
    for (int32_t k = 1; k < count; k++) {
        double *row = block + k * width;
        for (int32_t i = 0; i < width; i++)
            row[i] = difference(features[first + k][i], features[first][i]) * per_unit *
                     problem->column_scale[i];
        longest = fmax(longest, dot(row, row, width));
    }
    problem->state_size[state] = sqrt(longest);
    double factor = longest > 0 ? 1 / sqrt(longest) : 0;
    for (int64_t i = 0; i < width; i++)
        for (int32_t k = 1; k < count; k++)
            problem->columns[i * problem->rows + first + k] =
                (float)(factor * block[k * width + i]);
}

/* Builds of libLBFGS that use SSE need a multiple of 8 variables. */
static int32_t padded(int32_t width)
{
    return (width + 7) / 8 * 8;
}

opsdp_status relaxation_create(arena *owner, const opsdp_instance *instance, relaxation *problem,
                               opsdp_error *error)
{
    int64_t pairs = instance->states * instance->actions, width = instance->width;
    TRY(limit_check("the number of state-action pairs", MAX(pairs, 1), INT32_MAX, error));
    TRY(limit_check_memory("the reduction", (double)pairs * (4.0 * (double)width + 64), error));
    SCRATCH(scratch);
    const double **features = NEW(&scratch, const double *, pairs);
    double *block = NEW(&scratch, double, width * instance->actions);
    TRY(arena_status(&scratch, error));
    *problem = (relaxation){
        .instance = instance,
        .width = instance->width,
        .source = NEW(owner, int64_t, instance->states),
        .first_row = NEW(owner, int32_t, instance->states + 1),
        .columns = NEW(owner, float, (width * pairs)),
        .regrets = NEW(owner, float, pairs),
        .state_size = NEW(owner, double, instance->states),
        .column_scale = NEW(owner, double, width),
        .scores = NEW(owner, double, pairs),
        .slopes = NEW(owner, double, pairs),
        .point = NEW(owner, double, padded(instance->width)),
    };
    TRY(arena_status(owner, error));
    list_rows(problem, features);
    scale_columns(problem, features);
    for (int32_t state = 0; state < problem->states; state++)
        fill_state(problem, features, state, block);
    return OPSDP_OK;
}

void relaxation_score(const relaxation *problem, const double *scaled)
{
    memset(problem->scores, 0, problem->rows * sizeof(double));
    for (int64_t i = 0; i < problem->width; i++)
        if (scaled[i] != 0)
            kernel_add(problem->scores, problem->columns + i * problem->rows, scaled[i],
                       problem->rows);
}

void relaxation_unscale(const relaxation *problem, const double *scaled, double *weights)
{
    double largest = 0;
    for (int32_t i = 0; i < problem->width; i++)
        largest = fmax(largest, fabs(scaled[i] * problem->column_scale[i]));
    for (int32_t i = 0; i < problem->width; i++)
        weights[i] = largest > 0 ? scaled[i] * problem->column_scale[i] / largest : 0;
}

typedef struct descent {
    const relaxation *problem;
    const bool *chosen;
    relaxed_loss loss;
    double least_regret;
    double *best; /* the point that had it */
} descent;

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
    memset(problem->slopes, 0, problem->rows * sizeof(double));
    double loss = 0, regret = 0;
    for (int32_t state = 0; state < problem->states; state++) {
        int32_t row = problem->first_row[state];
        if (run->chosen[state])
            loss += state_loss(run->loss, problem->scores + row, problem->regrets + row,
                               problem->first_row[state + 1] - row, problem->slopes + row, &regret);
    }
    if (regret < run->least_regret && isfinite(loss)) {
        run->least_regret = regret;
        memcpy(run->best, point, problem->width * sizeof(double));
    }
    memset(gradient, 0, size * sizeof(double));
    if (run->least_regret == 0) /* nothing is left to gain: a zero gradient ends the descent */
        return 0;
    for (int64_t i = 0; i < problem->width; i++)
        gradient[i] =
            kernel_dot(problem->columns + i * problem->rows, problem->slopes, problem->rows);
    return loss;
}

opsdp_status relaxation_minimise(const relaxation *problem, const bool *chosen, relaxed_loss loss,
                                 int iterations, double *scaled, opsdp_error *error)
{
    lbfgs_parameter_t settings;
    lbfgs_parameter_init(&settings);
    settings.max_iterations = iterations;
    settings.m = MIN(iterations, 8);
    settings.max_linesearch = 6;
    settings.epsilon = 1e-9;
    descent run = {problem, chosen, loss, INFINITY, scaled};
    int32_t size = padded(problem->width);
    memset(problem->point, 0, size * sizeof(double));
    memcpy(problem->point, scaled, problem->width * sizeof(double));
    /* A line search that stalls is no failure here, since the best point visited stands. */
    if (lbfgs(size, problem->point, NULL, evaluate, NULL, &run, &settings) == LBFGSERR_OUTOFMEMORY)
        return NO_MEMORY(error);
    return OPSDP_OK;
}
