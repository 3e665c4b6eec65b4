/* The joint head: a value for every action of a list. Its outputs are a term that is common to all
 * actions, and then a term for each, so that Q(x, a) = outputs[0] + outputs[1 + a]. */
#ifndef OPSDP_MODEL_HEADS_JOINT_H
#define OPSDP_MODEL_HEADS_JOINT_H

#include <stdbool.h>
#include <stdint.h>

static inline int32_t joint_outputs(int32_t actions)
{
    return 1 + actions;
}

static inline float joint_value(const float *outputs, int32_t action)
{
    return outputs[0] + outputs[1 + action];
}

/* The first available action of the highest value. `mask` may be NULL. */
int32_t joint_best(const float *outputs, int32_t actions, const bool *mask);

/* Adds the gradient of weight * (Q(x, action) - target)^2 / 2. */
void joint_add_gradient(const float *outputs, int32_t action, double target, double weight,
                        float *gradient);

/* Adds the gradient of conservative Q-learning's penalty, which is
 * weight * (temperature * log sum exp(Q / temperature) - Q(x, logged)) over the available actions.
 */
void joint_add_penalty(const float *outputs, int32_t actions, const bool *mask, int32_t logged,
                       double temperature, double weight, float *gradient);

#endif
