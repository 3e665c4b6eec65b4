/* A plug-in with continuous measurements: push a cart along a windy track, and hold it at 0.
 *
 *     cc -shared -fPIC docking_plugin.c $(pkg-config --cflags opsdp) -o docking.so
 *     opsdp train ./docking.so:wind=0.05 --episodes 300 --out policy.json
 */
#include <opsdp/simulator.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct track {
    double wind; /* the strongest gust, as a change of speed */
} track;

typedef struct cart {
    double place, speed;
} cart;

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    (void)context;
    *(cart *)state = (cart){.place = 2 * random->uniform(random) - 1};
    return OPSDP_CONTINUE;
}

/* Actions 0, 1 and 2 push left, coast, and push right. */
static opsdp_outcome step(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    cart *own = state;
    double gust = ((const track *)context)->wind * (2 * random->uniform(random) - 1);
    own->speed += 0.05 * (action - 1) + gust;
    own->place += own->speed;
    double distance = own->place < 0 ? -own->place : own->place;
    *reward = distance < 1 ? 1 - distance : 0;
    return distance > 2 ? OPSDP_TERMINATED : OPSDP_CONTINUE; /* off the track's end */
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    const cart *own = state;
    observation[0] = own->place;
    observation[1] = own->speed;
}

static bool read_wind(const char *arguments, double *wind)
{
    if (strncmp(arguments, "wind=", 5) != 0)
        return false;
    char *end;
    *wind = strtod(arguments + 5, &end);
    return end > arguments + 5 && !*end && *wind >= 0 && *wind <= 1;
}

bool opsdp_plugin(opsdp_simulator *simulator, const char *arguments, opsdp_error *error)
{
    double wind = 0.02;
    if (*arguments && !read_wind(arguments, &wind)) {
        snprintf(error->message, sizeof error->message, "expected wind=0 to 1, not %s", arguments);
        return false;
    }
    track *settings = malloc(sizeof *settings);
    if (!settings) {
        snprintf(error->message, sizeof error->message, "out of memory");
        return false;
    }
    settings->wind = wind;
    *simulator = (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                                   .horizon = 30,
                                   .actions = 3,
                                   .features = OPSDP_FOURIER,
                                   .width = 2,
                                   .rewards_bounded = true,
                                   .reward_high = 1,
                                   .state_size = sizeof(cart),
                                   .context = settings,
                                   .reset = reset,
                                   .step = step,
                                   .observe = observe,
                                   .release = free};
    return true;
}
