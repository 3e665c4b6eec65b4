/* Every planner, on every kind of mask and ending, against exact values. It uses the public
 * interface alone, so it holds for any design of the planners.
 *
 * An episode starts somewhere in a house, and the passages lead it to a room with a prize. Taking
 * the prize pays 1, any other action there pays -1, and the episode terminates. A room's mask
 * allows either the prize alone or all the rest, so exploring costs nothing and biases no value.
 *
 *   VAULT_DOOR -> VAULT            the prize is allowed at step 1 alone
 *   DETOUR -> CORRIDOR -> VAULT    so this way comes too late
 *   BOOTH -> LOTTERY               it is allowed to every third visitor
 *   LANDING -> STAIRS -> CELLAR    it is never allowed
 *
 * A target that ignores masks counts on a prize that cannot be had, one that looks past a
 * termination counts a room's pay again, and one that stops at a truncation loses that pay. */
#include <stdio.h>

#include "support/testing.h"

typedef enum place {
    VAULT_DOOR,
    DETOUR,
    BOOTH,
    LANDING,
    STAIRS,
    VAULT,
    CORRIDOR,
    LOTTERY,
    CELLAR,
    GARDEN, /* pays nothing, and keeps an episode until the horizon */
    PLACES
} place;

enum {
    STARTS = VAULT + 1,
    WIDTH = PLACES + 1,
    ACTIONS = 3,
    PRIZE = 1
};

static const place NEXT[PLACES] = {
    [VAULT_DOOR] = VAULT, [DETOUR] = CORRIDOR, [BOOTH] = LOTTERY, [LANDING] = STAIRS,
    [STAIRS] = CELLAR,    [CORRIDOR] = VAULT,  [GARDEN] = GARDEN};

/* Each mistake above moves some value by 0.5 or more. */
static const double TOLERANCE = 0.3;

typedef struct rules {
    int32_t horizon;
    double discount;      /* or 0 to maximise the return within the horizon */
    double cut_chance;    /* of a truncation, after each step in a passage */
    double garden_chance; /* of starting there */
    int64_t steps;        /* to learn for */
} rules;

/* What an observation holds beside the place. Linear planners merge equal observations, and plan
 * with every action that any of them allowed, so theirs must differ where masks do. In a vector the
 * difference is faint, and a forbidden prize still looks as good as an allowed one. */
typedef enum extra {
    NOTHING,
    FLAG, /* whether the prize is allowed */
    NOISE /* so that no observation repeats, which is what calls for fitted-q */
} extra;

typedef struct method {
    const char *planner;
    opsdp_features features;
    extra shows;
} method;

static const method TABULAR = {"tabular", OPSDP_ONE_HOT, FLAG};
static const method LSVI = {"lsvi", OPSDP_PER_ACTION, FLAG};
static const method FITTED_Q = {"fitted-q", OPSDP_PER_ACTION, NOISE};
static const method NEURAL_Q = {"neural-q", OPSDP_LEARNED, NOTHING};

typedef struct house {
    rules rules;
    method method;
    int64_t tickets; /* visits to the lottery. Counting them leaves no sampling error */
    bool closing;    /* every episode starts at VAULT_DOOR, and none is cut off */
} house;

typedef struct visitor {
    place at;
    int32_t step;
    bool allowed; /* to take the action PRIZE */
    double noise;
} visitor;

static bool is_room(place at)
{
    return at == VAULT || at == LOTTERY || at == CELLAR;
}

static double chance_allowed(place at, int32_t step)
{
    if (at == VAULT)
        return step == 1;
    return at == LOTTERY ? 1.0 / 3 : at != CELLAR;
}

static bool may_take(const visitor *now, int32_t action)
{
    return action == PRIZE ? now->allowed : !(now->allowed && is_room(now->at));
}

static visitor arrive(house *world, place at, int32_t step, opsdp_random *random)
{
    bool allowed = at == LOTTERY ? world->tickets++ % 3 == 0 : chance_allowed(at, step) > 0;
    return (visitor){at, step, allowed, random->uniform(random)};
}

static opsdp_outcome enter(void *context, void *state, opsdp_random *random)
{
    house *world = context;
    bool outside = random->uniform(random) < world->rules.garden_chance;
    place start = outside ? GARDEN : random->bits(random) % STARTS;
    *(visitor *)state = arrive(world, world->closing ? VAULT_DOOR : start, 0, random);
    return OPSDP_CONTINUE;
}

static opsdp_outcome walk(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward)
{
    house *world = context;
    visitor *now = state;
    if (action < 0 || action >= ACTIONS || !may_take(now, action))
        return OPSDP_FAILED;
    if (is_room(now->at)) {
        *reward = action == PRIZE ? 1 : -1;
        return OPSDP_TERMINATED;
    }
    *reward = 0;
    *now = arrive(world, NEXT[now->at], now->step + 1, random);
    bool cut = !world->closing && random->uniform(random) < world->rules.cut_chance;
    return cut && now->at != GARDEN ? OPSDP_CUT_OFF : OPSDP_CONTINUE;
}

static void look(void *context, const void *state, double *observation)
{
    const method *chosen = &((const house *)context)->method;
    const visitor *now = state;
    if (chosen->features == OPSDP_ONE_HOT) {
        observation[0] = now->at + PLACES * now->allowed;
        return;
    }
    for (place other = 0; other < PLACES; other++)
        observation[other] = other == now->at;
    observation[PLACES] =
        1e-4 * (chosen->shows == NOISE ? now->noise : chosen->shows == FLAG && now->allowed);
}

static void list_allowed(void *context, const void *state, bool *mask)
{
    (void)context;
    for (int32_t action = 0; action < ACTIONS; action++)
        mask[action] = may_take(state, action);
}

/* A truncation changes no value. Nor does the horizon, if there is a discount. */
static double exact_value(const rules *given, visitor now)
{
    if (is_room(now.at))
        return now.allowed ? 1 : -1;
    double weight = 1;
    for (; !is_room(now.at); now.at = NEXT[now.at], now.step++)
        weight *= given->discount > 0 ? given->discount : now.step + 1 < given->horizon;
    return weight * (2 * chance_allowed(now.at, now.step) - 1);
}

static void check_visit(house *world, const opsdp_policy *policy, visitor now)
{
    double observation[WIDTH], values[ACTIONS], exact = exact_value(&world->rules, now);
    bool mask[ACTIONS];
    look(world, &now, observation);
    list_allowed(world, &now, mask);
    int32_t action = opsdp_policy_act(policy, observation, now.step, mask);
    assert_in_range(action, 0, ACTIONS - 1);
    assert_true(mask[action]);
    assert_ok(opsdp_policy_values(policy, observation, now.step, mask, values, &last_error));
    for (int32_t other = 0; other < ACTIONS; other++)
        assert_true(mask[other] == (values[other] > -INFINITY));
    require(fabs(values[action] - exact) <= TOLERANCE,
            "%s values place %d at step %d at %g, not %g", world->method.planner, now.at, now.step,
            values[action], exact);
}

/* Checks each place, step and mask that an episode from `start` can meet. */
static void check_way(house *world, const opsdp_policy *policy, place start)
{
    place at = start;
    for (int32_t step = 0; step < world->rules.horizon; step++, at = NEXT[at]) {
        if (chance_allowed(at, step) > 0)
            check_visit(world, policy, (visitor){at, step, true, 0});
        if (chance_allowed(at, step) < 1)
            check_visit(world, policy, (visitor){at, step, false, 0});
        if (is_room(at))
            return;
    }
}

static void check_planner_name(const opsdp_learner *learner, const char *name)
{
    char *report, quoted[32];
    assert_ok(opsdp_learner_report(learner, &report, &last_error));
    snprintf(quoted, sizeof quoted, "\"%s\"", name);
    bool named = strstr(report, quoted);
    opsdp_text_free(report);
    require(named, "the planner is not %s", name);
}

/* The learner keeps the policy that earned most, and an early one with rough values may tie with
 * the last. So the closing episodes start where most is earned, which changes no value and lets a
 * policy win that has seen all the data. */
static void learn(house *world, opsdp_learner *learner)
{
    int64_t steps = world->rules.steps;
    opsdp_status status = opsdp_learn(learner, 0, steps, &last_error);
    world->closing = true;
    if (status == OPSDP_OK)
        status = opsdp_learn(learner, 0, steps + steps / 4, &last_error);
    require(status == OPSDP_OK, "%s: %s", world->method.planner, last_error.message);
}

static void check(method chosen, rules given)
{
    house world = {.rules = given, .method = chosen};
    opsdp_simulator simulator = {.version = OPSDP_SIMULATOR_VERSION,
                                 .horizon = given.horizon,
                                 .actions = ACTIONS,
                                 .features = chosen.features,
                                 .states = 2L * PLACES,
                                 .width = WIDTH,
                                 .state_size = sizeof(visitor),
                                 .context = &world,
                                 .reset = enter,
                                 .step = walk,
                                 .observe = look,
                                 .available = list_allowed};
    opsdp_options options = opsdp_defaults();
    options.threads = 1; /* the tickets are shared */
    options.discount = given.discount;
    opsdp_problem *problem;
    opsdp_learner *learner;
    opsdp_policy *policy;
    assert_ok(opsdp_problem_create(&simulator, &problem, &last_error));
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    learn(&world, learner);
    check_planner_name(learner, chosen.planner);
    assert_ok(opsdp_learner_policy(learner, &policy, &last_error));
    for (int start = 0; start < STARTS; start++)
        check_way(&world, policy, (place)start);
    opsdp_policy_free(policy);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

static void check_every_planner(rules given)
{
    check(TABULAR, given);
    check(LSVI, given);
    check(FITTED_Q, given);
    check(NEURAL_Q, given);
}

TEST(nothing_follows_a_termination)
{
    check_every_planner((rules){.horizon = 10, .discount = 0.9, .steps = 1200});
}

TEST(values_go_on_past_a_truncation)
{
    check_every_planner((rules){.horizon = 10, .discount = 0.9, .cut_chance = 0.5, .steps = 1200});
}

TEST(discounted_values_go_on_past_the_horizon)
{
    check_every_planner((rules){.horizon = 2, .discount = 0.9, .steps = 1200});
}

/* Short horizons are never given to fitted-q, whose policies ignore the step. */
TEST(returns_stop_at_a_short_horizon)
{
    rules given = {.horizon = 2, .steps = 1200};
    check(TABULAR, given);
    check(LSVI, given);
    check(NEURAL_Q, given);
}

TEST(returns_under_a_long_horizon_heed_terminations_and_not_truncations)
{
    check_every_planner(
        (rules){.horizon = 60, .cut_chance = 0.5, .garden_chance = 0.01, .steps = 1600});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_follows_a_termination),
        cmocka_unit_test(values_go_on_past_a_truncation),
        cmocka_unit_test(discounted_values_go_on_past_the_horizon),
        cmocka_unit_test(returns_stop_at_a_short_horizon),
        cmocka_unit_test(returns_under_a_long_horizon_heed_terminations_and_not_truncations)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
