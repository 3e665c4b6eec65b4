#include "replay/worker_play.h"

#include <stdlib.h>

#include "core/limits.h"
#include "policy/policy.h"
#include "replay/pacing.h"
#include "sample/team.h"

/* Each stage copies the unfinished episodes into the buffer again. So a stage plays at least this
 * share of their steps, which bounds the copying for each step. */
static const double LEAST_STAGE_SHARE = 1.0 / 16;

typedef struct assignment {
    opsdp_policy *policy; /* that the episode evaluates, or NULL if it explores */
    bool reward_free;     /* at any of its steps */
} assignment;

struct worker_play {
    arena memory;
    team workers;
    assignment *assigned;
    opsdp_policy *queued; /* the latest policy to evaluate */
    int64_t owed;         /* episodes of it that have yet to begin */
    int64_t aim_lasts;    /* episodes */
    bool rested;
};

/* One stage's play. */
typedef struct stage {
    opsdp_learner *learner;
    experience *seen;
    worker_play *self;
    batch *request;
    int32_t longest;
    bool resting;
    int32_t stepping; /* workers whose step is under way, and so is not yet in the totals */
    int64_t ended;
    moments returns;
} stage;

static int32_t act(const void *context, void *scratch, int32_t worker, episode *so_far,
                   const double *observation, random_stream *random)
{
    const stage *now = context;
    assignment *own = &now->self->assigned[worker];
    const observation_shape *shape = &now->seen->store.shape;
    if (own->policy)
        return act_by_policy(own->policy, shape, so_far, observation);
    own->reward_free |= now->request->reward_free;
    return batch_action(now->request, shape, now->seen->time.horizon, scratch, so_far, observation,
                        random);
}

static bool may_step(const stage *now)
{
    const opsdp_learner *learner = now->learner;
    return !now->resting && allowance_after(learner, &learner->totals).vector_steps > now->stepping;
}

static bool may_begin(const stage *now)
{
    const opsdp_learner *learner = now->learner;
    return may_step(now) && allowance_after(learner, &learner->totals).episodes > 0 &&
           episodes_before_stop(learner) > 0;
}

static opsdp_status begin(stage *now, int32_t worker, opsdp_error *error)
{
    worker_play *self = now->self;
    bool evaluates = self->owed > 0 || (now->request->policy && self->queued);
    self->assigned[worker] = (assignment){evaluates ? policy_share(self->queued) : NULL, false};
    self->owed -= self->owed > 0;
    self->aim_lasts--;
    return team_reset(&self->workers, worker, now->learner->totals.episodes++, now->longest, error);
}

/* Adds a worker's episode to the buffer, as far as it has come. */
static opsdp_status store(const stage *now, int32_t worker, opsdp_error *error)
{
    const worker_play *self = now->self;
    const episode *played = &self->workers.player->episodes[worker];
    bool whole = self->workers.duties[worker] == FINISHED &&
                 (played->over || played->length == learner_horizon(now->learner));
    int flags = (self->assigned[worker].reward_free ? REWARD_FREE : 0) | (whole ? 0 : INTERRUPTED);
    return replay_buffer_add(&now->seen->store, played, flags, error);
}

/* An episode that crashed has steps to learn from, but no return. */
static opsdp_status end_episode(stage *now, int32_t worker, opsdp_error *error)
{
    team *workers = &now->self->workers;
    const episode *played = &workers->player->episodes[worker];
    assignment *own = &now->self->assigned[worker];
    TRY(store(now, worker, error));
    if (workers->duties[worker] == FINISHED) {
        moments one = {0};
        moments_add(&one, episode_score(played, now->learner->goal));
        moments_merge(&now->returns, &one);
        if (own->policy)
            selection_credit(&now->learner->selection, own->policy, one, false);
    }
    now->request->novel |= played->marked && !now->request->planner->counts_pairs;
    now->ended++;
    opsdp_policy_free(own->policy);
    *own = (assignment){0};
    workers->duties[worker] = IDLE;
    return OPSDP_OK;
}

/* Takes a worker's answer if it has the duty `due`, and gives it its next order. */
static opsdp_status serve(stage *now, int32_t worker, duty due, opsdp_error *error)
{
    team *workers = &now->self->workers;
    const duty *own = &workers->duties[worker];
    if (*own == due) {
        now->stepping -= due == STEPPING;
        TRY(team_receive(workers, worker, &now->learner->totals, error));
    }
    if (*own == FINISHED || *own == CRASHED)
        TRY(end_episode(now, worker, error));
    if (*own == IDLE && may_begin(now))
        return begin(now, worker, error);
    if (*own != WAITING || !may_step(now))
        return OPSDP_OK;
    now->stepping++;
    return team_step(workers, worker, error);
}

/* One step of every worker. Resets come second, so that a new episode loses no turn. */
static opsdp_status play_turn(stage *now, opsdp_error *error)
{
    int32_t count = now->self->workers.count;
    for (int32_t turn = 0; turn < 2 * count; turn++)
        TRY(serve(now, turn % count, turn < count ? STEPPING : RESETTING, error));
    return OPSDP_OK;
}

static bool answers_are_due(const stage *now)
{
    return now->stepping > 0 || team_count(&now->self->workers, RESETTING) > 0;
}

/* An evaluation waits until the one before it has begun. A network's plan lasts for a round of
 * training, and any other for its episodes. */
static bool has_played_enough(const stage *now, int64_t steps, int64_t open_rows)
{
    const batch *request = now->request;
    if (request->policy)
        return now->self->owed == 0;
    if (request->optimist && request->planner->within)
        return (double)steps >=
               fmax(request->optimist->leg_steps, LEAST_STAGE_SHARE * (double)open_rows);
    return now->ended >= request->episodes;
}

/* A stage ends with steps under way, which the workers take while the learner trains. But once
 * the ceilings allow no new episode there is no later stage, and this one plays to the end. */
static opsdp_status play_turns(stage *now, int64_t open_rows, opsdp_error *error)
{
    opsdp_learner *learner = now->learner;
    int64_t before = learner->totals.steps;
    while (may_begin(now) ? !has_played_enough(now, learner->totals.steps - before, open_rows)
                          : answers_are_due(now) ||
                                (may_step(now) && team_count(&now->self->workers, WAITING) > 0)) {
        if (!now->resting)
            TRY(watch_check(learner->source->workers->caller, error));
        TRY(play_turn(now, error));
    }
    return OPSDP_OK;
}

static opsdp_status store_unfinished(const stage *now, opsdp_error *error)
{
    for (int32_t worker = 0; worker < now->self->workers.count; worker++)
        if (now->self->workers.duties[worker] != IDLE)
            TRY(store(now, worker, error));
    return OPSDP_OK;
}

/* A network learns from unfinished episodes, which stand at the buffer's end as if cut off. A table
 * cannot take steps back, so it gets them only when they end, or when the call does. */
static opsdp_status end_stage(stage *now, open_batch *open, bool broken, opsdp_error *error)
{
    experience *seen = now->seen;
    const within_episodes *within = now->request->planner->within;
    bool last = broken || (now->self->rested = !may_begin(now) && !answers_are_due(now));
    open->before = replay_buffer_mark(&seen->store);
    opsdp_status status = within || last ? store_unfinished(now, error) : OPSDP_OK;
    bool can_stand = within && within->can_wait(now->learner, seen, open->before.steps);
    if (status != OPSDP_OK || broken || (last && !can_stand)) {
        open_batch_close(seen, open);
        return status;
    }
    if (!can_stand)
        replay_buffer_rewind(&seen->store, &open->before);
    open->rows = seen->store.rows;
    seen->open_rows = open->rows - open->before.rows;
    return OPSDP_OK;
}

static opsdp_status run_stage(stage *now, open_batch *open, opsdp_error *error)
{
    opsdp_learner *learner = now->learner;
    experience *seen = now->seen;
    batch *request = now->request;
    SCRATCH(scratch);
    sample_job job = learner_job(learner, 0, now);
    job.act = act;
    player *playing = now->self->workers.player;
    playing->source = learner->source;
    playing->job = &job;
    playing->scratch =
        arena_allocate(&scratch, 1, request->optimist ? request->optimist->scratch_size : 0);
    TRY(arena_status(&scratch, error));
    TRY(curve_reserve(&learner->history, error));
    now->stepping = team_count(&now->self->workers, STEPPING);

    if (seen->open_rows > 0)
        replay_buffer_rewind(&seen->store, &open->before);
    opsdp_status status = play_turns(now, seen->open_rows, error);
    playing->job = NULL;
    if (status == OPSDP_OK && request->policy && may_begin(now)) {
        opsdp_policy_free(now->self->queued);
        now->self->queued = policy_share(request->policy);
        now->self->owed = request->episodes;
        request->queued = true;
    }
    if (now->returns.count > 0)
        learner_note_returns(learner, now->returns);
    TRY(end_stage(now, open, status != OPSDP_OK && status != OPSDP_STOPPED, error));
    bool untried = false;
    TRY(experience_update(learner, seen, &untried, error));
    request->novel |= untried && request->planner->counts_pairs;
    TRY(curve_reserve(&learner->history, error));
    return status;
}

static opsdp_status create(opsdp_learner *learner, const experience *seen, open_batch *open,
                           opsdp_error *error)
{
    sample_job job = learner_job(learner, 0, NULL);
    job.past = seen->store.past;
    TRY(limit_check_memory("playing episodes", player_memory(learner->source, &job), error));
    worker_play *self = calloc(1, sizeof *self);
    if (!self)
        return NO_MEMORY(error);
    player *playing = player_create(&self->memory, learner->source, &job, 0);
    if (playing) {
        self->workers = team_create(&self->memory, playing);
        self->assigned = NEW(&self->memory, assignment, self->workers.count);
    }
    opsdp_status status = arena_status(&self->memory, error);
    if (status == OPSDP_OK)
        open->workers = self;
    else
        workers_free(self);
    return status;
}

opsdp_status workers_play(opsdp_learner *learner, experience *seen, open_batch *open,
                          batch *request, opsdp_error *error)
{
    const vector_simulator *simulator = &learner->world->lockstep;
    uint64_t moves = simulator->moves(simulator->context);
    if (open->workers && (open->moves != moves || open->rows != seen->store.rows))
        open_batch_close(seen, open);
    if (!open->workers)
        TRY(create(learner, seen, open, error));
    open->moves = moves;
    open->rows = seen->store.rows;
    worker_play *self = open->workers;
    if (!request->policy && self->aim_lasts <= 0) {
        self->aim_lasts = self->workers.count;
        open->request.reward_free = request->reward_free;
    }
    stage now = {learner, seen, self, request,
                 .longest = longest_episode(learner, seen, request->planner)};
    return run_stage(&now, open, error);
}

opsdp_status workers_rest(opsdp_learner *learner, experience *seen, open_batch *open,
                          opsdp_error *error)
{
    if (!open->workers || open->workers->rested)
        return OPSDP_OK;
    batch nothing = {.planner = planner_choose(learner, seen).planner};
    return run_stage(&(stage){learner, seen, open->workers, &nothing, .resting = true}, open,
                     error);
}

bool workers_are_evaluating(const worker_play *self)
{
    for (int32_t worker = 0; self && worker < self->workers.count; worker++)
        if (self->assigned[worker].policy)
            return true;
    return self && self->owed > 0;
}

bool workers_keep_their_aim(const worker_play *self)
{
    return self && self->aim_lasts > 0;
}

void workers_free(worker_play *self)
{
    if (!self)
        return;
    for (int32_t worker = 0; self->assigned && worker < self->workers.count; worker++)
        opsdp_policy_free(self->assigned[worker].policy);
    opsdp_policy_free(self->queued);
    arena_free(&self->memory);
    free(self);
}
