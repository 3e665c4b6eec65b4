/* opsdp inspect: do these features fit the assumption? */
#include "opsdp/inspect.h"

#include "assessment.h"
#include "command.h"
#include "core/file.h"
#include "files.h"
#include "output.h"

enum {
    EDGE_ROWS = 12 /* a long table shows this many steps at each end */
};

static double number(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static long long whole(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static bool holds(const json_t *object, const char *name)
{
    return json_is_true(json_object_get(object, name));
}

/* A figure of an object that says whether it is exact. */
static short_text figure(const json_t *object, const char *name)
{
    short_text shown = {"-"};
    if (json_is_object(object))
        snprintf(shown.text, sizeof shown.text, "%s%.4g",
                 holds(object, "exact") ? "" : ">= ", number(object, name));
    return shown;
}

static void print_label(const json_t *object, const char *role)
{
    const char *name = json_string_value(json_object_get(object, role));
    printf(", %s ", role);
    if (name)
        print_plain(stdout, name);
    else
        printf("%lld", whole(object, role));
}

static void print_verdict(const json_t *report)
{
    const json_t *misfit = json_object_get(report, "misfit");
    printf(LABEL "%s, d = %s\n", "Features", json_string_value(json_object_get(report, "features")),
           grouped(whole(report, "dimension")).text);
    printf(LABEL "%s\n", "Realizable",
           holds(report, "realizable") ? "yes: every policy's Q-function is linear in them"
                                       : "no: some policy's Q-function is not linear in them");
    if (json_is_object(misfit)) {
        printf(LABEL "%s at step %lld", "Worst misfit", figure(misfit, "size").text,
               whole(misfit, "step"));
        print_label(misfit, "state");
        print_label(misfit, "action");
        printf(", where values reach %.4g\n", number(misfit, "largest_value"));
    }
    printf(LABEL "%s\n", "Linear MDP", holds(report, "linear_mdp") ? "yes" : "no");
    printf(LABEL "%s\n", "Largest |theta|",
           figure(json_object_get(report, "theta_norm"), "value").text);
}

static void print_layer(const json_t *layer, bool with_run)
{
    printf("%5lld %7lld %6lld %11s %6s %13s %7lld %6zu", whole(layer, "step"),
           whole(layer, "reachable"), whole(layer, "feature_rank"),
           figure(json_object_get(layer, "misfit"), "size").text,
           holds(layer, "linear_mdp") ? "yes" : "no",
           figure(json_object_get(layer, "largest_range"), "value").text,
           whole(layer, "zero_range_states"),
           json_array_size(json_object_get(json_object_get(layer, "design"), "weights")));
    if (with_run)
        printf(" %9lld %14.4g", whole(layer, "truncated_states"),
               number(layer, "largest_truncated_range"));
    putchar('\n');
}

static void print_layers(const json_t *layers, bool with_run)
{
    printf("\n step  states   rank      misfit linear largest range range 0 design%s\n",
           with_run ? " truncated of range up to" : "");
    size_t count = json_array_size(layers);
    for (size_t step = 0; step < count; step++) {
        if (step < EDGE_ROWS || step + EDGE_ROWS >= count)
            print_layer(json_array_get(layers, step), with_run);
        else if (step == EDGE_ROWS)
            puts("  ...");
    }
}

static void print_vectors(const json_t *vectors)
{
    size_t valid = 0, count = json_array_size(vectors);
    double product = 0;
    bool exact = true;
    for (size_t i = 0; i < count; i++) {
        const json_t *vector = json_array_get(vectors, i);
        valid += holds(vector, "valid");
        exact &= holds(vector, "exact");
        if (number(vector, "largest_product") > product)
            product = number(vector, "largest_product");
    }
    if (count == 0)
        printf(LABEL "the run added no vector\n", "Preconditioner");
    else
        printf(LABEL "%zu of %zu vectors are valid; the largest |theta.w| is %s%.4g\n",
               "Preconditioner", valid, count, exact ? "" : ">= ", product);
}

static opsdp_status print_summary(const char *text, opsdp_error *error)
{
    OWNED_JSON(report);
    report = json_loads(text, 0, NULL);
    if (!report)
        return NO_MEMORY(error);
    const json_t *vectors = json_object_get(json_object_get(report, "run"), "vectors");
    print_verdict(report);
    if (vectors)
        print_vectors(vectors);
    print_layers(json_object_get(report, "layers"), vectors != NULL);
    printf("\n>= marks the largest among %s sampled policies; other figures are exact.\n"
           "--json gives each state's figures.\n",
           grouped(whole(report, "policies")).text);
    return OPSDP_OK;
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    bool json = false;
    const char *name, *run_path = NULL;
    opsdp_inspect_options options = opsdp_inspect_defaults();
    flag flags[] = {
        {"--run", "FILE", "compare with what `train --json` printed", .text = &run_path},
        {"--tolerance", "T", "the share of a step's values that a misfit may be (1e-5)",
         .real = &options.tolerance, .low = 1e-12, .high = 1},
        {"--json", NULL, "print one JSON object", .on = &json},
        {"--all-states", NULL, "list states in the JSON even if there are over 100,000",
         .on = &options.all_states},
        {0}};
    opsdp_source_options source;
    TRY(parse_arguments(call, flags, &source, &name, error));

    SCRATCH_BUFFER(report);
    if (run_path)
        TRY(file_read(run_path, &report, error));
    options.run = report.data;
    OWNED_PROBLEM(problem);
    TRY(open_source(name, &source, &problem, error));
    char *text;
    TRY(opsdp_inspect(problem, &options, &text, error));
    opsdp_status status = json ? OPSDP_OK : print_summary(text, error);
    if (json)
        puts(text);
    opsdp_text_free(text);
    return status;
}

const command inspect_command = {
    "inspect", "SOURCE", "Tell whether a finite MDP's features fit the assumption",
    "Examples:\n  opsdp inspect mdp.csv --horizon 20 --features features.csv\n"
    "  opsdp inspect decoy:d=5,actions=3,horizon=4\n",
    run};
