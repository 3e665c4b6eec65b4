#include "replay/play.h"

#include <string.h>

#include "policy/policy.h"

enum {
    RECENT_STEPS = 256, /* how far back an episode looks for pairs that it has tried itself */
    LONGEST_DASH = 16
};

static const double NOVEL_LEVERAGE = 0.9;

/* The chance of a dash of each length at the horizon. It rises evenly from 0 at the first step. */
static const double DASH_CHANCE = 0.2;

typedef struct player_plan {
    const batch *request;
    const feature_map *map;
    observation_shape shape;
    uint64_t seed;
    int32_t horizon;
    buffer episodes;
} player_plan;

/* An episode's bytes: this, its observations, its rewards, and its actions padded to 8 bytes. */
typedef struct episode_head {
    int32_t length;
    bool terminated, marked;
    int16_t unused;
} episode_head;

/* A plan that is fixed for an episode would repeat an untried action that changes nothing to the
 * end, and learn one pair. So pairs that the log lacks are drawn at random, each once an episode.
 */
static int32_t explore_table(const player_plan *plan, bool *fresh, episode *so_far,
                             const double *observation, random_stream *random)
{
    const refit *optimist = plan->request->optimist;
    int32_t step = so_far->length, actions = plan->shape.actions;
    const transition_layer *layer = layer_at(optimist->log, step);
    const bool *mask = observation_mask(&plan->shape, observation);
    int32_t state = key_set_find(&layer->states.observations, observation);
    const double *counts = state < 0 ? NULL : layer->counts + (int64_t)state * actions;
    int32_t planned = state < 0 ? -1 : refit_pass_at(optimist, step)->actions[state];
    bool known = planned >= 0 && counts[planned] > 0 && (!mask || mask[planned]);
    if (known && !so_far->marked)
        return planned;

    for (int32_t action = 0; action < actions; action++)
        fresh[action] = (!mask || mask[action]) && (!counts || counts[action] == 0);
    if (!memchr(fresh, true, (size_t)actions))
        return known ? planned : uniform_action(mask, actions, random);
    for (int32_t past = MAX(0, step - RECENT_STEPS); optimist->log->layers == 1 && past < step;
         past++)
        if (*observation_at(&plan->shape, so_far->observations, past) == *observation)
            fresh[so_far->actions[past]] = false;
    so_far->marked = true;
    return uniform_action(memchr(fresh, true, (size_t)actions) ? fresh : mask, actions, random);
}

static int32_t explore_dense(const player_plan *plan, double *scratch, episode *so_far,
                             const double *observation, random_stream *random)
{
    const refit *optimist = plan->request->optimist;
    const refit_pass *pass = refit_pass_at(optimist, so_far->length);
    const regression *fit = &refit_layer_at(optimist, so_far->length)->fit;
    state_view view = view_of(plan->map, observation, observation_mask(&plan->shape, observation),
                              (float *)(scratch + plan->map->width));
    int32_t choice = -1, ties = 0;
    double best = 0, its_leverage = 0;
    for (int32_t action = 0; action < plan->shape.actions; action++) {
        if (!view_offers(&view, action))
            continue;
        double leverage = regression_leverage(fit, &view, action, scratch);
        double value = view_dot(&view, action, pass->weights) +
                       pass->spread * leverage_root(leverage) + pass->prior * leverage;
        ties = choice < 0 || value > best ? 1 : ties + (value == best);
        if (choice < 0 || value > best || (value == best && random_below(random, ties) == 0)) {
            choice = action;
            best = value;
            its_leverage = leverage;
        }
    }
    so_far->marked |= its_leverage >= NOVEL_LEVERAGE;
    return choice;
}

/* The step comes from a hash, since the check splits episodes by their numbers' parity. */
static bool deviates(const player_plan *plan, const episode *so_far)
{
    uint64_t steps = (uint64_t)plan->request->deviation_period * (uint64_t)plan->horizon;
    return steps > 0 && hash_bytes(0, &so_far->number, sizeof so_far->number) % steps ==
                            (uint64_t)so_far->length;
}

/* Approximate values have false peaks, on which a fixed plan would sit out its episode. So half of
 * the episodes make dashes: one random action, held for 1, 2, 4 ... steps. Returns -1 outside one.
 */
static int32_t dash_action(const player_plan *plan, const episode *so_far, const bool *mask)
{
    uint64_t own = hash_bytes(plan->seed, &so_far->number, sizeof so_far->number);
    double chance = own >> 63 ? DASH_CHANCE * so_far->length / plan->horizon : 0;
    for (int32_t length = LONGEST_DASH; length > 0; length /= 2) {
        int32_t stretch[] = {length, so_far->length / length};
        uint64_t draw = hash_bytes(own, stretch, sizeof stretch);
        int32_t action = (int32_t)((uint32_t)draw % (uint32_t)plan->shape.actions);
        if ((double)(draw >> 32) < chance * 0x1p32 && (!mask || mask[action]))
            return action;
    }
    return -1;
}

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    (void)group;
    const player_plan *plan = context;
    const batch *request = plan->request;
    const bool *mask = observation_mask(&plan->shape, observation);
    if ((!request->optimist && !request->policy) || deviates(plan, so_far))
        return uniform_action(mask, plan->shape.actions, random);
    if (request->optimist && plan->map->spec.kind == OPSDP_ONE_HOT)
        return explore_table(plan, scratch, so_far, observation, random);
    if (!request->optimist)
        return policy_choose(request->policy, observation, so_far->length, mask);
    int32_t dash = request->optimist->approximate ? dash_action(plan, so_far, mask) : -1;
    return dash >= 0 ? dash : explore_dense(plan, scratch, so_far, observation, random);
}

static size_t action_bytes(int32_t length)
{
    return 8 * (((size_t)length + 1) / 2);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)scratch, (void)group;
    const player_plan *plan = context;
    size_t length = (size_t)played->length;
    buffer_append(out, &(episode_head){played->length, played->terminated, played->marked, 0},
                  sizeof(episode_head));
    buffer_append(out, played->observations, plan->shape.bytes * (length + !played->terminated));
    buffer_append(out, played->rewards, sizeof(double) * length);
    buffer_append(out, played->actions, sizeof(int32_t) * length);
    buffer_append(out, &(int32_t){0}, action_bytes(played->length) - sizeof(int32_t) * length);
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    (void)group;
    buffer *episodes = &((player_plan *)context)->episodes;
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
static opsdp_status play_some(const opsdp_learner *learner, player_plan *plan, int64_t wanted,
                              allowance left, sample_totals *totals, opsdp_error *error)
{
    int64_t copies = environment_copies(learner->world);
    wanted = (wanted + copies - 1) / copies * copies;
    sample_job job = learner_job(
        learner, MIN(wanted, left.whole ? left.whole : MIN(copies, left.episodes)), plan);
    job.first_episode = totals->episodes;
    job.step_limit = (int32_t)MIN(job.step_limit, left.vector_steps);
    if (plan->map)
        job.scratch_size = (sizeof(double) + sizeof(float) * plan->map->rows) * plan->map->width +
                           (size_t)plan->shape.actions;
    if (plan->request->optimist)
        job.agreement = hash_bytes(0, &plan->request->optimist->start_value, sizeof(double));
    job.act = act;
    job.record = record;
    job.take = take;
    return sample(learner->source, &job, totals, error);
}

static opsdp_status play_and_log(opsdp_learner *learner, transition_table *log, player_plan *plan,
                                 batch *request, opsdp_error *error)
{
    sample_totals totals = learner->totals;
    int64_t goal = totals.episodes + request->episodes, first_limited = INT64_MAX, step_limit = 0;
    while (totals.episodes < goal && first_limited == INT64_MAX) {
        allowance left = allowance_after(learner, &totals);
        if (left.episodes <= 0 || left.vector_steps <= 0)
            break;
        if (left.vector_steps < plan->horizon) {
            first_limited = totals.episodes;
            step_limit = left.vector_steps;
        }
        TRY(play_some(learner, plan, goal - totals.episodes, left, &totals, error));
    }
    int64_t number = learner->totals.episodes;
    learner->totals = totals;
    for (char *next = plan->episodes.data; number < totals.episodes; number++) {
        episode played;
        bool untried;
        next = unpack(&plan->shape, next, &played);
        TRY(transitions_add(log, &played, &untried, error));
        request->novel |= learner->world->features.kind == OPSDP_ONE_HOT ? untried : played.marked;
        if (number < first_limited || played.length < step_limit || played.terminated)
            moments_add(&request->returns, episode_return(&played, 0));
    }
    return OPSDP_OK;
}

opsdp_status play_batch(opsdp_learner *learner, transition_table *log, batch *request,
                        opsdp_error *error)
{
    player_plan plan = {request, learner->map, observation_shape_of(learner->world),
                        learner->options.seed, .horizon = learner_horizon(learner)};
    opsdp_status status = play_and_log(learner, log, &plan, request, error);
    buffer_free(&plan.episodes);
    return status;
}
