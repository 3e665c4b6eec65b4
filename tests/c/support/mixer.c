#include "support/mixer.h"

#include "support/testing.h"

const opsdp_part MIXER[MIXER_PARTS] = {
    {OPSDP_CODE, 2, 4}, {OPSDP_WHOLE, -10, 10}, {OPSDP_WHOLE, 0, 1000}, {OPSDP_REAL, -1, 3}};

static const double WANTED[2][MIXER_PARTS] = {{3, -5, 250, 0}, {4, 5, 750, 2}};

typedef struct mixer_state {
    int shown;
    bool mask[MIXER_FLAGS];
} mixer_state;

static int code_flag(const double *action)
{
    return (int)action[0] - 2;
}

static int whole_flag(const double *action)
{
    return 3 + (int)action[1] + 10;
}

static opsdp_outcome draw(void *context, void *state, opsdp_random *random)
{
    (void)context;
    mixer_state *own = state;
    own->shown = random->uniform(random) < 0.5;
    for (int i = 0; i < MIXER_FLAGS; i++)
        own->mask[i] = random->uniform(random) < 0.7;
    own->mask[code_flag(WANTED[own->shown])] = own->mask[whole_flag(WANTED[own->shown])] = true;
    return OPSDP_CONTINUE;
}

static opsdp_outcome step(void *context, void *state, const double *action, opsdp_random *random,
                          double *reward)
{
    mixer_counter *counter = context;
    const mixer_state *own = state;
    if (counter && ++counter->steps == counter->fail_at)
        return OPSDP_FAILED;
    *reward = 1;
    for (int i = 0; i < MIXER_PARTS; i++) {
        if (!(action[i] >= MIXER[i].low && action[i] <= MIXER[i].high) ||
            (MIXER[i].kind != OPSDP_REAL && action[i] != floor(action[i])))
            return OPSDP_FAILED;
        *reward -= fabs(action[i] - WANTED[own->shown][i]) / (MIXER[i].high - MIXER[i].low);
    }
    if (!own->mask[code_flag(action)] || !own->mask[whole_flag(action)])
        return OPSDP_FAILED;
    return draw(context, state, random);
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    *observation = ((const mixer_state *)state)->shown;
}

static void available(void *context, const void *state, bool *mask)
{
    (void)context;
    memcpy(mask, ((const mixer_state *)state)->mask, MIXER_FLAGS);
}

opsdp_simulator mixer_simulator(mixer_counter *counter)
{
    return (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                             .horizon = MIXER_HORIZON,
                             .features = OPSDP_LEARNED,
                             .width = 1,
                             .single_thread = counter != NULL,
                             .state_size = sizeof(mixer_state),
                             .context = counter,
                             .reset = draw,
                             .observe = observe,
                             .available = available,
                             .part_count = MIXER_PARTS,
                             .parts = MIXER,
                             .step_parts = step};
}

opsdp_problem *mixer_open(mixer_counter *counter)
{
    opsdp_simulator simulator = mixer_simulator(counter);
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    return problem;
}
