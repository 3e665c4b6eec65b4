/* The input is a byte that picks a run, and then a checkpoint without its checksum. The target adds
 * the right checksum, so that the fields are reached, and learns on from whatever is accepted. */
#include "support.h"

#include "core/file.h"
#include "core/hash.h"
#include "core/watch.h"
#include "learner/fronts.h"
#include "run/run.h"

enum {
    PROBLEMS = 2,
    LEARNED_RUN = 2 * PROBLEMS, /* after each problem in each mode */
    PARTS_RUN,
    MEMORY_RUN,
    GRID_RUN,
    RUNS
};

static opsdp_problem *problems[PROBLEMS], *with_parts, *with_grid;
static double deadline;

/* A forged count can ask for any amount of work, which is fine while the run can be stopped. */
static bool in_time(void *context, const opsdp_progress *progress)
{
    (void)context, (void)progress;
    return seconds_now() < deadline;
}

static opsdp_learner *start(int run)
{
    opsdp_options options = opsdp_defaults();
    options.mode = run < PROBLEMS || run >= LEARNED_RUN ? OPSDP_REPLAY : OPSDP_PAPER;
    options.feature_choice = run == LEARNED_RUN ? OPSDP_LEARN_FEATURES : OPSDP_CHOOSE_FEATURES;
    options.memory = run == MEMORY_RUN;
    options.threads = 1;
    options.progress = in_time;
    opsdp_learner *learner;
    const opsdp_problem *problem = run == PARTS_RUN  ? with_parts
                                   : run == GRID_RUN ? with_grid
                                                     : problems[run % PROBLEMS];
    EXPECT(opsdp_learner_create(problem, &options, &learner, &last_error) == 0);
    return learner;
}

static int64_t seed_episodes(int run)
{
    return run < PROBLEMS ? 8 : run == GRID_RUN ? 4 : run >= LEARNED_RUN ? 2 : 200;
}

static void write_seed(const char *folder, int run)
{
    opsdp_learner *learner = start(run);
    SCRATCH_BUFFER(bytes);
    SCRATCH_BUFFER(path);
    deadline = INFINITY;
    buffer_append(&bytes, &(char){(char)run}, 1);
    buffer_printf(&path, "%s/seed-%d", folder, run);
    EXPECT(opsdp_learn(learner, seed_episodes(run), 0, &last_error) == OPSDP_OK);
    if (run >= LEARNED_RUN) /* their text is long, and the policy target covers it */
        selection_free(&learner->selection);
    EXPECT(checkpoint_write(learner, &bytes, &last_error) == OPSDP_OK);
    EXPECT(file_replace(path.data, bytes.data, bytes.size - sizeof(uint64_t), &last_error) == 0);
    opsdp_learner_free(learner);
}

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    (void)context;
    *(double *)state = random->uniform(random);
    return OPSDP_CONTINUE;
}

static opsdp_outcome step_parts(void *context, void *state, const double *action,
                                opsdp_random *random, double *reward)
{
    EXPECT((action[0] == 1 || action[0] == 2) && action[1] >= -1 && action[1] <= 1);
    *reward = action[0] * action[1];
    return reset(context, state, random);
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    *observation = *(const double *)state;
}

static opsdp_status open_with_parts(opsdp_problem **problem)
{
    static const opsdp_part parts[] = {{OPSDP_CODE, 1, 2}, {OPSDP_REAL, -1, 1}};
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 2,
                                 .features = OPSDP_LEARNED,
                                 .width = 1,
                                 .state_size = sizeof(double),
                                 .reset = reset,
                                 .observe = observe,
                                 .part_count = 2,
                                 .parts = parts,
                                 .step_parts = step_parts};
    return opsdp_problem_create(&simulator, problem, &last_error);
}

enum {
    SIDE = 6
};

static opsdp_outcome step(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    *reward = action;
    return reset(context, state, random);
}

static void observe_grid(void *context, const void *state, double *observation)
{
    (void)context;
    uint64_t bits = (uint64_t)(*(const double *)state * 0x1p53);
    for (int i = 0; i < SIDE * SIDE; i++)
        observation[i] = (double)(bits >> i & 1);
}

/* A few episodes show enough of it for a convolution. */
static opsdp_status open_with_grid(opsdp_problem **problem)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 40,
                                 .actions = 2,
                                 .features = OPSDP_LEARNED,
                                 .width = SIDE * SIDE,
                                 .state_size = sizeof(double),
                                 .reset = reset,
                                 .step = step,
                                 .observe = observe_grid,
                                 .array_count = 1,
                                 .arrays = &(opsdp_array){.sizes = {SIDE, SIDE}}};
    return opsdp_problem_create(&simulator, problem, &last_error);
}

int LLVMFuzzerInitialize(int *count, char ***words)
{
    (void)count, (void)words;
    static const char features[] = "idstate,x,y\n1,1,0\n2,0.5,1\n5,-1,2\n";
    EXPECT(open_small_mdp(NULL, 0, &problems[0]) == OPSDP_OK);
    EXPECT(open_small_mdp(features, sizeof features - 1, &problems[1]) == OPSDP_OK);
    EXPECT(open_with_parts(&with_parts) == OPSDP_OK);
    EXPECT(open_with_grid(&with_grid) == OPSDP_OK);
    const char *corpus = getenv("FUZZ_CORPUS");
    for (int run = 0; corpus && run < RUNS; run++)
        write_seed(corpus, run);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    int run = data[0] % RUNS;
    SCRATCH_BUFFER(bytes);
    buffer_append(&bytes, data + 1, size - 1);
    buffer_append(&bytes, &(uint64_t){hash_bytes(0, data + 1, size - 1)}, sizeof(uint64_t));
    opsdp_learner *learner = start(run);
    if (accepted(checkpoint_read(learner, bytes.data, bytes.size, &last_error))) {
        opsdp_policy *policy;
        char *report = NULL;
        deadline = seconds_now() + 0.2;
        opsdp_status status = opsdp_learn(learner, 2 * seed_episodes(run), 0, &last_error);
        EXPECT(status != OPSDP_NO_MEMORY && status != OPSDP_SIMULATOR_FAILED);
        EXPECT(opsdp_learner_policy(learner, &policy, &last_error) == OPSDP_OK);
        EXPECT(opsdp_learner_report(learner, &report, &last_error) == OPSDP_OK);
        opsdp_text_free(report);
        opsdp_policy_free(policy);
    }
    opsdp_learner_free(learner);
    return 0;
}
