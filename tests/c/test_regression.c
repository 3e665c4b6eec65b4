/* Feature maps and the ridge fit, against plain references. */
#include "support/testing.h"

#include "core/random.h"
#include "features/map.h"
#include "regression/ridge.h"

enum {
    ACTIONS = 3,
    STATES = 2500,
    INPUTS = 40
};

static double *normal_numbers(arena *owner, int64_t count, uint64_t seed)
{
    random_stream random = random_open(seed, RANDOM_ANALYSIS, 0);
    double *numbers = NEW(owner, double, count);
    for (int64_t i = 0; i < count; i++)
        numbers[i] = random_normal(&random);
    return numbers;
}

static feature_map *calibrated(opsdp_features kind, int32_t inputs, const double *observations,
                               int64_t count)
{
    feature_map *map;
    assert_ok(feature_calibrate(&(feature_spec){kind, ACTIONS, 0, inputs, NULL}, observations,
                                count, (feature_draw){7, 0, 1, false}, &map, &last_error));
    return map;
}

TEST(fourier_features_match_the_maths_library)
{
    SCRATCH(memory);
    const double *observations = normal_numbers(&memory, 300, 0);
    feature_map *map = calibrated(OPSDP_FOURIER, 3, observations, 100);
    float values[MAX_WIDTH];
    for (const double *x = observations; x < observations + 300; x += 3) {
        feature_row(map, x, 0, values);
        for (int j = 0; j < map->width; j++) {
            double turns = map->phase[j];
            for (int i = 0; i < 3; i++)
                turns +=
                    map->frequency[i * map->width + j] * (x[i] - map->center[i]) * map->scale[i];
            assert_near(values[j] * sqrt(map->width / 2.0), cos(2 * M_PI * turns), 1e-5);
        }
    }
    feature_row(map, (double[]){3.4e38, -1e300, 0}, 0, values);
    for (int j = 0; j < map->width; j++)
        assert_true(fabsf(values[j]) < 1);
    feature_map_release(map);
}

TEST(built_features_do_not_depend_on_units)
{
    SCRATCH(memory);
    double *plain = normal_numbers(&memory, 400, 1), *odd = normal_numbers(&memory, 400, 1);
    for (int i = 0; i < 400; i++)
        odd[i] = i % 2 ? 1e6 * odd[i] + 5e6 : 1e-6 * odd[i];
    for (opsdp_features kind = OPSDP_FOURIER; kind <= OPSDP_TILES; kind++) {
        feature_map *one = calibrated(kind, 2, plain, 200), *other = calibrated(kind, 2, odd, 200);
        float first[MAX_WIDTH], second[MAX_WIDTH], far[MAX_WIDTH];
        feature_row(one, plain, 0, first);
        feature_row(other, odd, 0, second);
        feature_row(one, (double[]){plain[0] + 30, plain[1]}, 0, far);
        double same = 0, distant = 0;
        for (int j = 0; j < one->width; j++) {
            assert_near(first[j], second[j], 1e-5);
            same += first[j] * first[j];
            distant += first[j] * far[j];
        }
        assert_near(same, 1, 0.3);
        assert_near(distant, 0, 0.3);
        feature_map_release(one);
        feature_map_release(other);
    }
}

TEST(only_a_column_far_out_of_scale_is_rescaled)
{
    feature_map *map = calibrated(OPSDP_PER_ACTION, 5, (double[]){1, 2, 3, 4e6, 0}, 1);
    assert_true(map->scale[0] == map->scale[1] && map->scale[1] == map->scale[2]);
    assert_near(map->scale[3] * 4e6, map->scale[1] * 2, 1e-12);
    assert_near(map->scale[0], 1 / sqrt(1 + 4 + 9 + 4), 1e-12);
    feature_map_release(map);
}

/* out = Sigma * vector, from the definition. */
static void multiply(const regression *fit, const double *vector, double *out)
{
    for (int64_t i = 0; i < fit->dimension; i++)
        out[i] = fit->ridge.own * vector[i];
    for (int pair = 0; pair < STATES * ACTIONS; pair++) {
        state_view view = states_view(fit->states, pair / ACTIONS);
        const float *row = view_row(&view, pair % ACTIONS);
        int64_t offset = view_offset(&view, pair % ACTIONS);
        double along = 0;
        for (int i = 0; i < INPUTS; i++)
            along += row[i] * vector[offset + i];
        for (int i = 0; i < INPUTS; i++)
            out[offset + i] += fit->counts[pair] * along * row[i];
    }
}

/* Fits one observation of 1 at a pair. Its weights are Sigma^-1 phi, and its fit the leverage. */
static const double *check_fit_of(arena *memory, const state_table *states, int32_t threads)
{
    enum {
        PAIRS = STATES * ACTIONS,
        PAIR = 1234
    };
    watch caller = {0};
    SCOPED_POOL(workers, threads, &caller);
    double *counts = NEW(memory, double, PAIRS), *sums = NEW(memory, double, PAIRS);
    double *fitted = NEW(memory, double, PAIRS), *leverages = NEW(memory, double, PAIRS);
    for (int pair = 0; pair < PAIRS; pair++)
        counts[pair] = pair % 5;
    sums[PAIR] = 1;
    regression fit;
    assert_ok(
        regression_factor(memory, states, counts, (ridges){0.5, 0}, &workers, &fit, &last_error));
    double weights[ACTIONS * INPUTS], product[ACTIONS * INPUTS] = {0}, scratch[INPUTS];
    regression_solve(&fit, sums, weights);
    regression_predict(&fit, weights, fitted);
    assert_ok(regression_leverages(&fit, leverages, &last_error));

    state_view view = states_view(states, PAIR / ACTIONS);
    multiply(&fit, weights, product);
    view_add(&view, PAIR % ACTIONS, -1, product);
    for (int64_t i = 0; i < fit.dimension; i++)
        assert_near(product[i], 0, 1e-9);
    assert_near(leverages[PAIR], fitted[PAIR], 1e-12);
    for (int pair = 0; pair < PAIRS; pair += 7) {
        view = states_view(states, pair / ACTIONS);
        assert_near(regression_leverage(&fit, &view, pair % ACTIONS, scratch), leverages[pair],
                    1e-12);
    }
    return fitted;
}

TEST(the_fit_solves_its_equations_with_the_same_bits_on_any_threads)
{
    for (opsdp_features kind = OPSDP_PER_ACTION; kind <= OPSDP_GENERAL; kind++) {
        SCRATCH(memory);
        int64_t size = kind == OPSDP_GENERAL ? ACTIONS * INPUTS : INPUTS;
        const double *observations = normal_numbers(&memory, STATES * size, 2);
        feature_map *map = calibrated(kind, INPUTS, observations, STATES);
        state_table states = states_open((observation_shape){8 * size, size, ACTIONS, false, NULL});
        for (int state = 0; state < STATES; state++)
            assert_int_equal(states_add(&states, observations + state * size), state);
        SCOPED_POOL(workers, 2, &(watch){0});
        assert_ok(states_describe(&states, map, &workers, &last_error));
        assert_memory_equal(check_fit_of(&memory, &states, 1), check_fit_of(&memory, &states, 3),
                            sizeof(double) * STATES * ACTIONS);
        states_free(&states);
        feature_map_release(map);
    }
}

/* One state with the feature 1. Action 0 has 3 samples of 2, action 1 one of 6, and action 2 none.
 */
TEST(a_common_ridge_pulls_each_action_to_the_fit_of_all)
{
    SCRATCH(memory);
    watch caller = {0};
    SCOPED_POOL(workers, 1, &caller);
    double one = 1, counts[] = {3, 1, 0}, sums[] = {6, 6, 0}, weights[ACTIONS];
    feature_map *map = calibrated(OPSDP_PER_ACTION, 1, &one, 1);
    state_table states = states_open((observation_shape){8, 1, ACTIONS, false, NULL});
    assert_int_equal(states_add(&states, &one), 0);
    assert_ok(states_describe(&states, map, &workers, &last_error));
    regression fit;
    assert_ok(
        regression_factor(&memory, &states, counts, (ridges){1, 2}, &workers, &fit, &last_error));
    regression_solve(&fit, sums, weights);
    double common = 12.0 / (4 + 2);
    for (int action = 0; action < ACTIONS; action++)
        assert_near(weights[action], (sums[action] + common) / (counts[action] + 1), 1e-9);
    states_free(&states);
    feature_map_release(map);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(fourier_features_match_the_maths_library),
        cmocka_unit_test(built_features_do_not_depend_on_units),
        cmocka_unit_test(only_a_column_far_out_of_scale_is_rescaled),
        cmocka_unit_test(a_common_ridge_pulls_each_action_to_the_fit_of_all),
        cmocka_unit_test(the_fit_solves_its_equations_with_the_same_bits_on_any_threads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
