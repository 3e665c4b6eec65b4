/* A C simulator with a baseline that keeps state of its own. */
#include "opsdp/baseline.h"
#include "opsdp/embed.h"
#include "support/testing.h"

enum {
    STEPS = 4,
    DOORS = 3
};

/* Each step shows a door, and opening it pays 1. */
typedef struct hall {
    int32_t door, taken, asked;
} hall;

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    (void)context;
    *(hall *)state = (hall){.door = (int32_t)(random->bits(random) % DOORS)};
    return OPSDP_CONTINUE;
}

static opsdp_outcome step(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    (void)context;
    hall *at = state;
    *reward = action == at->door;
    at->door = (int32_t)(random->bits(random) % DOORS);
    return ++at->taken == at->asked ? OPSDP_CONTINUE : OPSDP_FAILED;
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    *observation = ((const hall *)state)->door;
}

/* It is right but for the last door, and fails unless it is asked for each step in turn. */
static bool baseline(void *context, void *state, int32_t number, double *action)
{
    hall *at = state;
    *action = context ? DOORS : at->door % 2;
    return number == at->asked++ && number < STEPS;
}

static opsdp_simulator halls(void)
{
    return (opsdp_simulator){OPSDP_SIMULATOR_VERSION, STEPS,        DOORS,
                             OPSDP_ONE_HOT,           DOORS,        .state_size = sizeof(hall),
                             .reset = reset,          .step = step, .observe = observe,
                             .baseline = baseline};
}

static opsdp_policy *learned(const opsdp_problem *problem, int32_t threads, opsdp_estimate *gain)
{
    opsdp_options options = opsdp_defaults();
    options.threads = threads;
    opsdp_learner *learner;
    opsdp_policy *policy;
    opsdp_estimate value;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    assert_ok(opsdp_learn(learner, 500, 0, &last_error));
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    opsdp_learner_free(learner);
    assert_ok(opsdp_evaluate_gain(problem, policy, 2000, &options, &value, gain, &last_error));
    assert_near(value.estimate, STEPS, 0);
    return policy;
}

TEST(the_baseline_is_overruled_alike_on_any_threads)
{
    opsdp_simulator simulator = halls();
    opsdp_problem *problem, *plain;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_estimate gains[2];
    opsdp_policy_free(learned(problem, 1, &gains[0]));
    opsdp_policy *policy = learned(problem, 3, &gains[1]);
    assert_memory_equal(&gains[0], &gains[1], sizeof *gains);
    assert_near(gains->estimate, (double)STEPS / DOORS, 0.07);

    opsdp_shape shape = {.size = sizeof shape};
    opsdp_policy_shape(policy, &shape);
    assert_true(shape.states == DOORS && shape.actions == DOORS);
    double door = 2, own = 0, action;
    assert_true(opsdp_policy_act_baseline(policy, &door, 0, NULL, &own, &action));
    assert_near(action, door, 0);
    assert_int_equal(opsdp_policy_act(policy, &door, 0, NULL), -1);

    simulator.baseline = NULL;
    assert_ok(opsdp_problem_create(&simulator, &plain, &last_error));
    assert_refused(opsdp_evaluate(plain, policy, 2, NULL, gains, &last_error), "baseline");
    opsdp_policy_free(policy);
    opsdp_problem_free(plain);
    opsdp_problem_free(problem);
}

TEST(a_baseline_that_gives_no_action_ends_the_run)
{
    opsdp_simulator simulator = halls();
    simulator.context = &simulator;
    opsdp_problem *problem;
    opsdp_learner *learner;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
    assert_fails(opsdp_learn(learner, 1, 0, &last_error), OPSDP_SIMULATOR_FAILED,
                 "the baseline gave no action");
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_baseline_is_overruled_alike_on_any_threads),
        cmocka_unit_test(a_baseline_that_gives_no_action_ends_the_run)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
