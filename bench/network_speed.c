/* Learned features against the machine: an update's flop rate beside a large sgemm, two threads
 * beside one, and a long run beside a short one.
 *
 *     network_speed            the first two, each the best of five
 *     network_speed STEPS      the last, with STEPS in the longer run */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "core/linalg.h"
#include "network/update.h"
#include "support/trial.h"

enum {
    REPEATS = 5,
    SQUARE = 1024,
    UPDATES = 1000,
    BATCH = 128,
    UNITS = 128,
    INPUTS = 8,
    ACTIONS = 4,
    OUTPUTS = 2 * (1 + ACTIONS),
    THREAD_STEPS = 8000
};

static double sgemm_rate(arena *memory)
{
    float *in = NEW(memory, float, SQUARE *SQUARE), *out = NEW(memory, float, SQUARE *SQUARE);
    for (int i = 0; i < SQUARE * SQUARE; i++)
        in[i] = out[i] = (float)(i % 7);
    double start = seconds_now();
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, SQUARE, SQUARE, SQUARE, 1, in, SQUARE,
                in, SQUARE, 0, out, SQUARE);
    return 2 * pow(SQUARE, 3) / (seconds_now() - start);
}

static void loss_gradient(const void *context, int32_t first, int32_t count, const float *outputs,
                          float *gradient)
{
    (void)context;
    for (int32_t i = 0; i < count; i++) {
        int32_t at = i * OUTPUTS + (first + i) % OUTPUTS;
        gradient[at] = (outputs[at] - (float)((first + i) % 3)) / BATCH;
    }
}

/* Only the flops of the matrix products count: three for each layer, and two for the first. */
static double update_rate(arena *memory)
{
    static active_input active[BATCH][INPUTS];
    input_row rows[BATCH];
    random_stream random = random_open(0, RANDOM_PROBLEM, 0);
    for (int row = 0; row < BATCH; row++) {
        rows[row] = (input_row){active[row], INPUTS};
        for (int i = 0; i < INPUTS; i++)
            active[row][i] = (active_input){i, (float)random_normal(&random)};
    }
    network net = two_layer_network(INPUTS, UNITS, OUTPUTS);
    parameters own = {0};
    opsdp_error error;
    bench_require(parameters_grow(&own, &net, &random, &error), &error);
    pass work = pass_create(memory, &net, BATCH);
    watch caller = {0};
    SCOPED_POOL(workers, 1, &caller);
    double start = seconds_now();
    for (int i = 0; i < UPDATES; i++)
        network_update(&own, &(minibatch){rows, BATCH, loss_gradient, NULL},
                       (step_sizes){.rate = 1e-3, .decay = 0.1, .averaging = 0.01}, &work,
                       &workers);
    double seconds = seconds_now() - start;
    parameters_free(&own);
    return 2.0 * UPDATES * BATCH * UNITS * (2 * INPUTS + 3 * UNITS + 3 * OUTPUTS) / seconds;
}

/* Eight drifting numbers. An action damps one of the first four, and the cost is their size. */
static opsdp_outcome scatter(void *context, void *state, opsdp_random *random)
{
    (void)context;
    for (int i = 0; i < INPUTS; i++)
        ((double *)state)[i] = random->uniform(random) - 0.5;
    return OPSDP_CONTINUE;
}

static opsdp_outcome damp(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    (void)context;
    double *numbers = state;
    numbers[action] /= 2;
    for (int i = 0; i < INPUTS; i++) {
        numbers[i] += 0.2 * (random->uniform(random) - 0.5);
        *reward -= i < ACTIONS ? fabs(numbers[i]) : 0;
    }
    return OPSDP_CONTINUE;
}

static void show(void *context, const void *state, double *observation)
{
    (void)context;
    for (int i = 0; i < INPUTS; i++)
        observation[i] = ((const double *)state)[i];
}

static double learning_seconds(int64_t steps, int32_t threads)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 200,
                                 .actions = ACTIONS,
                                 .features = OPSDP_LEARNED,
                                 .width = INPUTS,
                                 .state_size = sizeof(double) * INPUTS,
                                 .reset = scatter,
                                 .step = damp,
                                 .observe = show};
    opsdp_options options = opsdp_defaults();
    options.threads = threads;
    opsdp_problem *problem;
    opsdp_learner *learner;
    opsdp_error error;
    bench_require(opsdp_problem_create(&simulator, &problem, &error), &error);
    bench_require(opsdp_learner_create(problem, &options, &learner, &error), &error);
    double start = seconds_now();
    bench_require(opsdp_learn(learner, 0, steps, &error), &error);
    double seconds = seconds_now() - start;
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    return seconds;
}

static void print_run(int64_t steps)
{
    double seconds = learning_seconds(steps, 1);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("%lld steps: %.1f s, %.0f MB\n", (long long)steps, seconds,
           (double)usage.ru_maxrss / 1024);
}

int main(int count, char **arguments)
{
    SERIAL_BLAS();
    if (count > 1) {
        print_run(strtoll(arguments[1], NULL, 10) / 10);
        print_run(strtoll(arguments[1], NULL, 10));
        return 0;
    }
    double bare = 0, update = 0, one = INFINITY, two = INFINITY;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        SCRATCH(memory);
        bare = fmax(bare, sgemm_rate(&memory));
        update = fmax(update, update_rate(&memory));
        one = fmin(one, learning_seconds(THREAD_STEPS, 1));
        two = fmin(two, learning_seconds(THREAD_STEPS, 2));
    }
    printf("sgemm %.0f and an update %.0f Gflop a second: %.0f%%\n", bare / 1e9, update / 1e9,
           100 * update / bare);
    printf("%d steps: %.2f s on one thread and %.2f s on two: %.2f times\n", THREAD_STEPS, one, two,
           one / two);
    return 0;
}
