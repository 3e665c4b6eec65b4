/* Paper mode's steps a second beside a bare loop over the same simulator, and a dense refit's flop
 * rate beside OpenBLAS's dgemm, on one thread and on two. Each figure is the best of five. Two
 * copies of the bare work at once show what the machine's second core is worth. */
#include <cblas.h>
#include <stdio.h>

#include "core/linalg.h"
#include "replay/play.h"
#include "replay/replay.h"
#include "support/trial.h"

enum {
    REPEATS = 5,
    BARE_EPISODES = 1000000,
    WIDTH = 512,
    ACTIONS = 4,
    HORIZON = 2,
    EPISODES = 20000
};

typedef struct rates {
    double bare, bare_twice, one, two;
} rates;

typedef struct copies {
    double (*rate)(const void *context);
    const void *context;
    double rates[2];
} copies;

static void run_copy(void *context, int64_t index, int32_t worker)
{
    (void)worker;
    copies *work = context;
    work->rates[index] = work->rate(work->context);
}

static void measure_bare(double (*rate)(const void *), const void *context, rates *best)
{
    watch caller = {0};
    SCOPED_POOL(workers, 2, &caller);
    copies work = {rate, context, {0}};
    best->bare = fmax(best->bare, rate(context));
    pool_run(&workers, 2, run_copy, &work);
    best->bare_twice = fmax(best->bare_twice, work.rates[0] + work.rates[1]);
}

static void print_rates(const rates *best, double unit)
{
    printf(" %.1f | %.1f | %.1f | %.0f%% | %.2f | %.2f |\n", best->bare / unit, best->one / unit,
           best->two / unit, 100 * best->one / best->bare, best->two / best->one,
           best->bare_twice / best->bare);
}

/* Resets, observes and steps with random actions, and keeps nothing. */
static double bare_rate(const void *context)
{
    const opsdp_simulator *simulator = context;
    SCRATCH(memory);
    void *state = arena_allocate(&memory, 1, simulator->state_size + 128); /* own cache lines */
    double start = seconds_now(), steps = 0, observation, reward;
    for (int64_t number = 0; number < BARE_EPISODES; number++) {
        random_stream random = random_open(0, RANDOM_LEARNING, (uint64_t)number);
        opsdp_outcome outcome = simulator->reset(simulator->context, state, &random.public);
        for (int32_t step = 0; step < simulator->horizon && outcome == OPSDP_CONTINUE; step++) {
            simulator->observe(simulator->context, state, &observation);
            int32_t action = (int32_t)random_below(&random, simulator->actions);
            outcome = simulator->step(simulator->context, state, action, &random.public, &reward);
            steps++;
        }
    }
    return steps / (seconds_now() - start);
}

static double paper_rate(const opsdp_problem *problem, int64_t episodes, int32_t threads)
{
    opsdp_options options = opsdp_defaults();
    options.mode = OPSDP_PAPER;
    options.threads = threads;
    double start = seconds_now();
    opsdp_learner *learner = bench_learn(problem, &options, episodes);
    double rate = (double)learner->totals.steps / (seconds_now() - start);
    opsdp_learner_free(learner);
    return rate;
}

static void print_rollouts(const char *source, int64_t episodes)
{
    opsdp_source_options options = opsdp_source_defaults();
    opsdp_problem *problem;
    opsdp_error error;
    bench_require(opsdp_problem_open(source, &options, &problem, &error), &error);
    rates best = {0};
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        measure_bare(bare_rate, &problem_environment(problem)->simulator, &best);
        best.one = fmax(best.one, paper_rate(problem, episodes, 1));
        best.two = fmax(best.two, paper_rate(problem, episodes, 2));
    }
    printf("| Paper mode on `%s` | million steps a second |", source);
    print_rates(&best, 1e6);
    opsdp_problem_free(problem);
}

/* A simulator whose every state is new: WIDTH random features. */
static opsdp_outcome draw_state(void *context, void *state, opsdp_random *random)
{
    (void)context;
    for (int i = 0; i < WIDTH; i++)
        ((double *)state)[i] = random->uniform(random) - 0.5;
    return OPSDP_CONTINUE;
}

static opsdp_outcome pay(void *context, void *state, int32_t action, opsdp_random *random,
                         double *reward)
{
    *reward = ((double *)state)[action];
    return draw_state(context, state, random);
}

static void show_state(void *context, const void *state, double *observation)
{
    (void)context;
    cblas_dcopy(WIDTH, state, 1, observation, 1);
}

static double dgemm_rate(const void *context)
{
    (void)context;
    SCRATCH(memory);
    enum {
        SIZE = 1536,
        ENTRIES = SIZE * SIZE
    };
    double *a = NEW(&memory, double, ENTRIES), *c = NEW(&memory, double, ENTRIES);
    for (int i = 0; i < ENTRIES; i++)
        a[i] = c[i] = i % 7;
    double start = seconds_now();
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, SIZE, SIZE, SIZE, 1, a, SIZE, a, SIZE, 0,
                c, SIZE);
    return 2 * pow(SIZE, 3) / (seconds_now() - start);
}

/* Counts the flops that the mathematics needs, using symmetry: for each layer, Sigma, its factor
 * and that's inverse, and every pair's leverage. The refit's other work is timed, and not counted.
 */
static double refit_rate(opsdp_learner *learner, int32_t threads)
{
    watch caller = {0};
    SCOPED_POOL(workers, threads, &caller);
    sampler source = {learner->world, 0, &workers, NULL, 0};
    learner->source = &source;
    experience *seen = &((replay_state *)learner->state)->seen;
    opsdp_error error;
    if (!learner->map) {
        bench_require(play_batch(learner, seen, &(open_batch){0},
                                 &(batch){&lsvi_planner, .episodes = EPISODES}, &error),
                      &error);
        const state_table *states = &seen->log.layer->states;
        bench_require(learner_calibrate(learner, &states, 1, USUAL_DRAW, &error), &error);
    }
    SCOPED_PLAN(fit);
    double start = seconds_now();
    bench_require(lsvi_planner.make_plan(learner, seen, (plan_request){FOR_EXPLORING, .scale = 1},
                                         &fit, &error),
                  &error);
    learner->source = NULL;
    double flops =
        HORIZON * pow(WIDTH, 2) * (EPISODES * (1.0 + ACTIONS) + ACTIONS * WIDTH * 2 / 3.0);
    return flops / (seconds_now() - start);
}

static void print_refits(void)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = HORIZON,
                                 .actions = ACTIONS,
                                 .features = OPSDP_PER_ACTION,
                                 .width = WIDTH,
                                 .layered = true,
                                 .state_size = sizeof(double) * WIDTH,
                                 .reset = draw_state,
                                 .step = pay,
                                 .observe = show_state};
    opsdp_problem *problem;
    opsdp_learner *learner;
    opsdp_error error;
    bench_require(opsdp_problem_create(&simulator, &problem, &error), &error);
    bench_require(opsdp_learner_create(problem, NULL, &learner, &error), &error);
    rates best = {0};
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        measure_bare(dgemm_rate, NULL, &best);
        best.one = fmax(best.one, refit_rate(learner, 1));
        best.two = fmax(best.two, refit_rate(learner, 2));
    }
    printf("| A refit at width %d | Gflop a second |", WIDTH);
    print_rates(&best, 1e9);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

int main(void)
{
    SERIAL_BLAS();
    puts("| Work | Unit | Bare loop or dgemm | One thread | Two threads | One ÷ bare | Two ÷ one | "
         "The same for the bare work |\n| --- | --- | --- | --- | --- | --- | --- | --- |");
    print_rollouts("riverswim", 4000000);
    print_rollouts("deep-sea:size=10", 8000000);
    print_refits();
    return 0;
}
