#include "analysis/survey.h"

#include <math.h>
#include <string.h>

#include "core/limits.h"

int64_t survey_dimension(const finite_mdp *mdp)
{
    const feature_table *table = mdp->features;
    if (!table)
        return (int64_t)mdp->states * mdp->actions;
    return (int64_t)table->width * (table->per_action ? mdp->actions : 1);
}

opsdp_status survey_open(survey *view, const finite_mdp *mdp, double tolerance, int32_t policies,
                         opsdp_error *error)
{
    value_sweep *sweep = &view->sweep;
    TRY(sweep_open(sweep, mdp, policies, error));
    view->tolerance = tolerance;
    for (int64_t i = 0; i < mdp->first_outcome[mdp->pairs]; i++) {
        const finite_outcome *outcome = &mdp->outcomes[i];
        view->round_off =
            fmax(view->round_off, 1e-14 * fabs(outcome->probability * outcome->reward));
    }
    view->design.weights = NEW(&sweep->memory, double, sweep->policies);
    view->design_range = NEW(&sweep->memory, double, mdp->states);
    if (mdp->features) {
        int64_t weights = survey_dimension(mdp) * sweep->columns;
        int64_t entries = sweep->most_pairs * sweep->columns;
        TRY(limit_check_memory("the inspection", 8.0 * (double)(weights + 3 * entries), error));
        view->fitted = NEW(&sweep->memory, double, weights);
        view->residuals = NEW(&sweep->memory, double, entries);
    }
    return arena_status(&sweep->memory, error);
}

void survey_close(survey *view)
{
    arena_free(&view->sweep.memory);
    arena_free(&view->fit.memory);
}

/* The largest size in some columns of a matrix with a row for each pair, and its row. */
static double peak(const value_sweep *sweep, const double *matrix, int32_t first, int32_t count,
                   int64_t *place)
{
    double largest = 0;
    *place = 0;
    for (int64_t row = 0; row < sweep_layer(sweep)->pairs; row++) {
        for (int32_t column = first; column < first + count; column++) {
            if (fabs(matrix[row * sweep->columns + column]) > largest) {
                largest = fabs(matrix[row * sweep->columns + column]);
                *place = row;
            }
        }
    }
    return largest;
}

static void judge(survey *view)
{
    const value_sweep *sweep = &view->sweep;
    int32_t policies = sweep->policies, arbitrary = OTHER_COLUMNS - FIRST_ARBITRARY;
    int64_t probed, unused;
    view->misfit = peak(sweep, view->residuals, 0, policies, &view->worst);
    double probe = peak(sweep, view->residuals, policies, PROBES, &probed);
    double allowed = view->tolerance * sweep->largest + view->round_off;
    view->realizable = view->misfit <= allowed && (sweep->exhaustive || probe <= allowed);
    if (!view->realizable && view->misfit <= allowed)
        view->worst = probed;
    double reward = peak(sweep, view->residuals, policies + REWARD_COLUMN, 1, &unused);
    double next = peak(sweep, view->residuals, policies + FIRST_ARBITRARY, arbitrary, &unused);
    double next_size = peak(sweep, sweep->q, policies + FIRST_ARBITRARY, arbitrary, &unused);
    view->linear_mdp = view->realizable && reward <= allowed && next <= view->tolerance * next_size;
}

static void measure_theta(survey *view)
{
    const value_sweep *sweep = &view->sweep;
    double *squares = sweep->work, largest = 0, ceiling = 0;
    memset(squares, 0, sizeof *squares * sweep->policies);
    for (int64_t j = 0; j < view->dimension; j++) {
        const double *row = view->theta + j * sweep->columns;
        for (int32_t policy = 0; policy < sweep->policies; policy++)
            squares[policy] += row[policy] * row[policy];
        ceiling += MAX(row[BEST_POLICY] * row[BEST_POLICY], row[WORST_POLICY] * row[WORST_POLICY]);
    }
    for (int32_t policy = 0; policy < sweep->policies; policy++)
        largest = MAX(largest, squares[policy]);
    view->theta_norm = sqrt(largest);
    /* Each one-hot weight lies between those of the worst and the best policy. */
    view->theta_exact =
        sweep->exhaustive || (!sweep->mdp->features && ceiling <= largest * (1 + 1e-12));
}

opsdp_status survey_back(survey *view, opsdp_error *error)
{
    value_sweep *sweep = &view->sweep;
    sweep_back(sweep);
    const layer *states = sweep_layer(sweep);
    if (sweep->mdp->features) {
        TRY(projection_factor(&view->fit, sweep->mdp, states, error));
        TRY(projection_solve(&view->fit, sweep->q, sweep->columns, view->fitted, view->residuals,
                             error));
        view->theta = view->fitted;
        view->dimension = survey_dimension(sweep->mdp);
        view->rank = view->fit.rank;
        judge(view);
    } else {
        view->theta = sweep->q;
        view->dimension = view->rank = states->pairs;
        view->realizable = view->linear_mdp = true;
    }
    measure_theta(view);
    TRY(optimal_design_find(view->theta, view->dimension, sweep->policies, sweep->columns,
                            &view->design, error));
    for (int32_t index = 0; index < states->count; index++) {
        double range = 0;
        for (int32_t policy = 0; policy < sweep->policies; policy++)
            if (view->design.weights[policy] > 0)
                range = fmax(range, sweep_gap(sweep, index, policy));
        view->design_range[index] = range;
    }
    return OPSDP_OK;
}

static double product(const survey *view, int32_t policy, const double *vector)
{
    const finite_mdp *mdp = view->sweep.mdp;
    const layer *states = sweep_layer(&view->sweep);
    const double *theta = view->theta + policy;
    int32_t columns = view->sweep.columns;
    double sum = 0;
    for (int64_t j = 0; mdp->features && j < view->dimension; j++)
        sum += theta[j * columns] * vector[j];
    for (int64_t index = 0, row = 0; !mdp->features && index < states->count; index++) {
        int64_t state = states->states[index];
        for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++)
            sum += theta[row++ * columns] * vector[state * mdp->actions + mdp->pair_action[pair]];
    }
    return sum;
}

double survey_reach(const survey *view, const double *vector)
{
    double largest = 0;
    for (int32_t policy = 0; policy < view->sweep.policies; policy++)
        largest = fmax(largest, fabs(product(view, policy, vector)));
    return largest;
}
