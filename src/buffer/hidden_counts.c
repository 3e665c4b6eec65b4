/* Each outcome is predicted from earlier visits alone, so a clue that says nothing only adds noise,
 * and loses on average. */
#include "buffer/hidden_state.h"

#include "core/hash.h"

enum {
    TESTED_ROWS = 8192,
    CLUE_LAGS = 4,             /* as far back as memory shows single steps */
    CLUES = 2 * CLUE_LAGS + 1, /* earlier observations and actions, and the first observation */
    MOVE_BITS = 4,             /* of a hash, which stand for the next observation */
    OUTCOMES = 1 + MOVE_BITS,  /* the reward comes first */
    SLOTS = 2 * TESTED_ROWS
};

/* A clue must explain this share of all the variance of the rewards or of the moves, and its gain
 * must be so many standard errors above 0. */
static const double LEAST_SHARE = 0.1, LEAST_ERRORS = 5;

/* A clue's mean is shrunk towards that of all visits, which counts as this many of its own. */
static const double PRIOR_VISITS = 2;

typedef struct visit {
    uint64_t observation, action, key; /* hashes; the key is of all that a policy can tell apart */
    double outcome[OUTCOMES];
    double expected[OUTCOMES]; /* by the earlier visits with its key */
    bool tested;               /* it has an outcome, and there were such visits */
} visit;

typedef struct tally {
    uint64_t key;
    double count, mean[OUTCOMES];
} tally;

/* `slots` hold a tally's number plus 1. */
typedef struct tallies {
    int32_t slots[SLOTS], count;
    tally all[TESTED_ROWS];
} tallies;

static void forget(tallies *table)
{
    memset(table->slots, 0, sizeof table->slots);
    table->count = 0;
}

/* Returns the key's tally as it was before this outcome. */
static tally count_visit(tallies *table, uint64_t key, const double *outcome)
{
    uint64_t slot = key % SLOTS;
    while (table->slots[slot] && table->all[table->slots[slot] - 1].key != key)
        slot = (slot + 1) % SLOTS;
    if (!table->slots[slot]) {
        table->all[table->count] = (tally){.key = key};
        table->slots[slot] = ++table->count;
    }
    tally *own = &table->all[table->slots[slot] - 1], before = *own;
    own->count++;
    for (int k = 0; k < OUTCOMES; k++)
        own->mean[k] += (outcome[k] - own->mean[k]) / own->count;
    return before;
}

static uint64_t hash_observation(const replay_buffer *store, int64_t id, double *numbers)
{
    replay_buffer_numbers(store, id, numbers);
    uint64_t hash = hash_bytes(0, numbers, sizeof *numbers * store->shape.numbers);
    const bool *mask = replay_buffer_mask(store, id);
    return mask ? hash_bytes(hash, mask, (size_t)store->shape.actions) : hash;
}

/* The longest episodes may end by a clock, which is no hidden state: their last step is marked. */
static void read_visits(const replay_buffer *store, row_window rows, bool by_step, double *numbers,
                        visit *visits)
{
    double reward_size = fmax(fabs(store->rewards.least), fabs(store->rewards.most));
    for (int32_t i = rows.count - 1; i >= 0; i--) {
        const buffer_row *row = &rows.row[i];
        visit *own = &visits[i];
        own->observation = hash_observation(store, rows.first + i, numbers);
        own->tested = !(row->flags & FINAL_ROW) && i + 1 < rows.count;
        if (!own->tested)
            continue;
        own->action = store->shape.parts ? hash_bytes(0, replay_buffer_parts(store, rows.first + i),
                                                      sizeof(double) * part_count(&store->shape))
                                         : row->action;
        bool timed = by_step || row->step + 1 == store->ends.longest;
        own->key = hash_bytes(own->observation,
                              (uint64_t[]){own->action, timed ? (uint64_t)row->step + 1 : 0},
                              2 * sizeof(uint64_t));
        bool ends = row[1].flags & FINAL_ROW && row->flags & TERMINATED;
        uint64_t move = hash_bytes(ends, ends ? &(uint64_t){0} : &own[1].observation, sizeof move);
        own->outcome[0] = reward_size > 0 ? row->reward / reward_size : 0;
        for (int bit = 0; bit < MOVE_BITS; bit++)
            own->outcome[1 + bit] = (double)(move >> (63 - bit) & 1);
    }
}

static int32_t lag_of(int clue, int32_t step)
{
    return clue == 2 * CLUE_LAGS ? step : 1 + clue / 2;
}

/* Before an episode's first step there is only that step. */
static uint64_t clue_of(const visit *own, int32_t step, int clue)
{
    int32_t lag = lag_of(clue, step);
    if (clue % 2 == 0)
        return own[-MIN(lag, step)].observation;
    return lag <= step ? own[-lag].action : UINT64_MAX;
}

/* `variances` are the sums of squares of the rewards, and of the moves. */
static bool clue_helps(row_window rows, const visit *visits, int clue, const double variances[2],
                       tallies *table)
{
    double gains[2] = {0}, squares[2] = {0};
    forget(table);
    for (int32_t i = 0; i < rows.count; i++) {
        const visit *own = &visits[i];
        if (!own->tested || lag_of(clue, rows.row[i].step) > i)
            continue;
        uint64_t seen = clue_of(own, rows.row[i].step, clue);
        tally alike = count_visit(table, hash_bytes(own->key, &seen, sizeof seen), own->outcome);
        double gain[2] = {0}, weight = alike.count / (alike.count + PRIOR_VISITS);
        for (int k = 0; k < OUTCOMES; k++) {
            double residual = own->outcome[k] - own->expected[k];
            double shift = weight * (alike.mean[k] - own->expected[k]);
            gain[k > 0] += shift * (2 * residual - shift);
        }
        for (int kind = 0; kind < 2; kind++) {
            gains[kind] += gain[kind];
            squares[kind] += gain[kind] * gain[kind];
        }
    }
    bool helps = false;
    for (int kind = 0; kind < 2; kind++)
        helps |=
            gains[kind] > fmax(LEAST_SHARE * variances[kind], LEAST_ERRORS * sqrt(squares[kind]));
    return helps;
}

opsdp_status hidden_in_counts(const replay_buffer *store, int64_t end, bool by_step, bool *found,
                              double *repeats, opsdp_error *error)
{
    row_window rows = replay_buffer_window(store, end - TESTED_ROWS, TESTED_ROWS);
    SCRATCH(scratch);
    visit *visits = NEW(&scratch, visit, rows.count);
    double *numbers = NEW(&scratch, double, store->shape.numbers);
    tallies *table = NEW(&scratch, tallies, 1);
    TRY(arena_status(&scratch, error));
    read_visits(store, rows, by_step, numbers, visits);
    double steps = 0, tested = 0, means[OUTCOMES] = {0}, variances[2] = {0};
    bool surprised = false;
    for (visit *own = visits; own < visits + rows.count; own++) {
        if (!own->tested)
            continue;
        tally before = count_visit(table, own->key, own->outcome);
        memcpy(own->expected, before.mean, sizeof before.mean);
        own->tested = before.count > 0;
        steps++;
        tested += own->tested;
        for (int k = 0; own->tested && k < OUTCOMES; k++) {
            double distance = own->outcome[k] - means[k];
            means[k] += distance / tested;
            variances[k > 0] += distance * (own->outcome[k] - means[k]);
            surprised |= own->outcome[k] != own->expected[k];
        }
    }
    *repeats = tested / fmax(steps, 1);
    *found = false;
    for (int clue = 0; surprised && clue < CLUES && !*found; clue++)
        *found = clue_helps(rows, visits, clue, variances, table);
    return OPSDP_OK;
}
