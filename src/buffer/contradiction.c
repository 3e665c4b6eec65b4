#include "buffer/contradiction.h"

#include <stdlib.h>

#include "core/hash.h"

/* These bound the cost of a test. Episodes are sampled evenly, up to twice this many. */
enum {
    SAMPLED_EPISODES = 2048,
    LONGEST_HISTORY = 32
};

/* The log of the likelihood ratio that shows a change. Luck reaches it with a chance below 3e-10 at
 * any one history and episode, which leaves room for all that a run tries. */
static const double CLEAR_EVIDENCE = 22;

/* A reward must also move by this share of the rewards' deviation, to be worth the old data. */
static const double LEAST_REWARD_SHIFT = 0.1;

enum {
    REWARD_PAID,
    NEXT_OBSERVATION, /* as one number */
    ENDING,
    OUTCOMES
};

typedef struct sampled_step {
    int32_t history, episode;
    double outcome[OUTCOMES];
} sampled_step;

typedef struct step_sample {
    key_set histories; /* their hashes */
    sampled_step *steps;
    size_t capacity;
    int64_t count;
} step_sample;

static void sample_free(step_sample *sample)
{
    key_set_free(&sample->histories);
    free(sample->steps);
}

/* The weights differ, so that two observations hardly ever give the same number. */
static double projection(const double *numbers, int64_t count)
{
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += MAX(-MAX_REWARD, MIN(numbers[i], MAX_REWARD)) * sqrt((double)i + M_PI);
    return sum;
}

/* Follows an episode up to the first history that is new, since all after it are new too. */
static bool sample_episode(step_sample *sample, const replay_buffer *store, int64_t number,
                           double *numbers)
{
    const observation_shape *shape = &store->shape;
    row_window rows = replay_buffer_episode(store, number);
    uint64_t hash = 0;
    replay_buffer_numbers(store, rows.first, numbers);
    for (int32_t step = 0; step < MIN(rows.count - 1, LONGEST_HISTORY); step++) {
        int64_t id = rows.first + step;
        hash = hash_bytes(hash, numbers, sizeof *numbers * shape->numbers);
        if (store->masks)
            hash = hash_bytes(hash, replay_buffer_mask(store, id), (size_t)shape->actions);
        hash = shape->parts ? hash_bytes(hash, replay_buffer_parts(store, id),
                                         sizeof(double) * part_count(shape))
                            : hash_bytes(hash, &(int64_t){rows.row[step].action}, sizeof(int64_t));
        int32_t known = sample->histories.count, history = key_set_add(&sample->histories, &hash);
        if (history < 0 || !RESERVE(sample->steps, sample->capacity, sample->count + 1))
            return false;
        replay_buffer_numbers(store, id + 1, numbers);
        bool ends = step + 2 == rows.count && rows.row->flags & TERMINATED;
        sample->steps[sample->count++] =
            (sampled_step){history,
                           (int32_t)number,
                           {rows.row[step].reward, projection(numbers, shape->numbers), ends}};
        if (history == known)
            break;
    }
    return true;
}

/* Of one outcome after one history. It is high if it is above its mean there, so that a rare and
 * large outcome counts for no more than any other. */
typedef struct tally {
    double count, high, sum;
} tally;

typedef struct history_tallies {
    double mean;
    tally all, earlier;
} history_tallies;

static void tally_add(tally *own, double outcome, double mean)
{
    own->count++;
    own->high += outcome > mean;
    own->sum += outcome - mean;
}

static double log_likelihood(double high, double count)
{
    double low = count - high;
    return high > 0 && low > 0 ? high * log(high / count) + low * log(low / count) : 0;
}

/* For a change between the earlier steps and the others. */
static double evidence(const history_tallies *own, double least_shift)
{
    tally all = own->all, earlier = own->earlier;
    double later = all.count - earlier.count;
    if (earlier.count == 0 || all.high == 0 || all.count < CLEAR_EVIDENCE ||
        fabs((all.sum - earlier.sum) / later - earlier.sum / earlier.count) < least_shift)
        return 0;
    return log_likelihood(earlier.high, earlier.count) +
           log_likelihood(all.high - earlier.high, later) - log_likelihood(all.high, all.count);
}

/* Raises *strongest to the evidence of the best split of this outcome, and notes its episode. */
static void scan(const step_sample *sample, int outcome, double least_shift,
                 history_tallies *tallies, double *strongest, int64_t *first_new)
{
    const sampled_step *end = sample->steps + sample->count;
    memset(tallies, 0, sizeof *tallies * sample->histories.count);
    for (const sampled_step *at = sample->steps; at < end; at++) {
        history_tallies *own = &tallies[at->history];
        own->mean += (at->outcome[outcome] - own->mean) / ++own->all.count;
    }
    for (int32_t history = 0; history < sample->histories.count; history++)
        tallies[history].all.count = 0;
    for (const sampled_step *at = sample->steps; at < end; at++)
        tally_add(&tallies[at->history].all, at->outcome[outcome], tallies[at->history].mean);
    for (const sampled_step *at = sample->steps; at < end; at++) {
        history_tallies *own = &tallies[at->history];
        double found = evidence(own, least_shift);
        if (found > *strongest) {
            *strongest = found;
            *first_new = at->episode;
        }
        tally_add(&own->earlier, at->outcome[outcome], own->mean);
    }
}

opsdp_status find_contradiction(const replay_buffer *store, int64_t *first_new, opsdp_error *error)
{
    SCRATCH(scratch);
    __attribute__((cleanup(sample_free)))
    step_sample sample = {.histories.key_size = sizeof(uint64_t)};
    double *numbers = NEW(&scratch, double, store->shape.numbers);
    TRY(arena_status(&scratch, error));
    *first_new = 0;
    for (int64_t number = 0; number < store->episodes;
         number += MAX(1, store->episodes / SAMPLED_EPISODES))
        if (!(store->row[store->starts[number]].flags & LOGGED) &&
            !sample_episode(&sample, store, number, numbers))
            return NO_MEMORY(error);
    if (sample.count == 0)
        return OPSDP_OK;
    history_tallies *tallies = NEW(&scratch, history_tallies, sample.histories.count);
    TRY(arena_status(&scratch, error));
    double strongest = CLEAR_EVIDENCE,
           deviation = sqrt(store->rewards.squares / store->rewards.count);
    for (int outcome = 0; outcome < OUTCOMES; outcome++)
        scan(&sample, outcome, outcome == REWARD_PAID ? LEAST_REWARD_SHIFT * deviation : 0, tallies,
             &strongest, first_new);
    return OPSDP_OK;
}
