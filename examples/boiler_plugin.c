/* A plug-in whose action has parts: meet a changing demand for heat with a valve and two burners.
 *
 *     cc -shared -fPIC boiler_plugin.c $(pkg-config --cflags opsdp) -o boiler.so
 *     opsdp train ./boiler.so --steps 3000 --out policy.json
 */
#include <opsdp/simulator.h>

enum {
    BURNER,
    VALVE
};

/* The small burner gives up to 1 of heat, and the large one up to 2. */
static const opsdp_part PARTS[] = {[BURNER] = {OPSDP_CODE, 0, 1}, [VALVE] = {OPSDP_REAL, 0, 1}};

typedef struct boiler {
    double demand;
    bool in_service; /* the large burner cannot be lit */
} boiler;

static opsdp_outcome draw_day(void *context, void *state, opsdp_random *random)
{
    (void)context;
    boiler *own = state;
    own->demand = 2 * random->uniform(random);
    own->in_service = random->uniform(random) < 0.2;
    return OPSDP_CONTINUE;
}

static opsdp_outcome step_parts(void *context, void *state, const double *action,
                                opsdp_random *random, double *reward)
{
    double miss = (1 + action[BURNER]) * action[VALVE] - ((const boiler *)state)->demand;
    *reward = 1 - (miss < 0 ? -miss : miss) - 0.1 * action[BURNER];
    return draw_day(context, state, random);
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    const boiler *own = state;
    observation[0] = own->demand;
    observation[1] = own->in_service;
}

/* A flag for each burner. The valve, as a real, has none. */
static void available(void *context, const void *state, bool *mask)
{
    (void)context;
    mask[0] = true;
    mask[1] = !((const boiler *)state)->in_service;
}

bool opsdp_plugin(opsdp_simulator *simulator, const char *arguments, opsdp_error *error)
{
    (void)arguments;
    (void)error;
    *simulator = (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                                   .horizon = 5,
                                   .features = OPSDP_LEARNED,
                                   .width = 2,
                                   .state_size = sizeof(boiler),
                                   .reset = draw_day,
                                   .observe = observe,
                                   .available = available,
                                   .part_count = 2,
                                   .parts = PARTS,
                                   .step_parts = step_parts};
    return true;
}
