/* A plug-in for tests: a chain of states with a prize at the far end, which misbehaves on request.
 * Its arguments are words such as "kind=3 fault=nan after=1000". More may stand in the
 * variable CHAIN, where they do not make it another problem for a checkpoint. */
#include <math.h>
#include <opsdp/simulator.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    STATES = 5
};

static char words[256];
static long after, pause_after, pause_microseconds, marker_at;
static atomic_long steps;

static long setting(const char *name, long otherwise)
{
    const char *place = strstr(words, name);
    return place ? strtol(place + strlen(name), NULL, 10) : otherwise;
}

static bool broken(const char *fault)
{
    return after >= 0 && steps >= after && strstr(words, fault);
}

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    (void)context, (void)random;
    *(int *)state = 0;
    return broken("fault=reset") ? OPSDP_FAILED : OPSDP_CONTINUE;
}

static opsdp_outcome step(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    (void)context;
    int *place = state;
    long count = ++steps;
    if (count == marker_at) /* tells a test that the run has got this far */
        fputs("marker\n", stderr);
    if (count > pause_after && pause_microseconds)
        usleep((useconds_t)pause_microseconds);
    if (count == after && broken("fault=signal"))
        raise(SIGTERM);
    while (broken("fault=hang"))
        sleep(1);
    if (broken("fault=crash"))
        _exit(9);
    *reward = action == 0 ? 0.05 : *place == STATES - 1;
    if (broken("fault=nan"))
        *reward = NAN;
    if (action == 0)
        *place = 0;
    else if (*place < STATES - 1 && random->uniform(random) < 0.8)
        ++*place;
    return broken("fault=step") ? OPSDP_FAILED : OPSDP_CONTINUE;
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    observation[0] = broken("fault=observation") ? NAN : *(const int *)state;
}

static void available(void *context, const void *state, bool *mask)
{
    (void)context, (void)state;
    mask[0] = mask[1] = !broken("fault=mask");
}

bool opsdp_plugin(opsdp_simulator *simulator, const char *arguments, opsdp_error *error)
{
    const char *more = getenv("CHAIN");
    snprintf(words, sizeof words, "%s %s", arguments, more ? more : "");
    if (strstr(words, "refuse")) {
        snprintf(error->message, sizeof error->message, "the chain was told to refuse");
        return false;
    }
    const char *rank = getenv("OMPI_COMM_WORLD_RANK");
    bool spared = rank && strtol(rank, NULL, 10) != setting("rank=", 0);
    after = spared ? -1 : setting("after=", -1);
    marker_at = spared ? 0 : setting("marker=", 0);
    pause_after = setting("slow=", 0);
    pause_microseconds = setting("pause=", 0);
    opsdp_features kind = (opsdp_features)setting("kind=", OPSDP_ONE_HOT);
    *simulator =
        (opsdp_simulator){.version = (int32_t)setting("version=", OPSDP_SIMULATOR_VERSION),
                          .horizon = (int32_t)setting("horizon=", 8),
                          .actions = (int32_t)setting("actions=", 2),
                          .features = kind,
                          .states = kind == OPSDP_ONE_HOT ? STATES : 0,
                          .width = kind == OPSDP_ONE_HOT ? 0 : (int32_t)setting("width=", 1),
                          .rewards_bounded = !strstr(words, "unbounded"),
                          .reward_high = 1,
                          .state_size = sizeof(int),
                          .reset = reset,
                          .step = step,
                          .observe = observe,
                          .available = available};
    return true;
}
