/* With parts, neither threads nor ranks change a bit. ThreadSanitizer runs this too. */
#include "support/mixer.h"
#include "support/runs.h"
#include "support/testing.h"
#include "support/thread_ranks.h"

enum {
    EPISODES = 30
};

static opsdp_options on_threads(int32_t threads)
{
    opsdp_options options = opsdp_defaults();
    options.threads = threads;
    return options;
}

typedef struct member {
    opsdp_learner *learner;
    opsdp_status status;
} member;

static void run_rank(void *context, const opsdp_ranks *ranks)
{
    member *self = (member *)context + ranks->rank;
    opsdp_learner_join(self->learner, ranks);
    self->status = opsdp_learn(self->learner, EPISODES, 0, NULL);
}

TEST(threads_and_ranks_give_the_bits_of_one_thread)
{
    opsdp_problem *problem = mixer_open(NULL);
    opsdp_options one = on_threads(1), three = on_threads(3);
    opsdp_learner *alone = run_learn(problem, &one, EPISODES);
    opsdp_learner *together = run_learn(problem, &three, EPISODES);
    run_assert_same(alone, together);
    member members[RANKS];
    for (int rank = 0; rank < RANKS; rank++)
        assert_ok(opsdp_learner_create(problem, &one, &members[rank].learner, &last_error));
    run_on_ranks(run_rank, members);
    for (int rank = 0; rank < RANKS; rank++) {
        assert_ok(members[rank].status);
        run_assert_same(alone, members[rank].learner);
        opsdp_learner_free(members[rank].learner);
    }
    opsdp_learner_free(alone);
    opsdp_learner_free(together);
    opsdp_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_and_ranks_give_the_bits_of_one_thread)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
