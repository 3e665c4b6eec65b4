/* Steps a C simulator for a Gymnasium environment. Python owns the memory of the episode. */
#include <stdalign.h>
#include <string.h>

#include "core/random.h"
#include "opsdp/embed.h"

typedef struct position {
    random_stream random;
    alignas(max_align_t) char state[];
} position;

OPSDP_API size_t bridge_position_size(const opsdp_problem *problem)
{
    return sizeof(position) + opsdp_problem_simulator(problem)->state_size;
}

OPSDP_API opsdp_outcome bridge_reset(const opsdp_problem *problem, position *at, uint64_t seed)
{
    const opsdp_simulator *simulator = opsdp_problem_simulator(problem);
    at->random = random_open(seed, RANDOM_EVALUATION, 0);
    return simulator->reset(simulator->context, at->state, &at->random.public);
}

/* `action` holds each part's value, or the number of a listed action. */
OPSDP_API opsdp_outcome bridge_step(const opsdp_problem *problem, position *at,
                                    const double *action, double *reward)
{
    const opsdp_simulator *simulator = opsdp_problem_simulator(problem);
    opsdp_random *random = &at->random.public;
    return simulator->part_count > 0
               ? simulator->step_parts(simulator->context, at->state, action, random, reward)
               : simulator->step(simulator->context, at->state, (int32_t)*action, random, reward);
}

OPSDP_API void bridge_observe(const opsdp_problem *problem, const position *at, double *observation,
                              bool *mask)
{
    const opsdp_simulator *simulator = opsdp_problem_simulator(problem);
    simulator->observe(simulator->context, at->state, observation);
    opsdp_shape shape = {.size = sizeof shape};
    opsdp_problem_shape(problem, &shape);
    memset(mask, true, (size_t)shape.mask_size);
    if (simulator->available)
        simulator->available(simulator->context, at->state, mask);
}
