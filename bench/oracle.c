/* The oracles' speed, and the reduction's gap to the exact optimum.
 * usage: oracle speed | gap [instances for each row] */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/linalg.h"
#include "core/random.h"
#include "oracle/plan.h"
#include "oracle/reduction.h"

typedef enum family {
    NOISE,   /* normal features; one action of each state has a normal cost */
    TIES,    /* features in {-2, ..., 2}; one action has a whole cost in {-5, ..., 5} */
    PLANTED, /* correlated features; costs follow a linear policy, with noise of the same size */
    FAMILIES
} family;

typedef struct shape {
    opsdp_policy_class policies;
    int32_t states, actions, width;
} shape;

typedef struct trial {
    opsdp_instance instance;
    double *costs;
    opsdp_gated_policy policy;
} trial;

static opsdp_status draw(arena *owner, family kind, shape size, uint64_t seed, trial *made,
                         opsdp_error *error)
{
    int64_t pairs = (int64_t)size.states * size.actions;
    double *features = NEW(owner, double, (pairs * size.width));
    double *costs = made->costs = NEW(owner, double, pairs);
    double *planted = NEW(owner, double, size.width);
    made->instance = (opsdp_instance){size.states, size.actions, size.width, features, costs, NULL};
    TRY(gated_policy_allocate(owner, &made->instance, &made->policy, error));
    random_stream random = random_open(seed, RANDOM_PROBLEM, kind);
    for (int32_t i = 0; i < size.width; i++)
        planted[i] = random_normal(&random) / sqrt(size.width);
    for (int64_t pair = 0; pair < pairs; pair++) {
        double *row = features + pair * size.width;
        for (int32_t i = 0; i < size.width; i++)
            row[i] = kind == TIES ? (double)(random_below(&random, 5) - 2) : random_normal(&random);
        if (kind != PLANTED)
            continue;
        costs[pair] = dot(row, planted, size.width) + random_normal(&random);
        for (int32_t i = 1; i < size.width; i++)
            row[i] = row[0] + row[i] / 20;
    }
    for (int64_t state = 0; state < size.states && kind != PLANTED; state++) {
        double *cost = costs + state * size.actions + random_below(&random, size.actions);
        *cost = kind == TIES ? (double)(random_below(&random, 11) - 5) : random_normal(&random);
    }
    return OPSDP_OK;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void print_shape(shape size)
{
    printf("| %s | %d | %d | %d |", size.policies == OPSDP_BASE ? "base" : "bench", size.states,
           size.actions, size.width);
}

static opsdp_status solve(trial *made, shape size, opsdp_oracle_method method, double *cost,
                          opsdp_error *error)
{
    return opsdp_classify(&made->instance, size.policies, method, &made->policy, NULL, cost, error);
}

static opsdp_status time_shape(shape size, opsdp_error *error)
{
    SCRATCH(scratch);
    trial made;
    distinct_states set;
    TRY(draw(&scratch, NOISE, size, 0, &made, error));
    TRY(distinct_create(&scratch, &made.instance, &set, error));
    exact_plan plan = plan_exact(&set, size.policies);
    print_shape(size);
    double start = now();
    if (plan_check(&set, &plan, NULL) == OPSDP_OK) {
        TRY(solve(&made, size, OPSDP_EXACT, NULL, error));
        printf(" %.2g | %.2g |", now() - start, exp(plan.log_seconds));
    } else {
        printf(" refused | |");
    }
    start = now();
    TRY(solve(&made, size, OPSDP_REDUCTION, NULL, error));
    printf(" %.2g |", now() - start);
    int calls = 0;
    for (start = now(); now() - start < 0.05; calls++)
        TRY(oracle_reduce_quickly(&made.instance, &made.policy, error));
    printf(" %.2g |\n", (now() - start) / calls);
    return OPSDP_OK;
}

static opsdp_status measure_speed(opsdp_error *error)
{
    static const shape sizes[] = {
        {OPSDP_BENCH, 16, 3, 2},    {OPSDP_BASE, 2000, 3, 2},   {OPSDP_BASE, 100, 3, 3},
        {OPSDP_BENCH, 22, 3, 2},    {OPSDP_BENCH, 18, 3, 3},    {OPSDP_BENCH, 10, 3, 4},
        {OPSDP_BENCH, 8, 3, 8},     {OPSDP_BASE, 200000, 3, 2}, {OPSDP_BASE, 700, 3, 3},
        {OPSDP_BASE, 50, 3, 4},     {OPSDP_BASE, 16, 2, 7},     {OPSDP_BENCH, 60, 3, 5},
        {OPSDP_BENCH, 4000, 3, 50},
    };
    puts("| Class | States | A | d | Exact, s | Its estimate, s | Reduction, s | Quick, s |\n"
         "| --- | --- | --- | --- | --- | --- | --- | --- |");
    for (size_t k = 0; k < sizeof sizes / sizeof *sizes; k++)
        TRY(time_shape(sizes[k], error));
    return OPSDP_OK;
}

/* (cost - best) / (worst - best), for the reduction and for its quick setting. */
static opsdp_status find_gaps(family kind, shape size, uint64_t seed, double gaps[2],
                              opsdp_error *error)
{
    SCRATCH(scratch);
    trial made;
    double best, negated_worst, reduced;
    TRY(draw(&scratch, kind, size, seed, &made, error));
    TRY(solve(&made, size, OPSDP_EXACT, &best, error));
    TRY(solve(&made, size, OPSDP_REDUCTION, &reduced, error));
    TRY(oracle_reduce_quickly(&made.instance, &made.policy, error));
    double quick = gated_cost(&made.policy, &made.instance, NULL);
    for (int64_t pair = 0; pair < (int64_t)size.states * size.actions; pair++)
        made.costs[pair] = -made.costs[pair];
    TRY(solve(&made, size, OPSDP_EXACT, &negated_worst, error));
    double span = -negated_worst - best;
    gaps[0] = span > 0 ? (reduced - best) / span : 0;
    gaps[1] = span > 0 ? (quick - best) / span : 0;
    return OPSDP_OK;
}

static opsdp_status measure_gap(int instances, opsdp_error *error)
{
    static const char *const names[] = {"noise", "ties", "planted"};
    static const shape sizes[] = {{OPSDP_BASE, 200, 3, 2},
                                  {OPSDP_BASE, 60, 3, 3},
                                  {OPSDP_BASE, 24, 2, 4},
                                  {OPSDP_BENCH, 16, 3, 2},
                                  {OPSDP_BENCH, 12, 3, 3}};
    puts("| Class | States | A | d | Family | Mean gap | Largest | Optimal | Quick: mean gap |\n"
         "| --- | --- | --- | --- | --- | --- | --- | --- | --- |");
    for (size_t k = 0; k < sizeof sizes / sizeof *sizes; k++)
        for (family kind = NOISE; kind < FAMILIES; kind++) {
            double total = 0, quick_total = 0, largest = 0, optimal = 0, gaps[2];
            for (int seed = 0; seed < instances; seed++) {
                TRY(find_gaps(kind, sizes[k], seed, gaps, error));
                if (gaps[0] < -1e-12)
                    return FAIL(error, OPSDP_NUMERICS_FAILED, "the exact oracle was beaten");
                total += gaps[0];
                quick_total += gaps[1];
                largest = fmax(largest, gaps[0]);
                optimal += gaps[0] < 1e-12;
            }
            print_shape(sizes[k]);
            printf(" %s | %.1f%% | %.1f%% | %.0f%% |", names[kind], 100 * total / instances,
                   100 * largest, 100 * optimal / instances);
            if (sizes[k].policies == OPSDP_BENCH)
                printf(" %.1f%%", 100 * quick_total / instances);
            puts(" |");
        }
    return OPSDP_OK;
}

int main(int argc, char **argv)
{
    bool speed = argc == 2 && strcmp(argv[1], "speed") == 0;
    bool gap = (argc == 2 || argc == 3) && strcmp(argv[1], "gap") == 0;
    long instances = argc == 3 ? strtol(argv[2], NULL, 10) : 25;
    if (!(speed || gap) || instances < 1 || instances > 1000000) {
        fputs("usage: oracle speed | gap [instances for each row]\n", stderr);
        return 2;
    }
    opsdp_error error;
    if ((speed ? measure_speed(&error) : measure_gap((int)instances, &error)) == OPSDP_OK)
        return 0;
    fprintf(stderr, "oracle: %s\n", error.message);
    return 1;
}
