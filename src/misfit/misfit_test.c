#include "misfit/misfit_test.h"

#include <string.h>

#include "core/statistics.h"
#include "misfit/oracle_choice.h"

/* Small enough that shrinkage is never taken for a misfit. */
static const double HOLD_OUT_RIDGE = 1e-9;

/* The oracle is called only if its half could show this share of the threshold. The halves differ
 * by chance, so a misfit that passes the threshold in one may fall well short in the other. */
static const double PROMISING_SHARE = 0.5;

double misfit_threshold(double confidence, double tests)
{
    return normal_upper_quantile(confidence / (2 * fmax(tests, 1)));
}

static int64_t pair_of(const misfit_test *test, const misfit_sample *sample)
{
    return (int64_t)sample->state * test->states->shape.actions + sample->action;
}

/* The half on which a choice is judged. The oracle looks at half 0. */
static int32_t judged_half(const misfit_test *test)
{
    return test->rules.printed ? 0 : 1;
}

static int32_t half_of(const misfit_test *test, const misfit_sample *sample)
{
    return sample->held_out ? judged_half(test) : 0;
}

opsdp_status misfit_open(arena *owner, const misfit_rules *rules, const state_table *states,
                         const misfit_sample *samples, int64_t count, misfit_test *test,
                         opsdp_error *error)
{
    *test = (misfit_test){.rules = *rules, .states = states, .samples = samples, .count = count};
    test->residuals = NEW(owner, double, count);
    test->weights = NEW(owner, double, count);
    double *counts[] = {NEW(owner, double, states_pairs(states)),
                        NEW(owner, double, states_pairs(states))};
    TRY(arena_status(owner, error));
    for (int64_t i = 0; i < count; i++)
        counts[half_of(test, &samples[i])][pair_of(test, &samples[i])]++;
    for (int32_t half = 0; half <= judged_half(test); half++)
        TRY(regression_factor(owner, states, counts[half],
                              (ridges){rules->printed ? rules->ridge : HOLD_OUT_RIDGE, 0},
                              rules->workers, &test->halves[half], error));
    return OPSDP_OK;
}

opsdp_status misfit_fit(misfit_test *test, const double *targets, opsdp_error *error)
{
    SCRATCH(scratch);
    int64_t pairs = states_pairs(test->states);
    double *values[] = {NEW(&scratch, double, pairs), NEW(&scratch, double, pairs)};
    double *weights = NEW(&scratch, double, test->halves[0].dimension);
    TRY(arena_status(&scratch, error));
    const misfit_sample *samples = test->samples;
    for (int64_t i = 0; i < test->count; i++)
        values[half_of(test, &samples[i])][pair_of(test, &samples[i])] += targets[i];
    for (int32_t half = 0; half <= judged_half(test); half++) {
        regression_solve(&test->halves[half], values[half], weights);
        regression_predict(&test->halves[half], weights, values[half]);
    }
    for (int64_t i = 0; i < test->count; i++)
        test->residuals[i] =
            targets[i] - values[half_of(test, &samples[i])][pair_of(test, &samples[i])];
    return OPSDP_OK;
}

/* A search's sums for each pair. */
typedef struct search {
    misfit_test *test;
    int64_t *order, *set_start; /* the samples, set by set */
    double *all_squares;        /* r^2 over the judged half */
    double pooled;              /* its mean, with the floor */
    /* Over one set: r in the oracle's half; the count, r and r^2 in the judged half. */
    double *costs, *counts, *sums, *squares;
    bool *wanted;     /* states with a judged sample in the set */
    int32_t *actions; /* the oracle's choice in them; -1 stands for every action */
    double *fitted, *weights;
} search;

static opsdp_status search_open(arena *owner, misfit_test *test, int32_t sets, search *work,
                                opsdp_error *error)
{
    int64_t pairs = states_pairs(test->states);
    *work = (search){.test = test,
                     .order = NEW(owner, int64_t, test->count),
                     .set_start = NEW(owner, int64_t, sets + 2),
                     .all_squares = NEW(owner, double, pairs),
                     .costs = NEW(owner, double, pairs),
                     .counts = NEW(owner, double, pairs),
                     .sums = NEW(owner, double, pairs),
                     .squares = NEW(owner, double, pairs),
                     .wanted = NEW(owner, bool, states_count(test->states)),
                     .actions = NEW(owner, int32_t, states_count(test->states)),
                     .fitted = NEW(owner, double, pairs),
                     .weights = NEW(owner, double, test->halves[0].dimension)};
    TRY(arena_status(owner, error));
    double judged = 0, total = 0;
    for (int64_t i = 0; i < test->count; i++) {
        const misfit_sample *sample = &test->samples[i];
        if (sample->set >= 0)
            work->set_start[sample->set + 2]++;
        if (half_of(test, sample) != judged_half(test))
            continue;
        double square = test->residuals[i] * test->residuals[i];
        work->all_squares[pair_of(test, sample)] += square;
        total += square;
        judged++;
    }
    work->pooled = total / fmax(judged, 1) + pow(test->rules.noise_floor, 2);
    for (int32_t set = 0; set < sets; set++)
        work->set_start[set + 2] += work->set_start[set + 1];
    for (int64_t i = 0; i < test->count; i++)
        if (test->samples[i].set >= 0)
            work->order[work->set_start[test->samples[i].set + 1]++] = i;
    return OPSDP_OK;
}

static void sum_set(search *work, int32_t set)
{
    const misfit_test *test = work->test;
    size_t bytes = sizeof(double) * states_pairs(test->states);
    memset(work->costs, 0, bytes);
    memset(work->counts, 0, bytes);
    memset(work->sums, 0, bytes);
    memset(work->squares, 0, bytes);
    memset(work->wanted, 0, (size_t)states_count(test->states));
    for (int64_t place = work->set_start[set]; place < work->set_start[set + 1]; place++) {
        const misfit_sample *sample = &test->samples[work->order[place]];
        double residual = test->residuals[work->order[place]];
        int64_t pair = pair_of(test, sample);
        if (half_of(test, sample) == 0)
            work->costs[pair] += residual;
        if (half_of(test, sample) != judged_half(test))
            continue;
        work->counts[pair]++;
        work->sums[pair] += residual;
        work->squares[pair] += residual * residual;
        work->wanted[sample->state] = true;
    }
}

/* No policy's sum of sign * r in the oracle's half exceeds that of the best action in each state.
 * False if even that is too small to be worth a call: below the printed threshold, or below a
 * share of what the hold-out test would need of an average policy. */
static bool worth_a_call(const search *work, double sign)
{
    const misfit_test *test = work->test;
    int32_t actions = test->states->shape.actions;
    double bound = 0, judged = 0;
    for (int32_t state = 0; state < states_count(test->states); state++) {
        double best = 0;
        for (int64_t pair = (int64_t)state * actions; pair < (state + 1L) * actions; pair++) {
            best = MAX(best, sign * work->costs[pair]);
            judged += work->counts[pair];
        }
        bound += best;
    }
    double unit = test->rules.printed ? 1 : PROMISING_SHARE * sqrt(work->pooled * judged / actions);
    return judged > 0 && bound > test->rules.threshold * unit;
}

static bool is_chosen(const search *work, int32_t state, int32_t action)
{
    return work->wanted[state] && (work->actions[state] < 0 || work->actions[state] == action);
}

/* Scores the current choice, and leaves the fit of its indicator in `fitted`. */
static misfit judge(search *work)
{
    const misfit_test *test = work->test;
    const regression *fit = &test->halves[judged_half(test)];
    int32_t actions = test->states->shape.actions, states = states_count(test->states);
    for (int64_t state = 0, pair = 0; state < states; state++)
        for (int32_t action = 0; action < actions; action++, pair++)
            work->fitted[pair] = is_chosen(work, state, action) ? work->counts[pair] : 0;
    regression_solve(fit, work->fitted, work->weights);
    regression_predict(fit, work->weights, work->fitted);

    double sum = 0, count = 0, uneven = 0, even = 0;
    for (int64_t state = 0, pair = 0; state < states; state++)
        for (int32_t action = 0; action < actions; action++, pair++) {
            double fitted = work->fitted[pair];
            uneven += fitted * fitted * work->all_squares[pair];
            even += fitted * fitted * fit->counts[pair];
            if (!is_chosen(work, state, action))
                continue;
            sum += work->sums[pair];
            count += work->counts[pair];
            uneven += (1 - 2 * fitted) * work->squares[pair];
            even += (1 - 2 * fitted) * work->counts[pair];
        }
    /* A set that the features span has c = 0, and nothing to test. */
    double variance = fmax(uneven, work->pooled * fmax(even, 1));
    double score = test->rules.printed ? fabs(sum) : variance > 0 ? fabs(sum) / sqrt(variance) : 0;
    return (misfit){score > test->rules.threshold, score, sum / fmax(count, 1)};
}

static void keep_weights(const search *work, int32_t set)
{
    misfit_test *test = work->test;
    for (int64_t i = 0; i < test->count; i++) {
        const misfit_sample *sample = &test->samples[i];
        bool chosen = sample->set == set && is_chosen(work, sample->state, sample->action);
        bool judged = half_of(test, sample) == judged_half(test);
        test->weights[i] = judged ? chosen - work->fitted[pair_of(test, sample)] : 0;
    }
}

opsdp_status misfit_search(misfit_test *test, int32_t sets, misfit *result, opsdp_error *error)
{
    SCRATCH(scratch);
    search work;
    TRY(search_open(&scratch, test, sets, &work, error));
    *result = (misfit){0};
    /* One-hot features span every policy's indicator, so there only the set itself can show a
     * misfit. Sign 0 stands for that. */
    bool one_hot = test->states->map->spec.kind == OPSDP_ONE_HOT;
    for (int32_t set = 0; set < sets; set++) {
        sum_set(&work, set);
        for (int sign = one_hot ? 0 : -1; sign <= (one_hot ? 0 : 1); sign += 2) {
            TRY(watch_check(test->rules.workers->caller, error));
            if (one_hot) {
                memset(work.actions, -1, sizeof *work.actions * states_count(test->states));
            } else if (worth_a_call(&work, sign)) {
                ++*test->rules.oracle_calls;
                TRY(oracle_choose(test->rules.options, test->states, work.costs, -sign, work.wanted,
                                  work.actions, error));
            } else {
                continue;
            }
            misfit found = judge(&work);
            if (found.score <= result->score)
                continue;
            *result = found;
            if (found.found)
                keep_weights(&work, set);
        }
    }
    return OPSDP_OK;
}
