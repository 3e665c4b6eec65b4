#include "support/paper_reference.h"

#include "core/linalg.h"
#include "support/testing.h"

/* A symmetric matrix's eigenvectors, by rising eigenvalue. */
typedef struct spectrum {
    double values[WIDEST];
    plain_vector vectors[WIDEST];
} spectrum;

double plain_dot(const plain_vector *one, const plain_vector *other)
{
    double sum = 0;
    for (int i = 0; i < WIDEST; i++)
        sum += one->at[i] * other->at[i];
    return sum;
}

static void add(plain_vector *sum, double factor, const plain_vector *term)
{
    for (int i = 0; i < WIDEST; i++)
        sum->at[i] += factor * term->at[i];
}

static spectrum spectrum_of(const plain_matrix *matrix, int32_t d)
{
    spectrum found = {0};
    double packed[WIDEST * WIDEST];
    for (int i = 0; i < d * d; i++)
        packed[i] = matrix->at[i / d][i % d];
    assert_ok(symmetric_eigen(packed, d, found.values, &last_error));
    for (int i = 0; i < d * d; i++)
        found.vectors[i / d].at[i % d] = packed[i];
    return found;
}

/* matrix^power x */
static plain_vector power_times(const plain_setting *setting, const plain_matrix *matrix,
                                double power, const plain_vector *x)
{
    spectrum parts = spectrum_of(matrix, setting->dimension);
    plain_vector image = {0};
    for (int k = 0; k < setting->dimension; k++)
        add(&image, pow(parts.values[k], power) * plain_dot(&parts.vectors[k], x),
            &parts.vectors[k]);
    return image;
}

int32_t reference_greedy(const plain_setting *setting, int32_t state, const plain_vector *weights)
{
    const plain_vector *features = setting->features[state];
    int32_t best = 0;
    for (int32_t action = 1; action < ACTIONS; action++)
        if (plain_dot(&features[action], weights) > plain_dot(&features[best], weights))
            best = action;
    return best;
}

/* phi(x; W): the longest of W (phi(x, a) - phi(x, a')). */
static plain_vector widest_gap(const plain_setting *setting, const plain_matrix *ellipsoid,
                               int32_t state)
{
    plain_vector widest = {0};
    for (int pair = 0; pair < ACTIONS * ACTIONS; pair++) {
        plain_vector gap = setting->features[state][pair / ACTIONS];
        add(&gap, -1, &setting->features[state][pair % ACTIONS]);
        gap = power_times(setting, ellipsoid, -0.5, &gap);
        if (plain_dot(&gap, &gap) > plain_dot(&widest, &widest))
            widest = gap;
    }
    return widest;
}

double reference_proxy(const plain_setting *setting, const plain_matrix *ellipsoid, int32_t state)
{
    plain_vector gap = widest_gap(setting, ellipsoid, state);
    return sqrt(plain_dot(&gap, &gap));
}

double reference_bonus(const plain_setting *setting, const fit_input *input, int32_t state)
{
    int32_t step = state / LAYER_STATES;
    double largest = 0;
    for (int action = 0; action < ACTIONS; action++) {
        const plain_vector *feature = &setting->features[state][action];
        plain_vector image = power_times(setting, &input->designs[step], -1, feature);
        largest = fmax(largest, sqrt(plain_dot(feature, &image)));
    }
    double proxy = reference_proxy(setting, &input->ellipsoids[step], state);
    return fmin(HORIZON, setting->options.suboptimality / (4 * HORIZON) * largest) *
           (proxy >= setting->options.range_threshold);
}

static const plain_vector *feature_at(const plain_setting *setting, const trajectory *episode,
                                      int32_t step)
{
    return &setting->features[episode->states[step]][episode->actions[step]];
}

static int64_t episode_count(const plain_setting *setting, const fit_input *input)
{
    return setting->options.rollouts * input->rollins;
}

/* (ridge I + sum of phi phi^T)^-1 moment */
static plain_vector solve(const plain_setting *setting, const fit_input *input, double ridge,
                          const plain_vector *moment)
{
    plain_matrix covariance = {0};
    for (int i = 0; i < setting->dimension; i++)
        covariance.at[i][i] = ridge;
    for (int64_t k = 0; k < episode_count(setting, input); k++) {
        const plain_vector *feature = feature_at(setting, &input->episodes[k], input->step);
        for (int i = 0; i < setting->dimension; i++)
            for (int j = 0; j < setting->dimension; j++)
                covariance.at[i][j] += feature->at[i] * feature->at[j];
    }
    return power_times(setting, &covariance, -1, moment);
}

/* The ridge fit of function[the state at `later`]. */
static plain_vector fit_function(const plain_setting *setting, const fit_input *input, double ridge,
                                 int32_t later, const double *function)
{
    plain_vector moment = {0};
    for (int64_t k = 0; k < episode_count(setting, input); k++) {
        const trajectory *episode = &input->episodes[k];
        add(&moment, function[episode->states[later]], feature_at(setting, episode, input->step));
    }
    return solve(setting, input, ridge, &moment);
}

/* lambda n |Psi| */
static double fit_ridge(const plain_setting *setting, const fit_input *input)
{
    return setting->options.ridge * (double)setting->options.rollouts * input->rollins;
}

static void list_bonuses(const plain_setting *setting, const fit_input *input, int32_t step,
                         double *bonuses)
{
    for (int32_t state = step * LAYER_STATES; state < (step + 1) * LAYER_STATES; state++)
        bonuses[state] = reference_bonus(setting, input, state);
}

plain_vector reference_fit(const plain_setting *setting, const fit_input *input)
{
    plain_vector moment = {0};
    for (int64_t k = 0; k < episode_count(setting, input); k++)
        for (int32_t step = input->step; step < HORIZON; step++)
            add(&moment, input->episodes[k].rewards[step],
                feature_at(setting, &input->episodes[k], input->step));
    plain_vector weights = solve(setting, input, fit_ridge(setting, input), &moment);
    for (int32_t later = input->step + 1; later < HORIZON; later++) {
        double bonuses[STATES] = {0};
        list_bonuses(setting, input, later, bonuses);
        plain_vector part = fit_function(setting, input, fit_ridge(setting, input), later, bonuses);
        add(&weights, 1, &part);
    }
    return weights;
}

/* epsilon', with the paper's bound on the growth function. */
static double threshold(const plain_setting *setting, double psi)
{
    const opsdp_options *options = &setting->options;
    double d = setting->dimension, h = HORIZON, a = ACTIONS, n = (double)options->rollouts;
    double epsilon = options->suboptimality, lambda = options->ridge;
    double mu = options->range_threshold, nu = options->range_floor;
    double delta = options->confidence / (6 * h * (double)options->iterations);
    double d_nu = 5 * d * log1p(16 * pow(h / nu, 4)), c = 4 * d_nu;
    double d_tilde = ceil(4 * d * log(log(d)) + 16);
    double growth = pow(81 * n * a * a / d, (d + 1) * (d + 1));
    double events = 4096 * pow(d, 3) * d_nu * pow(h, 6) * psi * psi * growth / epsilon / delta;
    double regression = epsilon / (256 * psi * d_nu * pow(d, 3) * pow(h, 5)) +
                        8 * a * d_tilde * h * h / mu * sqrt(2 * d * lambda * psi) +
                        2 * a * sqrt(d * log(2 / (delta * lambda)) / n) +
                        16 * h * h * a * d_tilde * d / mu * sqrt(2 * log(events) / n);
    return 2 * d * c * regression + 8 * c * d * nu * h * a / (mu * lambda);
}

/* The sum of function[the later state] - phi . weights over the episodes of a roll-in that pass its
 * indicator and agree with a policy. Bit i of `policy` is its action in the step's state i. */
static double residual_sum(const plain_setting *setting, const fit_input *input, int32_t later,
                           int32_t rollin, int policy, const double *function,
                           const plain_vector *weights)
{
    double sum = 0;
    int32_t step = input->step;
    for (int64_t k = 0; k < setting->options.rollouts; k++) {
        const trajectory *episode = &input->episodes[rollin * setting->options.rollouts + k];
        bool passes = step == 0 || plain_dot(feature_at(setting, episode, step - 1),
                                             &input->directions[rollin]) >= 0;
        bool agrees =
            (policy >> episode->states[step] % LAYER_STATES & 1) == episode->actions[step];
        if (passes && agrees)
            sum += function[episode->states[later]] -
                   plain_dot(feature_at(setting, episode, step), weights);
    }
    return sum;
}

/* z, for the roll-in and policy of the largest discrepancy. */
static plain_vector worst_direction(const plain_setting *setting, const fit_input *input,
                                    int32_t later, int32_t rollin, int policy,
                                    const double *bonuses)
{
    double outer[DENSE_WIDTH][DENSE_WIDTH][STATES] = {0}; /* B */
    for (int32_t state = later * LAYER_STATES; state < (later + 1) * LAYER_STATES; state++) {
        plain_vector gap = widest_gap(setting, &input->ellipsoids[later], state);
        for (int i = 0; i < DENSE_WIDTH; i++)
            for (int j = 0; j < DENSE_WIDTH; j++)
                outer[i][j][state] = bonuses[state] * gap.at[i] * gap.at[j] / plain_dot(&gap, &gap);
    }
    plain_vector tensor[DENSE_WIDTH][DENSE_WIDTH];
    plain_matrix form = {0};
    for (int i = 0; i < DENSE_WIDTH; i++)
        for (int j = 0; j < DENSE_WIDTH; j++) {
            tensor[i][j] =
                fit_function(setting, input, fit_ridge(setting, input), later, outer[i][j]);
            form.at[i][j] =
                residual_sum(setting, input, later, rollin, policy, outer[i][j], &tensor[i][j]);
        }
    spectrum parts = spectrum_of(&form, DENSE_WIDTH);
    int last = DENSE_WIDTH - 1;
    return parts.vectors[fabs(parts.values[0]) > fabs(parts.values[last]) ? 0 : last];
}

/* A step has no more states than dimensions, so in general position Pi_base holds every policy. */
misfit_output reference_misfit(const plain_setting *setting, const fit_input *input, int32_t later)
{
    _Static_assert(ACTIONS == 2 && LAYER_STATES <= DENSE_WIDTH, "a policy is a set of bits");
    assert_int_equal(setting->dimension, DENSE_WIDTH);
    double bonuses[STATES] = {0};
    list_bonuses(setting, input, later, bonuses);
    plain_vector weights = fit_function(setting, input, fit_ridge(setting, input), later, bonuses);
    misfit_output output = {.threshold = threshold(setting, input->rollins)};
    int worst_rollin = 0, worst_policy = 0;
    for (int32_t rollin = 0; rollin < input->rollins; rollin++)
        for (int policy = 0; policy < 1 << LAYER_STATES; policy++) {
            double sum = residual_sum(setting, input, later, rollin, policy, bonuses, &weights);
            double discrepancy = fabs(ACTIONS * sum / (double)setting->options.rollouts);
            if (discrepancy > output.discrepancy) {
                output.discrepancy = discrepancy;
                worst_rollin = rollin;
                worst_policy = policy;
            }
        }
    plain_vector z = worst_direction(setting, input, later, worst_rollin, worst_policy, bonuses);
    spectrum parts = spectrum_of(&input->ellipsoids[later], DENSE_WIDTH);
    plain_vector projected = {0};
    for (int k = 0; k < DENSE_WIDTH; k++)
        if (pow(parts.values[k], -0.5) >= setting->options.range_floor)
            add(&projected, plain_dot(&parts.vectors[k], &z), &parts.vectors[k]);
    output.kept = plain_dot(&projected, &projected);
    output.vector = power_times(setting, &input->ellipsoids[later], 0.5, &projected);
    return output;
}

design_output reference_design(const plain_setting *setting, int32_t step,
                               const plain_matrix *design, const trajectory *episodes)
{
    design_output best = {0};
    for (int i = 0; i < setting->dimension; i++)
        for (int sign = -1; sign <= 1; sign += 2) {
            plain_vector unit = {0};
            unit.at[i] = sign;
            design_output tried = {.sign = sign,
                                   .direction = power_times(setting, design, -0.5, &unit)};
            for (int64_t k = 0; k < setting->options.rollouts; k++) {
                int32_t state = episodes[k].states[step];
                const plain_vector *feature =
                    &setting->features[state][reference_greedy(setting, state, &tried.direction)];
                if (plain_dot(feature, &tried.direction) >= 0)
                    add(&tried.covered, 1 / (double)setting->options.rollouts, feature);
                else
                    tried.left_out++;
            }
            tried.reach = fabs(plain_dot(&tried.covered, &tried.direction));
            if (tried.reach >= best.reach)
                best = tried;
        }
    return best;
}

double reference_value(const plain_setting *setting, const trajectory *episodes)
{
    double sum = 0;
    for (int64_t k = 0; k < setting->options.rollouts; k++)
        for (int step = 0; step < HORIZON; step++)
            sum += episodes[k].rewards[step];
    return sum / (double)setting->options.rollouts;
}

plain_vector reference_linear_fit(const plain_setting *setting, const fit_input *input,
                                  int32_t later, const double *function)
{
    double truncated[STATES] = {0};
    for (int32_t state = later * LAYER_STATES; state < (later + 1) * LAYER_STATES; state++)
        if (reference_proxy(setting, &input->ellipsoids[later], state) >=
            setting->options.range_threshold)
            truncated[state] = function[state];
    /* Sums stand for n times the means, so lambda is multiplied by n too. */
    double ridge = setting->options.ridge * (double)setting->options.rollouts;
    return fit_function(setting, input, ridge, later, truncated);
}
