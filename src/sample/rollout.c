#include "sample/rollout.h"

#include <inttypes.h>
#include <string.h>

#include "core/limits.h"
#include "mdp/corrected.h"
#include "policy/actor_policy.h"
#include "sample/episode_past.h"

/* Workers write to their own blocks at every step; the padding keeps them off one cache line. */
static void *own_block(arena *owner, size_t count, size_t size)
{
    return arena_allocate(owner, 1, count * size + 128);
}

static int64_t given_numbers(const environment *world)
{
    return world->lens.width > 0 ? world->lens.width : feature_observation_size(&world->features);
}

double player_memory(const sampler *source, const sample_job *job)
{
    double step_bytes =
        (double)observation_shape_of(source->world).bytes + 12 + 8.0 * source->world->parts.count;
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
        episodes[copy].parts = own_block(owner, steps * part_count(&shape), sizeof(double));
        if (job->past)
            episodes[copy].kept = own_block(owner, (size_t)job->past->kept, sizeof(double));
    }
    self->streams = own_block(owner, copies, sizeof(random_stream));
    if (source->world->lockstep.copies > 0 || source->world->lens.width > 0)
        self->observations =
            own_block(owner, copies * given_numbers(source->world), sizeof(double));
    if (source->world->lockstep.copies == 0)
        return self;
    self->seeds = NEW(owner, uint64_t, copies);
    self->actions = NEW(owner, int32_t, copies);
    self->parts = NEW(owner, double, copies *part_count(&shape));
    self->outcomes = NEW(owner, int32_t, copies);
    self->rewards = NEW(owner, double, copies);
    self->masks = own_block(owner, copies * shape.actions, sizeof(bool));
    return self;
}

int32_t act_at_random(const observation_shape *shape, episode *so_far, const double *observation,
                      random_stream *random)
{
    const bool *mask = observation_mask(shape, observation);
    if (!shape->parts)
        return random_allowed(random, mask, shape->actions);
    parts_draw_uniform(shape->parts, mask, random, episode_parts(shape, so_far, so_far->length));
    return 0;
}

int32_t act_by_policy(const opsdp_policy *policy, const observation_shape *shape, episode *so_far,
                      const double *observation)
{
    const bool *mask = observation_mask(shape, observation);
    double view[MAX_WIDTH];
    observation = episode_view(policy->past, shape, so_far, observation, view);
    if (!shape->parts)
        return policy_choose(policy, observation, so_far->length, mask);
    actor_choose(policy, observation, so_far->length, mask,
                 episode_parts(shape, so_far, so_far->length));
    return 0;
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

opsdp_status player_fault(const player *self, const episode *played, int32_t step,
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
    if (self->source->world->baseline && observation[self->shape.numbers - 1] == BASELINE_FAILED)
        return "the baseline gave no action that is available";
    if (!feature_observation_valid(spec, observation))
        return spec->states > 0 && isfinite(observation[0])
                   ? "the observation is not the number of one of the declared states"
                   : "the observation holds a NaN or an infinity";
    if (!any_action_is_available(&self->shape, observation_mask(&self->shape, observation)))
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
    played->over = outcome != OPSDP_CONTINUE;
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

static void begin(player *self, int32_t copy, int64_t number)
{
    episode *played = &self->episodes[copy];
    played->number = number;
    played->length = played->held_until = 0;
    played->terminated = played->over = played->marked = false;
    if (played->kept)
        played->kept[0] = 0;
    self->streams[copy] = random_open(self->source->seed, self->job->purpose, (uint64_t)number);
}

static inline opsdp_status observe_alone(player *self, double *observation, opsdp_error *error)
{
    const opsdp_simulator *simulator = &self->source->world->simulator;
    const episode *played = self->episodes;
    if (played->terminated)
        return OPSDP_OK;
    const lens *own = &self->source->world->lens;
    simulator->observe(simulator->context, self->state,
                       own->width > 0 ? self->observations : observation);
    if (own->width > 0)
        lens_shrink(own, self->observations, observation);
    if (simulator->available)
        simulator->available(simulator->context, self->state,
                             observation_mask(&self->shape, observation));
    const char *flaw = observation_flaw(self, observation);
    if (flaw)
        return player_fault(self, played, played->length - 1, flaw, error);
    return --self->countdown == 0 && should_stop(self) ? watch_stop(error) : OPSDP_OK;
}

static opsdp_status start_alone(player *self, int64_t number, opsdp_error *error)
{
    const opsdp_simulator *simulator = &self->source->world->simulator;
    episode *played = self->episodes;
    begin(self, 0, number);
    opsdp_outcome outcome =
        simulator->reset(simulator->context, self->state, &self->streams->public);
    if (outcome != OPSDP_CONTINUE && outcome != OPSDP_TERMINATED && outcome != OPSDP_CUT_OFF)
        return player_fault(self, played, -1, "the simulator's reset failed", error);
    played->terminated = outcome == OPSDP_TERMINATED;
    played->over = outcome != OPSDP_CONTINUE;
    return observe_alone(self, played->observations, error);
}

static opsdp_status advance_alone(player *self, int32_t group, int32_t until, sample_totals *totals,
                                  opsdp_error *error)
{
    const opsdp_simulator *simulator = &self->source->world->simulator;
    const sample_job *job = self->job;
    episode *played = self->episodes;
    random_stream *random = self->streams;
    int32_t before = played->length;
    double *observation = observation_at(&self->shape, played->observations, before);
    while (!played->over && played->length < until) {
        int32_t action = job->act(job->context, self->scratch, group, played, observation, random);
        double reward = 0;
        opsdp_outcome outcome =
            self->shape.parts
                ? simulator->step_parts(simulator->context, self->state,
                                        episode_parts(&self->shape, played, played->length),
                                        &random->public, &reward)
                : simulator->step(simulator->context, self->state, action, &random->public,
                                  &reward);
        const char *flaw = enter_step(played, action, reward, (int32_t)outcome, totals);
        if (flaw)
            return player_fault(self, played, played->length - 1, flaw, error);
        observation = observation_at(&self->shape, observation, 1);
        TRY(observe_alone(self, observation, error));
    }
    totals->steps += played->length - before;
    return OPSDP_OK;
}

opsdp_status player_observe(player *self, int32_t copy, opsdp_error *error)
{
    const observation_shape *shape = &self->shape;
    const episode *played = &self->episodes[copy];
    if (played->terminated)
        return OPSDP_OK;
    double *observation = observation_at(shape, played->observations, played->length);
    const environment *world = self->source->world;
    const double *given = self->observations + copy * given_numbers(world);
    if (world->lens.width > 0)
        lens_shrink(&world->lens, given, observation);
    else
        memcpy(observation, given, sizeof(double) * shape->numbers);
    memcpy(observation + shape->numbers, self->masks + (int64_t)copy * shape->actions,
           shape->actions);
    const char *flaw = observation_flaw(self, observation);
    return flaw ? player_fault(self, played, played->length - 1, flaw, error) : OPSDP_OK;
}

opsdp_status player_enter(player *self, int32_t copy, sample_totals *totals, opsdp_error *error)
{
    episode *played = &self->episodes[copy];
    const char *flaw =
        enter_step(played, self->actions[copy], self->rewards[copy], self->outcomes[copy], totals);
    return flaw ? player_fault(self, played, played->length - 1, flaw, error)
                : player_observe(self, copy, error);
}

uint64_t player_begin(player *self, int32_t copy, int64_t number)
{
    begin(self, copy, number);
    return random_bits(&self->streams[copy]);
}

static opsdp_status start_in_lockstep(player *self, int64_t first, opsdp_error *error)
{
    const vector_simulator *lockstep = &self->source->world->lockstep;
    for (int32_t copy = 0; copy < lockstep->copies; copy++) {
        self->seeds[copy] = player_begin(self, copy, first + copy);
        self->actions[copy] = -1;
    }
    memset(self->masks, true, (size_t)lockstep->copies * self->shape.actions);
    if (!lockstep->reset(lockstep->context, self->seeds, self->observations, self->masks))
        return player_fault(self, self->episodes, -1, "the simulator's reset failed", error);
    for (int32_t copy = 0; copy < self->used; copy++)
        TRY(player_observe(self, copy, error));
    return OPSDP_OK;
}

/* Picks each copy's action, which is -1 unless it plays on. Returns the first that does, or NULL.
 */
static const episode *choose_in_lockstep(player *self, int32_t group, int32_t until)
{
    const sample_job *job = self->job;
    const episode *running = NULL;
    for (int32_t copy = self->used - 1; copy >= 0; copy--) {
        episode *played = &self->episodes[copy];
        self->actions[copy] = -1;
        if (played->over || played->length >= until)
            continue;
        running = played;
        self->actions[copy] =
            job->act(job->context, self->scratch, group, played,
                     observation_at(&self->shape, played->observations, played->length),
                     &self->streams[copy]);
    }
    return running;
}

static bool step_in_lockstep(player *self)
{
    const vector_simulator *lockstep = &self->source->world->lockstep;
    memset(self->masks, true, (size_t)lockstep->copies * self->shape.actions);
    if (!self->shape.parts)
        return lockstep->step(lockstep->context, self->actions, self->observations, self->masks,
                              self->rewards, self->outcomes);
    int64_t count = part_count(&self->shape);
    for (int32_t copy = 0; copy < lockstep->copies; copy++) {
        const episode *played = &self->episodes[copy];
        for (int64_t i = 0; i < count; i++)
            self->parts[copy * count + i] =
                self->actions[copy] < 0 ? NAN : played->parts[played->length * count + i];
    }
    return lockstep->step_parts(lockstep->context, self->parts, self->observations, self->masks,
                                self->rewards, self->outcomes);
}

static opsdp_status advance_in_lockstep(player *self, int32_t group, int32_t until,
                                        sample_totals *totals, opsdp_error *error)
{
    const vector_simulator *lockstep = &self->source->world->lockstep;
    for (const episode *running; (running = choose_in_lockstep(self, group, until));) {
        if (--self->countdown == 0 && should_stop(self))
            return watch_stop(error);
        if (!step_in_lockstep(self))
            return player_fault(self, running, running->length, "the simulator's step failed",
                                error);
        totals->steps += lockstep->copies;
        for (int32_t copy = 0; copy < self->used; copy++)
            if (self->actions[copy] >= 0)
                TRY(player_enter(self, copy, totals, error));
    }
    return OPSDP_OK;
}

opsdp_status player_start(player *self, int64_t first, int32_t used, opsdp_error *error)
{
    self->used = used;
    return self->seeds ? start_in_lockstep(self, first, error) : start_alone(self, first, error);
}

opsdp_status player_advance(player *self, int32_t group, int32_t until, sample_totals *totals,
                            opsdp_error *error)
{
    return self->seeds ? advance_in_lockstep(self, group, until, totals, error)
                       : advance_alone(self, group, until, totals, error);
}

opsdp_status player_run(player *self, int32_t group, int64_t first, int64_t count, buffer *out,
                        sample_totals *totals, opsdp_error *error)
{
    const sample_job *job = self->job;
    int32_t copies = environment_copies(self->source->world);
    for (int64_t done = 0; done < count; done += copies) {
        TRY(player_start(self, first + done, (int32_t)MIN(copies, count - done), error));
        TRY(player_advance(self, group, job->step_limit, totals, error));
        for (int32_t copy = 0; copy < self->used; copy++)
            job->record(job->context, self->scratch, group, &self->episodes[copy], out);
        totals->episodes += self->used;
    }
    return buffer_status(out, error);
}
