/* A plug-in with a dear step: a slippery chain that keeps the CPU busy for a given number of
 * microseconds, as in "spin_plugin.so:100". */
#include <opsdp/simulator.h>
#include <stdlib.h>
#include <time.h>

enum {
    STATES = 6
};

static double step_seconds;

/* This thread's own time, so that ranks which share a core gain nothing by it. */
static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    (void)context, (void)random;
    *(int *)state = 0;
    return OPSDP_CONTINUE;
}

static opsdp_outcome step(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    (void)context;
    for (double end = cpu_seconds() + step_seconds; cpu_seconds() < end;)
        continue;
    int *place = state;
    *reward = action == 0 ? 0.02 : *place == STATES - 1;
    if (action == 0 || random->uniform(random) < 0.1)
        *place -= *place > 0;
    else
        *place += *place < STATES - 1;
    return OPSDP_CONTINUE;
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    observation[0] = *(const int *)state;
}

bool opsdp_plugin(opsdp_simulator *simulator, const char *arguments, opsdp_error *error)
{
    (void)error;
    step_seconds = 1e-6 * strtod(arguments, NULL);
    *simulator = (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                                   .horizon = 10,
                                   .actions = 2,
                                   .states = STATES,
                                   .state_size = sizeof(int),
                                   .reset = reset,
                                   .step = step,
                                   .observe = observe};
    return true;
}
