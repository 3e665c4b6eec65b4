/* opsdp solve: the exact optimum of a finite MDP. */
#include "command.h"
#include "mdp/problem.h"
#include "output.h"

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    bool json = false;
    flag flags[] = {{"--json", NULL, "print one JSON object", .on = &json}, {0}};
    const char *name;
    opsdp_source_options source;
    TRY(parse_arguments(call, flags, &source, &name, error));

    OWNED_PROBLEM(problem);
    double optimal, uniform;
    TRY(opsdp_problem_open(name, &source, &problem, error));
    TRY(opsdp_solve(problem, &optimal, &uniform, error));
    const finite_mdp *mdp = problem_finite(problem);
    if (json)
        return print_json(json_pack("{s:o,s:o,s:i,s:i,s:i}", "optimal_value",
                                    json_from_number(optimal), "uniform_value",
                                    json_from_number(uniform), "states", mdp->states, "actions",
                                    mdp->actions, "horizon", mdp->horizon),
                          error);
    printf("Optimal value     %s\n", precise(optimal).text);
    printf("Acting at random  %s\n", precise(uniform).text);
    printf("States %s, actions %s, horizon %s\n", grouped(mdp->states).text,
           grouped(mdp->actions).text, grouped(mdp->horizon).text);
    return OPSDP_OK;
}

const command solve_command = {"solve", "SOURCE", "Find the exact optimum of a finite MDP",
                               "Example:\n  opsdp solve mdp.csv --horizon 20 --start 0\n", run};
