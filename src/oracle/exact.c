#include "oracle/exact.h"

#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "oracle/reduction.h"
#include "oracle/unions.h"
#include "oracle/witness.h"

typedef struct cheapest_face {
    face_visitor visitor;
    const distinct_states *set;
    double *trial, *weights;
} cheapest_face;

static opsdp_status keep_face(face_visitor *visitor, const face *found, opsdp_error *error)
{
    cheapest_face *best = (cheapest_face *)visitor;
    bool given;
    TRY(witness_weights(best->set, found, best->trial, &given, error));
    if (given) {
        memcpy(best->weights, best->trial, best->set->instance->width * sizeof(double));
        visitor->ceiling = found->price;
    }
    return OPSDP_OK;
}

static opsdp_status search_base(const distinct_states *set, const exact_plan *plan,
                                opsdp_gated_policy *policy, opsdp_error *error)
{
    cheapest_face best = {{.visit = keep_face}, set, policy->open_weights, policy->closed_weights};
    for (int32_t state = 0; state < set->states; state++) /* theta = 0 is the one to beat */
        best.visitor.ceiling += option_regret(set, state, 0);
    return visit_labelings(set, plan->labelings, &best.visitor, error);
}

/* A member of Pi_bench is a set of open states and a labeling for each side. Once the set is
 * fixed, each side takes its own cheapest labeling. The sets are run through in Gray-code order,
 * so that one state changes sides at a time. */
typedef struct split_search {
    const catalogue *labelings;
    gate_unions *unions;
    int64_t *regrets;          /* [states][labelings] */
    int64_t *inside, *outside; /* [labelings]: the price on the current set, and on the rest */
    int64_t best_price;
    opsdp_gated_policy *best;
} split_search;

static int32_t cheapest(const int64_t *prices, int32_t count)
{
    int32_t best = 0;
    for (int32_t entry = 1; entry < count; entry++)
        best = prices[entry] < prices[best] ? entry : best;
    return best;
}

/* Moves a state into the set, or out of it, and returns the least price of the new split. */
static int64_t move_state(split_search *run, int32_t state, bool inwards)
{
    int32_t count = run->labelings->labelings.count;
    const int64_t *regrets = run->regrets + (int64_t)state * count;
    int64_t *to = inwards ? run->inside : run->outside,
            *from = inwards ? run->outside : run->inside;
    int64_t least_to = INT64_MAX, least_from = INT64_MAX;
    for (int32_t entry = 0; entry < count; entry++) {
        int64_t regret = regrets[entry], grown = to[entry] + regret, shrunk = from[entry] - regret;
        to[entry] = grown;
        from[entry] = shrunk;
        least_to = MIN(least_to, grown);
        least_from = MIN(least_from, shrunk);
    }
    return least_to + least_from;
}

/* Takes the split as the best so far, if it is and if gates can open its open side. */
static opsdp_status try_opening(split_search *run, int64_t price, state_mask open,
                                const int64_t *open_prices, const int64_t *closed_prices,
                                opsdp_error *error)
{
    if (price >= run->best_price)
        return OPSDP_OK;
    const distinct_states *set = run->labelings->set;
    opsdp_gated_policy *policy = run->best;
    int32_t chosen[MAX_GATED_STATES], gates, count = run->labelings->labelings.count;
    TRY(unions_cover(run->unions, open, opsdp_gate_capacity(set->instance), chosen, &gates, error));
    if (gates < 0)
        return OPSDP_OK;
    run->best_price = price;
    catalogue_weights(run->labelings, cheapest(open_prices, count), policy->open_weights);
    catalogue_weights(run->labelings, cheapest(closed_prices, count), policy->closed_weights);
    for (int64_t k = 0; k < gates; k++)
        catalogue_weights(&run->unions->gates, chosen[k], policy->gates + k * set->instance->width);
    policy->gate_count = gates;
    policy->threshold = gate_threshold(set);
    return OPSDP_OK;
}

static opsdp_status try_splits(split_search *run, opsdp_error *error)
{
    int32_t states = run->labelings->set->states;
    state_mask all = ((state_mask)1 << states) - 1, set = 0;
    int64_t price = run->outside[cheapest(run->outside, run->labelings->labelings.count)];
    TRY(try_opening(run, price, 0, run->inside, run->outside, error));
    /* The last state stays outside, and each split is tried both ways round. */
    for (state_mask step = 1; step <= all / 2 && run->best_price > 0; step++) {
        int32_t state = __builtin_ctz(step);
        set ^= (state_mask)1 << state;
        price = move_state(run, state, (set >> state) & 1);
        TRY(try_opening(run, price, set, run->inside, run->outside, error));
        TRY(try_opening(run, price, all & ~set, run->outside, run->inside, error));
    }
    return OPSDP_OK;
}

static opsdp_status search_bench(const distinct_states *set, const exact_plan *plan,
                                 opsdp_gated_policy *policy, opsdp_error *error)
{
    SCRATCH(scratch);
    SCRATCH_CATALOGUE(labelings);
    SCRATCH_UNIONS(unions);
    TRY(limit_check_memory("the exact oracle", ldexp(sizeof(state_mask), set->states), error));
    TRY(catalogue_labelings(set, plan->labelings, &labelings, error));
    TRY(unions_create(&scratch, set, plan->gates, &unions, error));
    int64_t count = labelings.labelings.count;
    split_search run = {
        .labelings = &labelings,
        .unions = &unions,
        .regrets = NEW(&scratch, int64_t, (count * set->states)),
        .inside = NEW(&scratch, int64_t, count),
        .outside = NEW(&scratch, int64_t, count),
        .best_price = INT64_MAX,
        .best = policy,
    };
    TRY(arena_status(&scratch, error));
    for (int32_t entry = 0; entry < count; entry++) {
        run.inside[entry] = run.outside[entry] = labelings.tied[entry];
        for (int32_t state = 0; state < set->states; state++) {
            int64_t regret = option_regret(set, state, catalogue_labels(&labelings, entry)[state]);
            run.regrets[state * count + entry] = regret;
            run.outside[entry] += regret;
        }
    }
    return try_splits(&run, error);
}

opsdp_status exact_search(const distinct_states *set, const exact_plan *plan,
                          opsdp_gated_policy *policy, opsdp_error *error)
{
    gated_policy_clear(policy, set->instance->width);
    TRY(plan->policies == OPSDP_BASE ? search_base(set, plan, policy, error)
                                     : search_bench(set, plan, policy, error));
    gated_policy_normalise(policy, set->instance->width);
    return OPSDP_OK;
}

static bool has_no_regret(const distinct_states *set, const opsdp_gated_policy *policy)
{
    for (int32_t state = 0; state < set->states; state++) {
        int32_t action = gated_action_in(policy, set->instance, set->source[state]);
        for (int32_t option = set->first_option[state]; option < set->first_option[state + 1];
             option++)
            if (set->actions[option] == action && set->regrets[option] > 0)
                return false;
    }
    return true;
}

/* A policy that takes the cheapest option of every distinct state needs no search to be optimal.
 * One-hot features always have one. */
static opsdp_status try_shortcut(const distinct_states *set, const exact_plan *plan,
                                 opsdp_gated_policy *policy, bool *solved, opsdp_error *error)
{
    SCRATCH(scratch);
    opsdp_instance merged = *set->instance;
    double *costs = NEW(&scratch, double, (merged.states * merged.actions));
    TRY(arena_status(&scratch, error));
    for (int32_t state = 0; state < set->states; state++) {
        double *row = costs + set->source[state] * merged.actions;
        for (int32_t action = 0; action < merged.actions; action++)
            row[action] = 1;
        for (int32_t option = set->first_option[state]; option < set->first_option[state + 1];
             option++)
            row[set->actions[option]] = set->regrets[option] > 0;
    }
    merged.costs = costs;
    TRY(oracle_separate(&merged, policy, error));
    *solved = has_no_regret(set, policy);
    if (*solved || plan->policies == OPSDP_BASE || set->states > MAX_GATED_STATES ||
        plan->log_seconds < log(0.5))
        return OPSDP_OK;
    TRY(oracle_reduce(&merged, OPSDP_BENCH, policy, error));
    *solved = has_no_regret(set, policy);
    return OPSDP_OK;
}

opsdp_status oracle_solve_exactly(const opsdp_instance *instance, opsdp_policy_class policies,
                                  opsdp_gated_policy *policy, opsdp_error *error)
{
    if (policies == OPSDP_BENCH && policy->gate_capacity < opsdp_gate_capacity(instance))
        return BAD_INPUT(error,
                         "the policy's gate_capacity is %d, and the exact oracle needs "
                         "opsdp_gate_capacity, which is %d",
                         policy->gate_capacity, opsdp_gate_capacity(instance));
    SCRATCH(scratch);
    distinct_states set;
    TRY(distinct_create(&scratch, instance, &set, error));
    gated_policy_clear(policy, instance->width);
    if (set.states == 0)
        return OPSDP_OK;

    exact_plan plan = plan_exact(&set, policies);
    bool solved = false;
    if (plan.log_seconds > log(0.01) || plan.wants_programs)
        TRY(try_shortcut(&set, &plan, policy, &solved, error));
    if (solved)
        return OPSDP_OK;
    TRY(plan_check(&set, &plan, error));
    TRY(distinct_list_pairs(&scratch, &set, error));
    return exact_search(&set, &plan, policy, error);
}
