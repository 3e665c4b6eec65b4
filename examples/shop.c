/* A complete program: it describes a simulator, learns a policy, and uses it.
 *
 * A shop orders 0 to 4 crates each morning, and meets a random demand during the day.
 *
 *     cc shop.c $(pkg-config --cflags --libs opsdp) -o shop && ./shop
 */
#include <opsdp/opsdp.h>
#include <stdio.h>

enum {
    DAYS = 14,
    SHELF = 8, /* crates that fit */
    MOST_ORDERED = 4,
    MOST_DEMANDED = 4
};

typedef struct shop {
    int stock;
} shop;

static opsdp_outcome reset(void *context, void *state, opsdp_random *random)
{
    (void)context, (void)random;
    ((shop *)state)->stock = 0;
    return OPSDP_CONTINUE;
}

static opsdp_outcome step(void *context, void *state, int32_t order, opsdp_random *random,
                          double *reward)
{
    (void)context;
    shop *own = state;
    own->stock += order;
    int demand = (int)(random->uniform(random) * (MOST_DEMANDED + 1));
    int sold = demand < own->stock ? demand : own->stock;
    own->stock -= sold;
    /* Sales, less the crates, a fee for each delivery, and storage overnight. */
    *reward = 5.0 * sold - 2.0 * order - (order > 0 ? 2 : 0) - 0.25 * own->stock;
    return OPSDP_CONTINUE;
}

static void observe(void *context, const void *state, double *observation)
{
    (void)context;
    observation[0] = ((const shop *)state)->stock;
}

static void available(void *context, const void *state, bool *mask)
{
    (void)context;
    for (int order = 0; order <= MOST_ORDERED; order++)
        mask[order] = ((const shop *)state)->stock + order <= SHELF;
}

static void print_orders(const opsdp_policy *policy)
{
    for (shop today = {0}; today.stock <= SHELF; today.stock++) {
        double observation;
        bool mask[MOST_ORDERED + 1];
        observe(NULL, &today, &observation);
        available(NULL, &today, mask);
        printf("With %d in stock, order %d\n", today.stock,
               opsdp_policy_act(policy, &observation, 0, mask));
    }
}

int main(void)
{
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = DAYS,
                                 .actions = MOST_ORDERED + 1,
                                 .features = OPSDP_ONE_HOT,
                                 .states = SHELF + 1,
                                 .state_size = sizeof(shop),
                                 .reset = reset,
                                 .step = step,
                                 .observe = observe,
                                 .available = available};
    opsdp_problem *problem = NULL;
    opsdp_learner *learner = NULL;
    opsdp_policy *policy = NULL;
    opsdp_estimate value;
    opsdp_error error;
    bool failed = opsdp_problem_create(&simulator, &problem, &error) ||
                  opsdp_learner_create(problem, NULL, &learner, &error) ||
                  opsdp_learn(learner, 2000, 0, &error) ||
                  opsdp_learner_policy(learner, &policy, &error) ||
                  opsdp_evaluate(problem, policy, 0, NULL, &value, &error);
    if (failed) {
        fprintf(stderr, "shop: %s\n", error.message);
    } else {
        printf("Profit in %d days: %.1f (%.1f to %.1f)\n", DAYS, value.estimate, value.low,
               value.high);
        print_orders(policy);
    }
    opsdp_policy_free(policy);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    return failed;
}
