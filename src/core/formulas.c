#include "core/formulas.h"

double log_sum(double a, double b)
{
    double high = fmax(a, b);
    return isinf(high) ? high : high + log1p(exp(fmin(a, b) - high));
}

/* The growth function of Pi_bench on n states is at most (81 n A^2 / d)^((d + 1)^2). No class has
 * fewer than one labeling, so that is the floor. */
double log_growth_bound(const printed_setting *logs)
{
    double power = exp(logs->dimension) + 1;
    return power * power * fmax(0, log(81) + logs->rollouts + 2 * logs->actions - logs->dimension);
}

/* With d_nu = 5 d log(1 + 16 H^4 / nu^4), c = 4 d_nu, delta' = delta / (6 H T) and growth bound G,
 *   epsilon' = 2 d c epsilon_reg + 8 c d nu H A / (mu lambda)
 *   epsilon_reg = epsilon / (256 |Psi| d_nu d^3 H^5)
 *       + (8 A d~ H^2 / mu) sqrt(2 d lambda |Psi|)
 *       + 2 A sqrt(d log(2 / (delta' lambda)) / n)
 *       + (16 H^2 A d~ d / mu) sqrt(2 log(2^12 d^3 d_nu H^6 |Psi|^2 G / (epsilon delta')) / n).
 * Below, each name stands for the logarithm of its symbol. */
double log_printed_threshold(const printed_setting *logs)
{
    double d = logs->dimension, actions = logs->actions, horizon = logs->horizon;
    double epsilon = logs->suboptimality, mu = logs->range_threshold, nu = logs->range_floor;
    double lambda = logs->ridge, n = logs->rollouts, psi = logs->policies;
    if (isinf(mu) || isinf(nu) || isinf(lambda))
        return INFINITY;

    double d_nu = log(5) + d + log(log_sum(0, log(16) + 4 * (horizon - nu)));
    double c = log(4) + d_nu;
    double delta = logs->confidence - log(6) - horizon - logs->iterations;
    double gate_factor = actions + log(design_size(round(exp(d)))) + 2 * horizon - mu;
    double ridge_events = fmax(0, M_LN2 - delta - lambda);
    double policy_events = fmax(0, 12 * M_LN2 + 3 * d + d_nu + 6 * horizon + 2 * psi +
                                       log_growth_bound(logs) - epsilon - delta);

    double reg = epsilon - (log(256) + psi + d_nu + 3 * d + 5 * horizon);
    reg = log_sum(reg, log(8) + gate_factor + (M_LN2 + d + lambda + psi) / 2);
    reg = log_sum(reg, M_LN2 + actions + (d + log(ridge_events) - n) / 2);
    reg = log_sum(reg, log(16) + gate_factor + d + (M_LN2 + log(policy_events) - n) / 2);
    return log_sum(M_LN2 + d + c + reg, log(8) + c + d + nu + horizon + actions - mu - lambda);
}

double printed_threshold(const printed_setting *setting)
{
    printed_setting logs = {
        .dimension = log(setting->dimension),
        .actions = log(setting->actions),
        .horizon = log(setting->horizon),
        .suboptimality = log(setting->suboptimality),
        .confidence = log(setting->confidence),
        .range_threshold = log(setting->range_threshold),
        .range_floor = log(setting->range_floor),
        .ridge = log(setting->ridge),
        .iterations = log(setting->iterations),
        .rollouts = log(setting->rollouts),
        .policies = log(setting->policies),
    };
    return exp(log_printed_threshold(&logs));
}
