/* Learned features: the planner that trains a network, whose last hidden layer is phi. */
#include "policy/actor_policy.h"
#include "replay/neural/explore.h"
#include "replay/planners/log_choice.h"
#include "replay/planners/neural_state.h"

/* The share of an action's parts in which the policy is near the logged action: with the same
 * choice, or within a quarter of the range. */
static double nearness(const opsdp_policy *policy, const replay_buffer *store, int64_t id,
                       const double *observation, int32_t step)
{
    const action_parts *parts = store->shape.parts;
    const double *logged = replay_buffer_parts(store, id);
    double action[MAX_PARTS], near = 0;
    actor_choose(policy, observation, step, replay_buffer_mask(store, id), action);
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        near += fabs(action[i] - logged[i]) <= (part->choices ? 0 : (part->high - part->low) / 4);
    }
    return near / parts->count;
}

/* The share of the logged steps at which the policy's action has been taken in the same or in
 * nearby states. With parts, it is their mean nearness. */
static double log_coverage(const novelty_table *novelty, const replay_buffer *store,
                           const opsdp_policy *policy)
{
    double numbers[MAX_WIDTH], covered = 0, count = 0;
    for (int64_t id = 0; id < store->rows; id += 1 + store->rows / NETWORK_SAMPLES) {
        const buffer_row *row = replay_buffer_window(store, id, 1).row;
        if (row->flags & FINAL_ROW)
            continue;
        replay_buffer_view(store, NULL, id, numbers);
        if (policy->actor) {
            covered += nearness(policy, store, id, numbers, row->step);
            count++;
            continue;
        }
        int32_t action = policy_choose(policy, numbers, row->step, replay_buffer_mask(store, id));
        int32_t near = 0;
        for (int resolution = 1; resolution < RESOLUTIONS; resolution++)
            near += visits_at(&novelty->visits, &novelty->cells[id], resolution, action) *
                        COVERED_LEVERAGE >=
                    1;
        covered += 2 * near >= GRIDS;
        count++;
    }
    return covered / fmax(count, 1);
}

static opsdp_status train(opsdp_learner *learner, experience *seen, const plan_request *request,
                          const bool *held_out, bool closing, opsdp_error *error)
{
    neural_state *state = seen->own;
    trainer *learned = &state->learned;
    lesson given = {.how = &state->how,
                    .store = &seen->store,
                    .code = &state->code,
                    .novelty = &state->novelty,
                    .seed = learner->options.seed,
                    .reward_free_share = request->reward_free_share,
                    .progress = request->progress,
                    .from_log = request->from_log,
                    .closing = closing,
                    .held_out = held_out,
                    .workers = learner->source->workers};
    int64_t updates = learned->networks[CRITIC].updates;
    opsdp_status status = trainer_advance(learned, &given, &state->room, error);
    if (learned->networks[CRITIC].updates > 0)
        learner->loss = learned->noise;
    if (learned->networks[CRITIC].updates == updates || trainer_is_finite(learned))
        return status;
    neural_release(seen);
    return FAIL(error, OPSDP_NUMERICS_FAILED,
                "the network's weights stopped being finite after %.0f steps. The best policy so "
                "far is kept, and further learning starts a new network",
                (double)seen->store.steps);
}

/* Trains without some episodes, lets those choose the kind of policy, and then fits it to all. */
static opsdp_status plan_from_log(opsdp_learner *learner, experience *seen, plan *made,
                                  opsdp_error *error)
{
    const neural_state *state = seen->own;
    const replay_buffer *store = &seen->store;
    bool *held_out;
    log_choice choice = {0};
    TRY(log_hold_out(&made->memory, learner, store, &state->how, &held_out, error));
    TRY(train(learner, seen, &made->request, held_out, false, error));
    if (held_out) {
        TRY(neural_policy(learner, state, &made->policy, error));
        TRY(log_choose(learner, store, &state->how, made->policy, held_out, &choice, error));
        opsdp_policy_free(made->policy);
        made->policy = NULL;
        TRY(train(learner, seen, &made->request, NULL, true, error));
    }
    TRY(neural_policy(learner, state, &made->policy, error));
    TRY(log_apply_choice(learner, store, &state->how, choice, &made->policy, error));
    made->coverage = log_coverage(&state->novelty, store, made->policy);
    return OPSDP_OK;
}

static opsdp_status make_plan(opsdp_learner *learner, experience *seen, plan_request request,
                              plan *made, opsdp_error *error)
{
    explorer *player = NEW(&made->memory, explorer, 1);
    TRY(arena_status(&made->memory, error));
    *player = (explorer){neural_recipe(learner, seen), seen->store.shape,
                         .signal = request.purpose == FOR_COVERING ? NOVELTY : REWARD};
    made->detail = player;
    made->work = WORK_OF_STEP * player->how.round_steps;
    made->leg_steps = player->how.round_steps;
    made->request = request;
    /* A budget of episodes says that those are what is scarce. */
    if (request.purpose == FOR_EXPLORING && !learner->ceiling.episodes &&
        request.progress < player->how.restarting_share)
        made->restart_after = player->how.restart_after;
    if (request.purpose != FOR_ACTING &&
        replay_buffer_all_steps(&seen->store) < player->how.warm_up)
        return OPSDP_OK;
    TRY(neural_prepare(learner, seen, error));
    const neural_state *state = seen->own;
    if (request.from_log && !seen->store.shape.parts && !seen->store.past &&
        seen->store.logged_steps == seen->store.steps)
        return plan_from_log(learner, seen, made, error);
    if (state->code.noted > 0)
        TRY(train(learner, seen, &request, NULL, false, error));
    made->start_value = state->learned.statistics[REWARD].level;
    if (request.purpose == FOR_ACTING) {
        TRY(neural_policy(learner, state, &made->policy, error));
        if (seen->store.past)
            made->policy->past = past_copy(&made->policy->memory, seen->store.past);
        TRY(arena_status(&made->policy->memory, error));
        if (request.from_log)
            made->coverage = log_coverage(&state->novelty, &seen->store, made->policy);
        return OPSDP_OK;
    }
    player->weights.weights =
        NEW(&made->memory, float, state->learned.networks[explorer_role(player)].net.size);
    TRY(arena_status(&made->memory, error));
    trainer_snapshot(&state->learned, explorer_role(player), &player->weights);
    player->how = state->how;
    player->code = &state->code;
    player->past = seen->store.past;
    player->visits = &state->novelty.visits;
    made->scratch_size = explorer_scratch_size(player);
    return OPSDP_OK;
}

/* The inputs and the counts of visits stay as they were when the plan was made. */
static opsdp_status train_within(opsdp_learner *learner, experience *seen, plan *made,
                                 double progress, opsdp_error *error)
{
    explorer *player = (explorer *)made->detail;
    neural_state *state = seen->own;
    if (!player->weights.weights)
        return OPSDP_OK;
    if (!state->trained_in_batch)
        TRY(trainer_copy(&state->before_batch, &state->learned, error));
    state->trained_in_batch = true;
    TRY(novelty_locate(&state->novelty, &state->code, &seen->store, error));
    made->request.progress = progress;
    TRY(train(learner, seen, &made->request, NULL, false, error));
    trainer_snapshot(&state->learned, explorer_role(player), &player->weights);
    made->start_value = state->learned.statistics[REWARD].level;
    return OPSDP_OK;
}

static void end_batch(experience *seen, bool kept)
{
    neural_state *state = seen->own;
    if (!state)
        return;
    if (state->trained_in_batch && !kept) {
        trainer undone = state->learned;
        state->learned = state->before_batch;
        state->before_batch = undone;
    }
    state->trained_in_batch = false;
}

static bool can_wait(const opsdp_learner *learner, const experience *seen, int64_t settled_steps)
{
    int64_t warm_up = neural_recipe(learner, seen).warm_up - seen->store.dropped.steps;
    return settled_steps >= warm_up || seen->store.steps < warm_up;
}

static int32_t explore(const plan *made, void *scratch, episode *so_far, const double *observation,
                       random_stream *random)
{
    so_far->marked = true;
    return explorer_act(made->detail, scratch, so_far, observation, random);
}

/* The recipe, with the network's branches if it has any. NULL if memory ran out. */
static json_t *describe_recipe(const recipe *how, const neural_state *state)
{
    json_t *fields = recipe_describe(how), *list = NULL;
    bool fine = fields != NULL;
    for (int32_t i = 0; fine && state && i < state->channels.branches.count; i++) {
        const branch *one = &state->channels.branches.each[i];
        int32_t patch = state->channels.arrays.each[state->channels.sources[i]].patch;
        if (i == 0)
            fine = json_object_set_new(fields, "branches", list = json_array()) == 0;
        fine = fine && json_array_append_new(list, json_pack("{s:s, s:i, s:i, s:i, s:i}", "kind",
                                                             one->kind->name, "height", one->height,
                                                             "width", one->width, "channels",
                                                             one->channels, "patch", patch)) == 0;
    }
    if (!fine)
        json_decref(fields);
    return fine ? fields : NULL;
}

static bool describe(const opsdp_learner *learner, const experience *seen, json_t *report)
{
    const neural_state *state = seen->own;
    recipe how = neural_recipe(learner, seen);
    bool trained = state && state->learned.networks[CRITIC].updates > 0;
    if (trained)
        how.units = state->learned.networks[CRITIC].net.layers->outputs;
    json_t *verdict = state && state->tested_at ? json_pack("{s:b, s:I}", "linear", state->linear,
                                                            "steps", (json_int_t)state->tested_at)
                                                : json_null();
    return json_object_set_new(report, "misfit_test", verdict) == 0 &&
           json_object_set_new(report, "follow", json_real(how.trace)) == 0 &&
           json_object_set_new(report, "recipe", describe_recipe(&how, state)) == 0 &&
           json_object_set_new(report, "loss",
                               trained ? json_real(state->learned.noise) : json_null()) == 0;
}

static const within_episodes TRAINING = {train_within, end_batch, can_wait};

const planner neural_q_planner = {"neural-q",
                                  make_plan,
                                  explore,
                                  neural_test,
                                  .within = &TRAINING,
                                  .serialise = neural_serialise,
                                  .describe = describe,
                                  .release = neural_release,
                                  .drop_rows = neural_drop_rows};
