/* Learned features against the machine.
 *
 *     network_speed                 an update's flop rate at three widths, beside a large sgemm
 *     network_speed STEPS INPUTS    the time and peak memory of one run on a simulator in C */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "core/linalg.h"
#include "network/update.h"
#include "support/trial.h"

enum {
    REPEATS = 5,
    SQUARE = 1024,
    UPDATES = 1000,
    BATCH = 128,
    INPUTS = 8,
    ACTIONS = 4,
    OUTPUTS = 2 * (1 + ACTIONS)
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
static double update_rate(arena *memory, int32_t units)
{
    static active_input active[BATCH][INPUTS];
    input_row rows[BATCH];
    random_stream random = random_open(0, RANDOM_PROBLEM, 0);
    for (int row = 0; row < BATCH; row++) {
        rows[row] = (input_row){active[row], INPUTS};
        for (int i = 0; i < INPUTS; i++)
            active[row][i] = (active_input){i, (float)random_normal(&random)};
    }
    network net = two_layer_network(INPUTS, units, OUTPUTS);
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
    return 2.0 * UPDATES * BATCH * units * (2 * INPUTS + 3 * units + 3 * OUTPUTS) / seconds;
}

/* Drifting numbers, as many as `context` says. An action damps one of the first four, and the cost
 * is their size. */
static opsdp_outcome scatter(void *context, void *state, opsdp_random *random)
{
    for (int32_t i = 0; i < *(int32_t *)context; i++)
        ((double *)state)[i] = random->uniform(random) - 0.5;
    return OPSDP_CONTINUE;
}

static opsdp_outcome damp(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    double *numbers = state;
    numbers[action] /= 2;
    for (int32_t i = 0; i < *(int32_t *)context; i++) {
        numbers[i] += 0.2 * (random->uniform(random) - 0.5);
        *reward -= i < ACTIONS ? fabs(numbers[i]) : 0;
    }
    return OPSDP_CONTINUE;
}

static void show(void *context, const void *state, double *observation)
{
    memcpy(observation, state, sizeof *observation * *(int32_t *)context);
}

static void print_run(int64_t steps, int32_t inputs)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = 200,
                                 .actions = ACTIONS,
                                 .features = OPSDP_LEARNED,
                                 .width = inputs,
                                 .state_size = sizeof(double) * inputs,
                                 .context = &inputs,
                                 .reset = scatter,
                                 .step = damp,
                                 .observe = show};
    opsdp_options options = opsdp_defaults();
    options.threads = 1;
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
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    printf("%lld steps with %d inputs: %.2f s, %.0f MB\n", (long long)steps, inputs, seconds,
           (double)usage.ru_maxrss / 1024);
}

static void print_rates(int32_t units)
{
    double bare = 0, update = 0;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        SCRATCH(memory);
        bare = fmax(bare, sgemm_rate(&memory));
        update = fmax(update, update_rate(&memory, units));
    }
    printf("width %d: sgemm %.0f and an update %.0f Gflop a second: %.0f%%\n", units, bare / 1e9,
           update / 1e9, 100 * update / bare);
}

int main(int count, char **arguments)
{
    SERIAL_BLAS();
    if (count > 2)
        print_run(strtoll(arguments[1], NULL, 10),
                  (int32_t)MAX(ACTIONS, strtol(arguments[2], NULL, 10)));
    else
        for (int32_t units = 64; units <= 256; units *= 2)
            print_rates(units);
    return 0;
}
