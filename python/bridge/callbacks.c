/* Lets Python play episodes and watch progress. ctypes converts each argument of a callback to an
 * object, so the callbacks here take none: both sides share buffers that Python owns. */
#include <math.h>
#include <string.h>

#include "opsdp/embed.h"

/* Mirrored in _native/_structs.py. */
typedef struct shared_buffers {
    int64_t count, part_count;
    int64_t observation_bytes, mask_bytes; /* of all environments together */
    uint64_t *seeds;
    int32_t *actions; /* with parts, 0 for each environment that is in use */
    double *parts;
    double *observations;
    bool *masks;
    double *rewards;
    int32_t *outcomes;
    bool (*reset)(void);
    bool (*step)(void);
    bool (*count_moves)(void);
    uint64_t moves;
} shared_buffers;

/* Mirrored in _native/_structs.py. */
typedef struct shared_progress {
    int64_t episodes, steps;
    double recent_return, policy_return, loss;
    bool (*report)(void);
} shared_progress;

/* Mirrored in _native/_structs.py. */
typedef struct shared_companion {
    const char *checkpoint;
    size_t size;
    bool (*tell)(void);
} shared_companion;

static void take_states(const shared_buffers *shared, double *observations, bool *masks)
{
    memcpy(observations, shared->observations, (size_t)shared->observation_bytes);
    memcpy(masks, shared->masks, (size_t)shared->mask_bytes);
}

static bool reset_all(void *context, const uint64_t *seeds, double *observations, bool *masks)
{
    const shared_buffers *shared = context;
    memcpy(shared->seeds, seeds, (size_t)shared->count * sizeof *seeds);
    memset(shared->masks, true, (size_t)shared->mask_bytes);
    if (!shared->reset())
        return false;
    take_states(shared, observations, masks);
    return true;
}

static bool play_shared(const shared_buffers *shared, double *observations, bool *masks,
                        double *rewards, int32_t *outcomes)
{
    size_t count = (size_t)shared->count;
    memset(shared->masks, true, (size_t)shared->mask_bytes);
    if (!shared->step())
        return false;
    take_states(shared, observations, masks);
    memcpy(rewards, shared->rewards, count * sizeof *rewards);
    memcpy(outcomes, shared->outcomes, count * sizeof *outcomes);
    return true;
}

static bool step_all(void *context, const int32_t *actions, double *observations, bool *masks,
                     double *rewards, int32_t *outcomes)
{
    const shared_buffers *shared = context;
    memcpy(shared->actions, actions, (size_t)shared->count * sizeof *actions);
    return play_shared(shared, observations, masks, rewards, outcomes);
}

static bool step_all_parts(void *context, const double *actions, double *observations, bool *masks,
                           double *rewards, int32_t *outcomes)
{
    const shared_buffers *shared = context;
    memcpy(shared->parts, actions, (size_t)(shared->count * shared->part_count) * sizeof *actions);
    for (int64_t copy = 0; copy < shared->count; copy++)
        shared->actions[copy] = isnan(actions[copy * shared->part_count]) ? -1 : 0;
    return play_shared(shared, observations, masks, rewards, outcomes);
}

static uint64_t count_moves(void *context)
{
    shared_buffers *shared = context;
    return shared->count_moves() ? shared->moves : ++shared->moves;
}

OPSDP_API opsdp_status bridge_problem_from_buffers(shared_buffers *shared,
                                                   const opsdp_simulator *shape,
                                                   opsdp_problem **problem, opsdp_error *error)
{
    opsdp_vector vector = {sizeof vector, (int32_t)shared->count,      shared, reset_all, step_all,
                           count_moves,   .step_parts = step_all_parts};
    return opsdp_problem_create_vector(shape, &vector, problem, error);
}

/* The progress callback of opsdp_options, with a shared_progress as its context. */
OPSDP_API bool bridge_progress(void *context, const opsdp_progress *progress)
{
    shared_progress *shared = context;
    shared->episodes = progress->episodes;
    shared->steps = progress->steps;
    shared->recent_return = progress->recent_return;
    shared->policy_return = progress->policy_return;
    shared->loss = progress->loss;
    return shared->report();
}

/* The same, for a call that has no counts to report. */
OPSDP_API bool bridge_keep_going(void *context)
{
    return ((const shared_progress *)context)->report();
}

/* An opsdp_companion, with a shared_companion as its context. */
OPSDP_API bool bridge_companion(void *context, const char *checkpoint, size_t size)
{
    shared_companion *shared = context;
    shared->checkpoint = checkpoint;
    shared->size = size;
    return shared->tell();
}
