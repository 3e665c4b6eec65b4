/* Counter-based random streams. A stream is named by (seed, purpose, index), so what it gives does
 * not depend on which thread or rank draws from it, or when. */
#ifndef OPSDP_CORE_RANDOM_H
#define OPSDP_CORE_RANDOM_H

#include "opsdp/simulator.h"

/* Stored runs depend on these numbers: add at the end. */
typedef enum random_purpose {
    RANDOM_PROBLEM,    /* drawing a built-in problem */
    RANDOM_LEARNING,   /* episodes that the learner plays */
    RANDOM_EVALUATION, /* fresh episodes for an estimate */
    RANDOM_FEATURES,
    RANDOM_BONUS,
    RANDOM_ORACLE,
    RANDOM_ANALYSIS,
    RANDOM_TRAINING,
    RANDOM_VISITS,
    RANDOM_REWARDS,
    RANDOM_ACTOR
} random_purpose;

typedef struct random_stream {
    opsdp_random public; /* what a simulator is given */
    uint64_t seed, purpose, index, block;
    uint64_t words[4];
    int left;
} random_stream;

random_stream random_open(uint64_t seed, random_purpose purpose, uint64_t index);
void random_refill(random_stream *stream);
double random_normal(random_stream *stream);

/* Evenly among the places that `allowed` marks, or among all if it is NULL. */
int32_t random_allowed(random_stream *stream, const bool *allowed, int32_t count);

/* The library's own simulators draw through this, which saves an indirect call. */
static inline random_stream *random_of(opsdp_random *random)
{
    return (random_stream *)random;
}

static inline uint64_t random_bits(random_stream *stream)
{
    if (stream->left == 0)
        random_refill(stream);
    return stream->words[--stream->left];
}

/* In [0, 1). */
static inline double random_uniform(random_stream *stream)
{
    return (double)(int64_t)(random_bits(stream) >> 11) * 0x1p-53;
}

/* In [0, count). */
static inline int64_t random_below(random_stream *stream, int64_t count)
{
    return (int64_t)(random_uniform(stream) * (double)count);
}

#endif
