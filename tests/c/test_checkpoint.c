#include "support/runs.h"
#include "support/testing.h"

#include "learner/fronts.h"

/* Breaks the simulator every `stride` steps, and each time goes on from a checkpoint. */
static void compare_with_broken_run(opsdp_mode mode, opsdp_features features, int64_t episodes,
                                    int64_t stride)
{
    walk counter = {0};
    opsdp_simulator simulator = walk_simulator(&counter, features);
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    opsdp_options options = opsdp_defaults();
    options.mode = mode;
    opsdp_learner *whole = run_learn(problem, &options, episodes), *broken;
    assert_ok(opsdp_learner_create(problem, &options, &broken, &last_error));
    int breaks = 0;
    for (;; breaks++) {
        counter.fail_at = counter.steps + stride;
        if (opsdp_learn(broken, episodes, 0, &last_error) == OPSDP_OK)
            break;
        require(breaks < 100, "no progress: %s", last_error.message);
        assert_ok(opsdp_learner_save(broken, temporary_path("run"), &last_error));
        opsdp_learner_free(broken);
        assert_ok(opsdp_learner_create(problem, &options, &broken, &last_error));
        assert_ok(opsdp_learner_resume(broken, temporary_path("run"), &last_error));
    }
    assert_true(breaks >= 4);
    run_assert_same(whole, broken);
    opsdp_learner_free(whole);
    opsdp_learner_free(broken);
    opsdp_problem_free(problem);
}

TEST(a_resumed_run_ends_with_the_same_bits)
{
    compare_with_broken_run(OPSDP_PAPER, OPSDP_PER_ACTION, 5000, 2500);
    compare_with_broken_run(OPSDP_REPLAY, OPSDP_PER_ACTION, 300, 211);
    compare_with_broken_run(OPSDP_REPLAY, OPSDP_FOURIER, 60, 97);
    compare_with_broken_run(OPSDP_REPLAY, OPSDP_LEARNED, 60, 97);
}

TEST(a_refused_checkpoint_changes_nothing)
{
    opsdp_problem *problem = run_open("riverswim"), *other = run_open("riverswim:horizon=19");
    opsdp_learner *learner = run_learn(problem, NULL, 30), *twin = run_learn(problem, NULL, 30);
    SCRATCH_BUFFER(bytes);
    assert_ok(checkpoint_write(learner, &bytes, &last_error));
    for (size_t place = 0; place < bytes.size; place += 97) {
        assert_refused(checkpoint_read(learner, bytes.data, place, &last_error), "cut short");
        bytes.data[place] ^= 4;
        assert_refused(checkpoint_read(learner, bytes.data, bytes.size, &last_error), "damaged");
        bytes.data[place] ^= 4;
    }
    run_assert_same(learner, twin);
    opsdp_learner_free(twin);

    twin = run_learn(other, NULL, 1);
    assert_refused(checkpoint_read(twin, bytes.data, bytes.size, &last_error), "another problem");
    opsdp_learner_free(twin);
    opsdp_options options = opsdp_defaults();
    options.seed = 1;
    twin = run_learn(problem, &options, 1);
    assert_refused(checkpoint_read(twin, bytes.data, bytes.size, &last_error), "another seed");
    opsdp_learner_free(twin);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    opsdp_problem_free(other);
}

/* The samples were written by the release that brought in their version. They never change. */
static void open_sample(const char *path, const char *source, opsdp_mode mode, int64_t episodes)
{
    opsdp_problem *problem = run_open(source);
    opsdp_options options = opsdp_defaults();
    options.mode = mode;
    if (strstr(path, "-learned.bin"))
        options.feature_choice = OPSDP_LEARN_FEATURES;
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    assert_ok(opsdp_learner_resume(learner, path, &last_error));
    assert_int_equal(run_count(learner, "episodes"), episodes);
    assert_true(run_shortfall(problem, learner) <= 1);
    assert_ok(opsdp_learn(learner, 3 * episodes, 0, &last_error));
    assert_true(run_count(learner, "episodes") > 2 * episodes);
    assert_true(run_shortfall(problem, learner) <= 1);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

#define SAMPLE(name) PROJECT_DIR "/tests/c/samples/checkpoint-" name ".bin"

TEST(checkpoints_of_version_1_open_and_go_on)
{
    open_sample(SAMPLE("1-replay-one-hot"), "deep-sea:size=4", OPSDP_REPLAY, 30);
    open_sample(SAMPLE("1-replay-dense"), "corridors:stages=1", OPSDP_REPLAY, 100);
    open_sample(SAMPLE("1-paper-one-hot"), "deep-sea:size=3", OPSDP_PAPER, 4965);
    open_sample(SAMPLE("1-paper-dense"), "corridors:stages=1", OPSDP_PAPER, 4975);
}

TEST(checkpoints_of_version_2_open_and_go_on)
{
    open_sample(SAMPLE("2-replay-one-hot"), "deep-sea:size=4", OPSDP_REPLAY, 30);
    open_sample(SAMPLE("2-replay-learned"), "deep-sea:size=2", OPSDP_REPLAY, 40);
    open_sample(SAMPLE("2-paper-one-hot"), "deep-sea:size=3", OPSDP_PAPER, 4965);
}

TEST(checkpoints_of_version_3_open_and_go_on)
{
    open_sample(SAMPLE("3-replay-one-hot"), "deep-sea:size=4", OPSDP_REPLAY, 30);
    open_sample(SAMPLE("3-paper-one-hot"), "deep-sea:size=3", OPSDP_PAPER, 4965);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(checkpoints_of_version_1_open_and_go_on),
                                       cmocka_unit_test(checkpoints_of_version_2_open_and_go_on),
                                       cmocka_unit_test(checkpoints_of_version_3_open_and_go_on),
                                       cmocka_unit_test(a_resumed_run_ends_with_the_same_bits),
                                       cmocka_unit_test(a_refused_checkpoint_changes_nothing)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
