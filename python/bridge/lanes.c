/* Lets Python play episodes and watch progress. ctypes converts each argument of a callback to an
 * object, so the callbacks here take none: both sides share buffers that Python owns. */
#include <string.h>

#include "mdp/problem.h"

/* Mirrored in _native.py. */
typedef struct shared_lanes {
    int64_t lanes;
    int64_t observation_bytes, mask_bytes; /* of all lanes together */
    uint64_t *seeds;
    int32_t *actions;
    double *observations;
    bool *masks;
    double *rewards;
    int32_t *outcomes;
    bool (*reset)(void);
    bool (*step)(void);
} shared_lanes;

/* Mirrored in _native.py. */
typedef struct shared_progress {
    int64_t episodes, steps;
    double recent_return;
    bool (*report)(void);
} shared_progress;

static void take_states(const shared_lanes *shared, double *observations, bool *masks)
{
    memcpy(observations, shared->observations, (size_t)shared->observation_bytes);
    memcpy(masks, shared->masks, (size_t)shared->mask_bytes);
}

static bool reset_lanes(void *context, const uint64_t *seeds, double *observations, bool *masks)
{
    const shared_lanes *shared = context;
    memcpy(shared->seeds, seeds, (size_t)shared->lanes * sizeof *seeds);
    memset(shared->masks, true, (size_t)shared->mask_bytes);
    if (!shared->reset())
        return false;
    take_states(shared, observations, masks);
    return true;
}

static bool step_lanes(void *context, const int32_t *actions, double *observations, bool *masks,
                       double *rewards, int32_t *outcomes)
{
    const shared_lanes *shared = context;
    size_t lanes = (size_t)shared->lanes;
    memcpy(shared->actions, actions, lanes * sizeof *actions);
    memset(shared->masks, true, (size_t)shared->mask_bytes);
    if (!shared->step())
        return false;
    take_states(shared, observations, masks);
    memcpy(rewards, shared->rewards, lanes * sizeof *rewards);
    memcpy(outcomes, shared->outcomes, lanes * sizeof *outcomes);
    return true;
}

/* `size` is the number of states for one-hot features, and otherwise their width. */
OPSDP_API opsdp_status bridge_problem_from_lanes(shared_lanes *shared, int32_t horizon,
                                                 int32_t actions, opsdp_features kind, int64_t size,
                                                 bool layered, int32_t entry_count,
                                                 const opsdp_entry *entries,
                                                 opsdp_problem **problem, opsdp_error *error)
{
    opsdp_simulator shape = {.version = OPSDP_SIMULATOR_VERSION,
                             .horizon = horizon,
                             .actions = actions,
                             .features = kind,
                             .states = kind == OPSDP_ONE_HOT ? size : 0,
                             .width = kind == OPSDP_ONE_HOT ? 0 : (int32_t)MIN(size, INT32_MAX),
                             .layered = layered,
                             .single_thread = true,
                             .entry_count = entry_count,
                             .entries = entries};
    vector_simulator lockstep = {(int32_t)shared->lanes, shared, reset_lanes, step_lanes};
    return problem_from_vector(&shape, &lockstep, problem, error);
}

/* The progress callback of opsdp_options, with a shared_progress as its context. */
OPSDP_API bool bridge_progress(void *context, const opsdp_progress *progress)
{
    shared_progress *shared = context;
    shared->episodes = progress->episodes;
    shared->steps = progress->steps;
    shared->recent_return = progress->recent_return;
    return shared->report();
}

/* The same, for a call that has no counts to report. */
OPSDP_API bool bridge_keep_going(void *context)
{
    return ((const shared_progress *)context)->report();
}
