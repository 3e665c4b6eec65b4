/* From a source string to a problem. */
#include <string.h>
#include <unistd.h>

#include "core/buffer.h"
#include "core/limits.h"
#include "formats/read.h"
#include "mdp/discounted.h"
#include "problems/builtin.h"
#include "problems/plugin.h"

static opsdp_status draw_builtin(const builtin *kind, const char *source,
                                 const opsdp_source_options *options, finite_mdp **mdp,
                                 opsdp_error *error)
{
    builtin_settings settings;
    TRY(builtin_parse(kind, source, &settings, error));
    if (options->outcome)
        return BAD_INPUT(error, "--outcome is for files with an idoutcome column");
    if (options->horizon > 0)
        settings.horizon = (double)options->horizon;
    SCRATCH_BUILDER(rows);
    builtin_draft draft = {&rows, random_open((uint64_t)settings.seed, RANDOM_PROBLEM, 0), 0, NULL};
    opsdp_status status = kind->draw(&settings, &draft, error);
    if (status == OPSDP_OK && options->start)
        status = builder_parse_start(&rows, options->start, NULL, error);
    rows.discount = options->discount;
    if (options->discount > 0)
        draft.horizon = MAX(draft.horizon, discount_horizon(options->discount));
    if (status == OPSDP_OK)
        status =
            builder_finish(&rows, options->horizon ? options->horizon : draft.horizon, mdp, error);
    if (status == OPSDP_OK)
        (*mdp)->features = draft.features;
    else
        feature_table_release(draft.features);
    return status;
}

/* For a source that is no file and does not look like a path. */
static opsdp_status refuse_name(const char *source, opsdp_error *error)
{
    SCRATCH_BUFFER(names);
    for (int32_t i = 0; builtin_at(i); i++)
        buffer_printf(&names, "%s%s", i > 0 ? ", " : "", builtin_at(i)->name);
    TRY(buffer_status(&names, error));
    return BAD_INPUT(error, "\"%.200s\" is neither a file nor a built-in problem (%s)", source,
                     names.data);
}

static opsdp_status open_finite(const char *source, const opsdp_source_options *options,
                                finite_mdp **mdp, opsdp_error *error)
{
    const builtin *kind = builtin_find(source);
    if (kind) {
        opsdp_status status = draw_builtin(kind, source, options, mdp, error);
        if (status != OPSDP_OK)
            error_prefix(error, "%s", kind->name);
        return status;
    }
    if (strcspn(source, "./") >= strcspn(source, ":") && access(source, F_OK) != 0)
        return refuse_name(source, error);
    return mdp_read(source, options, mdp, error);
}

static opsdp_status open_source(const char *source, const opsdp_source_options *options,
                                opsdp_problem **problem, opsdp_error *error)
{
    if (!builtin_find(source) && plugin_path_length(source) > 0)
        return plugin_open(source, options, problem, error);
    finite_mdp *mdp = NULL;
    TRY(open_finite(source, options, &mdp, error));
    opsdp_status status =
        options->features ? features_read(options->features, mdp, error) : OPSDP_OK;
    if (status == OPSDP_OK)
        return problem_from_finite(mdp, options->layered, problem, error);
    finite_free(mdp);
    return status;
}

opsdp_status opsdp_problem_open(const char *source, const opsdp_source_options *options,
                                opsdp_problem **problem, opsdp_error *error)
{
    opsdp_source_options known = opsdp_source_defaults();
    if (options && options->size < sizeof options->size + sizeof options->horizon)
        return BAD_INPUT(error, "the source options must come from opsdp_source_defaults");
    if (options)
        memcpy(&known, options, MIN(options->size, sizeof known));
    if (!source)
        return BAD_INPUT(error, "the source is NULL");
    if (known.horizon != 0)
        TRY(limit_check("the horizon", known.horizon, MAX_HORIZON, error));
    TRY(discount_check(known.discount, error));
    TRY(open_source(source, &known, problem, error));
    problem_set_discount(*problem, known.discount);
    return OPSDP_OK;
}
