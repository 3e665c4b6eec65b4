#include "support/instances.h"

#include "support/testing.h"

test_instance blank_instance(arena *owner, int64_t states, int32_t actions, int32_t width)
{
    int64_t pairs = states * actions;
    test_instance made = {.features = NEW(owner, double, (pairs * width)),
                          .costs = NEW(owner, double, pairs),
                          .available = NEW(owner, bool, pairs),
                          .actions = NEW(owner, int32_t, states)};
    made.view = (opsdp_instance){states, actions, width, made.features, made.costs, made.available};
    assert_ok(gated_policy_allocate(owner, &made.view, &made.policy, &last_error));
    memset(made.available, true, pairs);
    return made;
}

test_instance normal_instance(arena *owner, uint64_t seed, int64_t states, int32_t actions,
                              int32_t width)
{
    test_instance made = blank_instance(owner, states, actions, width);
    random_stream random = random_open(seed, RANDOM_PROBLEM, 0);
    for (int64_t i = 0; i < states * actions * width; i++)
        made.features[i] = random_normal(&random);
    for (int64_t i = 0; i < states * actions; i++)
        made.costs[i] = random_normal(&random);
    return made;
}

test_instance tied_instance(arena *owner, uint64_t seed, int64_t states, int32_t actions,
                            int32_t width)
{
    test_instance made = blank_instance(owner, states, actions, width);
    random_stream random = random_open(seed, RANDOM_PROBLEM, 0);
    int64_t size = (int64_t)actions * width, reach = 1 + random_below(&random, 3);
    static const double factors[] = {1, -1, -1, -2, 0};
    for (int64_t state = 0; state < states; state++) {
        int64_t kind = state > 0 ? random_below(&random, 12) : 5;
        const double *earlier = made.features + random_below(&random, state) * size;
        for (int64_t i = 0; i < size; i++)
            made.features[state * size + i] =
                kind < 5 ? factors[kind] * earlier[i]
                         : (double)(random_below(&random, 2 * reach + 1) - reach);
        for (int32_t action = 0; action < actions; action++)
            made.costs[state * actions + action] = (double)(random_below(&random, 11) - 5);
        if (actions > 1 && random_below(&random, 8) == 0)
            made.available[state * actions + random_below(&random, actions)] = false;
    }
    return made;
}

static double score(const test_instance *made, int64_t pair, const double *weights)
{
    double sum = 0;
    for (int32_t i = 0; i < made->view.width; i++)
        sum += made->features[pair * made->view.width + i] * weights[i];
    return sum;
}

static int32_t reference_action(const test_instance *made, int64_t state)
{
    const opsdp_gated_policy *policy = &made->policy;
    int64_t first = state * made->view.actions, end = first + made->view.actions, best = -1;
    const double *weights = policy->closed_weights;
    for (int64_t k = 0; k < policy->gate_count; k++) {
        const double *gate = policy->gates + k * made->view.width;
        for (int64_t a = first; a < end; a++)
            for (int64_t b = first; b < end; b++)
                if (made->available[a] && made->available[b] &&
                    score(made, a, gate) - score(made, b, gate) >= policy->threshold)
                    weights = policy->open_weights;
    }
    for (int64_t a = first; a < end; a++)
        if (made->available[a] &&
            (best < 0 || score(made, a, weights) > score(made, best, weights)))
            best = a;
    return (int32_t)(best - first);
}

static void assert_in_ball(const double *vector, int32_t width)
{
    double square = 0;
    for (int32_t i = 0; i < width; i++)
        square += vector[i] * vector[i];
    assert_true(square <= 1);
}

double checked_cost(test_instance *made, opsdp_policy_class policies, opsdp_oracle_method method)
{
    const opsdp_gated_policy *policy = &made->policy;
    double cost, total = 0;
    assert_ok(opsdp_classify(&made->view, policies, method, &made->policy, made->actions, &cost,
                             &last_error));
    assert_true(policy->threshold > 0);
    assert_true(policy->gate_count <= (policies == OPSDP_BASE ? 0 : policy->gate_capacity));
    assert_in_ball(policy->closed_weights, made->view.width);
    assert_in_ball(policy->open_weights, made->view.width);
    for (int64_t k = 0; k < policy->gate_count; k++)
        assert_in_ball(policy->gates + k * made->view.width, made->view.width);
    for (int64_t state = 0; state < made->view.states; state++) {
        assert_int_equal(made->actions[state], reference_action(made, state));
        total += made->costs[state * made->view.actions + made->actions[state]];
    }
    assert_near(cost, total, 0);
    return cost;
}
