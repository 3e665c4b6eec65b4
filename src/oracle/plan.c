/* Counts and times here can pass any double, so each is a natural logarithm. */
#include "oracle/plan.h"

#include <math.h>
#include <stdio.h>

#include "core/formulas.h"
#include "oracle/unions.h"

#define MOST_SECONDS 60.0

/* Rough times on one core, in seconds. */
#define COMPARISON_TIME 1.5e-8
#define SIGN_TIME 4e-9
#define SUM_TIME 1.5e-9
#define PROGRAM_TIME 1e-4
#define PROGRAM_ENTRY_TIME 3e-7

/* m hyperplanes through 0 in d dimensions make at most 2 sum_{k < d} C(m - 1, k) cells. */
static double log_cells(double hyperplanes, int32_t dimension)
{
    double term = 0, total = 0;
    for (int32_t k = 1; k < dimension && k < hyperplanes; k++) {
        term += log((hyperplanes - k) / k);
        total = log_sum(total, term);
    }
    return M_LN2 + total;
}

/* m^(d - 2) circles, each sorted and then walked round `walks` times. */
static double log_sweep_time(double hyperplanes, int32_t dimension, double walks, double step_time)
{
    if (dimension > MAX_SWEEP_DIMENSION)
        return INFINITY;
    return (dimension - 1) * log(hyperplanes) +
           log(COMPARISON_TIME * log2(hyperplanes + 1) + 2 * walks * step_time);
}

/* What the estimates need to know of an instance. */
typedef struct census {
    double pairs, most_options;
    double log_labelings;
    double log_branches; /* of the breadth-first search */
} census;

static census take_census(const distinct_states *set)
{
    census size = {.log_branches = -INFINITY};
    for (int32_t state = 0; state < set->states; state++) {
        double options = option_count(set, state);
        size.pairs += options * (options - 1) / 2;
        size.most_options = fmax(size.most_options, options);
        size.log_branches = log_sum(size.log_branches, size.log_labelings + log(options - 1));
        size.log_labelings += log(options);
        if (state < 1024 || state + 1 == set->states) /* beyond, the count only serves to refuse */
            size.log_labelings = fmin(size.log_labelings, log_cells(size.pairs, set->rank));
    }
    size.log_branches =
        fmin(size.log_branches, size.log_labelings + log(size.most_options * set->states));
    return size;
}

static exact_plan plan_with(const distinct_states *set, const census *size,
                            opsdp_policy_class policies, bool programs)
{
    bool bench = policies == OPSDP_BENCH;
    double pairs = size->pairs, states = set->states;
    double program = programs && set->rank <= MAX_EXACT_RANK
                         ? log(PROGRAM_TIME + PROGRAM_ENTRY_TIME * pairs * set->rank)
                         : INFINITY;
    double listing = bench ? SIGN_TIME * (4 + states / 2) : 0;
    double sweep = log_sweep_time(pairs, set->dimension, exp2(set->dimension - 1),
                                  SIGN_TIME * size->most_options + listing);
    double search = program + log_sum(size->log_branches, bench ? size->log_labelings : 0);
    exact_plan plan = {policies, sweep <= search ? BY_SWEEP : BY_PROGRAMS, BY_SWEEP,
                       fmin(sweep, search), false};
    if (!bench)
        return plan;

    sweep = log_sweep_time(2 * pairs, set->rank + 1, exp2(set->rank - 1),
                           2 * SIGN_TIME * pairs / states + listing);
    search = program + states * M_LN2 + log(pairs / states);
    /* Up to rank 3 the sweep is kept while it is quick, since it needs no margin. */
    if (states <= design_size(set->instance->width) && search < sweep &&
        (set->rank > 3 || sweep > 0))
        plan.gates = BY_PROGRAMS;
    double splits =
        states * M_LN2 + log(SUM_TIME) + log_sum(size->log_labelings - M_LN2, log(states));
    plan.log_seconds =
        log_sum(log_sum(plan.log_seconds, splits), plan.gates == BY_SWEEP ? sweep : search);
    return plan;
}

exact_plan plan_exact(const distinct_states *set, opsdp_policy_class policies)
{
    census size = take_census(set);
    exact_plan best = plan_with(set, &size, policies, true);
    if (HAVE_LINEAR_PROGRAMS)
        return best;
    exact_plan possible = plan_with(set, &size, policies, false);
    best.wants_programs = true;
    return possible.log_seconds <= log(MOST_SECONDS) ? possible : best;
}

opsdp_status plan_check(const distinct_states *set, const exact_plan *plan, opsdp_error *error)
{
    bool in_time = plan->log_seconds <= log(MOST_SECONDS);
    bool fits = plan->policies == OPSDP_BASE || set->states <= MAX_GATED_STATES;
    if (in_time && fits && !plan->wants_programs)
        return OPSDP_OK;

    char cost[128];
    if (!isfinite(plan->log_seconds)) {
        census size = take_census(set);
        double steps =
            fmax(size.log_labelings, plan->policies == OPSDP_BENCH ? set->states * M_LN2 : 0);
        snprintf(cost, sizeof cost, "an estimated 10^%.0f steps or more", floor(steps / M_LN10));
    } else if (plan->log_seconds > log(1e6)) {
        snprintf(cost, sizeof cost, "an estimated 10^%.0f seconds", plan->log_seconds / M_LN10);
    } else {
        snprintf(cost, sizeof cost, "an estimated %.0f seconds", ceil(exp(plan->log_seconds)));
    }
    char limit[128];
    if (!in_time)
        snprintf(limit, sizeof limit, "the limit is %.0f seconds", MOST_SECONDS);
    else if (!fits)
        snprintf(limit, sizeof limit, "the limit with gates is %d states", MAX_GATED_STATES);
    else
        snprintf(limit, sizeof limit, "that needs a build with Clp (coinor-libclp-dev)");
    return BAD_INPUT(error,
                     "too large for the exact oracle: the %s policies on %d distinct states, with "
                     "feature differences of rank %s%d, would take %s, and %s. Use the method "
                     "\"reduction\", which has no such limit",
                     plan->policies == OPSDP_BENCH ? "bench" : "base", set->states,
                     set->rank > MAX_EXACT_RANK ? "over " : "", MIN(set->rank, MAX_EXACT_RANK),
                     cost, limit);
}
