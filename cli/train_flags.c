#include "train.h"

#include <math.h>
#include <stdlib.h>

#include "core/limits.h"
#include "log_data.h"
#include "ranks.h"

static const char *const MODE_GROUPS[] = {
    [OPSDP_REPLAY] = "For --mode replay", [OPSDP_PAPER] = "For --mode paper"};

static opsdp_status check_together(const flag *flags, const train_request *request,
                                   opsdp_error *error)
{
    const opsdp_options *options = &request->options;
    bool paper = options->mode == OPSDP_PAPER;
    const char *group = NULL, *other = MODE_GROUPS[paper ? OPSDP_REPLAY : OPSDP_PAPER];
    for (const flag *row = flags; row->name; row++) {
        group = row->group ? row->group : group;
        if (row->given && group == other)
            return BAD_INPUT(error, "%s is for --mode %s, and this run's mode is %s", row->name,
                             paper ? "replay" : "paper", paper ? "paper" : "replay");
    }
    if (paper && options->feature_choice == OPSDP_LEARN_FEATURES)
        return BAD_INPUT(
            error,
            "--features learned is for --mode replay: paper mode needs features that stay fixed");
    if (request->eval_episodes == 1)
        return BAD_INPUT(error, "--eval-episodes is 1, and an interval needs at least 2");
    if (!options->checkpoint && (request->resume || options->checkpoint_every >= 0))
        return BAD_INPUT(error, "%s needs --checkpoint FILE",
                         request->resume ? "--resume" : "--checkpoint-every");
    return OPSDP_OK;
}

static opsdp_status take_reward_range(const char *text, opsdp_options *options, opsdp_error *error)
{
    char *comma, *end = NULL;
    options->reward_low = strtod(text, &comma);
    if (comma != text && *comma == ',')
        options->reward_high = strtod(comma + 1, &end);
    if (!end || end == comma + 1 || *end || !isfinite(options->reward_high - options->reward_low) ||
        options->reward_low > options->reward_high)
        return BAD_INPUT(
            error, "--reward-range takes two numbers in order, as in -1,10, not \"%s\"", text);
    options->rewards_bounded = true;
    return OPSDP_OK;
}

opsdp_status train_parse(const invocation *call, train_request *request, opsdp_error *error)
{
    *request = (train_request){.options = opsdp_defaults(), .target = NAN, .eval_episodes = -1};
    opsdp_options *options = &request->options;
    int mode = OPSDP_REPLAY, oracle = OPSDP_REDUCTION, printed = 0;
    int64_t seed = 0, threads = ranks_threads();
    bool layered = false;
    const char *reward_range = NULL;
    flag flags[] = {
        {"--mode", "replay|paper", "reuse every episode (default), or follow the paper",
         .choice = &mode},
        {"--episodes", "N", "ceiling on episodes (default: a stopping rule)",
         .whole = &request->episodes, .low = 1},
        {"--steps", "N", "ceiling on steps", .whole = &request->steps, .low = 1},
        {"--target-return", "X", "also stop once the policy is shown to earn this much",
         .real = &request->target, .low = -INFINITY},
        {"--seed", "S", "equal seeds give equal policies (default: 0)", .whole = &seed},
        {"--threads", "N", "threads (default: all cores)", .whole = &threads, .high = MAX_THREADS},
        {"--layered", NULL, "share no data between steps", .on = &layered},
        {"--continuing", NULL, "the horizon only cuts episodes: maximise the reward per step",
         .on = &options->continuing},
        {"--reward-range", "LOW,HIGH", "a hint of one step's reward; nothing needs it",
         .text = &reward_range},
        {"--data", "FILE", "learn from a CSV log; play on only if there is a ceiling",
         .text = &request->data},
        {"--columns", "ROLES", "of that log, as in observation=A,B,action=C,reward=D",
         .text = &request->columns},
        {"--independent", NULL, "each row of that log is a decision of its own",
         .on = &request->independent},

        {"--out", "FILE", "save the policy", .text = &request->out, .group = "Results"},
        {"--log", "FILE", "save the learning curve as CSV", .text = &request->log},
        {"--save-episodes", "FILE", "save the episodes as a CSV log, for --data",
         .text = &request->episodes_out},
        {"--eval-episodes", "N", "fresh episodes for the final estimate; 0 skips it",
         .whole = &request->eval_episodes, .high = 1e15},
        {"--json", NULL, "print one JSON object in place of the summary", .on = &request->json},
        {"--quiet", NULL, "show no progress or notes", .on = &request->quiet},

        {"--checkpoint", "FILE", "keep the run's state in this file", .text = &options->checkpoint,
         .group = "Long runs"},
        {"--checkpoint-every", "SECONDS", "how often to write it (default: about 10)",
         .real = &options->checkpoint_every},
        {"--resume", NULL, "go on from the checkpoint, if there is one yet",
         .on = &request->resume},

        {"--follow", "F", "trust in real returns, 0 to 1 (default: from the data)",
         .real = &options->follow, .high = 1, .group = MODE_GROUPS[OPSDP_REPLAY]},
        {"--reward-free", "SHARE", "of exploring steps that ignore rewards (default: it adapts)",
         .real = &options->reward_free, .high = 1},
        {"--memory", NULL, "let the policy see the episode's earlier observations and actions",
         .on = &options->memory},
        {"--capacity", "STEPS", "keep only the latest steps (default: all)",
         .whole = &options->capacity, .low = 1},
        {"--unchanging", NULL, "keep old episodes even if new ones contradict them",
         .on = &options->unchanging},

        {"--iterations", "T", "rounds (default: chosen)", .whole = &options->iterations, .low = 1,
         .group = MODE_GROUPS[OPSDP_PAPER]},
        {"--rollouts", "n", "roll-outs in each data set (default: chosen)",
         .whole = &options->rollouts, .low = 1},
        {"--oracle", "reduction|exact", "the classification oracle (default: reduction)",
         .choice = &oracle},
        {"--check", "holdout|printed", "the misfit test (default: holdout)", .choice = &printed},
        {"--epsilon", "X", "scale of the bonuses", .real = &options->suboptimality, .above = true},
        {"--delta", "X", "chance of any false alarm by the check", .real = &options->confidence,
         .above = true, .high = 1},
        {"--mu", "X", "range below which a bonus is dropped", .real = &options->range_threshold,
         .above = true},
        {"--nu", "X", "range that counts as round-off", .real = &options->range_floor,
         .above = true},
        {"--lambda", "X", "ridge of the fits", .real = &options->ridge, .above = true},
        {"--beta", "X", "ridge of the design", .real = &options->design_ridge, .above = true},
        {0}};
    TRY(parse_arguments(call, flags, &request->source, &request->name, error));
    if (reward_range)
        TRY(take_reward_range(reward_range, options, error));
    if (take_learned_features(&request->source))
        options->feature_choice = OPSDP_LEARN_FEATURES;
    options->discount = request->source.discount;
    options->continuing &= options->discount == 0; /* a discount says what to maximise */
    request->source.layered = layered;
    options->mode = (opsdp_mode)mode;
    options->oracle_method = (opsdp_oracle_method)oracle;
    options->printed_check = printed;
    options->seed = (uint64_t)seed;
    options->threads = (int32_t)threads;
    TRY(data_check_flags(request, error));
    return check_together(flags, request, error);
}
