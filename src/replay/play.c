#include "replay/play.h"

#include "policy/policy.h"

typedef struct player_orders {
    const batch *request;
    observation_shape shape;
    int32_t horizon;
    buffer episodes;
} player_orders;

/* An episode's bytes: this, its observations, its rewards, and its actions padded to 8 bytes. */
typedef struct episode_head {
    int32_t length;
    bool terminated, marked;
    int16_t unused;
} episode_head;

/* The step comes from a hash, since the check splits episodes by their numbers' parity. */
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
    buffer_append(out, &(episode_head){played->length, played->terminated, played->marked, 0},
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
    job.step_limit = (int32_t)MIN(job.step_limit, left.vector_steps);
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

static opsdp_status play_and_log(opsdp_learner *learner, transition_table *log,
                                 player_orders *players, batch *request, opsdp_error *error)
{
    sample_totals totals = learner->totals;
    int64_t goal = totals.episodes + request->episodes, first_limited = INT64_MAX, step_limit = 0;
    while (totals.episodes < goal && first_limited == INT64_MAX) {
        allowance left = allowance_after(learner, &totals);
        if (left.episodes <= 0 || left.vector_steps <= 0)
            break;
        if (left.vector_steps < players->horizon) {
            first_limited = totals.episodes;
            step_limit = left.vector_steps;
        }
        TRY(play_some(learner, players, goal - totals.episodes, left, &totals, error));
    }
    int64_t number = learner->totals.episodes;
    learner->totals = totals;
    for (char *next = players->episodes.data; number < totals.episodes; number++) {
        episode played;
        bool untried;
        next = unpack(&players->shape, next, &played);
        TRY(transitions_add(log, &played, &untried, error));
        request->novel |= request->planner->counts_pairs ? untried : played.marked;
        if (number < first_limited || played.length < step_limit || played.terminated)
            moments_add(&request->returns, episode_return(&played, 0));
    }
    return OPSDP_OK;
}

opsdp_status play_batch(opsdp_learner *learner, transition_table *log, batch *request,
                        opsdp_error *error)
{
    player_orders players = {request, observation_shape_of(learner->world),
                             .horizon = learner_horizon(learner)};
    opsdp_status status = play_and_log(learner, log, &players, request, error);
    buffer_free(&players.episodes);
    return status;
}
