#include "model/heads/joint.h"

#include <math.h>

#include "core/limits.h"

int32_t joint_best(const float *outputs, int32_t actions, const bool *mask)
{
    int32_t best = -1;
    for (int32_t action = 0; action < actions; action++)
        if ((!mask || mask[action]) && (best < 0 || outputs[1 + action] > outputs[1 + best]))
            best = action;
    return best;
}

void joint_add_gradient(const float *outputs, int32_t action, double target, double weight,
                        float *gradient)
{
    float residual = (float)(weight * (joint_value(outputs, action) - target));
    gradient[0] += residual;
    gradient[1 + action] += residual;
}

void joint_add_penalty(const float *outputs, int32_t actions, const bool *mask, int32_t logged,
                       double temperature, double weight, float *gradient)
{
    double chances[MAX_ACTIONS], sum = 0, highest = outputs[1 + joint_best(outputs, actions, mask)];
    for (int32_t action = 0; action < actions; action++)
        sum += chances[action] =
            !mask || mask[action] ? exp((outputs[1 + action] - highest) / temperature) : 0;
    for (int32_t action = 0; action < actions; action++)
        gradient[1 + action] += (float)(weight * (chances[action] / sum - (action == logged)));
}
