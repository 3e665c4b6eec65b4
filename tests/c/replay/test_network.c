/* The network against a plain one in double precision, and its gradient against finite differences.
 */
#include "support/testing.h"

#include "core/linalg.h"
#include "network/network.h"

enum {
    INPUTS = 40,
    OUTPUTS = 3
};

typedef struct problem {
    network net;
    active_input active[BATCH][INPUTS];
    input_row rows[BATCH];
    double targets[BATCH][OUTPUTS];
    arena memory;
    activations kept;
    double *weights;
} problem;

static void plain_layer(const double *layer, const double *in, int ins, double *out, int outs,
                        bool hidden)
{
    double mean = 0, variance = 0;
    for (int j = 0; j < outs; j++) {
        out[j] = layer[j];
        for (int i = 0; i < ins; i++)
            out[j] += in[i] * layer[(1 + i) * outs + j];
        mean += out[j] / outs;
    }
    for (int j = 0; j < outs; j++)
        variance += pow(out[j] - mean, 2) / outs;
    for (int j = 0; hidden && j < outs; j++)
        out[j] = fmax(0, (out[j] - mean) / sqrt(variance + VARIANCE_FLOOR));
}

/* Only the first few examples of each tile have a loss, which keeps the reference quick. */
static bool counts(int example)
{
    return example % TILE < 2;
}

static double plain_loss(const problem *work)
{
    double loss = 0;
    int units = work->net.units;
    for (int row = 0; row < BATCH; row++) {
        double in[INPUTS] = {0}, first[MOST_UNITS], second[MOST_UNITS], out[OUTPUTS];
        if (!counts(row))
            continue;
        for (int i = 0; i < work->rows[row].count; i++)
            in[work->active[row][i].index] = work->active[row][i].value;
        plain_layer(work->weights + first_layer_at(&work->net), in, INPUTS, first, units, true);
        plain_layer(work->weights + second_layer_at(), first, units, second, units, true);
        plain_layer(work->weights + output_layer_at(&work->net), second, units, out, OUTPUTS,
                    false);
        for (int j = 0; j < OUTPUTS; j++)
            loss += pow(out[j] - work->targets[row][j], 2) / 2;
    }
    return loss;
}

static void slope(const void *context, int32_t example, const float *outputs, float *errors)
{
    for (int j = 0; counts(example) && j < OUTPUTS; j++)
        errors[j] = (float)(outputs[j] - ((const problem *)context)->targets[example][j]);
}

static void draw(problem *work, int units, double density)
{
    random_stream random = random_open(1, RANDOM_PROBLEM, 0);
    *work = (problem){.net = {.units = units, .outputs = OUTPUTS}};
    assert_ok(network_grow(&work->net, INPUTS / 2, 1, &random, &last_error));
    assert_ok(network_grow(&work->net, INPUTS, 1, &random, &last_error));
    for (int i = 0; i < (1 + units) * OUTPUTS; i++)
        work->net.weights[output_layer_at(&work->net) + i] = (float)(0.1 * random_normal(&random));
    for (int row = 0; row < BATCH; row++) {
        work->rows[row].active = work->active[row];
        for (int i = 0; i < INPUTS; i++)
            if (random_uniform(&random) < density)
                work->active[row][work->rows[row].count++] =
                    (active_input){i, (float)random_normal(&random)};
        for (int j = 0; j < OUTPUTS; j++)
            work->targets[row][j] = random_normal(&random);
    }
    work->kept = activations_in(&work->net, BATCH,
                                NEW(&work->memory, char, activations_size(&work->net, BATCH)));
    work->weights = NEW(&work->memory, double, network_size(&work->net));
    for (int64_t i = 0; i < network_size(&work->net); i++)
        work->weights[i] = work->net.weights[i];
}

static void release(problem *work)
{
    network_free(&work->net);
    arena_free(&work->memory);
}

static void check_gradient(int units, double density)
{
    static problem work;
    SERIAL_BLAS();
    draw(&work, units, density);
    network_gradient(&work.net, &(minibatch){work.rows, slope, &work}, &work.kept);
    int64_t starts[] = {second_layer_at(), output_layer_at(&work.net), first_layer_at(&work.net)};
    int widths[] = {units, OUTPUTS, units}, heights[] = {units, units, INPUTS}, sizable = 0;
    for (int layer = 0; layer < 3; layer++)
        for (int row = 0; row <= heights[layer];
             row += heights[layer] / 20) { /* row 0 is the bias */
            int64_t i = starts[layer] + (int64_t)row * widths[layer] + 7 * row % widths[layer];
            double weight = work.weights[i], step = 1e-7;
            work.weights[i] = weight + step;
            double above = plain_loss(&work);
            work.weights[i] = weight - step;
            double expected = (above - plain_loss(&work)) / (2 * step);
            work.weights[i] = weight;
            assert_near(work.net.slopes[i], expected, 1e-4 * (1 + fabs(expected)));
            sizable += fabs(expected) > 0.01;
        }
    assert_true(sizable > 40);
    release(&work);
}

TEST(gradients_match_finite_differences_on_dense_and_on_sparse_inputs)
{
    for (int units = FEWEST_UNITS; units <= MOST_UNITS; units *= 2) {
        check_gradient(units, 1);
        check_gradient(units, 0.2);
    }
}

/* Adam's first step moves each weight by the rate, against its slope. The second needs the
 * transposed copy of the weights to have followed. */
TEST(an_update_is_a_step_of_adamw)
{
    static problem work;
    SERIAL_BLAS();
    const int units = MOST_UNITS;
    draw(&work, units, 0.2);
    network *net = &work.net;
    minibatch batch = {work.rows, slope, &work};
    int64_t size = network_size(net);
    float *slopes = NEW(&work.memory, float, size);
    network_gradient(net, &batch, &work.kept);
    memcpy(slopes, net->slopes, sizeof *slopes * size);
    memset(net->slopes, 0, sizeof *slopes * size);
    watch caller = {0};
    SCOPED_POOL(workers, 2, &caller);
    network_update(net, &batch, (training){0.01, 0.5, 0.1}, &work.kept, &workers);
    for (int64_t i = 0; i < size; i++)
        if (fabsf(slopes[i]) > 1e-2)
            assert_near(net->weights[i], work.weights[i] * (1 - 0.005) - copysign(0.01, slopes[i]),
                        1e-5);
    for (int i = 0; i < units * units; i++)
        assert_true(
            net->transposed[i] ==
            net->weights[second_layer_at() + units + (int64_t)(i % units) * units + i / units]);
    release(&work);
}

TEST(widening_keeps_the_outputs_and_lets_twin_units_part)
{
    static problem work;
    SERIAL_BLAS();
    draw(&work, FEWEST_UNITS, 0.2);
    network *net = &work.net;
    memcpy(net->averages, net->weights, sizeof(float) * network_size(net));
    network_forward(net, net->weights, work.rows, TILE, &work.kept);
    random_stream random = random_open(2, RANDOM_PROBLEM, 0);
    assert_ok(network_widen(net, &random, &last_error));
    assert_int_equal(net->units, MOST_UNITS);
    activations wide =
        activations_in(net, BATCH, NEW(&work.memory, char, activations_size(net, BATCH)));
    for (int averaged = 0; averaged < 2; averaged++) {
        network_forward(net, averaged ? net->averages : net->weights, work.rows, TILE, &wide);
        for (int i = 0; i < TILE * OUTPUTS; i++)
            assert_near(wide.outputs[i], work.kept.outputs[i], 1e-3);
    }
    network_gradient(net, &(minibatch){work.rows, slope, &work}, &wide);
    for (int layer = 0; layer < 2; layer++) {
        const float *bias = net->slopes + (layer ? second_layer_at() : first_layer_at(net));
        int parted = 0;
        for (int j = 0; j < FEWEST_UNITS; j++)
            parted += fabsf(bias[j] - bias[j + FEWEST_UNITS]) > 0.1 * fabsf(bias[j]);
        assert_true(parted > FEWEST_UNITS / 2);
    }
    release(&work);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gradients_match_finite_differences_on_dense_and_on_sparse_inputs),
        cmocka_unit_test(widening_keeps_the_outputs_and_lets_twin_units_part),
        cmocka_unit_test(an_update_is_a_step_of_adamw)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
