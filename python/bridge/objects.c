/* What Python needs to know of problems, policies and learners, and their bytes. */
#include "core/file.h"
#include "learner/fronts.h"
#include "policy/policy_file.h"

/* Mirrored in _native.py. */
typedef struct object_shape {
    int64_t horizon, actions, kind, states, inputs, layered;
} object_shape;

static object_shape shape_of(const feature_spec *spec, int32_t horizon, bool layered)
{
    return (object_shape){horizon, spec->actions, spec->kind, spec->states, spec->inputs, layered};
}

OPSDP_API void bridge_problem_shape(const opsdp_problem *problem, object_shape *shape)
{
    const environment *world = problem_environment(problem);
    *shape = shape_of(&world->features, world->simulator.horizon, world->simulator.layered);
}

OPSDP_API void bridge_policy_shape(const opsdp_policy *policy, object_shape *shape)
{
    *shape = shape_of(&policy->features->spec, policy->horizon, false);
}

/* Lets a test see that Python's copy of the struct is whole. */
OPSDP_API size_t bridge_options_size(void)
{
    return sizeof(opsdp_options);
}

OPSDP_API void bridge_buffer_free(buffer *bytes)
{
    buffer_free(bytes);
}

OPSDP_API opsdp_status bridge_policy_write(const opsdp_policy *policy, buffer *text,
                                           opsdp_error *error)
{
    return policy_write(policy, text, error);
}

/* `problem` may be NULL. */
OPSDP_API opsdp_status bridge_policy_read(const char *text, size_t size,
                                          const opsdp_problem *problem, opsdp_policy **policy,
                                          opsdp_error *error)
{
    return policy_read(text, size, problem ? problem_environment(problem) : NULL, policy, error);
}

OPSDP_API opsdp_status bridge_checkpoint_write(const opsdp_learner *learner, buffer *bytes,
                                               opsdp_error *error)
{
    return checkpoint_write(learner, bytes, error);
}

OPSDP_API opsdp_status bridge_checkpoint_read(opsdp_learner *learner, const void *bytes,
                                              size_t size, opsdp_error *error)
{
    return checkpoint_read(learner, bytes, size, error);
}

OPSDP_API opsdp_status bridge_file_replace(const char *path, const void *bytes, size_t size,
                                           opsdp_error *error)
{
    return file_replace(path, bytes, size, error);
}
