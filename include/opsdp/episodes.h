/* Logged episodes: learning from them, and reading back those that a learner holds. */
#ifndef OPSDP_EPISODES_H
#define OPSDP_EPISODES_H

#include "opsdp.h"

/* Episodes that lie one after another. An episode of n steps has n actions and rewards, and n + 1
 * observations and masks. The last of those is not read if the episode terminated. */
typedef struct opsdp_episodes {
    size_t size; /* sizeof(opsdp_episodes) */
    int64_t count;
    const int32_t *lengths;     /* [count], each at least 1 */
    const bool *terminated;     /* [count]: false if the episode was cut off */
    const double *observations; /* each as the simulator's observe() writes it */
    const bool *masks;          /* a flag for each action, or NULL if all are available */
    const int32_t *actions;     /* counted from 0 */
    const double *rewards;
    const double *parts;        /* in place of `actions`, if they have parts: each one's values */
    const double *propensities; /* the chance that each action had of being taken, or NULL. NaN
                                   where it is not known */
} opsdp_episodes;

/* A problem that has the sizes and features of `shape` and cannot be played. Its learner takes
 * logged episodes alone. The simulator's functions are not used. */
OPSDP_API opsdp_status opsdp_problem_create_offline(const opsdp_simulator *shape,
                                                    opsdp_problem **problem, opsdp_error *error);

/* Copies the episodes into the replay buffer and fits a policy to all that it holds. It plays
 * nothing, and counts no episode or step. A refused log changes nothing. For replay mode only.
 * If the fit is stopped, a call with the same log or opsdp_learn finishes it. Such a call does not
 * add the log again, nor do those that give a resumed learner the logs that it holds, in order. */
OPSDP_API opsdp_status opsdp_learn_from(opsdp_learner *learner, const opsdp_episodes *episodes,
                                        opsdp_error *error);

/* Shows `visit` each episode of the replay buffer in turn, logged or played, as a set of one that
 * lasts until `visit` returns. If that returns false, the call ends with OPSDP_STOPPED. */
OPSDP_API opsdp_status opsdp_learner_episodes(const opsdp_learner *learner,
                                              bool (*visit)(void *context,
                                                            const opsdp_episodes *episode),
                                              void *context, opsdp_error *error);

#endif
