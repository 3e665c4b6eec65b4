/* opsdp/embed.h, through public headers alone. */
#include "opsdp/embed.h"
#include "support/testing.h"
#include "support/thread_ranks.h"

enum {
    COUNT = 3,
    LENGTH = 4,
    EPISODES = 90
};

/* A step pays 1 if its action is the parity of the place, and 5 for the action that is masked. */
static bool show(const int32_t *places, double *observations, bool *masks)
{
    for (int i = 0; i < COUNT; i++) {
        observations[i] = places[i];
        masks[3 * i + 2] = false;
    }
    return true;
}

static bool reset_all(void *context, const uint64_t *seeds, double *observations, bool *masks)
{
    int32_t *places = context;
    for (int i = 0; i < COUNT; i++)
        places[i] = (int32_t)(seeds[i] % 2);
    return show(places, observations, masks);
}

static bool step_all(void *context, const int32_t *actions, double *observations, bool *masks,
                     double *rewards, int32_t *outcomes)
{
    int32_t *places = context;
    for (int i = 0; i < COUNT; i++) {
        rewards[i] = actions[i] == 2 ? 5 : actions[i] == places[i] % 2;
        outcomes[i] = OPSDP_CONTINUE;
        places[i]++;
    }
    return show(places, observations, masks);
}

static opsdp_learner *learner_of(const opsdp_problem *problem)
{
    opsdp_options options = opsdp_defaults();
    options.threads = 1;
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    return learner;
}

static char *policy_text(const opsdp_learner *learner)
{
    opsdp_policy *policy;
    char *text;
    size_t size;
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    assert_ok(opsdp_policy_write(policy, &text, &size, &last_error));
    assert_int_equal(strlen(text), size);
    opsdp_policy_free(policy);
    return text;
}

static void assert_same_policy(const opsdp_learner *left, const opsdp_learner *right)
{
    char *texts[] = {policy_text(left), policy_text(right)};
    assert_string_equal(texts[0], texts[1]);
    opsdp_text_free(texts[0]);
    opsdp_text_free(texts[1]);
}

TEST(a_vector_is_learned_and_its_policy_kept_in_memory)
{
    int32_t places[COUNT];
    opsdp_simulator shape = {OPSDP_SIMULATOR_VERSION, LENGTH, 3, OPSDP_ONE_HOT,
                             .states = LENGTH + 2};
    opsdp_vector vector = {0, COUNT, places, reset_all, .step = step_all};
    opsdp_problem *problem;
    assert_refused(opsdp_problem_create_vector(&shape, &vector, &problem, &last_error), "size");
    vector.size = offsetof(opsdp_vector, moves); /* as an earlier release had it */
    assert_ok(opsdp_problem_create_vector(&shape, &vector, &problem, &last_error));
    assert_null(opsdp_problem_simulator(problem));
    opsdp_learner *learner = learner_of(problem);
    assert_ok(opsdp_learn(learner, EPISODES, 0, &last_error));

    char *text = policy_text(learner);
    opsdp_policy *policy;
    int64_t horizon;
    assert_ok(opsdp_policy_read_horizon(text, strlen(text), &horizon, &last_error));
    assert_int_equal(horizon, LENGTH);
    assert_ok(opsdp_policy_read(text, strlen(text), problem, &policy, &last_error));
    opsdp_estimate value;
    assert_ok(opsdp_evaluate(problem, policy, 10, NULL, &value, &last_error));
    assert_near(value.estimate, LENGTH, 1e-12);
    opsdp_shape found = {.size = offsetof(opsdp_shape, width), .width = -1};
    opsdp_policy_shape(policy, &found);
    assert_true(found.actions == 3 && found.states == LENGTH + 2 && found.width == -1);
    opsdp_text_free(text);
    opsdp_policy_free(policy);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(a_checkpoint_in_memory_goes_on_alike)
{
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open("riverswim", NULL, &problem, &last_error));
    opsdp_learner *first = learner_of(problem), *second = learner_of(problem);
    char *bytes;
    size_t size;
    assert_ok(opsdp_learn(first, EPISODES / 2, 0, &last_error));
    assert_ok(opsdp_learner_write(first, &bytes, &size, &last_error));
    assert_refused(opsdp_learner_read(second, bytes, size - 1, &last_error), "damaged");
    assert_ok(opsdp_learner_read(second, bytes, size, &last_error));
    assert_ok(opsdp_learn(first, EPISODES, 0, &last_error));
    assert_ok(opsdp_learn(second, EPISODES, 0, &last_error));
    assert_same_policy(first, second);
    opsdp_text_free(bytes);
    opsdp_learner_free(first);
    opsdp_learner_free(second);
    opsdp_problem_free(problem);
}

TEST(each_listed_problem_opens_with_a_simulator_of_its_shape)
{
    char usage[200];
    int32_t count = 0;
    for (; opsdp_builtin(count, usage, sizeof usage); count++) {
        usage[strcspn(usage, ":[")] = '\0';
        opsdp_problem *problem;
        assert_ok(opsdp_problem_open(usage, NULL, &problem, &last_error));
        opsdp_shape shape = {.size = sizeof shape};
        opsdp_problem_shape(problem, &shape);
        const opsdp_simulator *simulator = opsdp_problem_simulator(problem);
        assert_true(simulator->step && simulator->actions == shape.actions && shape.states > 0);
        opsdp_problem_free(problem);
    }
    assert_true(count >= 6);
}

typedef struct member {
    const opsdp_problem *problem;
    opsdp_learner *learner;
    opsdp_estimate value;
    opsdp_status learned, agreed;
    opsdp_error error;
} member;

static opsdp_status learn_and_evaluate(member *self, const opsdp_ranks *ranks)
{
    opsdp_policy *policy = NULL;
    opsdp_status status = opsdp_learn(self->learner, EPISODES, 0, NULL);
    if (status == OPSDP_OK)
        status = opsdp_learner_policy(self->learner, &policy, NULL);
    if (status == OPSDP_OK)
        status =
            opsdp_evaluate_on_ranks(self->problem, policy, 200, NULL, ranks, &self->value, NULL);
    opsdp_policy_free(policy);
    return status;
}

static void run_rank(void *context, const opsdp_ranks *ranks)
{
    member *self = (member *)context + ranks->rank;
    opsdp_learner_join(self->learner, ranks);
    self->learned = learn_and_evaluate(self, ranks);
    bool fails = ranks->rank == 1;
    self->error = fails ? (opsdp_error){"the disk is full"} : (opsdp_error){""};
    self->agreed = opsdp_ranks_agree(ranks, fails ? OPSDP_IO_FAILED : OPSDP_OK, &self->error);
}

TEST(ranks_give_the_bits_of_one_process)
{
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open("riverswim", NULL, &problem, &last_error));
    member alone = {.problem = problem, .learner = learner_of(problem)}, members[RANKS];
    assert_ok(learn_and_evaluate(&alone, NULL));
    for (int rank = 0; rank < RANKS; rank++)
        members[rank] = (member){.problem = problem, .learner = learner_of(problem)};
    run_on_ranks(run_rank, members);
    for (int rank = 0; rank < RANKS; rank++) {
        assert_ok(members[rank].learned);
        assert_same_policy(members[rank].learner, alone.learner);
        assert_memory_equal(&members[rank].value, &alone.value, sizeof alone.value);
        assert_int_equal(members[rank].agreed, OPSDP_IO_FAILED);
        assert_string_equal(members[rank].error.message, "the disk is full");
        opsdp_learner_free(members[rank].learner);
    }
    opsdp_learner_free(alone.learner);
    opsdp_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_vector_is_learned_and_its_policy_kept_in_memory),
        cmocka_unit_test(a_checkpoint_in_memory_goes_on_alike),
        cmocka_unit_test(each_listed_problem_opens_with_a_simulator_of_its_shape),
        cmocka_unit_test(ranks_give_the_bits_of_one_process),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
