/* A network trains within an episode, and a short call leaves its episode for the next. */
#include "support/runs.h"
#include "support/testing.h"
#include "support/thread_ranks.h"

#include "opsdp/episodes.h"

enum {
    LENGTH = 300
};

/* Each step shows a sign. The action that matches it pays 1, and the other 0. */
typedef struct quiz {
    int64_t steps, resets;
    int64_t fail_at; /* the step that fails, or 0 */
} quiz;

static opsdp_outcome ask(void *context, void *state, opsdp_random *random)
{
    if (context)
        ((quiz *)context)->resets++;
    *(double *)state = random->uniform(random) - 0.5;
    return OPSDP_CONTINUE;
}

static opsdp_outcome answer(void *context, void *state, int32_t action, opsdp_random *random,
                            double *reward)
{
    quiz *counter = context;
    *reward = action == (*(double *)state > 0);
    ask(NULL, state, random);
    return counter && ++counter->steps == counter->fail_at ? OPSDP_FAILED : OPSDP_CONTINUE;
}

static void show(void *context, const void *state, double *observation)
{
    (void)context;
    *observation = *(const double *)state;
}

static opsdp_problem *open_quiz(quiz *counter, bool single_thread)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = LENGTH,
                                 .actions = 2,
                                 .features = OPSDP_LEARNED,
                                 .width = 1,
                                 .single_thread = single_thread,
                                 .state_size = sizeof(double),
                                 .context = counter,
                                 .reset = ask,
                                 .step = answer,
                                 .observe = show};
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    return problem;
}

static opsdp_learner *new_learner(const opsdp_problem *problem)
{
    opsdp_options options = opsdp_defaults();
    options.threads = 1;
    options.reward_free = 0;
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    return learner;
}

typedef struct tally {
    int32_t episodes, longest;
    int64_t steps;
} tally;

static bool count_episode(void *context, const opsdp_episodes *episode)
{
    tally *found = context;
    found->episodes++;
    found->steps += episode->lengths[0];
    found->longest = episode->lengths[0] > found->longest ? episode->lengths[0] : found->longest;
    for (int32_t step = 0; step < episode->lengths[0]; step++)
        assert_true(episode->rewards[step] ==
                    (episode->actions[step] == (episode->observations[step] > 0)));
    return true;
}

static tally tally_of(const opsdp_learner *learner)
{
    tally found = {0};
    assert_ok(opsdp_learner_episodes(learner, count_episode, &found, &last_error));
    return found;
}

static double loss_of(const opsdp_learner *learner)
{
    json_t *report = run_report(learner), *loss = json_object_get(report, "loss");
    double value = json_is_real(loss) ? json_real_value(loss) : NAN;
    json_decref(report);
    return value;
}

typedef struct watcher {
    const opsdp_learner *learner;
    const quiz *counter;
    double losses[2]; /* early and late in the second episode */
} watcher;

static opsdp_outcome answer_and_look(void *context, void *state, int32_t action,
                                     opsdp_random *random, double *reward)
{
    watcher *self = context;
    int64_t step = self->counter->steps - LENGTH;
    if (step == 10 || step == LENGTH - 10)
        self->losses[step > 10] = loss_of(self->learner);
    return answer((void *)self->counter, state, action, random, reward);
}

static opsdp_outcome ask_quietly(void *context, void *state, opsdp_random *random)
{
    (void)context;
    return ask(NULL, state, random);
}

TEST(training_goes_on_within_an_episode)
{
    quiz counter = {0};
    watcher looker = {.counter = &counter};
    opsdp_problem *plain = open_quiz(&counter, true), *problem;
    opsdp_simulator simulator = *opsdp_problem_simulator(plain);
    simulator.context = &looker;
    simulator.reset = ask_quietly;
    simulator.step = answer_and_look;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_learner *learner = new_learner(problem);
    looker.learner = learner;
    assert_ok(opsdp_learn(learner, 3, 0, &last_error));
    assert_true(looker.losses[0] > 0 && looker.losses[1] > 0);
    assert_true(looker.losses[0] != looker.losses[1]);
    assert_int_equal(tally_of(learner).episodes, 3);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    opsdp_problem_free(plain);
}

TEST(an_episode_that_fails_leaves_no_trace_of_its_training)
{
    quiz counter = {0};
    opsdp_problem *problem = open_quiz(&counter, true);
    opsdp_learner *whole = new_learner(problem), *broken = new_learner(problem);
    assert_ok(opsdp_learn(whole, 3, 0, &last_error));
    counter.fail_at = counter.steps + 2L * LENGTH - 20;
    assert_fails(opsdp_learn(broken, 3, 0, &last_error), OPSDP_SIMULATOR_FAILED, "episode 1");
    assert_int_equal(tally_of(broken).steps, LENGTH);
    assert_ok(opsdp_learner_save(broken, temporary_path("run"), &last_error));
    opsdp_learner *resumed = new_learner(problem);
    assert_ok(opsdp_learner_resume(resumed, temporary_path("run"), &last_error));
    opsdp_learner *others[] = {broken, resumed};
    for (int k = 0; k < 2; k++) {
        assert_ok(opsdp_learn(others[k], 3, 0, &last_error));
        run_assert_same(whole, others[k]);
        opsdp_learner_free(others[k]);
    }
    opsdp_learner_free(whole);
    opsdp_problem_free(problem);
}

enum {
    SHORT_CALL = 25,
    ALL_STEPS = 2 * LENGTH + 2 * SHORT_CALL
};

static opsdp_status learn_in_short_calls(opsdp_learner *learner)
{
    opsdp_status status = OPSDP_OK;
    for (int64_t steps = SHORT_CALL; steps <= ALL_STEPS && status == OPSDP_OK; steps += SHORT_CALL)
        status = opsdp_learn(learner, 0, steps, NULL);
    return status;
}

/* The first episode is cut once, to give the network its inputs. */
TEST(short_calls_play_whole_episodes)
{
    for (int bound = 0; bound < 2; bound++) {
        quiz counter = {0};
        opsdp_problem *problem = open_quiz(&counter, bound);
        opsdp_learner *learner = new_learner(problem), *resumed = new_learner(problem);
        assert_ok(learn_in_short_calls(learner));
        tally found = tally_of(learner);
        assert_int_equal(found.longest, bound ? SHORT_CALL : LENGTH);
        assert_int_equal(found.episodes, bound ? ALL_STEPS / SHORT_CALL : 3);
        assert_true(found.steps == ALL_STEPS && counter.steps == ALL_STEPS);
        assert_int_equal(counter.resets, found.episodes);
        assert_int_equal(run_count(learner, "episodes"), found.episodes);

        assert_ok(opsdp_learner_save(learner, temporary_path("run"), &last_error));
        assert_ok(opsdp_learner_resume(resumed, temporary_path("run"), &last_error));
        assert_ok(opsdp_learn(resumed, 0, ALL_STEPS + SHORT_CALL, &last_error));
        assert_int_equal(tally_of(resumed).episodes, found.episodes + 1);
        opsdp_learner_free(resumed);
        opsdp_learner_free(learner);
        opsdp_problem_free(problem);
    }
}

typedef struct member {
    opsdp_learner *learner;
    opsdp_status status;
} member;

static void learn_on_rank(void *context, const opsdp_ranks *ranks)
{
    member *self = (member *)context + ranks->rank;
    opsdp_learner_join(self->learner, ranks);
    self->status = learn_in_short_calls(self->learner);
    if (self->status == OPSDP_OK)
        self->status = opsdp_learn(self->learner, 0, ALL_STEPS + LENGTH, NULL);
}

TEST(ranks_share_each_leg_and_give_the_bits_of_one_process)
{
    opsdp_problem *problem = open_quiz(NULL, false);
    member alone = {.learner = new_learner(problem)}, members[RANKS];
    assert_ok(learn_in_short_calls(alone.learner));
    assert_ok(opsdp_learn(alone.learner, 0, ALL_STEPS + LENGTH, &last_error));
    for (int rank = 0; rank < RANKS; rank++)
        members[rank].learner = new_learner(problem);
    run_on_ranks(learn_on_rank, members);
    for (int rank = 0; rank < RANKS; rank++) {
        assert_ok(members[rank].status);
        run_assert_same(members[rank].learner, alone.learner);
        opsdp_learner_free(members[rank].learner);
    }
    opsdp_learner_free(alone.learner);
    opsdp_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(training_goes_on_within_an_episode),
        cmocka_unit_test(an_episode_that_fails_leaves_no_trace_of_its_training),
        cmocka_unit_test(short_calls_play_whole_episodes),
        cmocka_unit_test(ranks_share_each_leg_and_give_the_bits_of_one_process)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
