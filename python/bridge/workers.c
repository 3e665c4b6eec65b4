/* Lets Python's worker processes play for C, through a record that both sides share. */
#include <string.h>

#include "opsdp/embed.h"

/* Mirrored in _team/_player.py. It holds one worker's order or answer at a time. */
typedef struct shared_order {
    int64_t count, action_bytes, observation_bytes, mask_bytes;
    double *action, *observation;
    bool *mask;
    bool (*send_reset)(void);
    bool (*send_step)(void);
    bool (*receive)(void);
    const uint64_t *moves;
    uint64_t seed;
    double reward;
    int32_t worker, outcome;
} shared_order;

static bool send_reset(void *context, int32_t worker, uint64_t seed)
{
    shared_order *shared = context;
    shared->worker = worker;
    shared->seed = seed;
    return shared->send_reset();
}

static bool send_step(void *context, int32_t worker, const double *action)
{
    shared_order *shared = context;
    shared->worker = worker;
    memcpy(shared->action, action, (size_t)shared->action_bytes);
    return shared->send_step();
}

static bool receive(void *context, int32_t worker, double *observation, bool *mask, double *reward,
                    int32_t *outcome)
{
    shared_order *shared = context;
    shared->worker = worker;
    memset(shared->mask, true, (size_t)shared->mask_bytes);
    if (!shared->receive())
        return false;
    memcpy(observation, shared->observation, (size_t)shared->observation_bytes);
    memcpy(mask, shared->mask, (size_t)shared->mask_bytes);
    *reward = shared->reward;
    *outcome = shared->outcome;
    return true;
}

static uint64_t moves(void *context)
{
    return *((const shared_order *)context)->moves;
}

OPSDP_API opsdp_status bridge_problem_from_workers(shared_order *shared,
                                                   const opsdp_simulator *shape,
                                                   opsdp_problem **problem, opsdp_error *error)
{
    opsdp_vector vector = {sizeof vector,     (int32_t)shared->count,   shared,
                           .moves = moves,    .send_reset = send_reset, .send_step = send_step,
                           .receive = receive};
    return opsdp_problem_create_vector(shape, &vector, problem, error);
}
