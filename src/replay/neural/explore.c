#include "replay/neural/explore.h"

#include <float.h>
#include <string.h>

#include "core/hash.h"
#include "core/params.h"
#include "model/heads/joint.h"
#include "replay/neural/round.h"
#include "sample/sampler.h"

size_t explorer_scratch_size(const explorer *self)
{
    return sizeof(active_input) *
           (size_t)(2L * encoder_most_active(self->code) + part_count(&self->shape));
}

int explorer_role(const explorer *self)
{
    return self->shape.parts && self->signal == REWARD ? ACTOR : CRITIC;
}

/* An episode that has come back to the very same observation, with no reward on the way, is in a
 * loop. This counts the actions that it has tried there, but for those whose outcome is known to
 * vary, which may be worth repeating. */
static void count_loops(const explorer *self, const episode *so_far, const double *observation,
                        const visit_cells *cells, uint16_t *tried)
{
    const observation_shape *shape = &self->shape;
    for (int32_t past = so_far->length - 1;
         past >= MAX(0, so_far->length - RECENT_STEPS) && !(so_far->rewards[past] > 0); past--) {
        int32_t action = so_far->actions[past];
        if (memcmp(observation_at(shape, so_far->observations, past), observation,
                   sizeof(double) * shape->numbers) == 0)
            tried[action] += !visits_outcome_varies(self->visits, cells, action);
    }
}

/* Scores whose highest is a Boltzmann draw from the rewards' values, or is the most novel action.
 */
static void score_actions(const explorer *self, const float *outputs, const visit_cells *cells,
                          random_stream *random, float *scores)
{
    int32_t actions = self->shape.actions;
    const snapshot *weights = &self->weights;
    outputs += (int64_t)self->signal * joint_outputs(actions);
    if (self->signal == NOVELTY)
        visits_novelty(self->visits, cells, actions, scores);
    for (int32_t action = 0; action < actions; action++)
        if (self->signal == NOVELTY)
            scores[action] += (float)weights->novelty.scale * joint_value(outputs, action);
        else
            scores[action] =
                joint_value(outputs, action) - (float)(self->how.temperature * weights->residual *
                                                       log(-log(DBL_MIN + random_uniform(random))));
}

static int32_t encode_now(const explorer *self, const episode *so_far, const double *observation,
                          active_input *active)
{
    double view[MAX_WIDTH];
    return encode_observation(
        self->code, episode_view(self->past, &self->shape, so_far, observation, view), active);
}

/* The best of the actions least tried in a loop. */
static int32_t best_action(const explorer *self, active_input *active, const episode *so_far,
                           const double *observation, random_stream *random)
{
    input_row row = {active, encode_now(self, so_far, observation, active)};
    visit_cells cells = visits_locate(self->visits, present_inputs(self->code, row));
    row.count += encode_step(self->code, so_far->length, active + row.count);
    float outputs[SIGNALS * (1 + MAX_ACTIONS)], scores[MAX_ACTIONS];
    network_apply(&self->weights.net, self->weights.weights, NULL, &row, outputs);
    score_actions(self, outputs, &cells, random, scores);

    uint16_t tried[MAX_ACTIONS];
    memset(tried, 0, sizeof *tried * self->shape.actions);
    if (self->signal == NOVELTY ||
        hash_bytes(0, &so_far->number, sizeof so_far->number) % self->how.loop_period != 0)
        count_loops(self, so_far, observation, &cells, tried);
    const bool *mask = observation_mask(&self->shape, observation);
    int32_t best = -1;
    for (int32_t action = 0; action < self->shape.actions; action++)
        if ((!mask || mask[action]) &&
            (best < 0 || tried[action] < tried[best] ||
             (tried[action] == tried[best] && scores[action] > scores[best])))
            best = action;
    return best;
}

static input_row inputs_now(const explorer *self, active_input *active, const episode *so_far,
                            const double *observation)
{
    int32_t count = encode_now(self, so_far, observation, active);
    return (input_row){active, count + encode_step(self->code, so_far->length, active + count)};
}

static void draw_from_actor(const explorer *self, active_input *active, const episode *so_far,
                            const double *observation, random_stream *random)
{
    input_row row = inputs_now(self, active, so_far, observation);
    float outputs[MAX_PART_INPUTS + MAX_PARTS], noise[MAX_PARTS];
    network_apply(&self->weights.net, self->weights.weights, NULL, &row, outputs);
    actor_noise(self->shape.parts, random, noise);
    actor_draw(self->shape.parts, outputs, observation_mask(&self->shape, observation), noise,
               episode_parts(&self->shape, so_far, so_far->length));
}

/* Takes whichever of a few random actions the critic expects to lead to most novelty. */
static void seek_novelty(const explorer *self, active_input *active, const episode *so_far,
                         const double *observation, random_stream *random)
{
    const action_parts *parts = self->shape.parts;
    input_row seen = inputs_now(self, active, so_far, observation);
    float outputs[MAX_NETWORK_WIDTH], highest = 0;
    double action[MAX_PARTS];
    for (int32_t k = 0; k < self->how.actor.candidates; k++) {
        parts_draw_uniform(parts, observation_mask(&self->shape, observation), random, action);
        input_row row = critic_inputs(parts, action, seen, active + seen.count);
        network_apply(&self->weights.net, self->weights.weights, NULL, &row, outputs);
        if (k > 0 && !(outputs[NOVELTY] > highest))
            continue;
        highest = outputs[NOVELTY];
        memcpy(episode_parts(&self->shape, so_far, so_far->length), action,
               sizeof *action * parts->count);
    }
}

/* Repeats the last action, unless the mask now forbids it. */
static bool can_hold(const observation_shape *shape, const episode *so_far, const bool *mask)
{
    int32_t step = so_far->length;
    if (!shape->parts)
        return !mask || mask[so_far->actions[step - 1]];
    double *action = episode_parts(shape, so_far, step);
    memcpy(action, episode_parts(shape, so_far, step - 1), sizeof *action * part_count(shape));
    return parts_flaw(shape->parts, mask, action) < 0;
}

/* Temporally extended epsilon-greedy: a random action is held for n steps or more with a chance of
 * 1 / n. An actor explores by its own noise, and holds actions only where it seeks no rewards. */
int32_t explorer_act(const explorer *self, void *scratch, episode *so_far,
                     const double *observation, random_stream *random)
{
    const observation_shape *shape = &self->shape;
    int32_t step = so_far->length;
    if (step < so_far->held_until && can_hold(shape, so_far, observation_mask(shape, observation)))
        return so_far->actions[step - 1];
    bool trained = self->weights.weights != NULL;
    if (trained && explorer_role(self) == ACTOR) {
        draw_from_actor(self, scratch, so_far, observation, random);
        return 0;
    }
    if (trained && !shape->parts && random_uniform(random) >= self->how.epsilon)
        return best_action(self, scratch, so_far, observation, random);
    /* Long holds would fill an actor's first data with states from which nothing can be done. */
    int32_t longest = trained || !shape->parts ? self->how.longest_hold : 2;
    so_far->held_until = step + (int32_t)fmin(1 / (1 - random_uniform(random)), longest);
    if (!trained || !shape->parts)
        return act_at_random(shape, so_far, observation, random);
    seek_novelty(self, scratch, so_far, observation, random);
    return 0;
}
