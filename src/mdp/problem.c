#include "mdp/problem.h"

#include <dlfcn.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/hash.h"
#include "core/limits.h"
#include "mdp/corrected.h"
#include "mdp/number.h"
#include "mdp/simulate.h"
#include "opsdp/episodes.h"

struct opsdp_problem {
    environment world;
    finite_mdp *finite;
    arena memory;  /* of the parts */
    arena adapter; /* of a baseline */
    void *library; /* a plug-in's, from dlopen */
    opsdp_array arrays[MOST_BRANCHES];
    opsdp_entry entries[];
};

static bool has_arrays(const opsdp_simulator *shape)
{
    return shape->version >= 3 && shape->array_count != 0;
}

static opsdp_status check_width(const opsdp_simulator *shape, opsdp_error *error)
{
    if (!has_arrays(shape) || shape->width < 1)
        return limit_check("the dense feature width", shape->width, MAX_WIDTH, error);
    if (shape->width <= MAX_OBSERVATION)
        return OPSDP_OK;
    return BAD_INPUT(
        error,
        "an observation has %d numbers, past the limit of %d. Shrink its images to 128 "
        "by 128 pixels with 12 channels in all: resize them, make them grey, or stack "
        "fewer frames",
        shape->width, MAX_OBSERVATION);
}

static opsdp_status check_entries(const opsdp_simulator *shape, opsdp_error *error)
{
    TRY(limit_check("the number of entries", shape->entry_count,
                    has_arrays(shape) ? MAX_OBSERVATION : MAX_WIDTH, error));
    if (!shape->entries)
        return BAD_INPUT(error, "the simulator has an entry_count, and its entries are NULL");
    if (shape->features != OPSDP_ONE_HOT)
        return shape->entry_count == shape->width
                   ? OPSDP_OK
                   : BAD_INPUT(error, "the simulator has %d entries for a width of %d",
                               shape->entry_count, shape->width);
    int64_t left = shape->states;
    for (int32_t i = 0; i < shape->entry_count && left > 0; i++) {
        int64_t values = shape->entries[i].values;
        left = values > 0 && left % values == 0 ? left / values : 0;
    }
    return left == 1
               ? OPSDP_OK
               : BAD_INPUT(error, "the product of the entries' values is not the number of states");
}

static bool has_parts(const opsdp_simulator *shape)
{
    return shape->version >= 3 && shape->part_count != 0;
}

static opsdp_status check_actions(const opsdp_simulator *shape, opsdp_error *error)
{
    if (!has_parts(shape))
        return limit_check("the number of actions", shape->actions, MAX_ACTIONS, error);
    if (shape->features == OPSDP_ONE_HOT || shape->features == OPSDP_LEARNED)
        return OPSDP_OK;
    return BAD_INPUT(error, "an action with parts needs learned features: declare OPSDP_LEARNED, "
                            "or OPSDP_ONE_HOT for numbered states");
}

static opsdp_status check_shape(const opsdp_simulator *shape, opsdp_error *error)
{
    if (!shape)
        return BAD_INPUT(error, "the simulator is NULL");
    if (shape->version < 1)
        return BAD_INPUT(error, "the simulator's version is %d: set it to OPSDP_SIMULATOR_VERSION",
                         shape->version);
    if (shape->version > OPSDP_SIMULATOR_VERSION)
        return BAD_INPUT(error,
                         "the simulator's interface is version %d, and this opsdp knows versions "
                         "up to %d: upgrade opsdp, or rebuild against its header",
                         shape->version, OPSDP_SIMULATOR_VERSION);
    if (shape->version < 2 || shape->horizon != 0)
        TRY(limit_check("the horizon", shape->horizon, MAX_HORIZON, error));
    TRY(check_actions(shape, error));
    if ((unsigned)shape->features > OPSDP_LEARNED)
        return BAD_INPUT(error, "the simulator's kind of features, %d, is not an opsdp_features",
                         (int)shape->features);
    if (shape->features == OPSDP_ONE_HOT)
        TRY(limit_check("the number of states", shape->states,
                        MIN(INT64_C(1) << 53, INT64_MAX / MAX(1, shape->actions)), error));
    else
        TRY(check_width(shape, error));
    if (shape->rewards_bounded && !(isfinite(shape->reward_low) && isfinite(shape->reward_high) &&
                                    shape->reward_low <= shape->reward_high))
        return BAD_INPUT(error, "the reward bounds are %s and %s: they must be finite and in order",
                         number_show(shape->reward_low).text, number_show(shape->reward_high).text);
    if (shape->version >= 2 && shape->entry_count != 0)
        TRY(check_entries(shape, error));
    return limit_check_memory("the simulator's state", (double)shape->state_size, error);
}

static void extend_fingerprint(opsdp_problem *problem, const void *bytes, size_t size)
{
    problem->world.fingerprint = hash_bytes(problem->world.fingerprint, bytes, size);
}

static opsdp_status adopt_parts(opsdp_problem *made, opsdp_error *error)
{
    environment *world = &made->world;
    TRY(parts_create(&made->memory, world->simulator.parts, world->simulator.part_count,
                     &world->parts, error));
    world->simulator.parts = world->parts.given;
    world->features.actions = world->parts.flags;
    for (int32_t i = 0; i < world->parts.count; i++) {
        const opsdp_part *part = &world->parts.given[i];
        extend_fingerprint(made, (double[]){part->kind, part->low, part->high}, 3 * sizeof(double));
    }
    return OPSDP_OK;
}

static opsdp_status adopt_lens(opsdp_problem *made, opsdp_error *error)
{
    environment *world = &made->world;
    const opsdp_simulator *given = &world->simulator;
    TRY(lens_choose(given->width, given->entries, &world->arrays, &world->lens, error));
    world->features.inputs = lens_cells(&world->lens);
    extend_fingerprint(made, &world->features.inputs, sizeof world->features.inputs);
    if (!given->entries)
        return OPSDP_OK;
    opsdp_entry *entries = NEW(&made->memory, opsdp_entry, world->features.inputs);
    TRY(arena_status(&made->memory, error));
    lens_entries(&world->lens, given->entries, entries);
    world->entries = entries;
    return OPSDP_OK;
}

static opsdp_status make_problem(const opsdp_simulator *given, feature_table *table,
                                 opsdp_problem **problem, opsdp_error *error)
{
    opsdp_simulator own = {0}, *shape = &own;
    memcpy(shape, given,
           given->version < 2   ? offsetof(opsdp_simulator, entry_count)
           : given->version < 3 ? offsetof(opsdp_simulator, part_count)
                                : sizeof own);
    if (shape->part_count != 0)
        shape->actions = 0;
    array_list arrays;
    TRY(arrays_lay_out(shape, &arrays, error));
    size_t entry_bytes = sizeof(opsdp_entry) * (size_t)shape->entry_count;
    opsdp_problem *made = calloc(1, sizeof *made + entry_bytes);
    if (!made)
        return NO_MEMORY(error);
    shape->entries = entry_bytes ? memcpy(made->entries, shape->entries, entry_bytes) : NULL;
    size_t array_bytes = sizeof(opsdp_array) * (size_t)arrays.count;
    shape->arrays = array_bytes ? memcpy(made->arrays, shape->arrays, array_bytes) : NULL;
    made->world.arrays = arrays;
    made->world.entries = shape->entries;
    made->world.horizon_unknown = shape->horizon == 0;
    if (shape->horizon == 0)
        shape->horizon = UNKNOWN_HORIZON;
    bool one_hot = shape->features == OPSDP_ONE_HOT;
    feature_spec spec = {shape->features, shape->actions, one_hot ? shape->states : 0,
                         one_hot ? 1 : shape->width, table};
    if (table) {
        spec.kind = table->per_action ? OPSDP_PER_ACTION : OPSDP_GENERAL;
        spec.inputs = table->width;
    }
    int64_t sizes[] = {spec.kind,   spec.actions,   spec.states,
                       spec.inputs, shape->horizon, shape->layered};
    made->world.simulator = *shape;
    made->world.simulator.features = spec.kind;
    made->world.simulator.width = table ? table->width : shape->width;
    made->world.features = spec;
    made->world.fingerprint = hash_bytes(0, sizes, sizeof sizes);
    opsdp_status status = shape->part_count != 0 ? adopt_parts(made, error) : OPSDP_OK;
    if (status == OPSDP_OK && arrays.count > 0 && shape->width > MAX_WIDTH)
        status = adopt_lens(made, error);
    if (status != OPSDP_OK) {
        arena_free(&made->memory);
        free(made);
        return status;
    }
    *problem = made;
    return OPSDP_OK;
}

static opsdp_status make_corrected(opsdp_simulator own, vector_simulator lockstep,
                                   opsdp_problem **problem, opsdp_error *error)
{
    SCRATCH(memory);
    const correction_rule *rule;
    opsdp_simulator *plant;
    TRY(correct_simulator(&memory, &own, &lockstep, &rule, &plant, error));
    opsdp_problem *made;
    TRY(make_problem(&own, NULL, &made, error));
    if (made->world.lens.width > 0) {
        made->world.simulator.release = NULL;
        opsdp_problem_free(made);
        return BAD_INPUT(error, "a baseline cannot be combined with images that must be shrunk");
    }
    *problem = made;
    made->world.lockstep = lockstep;
    made->world.baseline = rule;
    made->world.plant = plant;
    plant->entries = made->world.simulator.entries;
    plant->arrays = made->world.simulator.arrays;
    plant->horizon = made->world.simulator.horizon;
    made->adapter = memory;
    memory = (arena){0};
    for (const action_part *part = rule->plant.part; part < rule->plant.part + rule->plant.count;
         part++)
        extend_fingerprint(made, (double[]){part->low, part->high}, 2 * sizeof(double));
    return OPSDP_OK;
}

static bool has_baseline(const opsdp_simulator *shape)
{
    return shape->version >= 3 && shape->baseline;
}

opsdp_status opsdp_problem_create(const opsdp_simulator *simulator, opsdp_problem **problem,
                                  opsdp_error *error)
{
    TRY(check_shape(simulator, error));
    const char *missing = !simulator->reset                                ? "reset"
                          : has_parts(simulator) && !simulator->step_parts ? "step_parts"
                          : !has_parts(simulator) && !simulator->step      ? "step"
                          : !simulator->observe                            ? "observe"
                                                                           : NULL;
    if (missing)
        return BAD_INPUT(error, "the simulator has no %s function", missing);
    if (has_baseline(simulator))
        return make_corrected(*simulator, (vector_simulator){0}, problem, error);
    return make_problem(simulator, NULL, problem, error);
}

opsdp_status opsdp_problem_create_offline(const opsdp_simulator *shape, opsdp_problem **problem,
                                          opsdp_error *error)
{
    TRY(check_shape(shape, error));
    TRY(make_problem(shape, NULL, problem, error));
    (*problem)->world.offline = true;
    return OPSDP_OK;
}

opsdp_status problem_from_vector(const opsdp_simulator *shape, const vector_simulator *lockstep,
                                 opsdp_problem **problem, opsdp_error *error)
{
    TRY(check_shape(shape, error));
    TRY(limit_check("the number of copies", lockstep->copies, INT32_MAX, error));
    if (lockstep->receive && !(lockstep->send_reset && lockstep->send_step && lockstep->moves))
        return BAD_INPUT(error, "workers need send_reset, send_step, receive and moves");
    if (!lockstep->receive &&
        (!lockstep->reset || (has_parts(shape) ? !lockstep->step_parts : !lockstep->step)))
        return BAD_INPUT(error, "the copies need a reset and a step function");
    if (has_baseline(shape))
        return make_corrected(*shape, *lockstep, problem, error);
    TRY(make_problem(shape, NULL, problem, error));
    (*problem)->world.lockstep = *lockstep;
    return OPSDP_OK;
}

opsdp_status problem_from_finite(finite_mdp *mdp, bool layered, opsdp_problem **problem,
                                 opsdp_error *error)
{
    opsdp_simulator simulator;
    opsdp_status status = finite_simulator(mdp, &simulator, error);
    if (status == OPSDP_OK) {
        simulator.layered |= layered;
        status = make_problem(&simulator, mdp->features, problem, error);
    }
    if (status != OPSDP_OK) {
        finite_free(mdp);
        return status;
    }
    uint64_t table = finite_fingerprint(mdp);
    extend_fingerprint(*problem, &table, sizeof table);
    (*problem)->finite = mdp;
    return OPSDP_OK;
}

void problem_adopt_plugin(opsdp_problem *problem, void *library, const char *arguments)
{
    problem->library = library;
    extend_fingerprint(problem, arguments, strlen(arguments));
}

void problem_set_discount(opsdp_problem *problem, double discount)
{
    problem->world.discount = discount;
    if (discount > 0)
        extend_fingerprint(problem, &discount, sizeof discount);
}

void opsdp_problem_free(opsdp_problem *problem)
{
    if (!problem)
        return;
    if (problem->world.simulator.release)
        problem->world.simulator.release(problem->world.simulator.context);
    if (problem->library)
        dlclose(problem->library);
    finite_free(problem->finite);
    arena_free(&problem->memory);
    arena_free(&problem->adapter);
    free(problem);
}

const environment *problem_environment(const opsdp_problem *problem)
{
    return &problem->world;
}

const finite_mdp *problem_finite(const opsdp_problem *problem)
{
    return problem->finite;
}

opsdp_status problem_require_finite(const opsdp_problem *problem, const char *purpose,
                                    const finite_mdp **mdp, opsdp_error *error)
{
    if (!problem)
        return BAD_INPUT(error, "the problem is NULL");
    if (!problem->finite)
        return BAD_INPUT(
            error, "%s needs a finite MDP, from a file or built in; this is a simulator", purpose);
    *mdp = problem->finite;
    return OPSDP_OK;
}
