/* The paper's helper lemmas; docs/lemmas.md lists them. */
#include "core/ellipsoid.h"
#include "core/linalg.h"
#include "support/tables.h"

enum {
    STATES = 8,
    STEPS = 5,
    WIDEST = 5
};

/* The sum over t of min(cap, ||u_t||) in the norm of (beta I + U_t)^power, where U_t holds the
 * vectors before t, and u_t too if `inclusive`. In one dimension each u_t is 1 or -1. */
static double potential(uint64_t seed, int d, int count, double beta, double power, bool inclusive,
                        double cap)
{
    random_stream random = random_open(seed, RANDOM_ANALYSIS, 0);
    ellipsoid shape = {.dimension = d, .floor = beta};
    double sum = 0, u[WIDEST] = {0}, image[WIDEST];
    for (int t = 0; t < count; t++) {
        for (int j = 0; j < d; j++)
            u[j] = random_normal(&random);
        double length = sqrt(dot(u, u, d)) * (seed % 2 ? 1 + 3 * random_uniform(&random) : 1);
        for (int j = 0; j < d; j++)
            u[j] /= length;
        assert_ok(ellipsoid_add(&shape, u, inclusive, &last_error));
        ellipsoid_apply(&shape, power, u, image);
        sum += fmin(cap, sqrt(dot(u, image, d)));
        assert_ok(ellipsoid_add(&shape, u, !inclusive, &last_error));
    }
    ellipsoid_free(&shape);
    return sum;
}

static double potential_bound(int d, int count, double beta)
{
    return sqrt(count * d * log(1 + count / beta));
}

TEST(the_elliptical_potential_holds_in_both_repaired_forms)
{
    for (int seed = 0; seed < 210; seed++) {
        int d = 1 + seed % WIDEST, count = 1 + seed % 47;
        double beta = pow(10, 1 - seed % 7), bound = potential_bound(d, count, beta);
        assert_true(potential(seed, d, count, beta, -1, true, INFINITY) <= bound);
        assert_true(potential(seed, d, count, beta, -1, false, 1) <= sqrt(2) * bound);
    }
}

TEST(counterexample_the_elliptical_potential_as_printed)
{
    assert_true(potential(0, 1, 100, 1, -0.5, false, INFINITY) > 1.9 * potential_bound(1, 100, 1));
    assert_true(potential(0, 1, 1, 0.01, -1, false, INFINITY) > 4 * potential_bound(1, 1, 0.01));
}

/* A number for each step and state. */
typedef struct schedule {
    double at[STEPS + 1][STATES + 1];
} schedule;

/* A policy holds the pair that it takes, or -1 where the episode has ended. */
static schedule draw_policy(const finite_mdp *mdp, random_stream *random)
{
    schedule policy = {0};
    for (int step = 0; step < STEPS; step++) {
        for (int state = 0; state < mdp->states; state++) {
            int64_t first = mdp->first_pair[state], count = mdp->first_pair[state + 1] - first;
            policy.at[step][state] = count ? (double)(first + random_below(random, count)) : -1;
        }
    }
    return policy;
}

static schedule rewards_of(const finite_mdp *mdp, const schedule *policy)
{
    schedule rewards = {0};
    for (int step = 0; step < STEPS; step++)
        for (int state = 0; state < mdp->states; state++)
            if (policy->at[step][state] >= 0)
                rewards.at[step][state] = table_reward(mdp, (int64_t)policy->at[step][state]);
    return rewards;
}

/* The expected sum of `terms` over the steps before `end`, by backward induction. */
static schedule sum_ahead(const finite_mdp *mdp, const schedule *policy, const schedule *terms,
                          int end)
{
    schedule sums = {0};
    for (int step = end - 1; step >= 0; step--)
        for (int state = 0; state < mdp->states; state++)
            if (policy->at[step][state] >= 0)
                sums.at[step][state] =
                    terms->at[step][state] +
                    table_next(mdp, (int64_t)policy->at[step][state], sums.at[step + 1]);
    return sums;
}

static double from_start(const finite_mdp *mdp, schedule values)
{
    return table_next(mdp, finite_start(mdp), values.at[0]);
}

/* The left side of the lemma minus its right side, with both sums cut at `end`. */
static double performance_gap(uint64_t seed, int end)
{
    opsdp_problem *problem = table_random(seed, STATES, STEPS, 0);
    const finite_mdp *mdp = problem_finite(problem);
    random_stream random = random_open(seed, RANDOM_ANALYSIS, 0);
    schedule star = draw_policy(mdp, &random), other = draw_policy(mdp, &random);
    schedule star_rewards = rewards_of(mdp, &star), other_rewards = rewards_of(mdp, &other);
    schedule values = sum_ahead(mdp, &other, &other_rewards, STEPS), advantage = {0};
    for (int step = 0; step < STEPS; step++)
        for (int state = 0; state < mdp->states; state++)
            if (star.at[step][state] >= 0)
                advantage.at[step][state] =
                    star_rewards.at[step][state] - values.at[step][state] +
                    table_next(mdp, (int64_t)star.at[step][state], values.at[step + 1]);
    double gap = from_start(mdp, sum_ahead(mdp, &star, &star_rewards, end)) -
                 from_start(mdp, sum_ahead(mdp, &other, &other_rewards, end)) -
                 from_start(mdp, sum_ahead(mdp, &star, &advantage, end));
    opsdp_problem_free(problem);
    return gap;
}

TEST(the_performance_difference_holds_over_the_whole_horizon)
{
    for (uint64_t seed = 0; seed < 200; seed++)
        assert_near(performance_gap(seed, STEPS), 0, 1e-12);
}

TEST(counterexample_the_performance_difference_at_an_earlier_step)
{
    int failures = 0;
    for (uint64_t seed = 0; seed < 200; seed++)
        failures += fabs(performance_gap(seed, 2)) > 0.01;
    assert_true(failures > 50);
}

typedef struct skipping {
    const finite_mdp *mdp;
    schedule kept, policy, mixed, rewards, values; /* K, pi-hat, pi-hat', r-tilde and V */
    int first;
} skipping;

/* The lemma's right side, summed over every path of pi-hat that starts with the mixed policy's
 * action. `inside` is the product of the indicators so far. */
static double over_paths(const skipping *lemma, int step, int state, double inside)
{
    if (step == STEPS || !finite_is_live(lemma->mdp, state))
        return 0;
    double kept = lemma->kept.at[step][state];
    double sum = inside * (1 - kept) * lemma->values.at[step][state] +
                 inside * kept * lemma->rewards.at[step][state];
    const schedule *policy = step == lemma->first ? &lemma->mixed : &lemma->policy;
    outcome_span span = finite_outcomes(lemma->mdp, (int64_t)policy->at[step][state]);
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++)
        sum += outcome->probability * over_paths(lemma, step + 1, outcome->target, inside * kept);
    return sum;
}

TEST(the_skip_step_decomposition_holds)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        opsdp_problem *problem = table_random(seed, STATES, STEPS, 0);
        const finite_mdp *mdp = problem_finite(problem);
        random_stream random = random_open(seed, RANDOM_ANALYSIS, 0);
        skipping lemma = {.mdp = mdp, .policy = draw_policy(mdp, &random)};
        lemma.mixed = draw_policy(mdp, &random);
        for (int step = 0; step < STEPS; step++) {
            for (int state = 0; state < mdp->states; state++) {
                lemma.kept.at[step][state] = random_uniform(&random) < 0.7;
                if (lemma.kept.at[step][state] > 0)
                    lemma.mixed.at[step][state] = lemma.policy.at[step][state];
                lemma.rewards.at[step][state] = random_normal(&random);
            }
        }
        lemma.values = sum_ahead(mdp, &lemma.mixed, &lemma.rewards, STEPS);
        for (; lemma.first < STEPS; lemma.first++)
            for (int state = 0; state < mdp->states; state++)
                assert_near(over_paths(&lemma, lemma.first, state, 1),
                            lemma.values.at[lemma.first][state], 1e-12);
        opsdp_problem_free(problem);
    }
}

int main(void)
{
    SERIAL_BLAS();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_elliptical_potential_holds_in_both_repaired_forms),
        cmocka_unit_test(counterexample_the_elliptical_potential_as_printed),
        cmocka_unit_test(the_performance_difference_holds_over_the_whole_horizon),
        cmocka_unit_test(counterexample_the_performance_difference_at_an_earlier_step),
        cmocka_unit_test(the_skip_step_decomposition_holds)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
