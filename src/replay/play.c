#include "replay/play.h"

#include "policy/policy.h"

typedef struct player_orders {
    const batch *request;
    observation_shape shape;
    int32_t horizon;             /* as far as it is known */
    int32_t longest, step_limit; /* that any episode may be, and in the job under way */
    buffer episodes;
} player_orders;

/* An episode's bytes: this, its observations, its rewards, and its actions padded to 8 bytes. */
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

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)group;
    const player_orders *players = context;
    const batch *request = players->request;
    const bool *mask = observation_mask(&players->shape, observation);
    if ((!request->optimist && !request->policy) || deviates(players, so_far))
        return uniform_action(mask, players->shape.actions, random);
    if (request->optimist)
        return request->planner->explore(request->optimist, scratch, so_far, observation, random);
    return policy_choose(request->policy, observation, so_far->length, mask);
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
    played->actions = (int32_t *)(played->rewards + head->length);
    return (char *)played->actions + action_bytes(head->length);
}

bool can_play(const opsdp_learner *learner)
{
    allowance left = allowance_after(learner, &learner->totals);
    return left.episodes > 0 && left.vector_steps > 0;
}

/* Plays one job after `totals`: as many of the episodes as are sure to fit, or else one in each
 * copy, cut off where the steps run out. */
static opsdp_status play_some(const opsdp_learner *learner, player_orders *players, int64_t wanted,
                              allowance left, sample_totals *totals, opsdp_error *error)
{
    int64_t copies = environment_copies(learner->world);
    wanted = (wanted + copies - 1) / copies * copies;
    sample_job job = learner_job(
        learner, MIN(wanted, left.whole ? left.whole : MIN(copies, left.episodes)), players);
    job.first_episode = totals->episodes;
    job.step_limit = players->step_limit = (int32_t)MIN(players->longest, left.vector_steps);
    const plan *optimist = players->request->optimist;
    if (optimist) {
        job.scratch_size = optimist->scratch_size;
        job.agreement = hash_bytes(0, &optimist->start_value, sizeof(double));
    }
    job.act = act;
    job.record = record;
    job.take = take;
    return sample(learner->source, &job, totals, error);
}

/* The learner cuts an episode that lasts far longer than any that has ended, as it is likely stuck.
 * Under a horizon the cut recedes as the run grows, so that the last steps are seen in the end. And
 * a planner that learns step by step must not spend much of the run on one plan. */
static int32_t longest_episode(const opsdp_learner *learner, const experience *seen,
                               const planner *maker)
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

static opsdp_status play_and_store(opsdp_learner *learner, experience *seen, player_orders *players,
                                   batch *request, opsdp_error *error)
{
    sample_totals totals = learner->totals;
    for (int64_t goal = totals.episodes + request->episodes; totals.episodes < goal;) {
        allowance left = allowance_after(learner, &totals);
        if (left.episodes <= 0 || left.vector_steps <= 0)
            break;
        TRY(play_some(learner, players, goal - totals.episodes, left, &totals, error));
    }
    int64_t count = totals.episodes - learner->totals.episodes;
    learner->totals = totals;
    for (char *next = players->episodes.data; count > 0; count--) {
        int32_t step_limit = ((const episode_head *)next)->step_limit;
        episode played;
        next = unpack(&players->shape, next, &played);
        bool limited = played.length == step_limit && !played.terminated;
        int flags = (request->reward_free ? REWARD_FREE : 0) |
                    (limited && step_limit < learner_horizon(learner) ? INTERRUPTED : 0);
        TRY(replay_buffer_add(&seen->store, &played, flags, error));
        request->novel |= played.marked && !request->planner->counts_pairs;
        if (!limited || step_limit == players->longest)
            moments_add(&request->returns, episode_score(&played, learner->goal));
    }
    bool untried = false;
    TRY(experience_update(learner, seen, &untried, error));
    request->novel |= untried && request->planner->counts_pairs;
    return OPSDP_OK;
}

opsdp_status play_batch(opsdp_learner *learner, experience *seen, batch *request,
                        opsdp_error *error)
{
    player_orders players = {request, observation_shape_of(learner->world), seen->time.horizon,
                             .longest = longest_episode(learner, seen, request->planner)};
    opsdp_status status = play_and_store(learner, seen, &players, request, error);
    buffer_free(&players.episodes);
    return status;
}
