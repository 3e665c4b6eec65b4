#include "support/plain_network.h"

#include "support/testing.h"

static double *widened(arena *owner, const float *values, int64_t count)
{
    double *copy = NEW(owner, double, count);
    require(copy, "out of memory");
    for (int64_t i = 0; values && i < count; i++)
        copy[i] = values[i];
    return copy;
}

plain_network plain_copy(arena *owner, const parameters *own)
{
    int64_t size = own->net.size;
    return (plain_network){.net = own->net,
                           .updates = own->updates,
                           .weights = widened(owner, own->weights, size),
                           .averages = widened(owner, own->averages, size),
                           .means = widened(owner, own->means, size),
                           .squares = widened(owner, own->squares, size),
                           .gradient = widened(owner, NULL, size)};
}

/* Writes the inputs with mean 0 and variance 1, and returns their deviation. */
static double standardise(const double *in, int32_t count, double *z)
{
    double mean = 0, variance = 1e-5;
    for (int32_t i = 0; i < count; i++)
        mean += in[i] / count;
    for (int32_t i = 0; i < count; i++)
        variance += (in[i] - mean) * (in[i] - mean) / count;
    for (int32_t i = 0; i < count; i++)
        z[i] = (in[i] - mean) / sqrt(variance);
    return sqrt(variance);
}

const double *plain_forward(plain_network *plain)
{
    for (int32_t k = 0; k < plain->net.count; k++) {
        const network_layer *one = &plain->net.layers[k];
        const double *in = plain->values[k], *weights = plain->weights + one->at;
        double *out = plain->values[k + 1];
        if (one->kind == &norm_layer) {
            standardise(in, one->inputs, out);
            for (int32_t j = 0; j < one->outputs; j++)
                out[j] = fmax(0, out[j]);
            continue;
        }
        for (int32_t j = 0; j < one->outputs; j++) {
            out[j] = weights[j];
            for (int32_t i = 0; i < one->inputs; i++)
                out[j] += in[i] * weights[(1 + i) * one->outputs + j];
        }
    }
    return plain->values[plain->net.count];
}

static void back_through_norm(const double *in, int32_t count, double *gradient)
{
    double z[PLAIN_WIDTH], deviation = standardise(in, count, z), mean = 0, along = 0;
    for (int32_t i = 0; i < count; i++) {
        gradient[i] *= z[i] > 0;
        mean += gradient[i] / count;
        along += gradient[i] * z[i] / count;
    }
    for (int32_t i = 0; i < count; i++)
        gradient[i] = (gradient[i] - mean - z[i] * along) / deviation;
}

void plain_backward(plain_network *plain, double gradient[PLAIN_WIDTH])
{
    for (int32_t k = plain->net.count - 1; k >= 0; k--) {
        const network_layer *one = &plain->net.layers[k];
        if (one->kind == &norm_layer) {
            back_through_norm(plain->values[k], one->inputs, gradient);
            continue;
        }
        double before[PLAIN_WIDTH] = {0};
        for (int32_t j = 0; j < one->outputs; j++) {
            plain->gradient[one->at + j] += gradient[j];
            for (int64_t i = 0; i < one->inputs; i++) {
                int64_t at = one->at + (1 + i) * one->outputs + j;
                plain->gradient[at] += plain->values[k][i] * gradient[j];
                before[i] += plain->weights[at] * gradient[j];
            }
        }
        memcpy(gradient, before, sizeof before);
    }
}

void plain_step(plain_network *plain, step_sizes sizes)
{
    double done = (double)++plain->updates;
    double size = sizes.rate * sqrt(1 - pow(0.999, done)) / (1 - pow(0.9, done));
    for (int64_t i = 0; i < plain->net.size; i++) {
        double slope = plain->gradient[i];
        plain->gradient[i] = 0;
        plain->means[i] = 0.9 * plain->means[i] + 0.1 * slope;
        plain->squares[i] = 0.999 * plain->squares[i] + 0.001 * slope * slope;
        plain->weights[i] -= size * plain->means[i] / (sqrt(plain->squares[i]) + 1e-8) +
                             sizes.rate * sizes.decay * plain->weights[i];
        if (plain->updates % 4 == 0)
            plain->averages[i] += 4 * sizes.averaging * (plain->weights[i] - plain->averages[i]);
    }
}

void plain_assert_near(const plain_network *plain, const parameters *own, double tolerance)
{
    assert_int_equal(own->updates, plain->updates);
    for (int64_t i = 0; i < plain->net.size; i++) {
        assert_near(own->weights[i], plain->weights[i], tolerance);
        assert_near(own->averages[i], plain->averages[i], tolerance);
    }
}
