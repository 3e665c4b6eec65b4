/* The functions of opsdp/embed.h, each a thin front to a lower folder. */
#include <stdio.h>
#include <string.h>

#include "learner/fronts.h"
#include "mdp/problem.h"
#include "opsdp/embed.h"
#include "opsdp/log.h"
#include "policy/baseline_policy.h"
#include "policy/policy_file.h"
#include "problems/builtin.h"
#include "run/run.h"
#include "sample/exchange.h"

static void give_shape(const feature_spec *spec, const action_parts *parts,
                       const correction_rule *baseline, int32_t horizon, bool layered,
                       opsdp_shape *shape)
{
    feature_spec plant;
    if (baseline) {
        plant = plant_spec(baseline, *spec);
        spec = &plant;
        parts = baseline->listed ? parts : &baseline->plant;
    }
    opsdp_shape whole = {.size = shape->size,
                         .horizon = horizon,
                         .actions = parts->count > 0 ? parts->listed : spec->actions,
                         .features = spec->kind,
                         .states = spec->states,
                         .width = spec->inputs,
                         .layered = layered,
                         .parts = parts->given,
                         .part_count = parts->count,
                         .mask_size = spec->actions};
    memcpy(shape, &whole, MIN(shape->size, sizeof whole));
}

void opsdp_problem_shape(const opsdp_problem *problem, opsdp_shape *shape)
{
    const environment *world = problem_environment(problem);
    feature_spec spec = world->features;
    spec.inputs = MAX(spec.inputs, world->lens.width);
    give_shape(&spec, &world->parts, world->baseline, world->simulator.horizon,
               world->simulator.layered, shape);
}

void opsdp_policy_shape(const opsdp_policy *policy, opsdp_shape *shape)
{
    feature_spec spec = policy_spec(policy);
    spec.inputs = MAX(spec.inputs, policy->lens.width);
    give_shape(&spec, policy_parts(policy), policy->baseline, policy->horizon, false, shape);
}

const opsdp_simulator *opsdp_problem_simulator(const opsdp_problem *problem)
{
    const environment *world = problem_environment(problem);
    return world->lockstep.copies == 0 && (world->simulator.step || world->simulator.step_parts)
               ? (world->plant ? world->plant : &world->simulator)
               : NULL;
}

const char *opsdp_builtin(int32_t index, char *usage, size_t size)
{
    const builtin *kind = index < 0 ? NULL : builtin_at(index);
    if (!kind)
        return NULL;
    snprintf(usage, size, "%s", builtin_describe(kind).text);
    return kind->summary;
}

/* Gives the caller what was written, or frees it after a failure. */
static opsdp_status hand_over(opsdp_status status, buffer *written, char **bytes, size_t *size)
{
    if (status != OPSDP_OK) {
        buffer_free(written);
        return status;
    }
    *bytes = written->data;
    *size = written->size;
    return OPSDP_OK;
}

opsdp_status opsdp_policy_write(const opsdp_policy *policy, char **text, size_t *size,
                                opsdp_error *error)
{
    buffer written = {0};
    return hand_over(policy_write(policy, &written, error), &written, text, size);
}

opsdp_status opsdp_policy_columns(const opsdp_policy *policy, char **json, opsdp_error *error)
{
    buffer written = {0};
    size_t size;
    columns_write(policy, &written);
    return hand_over(buffer_status(&written, error), &written, json, &size);
}

opsdp_status opsdp_policy_read(const char *text, size_t size, const opsdp_problem *problem,
                               opsdp_policy **policy, opsdp_error *error)
{
    return policy_read(text, size, problem ? problem_environment(problem) : NULL, policy, error);
}

opsdp_status opsdp_policy_read_horizon(const char *text, size_t size, int64_t *horizon,
                                       opsdp_error *error)
{
    return policy_read_horizon(text, size, horizon, error);
}

opsdp_status opsdp_learner_write(const opsdp_learner *learner, char **bytes, size_t *size,
                                 opsdp_error *error)
{
    buffer written = {0};
    return hand_over(checkpoint_write(learner, &written, error), &written, bytes, size);
}

opsdp_status opsdp_learner_read(opsdp_learner *learner, const char *bytes, size_t size,
                                opsdp_error *error)
{
    return checkpoint_read(learner, bytes, size, error);
}

opsdp_status opsdp_problem_create_vector(const opsdp_simulator *shape, const opsdp_vector *vector,
                                         opsdp_problem **problem, opsdp_error *error)
{
    if (!vector || vector->size < offsetof(opsdp_vector, moves) || vector->size > sizeof *vector)
        return BAD_INPUT(error, "the vector's size must be sizeof(opsdp_vector), of this release "
                                "or an earlier one");
    opsdp_vector own = {0};
    memcpy(&own, vector, vector->size);
    vector_simulator lockstep = {own.count,      own.context,   own.reset,
                                 own.step,       own.moves,     own.step_parts,
                                 own.send_reset, own.send_step, own.receive};
    return problem_from_vector(shape, &lockstep, problem, error);
}

void opsdp_learner_set_companion(opsdp_learner *learner, opsdp_companion companion, void *context)
{
    learner->companion = companion;
    learner->companion_context = context;
}

void opsdp_learner_join(opsdp_learner *learner, const opsdp_ranks *ranks)
{
    learner_join(learner, ranks);
}

opsdp_status opsdp_evaluate_on_ranks(const opsdp_problem *problem, const opsdp_policy *policy,
                                     int64_t episodes, const opsdp_options *options,
                                     const opsdp_ranks *ranks, opsdp_estimate *estimate,
                                     opsdp_error *error)
{
    return evaluate_fresh(problem, policy, episodes, options, ranks, estimate, error);
}

opsdp_status opsdp_ranks_agree(const opsdp_ranks *ranks, opsdp_status status, opsdp_error *error)
{
    opsdp_error unwanted = {{0}};
    SCRATCH_BUFFER(nothing);
    return exchange(ranks, status, 0, &(buffer){0}, &nothing, error ? error : &unwanted);
}
