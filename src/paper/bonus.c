#include "paper/bonus.h"

#include "misfit/precondition.h"
#include "paper/paper_params.h"

int64_t bonus_memo_size(const opsdp_learner *learner)
{
    double size = (double)learner->map->spec.states * learner_horizon(learner);
    return size <= MOST_MEMO_ENTRIES ? (int64_t)size : 0;
}

void bonus_forget(opsdp_learner *learner, int32_t step)
{
    _Atomic double *memo = ((paper_state *)learner->state)->bonus_memo;
    int64_t states = learner->map->spec.states;
    for (int64_t state = 0; memo && state < states; state++)
        atomic_store_explicit(&memo[step * states + state], 0, memory_order_relaxed);
}

double bonus_compute(const opsdp_learner *learner, int32_t step, const double *observation,
                     const bool *mask, float *rows)
{
    const paper_state *paper = learner->state;
    state_view view = view_of(learner->map, observation, mask, rows);
    if (is_truncated(&learner->preconditioners[step], &view, learner->options.range_threshold))
        return 0;
    double largest = 0, horizon = learner_horizon(learner);
    for (int32_t action = 0; action < learner->map->spec.actions; action++)
        if (view_offers(&view, action))
            largest = fmax(largest, inverse_form(&paper->designs[step], &view, action, -1));
    return fmin(horizon, learner->options.suboptimality / (4 * horizon) * sqrt(largest));
}
