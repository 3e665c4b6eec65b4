#include "replay/neural/targets.h"

/* What the next step's real return adds to its value. A low return after a poor action says little
 * of the greedy policy, and so counts for less. */
static double td_error(const recipe *how, double scale, double next_return, const row_values *next)
{
    double gap = next->best[REWARD] - next->taken;
    double error = next_return - next->best[REWARD] + how->correction * gap;
    return error < 0 && gap > 0 ? error * exp(-how->fading * gap / scale) : error;
}

void window_targets(const recipe *how, const popart statistics[SIGNALS], row_window rows,
                    const row_values *values, double (*targets)[SIGNALS])
{
    double lambda_return = 0;
    for (int32_t i = rows.count - 2; i >= 0; i--) {
        if (!has_target(rows, i))
            continue;
        const buffer_row *next = &rows.row[i + 1];
        bool ends = nothing_follows(how, next);
        double later = values[i + 1].best[REWARD];
        if (ends) /* an early end loses the offsets that were to come */
            later =
                -how->offset * discounted_steps(how->discount, MAX(0, how->horizon - next->step));
        else if (has_target(rows, i + 1) && !(next->flags & REWARD_FREE))
            later +=
                how->trace * td_error(how, statistics[REWARD].scale, lambda_return, &values[i + 1]);
        lambda_return = rows.row[i].reward - how->offset + how->discount * later;
        targets[i][REWARD] =
            lambda_return - how->advantage * (values[i].best[REWARD] - values[i].taken);
        /* An end must not look dull to novelty, or goals would be avoided. */
        targets[i][NOVELTY] =
            ends ? statistics[NOVELTY].level : how->novelty_discount * values[i + 1].best[NOVELTY];
    }
}
