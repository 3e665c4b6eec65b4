/* The trainer owns the weights and the optimiser. A round draws windows from the buffer, works out
 * their targets with the weights as they are, and descends on them once, in random order. */
#ifndef OPSDP_REPLAY_NEURAL_TRAINER_H
#define OPSDP_REPLAY_NEURAL_TRAINER_H

#include "network/update.h"
#include "replay/neural/novelty.h"
#include "replay/neural/targets.h"

/* Starts as {0}. */
typedef struct trainer {
    parameters critic;
    popart statistics[SIGNALS]; /* a scale is 0 while its targets have all been 0 */
    double noise;               /* the mean square of the rewards' residuals, in PopArt's units */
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
    pool *workers;
} lesson;

/* Makes the network, or gives it the inputs and the units that it now should have. */
opsdp_status trainer_fit_inputs(trainer *own, const recipe *how, int32_t inputs, int32_t actions,
                                uint64_t seed, opsdp_error *error);

/* Runs the rounds that are due. It can be stopped between any two. `room` is memory that the
 * caller keeps from one call to the next. */
struct round_room;
opsdp_status trainer_advance(trainer *own, const lesson *given, struct round_room *room,
                             opsdp_error *error);

bool trainer_is_finite(const trainer *own);

/* A failure changes nothing. */
opsdp_status trainer_copy(trainer *to, const trainer *from, opsdp_error *error);
void trainer_free(trainer *own);

/* A copy of the averaged weights, which play can use while training goes on. */
typedef struct snapshot {
    network net;
    float *weights; /* the caller's room for them */
    popart novelty;
    double residual; /* the usual one, in PopArt's units */
} snapshot;

void trainer_snapshot(const trainer *own, snapshot *taken);

#endif
