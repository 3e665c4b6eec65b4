#include "mdp/corrected.h"

#include <math.h>
#include <stdalign.h>
#include <string.h>

#include "core/limits.h"

/* An episode under way. The plant's mask follows the baseline's action. */
typedef struct position {
    int32_t step;
    bool failed;
    double baseline[];
} position;

typedef struct adapter {
    opsdp_simulator plant;
    vector_simulator lockstep;
    correction_rule *rule;
    int32_t width;      /* of the plant's observations, or 0 for a state's number */
    size_t position_at; /* in a thread's state, after the plant's own */
    position *only;     /* if there is a vector, which has one copy */
} adapter;

static bool *mask_of(const adapter *self, const position *at)
{
    return (bool *)(at->baseline + self->rule->plant.count);
}

/* The baseline may keep state, so it is asked once for each step, and not after the last. The final
 * observation repeats its last action. */
static void ask_baseline(const adapter *self, position *at, void *state, int32_t outcome)
{
    const opsdp_simulator *plant = &self->plant;
    at->failed = false;
    if (outcome != OPSDP_CONTINUE ||
        at->step >= (plant->horizon ? plant->horizon : UNKNOWN_HORIZON))
        return;
    at->failed = !plant->baseline(plant->context, state, at->step, at->baseline) ||
                 !corrections_admit(self->rule, mask_of(self, at), at->baseline);
}

static void begin(const adapter *self, position *at)
{
    at->step = 0;
    for (int32_t i = 0; i < self->rule->plant.count; i++)
        at->baseline[i] = self->rule->plant.part[i].low;
}

/* Turns the plant's observation into the learner's. A number that is no state stays none. */
static void show(const adapter *self, const position *at, double *observation)
{
    if (self->width == 0 && !(*observation >= 0 && *observation == floor(*observation)))
        *observation = -1;
    else if (at->failed)
        observation[self->width ? self->width + self->rule->plant.count - 1 : 0] = BASELINE_FAILED;
    else
        corrections_show(self->rule, self->width, at->baseline, observation);
}

static position *position_in(const adapter *self, const void *state)
{
    return (position *)((char *)state + self->position_at);
}

static opsdp_outcome arrive(const adapter *self, void *state, opsdp_outcome outcome)
{
    position *at = position_in(self, state);
    memset(mask_of(self, at), true, (size_t)self->rule->plant.flags);
    if (self->plant.available && (outcome == OPSDP_CONTINUE || outcome == OPSDP_CUT_OFF))
        self->plant.available(self->plant.context, state, mask_of(self, at));
    ask_baseline(self, at, state, (int32_t)outcome);
    return outcome;
}

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    const adapter *self = context;
    begin(self, position_in(self, state));
    return arrive(self, state, self->plant.reset(self->plant.context, state, random));
}

static opsdp_outcome step_parts(void *context, void *state, const double *change,
                                opsdp_random *random, double *reward)
{
    const adapter *self = context;
    const opsdp_simulator *plant = &self->plant;
    position *at = position_in(self, state);
    double action[MAX_PARTS];
    corrections_apply(self->rule, mask_of(self, at), at->baseline, change, action);
    at->step++;
    return arrive(self, state,
                  self->rule->listed
                      ? plant->step(plant->context, state, (int32_t)*action, random, reward)
                      : plant->step_parts(plant->context, state, action, random, reward));
}

static opsdp_outcome step(void *context, void *state, int32_t change, opsdp_random *random,
                          double *reward)
{
    return step_parts(context, state, &(double){change}, random, reward);
}

static void observe(void *context, const void *state, double *observation)
{
    const adapter *self = context;
    self->plant.observe(self->plant.context, state, observation);
    show(self, position_in(self, state), observation);
}

static void available(void *context, const void *state, bool *allowed)
{
    const adapter *self = context;
    const position *at = position_in(self, state);
    corrections_mask(self->rule, mask_of(self, at), at->baseline, allowed);
}

static void release(void *context)
{
    const adapter *self = context;
    if (self->plant.release)
        self->plant.release(self->plant.context);
}

static bool arrive_in_vector(const adapter *self, int32_t outcome, double *observation,
                             bool *allowed)
{
    if (outcome == OPSDP_TERMINATED)
        return true;
    ask_baseline(self, self->only, NULL, outcome);
    show(self, self->only, observation);
    corrections_mask(self->rule, mask_of(self, self->only), self->only->baseline, allowed);
    return true;
}

static bool reset_vector(void *context, const uint64_t *seeds, double *observation, bool *allowed)
{
    const adapter *self = context;
    bool *mask = mask_of(self, self->only);
    begin(self, self->only);
    memset(mask, true, (size_t)self->rule->plant.flags);
    return self->lockstep.reset(self->lockstep.context, seeds, observation, mask) &&
           arrive_in_vector(self, OPSDP_CONTINUE, observation, allowed);
}

static bool step_vector_parts(void *context, const double *change, double *observation,
                              bool *allowed, double *reward, int32_t *outcome)
{
    const adapter *self = context;
    const vector_simulator *plant = &self->lockstep;
    bool *mask = mask_of(self, self->only);
    double action[MAX_PARTS];
    corrections_apply(self->rule, mask, self->only->baseline, change, action);
    self->only->step++;
    memset(mask, true, (size_t)self->rule->plant.flags);
    bool stepped = self->rule->listed ? plant->step(plant->context, &(int32_t){(int32_t)*action},
                                                    observation, mask, reward, outcome)
                                      : plant->step_parts(plant->context, action, observation, mask,
                                                          reward, outcome);
    return stepped && arrive_in_vector(self, *outcome, observation, allowed);
}

static bool step_vector(void *context, const int32_t *change, double *observation, bool *allowed,
                        double *reward, int32_t *outcome)
{
    return step_vector_parts(context, &(double){*change}, observation, allowed, reward, outcome);
}

static opsdp_status widen_observation(arena *owner, const adapter *self, opsdp_simulator *shape,
                                      opsdp_error *error)
{
    const action_parts *parts = &self->rule->plant;
    int32_t more = self->width > 0 || self->rule->listed ? parts->count : 0;
    if (self->width > 0) {
        shape->width += more;
        TRY(limit_check("the width of an observation with the baseline's action", shape->width,
                        MAX_WIDTH, error));
    } else if (more > 0) {
        TRY(limit_check("the number of states with a baseline", shape->states,
                        (INT64_C(1) << 53) / parts->flags / self->rule->changes.flags, error));
        shape->states *= parts->flags;
    }
    if (shape->entry_count == 0)
        return OPSDP_OK;
    opsdp_entry *entries = NEW(owner, opsdp_entry, shape->entry_count + more);
    TRY(arena_status(owner, error));
    memcpy(entries, shape->entries, sizeof *entries * (size_t)shape->entry_count);
    for (int32_t i = 0; i < more; i++)
        entries[shape->entry_count++] =
            (opsdp_entry){parts->part[i].flags, parts->given[i].kind == OPSDP_CODE};
    shape->entries = entries;
    return OPSDP_OK;
}

static opsdp_status check_plant(const opsdp_simulator *shape, const vector_simulator *lockstep,
                                opsdp_error *error)
{
    if (shape->features != OPSDP_ONE_HOT && shape->features != OPSDP_LEARNED)
        return BAD_INPUT(error, "a baseline needs one-hot or learned features");
    if (lockstep->receive)
        return BAD_INPUT(error, "a baseline cannot be combined with workers");
    if (lockstep->copies > 1)
        return BAD_INPUT(error, "a baseline may keep state between steps, and so needs one "
                                "environment at a time, not a vector of them in lockstep");
    return OPSDP_OK;
}

opsdp_status correct_simulator(arena *owner, opsdp_simulator *simulator, vector_simulator *lockstep,
                               const correction_rule **rule, opsdp_simulator **plant,
                               opsdp_error *error)
{
    TRY(check_plant(simulator, lockstep, error));
    adapter *self = NEW(owner, adapter, 1);
    TRY(arena_status(owner, error));
    bool listed = simulator->part_count == 0;
    size_t unit = alignof(max_align_t);
    *self = (adapter){*simulator, *lockstep,
                      .width = simulator->features == OPSDP_ONE_HOT ? 0 : simulator->width,
                      .position_at = (simulator->state_size + unit - 1) / unit * unit};
    opsdp_part list = {OPSDP_CODE, 0, simulator->actions - 1};
    TRY(corrections_create(owner, listed ? &list : simulator->parts, MAX(1, simulator->part_count),
                           listed, simulator->max_change, &self->rule, error));
    const action_parts *parts = &self->rule->plant;
    size_t bytes = sizeof(position) + sizeof(double) * (size_t)parts->count + (size_t)parts->flags;
    self->only = arena_allocate(owner, 1, bytes);
    TRY(arena_status(owner, error));

    simulator->actions = listed ? self->rule->changes.flags : 0;
    simulator->parts = listed ? NULL : self->rule->changes.given;
    TRY(widen_observation(owner, self, simulator, error));
    simulator->state_size = self->position_at + bytes;
    simulator->context = self;
    simulator->reset = reset;
    simulator->step = step;
    simulator->step_parts = step_parts;
    simulator->observe = observe;
    simulator->available = available;
    simulator->release = release;
    simulator->baseline = NULL;
    simulator->max_change = self->plant.max_change = NULL;
    self->plant.parts = listed ? NULL : parts->given;
    /* Without `moves` no episode stays open between calls, in which others may use the baseline. */
    if (lockstep->copies > 0)
        *lockstep = (vector_simulator){.copies = 1,
                                       .context = self,
                                       .reset = reset_vector,
                                       .step = step_vector,
                                       .step_parts = step_vector_parts};
    *rule = self->rule;
    *plant = &self->plant;
    return OPSDP_OK;
}
