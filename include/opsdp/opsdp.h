/* opsdp: reinforcement learning with linear features, by Optimistic-PSDP.
 *
 * Open a problem, make a learner, learn, and take its policy. An object that a call hands over
 * through a pointer to a pointer is the caller's to free; every free function accepts NULL.
 * Problems and policies do not change once made, so threads may share them.
 *
 * A struct that starts with `size` may grow in later releases: get it from its _defaults function,
 * and then set the fields you need.
 */
#ifndef OPSDP_H
#define OPSDP_H

#include "oracle.h"
#include "simulator.h"
#include "status.h"

typedef struct opsdp_problem opsdp_problem;
typedef struct opsdp_learner opsdp_learner;
typedef struct opsdp_policy opsdp_policy;
typedef struct opsdp_play opsdp_play;

OPSDP_API const char *opsdp_version(void);

/* Frees text that the library returned. */
OPSDP_API void opsdp_text_free(char *text);

/* ---- Problems ---- */

typedef struct opsdp_source_options {
    size_t size;
    int64_t horizon;      /* a CSV file needs this or a discount; 0 keeps the source's own */
    const char *start;    /* an id or a name, or several with weights: "3:0.25,7:0.75" */
    const char *features; /* path of a feature file; NULL for the source's own, or one-hot */
    const char *outcome;  /* which model of a file with an idoutcome column */
    bool layered;         /* share no data between steps, whatever the source says */
    double discount;      /* the problem's own, with which the horizon only cuts episodes; or 0 */
} opsdp_source_options;

static inline opsdp_source_options opsdp_source_defaults(void)
{
    opsdp_source_options options = {sizeof options, 0, NULL, NULL, NULL, false, 0};
    return options;
}

/* `source` is a CSV file, a built-in such as "deep-sea:size=20", or a plug-in's shared object. */
OPSDP_API opsdp_status opsdp_problem_open(const char *source, const opsdp_source_options *options,
                                          opsdp_problem **problem, opsdp_error *error);

/* Copies *simulator. Its context must outlive the problem. */
OPSDP_API opsdp_status opsdp_problem_create(const opsdp_simulator *simulator,
                                            opsdp_problem **problem, opsdp_error *error);
OPSDP_API void opsdp_problem_free(opsdp_problem *problem);

/* Exact values, for finite MDPs only. `uniform` is the value of acting at random, or NULL. */
OPSDP_API opsdp_status opsdp_solve(const opsdp_problem *problem, double *optimal, double *uniform,
                                   opsdp_error *error);
OPSDP_API opsdp_status opsdp_exact_value(const opsdp_problem *problem, const opsdp_policy *policy,
                                         double *value, opsdp_error *error);

/* ---- Learning ---- */

typedef enum opsdp_mode {
    OPSDP_REPLAY = 0,
    OPSDP_PAPER = 1
} opsdp_mode;

/* Whether replay mode learns its features. Paper mode always uses the problem's own. */
typedef enum opsdp_feature_choice {
    OPSDP_CHOOSE_FEATURES = 0, /* the problem's own, unless one-hot states turn out too rare */
    OPSDP_LEARN_FEATURES = 1,  /* a network over the problem's observations */
    OPSDP_KEEP_FEATURES = 2    /* the problem's own, whatever the data show */
} opsdp_feature_choice;

/* A mean return with its 95% confidence interval, in the problem's own units. */
typedef struct opsdp_estimate {
    double estimate, low, high;
    int64_t episodes, steps;
} opsdp_estimate;

/* Counts cover the learner's whole life. The library owns this struct, and may add to its end. */
typedef struct opsdp_progress {
    int64_t episodes, steps;
    int64_t rounds;       /* rounds of paper mode, or refits of replay mode */
    double recent_return; /* mean over the latest point of the learning curve; NaN before it */
    double policy_return; /* the best policy's mean in its evaluations; NaN before one */
    double loss;          /* a network's recent squared error; NaN until one has been trained */
} opsdp_progress;

typedef struct opsdp_options { /* NOLINT(clang-analyzer-optin.performance.Padding): released */
    size_t size;
    opsdp_mode mode;
    int32_t threads; /* 0: every core that this process may use */
    uint64_t seed;

    /* Called on the learning thread, several times a second. Returning false stops the call. */
    bool (*progress)(void *context, const opsdp_progress *progress);
    void *progress_context;

    const char *checkpoint;  /* path that opsdp_learn keeps up to date, or NULL */
    double checkpoint_every; /* seconds; below 0: about 10, or more to stay under 5% of the run */

    double follow; /* replay: trust in real returns, 0 to 1; below 0: decided from the data */

    int64_t iterations;     /* paper: T; 0 chooses it */
    int64_t rollouts;       /* paper: n; 0 chooses it */
    bool printed_check;     /* paper: the printed threshold, in place of the hold-out test */
    double suboptimality;   /* paper: epsilon, which scales the bonuses */
    double ridge;           /* paper: lambda */
    double design_ridge;    /* paper: beta */
    double confidence;      /* delta: the chance of any false alarm by the check */
    double range_threshold; /* mu */
    double range_floor;     /* nu */

    opsdp_oracle_method oracle_method;
    opsdp_oracle oracle; /* replaces the built-in oracle, unless NULL */
    void *oracle_context;

    opsdp_feature_choice feature_choice;

    /* With either of these the horizon only cuts episodes, and the policy ignores the step. */
    bool continuing; /* maximise the reward per step */
    double discount; /* maximise the discounted return; 0 for none, or for the problem's own */

    bool rewards_bounded; /* a hint that one step's reward lies in [reward_low, reward_high] */
    double reward_low, reward_high;

    double reward_free; /* replay: the share of steps that ignore rewards; below 0: it adapts */

    bool memory; /* replay: the policy sees the episode so far; see opsdp_policy_start */

    int64_t capacity; /* replay: the most steps that are kept, from 1000; 0 for no bound */
    bool unchanging;  /* replay: keep old episodes even if new ones contradict them */
} opsdp_options;

/* Writes the first `size` bytes of the defaults. C callers use opsdp_defaults. */
OPSDP_API void opsdp_options_init(opsdp_options *options, size_t size);

static inline opsdp_options opsdp_defaults(void)
{
    opsdp_options options;
    opsdp_options_init(&options, sizeof options);
    return options;
}

/* Copies *options (NULL for the defaults). The problem must outlive the learner. */
OPSDP_API opsdp_status opsdp_learner_create(const opsdp_problem *problem,
                                            const opsdp_options *options, opsdp_learner **learner,
                                            opsdp_error *error);
OPSDP_API void opsdp_learner_free(opsdp_learner *learner);

/* Learns until the learner's totals would pass `episodes` or `steps`. A ceiling of 0 is none; with
 * neither, a stopping rule ends the run. A later call with higher ceilings goes on. Whatever the
 * status, the learner stays whole and holds its best policy so far. */
OPSDP_API opsdp_status opsdp_learn(opsdp_learner *learner, int64_t episodes, int64_t steps,
                                   opsdp_error *error);

/* The next calls of opsdp_learn also stop once evaluation shows, with 95% confidence, that the best
 * policy's value is at least `target`. NaN sets no target. */
OPSDP_API void opsdp_learner_set_target(opsdp_learner *learner, double target);

/* The best policy so far. Before any learning, it takes the first available action. */
OPSDP_API opsdp_status opsdp_learner_policy(const opsdp_learner *learner, opsdp_policy **policy,
                                            opsdp_error *error);

/* A JSON object on the run so far: counts, stopping reason, warnings, preconditioner and learning
 * curve. docs/c-api.md lists its fields. */
OPSDP_API opsdp_status opsdp_learner_report(const opsdp_learner *learner, char **json,
                                            opsdp_error *error);

/* Writes a checkpoint atomically. */
OPSDP_API opsdp_status opsdp_learner_save(const opsdp_learner *learner, const char *path,
                                          opsdp_error *error);

/* Takes up a checkpoint of the same problem and options. A refused one changes nothing. */
OPSDP_API opsdp_status opsdp_learner_resume(opsdp_learner *learner, const char *path,
                                            opsdp_error *error);

/* ---- Policies ---- */

/* The action at `step` (from 0; later steps than the horizon act as its last). `observation` is
 * what the simulator's observe() writes, and `mask` may be NULL. A finite MDP numbers its states
 * and actions from 0 in the order of their ids. Returns -1 if the step is negative, the observation
 * is not finite or not a state, or no action is available. If actions have parts, it gives the
 * nearest of their list (see opsdp_shape), or -1 if they have none. A number may be NaN if the
 * policy learned from a log in which it was sometimes missing. A policy with memory always gives
 * -1: use opsdp_policy_start. */
OPSDP_API int32_t opsdp_policy_act(const opsdp_policy *policy, const double *observation,
                                   int64_t step, const bool *mask);

/* The same for an action with parts: writes each part's value, and takes the simulator's own mask.
 * Any other policy's action is one part. Returns false where opsdp_policy_act would refuse. */
OPSDP_API bool opsdp_policy_act_parts(const opsdp_policy *policy, const double *observation,
                                      int64_t step, const bool *mask, double *action);

/* opsdp_policy_act_parts for rows that lie one after another. `steps` and `masks` may be NULL. It
 * stops at the first row that it must refuse, and returns how many came before it. */
OPSDP_API int64_t opsdp_policy_act_rows(const opsdp_policy *policy, const double *observations,
                                        int64_t rows, const int64_t *steps, const bool *masks,
                                        double *actions);

/* Begins one episode of any policy, and is the only way to act on one with memory. The play counts
 * the steps, and remembers its observations and the actions that it gave. It keeps the policy
 * alive, and serves one thread at a time. */
OPSDP_API opsdp_status opsdp_policy_start(const opsdp_policy *policy, opsdp_play **play,
                                          opsdp_error *error);
OPSDP_API bool opsdp_policy_has_memory(const opsdp_policy *policy);

/* As opsdp_policy_act and opsdp_policy_act_parts, for the episode's next step. A refusal changes
 * nothing. */
OPSDP_API int32_t opsdp_play_act(opsdp_play *play, const double *observation, const bool *mask);
OPSDP_API bool opsdp_play_act_parts(opsdp_play *play, const double *observation, const bool *mask,
                                    double *action);
OPSDP_API void opsdp_play_free(opsdp_play *play);

/* Each action's estimated value in the problem's units, and minus infinity where the mask forbids
 * it. Refused if the policy holds no estimate for this observation and step. */
OPSDP_API opsdp_status opsdp_policy_values(const opsdp_policy *policy, const double *observation,
                                           int64_t step, const bool *mask, double *values,
                                           opsdp_error *error);

/* What the policy maximises, and so what opsdp_evaluate measures: the reward per step if
 * *continuing, else the discounted return if *discount is above 0, and else the return. */
OPSDP_API void opsdp_policy_objective(const opsdp_policy *policy, bool *continuing,
                                      double *discount);

/* Plays fresh episodes, which learning never uses; 0 episodes chooses their number. Of `options`
 * (or NULL) it reads the seed, threads and progress callback. */
OPSDP_API opsdp_status opsdp_evaluate(const opsdp_problem *problem, const opsdp_policy *policy,
                                      int64_t episodes, const opsdp_options *options,
                                      opsdp_estimate *estimate, opsdp_error *error);

/* Widens the interval of opsdp_evaluate for the learner's own policy, to allow for rare returns
 * that learning has seen and the fresh episodes may have missed. */
OPSDP_API void opsdp_learner_widen(const opsdp_learner *learner, opsdp_estimate *estimate);

/* Writes the policy file atomically. */
OPSDP_API opsdp_status opsdp_policy_save(const opsdp_policy *policy, const char *path,
                                         opsdp_error *error);

/* Refuses a policy made for another problem's features. `problem` may be NULL, unless the
 * features came from a table. */
OPSDP_API opsdp_status opsdp_policy_load(const char *path, const opsdp_problem *problem,
                                         opsdp_policy **policy, opsdp_error *error);
OPSDP_API void opsdp_policy_free(opsdp_policy *policy);

#endif
