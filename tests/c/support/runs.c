#include "support/runs.h"

#include "policy/policy_file.h"
#include "support/testing.h"

opsdp_problem *run_open(const char *source)
{
    opsdp_problem *problem;
    opsdp_source_options options = opsdp_source_defaults();
    assert_ok(opsdp_problem_open(source, &options, &problem, &last_error));
    return problem;
}

opsdp_learner *run_learn(const opsdp_problem *problem, const opsdp_options *options,
                         int64_t episodes)
{
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, options, &learner, &last_error));
    assert_ok(opsdp_learn(learner, episodes, 0, &last_error));
    return learner;
}

json_t *run_report(const opsdp_learner *learner)
{
    char *text;
    assert_ok(opsdp_learner_report(learner, &text, &last_error));
    json_t *report = json_loads(text, 0, NULL);
    opsdp_text_free(text);
    assert_non_null(report);
    return report;
}

int64_t run_count(const opsdp_learner *learner, const char *field)
{
    json_t *report = run_report(learner), *value = json_object_get(report, field);
    assert_non_null(value);
    int64_t count =
        json_is_array(value) ? (int64_t)json_array_size(value) : json_integer_value(value);
    json_decref(report);
    return count;
}

double run_shortfall(const opsdp_problem *problem, const opsdp_learner *learner)
{
    opsdp_policy *policy;
    double optimal, uniform, value;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_ok(opsdp_solve(problem, &optimal, &uniform, &last_error));
    assert_ok(opsdp_exact_value(problem, policy, &value, &last_error));
    opsdp_policy_free(policy);
    return (optimal - value) / (0.05 * fmin(optimal - uniform, fabs(optimal)));
}

static void write_best(const opsdp_learner *learner, buffer *text)
{
    opsdp_policy *policy;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_ok(policy_write(policy, text, &last_error));
    opsdp_policy_free(policy);
}

void run_assert_same(const opsdp_learner *one, const opsdp_learner *other)
{
    SCRATCH_BUFFER(first);
    SCRATCH_BUFFER(second);
    write_best(one, &first);
    write_best(other, &second);
    require(strcmp(first.data, second.data) == 0, "the policies differ");
    assert_int_equal(run_count(one, "episodes"), run_count(other, "episodes"));
    assert_int_equal(run_count(one, "steps"), run_count(other, "steps"));
}

static bool walk_breaks(const walk *counter, int failure)
{
    return counter && counter->fail_at > 0 && counter->steps == counter->fail_at &&
           (int)counter->failure == failure;
}

static opsdp_outcome walk_reset(void *context, void *state, opsdp_random *random)
{
    (void)context;
    *(double *)state = 0.1 * random->uniform(random);
    return OPSDP_CONTINUE;
}

static opsdp_outcome walk_step(void *context, void *state, int32_t action, opsdp_random *random,
                               double *reward)
{
    walk *counter = context;
    double *position = state;
    if (counter)
        counter->steps++;
    *position =
        fmax(0, *position + (action ? 0.15 : -0.15) + 0.1 * (random->uniform(random) - 0.5));
    *reward = walk_breaks(counter, BY_REWARD) ? NAN : *position >= 1;
    if (walk_breaks(counter, BY_STATUS))
        return OPSDP_FAILED;
    return *position >= 1 ? OPSDP_TERMINATED : OPSDP_CONTINUE;
}

static void walk_observe(void *context, const void *state, double *observation)
{
    observation[0] = walk_breaks(context, BY_OBSERVATION) ? INFINITY : *(const double *)state;
    observation[1] = 1;
}

static void walk_available(void *context, const void *state, bool *mask)
{
    (void)state;
    mask[0] = mask[1] = !walk_breaks(context, BY_MASK);
}

opsdp_simulator walk_simulator(walk *counter, opsdp_features features)
{
    return (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                             .horizon = 10,
                             .actions = 2,
                             .features = features,
                             .width = 2,
                             .single_thread = counter != NULL,
                             .state_size = sizeof(double),
                             .context = counter,
                             .reset = walk_reset,
                             .step = walk_step,
                             .observe = walk_observe,
                             .available = walk_available};
}
