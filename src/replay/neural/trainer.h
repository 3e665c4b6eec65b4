/* The trainer owns the weights and the optimiser. A round draws windows from the buffer, works out
 * their targets with the weights as they are, and descends on them once, in random order. */
#ifndef OPSDP_REPLAY_NEURAL_TRAINER_H
#define OPSDP_REPLAY_NEURAL_TRAINER_H

#include "model/heads/actor.h"
#include "network/update.h"
#include "replay/neural/novelty.h"
#include "replay/neural/targets.h"

/* A list of actions needs only the first. */
enum {
    CRITIC,
    TWIN, /* a second critic */
    ACTOR,
    NETWORKS
};

/* Starts as {0}. */
typedef struct trainer {
    parameters networks[NETWORKS];
    double log_temperatures[PART_FAMILIES]; /* of the actor's entropy */
    popart statistics[SIGNALS];             /* a scale is 0 while its targets have all been 0 */
    double noise; /* the mean square of the rewards' residuals, in PopArt's units */
    int64_t rounds;
} trainer;

/* What training reads. */
typedef struct lesson {
    const recipe *how;
    const replay_buffer *store;
    const encoder *code;
    const novelty_table *novelty;
    uint64_t seed;
    double reward_free_share;
    double progress; /* the share of the budget for learning that is spent */
    bool from_log;   /* a log has just come: its fit is a whole run, with its own progress */
    bool closing; /* that run is over, and a short one at a low rate takes in what was held out */
    const bool *held_out; /* for each row: it is not to be learned from. Or NULL */
    pool *workers;
} lesson;

static inline double logged_share(const lesson *given)
{
    return (double)given->store->logged_steps / (double)given->store->steps;
}

/* Novelty weighs little in the loss while few episodes are reward-free, so that rewards alone shape
 * phi wherever they show the way. */
static inline double novelty_weight(const lesson *given)
{
    return given->how->novelty_weight * given->reward_free_share * given->reward_free_share;
}

/* Makes the networks, or gives them the inputs and the units that they now should have. The
 * branches, which may be NULL, can gain only channels. */
opsdp_status trainer_fit_inputs(trainer *own, const recipe *how, int32_t inputs,
                                const branch_list *branches, const observation_shape *shape,
                                uint64_t seed, opsdp_error *error);

/* False if the networks are not all made for this many inputs, as after a failed allocation. */
bool trainer_has_inputs(const trainer *own, int32_t inputs, const observation_shape *shape);

/* Runs the rounds that are due. It can be stopped between any two. `room` is memory that the
 * caller keeps from one call to the next. */
struct round_room;
opsdp_status trainer_advance(trainer *own, const lesson *given, struct round_room *room,
                             opsdp_error *error);

bool trainer_is_finite(const trainer *own);

opsdp_status trainer_copy(trainer *to, const trainer *from, opsdp_error *error);
void trainer_free(trainer *own);

/* A copy of a critic's averaged weights or the actor's latest, for play while training goes on. */
typedef struct snapshot {
    network net;
    float *weights; /* the caller's room for them */
    popart novelty;
    double residual; /* the usual one, in PopArt's units */
} snapshot;

void trainer_snapshot(const trainer *own, int role, snapshot *taken);

#endif
