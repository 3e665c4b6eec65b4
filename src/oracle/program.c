#include "oracle/program.h"

#include <math.h>
#include <string.h>

#include "core/linalg.h"

#define TOLERANCE 1e-8

void program_relax(linear_program *program)
{
    for (int32_t pair = 0; pair < program->set->pairs; pair++) {
        program->lower[pair] = -INFINITY;
        program->upper[pair] = INFINITY;
    }
}

bool program_admits(const linear_program *program, const double *point, int32_t first, int32_t end)
{
    const distinct_states *set = program->set;
    for (int32_t pair = first; pair < end; pair++) {
        double score =
            dot(pair_difference(set, pair), point, set->dimension) / program->lengths[pair];
        if (score < program->lower[pair] - TOLERANCE || score > program->upper[pair] + TOLERANCE)
            return false;
    }
    return true;
}

#ifdef OPSDP_HAVE_CLP

#include <Clp_C_Interface.h>

enum {
    CLP_FEASIBLE = 0,
    CLP_INFEASIBLE = 1
};

opsdp_status program_open(arena *owner, const distinct_states *set, linear_program *program,
                          opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t pairs = set->pairs, dimension = set->dimension;
    *program = (linear_program){set, NULL, NEW(owner, double, pairs), NEW(owner, double, pairs),
                                NEW(owner, double, pairs)};
    CoinBigIndex *starts = NEW(&scratch, CoinBigIndex, dimension + 1);
    int *rows = NEW(&scratch, int, ((int64_t)pairs * dimension));
    double *values = NEW(&scratch, double, ((int64_t)pairs * dimension));
    double *unbounded = NEW(&scratch, double, dimension);
    TRY(arena_status(owner, error));
    TRY(arena_status(&scratch, error));

    for (int32_t pair = 0; pair < pairs; pair++) {
        program->lengths[pair] = 1e-300;
        for (int32_t i = 0; i < dimension; i++)
            program->lengths[pair] = hypot(program->lengths[pair], pair_difference(set, pair)[i]);
    }
    CoinBigIndex count = 0;
    for (int32_t i = 0; i < dimension; i++) {
        for (int32_t pair = 0; pair < pairs; pair++) {
            rows[count] = pair;
            values[count] = pair_difference(set, pair)[i] / program->lengths[pair];
            count += values[count] != 0;
        }
        starts[i + 1] = count;
        unbounded[i] = -INFINITY;
    }
    program->model = Clp_newModel();
    Clp_setLogLevel(program->model, 0);
    Clp_loadProblem(program->model, dimension, pairs, starts, rows, values, unbounded, NULL, NULL,
                    NULL, NULL);
    Clp_scaling(program->model, 0);
    Clp_setPrimalTolerance(program->model, TOLERANCE);
    program_relax(program);
    return OPSDP_OK;
}

void program_close(linear_program *program)
{
    if (program->model)
        Clp_deleteModel(program->model);
}

/* Clp's general entry, Clp_initialSolve, would install a handler for SIGINT. */
opsdp_status program_solve(linear_program *program, double *point, bool *feasible,
                           opsdp_error *error)
{
    Clp_chgRowLower(program->model, program->lower);
    Clp_chgRowUpper(program->model, program->upper);
    Clp_primal(program->model, 0);
    if (Clp_status(program->model) > CLP_INFEASIBLE)
        Clp_dual(program->model, 0);
    int status = Clp_status(program->model);
    if (status != CLP_FEASIBLE && status != CLP_INFEASIBLE)
        return FAIL(error, OPSDP_NUMERICS_FAILED,
                    "a linear program of the exact oracle broke down (Clp status %d): use the "
                    "reduction",
                    status);
    *feasible = status == CLP_FEASIBLE;
    if (*feasible)
        memcpy(point, Clp_getColSolution(program->model), program->set->dimension * sizeof *point);
    return OPSDP_OK;
}

#else

static opsdp_status no_solver(opsdp_error *error)
{
    return BAD_INPUT(error, "this build has no Clp, which the exact oracle's search needs");
}

opsdp_status program_open(__attribute__((unused)) arena *owner, const distinct_states *set,
                          linear_program *program, opsdp_error *error)
{
    *program = (linear_program){.set = set};
    return no_solver(error);
}

void program_close(__attribute__((unused)) linear_program *program)
{
}

opsdp_status program_solve(__attribute__((unused)) linear_program *program,
                           __attribute__((unused)) double *point, bool *feasible,
                           opsdp_error *error)
{
    *feasible = false;
    return no_solver(error);
}

#endif
