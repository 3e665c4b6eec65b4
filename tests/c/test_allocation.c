/* Fails each of the library's allocations in turn, through the linker's --wrap. Under
 * AddressSanitizer this also finds whatever such a failure leaks. */
#include "core/file.h"
#include "learner/fronts.h"
#include "opsdp/episodes.h"
#include "opsdp/inspect.h"
#include "opsdp/log.h"
#include "opsdp/mdp.h"
#include "opsdp/value.h"
#include "policy/export.h"
#include "policy/policy_file.h"
#include "replay/replay.h"
#include "support/mixer.h"
#include "support/testing.h"

static int64_t countdown = -1; /* allocations until the one that fails */

static bool must_fail(void)
{
    return countdown >= 0 && countdown-- == 0;
}

#define WRAP(name, parameters, arguments)                                                          \
    void *real_##name parameters __asm__("__real_" #name);                                         \
    void *wrap_##name parameters __asm__("__wrap_" #name);                                         \
    void *wrap_##name parameters                                                                   \
    {                                                                                              \
        return must_fail() ? NULL : real_##name arguments;                                         \
    }

WRAP(malloc, (size_t size), (size))
WRAP(calloc, (size_t count, size_t size), (count, size))
WRAP(realloc, (void *old, size_t size), (old, size))
WRAP(strdup, (const char *text), (text))

typedef struct job {
    const char *mdp;
    opsdp_source_options source;
    opsdp_options options;
    int64_t episodes;
    const char *checkpoint_path, *policy_path;

    opsdp_problem *problem;
    opsdp_learner *learner;
    opsdp_policy *policy;
} job;

static opsdp_status open_problem(job *run)
{
    opsdp_problem *problem;
    TRY(opsdp_problem_open(run->mdp, &run->source, &problem, &last_error));
    if (run->problem)
        opsdp_problem_free(problem);
    else
        run->problem = problem;
    return OPSDP_OK;
}

static opsdp_status create(job *run)
{
    opsdp_learner_free(run->learner);
    run->learner = NULL;
    return opsdp_learner_create(run->problem, &run->options, &run->learner, &last_error);
}

static opsdp_status take_policy(job *run)
{
    opsdp_policy_free(run->policy);
    run->policy = NULL;
    return opsdp_learner_policy(run->learner, &run->policy, &last_error);
}

/* After a failure the learner must be whole: it gives a policy, and a checkpoint that is taken. */
static opsdp_status learn(job *run)
{
    TRY(create(run));
    opsdp_status status = opsdp_learn(run->learner, run->episodes, 0, &last_error);
    if (status != OPSDP_OK) {
        SCRATCH_BUFFER(bytes);
        assert_ok(take_policy(run));
        assert_ok(checkpoint_write(run->learner, &bytes, &last_error));
        assert_ok(checkpoint_read(run->learner, bytes.data, bytes.size, &last_error));
    }
    return status;
}

static opsdp_status save(job *run)
{
    TRY(take_policy(run));
    TRY(opsdp_learner_save(run->learner, run->checkpoint_path, &last_error));
    return opsdp_policy_save(run->policy, run->policy_path, &last_error);
}

static opsdp_status resume(job *run)
{
    return opsdp_learner_resume(run->learner, run->checkpoint_path, &last_error);
}

static opsdp_status load(job *run)
{
    opsdp_policy *policy;
    TRY(opsdp_policy_load(run->policy_path, run->problem, &policy, &last_error));
    opsdp_policy_free(policy);
    return OPSDP_OK;
}

static opsdp_status use(job *run)
{
    opsdp_estimate estimate;
    double value, uniform;
    char *report;
    SCRATCH_BUFFER(header);
    TRY(opsdp_evaluate(run->problem, run->policy, 4, &run->options, &estimate, &last_error));
    TRY(opsdp_exact_value(run->problem, run->policy, &value, &last_error));
    TRY(opsdp_solve(run->problem, &value, &uniform, &last_error));
    TRY(opsdp_learner_report(run->learner, &report, &last_error));
    opsdp_text_free(report);
    return policy_export_c(run->policy, NULL, "policy", NULL, &header, &last_error);
}

/* Ends with a pass in which nothing failed. */
static void fail_each(opsdp_status (*stage)(job *), job *run)
{
    for (int64_t victim = 0;; victim++) {
        countdown = victim;
        opsdp_status status = stage(run);
        bool struck = countdown < 0;
        countdown = -1;
        require(status == OPSDP_OK ||
                    (struck && status == OPSDP_NO_MEMORY && strstr(last_error.message, "memory")),
                "allocation %lld: %s", (long long)victim, last_error.message);
        if (!struck) {
            assert_true(victim > 0);
            return;
        }
    }
}

static void go_through(opsdp_mode mode, const char *features, bool learned)
{
    job run = {.mdp =
                   temporary_file("mdp.csv", "idstatefrom,idaction,idstateto,probability,reward\n"
                                             "0,0,0,1,0.1\n0,1,0,0.3,0\n0,1,1,0.7,0\n"
                                             "1,0,0,1,0\n1,1,1,1,1\n"),
               .source = opsdp_source_defaults(),
               .options = opsdp_defaults(),
               .episodes = mode == OPSDP_PAPER ? 1000 : 16,
               .checkpoint_path = temporary_path("checkpoint"),
               .policy_path = temporary_path("policy.json")};
    run.source.horizon = 2;
    run.source.start = "0";
    run.source.features = features ? temporary_file("features.csv", features) : NULL;
    run.options.mode = mode;
    run.options.threads = 1;
    if (learned) {
        run.options.feature_choice = OPSDP_LEARN_FEATURES;
        run.episodes = 2;
    }
    if (mode == OPSDP_PAPER) {
        run.options.iterations = 2;
        run.options.rollouts = 4;
    }
    fail_each(open_problem, &run);
    fail_each(learn, &run);
    fail_each(save, &run);
    fail_each(resume, &run);
    fail_each(load, &run);
    fail_each(use, &run);

    /* All those failures changed nothing: a clean run gives the file that is there. */
    SCRATCH_BUFFER(saved);
    SCRATCH_BUFFER(clean);
    assert_ok(learn(&run));
    assert_ok(take_policy(&run));
    assert_ok(policy_write(run.policy, &clean, &last_error));
    assert_ok(file_read(run.policy_path, &saved, &last_error));
    assert_string_equal(saved.data, clean.data);
    opsdp_policy_free(run.policy);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

static const char FEATURES[] = "idstate,x,y\n0,1,0.5\n1,-1,2\n";

TEST(replay_mode_survives_any_failed_allocation)
{
    go_through(OPSDP_REPLAY, NULL, false);
    go_through(OPSDP_REPLAY, FEATURES, false);
    go_through(OPSDP_REPLAY, FEATURES, true);
}

static opsdp_status open_mixer(job *run)
{
    opsdp_simulator simulator = mixer_simulator(NULL);
    opsdp_problem_free(run->problem);
    run->problem = NULL;
    return opsdp_problem_create(&simulator, &run->problem, &last_error);
}

static opsdp_status use_parts(job *run)
{
    opsdp_estimate estimate;
    opsdp_log *log;
    SCRATCH_BUFFER(header);
    TRY(opsdp_evaluate(run->problem, run->policy, 4, &run->options, &estimate, &last_error));
    TRY(opsdp_learner_log(run->learner, &log, &last_error));
    opsdp_log_free(log);
    return policy_export_c(run->policy, NULL, "policy", NULL, &header, &last_error);
}

/* The sample has a critic, which the mixer's many actions do not. */
static opsdp_status load_sample(job *run)
{
    opsdp_policy_free(run->policy);
    run->policy = NULL;
    return opsdp_policy_load(PROJECT_DIR "/tests/c/samples/policy-3-parts.json", NULL, &run->policy,
                             &last_error);
}

TEST(parts_survive_any_failed_allocation)
{
    job run = {.options = opsdp_defaults(),
               .episodes = 1,
               .checkpoint_path = temporary_path("checkpoint"),
               .policy_path = temporary_path("policy.json")};
    run.options.threads = 1;
    fail_each(open_mixer, &run);
    fail_each(learn, &run);
    fail_each(save, &run);
    fail_each(resume, &run);
    fail_each(use_parts, &run);
    fail_each(load_sample, &run);
    opsdp_policy_free(run.policy);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

static opsdp_status start(job *run)
{
    opsdp_play *play;
    TRY(take_policy(run));
    TRY(opsdp_policy_start(run->policy, &play, &last_error));
    opsdp_play_free(play);
    return OPSDP_OK;
}

TEST(memory_survives_any_failed_allocation)
{
    job run = {.mdp = "riverswim:horizon=34",
               .source = opsdp_source_defaults(),
               .options = opsdp_defaults(),
               .episodes = 1,
               .policy_path = PROJECT_DIR "/tests/c/samples/policy-3-memory.json"};
    run.options.threads = 1;
    run.options.memory = true;
    fail_each(load, &run);
    assert_ok(open_problem(&run));
    fail_each(learn, &run);
    fail_each(start, &run);
    opsdp_policy_free(run.policy);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

enum {
    CELLS = 6 * 6
};

static opsdp_outcome scatter(void *context, void *state, opsdp_random *random)
{
    (void)context;
    for (int cell = 0; cell < CELLS; cell++)
        ((double *)state)[cell] = random->uniform(random) < 0.3;
    return OPSDP_CONTINUE;
}

static opsdp_outcome guess(void *context, void *state, int32_t action, opsdp_random *random,
                           double *reward)
{
    *reward = action == *(double *)state;
    return scatter(context, state, random);
}

static void show_cells(void *context, const void *state, double *observation)
{
    (void)context;
    memcpy(observation, state, sizeof(double) * CELLS);
}

/* Training is too slow to repeat. Resuming builds the same network. */
TEST(a_convolution_survives_any_failed_allocation)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 1,
                                 .actions = 2,
                                 .features = OPSDP_LEARNED,
                                 .width = CELLS,
                                 .state_size = sizeof(double) * CELLS,
                                 .reset = scatter,
                                 .step = guess,
                                 .observe = show_cells,
                                 .array_count = 1,
                                 .arrays = &(opsdp_array){.sizes = {6, 6}}};
    job run = {.options = opsdp_defaults(),
               .episodes = 40,
               .checkpoint_path = temporary_path("checkpoint"),
               .policy_path = PROJECT_DIR "/tests/c/samples/policy-3-branches.json"};
    run.options.threads = 1;
    fail_each(load, &run);
    assert_ok(opsdp_problem_create(&simulator, &run.problem, &last_error));
    assert_ok(learn(&run));
    assert_ok(opsdp_learner_save(run.learner, run.checkpoint_path, &last_error));
    fail_each(resume, &run);
    char *report;
    assert_ok(opsdp_learner_report(run.learner, &report, &last_error));
    assert_non_null(strstr(report, "branches"));
    opsdp_text_free(report);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

static experience *seen_in(const job *run)
{
    return &((replay_state *)run->learner->state)->seen;
}

static opsdp_status learn_with_clock(job *run)
{
    TRY(create(run));
    seen_in(run)->clock_found = true;
    return opsdp_learn(run->learner, run->episodes, 0, &last_error);
}

TEST(sharing_between_steps_survives_any_failed_allocation)
{
    job run = {.mdp = "riverswim:horizon=3", .source = opsdp_source_defaults(), .episodes = 4};
    run.options = opsdp_defaults();
    run.options.threads = 1;
    assert_ok(open_problem(&run));
    fail_each(learn_with_clock, &run);
    assert_non_null(seen_in(&run)->log.pooled);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

TEST(paper_mode_survives_any_failed_allocation)
{
    go_through(OPSDP_PAPER, NULL, false);
    go_through(OPSDP_PAPER, FEATURES, false);
}

static opsdp_status inspect(job *run)
{
    opsdp_inspect_options options = opsdp_inspect_defaults();
    options.run = "{\"preconditioner\":[{\"step\":1,\"vector\":[0,1]}],\"preconditioner_base\":"
                  "{\"bound\":2,\"scale\":[1,1],\"reward_scale\":1,\"threshold\":0.05}}";
    char *report;
    TRY(opsdp_inspect(run->problem, &options, &report, &last_error));
    opsdp_text_free(report);
    return OPSDP_OK;
}

TEST(built_ins_and_inspect_survive_any_failed_allocation)
{
    job run = {.mdp = "decoy:states=2,d=2,actions=2,horizon=3", .source = opsdp_source_defaults()};
    fail_each(open_problem, &run);
    fail_each(inspect, &run);
    opsdp_problem_free(run.problem);
}

static bool discard(void *context, const char *text, size_t size)
{
    (void)context, (void)text, (void)size;
    return true;
}

static opsdp_status solve_and_export(job *run)
{
    double value;
    opsdp_policy_free(run->policy);
    run->policy = NULL;
    TRY(opsdp_solve_states(run->problem, 0, &value, NULL, NULL, &run->policy, &last_error));
    TRY(opsdp_exact_value(run->problem, run->policy, &value, &last_error));
    TRY(opsdp_policy_export_csv(run->policy, run->problem, discard, NULL, &last_error));
    TRY(opsdp_policy_export_c_single(run->policy, NULL, "p", NULL, discard, NULL, &last_error));
    return opsdp_policy_export_c(run->policy, run->problem, "p", NULL, discard, NULL, &last_error);
}

TEST(named_tables_and_solutions_survive_any_failed_allocation)
{
    const char *text = "state,action,to,p,r,done\na,1.0,b,1,1,0\nb,1,a,0.5,0,0\nb,1,\xe9,0.5,2,1\n";
    for (int discounted = 0; discounted < 2; discounted++) {
        job run = {.mdp = temporary_file("named.csv", text), .source = opsdp_source_defaults()};
        run.source.horizon = 3;
        run.source.discount = discounted ? 0.9 : 0;
        run.source.start = "a:1,b:2";
        run.source.features = temporary_file("named-features.csv", "state,x\na,1\nb,2\n");
        fail_each(open_problem, &run);
        opsdp_problem_free(run.problem);
        run.problem = NULL;
        run.source.features = NULL;
        assert_ok(open_problem(&run));
        fail_each(solve_and_export, &run);
        opsdp_policy_free(run.policy);
        opsdp_problem_free(run.problem);
    }
}

static opsdp_status name_and_export(const opsdp_log *log, const job *run)
{
    SCRATCH_BUFFER(text);
    opsdp_policy *named;
    TRY(opsdp_policy_with_columns(run->policy, log, &named, &last_error));
    opsdp_status status = policy_export_c(named, NULL, "policy", NULL, &text, &last_error);
    opsdp_policy_free(named);
    return status;
}

/* The first call, in which nothing fails, makes a problem and its policy. */
static opsdp_status read_table(job *run)
{
    static const opsdp_column_role roles[] = {
        {"observation", "Pl*"}, {"action", "Offer"}, {"reward", "Margin"}, {"propensity", "p"}};
    opsdp_log_options options = {sizeof options, roles, 4, true};
    opsdp_log *log;
    TRY(opsdp_log_read_with(run->mdp, &options, NULL, &log, &last_error));
    if (!run->problem) {
        opsdp_simulator shape;
        assert_ok(opsdp_log_shape(log, &shape, &last_error));
        assert_ok(opsdp_problem_create_offline(&shape, &run->problem, &last_error));
        assert_ok(create(run));
        assert_ok(take_policy(run));
    }
    opsdp_status status = name_and_export(log, run);
    opsdp_log_free(log);
    return status;
}

TEST(tables_with_roles_survive_any_failed_allocation)
{
    const char *text = "Offers\nPlan,Offer,Margin,p\n,call,1,0.5\nplus,mail,0,\n";
    job run = {.mdp = temporary_file("offers.csv", text), .options = opsdp_defaults()};
    assert_ok(read_table(&run));
    fail_each(read_table, &run);
    opsdp_policy_free(run.policy);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

static opsdp_status value_own_policy(job *run)
{
    opsdp_value value = {.size = sizeof value};
    return opsdp_evaluate_learner(run->learner, NULL, &value, &last_error);
}

/* Two steps in each episode, of which action 1 pays. */
static opsdp_status learn_from_episodes(job *run)
{
    enum {
        MOST = 200
    };
    int32_t lengths[MOST], actions[MOST][2];
    bool terminated[MOST];
    double observations[MOST][3], rewards[MOST][2];
    for (int i = 0; i < MOST; i++) {
        lengths[i] = 2;
        terminated[i] = false;
        for (int step = 0; step < 3; step++)
            observations[i][step] = (i / 4 + step) % 3;
        for (int step = 0; step < 2; step++)
            rewards[i][step] = actions[i][step] = i >> step & 1;
    }
    opsdp_episodes log = {sizeof log, run->episodes, lengths,  terminated, *observations,
                          NULL,       *actions,      *rewards, NULL,       NULL};
    TRY(create(run));
    return opsdp_learn_from(run->learner, &log, &last_error);
}

TEST(a_value_from_a_log_survives_any_failed_allocation)
{
    job run = {"riverswim:horizon=2", opsdp_source_defaults(), opsdp_defaults(), .episodes = 24};
    run.options.threads = 1;
    assert_ok(open_problem(&run));
    fail_each(learn_from_episodes, &run);
    fail_each(value_own_policy, &run);
    /* Training is too slow to repeat, so the choice among a network's policies only runs once. */
    run.episodes = 200;
    run.options.feature_choice = OPSDP_LEARN_FEATURES;
    assert_ok(learn_from_episodes(&run));
    assert_ok(take_policy(&run));
    assert_int_equal(opsdp_policy_act(run.policy, &(double){1}, 1, NULL), 1);
    opsdp_policy_free(run.policy);
    opsdp_learner_free(run.learner);
    opsdp_problem_free(run.problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tables_with_roles_survive_any_failed_allocation),
        cmocka_unit_test(a_value_from_a_log_survives_any_failed_allocation),
        cmocka_unit_test(parts_survive_any_failed_allocation),
        cmocka_unit_test(a_convolution_survives_any_failed_allocation),
        cmocka_unit_test(memory_survives_any_failed_allocation),
        cmocka_unit_test(named_tables_and_solutions_survive_any_failed_allocation),
        cmocka_unit_test(built_ins_and_inspect_survive_any_failed_allocation),
        cmocka_unit_test(replay_mode_survives_any_failed_allocation),
        cmocka_unit_test(sharing_between_steps_survives_any_failed_allocation),
        cmocka_unit_test(paper_mode_survives_any_failed_allocation)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
