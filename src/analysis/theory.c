/* The theorem's constants. They overflow a double, so every figure is a natural logarithm. */
#include "opsdp/theory.h"

#include <inttypes.h>

#include "core/formulas.h"
#include "core/limits.h"
#include "core/text.h"

enum {
    LARGEST_SIZE = 1000000000
};

static opsdp_status check_fraction(const char *name, double value, opsdp_error *error)
{
    if (value > 0 && value < 1)
        return OPSDP_OK;
    return BAD_INPUT(error, "%s is %g, and must be above 0 and below 1", name, value);
}

static opsdp_status check_options(const opsdp_theory_options *options, opsdp_error *error)
{
    if (!options || options->size != sizeof *options)
        return BAD_INPUT(error, "the options must come from opsdp_theory_defaults");
    TRY(limit_check("the dimension", options->dimension, LARGEST_SIZE, error));
    TRY(limit_check("the number of actions", options->actions, LARGEST_SIZE, error));
    TRY(limit_check("the horizon", options->horizon, LARGEST_SIZE, error));
    TRY(check_fraction("epsilon", options->epsilon, error));
    TRY(check_fraction("delta", options->delta, error));
    if (!(options->constant >= 1 && isfinite(options->constant)))
        return BAD_INPUT(error, "the constant is %g, and must be a finite number of at least 1",
                         options->constant);
    return OPSDP_OK;
}

/* T = 32 d H^2 c       n = A^8 d^70 H^80 c / epsilon^24     lambda = epsilon^4 / (A^2 d^14 H^11)
 * mu = epsilon / (H c)   nu = epsilon^6 / (A^3 H^20 d^19 c)
 * The set of roll-in policies is taken at its largest, |Psi| = T. */
static printed_setting log_parameters(const opsdp_theory_options *options)
{
    double d = log((double)options->dimension), actions = log((double)options->actions);
    double horizon = log((double)options->horizon), epsilon = log(options->epsilon);
    double c = log(options->constant), iterations = log(32) + d + 2 * horizon + c;
    return (printed_setting){
        .dimension = d,
        .actions = actions,
        .horizon = horizon,
        .suboptimality = epsilon,
        .confidence = log(options->delta),
        .range_threshold = epsilon - horizon - c,
        .range_floor = 6 * epsilon - 3 * actions - 20 * horizon - 19 * d - c,
        .ridge = 4 * epsilon - 2 * actions - 14 * d - 11 * horizon,
        .iterations = iterations,
        .rollouts = 8 * actions + 70 * d + 80 * horizon + c - 24 * epsilon,
        .policies = iterations,
    };
}

/* beta = epsilon^12 / (A^4 d^24 H^40) */
static double log_design_ridge(const printed_setting *logs)
{
    return 12 * logs->suboptimality - 4 * logs->actions - 24 * logs->dimension - 40 * logs->horizon;
}

/* The sum over t = 1..T of 1 + k t / 2, which is T (1 + k (T + 1) / 4). */
static double log_over_rounds(const printed_setting *logs, double k)
{
    return logs->iterations + log_sum(0, log(k / 4) + log_sum(logs->iterations, 0));
}

/* In round t, Psi_0 has one entry and every other Psi_h has t. In units of n, FitOptValue plays
 * 1 + (H - 1) t, DesignDir H + H (H - 1) t / 2, and Evaluate 1: (H + 2) (1 + (H - 1) t / 2). */
static double log_episodes(const printed_setting *logs, double horizon)
{
    return logs->rollouts + log(horizon + 2) + log_over_rounds(logs, horizon - 1);
}

/* One call for each sign of the discrepancy, pair of layers h < l, and entry of Psi_{h-1}:
 * 2 (H - 1) (1 + (H - 2) t / 2) in round t. */
static double log_oracle_calls(const printed_setting *logs, double horizon)
{
    return horizon < 2 ? -INFINITY : log(2 * (horizon - 1)) + log_over_rounds(logs, horizon - 2);
}

static void append_figures(buffer *text, const opsdp_theory_options *options)
{
    printed_setting logs = log_parameters(options);
    const struct {
        const char *name;
        double value;
    } figures[] = {
        {"T", logs.iterations},
        {"n", logs.rollouts},
        {"mu", logs.range_threshold},
        {"nu", logs.range_floor},
        {"lambda", logs.ridge},
        {"beta", log_design_ridge(&logs)},
        {"epsilon_prime", log_printed_threshold(&logs)},
        {"growth_bound", log_growth_bound(&logs)},
        {"episodes", log_episodes(&logs, (double)options->horizon)},
        {"oracle_calls", log_oracle_calls(&logs, (double)options->horizon)},
    };
    for (size_t k = 0; k < sizeof figures / sizeof *figures; k++) {
        buffer_printf(text, "%s\"%s\": ", k ? ", " : "", figures[k].name);
        if (isfinite(figures[k].value))
            buffer_printf(text, "%.16e", figures[k].value / M_LN10);
        else
            buffer_printf(text, "null");
    }
}

opsdp_status opsdp_theory(const opsdp_theory_options *options, char **json, opsdp_error *error)
{
    C_LOCALE();
    if (!json)
        return BAD_INPUT(error, "the place for the result is NULL");
    *json = NULL;
    TRY(check_options(options, error));
    SCRATCH_BUFFER(text);
    buffer_printf(&text,
                  "{\"dimension\": %" PRId64 ", \"actions\": %" PRId64 ", \"horizon\": %" PRId64
                  ", \"epsilon\": %.16e, \"delta\": %.16e, \"constant\": %.16e, \"log10\": {",
                  options->dimension, options->actions, options->horizon, options->epsilon,
                  options->delta, options->constant);
    append_figures(&text, options);
    buffer_printf(&text, "}, \"lower_bounds\": [\"T\", \"n\", \"growth_bound\", \"episodes\", "
                         "\"oracle_calls\"], \"upper_bounds\": [\"mu\", \"nu\"]}");
    TRY(buffer_status(&text, error));
    *json = text.data;
    text.data = NULL;
    return OPSDP_OK;
}
