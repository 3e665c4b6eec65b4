#include "assessment.h"

#include <math.h>

#include "opsdp/mdp.h"
#include "output.h"
#include "progress.h"
#include "ranks.h"

static const char *measure(const assessment *worth)
{
    return worth->continuing     ? "reward per step"
           : worth->discount > 0 ? "discounted return"
                                 : "return";
}

opsdp_status assess_by_play(const opsdp_problem *problem, const opsdp_policy *policy,
                            int64_t episodes, opsdp_options options, bool quiet, assessment *worth,
                            opsdp_error *error)
{
    opsdp_policy_objective(policy, &worth->continuing, &worth->discount);
    meter gauge;
    opsdp_estimate fresh;
    meter_start(&gauge, "evaluating", episodes, 0, quiet, &options);
    opsdp_status status = opsdp_evaluate_on_ranks(problem, policy, episodes, &options,
                                                  ranks_cluster(), &fresh, error);
    meter_stop(&gauge);
    if (status == OPSDP_OK)
        worth->fresh = fresh;
    return status;
}

opsdp_status assess_exactly(const opsdp_problem *problem, const opsdp_policy *policy,
                            assessment *worth, opsdp_error *error)
{
    opsdp_policy_objective(policy, &worth->continuing, &worth->discount);
    if (!opsdp_mdp_describe(problem, NULL) || opsdp_policy_has_memory(policy))
        return OPSDP_OK;
    TRY(opsdp_exact_value(problem, policy, &worth->exact, error));
    if (!worth->continuing) /* the solver knows no best reward per step */
        TRY(opsdp_solve_states(problem, worth->discount, &worth->optimal, &worth->uniform, NULL,
                               NULL, error));
    worth->solved = true;
    return OPSDP_OK;
}

opsdp_status assessment_describe(const assessment *worth, json_t *report, opsdp_error *error)
{
    const opsdp_estimate *fresh = &worth->fresh;
    json_t *value = json_null();
    if (fresh->episodes > 0)
        value =
            json_pack("{s:o,s:o,s:o,s:I,s:I}", "estimate", json_from_number(fresh->estimate), "low",
                      json_from_number(fresh->low), "high", json_from_number(fresh->high),
                      "episodes", (json_int_t)fresh->episodes, "steps", (json_int_t)fresh->steps);
    int failed = json_object_set_new(report, "value", value);
    failed |= json_object_set_new(report, "measure", json_string(measure(worth)));
    if (worth->discount > 0)
        failed |= json_object_set_new(report, "discount", json_real(worth->discount));
    if (worth->solved)
        failed |= json_object_set_new(report, "exact_value", json_from_number(worth->exact));
    if (worth->solved && !worth->continuing) {
        failed |= json_object_set_new(report, "optimal_value", json_from_number(worth->optimal));
        failed |= json_object_set_new(report, "uniform_value", json_from_number(worth->uniform));
    }
    return failed ? NO_MEMORY(error) : ranks_describe(report, error);
}

static void print_estimate(const opsdp_estimate *fresh)
{
    printf(LABEL "%.6g", "Value", fresh->estimate + 0.0);
    if (fresh->high - fresh->low <= 4e-12 * fabs(fresh->estimate)) /* round-off alone */
        printf(", from %s fresh episodes that all had this return\n",
               grouped(fresh->episodes).text);
    else
        printf(", 95%% interval %.6g to %.6g, from %s fresh episodes\n", fresh->low, fresh->high,
               grouped(fresh->episodes).text);
}

void assessment_print(const assessment *worth)
{
    if (worth->continuing)
        printf(LABEL "%s\n", "Measure", measure(worth));
    else if (worth->discount > 0)
        printf(LABEL "%s, with discount %g\n", "Measure", measure(worth), worth->discount);
    if (worth->fresh.episodes > 0)
        print_estimate(&worth->fresh);
    if (!worth->solved)
        return;
    printf(LABEL "%s", "Exact value", precise(worth->exact).text);
    if (worth->continuing) {
        putchar('\n');
        return;
    }
    double gap = worth->optimal - worth->uniform, lost = worth->optimal - worth->exact;
    double noise = 1e-10 * fmax(fabs(worth->optimal), fabs(worth->uniform));
    if (lost <= noise)
        printf(", which is optimal");
    else if (lost <= gap)
        printf(", %.1f%% of the way from random to optimal", floor(1000 * (1 - lost / gap)) / 10);
    else
        printf(", which is worse than acting at random");
    printf("\n" LABEL "%s\n", "Optimal value", precise(worth->optimal).text);
    printf(LABEL "%s\n", "Acting at random", precise(worth->uniform).text);
}
