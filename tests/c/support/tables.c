#include "support/tables.h"

#include <stdio.h>

opsdp_problem *table_open(const char *format, ...)
{
    char source[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(source, sizeof source, format, arguments);
    va_end(arguments);
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open(source, NULL, &problem, &last_error));
    return problem;
}

opsdp_problem *table_random(uint64_t seed, int32_t states, int32_t horizon, int32_t width)
{
    random_stream random = random_open(seed, RANDOM_PROBLEM, 0);
    SCRATCH_BUILDER(rows);
    for (int64_t state = 0; state < states; state++) {
        for (int64_t action = 0; action < 3; action++) {
            if (action != state % 3 && random_below(&random, 2))
                continue;
            int64_t outcomes = 1 + random_below(&random, 3), lowest = seed % 2 ? state + 1 : 0;
            for (int64_t i = 0; i < outcomes; i++) {
                int64_t to = lowest + random_below(&random, states + 1 - lowest);
                builder_add(&rows, 2 * state, action, 2 * to, 1.0 / (double)outcomes,
                            (double)random_below(&random, 5) - 2);
            }
        }
    }
    finite_mdp *mdp;
    assert_ok(builder_finish(&rows, horizon, &mdp, &last_error));
    SCRATCH(scratch);
    int64_t actions = seed % 3 ? 3 : 0, count = INT64_C(6) * states * width;
    double *features = NEW(&scratch, double, count);
    for (int64_t i = 0; i < count; i++)
        features[i] = (double)random_below(&random, 3) - 1;
    if (width > 0)
        assert_ok(finite_set_features(mdp, features, 2 * states, actions, width, &last_error));
    opsdp_problem *problem;
    assert_ok(problem_from_finite(mdp, false, &problem, &last_error));
    return problem;
}

double table_next(const finite_mdp *mdp, int64_t distribution, const double *values)
{
    double sum = 0;
    outcome_span span = finite_outcomes(mdp, distribution);
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++)
        sum += outcome->probability *
               (outcome->target < mdp->states
                    ? values[outcome->target]
                    : table_next(mdp, finite_hub(mdp, outcome->target), values));
    return sum;
}

double table_reward(const finite_mdp *mdp, int64_t pair)
{
    double sum = 0;
    outcome_span span = finite_outcomes(mdp, pair);
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++)
        sum += outcome->probability * outcome->reward;
    return sum;
}

static double induct(const finite_mdp *mdp, bool best)
{
    SCRATCH(scratch);
    double *later = NEW(&scratch, double, mdp->states), *now = NEW(&scratch, double, mdp->states);
    for (int32_t step = 0; step < mdp->horizon; step++) {
        for (int32_t state = 0; state < mdp->states; state++) {
            int64_t first = mdp->first_pair[state], count = mdp->first_pair[state + 1] - first;
            now[state] = best && count > 0 ? -INFINITY : 0;
            for (int64_t pair = first; pair < first + count; pair++) {
                double q = table_reward(mdp, pair) + table_next(mdp, pair, later);
                now[state] = best ? fmax(now[state], q) : now[state] + q / (double)count;
            }
        }
        memcpy(later, now, sizeof *now * mdp->states);
    }
    return table_next(mdp, finite_start(mdp), later);
}

void table_solve(const finite_mdp *mdp, double *optimal, double *uniform)
{
    *optimal = induct(mdp, true);
    *uniform = induct(mdp, false);
}
