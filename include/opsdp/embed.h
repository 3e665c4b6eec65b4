/* For a program that wraps opsdp, as the command and the Python package do: shapes, files in
 * memory, vectors of environments, and several processes. */
#ifndef OPSDP_EMBED_H
#define OPSDP_EMBED_H

#include "opsdp.h"

/* ---- Shapes ---- */

/* What a problem shows and a policy takes. Set `size` to sizeof(opsdp_shape) before asking. */
typedef struct opsdp_shape {
    size_t size;
    int32_t horizon, actions;
    opsdp_features features;
    int64_t states; /* above 0 if an observation is one number, that of a state */
    int32_t width;  /* as in opsdp_simulator, or that of a finite MDP's table of features */
    bool layered;   /* of a problem only */

    /* If an action has parts, `actions` counts a list of them, or is 0 if that would pass 4,096.
     * The list has every combination of the parts' values, the last running fastest. A real has 5
     * evenly spaced ones, or 3 if there are several reals, or 1 if its bounds are equal. */
    const opsdp_part *parts; /* they last as long as the problem or policy */
    int32_t part_count;
    int32_t mask_size; /* the flags in a simulator's mask */
} opsdp_shape;

OPSDP_API void opsdp_problem_shape(const opsdp_problem *problem, opsdp_shape *shape);
OPSDP_API void opsdp_policy_shape(const opsdp_policy *policy, opsdp_shape *shape);

/* The problem's simulator, for a caller who steps it with a state and a random stream of its own.
 * It lasts as long as the problem. NULL if the problem is a vector, or cannot be played. */
OPSDP_API const opsdp_simulator *opsdp_problem_simulator(const opsdp_problem *problem);

/* The summary of the built-in problem at `index` from 0, or NULL past the last. Writes its source
 * string with every default, such as "deep-sea:size=10,seed=0[,stochastic]", cut to `size` bytes.
 */
OPSDP_API const char *opsdp_builtin(int32_t index, char *usage, size_t size);

/* ---- Files in memory. Free what the writers give with opsdp_text_free. ---- */

/* As opsdp_policy_save and opsdp_policy_load. */
OPSDP_API opsdp_status opsdp_policy_write(const opsdp_policy *policy, char **text, size_t *size,
                                          opsdp_error *error);
OPSDP_API opsdp_status opsdp_policy_read(const char *text, size_t size,
                                         const opsdp_problem *problem, opsdp_policy **policy,
                                         opsdp_error *error);

/* The horizon alone, for a caller who needs it to open the policy's problem. */
OPSDP_API opsdp_status opsdp_policy_read_horizon(const char *text, size_t size, int64_t *horizon,
                                                 opsdp_error *error);

/* As opsdp_learner_save and opsdp_learner_resume. */
OPSDP_API opsdp_status opsdp_learner_write(const opsdp_learner *learner, char **bytes, size_t *size,
                                           opsdp_error *error);
OPSDP_API opsdp_status opsdp_learner_read(opsdp_learner *learner, const char *bytes, size_t size,
                                          opsdp_error *error);

/* ---- State outside the learner ---- */

/* Keeps state of the caller's, such as an environment's running statistics, in step with the
 * learner's. Learning moves in stages, and one that is stopped leaves no trace. Before the first
 * stage of a call and after each one, this gets a NULL `checkpoint`: take a copy of your state.
 * Just before the learner writes its checkpoint file, this gets the file's bytes: store the latest
 * copy. Returning false stops the call, and those bytes are not written. */
typedef bool (*opsdp_companion)(void *context, const char *checkpoint, size_t size);
OPSDP_API void opsdp_learner_set_companion(opsdp_learner *learner, opsdp_companion companion,
                                           void *context);

/* All that a play knows, as *count numbers that the caller may copy out and back in. The first
 * counts the steps, and zeros begin an episode. They last as long as the play. */
OPSDP_API double *opsdp_play_state(opsdp_play *play, size_t *count);

/* ---- Vectors of environments ---- */

/* Environments that move in lockstep, for callers to whom each call is dear. Both functions run on
 * the learning thread and return false on failure. They fill observations[count][...], each as a
 * simulator's observe() would, and masks[count][actions], which start all true. `outcomes` are
 * opsdp_outcome values. An environment that is not in use, or whose episode has ended, gets action
 * -1 and its output is ignored; its steps still count against a ceiling on steps. */
typedef struct opsdp_vector {
    size_t size; /* sizeof(opsdp_vector) */
    int32_t count;
    void *context;
    bool (*reset)(void *context, const uint64_t *seeds, double *observations, bool *masks);
    bool (*step)(void *context, const int32_t *actions, double *observations, bool *masks,
                 double *rewards, int32_t *outcomes);
    /* Optional: a number that has changed if anyone has reset or stepped an environment since it
     * was last asked for. With it, a short call of opsdp_learn can leave its episodes open for the
     * next call. */
    uint64_t (*moves)(void *context);
    /* Takes the place of `step` if an action has parts. It gets actions[count][parts], which are
     * all NaN where `step` would get -1. The masks are then [count][mask_size]. */
    bool (*step_parts)(void *context, const double *actions, double *observations, bool *masks,
                       double *rewards, int32_t *outcomes);
    /* Workers, for replay mode without ranks: with these three and `moves`, environments step by
     * themselves, and need none of the other functions. A send returns at once, and `receive` waits
     * for that environment's answer. An action is its parts, or its number. The outcome
     * OPSDP_FAILED is a crash: the episode's earlier steps are kept, and a reset follows. Returning
     * false ends the call, and answers that are still due must then be dropped. */
    bool (*send_reset)(void *context, int32_t index, uint64_t seed);
    bool (*send_step)(void *context, int32_t index, const double *action);
    bool (*receive)(void *context, int32_t index, double *observation, bool *mask, double *reward,
                    int32_t *outcome);
} opsdp_vector;

/* As opsdp_problem_create, but the episodes come from `vector`, and `shape` needs no functions.
 * Copies both structs. The vector's context must outlive the problem. */
OPSDP_API opsdp_status opsdp_problem_create_vector(const opsdp_simulator *shape,
                                                   const opsdp_vector *vector,
                                                   opsdp_problem **problem, opsdp_error *error);

/* ---- Several processes ---- */

/* Processes that run the same learner and split its episodes, over MPI or anything else. */
typedef struct opsdp_ranks {
    int32_t rank, ranks;
    void *context;
    /* Gives every rank the bytes of all ranks, in rank order; rank r brings sizes[r] of them.
     * Returns false on failure. */
    bool (*gather)(void *context, const void *mine, const int64_t *sizes, void *all);
} opsdp_ranks;

/* Spreads the learner's episodes over `ranks`, which must outlive it. From here on every rank makes
 * the same calls. Only rank 0 reads and writes checkpoints. A request to stop on any rank stops
 * all, and a simulator's failure on any rank is returned on all; other failures are one rank's. */
OPSDP_API void opsdp_learner_join(opsdp_learner *learner, const opsdp_ranks *ranks);

/* opsdp_evaluate, spread over `ranks` unless NULL. */
OPSDP_API opsdp_status opsdp_evaluate_on_ranks(const opsdp_problem *problem,
                                               const opsdp_policy *policy, int64_t episodes,
                                               const opsdp_options *options,
                                               const opsdp_ranks *ranks, opsdp_estimate *estimate,
                                               opsdp_error *error);

/* Every rank calls this at the same point, with the status and error of what it has just done.
 * All get the first failure of any, and its message. */
OPSDP_API opsdp_status opsdp_ranks_agree(const opsdp_ranks *ranks, opsdp_status status,
                                         opsdp_error *error);

#endif
