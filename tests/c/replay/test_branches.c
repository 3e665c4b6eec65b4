/* Convolutions and pooled lists against plain ones in double precision, their gradients against
 * finite differences, and their fields in a policy file. */
#include "core/file.h"
#include "core/linalg.h"
#include "network/branches.h"
#include "network/update.h"
#include "policy/policy_file.h"
#include "support/testing.h"

enum {
    INPUTS = 420,
    UNITS = 64,
    EXAMPLES = 4
};

/* The second image is too tall to be read cell by cell. */
static const branch_list BRANCHES = {4,
                                     {{&grid_branch, 6, 5, 2, {1, 33}, {true, false}, 0},
                                      {&image_branch, 9, 11, 2, {70, 169}, {false, false}, 0},
                                      {&image_branch, 35, 3, 1, {270}, {false}, 0},
                                      {&list_branch, 7, 1, 3, {380, 390, 400}, {false, true}, 0}},
                                     0.3,
                                     0.25};

typedef struct problem {
    parameters own;
    float inputs[EXAMPLES][INPUTS], slopes[EXAMPLES][UNITS];
    active_input active[EXAMPLES][INPUTS];
    input_row rows[EXAMPLES];
} problem;

static double cell_value(const branch *one, const float *inputs, int c, int cell)
{
    float value = inputs[one->starts[c] + cell];
    return one->coded[c] ? value != 0 : value;
}

static void plain_filter(const branch *one, const double *kernel, const float *inputs,
                         double *features)
{
    bool list = one->kind == &list_branch;
    int down = list ? 1 : (one->height + 31) / 32, rows = (one->height + down - 1) / down;
    int margin = list ? 0 : 2, side = 2 * margin + 1;
    features[0] = list ? 0 : -INFINITY;
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < one->width; column++) {
            double sum = 0;
            for (int c = 0; c < one->channels; c++)
                for (int y = MAX(0, (row - margin) * down);
                     y < MIN(one->height, (row + margin + 1) * down); y++)
                    for (int x = MAX(0, column - margin); x < MIN(one->width, column + margin + 1);
                         x++) {
                        int64_t tap =
                            (c * side + y / down - row + margin) * side + x - column + margin;
                        sum +=
                            kernel[tap * FILTERS] * cell_value(one, inputs, c, y * one->width + x);
                    }
            if (list)
                features[1] += fmax(0, sum);
            else if (sum > features[0]) {
                features[1] = sum * ((2 * row + 1.0) / rows - 1);
                features[2] = sum * ((2 * column + 1.0) / one->width - 1);
            }
            features[0] = fmax(features[0], sum);
        }
}

static void plain_outputs(const network *net, const double *weights, const float *inputs,
                          double *outputs)
{
    for (int j = 0; j < UNITS; j++) {
        outputs[j] = weights[j];
        for (int i = 0; i < INPUTS; i++)
            outputs[j] += weights[(1 + i) * UNITS + j] * inputs[i];
    }
    const double *join = weights + net->join_at;
    for (const branch *one = net->branches.each; one < net->branches.each + BRANCHES.count; one++) {
        for (int k = 0; k < FILTERS; k++) {
            double features[3] = {0};
            plain_filter(one, weights + one->at + k, inputs, features);
            for (int part = 0; part < MIN(3, one->kind->features / FILTERS); part++)
                for (int j = 0; j < UNITS; j++)
                    outputs[j] += features[part] * join[(part * FILTERS + k) * UNITS + j];
        }
        join += (int64_t)one->kind->features * UNITS;
    }
}

/* Half the examples are dense enough for products. */
static double *draw(problem *given, arena *owner, const network *layers)
{
    random_stream random = random_open(1, RANDOM_PROBLEM, 0);
    *given = (problem){0};
    network net = *layers;
    network_add_branches(&net, &BRANCHES, 0);
    assert_ok(parameters_grow(&given->own, &net, &random, &last_error));
    double *weights = NEW(owner, double, net.size);
    require(weights, "out of memory");
    for (int64_t i = 0; i < net.size; i++)
        weights[i] = given->own.weights[i] = (float)(0.2 * random_normal(&random));
    for (int row = 0; row < EXAMPLES; row++) {
        given->rows[row].active = given->active[row];
        for (int i = 0; i < INPUTS; i++)
            if (random_uniform(&random) < (row % 2 ? 0.7 : 0.1))
                given->active[row][given->rows[row].count++] =
                    (active_input){i, given->inputs[row][i] = (float)random_normal(&random)};
        for (int j = 0; j < UNITS; j++)
            given->slopes[row][j] = (float)random_normal(&random);
    }
    return weights;
}

static network one_layer(void)
{
    network net = {.inputs = INPUTS};
    network_add(&net, &dense_layer, UNITS);
    return net;
}

TEST(a_batch_and_one_example_alone_give_the_plain_outputs)
{
    SERIAL_BLAS();
    SCRATCH(scratch);
    static problem given;
    network layers = one_layer();
    const double *weights = draw(&given, &scratch, &layers);
    const network *net = &given.own.net;
    pass work = pass_create(&scratch, net, EXAMPLES);
    const float *batch = parameters_run(&given.own, &work, given.rows, EXAMPLES);
    for (int row = 0; row < EXAMPLES; row++) {
        double expected[UNITS];
        float dense[UNITS], sparse[UNITS];
        plain_outputs(net, weights, given.inputs[row], expected);
        network_apply(net, given.own.weights, given.inputs[row], NULL, dense);
        network_apply(net, given.own.weights, NULL, &given.rows[row], sparse);
        for (int j = 0; j < UNITS; j++) {
            assert_near(batch[row * UNITS + j], expected[j], 1e-4);
            assert_near(dense[j], expected[j], 1e-4);
            assert_near(sparse[j], expected[j], 1e-4);
        }
    }
    parameters_free(&given.own);
}

static void loss_gradient(const void *context, int32_t first, int32_t count, const float *outputs,
                          float *gradient)
{
    (void)outputs;
    memcpy(gradient, ((const problem *)context)->slopes[first], sizeof(float) * count * UNITS);
}

static double plain_loss(const problem *given, const double *weights)
{
    double loss = 0, outputs[UNITS];
    for (int row = 0; row < EXAMPLES; row++) {
        plain_outputs(&given->own.net, weights, given->inputs[row], outputs);
        for (int j = 0; j < UNITS; j++)
            loss += given->slopes[row][j] * outputs[j];
    }
    return loss;
}

TEST(gradients_match_finite_differences)
{
    SERIAL_BLAS();
    SCRATCH(scratch);
    static problem given;
    network layers = one_layer();
    double *weights = draw(&given, &scratch, &layers);
    const network *net = &given.own.net;
    pass work = pass_create(&scratch, net, EXAMPLES);
    watch caller = {0};
    SCOPED_POOL(workers, 2, &caller);
    network_update(&given.own, &(minibatch){given.rows, EXAMPLES, loss_gradient, &given},
                   (step_sizes){0}, &work, &workers);
    double loss = plain_loss(&given, weights), step = 1e-7;
    for (int part = 0; part <= BRANCHES.count; part++) { /* each kernel, and then the join */
        const branch *one = &net->branches.each[part];
        int64_t first = one->kind ? one->at : net->join_at, sizable = 0;
        int64_t size = one->kind ? kernel_rows(one) * FILTERS : net->size - first;
        for (int64_t k = 0; k < 16; k++) {
            int64_t i = first + k * 7919 % size;
            double weight = weights[i];
            weights[i] += step;
            double expected = (plain_loss(&given, weights) - loss) / step;
            weights[i] = weight;
            assert_near(given.own.gradient[i], expected, 1e-4 * (1 + fabs(expected)));
            sizable += fabs(expected) > 0.01;
        }
        assert_true(sizable > 5);
    }
    parameters_free(&given.own);
}

/* Adam's first step is the rate, against the gradient's sign. */
TEST(kernels_and_cells_have_their_own_pace_and_inner_weights_their_own_decay)
{
    SERIAL_BLAS();
    SCRATCH(scratch);
    static problem given;
    network layers = two_layer_network(INPUTS, UNITS, UNITS);
    const double *before = draw(&given, &scratch, &layers);
    const network *net = &given.own.net;
    pass work = pass_create(&scratch, net, EXAMPLES);
    watch caller = {0};
    SCOPED_POOL(workers, 2, &caller);
    const double rate = 0.01;
    network_update(&given.own, &(minibatch){given.rows, EXAMPLES, loss_gradient, &given},
                   (step_sizes){rate, 4, 0, {3, 0.25, 1}}, &work, &workers);
    bool is_cell[1 + INPUTS] = {false};
    for (const branch *one = BRANCHES.each; one < BRANCHES.each + BRANCHES.count; one++)
        for (int k = 0; k < one->channels * one->height * one->width; k++)
            is_cell[1 + one->starts[k % one->channels] + k / one->channels] = true;
    int checked = 0;
    for (int64_t i = 0; i < net->size; i++) {
        double slope = given.own.gradient[i];
        bool first = i < layer_size(net->layers);
        bool kernel = i >= net->branches.each->at && i < net->join_at;
        double factor = kernel ? 3 : first && is_cell[i / UNITS] ? 0.25 : 1;
        double decay = first || kernel ? 4 : 1;
        if (fabs(slope) < 1e-3)
            continue;
        assert_near(before[i] - given.own.weights[i],
                    rate * (copysign(factor, slope) + decay * before[i]), 1e-4);
        checked++;
    }
    assert_true(checked > net->size / 4);
    parameters_free(&given.own);
}

TEST(more_channels_and_more_units_change_no_output)
{
    SCRATCH(scratch);
    static problem given;
    network layers = two_layer_network(INPUTS, UNITS, 3);
    draw(&given, &scratch, &layers);
    float before[3], after[3];
    network_apply(&given.own.net, given.own.weights, NULL, &given.rows[1], before);
    branch_list more = BRANCHES;
    more.each->starts[more.each->channels++] = INPUTS;
    network wider = two_layer_network(INPUTS + 30, UNITS, 3);
    network_add_branches(&wider, &more, 0);
    random_stream random = random_open(2, RANDOM_PROBLEM, 0);
    assert_ok(parameters_grow(&given.own, &wider, &random, &last_error));
    assert_ok(parameters_widen(&given.own, &random, &last_error));
    network_apply(&given.own.net, given.own.weights, NULL, &given.rows[1], after);
    for (int j = 0; j < 3; j++)
        assert_near(after[j], before[j], 1e-3);
    parameters_free(&given.own);
}

#define SAMPLE PROJECT_DIR "/tests/c/samples/policy-3-branches.json"

/* Its grid of 1 by 4 has one filter, which is 2 where a lit cell has another on its right. Action 1
 * scores that, and action 0 scores 1.5 less the sum of a list's two items. */
TEST(the_sample_keeps_its_actions)
{
    opsdp_policy *policy;
    assert_ok(opsdp_policy_load(SAMPLE, NULL, &policy, &last_error));
    static const double seen[][6] = {
        {7, 7, 0, 0}, {0, 0, 7, 7}, {7, 0, 7, 0}, {7, 0, 7, 0, 0.3, 0.3}, {7, 0, 7, 0, 0.3, -9}};
    static const int32_t actions[] = {1, 1, 0, 1, 0};
    for (int i = 0; i < 5; i++)
        assert_int_equal(opsdp_policy_act(policy, seen[i], 0, NULL), actions[i]);
    opsdp_policy_free(policy);
}

/* Action 1 scores the mean of the left 2 by 2 pixels, rounded up. Action 0 scores that of the right
 * column, plus the number before the image. */
TEST(the_sample_that_shrinks_keeps_its_actions)
{
    opsdp_policy *policy;
    assert_ok(opsdp_policy_load(PROJECT_DIR "/tests/c/samples/policy-3-shrink.json", NULL, &policy,
                                &last_error));
    static const double seen[][7] = {
        {0.9, 0, 0, 0, 0, 1, 0}, {0.5, 8, 0, 4, 0, 0, 0}, {0.5, 8, 0, 0, 0, 4, 4}, {0, 0, NAN}};
    static const int32_t actions[] = {1, 0, 1, -1};
    for (int i = 0; i < 4; i++)
        assert_int_equal(opsdp_policy_act(policy, seen[i], 0, NULL), actions[i]);
    opsdp_policy_free(policy);
}

TEST(a_branch_that_does_not_fit_its_lists_is_refused)
{
    static const char *const CHANGES[][3] = {
        {"\"grid\"", "\"cube\"", "cube"},          {"\"height\": 1", "\"height\": 9", "height"},
        {"\"width\": 4", "\"width\": 7", "width"}, {"[[0,1]]", "[[3,1]]", "channels"},
        {"\"list\"", "\"grid\"", "kernel"},        {"[-1,0]", "[-1  ]", "weights"}};
    for (size_t i = 0; i < sizeof CHANGES / sizeof *CHANGES; i++) {
        SCRATCH_BUFFER(text);
        opsdp_policy *policy;
        assert_ok(file_read(SAMPLE, &text, &last_error));
        char *at = strstr(text.data, CHANGES[i][0]);
        require(at, "the sample lacks %s", CHANGES[i][0]);
        memcpy(at, CHANGES[i][1], strlen(CHANGES[i][1]));
        assert_refused(policy_read(text.data, text.size, NULL, &policy, &last_error),
                       CHANGES[i][2]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_batch_and_one_example_alone_give_the_plain_outputs),
        cmocka_unit_test(gradients_match_finite_differences),
        cmocka_unit_test(kernels_and_cells_have_their_own_pace_and_inner_weights_their_own_decay),
        cmocka_unit_test(more_channels_and_more_units_change_no_output),
        cmocka_unit_test(the_sample_keeps_its_actions),
        cmocka_unit_test(the_sample_that_shrinks_keeps_its_actions),
        cmocka_unit_test(a_branch_that_does_not_fit_its_lists_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
