#include "buffer/time_model.h"

#include "core/hash.h"
#include "core/params.h"

time_model time_model_of(const replay_buffer *store, objective goal, bool layered)
{
    const episode_ends *ends = &store->ends;
    bool wall = ends->terminated + ends->cut >= WALL_EPISODES;
    int32_t horizon = SHORTEST_OPEN_HORIZON;
    while (horizon < 2 * ends->longest)
        horizon *= 2;
    if (ends->longest_ended == 0 && store->logged_steps > 0) /* a log may be cut anywhere */
        horizon = store->horizon;
    horizon = wall ? ends->longest : MIN(horizon, store->horizon);
    bool open = !wall && horizon < store->horizon;
    return (time_model){horizon, layered, !layered && (open || is_endless(goal)),
                        wall && ends->cut == 0};
}

int64_t latest_episodes(const replay_buffer *store, int64_t rows)
{
    int64_t first = store->episodes - 1;
    while (first > 0 && store->rows - store->starts[first - 1] <= rows)
        first--;
    return first;
}

typedef struct group_state {
    moments outcomes;
    double previous;          /* residual */
    int64_t previous_episode; /* plus 1 */
} group_state;

opsdp_status test_step_dependence(const replay_buffer *store, step_outcomes outcomes,
                                  double least_share, bool *depends, opsdp_error *error)
{
    int64_t offset = store->starts[outcomes.first_episode],
            running = store->episodes - outcomes.first_episode;
    SCRATCH(scratch);
    group_state *groups = NEW(&scratch, group_state, outcomes.groups);
    int64_t *episodes = NEW(&scratch, int64_t, running);
    TRY(arena_status(&scratch, error));
    moments all = {0};
    for (int64_t i = 0; i < store->rows - offset; i++)
        if (outcomes.group[i] >= 0) {
            moments_add(&groups[outcomes.group[i]].outcomes, outcomes.outcome[i]);
            moments_add(&all, outcomes.outcome[i]);
        }
    if (!(all.squares > 0))
        return OPSDP_OK;
    for (int64_t i = 0; i < running; i++)
        episodes[i] = outcomes.first_episode + i;

    /* Residuals are in units of the root of all squares, so that products cannot overflow. */
    double unit = 1 / sqrt(all.squares), sum = 0, squares = 0;
    for (int32_t step = 0; running > 0; step++) {
        int64_t kept = 0;
        for (int64_t i = 0; i < running; i++) {
            int64_t number = episodes[i], place = store->starts[number] + step - offset;
            if (step + 1 < replay_buffer_length(store, number))
                episodes[kept++] = number;
            if (outcomes.group[place] < 0)
                continue;
            group_state *group = &groups[outcomes.group[place]];
            double residual = (outcomes.outcome[place] - group->outcomes.mean) * unit;
            if (group->previous_episode > 0 && group->previous_episode != number + 1) {
                /* Taking off the group's own mean leaves its residuals slightly opposed. */
                double count = group->outcomes.count;
                double product = residual * group->previous +
                                 group->outcomes.squares * unit * unit / (count * (count - 1));
                sum += product;
                squares += product * product;
            }
            group->previous = residual;
            group->previous_episode = number + 1;
        }
        running = kept;
    }
    *depends |= sum > least_share && sum > CLOCK_ERRORS * sqrt(squares);
    return OPSDP_OK;
}

static uint64_t observation_hash(const replay_buffer *store, int64_t row, double *numbers)
{
    replay_buffer_numbers(store, row, numbers);
    return hash_bytes(0, numbers, sizeof *numbers * store->shape.numbers);
}

static uint64_t action_hash(const replay_buffer *store, int64_t row)
{
    if (!store->parts)
        return store->row[row].action;
    return hash_bytes(0, replay_buffer_parts(store, row),
                      sizeof(double) * part_count(&store->shape));
}

opsdp_status test_for_clock(const replay_buffer *store, time_model time, bool *found,
                            opsdp_error *error)
{
    int64_t first = latest_episodes(store, MOST_SAMPLES), offset = store->starts[first],
            count = store->rows - offset;
    SCRATCH(scratch);
    __attribute__((cleanup(key_set_free))) key_set pairs = {.key_size = sizeof(uint64_t)};
    int32_t *group = NEW(&scratch, int32_t, count);
    double *rewards = NEW(&scratch, double, count), *moves = NEW(&scratch, double, count);
    double *numbers = NEW(&scratch, double, store->shape.numbers);
    TRY(arena_status(&scratch, error));
    uint64_t next = 0;
    for (int64_t i = count - 1; i >= 0; i--) {
        const buffer_row *row = &store->row[offset + i];
        uint64_t here = observation_hash(store, offset + i, numbers);
        bool last = row->flags & FINAL_ROW;
        group[i] =
            last ? -1 : key_set_add(&pairs, &(uint64_t){here + action_hash(store, offset + i)});
        if (group[i] < 0 && !last)
            return NO_MEMORY(error);
        rewards[i] = row->reward;
        moves[i] = (double)(next >> 11) * 0x1p-53; /* any number that tells the outcomes apart */
        next = last && row->flags & TERMINATED ? 0 : here;
    }
    step_outcomes outcomes = {first, pairs.count, group, rewards};
    TRY(test_step_dependence(store, outcomes, CLOCK_SHARE, found, error));
    for (int64_t i = 0; time.clock_ends && i < count; i++) /* that ending is accounted for */
        if (store->row[offset + i].step == time.horizon - 1)
            group[i] = -1;
    outcomes.outcome = moves;
    return test_step_dependence(store, outcomes, CLOCK_SHARE, found, error);
}
