/* Paper mode's truncated bonus:
 *
 *     b(x) = min(H, epsilon / (4 H) * max over a of |phi(x, a)| in the norm of (beta I + U)^-1),
 *
 * or 0 where the proxy for the range is below mu. */
#ifndef OPSDP_PAPER_BONUS_H
#define OPSDP_PAPER_BONUS_H

#include <string.h>

#include "paper/paper_state.h"

/* Entries in the learner's bonus_memo: 0 if states are not numbered, or too many. */
int64_t bonus_memo_size(const opsdp_learner *learner);

/* Call when the step's U or W has changed. */
void bonus_forget(opsdp_learner *learner, int32_t step);

/* `rows` is scratch for one state's features. Threads may call these together. */
double bonus_compute(const opsdp_learner *learner, int32_t step, const double *observation,
                     const bool *mask, float *rows);

/* The memo holds a bonus, -1 for a bonus of 0, or 0 for none yet. It serves states that offer every
 * action, since only then is the bonus sure to depend on the observation alone. */
static inline double bonus_at(const opsdp_learner *learner, int32_t step, const double *observation,
                              const bool *mask, float *rows)
{
    _Atomic double *memo = ((const paper_state *)learner->state)->bonus_memo;
    if (!memo || (mask && memchr(mask, false, (size_t)learner->map->spec.actions)))
        return bonus_compute(learner, step, observation, mask, rows);
    memo += step * learner->map->spec.states + (int64_t)observation[0];
    double bonus = atomic_load_explicit(memo, memory_order_relaxed);
    if (bonus == 0) {
        bonus = bonus_compute(learner, step, observation, mask, rows);
        atomic_store_explicit(memo, bonus > 0 ? bonus : -1, memory_order_relaxed);
    }
    return bonus > 0 ? bonus : 0;
}

#endif
