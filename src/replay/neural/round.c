#include "replay/neural/round.h"

/* PopArt's scale is at least this share of the rewards' span, so that round-off is not magnified.
 */
static const double LEAST_SCALE = 1e-4;

/* One row's part in the noise is capped at two deviations, so that a rare surprise does not set it.
 */
static const double LARGEST_SQUARE = 4;

opsdp_status round_room_fit(round_room *room, const trainer *own, const lesson *given,
                            opsdp_error *error)
{
    const recipe *how = given->how;
    const network *net = &own->networks[CRITIC].net;
    const action_parts *parts = given->store->shape.parts;
    int64_t most = encoder_most_active(given->code);
    if (room->weights == net->size && room->most_active == most)
        return OPSDP_OK;
    arena *memory = &room->memory;
    arena_free(memory);
    room->weights = 0;
    int64_t places = (int64_t)how->windows * how->window_rows;
    TRY(limit_check_memory("training the network", sizeof(active_input) * (double)(places * most),
                           error));
    room->windows = NEW(memory, row_window, how->windows);
    room->active = NEW(memory, active_input, places * most);
    room->inputs = NEW(memory, input_row, places);
    room->values = NEW(memory, row_values, places);
    room->targets = arena_allocate(memory, (size_t)places, sizeof *room->targets);
    room->order = NEW(memory, int32_t, places);
    action_parts sizes = parts ? *parts : (action_parts){0};
    int64_t batch = how->batch;
    for (task_room *task = room->tasks; task < room->tasks + TARGET_TASKS; task++)
        *task = (task_room){pass_create(memory, net, how->batch),
                            pass_create(memory, &own->networks[ACTOR].net, how->batch),
                            NEW(memory, input_row, batch),
                            NEW(memory, active_input, parts ? (sizes.count + most) * batch : 0),
                            NEW(memory, float, sizes.count *batch),
                            NEW(memory, float, sizes.inputs *batch),
                            NEW(memory, actor_variant, batch)};
    TRY(arena_status(memory, error));
    room->weights = net->size;
    room->most_active = most;
    return OPSDP_OK;
}

static void encode_window(const training_round *work, int32_t number)
{
    const lesson *given = work->given;
    const round_room *room = work->room;
    row_window rows = room->windows[number];
    int32_t first = number * given->how->window_rows;
    active_input *active = room->active + first * room->most_active;
    past_cursor cursor;
    cursor.row = -1;
    for (int32_t i = 0; i < given->how->window_rows; i++) {
        input_row *inputs = &room->inputs[first + i];
        *inputs = (input_row){0};
        if (i >= rows.count)
            continue;
        visits_prefetch(&given->novelty->visits, &given->novelty->cells[rows.first + i]);
        *inputs = encode_next_row(given->code, given->store, &cursor, rows.first + i, active);
        inputs->count += encode_step(given->code, rows.row[i].step, active + inputs->count);
        active += inputs->count;
    }
}

/* Takes as many windows at a time as fill a batch. */
static void work_out_targets(void *context, int64_t task, int32_t worker)
{
    (void)worker;
    const training_round *work = context;
    const recipe *how = work->given->how;
    round_room *room = work->room;
    int32_t group = how->batch / how->window_rows;
    for (int32_t first = (int32_t)task * group; first < how->windows;
         first += TARGET_TASKS * group) {
        for (int32_t number = first; number < first + group; number++)
            encode_window(work, number);
        work->head->evaluate(work, &room->tasks[task], first * how->window_rows,
                             group * how->window_rows);
        for (int32_t number = first; number < first + group; number++) {
            int32_t place = number * how->window_rows;
            window_targets(how, work->own->statistics, room->windows[number], room->values + place,
                           room->targets + place);
        }
    }
}

/* Returns the number of places that have a target. */
static int32_t shuffle(training_round *work)
{
    const recipe *how = work->given->how;
    const bool *held_out = work->given->held_out;
    int32_t *order = work->room->order, count = 0;
    for (int32_t number = 0; number < how->windows; number++)
        for (int32_t i = 0; i < how->window_rows; i++)
            if (has_target(work->room->windows[number], i) &&
                !(held_out && held_out[work->room->windows[number].first + i])) {
                int64_t other = random_below(&work->random, count + 1);
                order[count++] = order[other];
                order[other] = number * how->window_rows + i;
            }
    return count;
}

static void follow_noise(const training_round *work, int32_t count)
{
    const round_room *room = work->room;
    trainer *own = work->own;
    double sum = 0;
    for (const int32_t *place = room->order; place < room->order + count; place++) {
        double residual = (room->targets[*place][REWARD] - room->values[*place].taken) /
                          own->statistics[REWARD].scale;
        sum += fmin(LARGEST_SQUARE, residual * residual);
    }
    own->noise += work->given->how->popart_share * (sum / count - own->noise);
}

/* The targets' mean and deviation. `span` is about their size, and keeps their squares in range. */
static popart statistics_of(const round_room *room, int signal, int32_t count, double span)
{
    double mean = 0, squares = 0;
    for (int32_t i = 0; i < count; i++)
        mean += room->targets[room->order[i]][signal];
    mean /= count;
    for (int32_t i = 0; span > 0 && i < count; i++) {
        double distance = (room->targets[room->order[i]][signal] - mean) / span;
        squares += distance * distance;
    }
    return (popart){mean, span * (sqrt(squares / count) + LEAST_SCALE)};
}

/* PopArt: moves a signal's statistics towards those of its targets, and the head so that its values
 * stay. It then puts the targets in the new units. */
static void follow_targets(const training_round *work, int signal, int32_t count, double span)
{
    const round_room *room = work->room;
    popart *now = &work->own->statistics[signal], old = *now;
    popart seen = statistics_of(room, signal, count, span);
    bool fitted = work->own->networks[CRITIC].updates > 0 && old.scale > 0;
    double share = fitted ? work->given->how->popart_share : 1;
    *now = (popart){(1 - share) * old.level + share * seen.level,
                    (1 - share) * old.scale + share * seen.scale};
    work->head->rescale(work, signal, fitted ? (float)(old.scale / now->scale) : 0,
                        fitted ? (float)((old.level - now->level) / now->scale) : 0);
    for (const int32_t *place = room->order; place < room->order + count; place++) {
        double *target = &room->targets[*place][signal];
        *target = now->scale > 0 ? (*target - now->level) / now->scale : 0;
    }
}

/* The latest of a few windows. Real returns tell what the policy of their time earned, so old ones
 * hold the values down. A log's order says nothing of that. */
static row_window draw_window(training_round *work)
{
    const lesson *given = work->given;
    row_window latest = replay_buffer_draw(given->store, given->how->window_rows, &work->random);
    for (int32_t k = 1; k < given->how->window_draws; k++) {
        row_window other = replay_buffer_draw(given->store, given->how->window_rows, &work->random);
        if (other.first > latest.first && !(other.row->flags & latest.row->flags & LOGGED))
            latest = other;
    }
    return latest;
}

void round_run(trainer *own, const lesson *given, round_room *room, double rate)
{
    const recipe *how = given->how;
    training_round work = {own, given, room, head_fit_for(&given->store->shape),
                           .random =
                               random_open(given->seed, RANDOM_TRAINING, (uint64_t)own->rounds++)};
    if (own->networks[CRITIC].updates == 0)
        own->statistics[REWARD].level = how->first_level;
    for (int32_t number = 0; number < how->windows; number++)
        room->windows[number] = draw_window(&work);
    pool_run(given->workers, TARGET_TASKS, work_out_targets, &work);
    int32_t count = shuffle(&work);
    if (count < how->batch)
        return;

    if (own->networks[CRITIC].updates > 0 && own->statistics[REWARD].scale > 0)
        follow_noise(&work, count);
    const moments *rewards = &given->store->rewards;
    follow_targets(&work, REWARD, count,
                   rewards->most > rewards->least ? rewards->most - rewards->least
                                                  : fabs(rewards->most));
    follow_targets(&work, NOVELTY, count, 1);

    /* As in ridge regression, noisier targets call for more shrinking. */
    work.sizes = (step_sizes){rate * how->rate, how->decay + how->noise_decay * own->noise,
                              rate * how->averaging, how->arrays.steps};
    for (int32_t first = 0; first + how->batch <= count; first += how->batch)
        work.head->descend(&work, room->order + first);
}
