/* The network against a plain one in double precision, and its gradient against finite differences.
 */
#include "support/plain_network.h"
#include "support/testing.h"

#include "core/linalg.h"
#include "network/layers/product.h"

enum {
    INPUTS = 40,
    OUTPUTS = 3,
    EXAMPLES = 10
};

typedef struct problem {
    arena memory;
    parameters own;
    active_input active[EXAMPLES][INPUTS];
    input_row rows[EXAMPLES];
    double targets[EXAMPLES][OUTPUTS];
    pass work;
    plain_network plain;
} problem;

static const double *plain_outputs(problem *given, int row)
{
    memset(given->plain.values[0], 0, sizeof given->plain.values[0]);
    for (int i = 0; i < given->rows[row].count; i++)
        given->plain.values[0][given->active[row][i].index] = given->active[row][i].value;
    return plain_forward(&given->plain);
}

static double plain_loss(problem *given)
{
    double loss = 0;
    for (int row = 0; row < EXAMPLES; row++) {
        const double *outputs = plain_outputs(given, row);
        for (int j = 0; j < OUTPUTS; j++)
            loss += pow(outputs[j] - given->targets[row][j], 2) / 2;
    }
    return loss;
}

static void loss_gradient(const void *context, int32_t first, int32_t count, const float *outputs,
                          float *gradient)
{
    for (int i = 0; i < count * OUTPUTS; i++)
        gradient[i] =
            (float)(outputs[i] -
                    ((const problem *)context)->targets[first + i / OUTPUTS][i % OUTPUTS]);
}

static void draw(problem *given, int units, double density)
{
    random_stream random = random_open(1, RANDOM_PROBLEM, 0);
    *given = (problem){0};
    network net = two_layer_network(INPUTS, units, OUTPUTS);
    assert_ok(parameters_grow(&given->own, &net, &random, &last_error));
    for (int64_t i = net.layers[net.count - 1].at; i < net.size; i++)
        given->own.weights[i] = (float)(0.1 * random_normal(&random));
    for (int row = 0; row < EXAMPLES; row++) {
        given->rows[row].active = given->active[row];
        for (int i = 0; i < INPUTS; i++)
            if (random_uniform(&random) < density)
                given->active[row][given->rows[row].count++] =
                    (active_input){i, (float)random_normal(&random)};
        for (int j = 0; j < OUTPUTS; j++)
            given->targets[row][j] = random_normal(&random);
    }
    given->work = pass_create(&given->memory, &net, EXAMPLES);
    given->plain = plain_copy(&given->memory, &given->own);
}

static void update(problem *given, step_sizes sizes)
{
    SERIAL_BLAS();
    watch caller = {0};
    SCOPED_POOL(workers, 2, &caller);
    network_update(&given->own, &(minibatch){given->rows, EXAMPLES, loss_gradient, given}, sizes,
                   &given->work, &workers);
}

static void release(problem *given)
{
    parameters_free(&given->own);
    arena_free(&given->memory);
}

static void check_gradient(int units, double density)
{
    static problem given;
    draw(&given, units, density);
    update(&given, (step_sizes){0});
    int sizable = 0;
    for (const network_layer *one = given.own.net.layers;
         one < given.own.net.layers + given.own.net.count; one++)
        for (int row = 0; row < layer_rows(one); row += one->inputs / 10) { /* row 0 is the bias */
            int64_t i = one->at + (int64_t)row * one->outputs + 7 * row % one->outputs;
            double weight = given.plain.weights[i], step = 1e-7;
            given.plain.weights[i] = weight + step;
            double above = plain_loss(&given);
            given.plain.weights[i] = weight - step;
            double expected = (above - plain_loss(&given)) / (2 * step);
            given.plain.weights[i] = weight;
            assert_near(given.own.gradient[i], expected, 1e-4 * (1 + fabs(expected)));
            sizable += fabs(expected) > 0.01;
        }
    assert_true(sizable > 20);
    release(&given);
}

TEST(gradients_match_finite_differences_on_dense_and_on_sparse_inputs)
{
    for (int units = 64; units <= 128; units *= 2) {
        check_gradient(units, 1);
        check_gradient(units, 0.2);
    }
}

TEST(updates_are_steps_of_adamw)
{
    static problem given;
    draw(&given, 64, 1);
    const step_sizes sizes = {.rate = 0.001, .decay = 0.5, .averaging = 0.1};
    for (int turn = 0; turn < 5; turn++) {
        update(&given, sizes);
        for (int row = 0; row < EXAMPLES; row++) {
            const double *outputs = plain_outputs(&given, row);
            double gradient[PLAIN_WIDTH];
            for (int j = 0; j < OUTPUTS; j++)
                gradient[j] = outputs[j] - given.targets[row][j];
            plain_backward(&given.plain, gradient);
        }
        plain_step(&given.plain, sizes);
    }
    plain_assert_near(&given.plain, &given.own, 5e-5);
    release(&given);
}

TEST(one_example_alone_and_more_inputs_change_no_output)
{
    static problem given;
    draw(&given, 64, 0.5);
    network wider = two_layer_network(INPUTS + 7, 64, OUTPUTS);
    random_stream random = random_open(2, RANDOM_PROBLEM, 0);
    assert_ok(parameters_grow(&given.own, &wider, &random, &last_error));
    for (int row = 0; row < EXAMPLES; row++) {
        const double *expected = plain_outputs(&given, row);
        float inputs[INPUTS + 7] = {0}, outputs[OUTPUTS];
        for (int i = 0; i < INPUTS; i++)
            inputs[i] = (float)given.plain.values[0][i];
        for (int sparse = 0; sparse < 2; sparse++) {
            network_apply(&wider, given.own.weights, inputs, sparse ? &given.rows[row] : NULL,
                          outputs);
            for (int j = 0; j < OUTPUTS; j++)
                assert_near(outputs[j], expected[j], 1e-5);
        }
    }
    release(&given);
}

TEST(widening_keeps_the_outputs_and_lets_twin_units_part)
{
    static problem given;
    draw(&given, 64, 0.2);
    parameters *own = &given.own;
    memcpy(own->averages, own->weights, sizeof(float) * own->net.size);
    random_stream random = random_open(2, RANDOM_PROBLEM, 0);
    assert_ok(parameters_widen(own, &random, &last_error));
    assert_int_equal(own->net.layers->outputs, 128);
    for (int k = 0; k < 2 * EXAMPLES; k++) {
        const double *expected = plain_outputs(&given, k / 2);
        float outputs[OUTPUTS];
        network_apply(&own->net, k % 2 ? own->averages : own->weights, NULL, &given.rows[k / 2],
                      outputs);
        for (int j = 0; j < OUTPUTS; j++)
            assert_near(outputs[j], expected[j], 1e-3);
    }
    given.work = pass_create(&given.memory, &own->net, EXAMPLES);
    update(&given, (step_sizes){0});
    for (int k = 0; k <= 2; k += 2) {
        const float *bias = own->gradient + own->net.layers[k].at;
        int parted = 0;
        for (int j = 0; j < 64; j++)
            parted += fabsf(bias[j] - bias[j + 64]) > 0.1 * fabsf(bias[j]);
        assert_true(parted > 32);
    }
    release(&given);
}

static float entry_of(factor matrix, int64_t row, int64_t column)
{
    return matrix.transposed ? matrix.values[column * matrix.stride + row]
                             : matrix.values[row * matrix.stride + column];
}

/* Each array has just its size, so that a sanitizer sees any step past its end. */
static factor random_factor(arena *memory, int rows, int columns, random_stream *random)
{
    bool transposed = random_below(random, 2);
    float *values = NEW(memory, float, (int64_t)rows *columns);
    for (int i = 0; i < rows * columns; i++)
        values[i] = (float)(random_below(random, 9) - 4);
    return (factor){values, MAX(1, transposed ? rows : columns), transposed};
}

static void assert_product(const product *work)
{
    for (int i = 0; i < work->rows * work->columns; i++) {
        float sum = work->bias ? work->bias[i % work->columns] : 0;
        for (int k = 0; k < work->inner; k++)
            sum += entry_of(work->left, i / work->columns, k) *
                   entry_of(work->right, k, i % work->columns);
        assert_near(work->result[i], sum, 0);
        work->result[i] = NAN;
    }
}

/* Small whole numbers make every sum exact. */
TEST(products_of_any_shape_are_exact)
{
    SERIAL_BLAS();
    random_stream random = random_open(3, RANDOM_PROBLEM, 0);
    for (int trial = 0; trial < 200; trial++) {
        SCRATCH(memory);
        int rows = 1 + (int)random_below(&random, 20), columns = 1 + (int)random_below(&random, 40);
        int inner = (int)random_below(&random, trial % 10 ? 30 : 600);
        product work = {.rows = rows, .columns = columns, .inner = inner};
        work.left = random_factor(&memory, rows, inner, &random);
        work.right = random_factor(&memory, inner, columns, &random);
        work.bias = trial % 2 ? random_factor(&memory, 1, columns, &random).values : NULL;
        work.result = NEW(&memory, float, (int64_t)rows *columns);
        multiply_by_blas(&work);
        assert_product(&work);
        bool (*const kernels[])(const product *) = {multiply_by_avx2, multiply_by_avx512};
        for (int k = 0; k < 2; k++) {
            work.result = NEW(&memory, float, (int64_t)rows *columns);
            if (kernels[k](&work))
                assert_product(&work);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gradients_match_finite_differences_on_dense_and_on_sparse_inputs),
        cmocka_unit_test(updates_are_steps_of_adamw),
        cmocka_unit_test(one_example_alone_and_more_inputs_change_no_output),
        cmocka_unit_test(widening_keeps_the_outputs_and_lets_twin_units_part),
        cmocka_unit_test(products_of_any_shape_are_exact)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
