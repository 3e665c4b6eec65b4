#include "replay/play.h"

#include "policy/policy.h"
#include "replay/pacing.h"
#include "replay/worker_play.h"

typedef struct player_orders {
    const batch *request;
    observation_shape shape;
    int32_t horizon;             /* as far as it is known */
    int32_t longest, step_limit; /* that any episode may be, and in the job under way */
    buffer episodes;
    int64_t recorded; /* episodes in those bytes */
    open_batch *open;
    double following; /* the chance that an exploring step leaves its codes to the baseline */
} player_orders;

/* An episode's bytes: this, its observations, its rewards, any parts, and its actions padded to 8
 * bytes. */
typedef struct episode_head {
    int32_t length, step_limit;
    bool terminated, marked;
    char unused[6];
} episode_head;

/* The step comes from a hash, since the misfit test splits episodes by their numbers' parity. */
static bool deviates(const player_orders *players, const episode *so_far)
{
    uint64_t steps = (uint64_t)players->request->deviation_period * (uint64_t)players->horizon;
    return steps > 0 && hash_bytes(0, &so_far->number, sizeof so_far->number) % steps ==
                            (uint64_t)so_far->length;
}

static int32_t choose(const player_orders *players, void *scratch, episode *so_far,
                      const double *observation, random_stream *random)
{
    const batch *request = players->request;
    if ((!request->optimist && !request->policy) || deviates(players, so_far))
        return act_at_random(&players->shape, so_far, observation, random);
    if (request->optimist)
        return request->planner->explore(request->optimist, scratch, so_far, observation, random);
    return act_by_policy(request->policy, &players->shape, so_far, observation);
}

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)group;
    const player_orders *players = context;
    int32_t action = choose(players, scratch, so_far, observation, random);
    if (players->following <= 0 || random_uniform(random) >= players->following)
        return action;
    for (int32_t i = 0; i < part_count(&players->shape); i++)
        if (players->shape.parts->given[i].kind == OPSDP_CODE)
            episode_parts(&players->shape, so_far, so_far->length)[i] = 0;
    return 0;
}

int32_t batch_action(const batch *request, const observation_shape *shape, int32_t horizon,
                     void *scratch, episode *so_far, const double *observation,
                     random_stream *random)
{
    return act(&(player_orders){request, *shape, .horizon = horizon}, scratch, 0, so_far,
               observation, random);
}

static size_t action_bytes(int32_t length)
{
    return 8 * (((size_t)length + 1) / 2);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)scratch, (void)group;
    const player_orders *players = context;
    size_t length = (size_t)played->length;
    buffer_append(out,
                  &(episode_head){
                      played->length, players->step_limit, played->terminated, played->marked, {0}},
                  sizeof(episode_head));
    buffer_append(out, played->observations, players->shape.bytes * (length + !played->terminated));
    buffer_append(out, played->rewards, sizeof(double) * length);
    buffer_append(out, played->parts, sizeof(double) * length * part_count(&players->shape));
    buffer_append(out, played->actions, sizeof(int32_t) * length);
    buffer_append(out, &(int32_t){0}, action_bytes(played->length) - sizeof(int32_t) * length);
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    (void)group;
    buffer *episodes = &((player_orders *)context)->episodes;
    buffer_append(episodes, bytes, size);
    return buffer_status(episodes, error);
}

/* Points `played` into the bytes, and returns their end. */
static char *unpack(const observation_shape *shape, char *bytes, episode *played)
{
    const episode_head *head = (const episode_head *)bytes;
    *played = (episode){.length = head->length,
                        .terminated = head->terminated,
                        .marked = head->marked,
                        .observations = (double *)(bytes + sizeof *head)};
    played->rewards = observation_at(shape, played->observations, head->length + !head->terminated);
    played->parts = played->rewards + head->length;
    played->actions = (int32_t *)(played->parts + head->length * part_count(shape));
    return (char *)played->actions + action_bytes(head->length);
}

bool can_play(const opsdp_learner *learner)
{
    allowance left = allowance_after(learner, &learner->totals);
    return left.episodes > 0 && left.vector_steps > 0;
}

static int episode_flags(const batch *request)
{
    return request->reward_free ? REWARD_FREE : 0;
}

/* Lets the planner learn from the steps from `first` on, which stand in the buffer meanwhile. */
static opsdp_status train_between_legs(opsdp_learner *learner, experience *seen,
                                       const player_orders *players, int32_t first,
                                       const sample_totals *totals, opsdp_error *error)
{
    const batch *request = players->request;
    const player *playing = players->open->current.player;
    for (int32_t copy = 0; copy < playing->used; copy++)
        TRY(replay_buffer_add_leg(&seen->store, &playing->episodes[copy], first,
                                  episode_flags(request), error));
    return request->planner->within->train(learner, seen, request->optimist,
                                           budget_progress(learner, totals), error);
}

/* Plays the job's episodes, or those that are open, until they are over or the steps run out. Only
 * in the second case are they left in play. */
static opsdp_status play_in_legs(opsdp_learner *learner, experience *seen, player_orders *players,
                                 sample_job job, int64_t steps, sample_totals *totals,
                                 opsdp_error *error)
{
    episodes_in_play *current = &players->open->current;
    const plan *optimist = players->request->optimist;
    int32_t end = players->step_limit = (int32_t)MIN(players->longest, current->steps + steps);
    job.step_limit = players->longest;
    for (;;) {
        int32_t first = current->steps;
        TRY(legs_play(current, learner->source, &job,
                      optimist ? MIN(end, first + optimist->leg_steps) : end, totals, error));
        if (current->steps == end || legs_are_over(current))
            break;
        TRY(train_between_legs(learner, seen, players, first, totals, error));
    }
    for (int32_t copy = 0; copy < current->player->used; copy++)
        record(players, NULL, 0, &current->player->episodes[copy], &players->episodes);
    players->recorded += current->player->used;
    if (end == players->longest || legs_are_over(current))
        legs_free(current);
    return buffer_status(&players->episodes, error);
}

/* A wrapped environment's failure may follow from its seed, so the episodes before it are kept, and
 * the next call begins after it. */
static bool moves_past_failures(const opsdp_learner *learner)
{
    return learner->world->lockstep.copies == 1 && !learner->ranks;
}

/* Plays one job after `totals`: as many of the episodes as are sure to fit, or else one in each
 * copy, cut off where the steps run out. */
static opsdp_status play_some(opsdp_learner *learner, experience *seen, player_orders *players,
                              int64_t wanted, allowance left, sample_totals *totals,
                              opsdp_error *error)
{
    int64_t copies = environment_copies(learner->world);
    wanted = (wanted + copies - 1) / copies * copies;
    sample_job job = learner_job(
        learner, MIN(wanted, left.whole ? left.whole : MIN(copies, left.episodes)), players);
    job.first_episode = totals->episodes - players->request->repeats;
    const plan *optimist = players->request->optimist;
    if (optimist) {
        job.scratch_size = optimist->scratch_size;
        job.agreement = hash_bytes(0, &optimist->start_value, sizeof(double));
    }
    job.past = players->request->policy ? players->request->policy->past : seen->store.past;
    job.act = act;
    job.record = record;
    job.take = take;
    if (players->request->planner->within && job.rollouts <= copies)
        return play_in_legs(learner, seen, players, job, left.vector_steps, totals, error);
    job.step_limit = players->step_limit = (int32_t)MIN(players->longest, left.vector_steps);
    job.keeps_finished = moves_past_failures(learner);
    opsdp_status status = sample(learner->source, &job, totals, error);
    players->recorded += totals->episodes - players->request->repeats - job.first_episode;
    totals->episodes += status == OPSDP_SIMULATOR_FAILED; /* that episode has used its number */
    return status;
}

/* The learner cuts an episode that lasts far longer than any that has ended, as it is likely stuck.
 * Under a horizon the cut recedes as the run grows, so that the last steps are seen in the end. And
 * a network takes in new inputs only between episodes, so one must not last much of the run. */
int32_t longest_episode(const opsdp_learner *learner, const experience *seen, const planner *maker)
{
    int32_t ended = seen->store.ends.longest_ended;
    double longest = learner_horizon(learner);
    bool unknown = learner->world->horizon_unknown;
    if (unknown && ended == 0 && !is_endless(learner->goal))
        return learner_horizon(learner);
    double stuck = fmax(UNCUT_STEPS, STUCK_TIMES * ended),
           share = fmax(UNCUT_STEPS, EPISODE_SHARE * (double)learner->totals.steps);
    if (unknown || ended > 0)
        longest = fmin(longest, unknown ? stuck : fmax(stuck, share));
    if (!maker->reads_table)
        longest = fmin(longest, share);
    return (int32_t)longest;
}

static opsdp_status play_all(opsdp_learner *learner, experience *seen, player_orders *players,
                             sample_totals *totals, opsdp_error *error)
{
    if (players->open->current.player)
        return play_some(learner, seen, players, 0, allowance_after(learner, totals), totals,
                         error);
    for (int64_t goal = totals->episodes + players->request->episodes; totals->episodes < goal;) {
        allowance left = allowance_after(learner, totals);
        if (left.episodes <= 0 || left.vector_steps <= 0)
            break;
        TRY(play_some(learner, seen, players, goal - totals->episodes, left, totals, error));
    }
    return OPSDP_OK;
}

static opsdp_status store_episodes(const opsdp_learner *learner, experience *seen,
                                   const player_orders *players, batch *request, opsdp_error *error)
{
    char *next = players->episodes.data;
    for (int64_t count = players->recorded; count > 0; count--) {
        int32_t step_limit = ((const episode_head *)next)->step_limit;
        episode played;
        next = unpack(&players->shape, next, &played);
        bool limited = played.length == step_limit && !played.terminated;
        int flags = episode_flags(request) |
                    (limited && step_limit < learner_horizon(learner) ? INTERRUPTED : 0);
        TRY(replay_buffer_add(&seen->store, &played, flags, error));
        request->novel |= played.marked && !request->planner->counts_pairs;
        if (!limited || (step_limit == players->longest && !players->open->shortened))
            moments_add(&request->returns, episode_score(&played, learner->goal));
    }
    return OPSDP_OK;
}

/* Episodes stay open only if they are all that the call has begun, so that a longer call ends
 * between episodes, where a checkpoint holds the whole run. A simulator that is bound to its thread
 * may keep its state where others can change it unseen. */
static bool can_stay_open(const opsdp_learner *learner, const experience *seen,
                          const player_orders *players)
{
    const environment *world = learner->world;
    const open_batch *open = players->open;
    bool watched = world->lockstep.copies > 0 ? world->lockstep.moves && !learner->ranks
                                              : !world->simulator.single_thread;
    return open->current.player && watched && players->recorded == open->current.player->used &&
           learner->totals.episodes - learner->ceiling.episodes_before <= players->recorded &&
           players->request->planner->within->can_wait(learner, seen, open->before.steps);
}

static uint64_t moves_of(const vector_simulator *lockstep)
{
    return lockstep->moves ? lockstep->moves(lockstep->context) : 0;
}

static void leave_open(const opsdp_learner *learner, experience *seen, const player_orders *players,
                       batch *request)
{
    open_batch *open = players->open;
    opsdp_policy *policy = request->policy ? policy_share(request->policy) : NULL;
    opsdp_policy_free(open->request.policy);
    open->request = (batch){.policy = policy,
                            .reward_free = request->reward_free,
                            .debut = request->debut,
                            .paired = request->paired};
    open->longest = players->longest;
    open->rows = seen->store.rows;
    open->moves = moves_of(&learner->world->lockstep);
    seen->open_rows = open->rows - open->before.rows;
    request->returns = (moments){0};
}

void open_batch_close(experience *seen, open_batch *open)
{
    legs_free(&open->current);
    workers_free(open->workers);
    opsdp_policy_free(open->request.policy);
    *open = (open_batch){0};
    seen->open_rows = 0;
}

bool open_batch_goes_on(const opsdp_learner *learner, experience *seen, open_batch *open)
{
    if (open->current.player &&
        (open->rows != seen->store.rows || open->moves != moves_of(&learner->world->lockstep)))
        open_batch_close(seen, open);
    return open->current.player != NULL;
}

opsdp_status play_batch(opsdp_learner *learner, experience *seen, open_batch *open, batch *request,
                        opsdp_error *error)
{
    if (has_workers(learner->world))
        return workers_play(learner, seen, open, request, error);
    buffer_mark start = replay_buffer_mark(&seen->store);
    if (!open->current.player) {
        open->before = start;
        open->longest =
            request->longest ? request->longest : longest_episode(learner, seen, request->planner);
        int32_t sooner = request->optimist ? request->optimist->restart_after : 0;
        open->shortened = sooner > 0 && sooner < open->longest;
        if (open->shortened)
            open->longest = sooner;
    }
    request->longest = open->longest;
    player_orders players = {request, observation_shape_of(learner->world), seen->time.horizon,
                             .longest = open->longest, .open = open};
    if (learner->world->baseline && !request->policy)
        players.following = FIRST_FOLLOWING * (1 - (double)learner->totals.steps / FOLLOWING_STEPS);
    sample_totals totals = learner->totals;
    opsdp_status status = play_all(learner, seen, &players, &totals, error);
    if (request->planner->within)
        request->planner->within->end_batch(seen, status == OPSDP_OK);
    replay_buffer_rewind(&seen->store, status == OPSDP_OK ? &open->before : &start);
    if (status == OPSDP_OK || (status == OPSDP_SIMULATOR_FAILED && moves_past_failures(learner))) {
        learner->totals = totals;
        opsdp_status stored = store_episodes(learner, seen, &players, request, error);
        status = stored == OPSDP_OK ? status : stored;
    }
    buffer_free(&players.episodes);
    if (status == OPSDP_OK && can_stay_open(learner, seen, &players))
        leave_open(learner, seen, &players, request);
    else
        open_batch_close(seen, open);
    TRY(status);
    bool untried = false;
    TRY(experience_update(learner, seen, &untried, error));
    request->novel |= untried && request->planner->counts_pairs;
    return OPSDP_OK;
}
