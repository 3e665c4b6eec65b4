/* The actor's head, for an action with parts. Its outputs are the parts' scores, and then a spread
 * for each part. A part with choices is drawn from the softmax of its scores. An ordered one is a
 * squashed Gaussian: its position is tanh(score + deviation * noise). */
#ifndef OPSDP_MODEL_HEADS_ACTOR_H
#define OPSDP_MODEL_HEADS_ACTOR_H

#include "model/heads/parts.h"

/* The two kinds of part measure their entropies differently, so each has its own temperature. */
enum {
    ORDERED_PARTS,
    CHOSEN_PARTS,
    PART_FAMILIES
};

static inline int32_t actor_outputs(const action_parts *parts)
{
    return parts->inputs + parts->count;
}

/* tanh, to within 1e-4, without a library. */
double actor_squash(double score);

/* The action without noise. It reads only the scores. */
void actor_best(const action_parts *parts, const float *outputs, const bool *mask, double *action);

/* One number for each part, from which its value is drawn. */
void actor_noise(const action_parts *parts, random_stream *random, float *noise);
void actor_draw(const action_parts *parts, const float *outputs, const bool *mask,
                const float *noise, double *action);

/* An action that differs from a drawn one in one chosen part. */
typedef struct actor_variant {
    int32_t part, from, to; /* the last two among a critic's inputs */
    double weight;          /* one over the chance of this pick, or 0 if there is none */
    double expected;        /* for the caller: its value, by the drawn action's slopes */
} actor_variant;

/* Picks a part's other value in proportion to its chance. `drawn` is from parts_encode. */
actor_variant actor_vary(const action_parts *parts, const float *outputs, const bool *mask,
                         const active_input *drawn, random_stream *random);

/* One example for the actor. */
typedef struct actor_example {
    const float *outputs, *noise;
    const bool *mask;
    const float
        *slopes; /* the critic's gradient in the action's inputs, in units of its usual size */
    double slope_gain; /* or in other units, which this makes those */
} actor_example;

/* Adds `weight` times the gradient of
 *
 *     -(slopes . the drawn action's inputs) - temperature * entropy,
 *
 * with a chosen part's inputs at their means. */
void actor_add_gradient(const action_parts *parts, const actor_example *given,
                        const double temperatures[PART_FAMILIES], double weight, float *gradient);

/* Adds by how much each part's entropy is above what is wanted. That is in nats for an ordered
 * part, where a uniform one has log 2, and for a chosen part a share of its greatest. */
void actor_add_excess_entropy(const action_parts *parts, const actor_example *given,
                              const double wanted[PART_FAMILIES], double excess[PART_FAMILIES]);

/* For a logged action. Adds `weight` times the gradient of
 *
 *     -log(its likelihood) - boldness * (the slopes, clipped to [-1, 1]) . the best action's
 * inputs,
 *
 * in which an ordered part is a plain Gaussian about its best position, and its score's gradient is
 * multiplied by that one's deviation, and its boldness by three. With a boldness below 1, the actor
 * stays within a few deviations of the log, and takes no code that the log lacks. */
void actor_add_imitation(const action_parts *parts, const actor_example *given,
                         const double *logged, double boldness, double weight, float *gradient);

#endif
