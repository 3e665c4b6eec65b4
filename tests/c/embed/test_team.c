/* The workers of opsdp_vector, played by a mock that checks the order of the calls. */
#include "opsdp/embed.h"
#include "support/testing.h"

enum {
    COUNT = 4,
    LENGTH = 8,
    STEPS = 1003,
    CRASH_PERIOD = 37
};

/* A step costs 1 unless its action is the parity of the place. Episodes start at any place. */
typedef struct mock {
    int32_t places[COUNT];
    double actions[COUNT]; /* -1 for a reset */
    bool due[COUNT], over[COUNT];
    int64_t orders, steps, under_way, most_under_way;
} mock;

static bool send_step(void *context, int32_t index, const double *action)
{
    mock *self = context;
    assert_false(self->due[index] || self->over[index]);
    self->due[index] = true;
    self->actions[index] = *action;
    if (++self->under_way > self->most_under_way)
        self->most_under_way = self->under_way;
    return true;
}

static bool send_reset(void *context, int32_t index, uint64_t seed)
{
    mock *self = context;
    self->places[index] = (int32_t)(seed % LENGTH);
    self->over[index] = false;
    return send_step(context, index, &(double){-1});
}

static bool receive(void *context, int32_t index, double *observation, bool *mask, double *reward,
                    int32_t *outcome)
{
    mock *self = context;
    assert_true(self->due[index]);
    self->due[index] = false;
    self->under_way--;
    *outcome = ++self->orders % CRASH_PERIOD == 0 ? OPSDP_FAILED : OPSDP_CONTINUE;
    if (*outcome == OPSDP_CONTINUE && self->actions[index] >= 0) {
        assert_true(self->actions[index] < 2);
        self->steps++;
        *reward = self->actions[index] == self->places[index]++ % 2 ? 0 : -1;
        *outcome = self->places[index] == LENGTH ? OPSDP_TERMINATED : OPSDP_CONTINUE;
    }
    self->over[index] = *outcome != OPSDP_CONTINUE;
    *observation = self->places[index];
    mask[2] = false;
    return true;
}

static uint64_t never_moved(void *context)
{
    (void)context;
    return 0;
}

static bool note(void *context, const opsdp_progress *progress)
{
    *(opsdp_progress *)context = *progress;
    return true;
}

TEST(workers_play_at_once_and_every_finished_step_counts)
{
    for (int learned = 0; learned < 2; learned++) {
        mock self = {0};
        opsdp_simulator shape = {OPSDP_SIMULATOR_VERSION, LENGTH, 3, OPSDP_ONE_HOT,
                                 .states = LENGTH};
        opsdp_vector vector = {
            sizeof vector,     COUNT, &self, .send_reset = send_reset, .send_step = send_step,
            .receive = receive};
        opsdp_problem *problem;
        assert_refused(opsdp_problem_create_vector(&shape, &vector, &problem, &last_error),
                       "moves");
        vector.moves = never_moved;
        assert_ok(opsdp_problem_create_vector(&shape, &vector, &problem, &last_error));
        opsdp_progress last;
        opsdp_options options = opsdp_defaults();
        options.threads = 1;
        options.progress = note;
        options.progress_context = &last;
        options.feature_choice = learned ? OPSDP_LEARN_FEATURES : OPSDP_KEEP_FEATURES;
        opsdp_learner *learner;
        assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
        assert_ok(opsdp_learn(learner, 0, STEPS, &last_error));
        assert_true(last.steps == STEPS && self.steps == STEPS);
        assert_true(self.under_way == 0 && self.most_under_way == COUNT);
        assert_true(isnan(last.loss) == !learned);

        opsdp_policy *policy;
        opsdp_estimate value;
        assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
        assert_ok(opsdp_evaluate(problem, policy, 30, NULL, &value, &last_error));
        assert_true(value.episodes == 30 && value.estimate == 0 && self.under_way == 0);
        opsdp_policy_free(policy);
        opsdp_learner_free(learner);
        opsdp_problem_free(problem);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(workers_play_at_once_and_every_finished_step_counts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
