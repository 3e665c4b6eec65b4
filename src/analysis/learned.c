#include "analysis/learned.h"

#include <inttypes.h>
#include <jansson.h>

#include "core/limits.h"
#include "core/linalg.h"
#include "misfit/precondition.h"

static opsdp_status read_numbers(const json_t *array, const char *name, int64_t count,
                                 double *values, opsdp_error *error)
{
    if (json_array_size(array) != (size_t)count)
        return BAD_INPUT(error,
                         "its %s has %zu numbers where this problem needs %" PRId64
                         ": it was made with other features",
                         name, json_array_size(array), count);
    for (int64_t i = 0; i < count; i++) {
        if (!json_is_number(json_array_get(array, i)))
            return BAD_INPUT(error, "entry %" PRId64 " of its %s is not a number", i, name);
        values[i] = json_number_value(json_array_get(array, i));
    }
    return OPSDP_OK;
}

static opsdp_status read_vector(learned_run *run, const json_t *entry, int32_t horizon,
                                learned_vector *vector, opsdp_error *error)
{
    const json_t *step = json_object_get(entry, "step");
    json_int_t number = json_integer_value(step);
    if (!json_is_null(step) && (!json_is_integer(step) || number < 0 || number >= horizon))
        return BAD_INPUT(error, "a vector's step is not null or from 0 to %d", horizon - 1);
    *vector = (learned_vector){.step = json_is_null(step) ? -1 : (int32_t)number,
                               .values = NEW(&run->memory, double, run->shape.dimension),
                               .exact = true};
    TRY(arena_status(&run->memory, error));
    return read_numbers(json_object_get(entry, "vector"), "vector", run->shape.dimension,
                        vector->values, error);
}

static opsdp_status read_report(learned_run *run, json_t *report, const environment *world,
                                opsdp_error *error)
{
    json_t *vectors, *scale;
    double bound;
    if (json_unpack(report, "{s:o, s:{s:F, s:o, s:F, s:F}}", "preconditioner", &vectors,
                    "preconditioner_base", "bound", &bound, "scale", &scale, "reward_scale",
                    &run->reward_scale, "threshold", &run->threshold) != 0 ||
        !json_is_array(vectors) || !(bound > 1e-100 && bound < 1e100 && run->reward_scale > 0))
        return BAD_INPUT(error, "it lacks the preconditioner and preconditioner_base that "
                                "`opsdp train --json` prints");
    TRY(feature_map_create(&world->features, 0, &run->map, error));
    feature_map *map = run->map;
    TRY(read_numbers(scale, "scale", map->width, map->scale, error));
    run->shape = (ellipsoid){.dimension = feature_dimension(map), .floor = 1 / (bound * bound)};
    int64_t row_values = (int64_t)map->rows * map->width;
    run->count = json_array_size(vectors);
    run->vectors = NEW(&run->memory, learned_vector, run->count);
    run->proxy = NEW(&run->memory, double, world->features.states);
    run->work = NEW(&run->memory, double, run->count ? 2 * run->shape.dimension : 0);
    run->rows = NEW(&run->memory, float, row_values);
    TRY(arena_status(&run->memory, error));
    for (size_t i = 0; i < run->count; i++)
        TRY(read_vector(run, json_array_get(vectors, i), world->simulator.horizon, &run->vectors[i],
                        error));
    return OPSDP_OK;
}

opsdp_status learned_open(learned_run *run, const char *json, const environment *world,
                          opsdp_error *error)
{
    json_error_t fault = {0};
    json_auto_t *report = json_loads(json, 0, &fault);
    if (!report && (!*fault.text || json_error_code(&fault) == json_error_out_of_memory))
        return NO_MEMORY(error);
    opsdp_status status = report
                              ? read_report(run, report, world, error)
                              : BAD_INPUT(error, "line %d: not JSON: %s", fault.line, fault.text);
    if (status == OPSDP_BAD_INPUT)
        error_prefix(error, "the run");
    return status;
}

static opsdp_status add_vector(learned_run *run, learned_vector *vector, opsdp_error *error)
{
    int64_t dimension = run->shape.dimension;
    double *scaled = run->work, *image = scaled + dimension;
    for (int64_t j = 0; j < dimension; j++)
        scaled[j] = run->reward_scale * vector->values[j] * run->map->scale[j % run->map->width];
    if (!isfinite(dot(scaled, scaled, dimension)))
        return BAD_INPUT(error, "the run: a vector is too large to be a preconditioner's");
    ellipsoid_apply(&run->shape, -1, scaled, image);
    vector->gain = dot(scaled, image, dimension);
    return ellipsoid_add(&run->shape, scaled, 1, error);
}

opsdp_status learned_compare(learned_run *run, const survey *view, opsdp_error *error)
{
    const value_sweep *sweep = &view->sweep;
    ellipsoid_free(&run->shape);
    for (learned_vector *vector = run->vectors; vector < run->vectors + run->count; vector++) {
        if (vector->step >= 0 && vector->step != sweep->step)
            continue;
        TRY(add_vector(run, vector, error));
        vector->reach = fmax(vector->reach, survey_reach(view, vector->values));
        vector->exact &= sweep->exhaustive;
    }
    bool mask[MAX_ACTIONS];
    const layer *states = sweep_layer(sweep);
    for (int32_t index = 0; index < states->count; index++) {
        double observation = states->states[index];
        finite_mask(sweep->mdp, states->states[index], mask);
        state_view state = view_of(run->map, &observation, mask, run->rows);
        run->proxy[index] = range_proxy(&run->shape, &state, INFINITY, NULL);
    }
    return OPSDP_OK;
}

void learned_close(learned_run *run)
{
    ellipsoid_free(&run->shape);
    feature_map_release(run->map);
    arena_free(&run->memory);
}
