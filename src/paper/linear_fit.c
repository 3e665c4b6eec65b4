/* LinearFit (Algorithm 7), with means over episodes for its expectations. */
#include "opsdp/fit.h"

#include <string.h>

#include "core/linalg.h"
#include "misfit/fit_or_precondition.h"
#include "misfit/precondition.h"
#include "paper/paper_params.h"
#include "policy/policy.h"
#include "run/options.h"
#include "sample/sampler.h"

/* An episode's row: this, the observation at `step`, and the one at `later`. */
typedef struct row_head {
    int32_t action;
    bool held_out, reached;
    int16_t unused;
} row_head;

typedef struct fitting {
    const opsdp_fit_request *request;
    opsdp_options options;
    const environment *world;
    size_t row_size;
    arena memory;
    buffer rows, samples;
    state_table states, later_states;
    feature_map *map;
    ellipsoid preconditioner;
    sample_totals totals;
} fitting;

static void fitting_free(fitting *work)
{
    arena_free(&work->memory);
    buffer_free(&work->rows);
    buffer_free(&work->samples);
    states_free(&work->states);
    states_free(&work->later_states);
    feature_map_release(work->map);
    ellipsoid_free(&work->preconditioner);
}

int64_t opsdp_problem_dimension(const opsdp_problem *problem)
{
    const feature_spec *spec = &problem_environment(problem)->features;
    feature_map shape = {.spec = *spec, .width = spec->inputs};
    return feature_is_built(spec) ? 0 : feature_dimension(&shape);
}

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)scratch;
    const fitting *work = context;
    const opsdp_fit_request *request = work->request;
    const bool *mask = observation_mask(&work->states.shape, observation);
    const opsdp_policy *policy = so_far->length > request->step ? request->policy : NULL;
    if (so_far->length < request->step && request->rollin_count > 0)
        policy = request->rollins[group];
    return policy ? policy_choose(policy, observation, so_far->length, mask)
                  : random_allowed(random, mask, work->states.shape.actions);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)scratch, (void)group;
    const fitting *work = context;
    const observation_shape *shape = &work->states.shape;
    int32_t step = work->request->step, later = work->request->later;
    if (played->length <= step)
        return;
    bool reached = played->length == later && !played->terminated;
    buffer_append(out, &(row_head){played->actions[step], played->number % 2, reached, 0},
                  sizeof(row_head));
    buffer_append(out, observation_at(shape, played->observations, step), shape->bytes);
    buffer_append(out, observation_at(shape, played->observations, reached ? later : step),
                  shape->bytes);
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    fitting *work = context;
    for (const char *row = bytes; row < bytes + size; row += work->row_size) {
        const row_head *head = (const row_head *)row;
        const double *observation = (const double *)(head + 1);
        misfit_sample sample = {states_add(&work->states, observation), group,
                                (int16_t)head->action, head->held_out};
        if (sample.state < 0 || states_add(&work->later_states,
                                           observation_at(&work->states.shape, observation, 1)) < 0)
            return NO_MEMORY(error);
        buffer_append(&work->samples, &sample, sizeof sample);
    }
    buffer_append(&work->rows, bytes, size);
    return work->samples.failed ? NO_MEMORY(error) : buffer_status(&work->rows, error);
}

static opsdp_status check_request(const opsdp_fit_request *request, const environment *world,
                                  opsdp_error *error)
{
    if (request->size != sizeof *request)
        return BAD_INPUT(error,
                         "the request did not come from this release's opsdp_fit_defaults()");
    if (feature_is_built(&world->features))
        return BAD_INPUT(error, "LinearFit needs the problem's own features, not Fourier or tiles");
    if (request->step < 0 || request->later <= request->step ||
        request->later >= world->simulator.horizon)
        return BAD_INPUT(error, "LinearFit needs 0 <= step < later < horizon, not %d, %d and %d",
                         request->step, request->later, world->simulator.horizon);
    if (!request->function || request->rollin_count < 0 || request->vector_count < 0)
        return BAD_INPUT(error, "LinearFit needs a function, and counts of at least 0");
    TRY(limit_check("the number of roll-outs", request->rollouts, MOST_ROLLOUTS, error));
    for (int32_t i = 0; i <= request->rollin_count; i++) {
        const opsdp_policy *policy = i == 0 ? request->policy : request->rollins[i - 1];
        if (!policy)
            continue;
        TRY(policy_check_fits(policy, world, error));
        TRY(policy_check_memoryless(policy, "linear fit", error));
    }
    return OPSDP_OK;
}

/* What the user's coordinate i of a vector is multiplied by to give the learner's. */
static double vector_unit(const fitting *work, int64_t i)
{
    return reward_scale(&work->totals) * work->map->scale[i % work->map->width];
}

static opsdp_status rebuild_preconditioner(fitting *work, opsdp_error *error)
{
    const opsdp_fit_request *request = work->request;
    work->preconditioner = preconditioner_start(work->map, work->world->simulator.horizon);
    int64_t size = request->vector_count * work->preconditioner.dimension;
    double *vectors = NEW(&work->memory, double, size);
    TRY(arena_status(&work->memory, error));
    for (int64_t i = 0; i < size; i++) {
        vectors[i] = request->vectors[i] * vector_unit(work, i);
        if (!(fabs(vectors[i]) < LARGEST_VECTOR_ENTRY))
            return BAD_INPUT(error, "a preconditioning vector holds %g", request->vectors[i]);
    }
    return ellipsoid_add(&work->preconditioner, vectors, request->vector_count, error);
}

/* values[i] = f(the later state), or 0 if that is truncated or was not reached. */
static opsdp_status truncate_function(fitting *work, int64_t count, double *values,
                                      opsdp_error *error)
{
    const state_table *states = &work->later_states;
    double *of_state = NEW(&work->memory, double, states_count(states));
    bool *known = NEW(&work->memory, bool, states_count(states));
    TRY(arena_status(&work->memory, error));
    for (int64_t i = 0; i < count; i++) {
        const row_head *head = (const row_head *)(work->rows.data + work->row_size * i);
        const double *observation = observation_at(&states->shape, (const double *)(head + 1), 1);
        int32_t state = key_set_find(&states->observations, observation);
        if (head->reached && !known[state]) {
            state_view view = states_view(states, state);
            known[state] = true;
            if (!is_truncated(&work->preconditioner, &view, work->options.range_threshold))
                of_state[state] = work->request->function(work->request->context, observation);
            if (!(fabs(of_state[state]) <= MAX_REWARD))
                return BAD_INPUT(error, "the function returned %g", of_state[state]);
        }
        values[i] = head->reached ? of_state[state] : 0;
    }
    return OPSDP_OK;
}

static opsdp_status fit_weights(fitting *work, pool *workers, const double *values, int64_t count,
                                double *weights, opsdp_error *error)
{
    const state_table *states = &work->states;
    double *counts = NEW(&work->memory, double, states_pairs(states));
    double *sums = NEW(&work->memory, double, states_pairs(states));
    TRY(arena_status(&work->memory, error));
    for (int64_t i = 0; i < count; i++) {
        const misfit_sample *sample = (const misfit_sample *)work->samples.data + i;
        int64_t pair = (int64_t)sample->state * states->shape.actions + sample->action;
        counts[pair]++;
        sums[pair] += values[i];
    }
    double ridge = work->options.ridge * (double)work->request->rollouts;
    TRY(regression_fit_whole(states, counts, sums, ridge, workers, weights, error));
    for (int64_t i = 0; i < feature_dimension(work->map); i++)
        weights[i] *= work->map->scale[i % work->map->width];
    return OPSDP_OK;
}

static opsdp_status gather(fitting *work, pool *workers, opsdp_error *error)
{
    const opsdp_fit_request *request = work->request;
    sampler source = {work->world, work->options.seed, workers, NULL, 0};
    sample_job job = {.purpose = RANDOM_ANALYSIS,
                      .groups = MAX(1, request->rollin_count),
                      .rollouts = request->rollouts,
                      .step_limit = request->later,
                      .context = work,
                      .act = act,
                      .record = record,
                      .take = take};
    double episode_bytes = BUFFER_SLACK * (double)work->row_size + LINEAR_FIT_EPISODE_BYTES;
    TRY(limit_check_memory("LinearFit's episodes",
                           episode_bytes * job.groups * (double)job.rollouts, error));
    TRY(sample(&source, &job, &work->totals, error));
    const state_table *tables[] = {&work->states, &work->later_states};
    TRY(states_calibrate(tables, 2, &work->world->features, (feature_draw){0}, &work->map, error));
    TRY(states_describe(&work->states, work->map, workers, error));
    return states_describe(&work->later_states, work->map, workers, error);
}

static bool keep_going(void *context)
{
    const fitting *work = context;
    opsdp_progress progress = {work->totals.episodes, work->totals.steps, 0, NAN, NAN, NAN};
    return work->options.progress(work->options.progress_context, &progress);
}

opsdp_status opsdp_linear_fit(const opsdp_problem *problem, const opsdp_fit_request *request,
                              const opsdp_options *options, double *weights, double *vector,
                              bool *fits, opsdp_error *error)
{
    const environment *world = problem_environment(problem);
    observation_shape shape = observation_shape_of(world);
    __attribute__((cleanup(fitting_free)))
    fitting work = {.request = request,
                    .world = world,
                    .row_size = sizeof(row_head) + 2 * shape.bytes,
                    .states = states_open(shape),
                    .later_states = states_open(shape),
                    .totals = totals_before_playing(world)};
    TRY(options_adopt(options, &work.options, error));
    TRY(check_request(request, world, error));
    SERIAL_BLAS();
    watch caller = {work.options.progress ? keep_going : NULL, &work, .deferred = false};
    SCOPED_POOL(workers, work.options.threads, &caller);
    TRY(gather(&work, &workers, error));
    TRY(rebuild_preconditioner(&work, error));

    int64_t count = (int64_t)(work.rows.size / work.row_size), oracle_calls = 0;
    if (count == 0)
        return BAD_INPUT(error, "no episode lasted until step %d", request->step);
    double *values = NEW(&work.memory, double, count);
    TRY(truncate_function(&work, count, values, error));
    TRY(fit_weights(&work, &workers, values, count, weights, error));

    int32_t sets = MAX(1, request->rollin_count);
    misfit_rules rules = {
        .options = &work.options,
        .oracle_calls = &oracle_calls,
        .workers = &workers,
        .threshold = misfit_threshold(work.options.confidence, (double)sets * TESTS_IN_SERIES)};
    misfit_test test;
    TRY(misfit_open(&work.memory, &rules, &work.states, (const misfit_sample *)work.samples.data,
                    count, &test, error));
    later_values later = {values, work.rows.data + sizeof(row_head) + shape.bytes, work.row_size,
                          &work.preconditioner};
    misfit result = {0};
    bool extends = false;
    if (work.map->spec.kind != OPSDP_ONE_HOT)
        TRY(fit_or_precondition(&test, sets, &later, &result, vector, &extends, error));
    *fits = !result.found;
    for (int64_t i = 0; i < feature_dimension(work.map); i++)
        vector[i] = extends ? vector[i] / vector_unit(&work, i) : 0;
    return OPSDP_OK;
}
