/* One-hot features: dynamic programming on the counts. Every function is linear in these features,
 * so none of their bonuses needs truncating. */
#include <string.h>

#include "policy/listing.h"
#include "replay/planners/replay_misfit.h"

/* Returns the residual deviation. Each repeated pair counts once in it: weighing by visits would
 * let a few quiet pairs hide the noise of the rest. */
static double fit_table(backup *work, const transition_layer *layer, const regression *fit)
{
    regression_solve(fit, work->sums, work->fitted);
    double variances = 0, repeated = 0;
    for (int64_t pair = 0; pair < fit->blocks; pair++) {
        double count = layer->counts[pair], sum = work->sums[pair];
        if (count < 2)
            continue;
        variances += (work->squares[pair] * count - sum * sum) / (count * (count - 1));
        repeated++;
    }
    return sqrt(fmax(variances, 0) / fmax(repeated, 1));
}

static opsdp_status fit_pass(backup *work, int32_t step, refit_pass *pass, value_range *range,
                             opsdp_error *error)
{
    const transition_layer *layer = layer_at(work->result->log, step);
    double deviation = fit_table(work, layer, &refit_layer_at(work->result, step)->fit);
    if (!is_optimistic(work->request.purpose)) {
        pass->spread = -(work->request.from_log ? LOG_CAUTION : CAUTION) * deviation;
        pass->prior = range->bottom * work->ridge.own;
        return OPSDP_OK;
    }
    set_optimism(work, deviation, pass, range);
    pass->actions = NEW(&work->made->memory, uint16_t, states_count(&layer->states));
    return arena_status(&work->made->memory, error);
}

static bool was_tried(const transition_layer *layer, int32_t state)
{
    int32_t actions = layer->states.shape.actions;
    for (int32_t action = 0; action < actions; action++)
        if (layer->counts[(int64_t)state * actions + action] > 0)
            return true;
    return false;
}

/* What a plan from a log keeps beside its cautious values. Starts as {0}. */
typedef struct plain_values {
    double *pairs, *states; /* as the backup's, without caution; states[-1] is 0 */
    double *leads, *tries;  /* [actions]: over all passes, each one's lead on its state's mean */
} plain_values;

static opsdp_status plain_open(backup *work, plain_values *plain, opsdp_error *error)
{
    const transition_table *log = work->result->log;
    int64_t states = 0, actions = work->result->shape.actions;
    for (int32_t i = 0; i < log->layers; i++)
        states = MAX(states, states_count(&log->layer[i].states));
    *plain = (plain_values){
        NEW(&work->scratch, double, states *actions), NEW(&work->scratch, double, states + 1),
        NEW(&work->scratch, double, actions), NEW(&work->scratch, double, actions)};
    TRY(arena_status(&work->scratch, error));
    plain->states++;
    return OPSDP_OK;
}

/* Follows the pass that the backup has just made. An untried pair keeps its cautious value. */
static void plain_pass(const backup *work, const transition_layer *layer, plain_values *plain)
{
    const edge_key *keys = (const edge_key *)layer->edges.keys;
    int64_t actions = work->result->shape.actions;
    for (int64_t pair = 0; pair < states_pairs(&layer->states); pair++)
        plain->pairs[pair] = layer->counts[pair] > 0 ? 0 : work->action_values[pair];
    for (int32_t i = 0; i < layer->edges.count; i++) {
        int64_t pair = keys[i].state * actions + keys[i].action;
        plain->pairs[pair] +=
            (layer->sums[i].rewards * work->unit +
             layer->sums[i].count * work->discount * plain->states[keys[i].next_state]) /
            layer->counts[pair];
    }
    for (int64_t state = 0; state < states_count(&layer->states); state++) {
        const double *counts = layer->counts + state * actions,
                     *pairs = plain->pairs + state * actions;
        double sum = 0, count = 0;
        for (int64_t action = 0; action < actions; action++) {
            sum += counts[action] > 0 ? counts[action] * pairs[action] : 0;
            count += counts[action];
        }
        for (int64_t action = 0; action < actions; action++)
            if (counts[action] > 0) {
                plain->leads[action] += counts[action] * (pairs[action] - sum / count);
                plain->tries[action] += counts[action];
            }
        plain->states[state] =
            counts[work->greedy[state]] > 0 ? pairs[work->greedy[state]] : work->values[state];
    }
}

/* Gives each state that the log lacks the actions in the order of their overall leads. */
static void list_unseen_states(const plain_values *plain, listing *list)
{
    const feature_spec *spec = &list->features->spec;
    if ((double)spec->states * spec->actions > MOST_KEPT_VALUES)
        return;
    double leads[MAX_ACTIONS];
    int32_t best = 0;
    for (int32_t action = 0; action < spec->actions; action++) {
        leads[action] =
            plain->tries[action] > 0 ? plain->leads[action] / plain->tries[action] : -INFINITY;
        best = leads[action] > leads[best] ? action : best;
    }
    for (int64_t state = 0; state < spec->states; state++)
        if (key_set_find(&list->states, &state) < 0) {
            listing_note(list, state, 0, best);
            listing_rank(list, state, leads, NULL);
        }
}

/* The values of a large table are kept for its first steps only, and for the steps at which each
 * state was met, if `unpooled` says which those are. A state of which a group of steps knows
 * nothing acts there as it does at other steps. */
static void list_actions(const backup *work, const transition_table *unpooled, int32_t step,
                         bool rank, const plain_values *plain, listing *list)
{
    const transition_table *log = work->result->log;
    const transition_layer *layer = layer_at(log, step);
    const state_table *states = &layer->states;
    int32_t actions = states->shape.actions;
    bool all_valued = has_layer_for_each_step(log) || step == 0 ||
                      (step + 1.0) * (double)states_pairs(states) <= MOST_KEPT_VALUES;
    for (int32_t state = 0; state < states_count(states); state++) {
        bool met = log->layer_of && key_set_find(&layer_at(unpooled, step)->states.observations,
                                                 states_observation(states, state)) >= 0;
        if ((plain->pairs || (log->layers > 1 && log->layer_of && !met)) &&
            !was_tried(layer, state))
            continue;
        bool valued = all_valued || met;
        int64_t number = (int64_t)states_observation(states, state)[0];
        double values[MAX_ACTIONS];
        for (int32_t action = 0; (valued || rank) && action < actions; action++)
            values[action] = work->action_values[(int64_t)state * actions + action] / work->unit;
        listing_note(list, number, step, work->greedy[state]);
        if (rank)
            listing_rank(list, number, values, NULL);
        for (int32_t action = 0; valued && plain->pairs && action < actions; action++)
            values[action] = plain->pairs[(int64_t)state * actions + action] / work->unit;
        if (valued)
            listing_value(list, number, step, values);
    }
}

static opsdp_status make_plan(opsdp_learner *learner, experience *seen, plan_request request,
                              plan *made, opsdp_error *error)
{
    SCOPED_BACKUP(work) = {request, {TABLE_RIDGE, 0}, .bonuses = true};
    if (is_optimistic(request.purpose))
        work.ridge = optimistic_ridge(&request, &seen->log);
    SCRATCH_LISTING(list, learner->map);
    TRY(backup_open(learner, seen, &work, made, error));
    const transition_table *log = work.result->log;
    plain_values plain = {0};
    if (request.from_log)
        TRY(plain_open(&work, &plain, error));
    bool last = false;
    for (int32_t step = work.result->horizon - 1; !last; step--) {
        const transition_layer *layer = layer_at(log, step);
        TRY(backup_pass(&work, step, fit_pass, &last, error));
        if (plain.pairs)
            plain_pass(&work, layer, &plain);
        if (is_optimistic(request.purpose))
            memcpy(refit_pass_at(work.result, step)->actions, work.greedy,
                   sizeof *work.greedy * states_count(&layer->states));
        if (request.purpose == FOR_ACTING && (last || !work.stationary))
            list_actions(&work, &seen->log, work.stationary ? 0 : step,
                         last || layer_at(log, step - 1) != layer, &plain, &list);
    }
    backup_finish(&work);
    made->scratch_size = (size_t)learner->map->spec.actions;
    if (request.purpose != FOR_ACTING)
        return OPSDP_OK;
    if (plain.pairs)
        list_unseen_states(&plain, &list);
    TRY(listing_finish(&list, learner_horizon(learner), &made->policy, error));
    backup_label_policy(&work);
    return OPSDP_OK;
}

/* A plan that is fixed for an episode would repeat an untried action that changes nothing to the
 * end, and learn one pair. So pairs that the buffer lacks are drawn at random, each once an
 * episode.
 */
static int32_t explore(const plan *made, void *scratch, episode *so_far, const double *observation,
                       random_stream *random)
{
    const refit *optimist = made->detail;
    bool *fresh = scratch;
    int32_t step = so_far->length, actions = optimist->shape.actions;
    const transition_layer *layer = layer_at(optimist->log, step);
    const bool *mask = observation_mask(&optimist->shape, observation);
    int32_t state = key_set_find(&layer->states.observations, observation);
    const double *counts = state < 0 ? NULL : layer->counts + (int64_t)state * actions;
    int32_t planned = state < 0 ? -1 : refit_pass_at(optimist, step)->actions[state];
    bool known = planned >= 0 && counts[planned] > 0 && (!mask || mask[planned]);
    if (known && !so_far->marked)
        return planned;

    for (int32_t action = 0; action < actions; action++)
        fresh[action] = (!mask || mask[action]) && (!counts || counts[action] == 0);
    if (!memchr(fresh, true, (size_t)actions))
        return known ? planned : random_allowed(random, mask, actions);
    for (int32_t past = MAX(0, step - RECENT_STEPS);
         !has_layer_for_each_step(optimist->log) && past < step; past++)
        if (*observation_at(&optimist->shape, so_far->observations, past) == *observation)
            fresh[so_far->actions[past]] = false;
    so_far->marked = true;
    return random_allowed(random, memchr(fresh, true, (size_t)actions) ? fresh : mask, actions);
}

static opsdp_status test(opsdp_learner *learner, experience *seen, int32_t *misfit_step,
                         opsdp_error *error)
{
    SCOPED_PLAN(made);
    TRY(make_plan(learner, seen, (plan_request){.purpose = FOR_TESTING}, &made, error));
    return test_refit(learner, made.detail, false, misfit_step, error);
}

const planner tabular_planner = {"tabular",          make_plan, explore, test, .counts_pairs = true,
                                 .reads_table = true};
