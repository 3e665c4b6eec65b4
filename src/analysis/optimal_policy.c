/* Policies that come from a finite MDP's table, or from a list of choices, and not from learning.
 */
#include <inttypes.h>
#include <string.h>

#include "core/limits.h"
#include "mdp/discounted.h"
#include "mdp/problem.h"
#include "opsdp/mdp.h"
#include "policy/listing.h"

/* A policy keeps the action values of its first steps, up to this many: 8 MB, or a 20 MB file. */
enum {
    MOST_VALUES = 1 << 20
};

static int32_t steps_with_values(const finite_mdp *mdp)
{
    return (int32_t)MAX(1, MOST_VALUES / ((int64_t)mdp->states * mdp->actions));
}

static void drop_map(feature_map **map)
{
    feature_map_release(*map);
}

#define OWNED_MAP(name) feature_map *(name) __attribute__((cleanup(drop_map))) = NULL

static opsdp_status one_hot_map(const finite_mdp *mdp, feature_map **map, opsdp_error *error)
{
    feature_spec spec = {
        .kind = OPSDP_ONE_HOT, .actions = mdp->actions, .states = mdp->states, .inputs = 1};
    return feature_map_create(&spec, 1, map, error);
}

static opsdp_status finish(listing *list, const finite_mdp *mdp, objective goal,
                           opsdp_policy **policy, opsdp_error *error)
{
    TRY(listing_finish(list, mdp->horizon, policy, error));
    (*policy)->objective = goal;
    (*policy)->reach = is_endless(goal) ? 1 : mdp->horizon;
    return OPSDP_OK;
}

/* Returns a live state's optimal value, given the next step's. Unless `list` is NULL, it notes the
 * first action that has this value, up to rounding. */
static double choose(const finite_mdp *mdp, int32_t state, int32_t step, double discount,
                     const double *later, listing *list)
{
    double values[MAX_ACTIONS];
    for (int32_t action = 0; list && action < mdp->actions; action++)
        values[action] = -INFINITY;
    backed_up best = {-INFINITY, 0};
    int32_t chosen = 0;
    for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++) {
        backed_up own = finite_back_up(mdp, pair, discount, later);
        values[mdp->pair_action[pair]] = own.value;
        if (own.value > best.value + own.rounding + best.rounding) {
            best = own;
            chosen = mdp->pair_action[pair];
        }
    }
    if (list) {
        listing_note(list, state, step, chosen);
        if (step < steps_with_values(mdp))
            listing_value(list, state, step, values);
        if (step == 0)
            listing_rank(list, state, values, NULL);
    }
    return best.value;
}

/* Backward induction over every state, whether or not it can be reached. `values` ends as those of
 * step 0. */
static opsdp_status induct(const finite_mdp *mdp, double *values, listing *list, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs;
    double *now = NEW(&scratch, double, nodes);
    TRY(arena_status(&scratch, error));
    for (int32_t step = mdp->horizon - 1; step >= 0; step--) {
        for (int32_t state = 0; state < mdp->states; state++)
            if (finite_is_live(mdp, state))
                now[state] = choose(mdp, state, step, 1, values, list);
        for (int32_t hub = mdp->states; hub < nodes; hub++)
            now[hub] = finite_back_up(mdp, finite_hub(mdp, hub), 1, now).value;
        if (memcmp(now, values, sizeof *now * nodes) == 0)
            step = MIN(step,
                       list ? steps_with_values(mdp) : 0); /* all earlier steps are like this one */
        memcpy(values, now, sizeof *now * nodes);
    }
    return OPSDP_OK;
}

opsdp_status opsdp_solve_states(const opsdp_problem *problem, double discount, double *optimal,
                                double *uniform, double *values, opsdp_policy **policy,
                                opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "an exact solution", &mdp, error));
    TRY(discount_check(discount, error));
    discount = discount > 0 ? discount : mdp->discount;
    if (discount == 0 && (optimal || uniform))
        TRY(opsdp_solve(problem, optimal, uniform, error));
    if (discount == 0 && !values && !policy)
        return OPSDP_OK;

    SCRATCH(scratch);
    double *found = NEW(&scratch, double, mdp->states + mdp->hubs);
    TRY(arena_status(&scratch, error));
    OWNED_MAP(map);
    TRY(one_hot_map(mdp, &map, error));
    SCRATCH_LISTING(list, map);
    if (discount == 0)
        TRY(induct(mdp, found, policy ? &list : NULL, error));
    else
        TRY(discounted_solve(mdp, discount, found, optimal, uniform, error));
    for (int32_t state = 0; discount > 0 && policy && state < mdp->states; state++)
        if (finite_is_live(mdp, state))
            choose(mdp, state, 0, discount, found, &list);
    if (values)
        memcpy(values, found, sizeof *values * mdp->states);
    return policy ? finish(&list, mdp, (objective){false, discount}, policy, error) : OPSDP_OK;
}

static opsdp_status check_choice(const finite_mdp *mdp, objective goal, const opsdp_choice *choice,
                                 const opsdp_choice *next, opsdp_error *error)
{
    if (choice->state < 0 || choice->state >= mdp->states || choice->action < 0 ||
        choice->action >= mdp->actions)
        return BAD_INPUT(error, "the MDP has no state %d or no action %d", choice->state,
                         choice->action);
    if (finite_pair(mdp, choice->state, choice->action) < 0)
        return BAD_INPUT(error, "state %s does not offer action %s",
                         finite_show_state(mdp, choice->state).text,
                         finite_show_action(mdp, choice->action).text);
    int32_t last = is_endless(goal) ? 0 : mdp->horizon - 1;
    if (choice->step < 0 || choice->step > last)
        return BAD_INPUT(error, "the step is %d, and must be from 0 to %d", choice->step, last);
    if (next && (next->state < choice->state ||
                 (next->state == choice->state && next->step <= choice->step)))
        return BAD_INPUT(error, "the choices must be in order of state and then step");
    return OPSDP_OK;
}

opsdp_status opsdp_policy_from_choices(const opsdp_problem *problem, bool continuing,
                                       double discount, const opsdp_choice *choices, int64_t count,
                                       opsdp_policy **policy, opsdp_error *error)
{
    const finite_mdp *mdp;
    TRY(problem_require_finite(problem, "a policy from choices", &mdp, error));
    TRY(discount_check(discount, error));
    objective goal = {continuing && discount == 0,
                      continuing || discount > 0 ? discount : mdp->discount};
    OWNED_MAP(map);
    TRY(one_hot_map(mdp, &map, error));
    SCRATCH_LISTING(list, map);
    for (int64_t i = count - 1; i >= 0; i--) {
        if (check_choice(mdp, goal, &choices[i], i + 1 < count ? &choices[i + 1] : NULL, error) !=
            OPSDP_OK) {
            error_prefix(error, "choice %" PRId64, i);
            return OPSDP_BAD_INPUT;
        }
        listing_note(&list, choices[i].state, choices[i].step, choices[i].action);
    }
    return finish(&list, mdp, goal, policy, error);
}
