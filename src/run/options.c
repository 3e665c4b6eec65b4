#include "run/options.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "core/memory.h"

/* A smaller capacity is likely meant as a number of episodes, and would hold too few. */
enum {
    LEAST_CAPACITY = 1000
};

void opsdp_options_init(opsdp_options *options, size_t size)
{
    opsdp_options defaults = {.size = size,
                              .mode = OPSDP_REPLAY,
                              .checkpoint_every = -1,
                              .follow = -1,
                              .reward_free = -1,
                              .suboptimality = 0.1,
                              .ridge = 1e-6,
                              .design_ridge = 1e-7,
                              .confidence = 0.05,
                              .range_threshold = 0.05,
                              .range_floor = 1e-6,
                              .oracle_method = OPSDP_REDUCTION};
    memset(options, 0, size);
    memcpy(options, &defaults, MIN(size, sizeof defaults));
}

static opsdp_status within(const char *name, double value, double least, double most,
                           opsdp_error *error)
{
    if (value >= least && value <= most)
        return OPSDP_OK;
    return BAD_INPUT(error, "%s is %g, and must be from %g to %g", name, value, least, most);
}

static opsdp_status check_replay_options(opsdp_options *options, opsdp_error *error)
{
    TRY(within("the choice of features", options->feature_choice, OPSDP_CHOOSE_FEATURES,
               OPSDP_KEEP_FEATURES, error));
    if (!(options->discount >= 0 && options->discount < 1))
        return BAD_INPUT(error, "the discount is %g, and must be above 0 and below 1",
                         options->discount);
    if (options->rewards_bounded && !(options->reward_low <= options->reward_high &&
                                      isfinite(options->reward_high - options->reward_low)))
        return BAD_INPUT(error,
                         "the reward range is %g to %g: its ends must be finite and in order",
                         options->reward_low, options->reward_high);
    if (options->capacity != 0 && options->capacity < LEAST_CAPACITY)
        return BAD_INPUT(error, "the capacity is %" PRId64 " steps, and must be at least %d",
                         options->capacity, LEAST_CAPACITY);
    if (options->capacity != 0 && options->mode == OPSDP_PAPER)
        return BAD_INPUT(error, "a capacity is for replay mode: paper mode keeps no episodes");
    if (options->reward_free < 0)
        options->reward_free = -1;
    return options->reward_free < 0
               ? OPSDP_OK
               : within("the reward-free share", options->reward_free, 0, 1, error);
}

opsdp_status options_adopt(const opsdp_options *given, opsdp_options *options, opsdp_error *error)
{
    opsdp_options_init(options, sizeof *options);
    if (!given)
        return OPSDP_OK;
    if (given->size < offsetof(opsdp_options, oracle_context) || given->size > sizeof *options)
        return BAD_INPUT(error, "the options did not come from this release's opsdp_defaults()");
    memcpy(options, given, given->size);
    TRY(within("the mode", options->mode, OPSDP_REPLAY, OPSDP_PAPER, error));
    TRY(within("the oracle method", options->oracle_method, OPSDP_REDUCTION, OPSDP_EXACT, error));
    TRY(within("the number of threads", options->threads, 0, MAX_THREADS, error));
    TRY(within("the number of iterations (T)", (double)options->iterations, 0, 1e6, error));
    TRY(within("the number of roll-outs (n)", (double)options->rollouts, 0, 1e9, error));
    if (!(options->checkpoint_every < 0))
        TRY(within("the time between checkpoints", options->checkpoint_every, 0, INFINITY, error));
    if (options->follow < 0)
        options->follow = -1;
    else
        TRY(within("follow", options->follow, 0, 1, error));
    TRY(check_replay_options(options, error));
    TRY(within("epsilon", options->suboptimality, 1e-100, 1, error));
    TRY(within("delta", options->confidence, 1e-100, 1, error));
    TRY(within("lambda", options->ridge, 1e-100, 1e100, error));
    TRY(within("beta", options->design_ridge, 1e-100, 1e100, error));
    TRY(within("mu", options->range_threshold, 1e-100, 1e100, error));
    return within("nu", options->range_floor, 1e-100, 1e100, error);
}
