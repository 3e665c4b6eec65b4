#include "sample/rollout.h"

#include <inttypes.h>
#include <string.h>

/* Workers write to their own blocks at every step; the padding keeps them off one cache line. */
static void *own_block(arena *owner, size_t count, size_t size)
{
    return arena_allocate(owner, 1, count * size + 128);
}

double player_memory(const sampler *source, const sample_job *job)
{
    double step_bytes = (double)observation_shape_of(source->world).bytes + 12;
    return environment_copies(source->world) * step_bytes * (job->step_limit + 2) +
           (double)job->scratch_size + (double)source->world->simulator.state_size;
}

player *player_create(arena *owner, const sampler *source, const sample_job *job, int32_t worker)
{
    size_t copies = (size_t)environment_copies(source->world), steps = (size_t)job->step_limit;
    observation_shape shape = observation_shape_of(source->world);
    player *self = own_block(owner, 1, sizeof *self);
    episode *episodes = own_block(owner, copies, sizeof *episodes);
    if (!self || !episodes)
        return NULL;
    *self = (player){.source = source,
                     .job = job,
                     .shape = shape,
                     .worker = worker,
                     .scratch = own_block(owner, 1, job->scratch_size),
                     .state = own_block(owner, 1, source->world->simulator.state_size),
                     .episodes = episodes,
                     .countdown = 1,
                     .stride = 1};
    for (size_t copy = 0; copy < copies; copy++) {
        episodes[copy].observations = own_block(owner, steps + 1, shape.bytes);
        episodes[copy].actions = own_block(owner, steps, sizeof(int32_t));
        episodes[copy].rewards = own_block(owner, steps, sizeof(double));
    }
    if (source->world->lockstep.copies == 0)
        return self;
    self->streams = NEW(owner, random_stream, copies);
    self->seeds = NEW(owner, uint64_t, copies);
    self->actions = NEW(owner, int32_t, copies);
    self->outcomes = NEW(owner, int32_t, copies);
    self->rewards = NEW(owner, double, copies);
    self->observations = own_block(owner, copies * shape.numbers, sizeof(double));
    self->masks = own_block(owner, copies * shape.actions, sizeof(bool));
    return self;
}

int32_t uniform_action(const bool *mask, int32_t actions, random_stream *random)
{
    if (!mask)
        return (int32_t)random_below(random, actions);
    int32_t available = 0;
    for (int32_t action = 0; action < actions; action++)
        available += mask[action];
    int64_t skip = random_below(random, available);
    int32_t action = 0;
    while (!mask[action] || skip-- > 0)
        action++;
    return action;
}

/* Looks at the clock about once a millisecond, whatever a step costs. */
static bool should_stop(player *self)
{
    watch *caller = self->source->workers->caller;
    double now = seconds_now();
    self->stride = now - self->looked_at < 1e-3 ? MIN(2 * self->stride, 1024) : 1;
    self->countdown = self->stride;
    self->looked_at = now;
    if (self->worker == 0)
        watch_poll(caller);
    return watch_stopped(caller);
}

/* `step` is -1 for the reset. */
static opsdp_status fault(const player *self, const episode *played, int32_t step,
                          const char *cause, opsdp_error *error)
{
    const char *kind = self->job->purpose == RANDOM_EVALUATION ? "evaluation episode" : "episode";
    return FAIL(error, OPSDP_SIMULATOR_FAILED, "%s %" PRId64 ", step %d%s: %s", kind,
                played->number, MAX(step, 0), step < 0 ? " (the reset)" : "", cause);
}

/* What is wrong with an observation, or NULL. */
static inline const char *observation_flaw(const player *self, const double *observation)
{
    const feature_spec *spec = &self->source->world->features;
    if (!feature_observation_valid(spec, observation))
        return spec->states > 0 && isfinite(observation[0])
                   ? "the observation is not the number of one of the declared states"
                   : "the observation holds a NaN or an infinity";
    const bool *mask = observation_mask(&self->shape, observation);
    if (mask && !memchr(mask, true, (size_t)spec->actions))
        return "no action is available: the action count is 0 in a state that is not terminal";
    return NULL;
}

/* Enters the step just taken, and says what is wrong with it, or NULL. */
static inline const char *enter_step(episode *played, int32_t action, double reward,
                                     int32_t outcome, sample_totals *totals)
{
    played->actions[played->length] = action;
    played->rewards[played->length++] = reward;
    played->terminated = outcome == OPSDP_TERMINATED;
    if (outcome < OPSDP_CONTINUE || outcome > OPSDP_CUT_OFF)
        return "the simulator's step failed";
    if (reward >= totals->reward_low && reward <= totals->reward_high)
        return NULL;
    if (!(fabs(reward) <= MAX_REWARD))
        return isnan(reward) ? "the reward is NaN" : "the reward is infinite, or past 1e100";
    totals->reward_low = fmin(totals->reward_low, reward);
    totals->reward_high = fmax(totals->reward_high, reward);
    return NULL;
}

static random_stream begin(const player *self, episode *played, int64_t number)
{
    played->number = number;
    played->length = played->held_until = 0;
    played->terminated = played->marked = false;
    return random_open(self->source->seed, self->job->purpose, (uint64_t)number);
}

static opsdp_status play_alone(player *self, int32_t group, int64_t number, sample_totals *totals,
                               opsdp_error *error)
{
    const opsdp_simulator *simulator = &self->source->world->simulator;
    const sample_job *job = self->job;
    episode *played = self->episodes;
    random_stream random = begin(self, played, number);
    opsdp_outcome outcome = simulator->reset(simulator->context, self->state, &random.public);
    if (outcome != OPSDP_CONTINUE && outcome != OPSDP_TERMINATED && outcome != OPSDP_CUT_OFF)
        return fault(self, played, -1, "the simulator's reset failed", error);
    played->terminated = outcome == OPSDP_TERMINATED;
    for (double *observation = played->observations; !played->terminated;
         observation = observation_at(&self->shape, observation, 1)) {
        simulator->observe(simulator->context, self->state, observation);
        if (simulator->available)
            simulator->available(simulator->context, self->state,
                                 observation_mask(&self->shape, observation));
        const char *flaw = observation_flaw(self, observation);
        if (flaw)
            return fault(self, played, played->length - 1, flaw, error);
        if (--self->countdown == 0 && should_stop(self))
            return watch_stop(error);
        if (outcome == OPSDP_CUT_OFF || played->length == job->step_limit)
            break;
        int32_t action = job->act(job->context, self->scratch, group, played, observation, &random);
        double reward = 0;
        outcome = simulator->step(simulator->context, self->state, action, &random.public, &reward);
        flaw = enter_step(played, action, reward, (int32_t)outcome, totals);
        if (flaw)
            return fault(self, played, played->length - 1, flaw, error);
    }
    totals->steps += played->length;
    return OPSDP_OK;
}

/* Takes in what a copy showed, and picks its next action: -1 once its episode is over. */
static opsdp_status advance_copy(player *self, int32_t group, int32_t copy, opsdp_error *error)
{
    const observation_shape *shape = &self->shape;
    const sample_job *job = self->job;
    episode *played = &self->episodes[copy];
    self->actions[copy] = -1;
    if (played->terminated)
        return OPSDP_OK;
    double *observation = observation_at(shape, played->observations, played->length);
    memcpy(observation, self->observations + copy * shape->numbers,
           sizeof(double) * shape->numbers);
    memcpy(observation + shape->numbers, self->masks + (int64_t)copy * shape->actions,
           shape->actions);
    const char *flaw = observation_flaw(self, observation);
    if (flaw)
        return fault(self, played, played->length - 1, flaw, error);
    if (self->outcomes[copy] == OPSDP_CONTINUE && played->length < job->step_limit)
        self->actions[copy] =
            job->act(job->context, self->scratch, group, played, observation, &self->streams[copy]);
    return OPSDP_OK;
}

/* Plays one episode in each of the first `used` copies. */
static opsdp_status play_in_lockstep(player *self, int32_t group, int64_t first, int32_t used,
                                     sample_totals *totals, opsdp_error *error)
{
    const vector_simulator *lockstep = &self->source->world->lockstep;
    size_t mask_bytes = (size_t)lockstep->copies * self->shape.actions;
    for (int32_t copy = 0; copy < lockstep->copies; copy++) {
        self->streams[copy] = begin(self, &self->episodes[copy], first + copy);
        self->seeds[copy] = random_bits(&self->streams[copy]);
        self->outcomes[copy] = OPSDP_CONTINUE;
        self->actions[copy] = copy < used ? 0 : -1;
    }
    memset(self->masks, true, mask_bytes);
    if (!lockstep->reset(lockstep->context, self->seeds, self->observations, self->masks))
        return fault(self, self->episodes, -1, "the simulator's reset failed", error);
    for (;;) {
        const episode *running = NULL;
        for (int32_t copy = used - 1; copy >= 0; copy--) {
            if (self->actions[copy] >= 0)
                TRY(advance_copy(self, group, copy, error));
            if (self->actions[copy] >= 0)
                running = &self->episodes[copy];
        }
        if (!running)
            return OPSDP_OK;
        if (--self->countdown == 0 && should_stop(self))
            return watch_stop(error);
        memset(self->masks, true, mask_bytes);
        if (!lockstep->step(lockstep->context, self->actions, self->observations, self->masks,
                            self->rewards, self->outcomes))
            return fault(self, running, running->length, "the simulator's step failed", error);
        totals->steps += lockstep->copies;
        for (int32_t copy = 0; copy < used; copy++) {
            episode *played = &self->episodes[copy];
            const char *flaw = self->actions[copy] < 0
                                   ? NULL
                                   : enter_step(played, self->actions[copy], self->rewards[copy],
                                                self->outcomes[copy], totals);
            if (flaw)
                return fault(self, played, played->length - 1, flaw, error);
        }
    }
}

opsdp_status player_run(player *self, int32_t group, int64_t first, int64_t count, buffer *out,
                        sample_totals *totals, opsdp_error *error)
{
    const sample_job *job = self->job;
    int32_t copies = environment_copies(self->source->world);
    for (int64_t done = 0; done < count; done += copies) {
        int32_t used = (int32_t)MIN(copies, count - done);
        if (self->streams)
            TRY(play_in_lockstep(self, group, first + done, used, totals, error));
        else
            TRY(play_alone(self, group, first + done, totals, error));
        for (int32_t copy = 0; copy < used; copy++)
            job->record(job->context, self->scratch, group, &self->episodes[copy], out);
        totals->episodes += used;
    }
    return buffer_status(out, error);
}
