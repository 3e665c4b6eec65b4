#include "support.h"

#include <sys/mman.h>
#include <unistd.h>

#include "core/error.h"
#include "mdp/problem.h"

opsdp_error last_error;

/* The library believes in a tiny machine, so that large inputs are refused and not built. */
opsdp_status small_machine(const char *what, double bytes,
                           opsdp_error *error) __asm__("__wrap_limit_check_memory");

opsdp_status small_machine(const char *what, double bytes, opsdp_error *error)
{
    return bytes <= 16e6 ? OPSDP_OK : BAD_INPUT(error, "%s needs too much memory", what);
}

bool accepted(opsdp_status status)
{
    EXPECT(status == OPSDP_OK || (status == OPSDP_BAD_INPUT && last_error.message[0]));
    last_error.message[0] = '\0';
    return status == OPSDP_OK;
}

const char *memory_file(int slot, const void *data, size_t size)
{
    static int descriptors[2];
    static char paths[2][32];
    if (!paths[slot][0]) {
        descriptors[slot] = memfd_create("input", 0);
        snprintf(paths[slot], sizeof paths[slot], "/proc/self/fd/%d", descriptors[slot]);
    }
    EXPECT(ftruncate(descriptors[slot], 0) == 0);
    EXPECT(pwrite(descriptors[slot], data, size, 0) == (ssize_t)size);
    return paths[slot];
}

opsdp_status open_small_mdp(const void *features, size_t size, opsdp_problem **problem)
{
    static const char mdp[] = "idstatefrom,idaction,idstateto,probability,reward\n"
                              "1,0,1,1,0.1\n1,3,1,0.3,0\n1,3,2,0.7,0\n2,0,1,1,-1\n2,3,5,1,1\n"
                              "5,3,1,0.5,2\n5,3,9,0.5,0\n";
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = 3;
    options.start = "1";
    options.features = features ? memory_file(1, features, size) : NULL;
    return opsdp_problem_open(memory_file(0, mdp, sizeof mdp - 1), &options, problem, &last_error);
}

void exercise(opsdp_problem *problem)
{
    const finite_mdp *mdp = problem_finite(problem);
    double work = mdp ? (double)mdp->first_outcome[mdp->pairs] * mdp->horizon : INFINITY;
    double optimal, uniform;
    if (work < 1e5 && accepted(opsdp_solve(problem, &optimal, &uniform, &last_error)))
        EXPECT(isfinite(optimal) && isfinite(uniform));

    opsdp_options options = opsdp_defaults();
    options.threads = 1;
    opsdp_learner *learner = NULL;
    const feature_spec *spec = &problem_environment(problem)->features;
    if (work < 1e3 && spec->inputs * spec->actions <= 32 &&
        accepted(opsdp_learner_create(problem, &options, &learner, &last_error)))
        accepted(opsdp_learn(learner, 4, 0, &last_error));
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}
