#include "replay/planners/log_choice.h"

#include <string.h>

#include "core/kernels.h"
#include "core/limits.h"
#include "estimate/value_fit.h"
#include "features/learned_map.h"
#include "replay/neural/targets.h"
#include "replay/planners/log_heads.h"

enum {
    FEWEST_EPISODES = 50, /* for any to be held out */
    FEWEST_STEPS = 400,
    MOST_INPUTS = 256,      /* of a ridge fit in the network's inputs */
    MOST_SAMPLED = 1 << 26, /* numbers in the sample's features */
    MOST_SQUARES = 1 << 23  /* numbers in the actions' Gram matrices */
};

/* In steps. The first also serves fitted Q-iteration, and a log with nothing held out. */
static const double RIDGES[] = {30, 3, 300, 3000, INFINITY, SPARSE_RIDGE};

/* What the candidates are made from. Starts as {0}. */
typedef struct workshop {
    arena memory;
    const opsdp_policy *trained;
    log_sample sample;
    bool bounded;                 /* no policy can make its episodes long */
    head_features hidden, inputs; /* the latter has no map if there are too many, or none */
    log_head head;
    opsdp_policy *candidates[LOG_POLICY_KINDS];
} workshop;

static void workshop_free(workshop *work)
{
    for (int kind = 0; kind < LOG_POLICY_KINDS; kind++)
        opsdp_policy_free(work->candidates[kind]);
    feature_map_release(work->inputs.map);
    arena_free(&work->memory);
}

static bool heads_fit(const replay_buffer *store, int64_t width)
{
    return store->shape.actions * width * width <= MOST_SQUARES;
}

opsdp_status log_hold_out(arena *owner, const opsdp_learner *learner, const replay_buffer *store,
                          const recipe *how, bool **held_out, opsdp_error *error)
{
    *held_out = NULL;
    if (store->episodes < FEWEST_EPISODES || store->steps < FEWEST_STEPS)
        return OPSDP_OK;
    *held_out = NEW(owner, bool, store->rows);
    TRY(arena_status(owner, error));
    random_stream random = random_open(learner->options.seed, RANDOM_EVALUATION, 1);
    /* One of each few in a row, so that a later log leaves the choice among earlier ones alone. */
    for (int64_t first = 0; first + how->log_hold_period <= store->episodes;
         first += how->log_hold_period) {
        row_window rows =
            replay_buffer_episode(store, first + random_below(&random, how->log_hold_period));
        memset(*held_out + rows.first, true, (size_t)rows.count);
    }
    return OPSDP_OK;
}

static opsdp_status draw_sample(workshop *work, const bool *held_out, opsdp_error *error)
{
    log_sample *sample = &work->sample;
    const replay_buffer *store = sample->store;
    const feature_map *map = work->trained->features;
    double share = MOST_SAMPLED / (double)store->steps /
                   (map->width + MIN(map->learned->net.inputs, MOST_INPUTS));
    sample->id = NEW(&work->memory, int64_t, store->rows);
    sample->fitted = NEW(&work->memory, bool, store->rows);
    sample->held = NEW(&work->memory, bool, store->rows);
    TRY(arena_status(&work->memory, error));
    random_stream random = random_open(0, RANDOM_EVALUATION, 2);
    for (int64_t number = 0; number < store->episodes; number++) {
        row_window rows = replay_buffer_episode(store, number);
        if (random_uniform(&random) >= share && number > 0)
            continue;
        for (int32_t i = 0; i < rows.count; i++) {
            bool final = i + 1 == rows.count, held = held_out && held_out[rows.first];
            if (final && nothing_follows(sample->how, &rows.row[i]))
                continue;
            sample->fitted[sample->count] = !final && !held;
            sample->held[sample->count] = !final && held;
            sample->id[sample->count++] = rows.first + i;
        }
    }
    sample->values = NEW(&work->memory, double, sample->count);
    sample->targets = NEW(&work->memory, double, sample->count);
    return arena_status(&work->memory, error);
}

static bool is_step(const log_sample *sample, int64_t i)
{
    return sample->fitted[i] || sample->held[i];
}

static bool goes_on(const log_sample *sample, int64_t i)
{
    return !nothing_follows(sample->how,
                            replay_buffer_window(sample->store, sample->id[i], 2).row + 1);
}

static void set_targets(log_sample *sample, bool less_own_value)
{
    for (int64_t i = 0; i < sample->count; i++)
        if (is_step(sample, i))
            sample->targets[i] =
                sample_row(sample, i)->reward - (less_own_value ? sample->values[i] : 0) +
                (goes_on(sample, i) ? sample->how->discount * sample->values[i + 1] : 0);
}

static double score_of(const head_features *features, int64_t i, const double *weights,
                       int64_t action)
{
    return kernel_dot(features->rows + i * features->width, weights + action * features->width,
                      features->width);
}

static int32_t best_action(const head_features *features, int64_t i, const double *scores)
{
    const bool *mask = replay_buffer_mask(features->sample->store, features->sample->id[i]);
    int32_t best = 0;
    double highest = -INFINITY;
    for (int32_t action = 0; action < features->actions; action++) {
        double score = !mask || mask[action] ? score_of(features, i, scores, action) : -INFINITY;
        best = score > highest ? action : best;
        highest = MAX(score, highest);
    }
    return best;
}

/* The network's values have its penalty in them. This moves them all by as much as makes the TD
 * errors of its own actions sum to 0. */
static opsdp_status take_network_values(workshop *work, opsdp_error *error)
{
    log_sample *sample = &work->sample;
    const opsdp_policy *policy = work->trained;
    bool *own = NEW(&work->memory, bool, sample->count);
    TRY(arena_status(&work->memory, error));
    for (int64_t i = 0; i < sample->count; i++) {
        const buffer_row *row = sample_row(sample, i);
        int32_t action = best_action(&work->hidden, i, policy->weights);
        own[i] = sample->fitted[i] && action == row->action;
        sample->values[i] =
            score_of(&work->hidden, i, policy->weights, action) +
            policy->units.offset *
                discounted_steps(policy->units.discount, MAX(1, policy->reach - row->step));
    }
    set_targets(sample, true);
    double errors = 0, ends = 0;
    for (int64_t i = 0; i < sample->count; i++)
        if (own[i]) {
            errors += sample->targets[i];
            ends += 1 - sample->how->discount * goes_on(sample, i);
        }
    for (int64_t i = 0; ends > 0 && i < sample->count; i++)
        sample->values[i] += errors / ends;
    return OPSDP_OK;
}

/* Fitted Q-iteration in the hidden layer. Caution picks each action, and is no part of its value.
 */
static opsdp_status iterate_values(workshop *work, int32_t sweeps, opsdp_error *error)
{
    log_sample *sample = &work->sample;
    const moments *rewards = &sample->store->rewards;
    log_head *head = &work->head;
    TRY(log_head_create(&work->memory, &work->hidden, head, error));
    for (int32_t sweep = 0; sweep < sweeps; sweep++) {
        set_targets(sample, false);
        TRY(sweep ? log_head_refit(head, error) : log_head_fit(head, RIDGES[0], error));
        if (sweep == 0)
            TRY(log_head_add_caution(head, error));
        double low = INFINITY, high = -INFINITY;
        for (int64_t i = 0; i < sample->count; i++)
            if (sample->fitted[i]) {
                low = fmin(low, fmin(sample->targets[i], rewards->least));
                high = fmax(high, fmax(sample->targets[i], rewards->most));
            }
        for (int64_t i = 0; i < sample->count; i++) {
            int32_t action = best_action(&work->hidden, i, head->scores);
            sample->values[i] =
                fmax(low, fmin(score_of(&work->hidden, i, head->weights, action), high));
        }
    }
    return OPSDP_OK;
}

/* Features that are the network's inputs as they stand. */
static opsdp_status make_input_features(workshop *work, opsdp_error *error)
{
    const feature_map *trained = work->trained->features;
    const model *from = trained->learned;
    network net = {.inputs = from->net.inputs};
    if (net.inputs == 0 || net.inputs > MOST_INPUTS ||
        !heads_fit(work->sample.store, net.inputs + 1))
        return OPSDP_OK;
    network_add(&net, &dense_layer, net.inputs);
    TRY(learned_map_create(&trained->spec, from->layout.count, &net, &work->inputs.map, error));
    model *own = work->inputs.map->learned;
    memcpy(own->inputs, from->inputs, sizeof *own->inputs * net.inputs);
    for (int64_t j = 0; j < net.inputs; j++)
        own->weights[(1 + j) * net.inputs + j] = 1;
    if (own->layout.radices) {
        memcpy(own->layout.radices, from->layout.radices, sizeof(int64_t) * from->layout.count);
        layout_set_strides(&own->layout);
    }
    return head_features_make(&work->memory, &work->sample, work->inputs.map, &work->inputs, error);
}

/* Leaves targets that are advantages, or rewards if no step leads to another. */
static opsdp_status open_workshop(workshop *work, const bool *held_out, opsdp_error *error)
{
    log_sample *sample = &work->sample;
    const replay_buffer *store = sample->store;
    TRY(draw_sample(work, held_out, error));
    TRY(head_features_make(&work->memory, sample, work->trained->features, &work->hidden, error));
    int64_t steps = 0, ends = 0;
    for (int64_t i = 0; i < sample->count; i++) {
        steps += is_step(sample, i);
        ends += is_step(sample, i) && !goes_on(sample, i);
    }
    int32_t horizon = sample->how->horizon;
    work->bounded = ends == steps || (horizon > 0 && horizon <= LONG_HORIZON);
    if (ends < steps)
        TRY(take_network_values(work, error));
    if (ends < steps && steps <= LONG_HORIZON * ends)
        TRY(iterate_values(work, MIN(store->ends.longest, LONG_HORIZON), error));
    set_targets(sample, true);
    return OPSDP_OK;
}

static opsdp_status fit_head(workshop *work, log_choice choice, opsdp_error *error)
{
    const head_features *features = choice.on_inputs ? &work->inputs : &work->hidden;
    if (work->head.features != features)
        TRY(log_head_create(&work->memory, features, &work->head, error));
    return log_head_fit(&work->head, RIDGES[choice.ridge], error);
}

/* Each action's mean score over the fitted steps becomes its score everywhere. */
static void score_constants(const log_head *head, double *scores)
{
    const head_features *features = head->features;
    int64_t width = features->width;
    for (int64_t action = 0; action < features->actions; action++)
        for (int64_t other = 0; other < features->actions; other++)
            for (int64_t j = 0; j < width; j++)
                scores[(action + 1) * width - 1] +=
                    head->scores[action * width + j] *
                    features->grams[(other + 1) * width * width - width + j];
}

/* Makes one candidate from the head as it is. The network's and the copy need one on the hidden
 * layer only if their values are to be read. */
static opsdp_status make_candidate(workshop *work, log_policy_kind kind, opsdp_error *error)
{
    const opsdp_policy *trained = work->trained;
    const head_features *features =
        kind == NETWORK_POLICY || kind == COPIED_POLICY ? &work->hidden : work->head.features;
    TRY(policy_create_dense(features->map, trained->horizon, 1, &work->candidates[kind], error));
    opsdp_policy *policy = work->candidates[kind];
    policy->reach = trained->reach;
    policy->objective = trained->objective;
    policy->units = (score_units){1, 0, 0, trained->units.discount};
    size_t size = sizeof(double) * features->actions * features->width;
    if (kind == COPIED_POLICY)
        return head_imitate(features, policy->weights, error);
    if (kind == CONSTANT_POLICY)
        score_constants(&work->head, policy->weights);
    else
        memcpy(policy->weights, kind == RIDGE_POLICY ? work->head.scores : trained->weights, size);
    return OPSDP_OK;
}

/* The sample's held-out episodes, as a log. */
static opsdp_status gather_held_out(workshop *work, opsdp_episodes *log, opsdp_error *error)
{
    const log_sample *sample = &work->sample;
    const replay_buffer *store = sample->store;
    int64_t steps = 0, count = 0, width = store->shape.numbers;
    int64_t flags = replay_buffer_mask(store, 0) ? store->shape.actions : 0;
    for (int64_t i = 0; i < sample->count; i++) {
        steps += sample->held[i];
        count += sample->held[i] && sample_row(sample, i)->step == 0;
    }
    arena *owner = &work->memory;
    int32_t *lengths = NEW(owner, int32_t, count), *actions = NEW(owner, int32_t, steps);
    bool *terminated = NEW(owner, bool, count), *masks = NEW(owner, bool, (steps + count) * flags);
    double *observations = NEW(owner, double, (steps + count) * width),
           *rewards = NEW(owner, double, steps);
    TRY(arena_status(owner, error));
    *log = (opsdp_episodes){sizeof *log,          count,   lengths, terminated, observations,
                            flags ? masks : NULL, actions, rewards, NULL,       NULL};
    for (int64_t i = 0, step = 0, number = 0; i < sample->count; i++) {
        if (!sample->held[i])
            continue;
        const buffer_row *row = replay_buffer_window(store, sample->id[i], 2).row;
        bool last = row[1].flags & FINAL_ROW;
        for (int64_t k = 0; k <= last; k++) {
            replay_buffer_numbers(store, sample->id[i] + k,
                                  observations + (step + number + k) * width);
            if (flags > 0)
                memcpy(masks + (step + number + k) * flags,
                       replay_buffer_mask(store, sample->id[i] + k), (size_t)flags);
        }
        actions[step] = row->action;
        rewards[step++] = row->reward;
        lengths[number]++;
        terminated[number] = row->flags & TERMINATED;
        number += last;
    }
    return OPSDP_OK;
}

/* The favourite is the ridge fit where the horizon is short, and otherwise the
 * network. Another candidate must be clearly better. Gaps in the log count against each as their
 * worst, but for the network as favourite, whose penalty is there to keep it out of them. */
static opsdp_status compare(workshop *work, const opsdp_learner *learner, log_policy_kind *winner,
                            opsdp_error *error)
{
    log_policy_kind favourite = *winner = work->bounded ? RIDGE_POLICY : NETWORK_POLICY;
    opsdp_episodes log;
    TRY(gather_held_out(work, &log, error));
    if (log.count == 0)
        return OPSDP_OK;
    trial_log data;
    TRY(trial_log_open(&work->memory, learner->world, learner->goal, &log, work->sample.caller,
                       &data, error));
    double *actions = NEW(&work->memory, double, data.rows);
    TRY(arena_status(&work->memory, error));
    value_fit fits[LOG_POLICY_KINDS];
    for (int kind = 0; kind < LOG_POLICY_KINDS; kind++) {
        TRY(make_candidate(work, (log_policy_kind)kind, error));
        TRY(trial_ask_all(&data, &(opsdp_rule){.policy = work->candidates[kind]}, actions, error));
        opsdp_status status = value_fit_make(&work->memory, &data, actions, &fits[kind], error);
        if (status != OPSDP_OK) /* without values to compare, the favourite stands */
            return status == OPSDP_NUMERICS_FAILED ? OPSDP_OK : status;
    }
    const value_fit *usual = &fits[favourite];
    double bar = usual->estimate + usual->misfit - (work->bounded ? usual->gap_below : 0), best = 0;
    for (int kind = 0; kind < LOG_POLICY_KINDS; kind++) {
        double lead = fits[kind].estimate - fits[kind].gap_below - fits[kind].misfit - bar -
                      work->sample.how->log_evidence * value_fit_error(&data, &fits[kind], usual);
        if (lead > best) {
            best = lead;
            *winner = (log_policy_kind)kind;
        }
    }
    return OPSDP_OK;
}

opsdp_status log_choose(const opsdp_learner *learner, const replay_buffer *store, const recipe *how,
                        const opsdp_policy *trained, const bool *held_out, log_choice *choice,
                        opsdp_error *error)
{
    if (!heads_fit(store, trained->features->width))
        return OPSDP_OK;
    __attribute__((cleanup(workshop_free))) workshop work = {
        .trained = trained, .sample = {store, how, .caller = learner->source->workers->caller}};
    TRY(open_workshop(&work, held_out, error));
    TRY(make_input_features(&work, error));
    double least = INFINITY;
    for (int on_inputs = work.inputs.map != NULL; on_inputs >= 0; on_inputs--)
        for (int32_t ridge = 0; ridge < (int32_t)(sizeof RIDGES / sizeof *RIDGES); ridge++) {
            log_choice tried = {RIDGE_POLICY, on_inputs, ridge};
            if (!on_inputs && RIDGES[ridge] == SPARSE_RIDGE)
                continue; /* no one hidden unit stands out, as each has many like it */
            TRY(fit_head(&work, tried, error));
            if (work.head.held_error < least) {
                least = work.head.held_error;
                *choice = tried;
            }
        }
    if (!isfinite(least)) /* the rewards' squares overflow */
        return OPSDP_OK;
    TRY(fit_head(&work, *choice, error));
    TRY(log_head_add_caution(&work.head, error));
    TRY(compare(&work, learner, &choice->kind, error));
    if (choice->on_inputs && (choice->kind == NETWORK_POLICY || choice->kind == COPIED_POLICY))
        *choice = (log_choice){.kind = choice->kind};
    return OPSDP_OK;
}

opsdp_status log_apply_choice(const opsdp_learner *learner, const replay_buffer *store,
                              const recipe *how, log_choice choice, opsdp_policy **policy,
                              opsdp_error *error)
{
    if (!heads_fit(store, (*policy)->features->width))
        return OPSDP_OK;
    __attribute__((cleanup(workshop_free))) workshop work = {
        .trained = *policy, .sample = {store, how, .caller = learner->source->workers->caller}};
    TRY(open_workshop(&work, NULL, error));
    if (choice.on_inputs)
        TRY(make_input_features(&work, error));
    TRY(fit_head(&work, choice, error));
    if (!isfinite(work.head.deviation))
        return OPSDP_OK;
    if (choice.kind == RIDGE_POLICY || choice.kind == CONSTANT_POLICY)
        TRY(log_head_add_caution(&work.head, error));
    TRY(make_candidate(&work, choice.kind, error));

    opsdp_policy *made = work.candidates[choice.kind];
    const head_features *features = work.head.features;
    int64_t size = (int64_t)features->actions * features->width;
    double *state_value = NEW(&work.memory, double, features->width);
    made->value_weights = NEW(&made->memory, double, size);
    TRY(arena_status(&work.memory, error));
    TRY(arena_status(&made->memory, error));
    TRY(head_project(features, work.sample.values, state_value, error));
    for (int64_t j = 0; j < size; j++)
        made->value_weights[j] = work.head.weights[j] + state_value[j % features->width];
    opsdp_policy_free(*policy);
    *policy = policy_share(made);
    return OPSDP_OK;
}
