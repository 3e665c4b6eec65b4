/* opsdp theory: the constants of the paper's theorem. */
#include "opsdp/theory.h"

#include <math.h>

#include "command.h"
#include "output.h"

/* Three digits of 10^logarithm, while the logarithm is small enough to hold them. */
static short_text power_of_ten(double logarithm)
{
    short_text result;
    double exponent = floor(logarithm + 2e-4); /* so that 9.999 is written as the next 1.00 */
    if (fabs(logarithm) < 1e9)
        snprintf(result.text, sizeof result.text, "%.2fe%+.0f", pow(10, logarithm - exponent),
                 exponent);
    else
        snprintf(result.text, sizeof result.text, "10^(%.3g)", logarithm);
    return result;
}

static void print_table(const opsdp_theory_options *options, const json_t *logarithms)
{
    static const char *const rows[][3] = {
        {"T", "T", "rounds (lower bound)"},
        {"n", "n", "roll-outs of each policy (lower bound)"},
        {"mu", "mu", "range threshold (upper bound)"},
        {"nu", "nu", "range floor (upper bound)"},
        {"lambda", "lambda", "ridge of the fit"},
        {"beta", "beta", "ridge of the design"},
        {"epsilon_prime", "epsilon'", "misfit threshold in the last round"},
        {"growth_bound", "growth bound", "labelings of n states (lower bound)"},
        {"episodes", "episodes", "in the whole run (lower bound)"},
        {"oracle_calls", "oracle calls", "in the whole run (lower bound)"},
    };
    printf("d = %s, A = %s, H = %s, epsilon = %g, delta = %g, c = %g\n\n",
           grouped(options->dimension).text, grouped(options->actions).text,
           grouped(options->horizon).text, options->epsilon, options->delta, options->constant);
    printf("%-12s  %16s  %14s\n", "", "log10", "value");
    for (size_t k = 0; k < sizeof rows / sizeof *rows; k++) {
        const json_t *figure = json_object_get(logarithms, rows[k][0]);
        double logarithm = json_number_value(figure);
        bool none = json_is_null(figure);
        printf("%-12s  %16s  %14s  %s\n", rows[k][1], none ? "-inf" : precise(logarithm).text,
               none ? "0" : power_of_ten(logarithm).text, rows[k][2]);
    }
    puts("\nThe theorem needs a \"sufficiently large\" c, which the paper does not give. The "
         "counts\n"
         "grow with c, so they are lower bounds on what the proof asks for.");
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    opsdp_theory_options options = opsdp_theory_defaults();
    bool json = false;
    flag flags[] = {
        {"--dimension", "D", "length of a feature vector", .whole = &options.dimension, .low = 1},
        {"--d", "D", "the same as --dimension", .whole = &options.dimension, .low = 1},
        {"--actions", "A", "number of actions", .whole = &options.actions, .low = 1,
         .required = true},
        {"--horizon", "H", "steps in an episode", .whole = &options.horizon, .low = 1,
         .required = true},
        {"--epsilon", "E", "suboptimality, below 1 (default: 0.1)", .real = &options.epsilon,
         .above = true},
        {"--delta", "P", "chance of failure, below 1 (default: 0.05)", .real = &options.delta,
         .above = true},
        {"--c", "C", "the paper's unspecified constant (default: 1)", .real = &options.constant,
         .low = 1},
        {"--json", NULL, "print one JSON object", .on = &json},
        {0}};
    TRY(parse_arguments(call, flags, NULL, NULL, error));
    if (flags[0].given == flags[1].given)
        return BAD_INPUT(error, "give one of --dimension D and --d D\nSee: opsdp theory --help");

    char *text;
    TRY(opsdp_theory(&options, &text, error));
    OWNED_JSON(report);
    report = json_loads(text, 0, NULL);
    opsdp_text_free(text);
    if (!report)
        return NO_MEMORY(error);
    if (json)
        return print_json(json_incref(report), error);
    print_table(&options, json_object_get(report, "log10"));
    return OPSDP_OK;
}

const command theory_command = {
    "theory", "", "Work out the theorem's constants",
    "Example:\n  opsdp theory --dimension 4 --actions 2 --horizon 5 --epsilon 0.1\n", run};
