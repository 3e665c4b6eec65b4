/* With phi the features of a matched step and psi = phi - discount * phi of the next, the values
 * solve A theta = sum of phi * reward, where A = sum of phi psi' + ridge. The estimate is nu' theta
 * for the mean features nu of first steps. It is thus a sum of rewards with weights phi' A^-T nu,
 * and a step's influence is its weight times its residual. */
#include "estimate/value_fit.h"

#include <string.h>

#include "core/linalg.h"
#include "estimate/basis.h"

enum {
    BATCH = 128 /* steps in one matrix product */
};

/* The fit in the first `size` features. */
typedef struct solution {
    int32_t size;
    double *inverse;      /* of A, [size][size] */
    double *theta, *dual; /* [all features], and 0 past `size` */
} solution;

typedef struct equations {
    const trial *test;
    basis features;
    double *matrix, *sums, *start; /* A without its ridge, the right side, and nu */
    double usual_odds;             /* the mean of 1 / propensity over the matches, or 0 */
    double fill;                   /* the logged value, which stands in where the log has a gap */
    double ridge;
    feature_list now, next;
} equations;

/* One matched step, whose features are in the equations' two lists. */
typedef struct step_view {
    double emphasis; /* in the fit */
    double reward;   /* with what stands in for a gap that follows */
    int64_t gap;     /* the row of that gap, or -1 */
} step_view;

static double odds_at(const trial_log *data, int64_t row)
{
    return data->log.propensities ? 1 / data->log.propensities[data->row[row].taken] : NAN;
}

static double fill_at(const equations *system, int64_t row)
{
    const trial_log *data = system->test->data;
    double low, high, left = data->horizon ? 1 - (double)data->row[row].step / data->horizon : 1;
    trial_bounds(data, data->row[row].step, &low, &high);
    return fmax(low, fmin(system->fill * left, high));
}

/* In a continuing task the first feature's weight is the reward per step, which is no part of the
 * next value. After an end or a gap such a task goes on from the start of the next episode. */
static step_view read_step(equations *system, int64_t row)
{
    const trial *test = system->test;
    const trial_log *data = test->data;
    double odds = odds_at(data, row);
    int64_t after = row + 1;
    step_view step = {system->usual_odds > 0 && !isnan(odds) ? odds / system->usual_odds : 1,
                      data->log.rewards[data->row[row].taken], test->lacking[after] ? after : -1};
    basis_row(&system->features, row, true, &system->now);
    if (data->goal.continuing && data->row[after].over)
        after = (after + 1) % data->rows;
    system->next.count = 0;
    if (!data->row[after].over && !test->lacking[after])
        basis_row(&system->features, after, false, &system->next);
    for (int32_t k = 0; k < system->next.count; k++)
        system->next.value[k] *= data->goal.continuing && k == 0 ? 0 : data->discount;
    if (step.gap >= 0 && !data->goal.continuing)
        step.reward += data->discount * fill_at(system, step.gap);
    return step;
}

static void scatter(const feature_list *list, double factor, double *dense)
{
    for (int32_t k = 0; k < list->count; k++)
        dense[list->index[k]] += factor * list->value[k];
}

static double gather(const feature_list *list, const double *dense)
{
    double sum = 0;
    for (int32_t k = 0; k < list->count; k++)
        sum += list->value[k] * dense[list->index[k]];
    return sum;
}

static bool is_used(const trial *test, int64_t row)
{
    return test->matched[row] && !test->lacking[row];
}

static opsdp_status add_steps(equations *system, opsdp_error *error)
{
    const trial *test = system->test;
    int32_t size = system->features.size, held = 0;
    bool dense = system->features.terms > 0;
    SCRATCH(scratch);
    double *phi = NEW(&scratch, double, 2L * BATCH * size);
    TRY(arena_status(&scratch, error));
    double *psi = phi + (int64_t)BATCH * size;
    for (int64_t row = 0; row < test->data->rows; row++) {
        if (is_used(test, row)) {
            step_view step = read_step(system, row);
            const feature_list *now = &system->now;
            scatter(now, step.emphasis * step.reward, system->sums);
            for (int32_t k = 0; !dense && k < now->count; k++) {
                double *line = system->matrix + (int64_t)now->index[k] * size;
                scatter(now, step.emphasis * now->value[k], line);
                scatter(&system->next, -step.emphasis * now->value[k], line);
            }
            if (dense) {
                scatter(now, step.emphasis, phi + (int64_t)held * size);
                scatter(now, 1, psi + (int64_t)held * size);
                scatter(&system->next, -1, psi + (int64_t)held++ * size);
            }
        }
        if (held == BATCH || (held > 0 && row == test->data->rows - 1)) {
            cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, size, size, held, 1, phi, size,
                        psi, size, 1, system->matrix, size);
            memset(phi, 0, sizeof *phi * 2 * BATCH * size);
            held = 0;
            TRY(watch_check(test->data->caller, error));
        }
    }
    return OPSDP_OK;
}

static opsdp_status set_up(arena *owner, equations *system, opsdp_error *error)
{
    const trial *test = system->test;
    const trial_log *data = test->data;
    int64_t size = system->features.size, known = 0;
    system->matrix = NEW(owner, double, size *size);
    system->sums = NEW(owner, double, size);
    system->start = NEW(owner, double, size);
    system->now = (feature_list){0, NEW(owner, int32_t, size + 1), NEW(owner, double, size + 1)};
    system->next = (feature_list){0, NEW(owner, int32_t, size + 1), NEW(owner, double, size + 1)};
    TRY(arena_status(owner, error));
    for (int64_t row = 0; row < data->rows; row++) {
        if (test->actions && test->matched[row] && !isnan(odds_at(data, row)))
            system->usual_odds += (odds_at(data, row) - system->usual_odds) / (double)++known;
        if (data->row[row].step > 0 || test->lacking[row] || data->goal.continuing)
            continue;
        basis_row(&system->features, row, false, &system->now);
        scatter(&system->now, 1 / (double)data->log.count, system->start);
    }
    if (data->goal.continuing)
        system->start[0] = 1;
    return add_steps(system, error);
}

static opsdp_status solve(arena *owner, const equations *system, int32_t size, solution *found,
                          opsdp_error *error)
{
    int64_t all = system->features.size;
    *found = (solution){size, NEW(owner, double, (int64_t)size *size), NEW(owner, double, all),
                        NEW(owner, double, all)};
    double *inverse = found->inverse;
    TRY(arena_status(owner, error));
    for (int64_t i = 0; i < size; i++) {
        memcpy(inverse + i * size, system->matrix + i * all, sizeof *inverse * size);
        inverse[i * size + i] += i < system->features.levels ? LEVEL_RIDGE : system->ridge;
    }
    TRY(matrix_invert(inverse, size, error));
    cblas_dgemv(CblasRowMajor, CblasNoTrans, size, size, 1, inverse, size, system->sums, 1, 0,
                found->theta, 1);
    cblas_dgemv(CblasRowMajor, CblasTrans, size, size, 1, inverse, size, system->start, 1, 0,
                found->dual, 1);
    return OPSDP_OK;
}

/* psi' A^-1 phi for the step that was read: the share of its residual that the fit has absorbed. */
static double leverage(const equations *system, const solution *found)
{
    double sum = 0;
    for (int side = 0; side < 2; side++) {
        const feature_list *list = side ? &system->next : &system->now;
        for (int32_t k = 0; k < list->count; k++)
            sum += (side ? -1 : 1) * list->value[k] *
                   gather(&system->now, found->inverse + (int64_t)list->index[k] * found->size);
    }
    return sum;
}

/* Lets a share of the policy's episodes earn anything from a row on. */
static void note_gap(const equations *system, int64_t row, double share, value_fit *fit)
{
    double low, high, fill = fill_at(system, row);
    trial_bounds(system->test->data, system->test->data->row[row].step, &low, &high);
    fit->unsupported += share;
    fit->gap_below += share * (fill - low);
    fit->gap_above += share * (high - fill);
}

static void weigh_starts(equations *system, const solution found[2], value_fit fits[2])
{
    const trial_log *data = system->test->data;
    double share = 1 / (double)data->log.count;
    for (int64_t row = 0; row < data->rows; row++) {
        bool lacking = system->test->lacking[row];
        if (data->row[row].step > 0)
            continue;
        if (lacking)
            note_gap(system, row, share / (data->goal.continuing ? REACH : 1), fits);
        else
            basis_row(&system->features, row, false, &system->now);
        for (int k = 0; k < 2 && !data->goal.continuing; k++) {
            double value = lacking ? fill_at(system, row) : gather(&system->now, found[k].theta);
            fits[k].estimate += share * value;
            fits[k].influence[data->row[row].unit] += share * value;
        }
    }
    for (int k = 0; k < 2; k++) {
        for (int64_t row = 0; row < data->rows; row++)
            if (data->row[row].step == 0)
                fits[k].influence[data->row[row].unit] -= share * fits[k].estimate;
        if (data->goal.continuing)
            fits[k].estimate = found[k].theta[0];
    }
}

/* Residuals are those of a fit without their own step. A step that the fit follows closely shows
 * little of its noise, and gets the usual amount. One more step of the usual weight is taken to
 * have had the largest residual, or a reward that only other steps showed, as in the interval of
 * Agresti and Coull. The ridge adds the variance that it would as a prior. */
static void weigh_steps(equations *system, const solution found[2], value_fit fits[2])
{
    const trial *test = system->test;
    const trial_log *data = test->data;
    double mean_leverage = found->size / fmax(1, (double)test->matches);
    double squares = 0, weights = 0, square_weights = 0, hidden = 0, surprise = 0, net_weight = 0;
    double least = INFINITY, most = -INFINITY;
    for (int64_t row = 0; row < data->rows; row++) {
        if (!is_used(test, row))
            continue;
        step_view step = read_step(system, row);
        double own = mean_leverage * EXACT_LEVERAGE < 1 ? mean_leverage
                                                        : step.emphasis * leverage(system, found);
        own = fmax(0, fmin(own, 1));
        for (int k = 0; k < 2; k++) {
            double weight = step.emphasis * gather(&system->now, found[k].dual);
            double residual = (step.reward + gather(&system->next, found[k].theta) -
                               gather(&system->now, found[k].theta)) /
                              (1 - fmin(own, 0.5));
            fits[k].influence[data->row[row].unit] += weight * residual;
            if (k > 0)
                continue;
            squares += residual * residual;
            surprise = fmax(surprise, fabs(residual));
            least = fmin(least, step.reward);
            most = fmax(most, step.reward);
            weights += fabs(weight);
            net_weight += weight;
            square_weights += weight * weight;
            hidden += pow(weight * own, 2);
            if (step.gap >= 0)
                note_gap(system, step.gap, data->discount * fabs(weight), fits);
        }
        fits->matches++;
    }
    if (square_weights == 0)
        return;
    surprise = fmax(surprise, fmax(least - data->reward_low, data->reward_high - most));
    for (int32_t k = system->features.levels; k < found->size; k++)
        hidden += system->ridge * found->dual[k] * found->dual[k];
    fits->unstable = weights > UNSTABLE_WEIGHTS * net_weight;
    fits->effective = weights * weights / square_weights;
    fits->unseen =
        hidden * squares / (double)fits->matches + pow(square_weights / weights * surprise, 2);
}

/* Fills the fits in all features and in the coarse ones, afresh. */
static opsdp_status fit_both(equations *system, value_fit fits[2], opsdp_error *error)
{
    SCRATCH(scratch);
    solution found[2];
    TRY(solve(&scratch, system, system->features.size, &found[0], error));
    found[1] = found[0];
    if (system->features.coarse < system->features.size)
        TRY(solve(&scratch, system, system->features.coarse, &found[1], error));
    for (int k = 0; k < 2; k++) {
        fits[k] = (value_fit){.influence = fits[k].influence};
        memset(fits[k].influence, 0, sizeof(double) * system->test->data->units);
    }
    weigh_starts(system, found, fits);
    weigh_steps(system, found, fits);
    return watch_check(system->test->data->caller, error);
}

/* The mean of the logged returns, which needs no fit. Cut episodes make it a rough guide only. */
static void average_returns(const trial_log *data, value_fit *fit)
{
    double count = (double)data->log.count, later = 0, rewards = 0;
    for (int64_t row = data->rows - 1; row >= 0; row--) {
        const trial_row *at = &data->row[row];
        rewards += at->taken < 0 ? 0 : data->log.rewards[at->taken];
        later = at->taken < 0 ? 0 : data->log.rewards[at->taken] + data->discount * later;
        if (at->step == 0) {
            fit->estimate += later / count;
            fit->influence[at->unit] = later / count;
        }
    }
    for (int64_t row = 0; row < data->rows; row++)
        if (data->row[row].step == 0)
            fit->influence[data->row[row].unit] -= fit->estimate / count;
    if (data->goal.continuing)
        fit->estimate = rewards / (double)data->steps;
    fit->matches = data->steps;
    fit->effective = count;
    fit->unseen = pow((data->reward_high - data->reward_low) / count, 2);
}

opsdp_status value_fit_make(arena *owner, const trial_log *data, const double *actions,
                            value_fit *fit, opsdp_error *error)
{
    SERIAL_BLAS();
    SCRATCH(scratch);
    *fit = (value_fit){.influence = NEW(owner, double, data->units)};
    value_fit fits[2] = {*fit, {.influence = NEW(&scratch, double, data->units)}};
    TRY(arena_status(owner, error));
    TRY(arena_status(&scratch, error));
    average_returns(data, fit);
    if (!actions && data->whole)
        return OPSDP_OK;

    trial test;
    equations system = {&test, .fill = fit->estimate};
    TRY(trial_open(&scratch, data, actions, &test, error));
    TRY(basis_open(&scratch, &test, &system.features, error));
    TRY(mark_gaps(&system.features, &test, error));
    TRY(set_up(&scratch, &system, error));
    system.ridge = VALUE_RIDGE;
    TRY(fit_both(&system, fits, error));
    while (fits->unstable && system.ridge < LARGEST_RIDGE) {
        system.ridge *= RIDGE_GROWTH;
        TRY(fit_both(&system, fits, error));
    }

    *fit = fits[0];
    fit->unstable |= system.ridge > VALUE_RIDGE * RIDGE_GROWTH;
    fit->unread = system.features.unread;
    fits[0].unseen = 0;
    double move = fabs(fits[0].estimate - fits[1].estimate);
    if (move > MISFIT_DEVIATIONS * value_fit_error(data, &fits[0], &fits[1]))
        fit->misfit = move;
    if (data->goal.continuing) { /* a task that enters a gap may stay there */
        fit->unsupported *= REACH;
        fit->gap_below = fmin(1, fit->unsupported) * (fit->estimate - data->reward_low);
        fit->gap_above = fmin(1, fit->unsupported) * (data->reward_high - fit->estimate);
    }
    fit->unsupported = fmin(1, fit->unsupported);
    if (!isfinite(fit->estimate + value_fit_error(data, fit, NULL)))
        return FAIL(error, OPSDP_NUMERICS_FAILED, "the log's rewards are too large to value");
    return OPSDP_OK;
}
