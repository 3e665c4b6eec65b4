/* Fitted Q-iteration on a network. A round draws runs of consecutive rows from the buffer, works
 * out their targets with the weights as they are, and descends on them once, in random order:
 *
 *     G = r + discount * ((1 - trace) * V(x') + trace * G'),      y = G - widening * (V(x) - Q(x,
 * a)).
 *
 * G is the paper's real return, followed as far as the run goes (Peng's lambda-return). It is not
 * followed through reward-free episodes. The second term is advantage learning. */
#include "replay/planners/neural.h"

enum {
    RUNS = ROUND_ROWS / TILE, /* each run is one tile, whose last row serves only as a successor */
    TARGET_TASKS = 8
};

typedef struct example {
    input_row inputs;
    int32_t row; /* -1 if there is no example here */
    double targets[HEADS];
    double miss; /* of the reward head, before the round */
} example;

typedef struct round_work {
    neural_state *state;
    const replay_buffer *store;
    const plan_request *request;
    int64_t firsts[RUNS]; /* below 0 for a run that the buffer's start cuts short */
    example *examples;    /* [RUNS][TILE] */
    active_input *active; /* [RUNS][TILE * most] */
    size_t most, task_size;
    char *tasks; /* activations for each task, or for one batch */
    const example *batch[BATCH];
} round_work;

typedef struct row_values {
    double best, taken; /* of rewards */
    double novelty;     /* the best action's own, and all that follows it */
} row_values;

static row_values values_of(const round_work *work, int64_t row, const float *outputs)
{
    const neural_state *state = work->state;
    const bool *mask = replay_buffer_mask(work->store, row);
    float novelty[MAX_ACTIONS];
    visits_novelty(&state->visits, &state->cells[row], state->actions, novelty);
    row_values values = {-INFINITY,
                         head_value(state, outputs, REWARD_HEAD, work->store->row[row].action),
                         -INFINITY};
    for (int32_t action = 0; action < state->actions; action++) {
        if (mask && !mask[action])
            continue;
        double value = head_value(state, outputs, REWARD_HEAD, action);
        double later = novelty[action] + head_value(state, outputs, NOVELTY_HEAD, action);
        values.best = MAX(values.best, value);
        values.novelty = MAX(values.novelty, later);
    }
    return values;
}

/* What the next step's real return adds to its value. Where the network sees the step, that return
 * gets back what a poor action is estimated to lose; without the step, errors would feed on that.
 * A low return after a poor action says little of the greedy policy, and so counts for less. */
static double traced_news(const round_work *work, double onward, row_values next)
{
    const neural_state *state = work->state;
    double gap = next.best - next.taken, correction = state->reach > 0 ? 1 - NETWORK_WIDENING : 0;
    double news = onward - next.best + correction * gap;
    bool often_paid = (double)state->paid_steps >= RARELY_PAID * (double)work->store->steps;
    if (news < 0 && often_paid)
        news *= exp(-TRACE_FADING * gap / state->scale[REWARD_HEAD]);
    return work->request->trace * news;
}

/* Values here leave out the offset's part, so each reward loses the offset, and an early end loses
 * the offsets that were to come. An end must not look dull to novelty, or goals would be avoided.
 */
static void set_targets(const round_work *work, int64_t first, int32_t count,
                        const row_values *values, example *examples)
{
    const neural_state *state = work->state;
    double onward = 0;
    for (int32_t i = count - 2; i >= 0; i--) {
        const buffer_row *row = &work->store->row[first + i], *next = row + 1;
        if (row->flags & FINAL_ROW)
            continue;
        bool ends = nothing_follows(state, next);
        bool follows = i + 2 < count && !(next->flags & (FINAL_ROW | REWARD_FREE));
        double later = values[i + 1].best;
        if (ends)
            later = -state->offset *
                    discounted_steps(state->discount, MAX(0, state->reach - next->step));
        else if (follows)
            later += traced_news(work, onward, values[i + 1]);
        onward = row->reward - state->offset + state->discount * later;
        examples[i].row = (int32_t)(first + i);
        examples[i].targets[REWARD_HEAD] =
            onward - NETWORK_WIDENING * (values[i].best - values[i].taken);
        examples[i].miss = examples[i].targets[REWARD_HEAD] - values[i].taken;
        examples[i].targets[NOVELTY_HEAD] =
            ends ? state->level[NOVELTY_HEAD] : NOVELTY_DISCOUNT * values[i + 1].novelty;
    }
}

static void work_out_run(const round_work *work, int64_t run, const activations *kept)
{
    const neural_state *state = work->state;
    int64_t first = MAX(0, work->firsts[run]);
    int32_t count = (int32_t)(MIN(work->firsts[run] + TILE, work->store->rows) - first);
    example *examples = work->examples + run * TILE;
    active_input *active = work->active + run * TILE * work->most;
    input_row rows[TILE];
    row_values values[TILE];
    double numbers[MAX_WIDTH];
    for (int32_t i = 0; i < TILE; i++)
        examples[i].row = -1;
    for (int32_t i = 0; i < count; i++) {
        for (int resolution = 0; resolution < RESOLUTIONS; resolution++)
            __builtin_prefetch(state->visits.counts + state->cells[first + i].at[resolution]);
        replay_buffer_numbers(work->store, first + i, numbers);
        int32_t size = encode_observation(&state->code, numbers, active);
        size += encode_step(&state->code, work->store->row[first + i].step, active + size);
        examples[i].inputs = rows[i] = (input_row){active, size};
        active += size;
    }
    network_forward(&state->net, state->net.weights, rows, count, kept);
    for (int64_t i = 0; i < count; i++)
        values[i] = values_of(work, first + i, kept->outputs + i * state->net.outputs);
    set_targets(work, first, count, values, examples);
}

static void work_out_runs(void *context, int64_t task, int32_t worker)
{
    (void)worker;
    const round_work *work = context;
    activations kept =
        activations_in(&work->state->net, TILE, work->tasks + task * work->task_size);
    for (int64_t run = task * RUNS / TARGET_TASKS; run < (task + 1) * RUNS / TARGET_TASKS; run++)
        work_out_run(work, run, &kept);
}

/* Moves a head's units towards its targets' mean and deviation, and its weights so that its values
 * stay (PopArt). */
static void follow_targets(neural_state *state, int head, const example *const *examples,
                           int32_t count, double least_scale)
{
    double mean = 0, squares = 0, share = state->net.updates ? UNIT_SHARE : 1;
    for (int32_t i = 0; i < count; i++)
        mean += examples[i]->targets[head];
    mean /= count;
    for (int32_t i = 0; i < count; i++)
        squares += (examples[i]->targets[head] - mean) * (examples[i]->targets[head] - mean);
    double level = state->level[head] + share * (mean - state->level[head]);
    double scale =
        state->scale[head] + share * (sqrt(squares / count) + least_scale - state->scale[head]);
    float *layers[] = {state->net.weights, state->net.averages},
          ratio = (float)(state->scale[head] / scale);
    for (int k = 0; k < 2 && state->net.updates; k++) {
        float *layer = layers[k] + output_layer_at(&state->net) + head_at(state, head);
        for (int64_t unit = 0; unit <= state->net.units; unit++)
            for (int32_t j = 0; j <= state->actions; j++)
                layer[unit * state->net.outputs + j] *= ratio;
        layer[0] += (float)((state->level[head] - level) / scale);
    }
    state->level[head] = level;
    state->scale[head] = scale;
}

/* Moves the running mean of the reward head's squared misses, in its own units. */
static void note_misses(neural_state *state, const example *const *examples, int32_t count)
{
    double sum = 0;
    for (int32_t i = 0; i < count; i++)
        sum += fmin(LARGEST_MISS, pow(examples[i]->miss / state->scale[REWARD_HEAD], 2));
    state->noise += NOISE_SHARE * (sum / count - state->noise);
}

/* In a logged state, each action is pushed down by the policy's chance of it, and the logged one up
 * (conservative Q-learning). At rest, an action that the policy takes has lost the push times
 * 1 / its share of the log there, less 1: its leverage, as the network itself tells states apart.
 * The push fades as played steps come to outnumber the log's. */
static void add_penalty(const round_work *work, int32_t row, const float *outputs, float *errors)
{
    const neural_state *state = work->state;
    const bool *mask = replay_buffer_mask(work->store, row);
    int32_t logged = work->store->row[row].action, own = head_at(state, REWARD_HEAD) + 1;
    double miss = sqrt(state->noise) + LEAST_LOG_MISS, highest = outputs[own + logged], sum = 0;
    double logged_share = (double)work->store->logged_steps / (double)work->store->steps;
    double chances[MAX_ACTIONS], push = LOG_PUSH * miss * logged_share / BATCH;
    for (int32_t action = 0; action < state->actions; action++)
        if (!mask || mask[action])
            highest = MAX(highest, outputs[own + action]);
    for (int32_t action = 0; action < state->actions; action++) {
        double gap = (outputs[own + action] - highest) / (LOG_TEMPERATURE * miss);
        sum += chances[action] = !mask || mask[action] || action == logged ? exp(gap) : 0;
    }
    for (int32_t action = 0; action < state->actions; action++)
        errors[own + action] += (float)(push * (chances[action] / sum - (action == logged)));
}

/* Of half the squared error of each head. */
static void slope(const void *context, int32_t number, const float *outputs, float *errors)
{
    const round_work *work = context;
    const neural_state *state = work->state;
    const example *one = work->batch[number];
    int32_t action = work->store->row[one->row].action;
    double share = work->request->reward_free_share;
    for (int head = 0; head < HEADS; head++) {
        double miss = head_output(state, outputs, head, action) - one->targets[head];
        errors[head_at(state, head)] = errors[head_at(state, head) + 1 + action] =
            (float)(miss * (head == NOVELTY_HEAD ? NOVELTY_WEIGHT * share * share : 1) / BATCH);
    }
    if (work->store->row[one->row].flags & LOGGED)
        add_penalty(work, one->row, outputs, errors);
}

/* Every row is about as likely as any other. */
static void draw_runs(round_work *work, random_stream *random)
{
    int64_t rows = work->store->rows;
    for (int64_t run = 0; run < RUNS; run++)
        work->firsts[run] = rows - 2 - random_below(random, rows + TILE - 3);
}

static double decay_of(const neural_state *state)
{
    if (encoder_is_grid(&state->code))
        return GRID_DECAY;
    return WEIGHT_DECAY + NOISE_DECAY * state->noise;
}

static void run_round(opsdp_learner *learner, round_work *work, double rate)
{
    neural_state *state = work->state;
    pool *workers = learner->source->workers;
    random_stream random =
        random_open(learner->options.seed, RANDOM_TRAINING, (uint64_t)state->rounds++);
    draw_runs(work, &random);
    pool_run(workers, TARGET_TASKS, work_out_runs, work);

    example *order[ROUND_ROWS];
    int32_t count = 0;
    for (int32_t i = 0; i < ROUND_ROWS; i++)
        if (work->examples[i].row >= 0) {
            int64_t place = random_below(&random, count + 1);
            order[count] = &work->examples[i];
            order[count++] = order[place];
            order[place] = &work->examples[i];
        }
    if (count < BATCH)
        return;
    if (state->net.updates > 0)
        note_misses(state, (const example *const *)order, count);
    const moments *rewards = &work->store->rewards;
    double span = rewards->most > rewards->least ? rewards->most - rewards->least
                                                 : reward_scale(&learner->totals);
    for (int head = 0; head < HEADS; head++) {
        follow_targets(state, head, (const example *const *)order, count,
                       LEAST_SCALE * (head == REWARD_HEAD ? span : 1));
        for (int32_t i = 0; i < count; i++)
            order[i]->targets[head] =
                (order[i]->targets[head] - state->level[head]) / state->scale[head];
    }

    training how = {rate, decay_of(state), AVERAGING * pow(rate / LEARNING_RATE, AVERAGING_POWER)};
    activations kept = activations_in(&state->net, BATCH, work->tasks);
    input_row rows[BATCH];
    for (int32_t first = 0; first + BATCH <= count; first += BATCH) {
        for (int32_t i = 0; i < BATCH; i++) {
            work->batch[i] = order[first + i];
            rows[i] = order[first + i]->inputs;
        }
        network_update(&state->net, &(minibatch){rows, slope, work}, how, &kept, workers);
    }
}

static opsdp_status lay_out(round_work *work, opsdp_error *error)
{
    neural_state *state = work->state;
    work->most = (size_t)encoder_most_active(&state->code);
    work->task_size = activations_size(&state->net, TILE);
    size_t examples = sizeof(example) * ROUND_ROWS,
           active = sizeof(active_input) * ROUND_ROWS * work->most;
    size_t bytes = examples + active + TARGET_TASKS * work->task_size;
    if (bytes > state->workspace_capacity)
        TRY(limit_check_memory("training the network", (double)bytes, error));
    if (!RESERVE(state->workspace, state->workspace_capacity, bytes))
        return NO_MEMORY(error);
    work->examples = (example *)state->workspace;
    work->active = (active_input *)(state->workspace + examples);
    work->tasks = state->workspace + examples + active;
    return OPSDP_OK;
}

static bool is_sound(const neural_state *state)
{
    return network_is_finite(&state->net) &&
           isfinite(state->level[REWARD_HEAD] + state->level[NOVELTY_HEAD] +
                    state->scale[REWARD_HEAD] + state->scale[NOVELTY_HEAD]);
}

static int64_t rounds_earned(const replay_buffer *store)
{
    double logged = (double)store->logged_steps, played = (double)store->steps - logged;
    return (int64_t)((played + fmin(EARLY_REUSE * played, EARLY_STEPS) + LOG_REUSE * logged) /
                     ROUND_STEPS);
}

opsdp_status neural_train(opsdp_learner *learner, experience *seen, const plan_request *request,
                          opsdp_error *error)
{
    neural_state *state = seen->own;
    round_work work = {.state = state, .store = &seen->store, .request = request};
    TRY(lay_out(&work, error));
    int64_t first = state->rounds, earned = rounds_earned(&seen->store);
    int64_t due = request->from_log ? MAX(earned, first + FEWEST_LOG_ROUNDS) : earned;
    opsdp_status status = OPSDP_OK;
    while (state->rounds < due && status == OPSDP_OK) {
        double progress = request->from_log
                              ? (double)(state->rounds - first) / (double)(due - first)
                              : request->progress;
        run_round(learner, &work,
                  LEARNING_RATE * fmin(1, FINAL_RATE + RATE_SLOPE * (1 - progress)));
        status = watch_check(learner->source->workers->caller, error);
    }
    bool trained = state->rounds > first;
    if (request->from_log) /* or the next steps would have to earn a short log's extra rounds */
        state->rounds = MIN(state->rounds, earned);
    if (!trained || is_sound(state))
        return status;
    neural_release(seen);
    return FAIL(error, OPSDP_NUMERICS_FAILED,
                "the network's weights stopped being finite after %.0f steps. The best policy so "
                "far is kept, and further learning starts a new network",
                (double)seen->store.steps);
}
