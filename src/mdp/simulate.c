/* Each distribution gets an alias table (Walker's method), so that a draw takes one random word
 * and no search. A distribution with one outcome takes none. */
#include "mdp/simulate.h"

#include <math.h>

#include "core/random.h"

/* One of a distribution's equally likely slots. Side 0 is taken with probability cut / 2^64. */
typedef struct alias_slot {
    uint64_t cut;
    double reward[2];
    int32_t target[2];
} alias_slot;

typedef struct player {
    const finite_mdp *mdp;
    const int64_t *first_pair, *first_outcome; /* the MDP's, one load nearer */
    const alias_slot *slots;
    int32_t states, actions;
} player;

typedef struct position {
    int64_t first_pair;
    int32_t state, offered;
} position;

static inline int32_t draw(const player *table, int64_t distribution, random_stream *random,
                           double *reward)
{
    int64_t first = table->first_outcome[distribution];
    uint64_t count = (uint64_t)(table->first_outcome[distribution + 1] - first);
    const alias_slot *slot = table->slots + first;
    int side = 0;
    if (count > 1) {
        __uint128_t scaled = (__uint128_t)random_bits(random) * count;
        slot += (uint64_t)(scaled >> 64);
        side = (uint64_t)scaled >= slot->cut;
    }
    *reward = slot->reward[side];
    return slot->target[side];
}

static inline opsdp_outcome enter(const player *table, position *at, int32_t state)
{
    int64_t first = table->first_pair[state];
    int32_t offered = (int32_t)(table->first_pair[state + 1] - first);
    *at = (position){first, state, offered};
    return offered > 0 ? OPSDP_CONTINUE : OPSDP_TERMINATED;
}

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    const player *table = context;
    double nothing;
    return enter(table, state, draw(table, finite_start(table->mdp), random_of(random), &nothing));
}

static opsdp_outcome step(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    const player *table = context;
    position *at = state;
    int64_t pair = at->first_pair + action;
    if (at->offered != table->actions || (uint32_t)action >= (uint32_t)at->offered) {
        pair = finite_pair(table->mdp, at->state, action);
        if (pair < 0)
            return OPSDP_FAILED;
    }
    int32_t target = draw(table, pair, random_of(random), reward);
    if (target >= table->states) {
        double nothing;
        target = draw(table, finite_hub(table->mdp, target), random_of(random), &nothing);
    }
    return enter(table, at, target);
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    observation[0] = ((const position *)state)->state;
}

static void available(void *context, const void *state, bool *mask)
{
    finite_mask(((const player *)context)->mdp, ((const position *)state)->state, mask);
}

/* Each outcome that is too light for its slot is topped up from one that is too heavy. `work`
 * holds the light ones from its front and the heavy ones from its back. */
static void fill_slots(outcome_span span, alias_slot *slots, double *mass, int64_t *work)
{
    int64_t count = span.end - span.begin, light = 0, heavy = count;
    for (int64_t i = 0; i < count; i++) {
        finite_outcome own = span.begin[i];
        slots[i] = (alias_slot){UINT64_MAX, {own.reward, own.reward}, {own.target, own.target}};
        mass[i] = own.probability * (double)count;
        work[mass[i] < 1 ? light++ : --heavy] = i;
    }
    while (light > 0 && heavy < count) {
        int64_t taker = work[--light], giver = work[heavy];
        slots[taker].cut = (uint64_t)(mass[taker] * 0x1p64);
        slots[taker].reward[1] = span.begin[giver].reward;
        slots[taker].target[1] = span.begin[giver].target;
        mass[giver] -= 1 - mass[taker];
        if (mass[giver] < 1) {
            heavy++;
            work[light++] = giver;
        }
    }
}

static opsdp_status make_player(finite_mdp *mdp, player **made, opsdp_error *error)
{
    SCRATCH(scratch);
    int64_t distributions = finite_start(mdp) + 1, widest = 0;
    for (int64_t i = 0; i < distributions; i++)
        widest = MAX(widest, mdp->first_outcome[i + 1] - mdp->first_outcome[i]);
    double *mass = NEW(&scratch, double, widest);
    int64_t *work = NEW(&scratch, int64_t, widest);
    alias_slot *slots = NEW(&mdp->memory, alias_slot, mdp->first_outcome[distributions]);
    *made = NEW(&mdp->memory, player, 1);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(&mdp->memory, error));
    for (int64_t i = 0; i < distributions; i++)
        fill_slots(finite_outcomes(mdp, i), slots + mdp->first_outcome[i], mass, work);
    **made = (player){mdp, mdp->first_pair, mdp->first_outcome, slots, mdp->states, mdp->actions};
    return OPSDP_OK;
}

opsdp_status finite_simulator(finite_mdp *mdp, opsdp_simulator *simulator, opsdp_error *error)
{
    player *table;
    TRY(make_player(mdp, &table, error));
    *simulator = (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                                   .horizon = mdp->horizon,
                                   .actions = mdp->actions,
                                   .features = OPSDP_ONE_HOT,
                                   .states = mdp->states,
                                   .layered = mdp->layered && mdp->discount == 0,
                                   .rewards_bounded = true,
                                   .reward_low = INFINITY,
                                   .reward_high = -INFINITY,
                                   .state_size = sizeof(position),
                                   .context = table,
                                   .reset = reset,
                                   .step = step,
                                   .observe = observe};
    for (int64_t i = 0; i < mdp->first_outcome[mdp->pairs]; i++) {
        simulator->reward_low = MIN(simulator->reward_low, mdp->outcomes[i].reward);
        simulator->reward_high = MAX(simulator->reward_high, mdp->outcomes[i].reward);
    }
    for (int32_t state = 0; state < mdp->states; state++)
        if (finite_is_live(mdp, state) &&
            mdp->first_pair[state + 1] - mdp->first_pair[state] < mdp->actions)
            simulator->available = available;
    return OPSDP_OK;
}
