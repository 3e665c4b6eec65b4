#include "replay/reward_free.h"

#include <string.h>

/* Steps from which to judge what a held action earns. The shortest warm-up has about 85. */
static const double FEWEST_HELD = 50;

/* A network's returns are at a plateau once this share of episodes tie with the best. Luck in the
 * rewards can keep them from being all the same. Where every step pays alike, such a tie only shows
 * that the task is mastered. */
static const double PLATEAU_SHARE = 0.5;

/* What the latest three quarters of the episodes that sought rewards have earned. */
typedef struct trend {
    bool rising;     /* the later half has clearly earned more */
    double sameness; /* the share that earned just what the one before did */
    double at_best;  /* the share that earned just what the best one did */
} trend;

static trend trend_of(const replay_buffer *store)
{
    int64_t first = store->episodes / 4, middle = (first + store->episodes) / 2;
    moments halves[2] = {{0}};
    double previous = NAN, same = 0, best = -INFINITY, ties = 0;
    for (int64_t number = first; number < store->episodes; number++) {
        const buffer_row *row = replay_buffer_episode(store, number).row;
        if (row->flags & (REWARD_FREE | LOGGED))
            continue;
        double sum = 0;
        for (; !(row->flags & FINAL_ROW); row++)
            sum += row->reward;
        moments_add(&halves[number >= middle], sum);
        same += sum == previous;
        previous = sum;
        ties = sum > best ? 0 : ties + (sum == best);
        best = fmax(best, sum);
    }
    double others = fmax(1, halves[0].count + halves[1].count - 1);
    trend found = {false, same / others, ties / others};
    if (fmin(halves[0].count, halves[1].count) < FEWEST_FOR_TREND)
        return found;
    double variance =
        halves[0].squares / pow(halves[0].count, 2) + halves[1].squares / pow(halves[1].count, 2);
    double span = fmax(halves[0].most, halves[1].most) - fmin(halves[0].least, halves[1].least);
    found.rising =
        halves[1].mean - halves[0].mean > RISING_ERRORS * sqrt(variance) + RISING_SHARE * span;
    return found;
}

/* A cost of effort gives rewards of many sizes, which still show no way to a goal. While an action
 * is held, only the state can change the reward. This is 1 if it never has, and falls each time. */
static double indifference_to_states(const replay_buffer *store)
{
    size_t bytes = sizeof(double) * (size_t)part_count(&store->shape);
    row_window rows = replay_buffer_window(store, 0, (int32_t)store->rows);
    double held = 0, changed = 0;
    for (int32_t i = 1; bytes > 0 && i < rows.count; i++)
        if (rows.row[i].step > 0 && !(rows.row[i].flags & FINAL_ROW) &&
            memcmp(replay_buffer_parts(store, rows.first + i),
                   replay_buffer_parts(store, rows.first + i - 1), bytes) == 0) {
            held++;
            changed += rows.row[i].reward != rows.row[i - 1].reward;
        }
    return held < FEWEST_HELD ? 0 : 1 / (1 + changed);
}

/* Rewards of many sizes, or returns that rise, already show the way. And a problem that declares
 * its rewards' bounds lets optimism do the job, unless its features are learned. */
static double share_for(const opsdp_learner *learner, const replay_buffer *store)
{
    if (learner->options.reward_free >= 0)
        return learner->options.reward_free;
    if (learner->world->simulator.rewards_bounded && strategy_of(learner).planner->reads_table)
        return 0;
    trend returns = trend_of(store);
    if (returns.rising)
        return LOW_REWARD_FREE;
    if (!strategy_of(learner).planner->reads_table && store->rewards.most > store->rewards.least)
        returns.sameness = fmax(returns.sameness, fmin(1, returns.at_best / PLATEAU_SHARE));
    double sparseness = reward_sparseness(store, learner->options.seed);
    double share = SPARSE_REWARD_FREE + (HIGH_REWARD_FREE - SPARSE_REWARD_FREE) * returns.sameness;
    share = fmax(share * sparseness * sparseness, HIGH_REWARD_FREE * indifference_to_states(store));
    return fmax(LOW_REWARD_FREE, share);
}

void reward_free_note(opsdp_learner *learner, int64_t steps, bool reward_free)
{
    replay_state *replay = learner->state;
    const replay_buffer *store = &replay->seen.store;
    if ((double)replay_buffer_all_episodes(store) >=
        (1 + BATCH_SHARE) * (double)replay->shared_at) {
        replay->reward_free_share = share_for(learner, store);
        replay->shared_at = replay_buffer_all_episodes(store);
    }
    replay->reward_free_owed += (replay->reward_free_share - reward_free) * (double)steps;
    if (replay->reward_free_share == 1)
        replay->reward_free_owed = 1;
}
