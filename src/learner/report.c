/* The JSON report of a run. */
#include "learner/fronts.h"
#include "run/report_parts.h"

static json_t *real_or_null(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *curve_json(const curve *history)
{
    json_t *points = json_array();
    for (int64_t i = 0; i < history->count; i++) {
        const curve_point *point = &history->points[i];
        double low, high;
        moments_interval(&point->returns, &low, &high);
        points = with_item(points,
                           json_pack("{s:I, s:I, s:o, s:o, s:o, s:o}", "episodes",
                                     (json_int_t)point->episodes, "steps", (json_int_t)point->steps,
                                     "return", real_or_null(moments_mean(&point->returns)), "low",
                                     real_or_null(low), "high", real_or_null(high), "policy_return",
                                     real_or_null(moments_mean(&point->best))));
    }
    return points;
}

/* The learner's weights are the user's divided by (reward scale * feature scale). So the same
 * division of w keeps the product of the two. */
static json_t *vector_json(const opsdp_learner *learner, const double *vector)
{
    const feature_map *map = learner->map;
    json_t *numbers = json_array();
    for (int64_t i = 0; i < feature_dimension(map); i++) {
        double scale = reward_scale(&learner->totals) * map->scale[i % map->width];
        numbers = with_item(numbers, real_or_null(vector[i] / scale));
    }
    return numbers;
}

static json_t *preconditioner_json(const opsdp_learner *learner)
{
    json_t *vectors = json_array();
    bool shared = learner->layers == 1 && learner_horizon(learner) > 1;
    for (int32_t layer = 0; layer < learner->layers; layer++) {
        const ellipsoid *shape = &learner->preconditioners[layer];
        for (int32_t k = 0; k < shape->count; k++)
            vectors = with_item(
                vectors,
                json_pack("{s:o, s:o}", "step", shared ? json_null() : json_integer(layer),
                          "vector", vector_json(learner, shape->vectors + k * shape->dimension)));
    }
    return vectors;
}

/* What it takes, beside the vectors, to rebuild W and the truncation. */
static json_t *base_json(const opsdp_learner *learner)
{
    const feature_map *map = learner->map;
    if (!map || feature_is_built(&map->spec))
        return json_null();
    json_t *scale = json_array();
    for (int32_t i = 0; i < map->width; i++)
        scale = with_item(scale, real_or_null(map->scale[i]));
    return json_pack("{s:f, s:o, s:f, s:f}", "bound", 1 / sqrt(learner->preconditioners->floor),
                     "scale", scale, "reward_scale", reward_scale(&learner->totals), "threshold",
                     learner->options.range_threshold);
}

static bool describe_owed_fit(const opsdp_learner *learner, json_t *report)
{
    return !learner_owes_fit(learner) ||
           (json_object_set_new(report, "log_coverage", json_null()) == 0 &&
            report_warning(report, -1,
                           "the fit of a log was interrupted, so the policy has not learned from "
                           "it: give the same log again to finish the fit"));
}

static int append_text(const char *text, size_t size, void *target)
{
    buffer_append(target, text, size);
    return 0;
}

opsdp_status opsdp_learner_report(const opsdp_learner *learner, char **json, opsdp_error *error)
{
    static const char *const endings[] = {NULL, "budget", "rule", "caller", "error", "target"};
    static const char *const reasons[] = {"no run has ended yet",
                                          "the budget was spent",
                                          "",
                                          "the run was interrupted",
                                          "the run ended with an error",
                                          "evaluation showed that the policy meets the target"};
    json_t *report = json_pack(
        "{s:s, s:I, s:I, s:I, s:I, s:s?, s:s, s:[], s:o, s:o, s:o}", "mode", learner->mode->name,
        "episodes", (json_int_t)learner->totals.episodes, "steps",
        (json_int_t)learner->totals.steps, "rounds", (json_int_t)learner->rounds, "oracle_calls",
        (json_int_t)learner->oracle_calls, "stopped_by", endings[learner->ended], "stop_reason",
        reasons[learner->ended], "warnings", "preconditioner", preconditioner_json(learner),
        "preconditioner_base", base_json(learner), "curve", curve_json(&learner->history));
    buffer text = {0};
    bool whole = report && learner->mode->describe(learner, report) &&
                 describe_owed_fit(learner, report) &&
                 json_dump_callback(report, append_text, &text, JSON_COMPACT) == 0 && !text.failed;
    json_decref(report);
    if (!whole) {
        buffer_free(&text);
        return NO_MEMORY(error);
    }
    *json = text.data;
    return OPSDP_OK;
}
