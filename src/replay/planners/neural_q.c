/* Learned features: a network trained from the replay buffer, whose last hidden layer is phi. */
#include <float.h>
#include <string.h>

#include "policy/policy.h"
#include "replay/planners/neural.h"

typedef struct neural_plan {
    const neural_state *state; /* NULL before there is enough to learn from */
    observation_shape shape;
    int head;
    double dither;
} neural_plan;

static void freeze_features(const neural_state *state, learned_map *frozen)
{
    int32_t units = state->net.units;
    const float *first = state->net.averages + first_layer_at(&state->net);
    memcpy(frozen->first, first, sizeof(float) * units);
    memcpy(frozen->second, state->net.averages + second_layer_at(),
           sizeof(float) * (1 + units) * units);
    for (int64_t k = 0, kept = 0; k < state->code.input_count; k++)
        if (state->code.inputs[k].scale != 0) {
            frozen->inputs[kept++] = state->code.inputs[k];
            memcpy(frozen->first + kept * units, first + (k + 1) * units, sizeof(float) * units);
        }
    if (frozen->layout.radices) {
        memcpy(frozen->layout.radices, state->code.layout.radices,
               sizeof(int64_t) * frozen->layout.count);
        layout_set_strides(&frozen->layout);
    }
}

opsdp_status neural_policy(const opsdp_learner *learner, const neural_state *state,
                           opsdp_policy **policy, opsdp_error *error)
{
    int32_t live = 0, units = state->net.units;
    for (int32_t k = 0; k < state->code.input_count; k++)
        live += state->code.inputs[k].scale != 0;
    feature_map *map;
    TRY(learned_map_create(&learner->world->features, state->code.layout.count, live, units, &map,
                           error));
    freeze_features(state, map->learned);
    opsdp_status status = policy_create_dense(map, learner_horizon(learner), 1, policy, error);
    feature_map_release(map);
    TRY(status);

    const float *bias = state->net.averages + output_layer_at(&state->net);
    for (int32_t action = 0; action < state->actions; action++) {
        double *weights = (*policy)->weights + action * (units + 1L);
        for (int64_t unit = 0; unit < units; unit++)
            weights[unit] =
                state->scale[REWARD_HEAD] *
                head_output(state, bias + (1 + unit) * state->net.outputs, REWARD_HEAD, action);
        weights[units] = head_value(state, bias, REWARD_HEAD, action);
    }
    (*policy)->reach = MAX(1, state->reach);
    (*policy)->objective = learner->goal;
    (*policy)->units = (score_units){1, NETWORK_WIDENING, state->offset, state->discount};
    return OPSDP_OK;
}

/* The share of the logged steps at which the policy's action has been taken in the same or in
 * nearby states. */
static double log_coverage(const neural_state *state, const replay_buffer *store,
                           const opsdp_policy *policy)
{
    double numbers[MAX_WIDTH], covered = 0, count = 0;
    for (int64_t row = 0; row < store->rows; row += 1 + store->rows / NETWORK_SAMPLES) {
        if (store->row[row].flags & FINAL_ROW)
            continue;
        replay_buffer_numbers(store, row, numbers);
        int32_t action = policy_choose(policy, numbers, store->row[row].step,
                                       replay_buffer_mask(store, row)),
                near = 0;
        for (int resolution = 1; resolution < RESOLUTIONS; resolution++)
            near += visits_at(&state->visits, &state->cells[row], resolution, action) *
                        COVERED_LEVERAGE >=
                    1;
        covered += 2 * near >= GRIDS;
        count++;
    }
    return covered / fmax(count, 1);
}

/* An endless task is judged by its steady state, which long random holds would keep disturbing. */
static double dither_for(const opsdp_learner *learner, const experience *seen)
{
    if (is_brief(seen->time))
        return BRIEF_DITHER;
    if (is_endless(learner->goal))
        return SPARSE_DITHER;
    return DENSE_DITHER +
           (SPARSE_DITHER - DENSE_DITHER) * reward_sparseness(&seen->store, learner->options.seed);
}

static opsdp_status make_plan(opsdp_learner *learner, experience *seen, plan_request request,
                              plan *made, opsdp_error *error)
{
    neural_plan *detail = NEW(&made->memory, neural_plan, 1);
    TRY(arena_status(&made->memory, error));
    *detail = (neural_plan){NULL, seen->store.shape,
                            request.purpose == FOR_COVERING ? NOVELTY_HEAD : REWARD_HEAD,
                            dither_for(learner, seen)};
    made->detail = detail;
    made->work = WORK_OF_STEP * ROUND_STEPS;
    if (request.purpose != FOR_ACTING && seen->store.steps < WARM_UP_STEPS)
        return OPSDP_OK;
    TRY(neural_prepare(learner, seen, error));
    TRY(neural_train(learner, seen, &request, error));
    const neural_state *state = detail->state = seen->own;
    made->start_value = state->level[REWARD_HEAD];
    made->scratch_size = sizeof(active_input) * (size_t)encoder_most_active(&state->code) +
                         activations_size(&state->net, 1);
    if (request.purpose != FOR_ACTING)
        return OPSDP_OK;
    TRY(neural_policy(learner, state, &made->policy, error));
    if (request.from_log)
        made->coverage = log_coverage(state, &seen->store, made->policy);
    return OPSDP_OK;
}

/* An episode that has come back to the very same observation, with no reward on the way, is in a
 * loop. This counts the actions that it has tried there, but for those whose outcome is known to
 * vary, which may be worth repeating. */
static void count_loops(const neural_plan *detail, const episode *so_far, const double *observation,
                        const visit_cells *cells, uint16_t *tried)
{
    const observation_shape *shape = &detail->shape;
    for (int32_t past = so_far->length - 1;
         past >= MAX(0, so_far->length - RECENT_STEPS) && !(so_far->rewards[past] > 0); past--) {
        int32_t action = so_far->actions[past];
        if (memcmp(observation_at(shape, so_far->observations, past), observation,
                   sizeof(double) * shape->numbers) == 0)
            tried[action] += !visits_outcome_varies(&detail->state->visits, cells, action);
    }
}

/* The best of the actions least tried in a loop, give or take the noise. Some episodes may loop, in
 * case waiting is right.
 */
static int32_t best_action(const neural_plan *detail, void *scratch, const episode *so_far,
                           const double *observation, random_stream *random)
{
    const neural_state *state = detail->state;
    const bool *mask = observation_mask(&detail->shape, observation);
    active_input *active = scratch;
    input_row row = {active, encode_observation(&state->code, observation, active)};
    visit_cells cells = visits_locate(&state->visits, row);
    row.count += encode_step(&state->code, so_far->length, active + row.count);
    activations kept = activations_in(&state->net, 1, active + encoder_most_active(&state->code));
    network_forward(&state->net, state->net.averages, &row, 1, &kept);

    float novelty[MAX_ACTIONS];
    uint16_t tried[MAX_ACTIONS];
    memset(tried, 0, sizeof *tried * state->actions);
    bool covering = detail->head == NOVELTY_HEAD;
    if (covering)
        visits_novelty(&state->visits, &cells, state->actions, novelty);
    if (covering || hash_bytes(0, &so_far->number, sizeof so_far->number) % LOOPING_PERIOD != 0)
        count_loops(detail, so_far, observation, &cells, tried);
    int32_t best = -1;
    double highest = 0;
    for (int32_t action = 0; action < state->actions; action++) {
        double value = covering
                           ? head_value(state, kept.outputs, NOVELTY_HEAD, action) + novelty[action]
                           : head_output(state, kept.outputs, REWARD_HEAD, action);
        if (!covering) /* Gumbel noise, which makes the choice a Boltzmann draw */
            value -= TEMPERATURE * sqrt(state->noise) * log(-log(DBL_MIN + random_uniform(random)));
        if ((!mask || mask[action]) && (best < 0 || tried[action] < tried[best] ||
                                        (tried[action] == tried[best] && value > highest))) {
            best = action;
            highest = value;
        }
    }
    return best;
}

/* Temporally extended epsilon-greedy: a random action is held for n steps or more with a chance of
 * about 1 / n. */
static int32_t explore(const plan *made, void *scratch, episode *so_far, const double *observation,
                       random_stream *random)
{
    const neural_plan *detail = made->detail;
    const bool *mask = observation_mask(&detail->shape, observation);
    int32_t step = so_far->length;
    so_far->marked = true;
    if (step < so_far->held_until && (!mask || mask[so_far->actions[step - 1]]))
        return so_far->actions[step - 1];
    if (detail->state && random_uniform(random) >= detail->dither)
        return best_action(detail, scratch, so_far, observation, random);
    so_far->held_until =
        step + (int32_t)fmin(HOLD_SCALE / (1 - random_uniform(random)), LONGEST_NETWORK_HOLD);
    return uniform_action(mask, detail->shape.actions, random);
}

static bool describe(const experience *seen, json_t *report)
{
    const neural_state *state = seen->own;
    json_t *verdict = state && state->tested_at ? json_pack("{s:b, s:I}", "linear", state->linear,
                                                            "steps", (json_int_t)state->tested_at)
                                                : json_null();
    return json_object_set_new(report, "misfit_test", verdict) == 0;
}

const planner neural_q_planner = {"neural-q",
                                  make_plan,
                                  explore,
                                  neural_test,
                                  .serialise = neural_serialise,
                                  .describe = describe,
                                  .release = neural_release};
