#include "support/testing.h"

#include <sys/stat.h>
#include <unistd.h>

#include "core/ellipsoid.h"
#include "core/file.h"
#include "core/hash.h"
#include "core/kernels.h"
#include "core/linalg.h"
#include "core/pool.h"
#include "core/random.h"
#include "core/statistics.h"

TEST(keys_are_numbered_in_order_of_arrival)
{
    key_set set = {.key_size = sizeof(int64_t)};
    for (int round = 0; round < 2; round++)
        for (int64_t i = 0; i < 5000; i++)
            assert_int_equal(key_set_add(&set, &(int64_t){i << 40}), i);
    assert_int_equal(key_set_find(&set, &(int64_t){INT64_C(77) << 40}), 77);
    assert_int_equal(key_set_find(&set, &(int64_t){77}), -1);
    key_set_free(&set);
}

TEST(streams_depend_on_seed_purpose_and_index_alone)
{
    random_stream streams[] = {
        random_open(1, RANDOM_LEARNING, 2), random_open(1, RANDOM_LEARNING, 2),
        random_open(2, RANDOM_LEARNING, 2), random_open(1, RANDOM_EVALUATION, 2),
        random_open(1, RANDOM_LEARNING, 3)};
    moments normal = {0};
    for (int draw = 0; draw < 20000; draw++) {
        double first = random_normal(&streams[0]);
        moments_add(&normal, first);
        for (int i = 1; i < 5; i++)
            assert_true((random_normal(&streams[i]) == first) == (i == 1));
    }
    assert_near(normal.mean, 0, 0.03);
    assert_near(normal.squares / normal.count, 1, 0.04);
}

TEST(kernels_give_the_bits_of_their_plain_references)
{
    random_stream random = random_open(0, RANDOM_ANALYSIS, 0);
    for (int width = 1; width <= 70; width++) {
        float values[70];
        double weights[70], sums[70], partial[8] = {0}, expected = 0;
        for (int i = 0; i < width; i++) {
            values[i] = (float)random_normal(&random);
            sums[i] = weights[i] = random_normal(&random);
            partial[i % 8] += values[i] * weights[i];
        }
        for (int lane = 0; lane < 8; lane++)
            expected += partial[lane];
        assert_true(kernel_dot(values, weights, width) == expected);
        kernel_add(sums, values, 0.3, width);
        for (int i = 0; i < width; i++)
            assert_true(sums[i] == weights[i] + 0.3 * values[i]);
    }
}

/* Each array ends where its allocation does, so that a sanitizer sees any overrun. */
static void check_run(int32_t count, int32_t width, random_stream *random)
{
    SCRATCH(memory);
    int32_t size = count * width;
    float *rows = NEW(&memory, float, size);
    double *weights = NEW(&memory, double, width), *sums = NEW(&memory, double, width);
    double scores[20][2] = {{0}}, factors[20][2] = {{0}}, expected[40] = {0};
    for (int i = 0; i < width; i++)
        weights[i] = random_normal(random);
    for (int i = 0; i < size; i++)
        rows[i] = (float)random_normal(random);
    for (int row = 0; row < count; row++)
        factors[row][0] = row % 3 ? random_normal(random) : 0;
    row_run run = {rows, count, width, 2};
    kernel_scores(run, weights, (double *)scores);
    kernel_sums(run, (double *)factors, sums);
    for (int64_t row = 0; row < count; row++) {
        assert_true(scores[row][0] == kernel_dot(rows + row * width, weights, width));
        assert_true(scores[row][1] == 0);
        kernel_add(expected, rows + row * width, factors[row][0], width);
    }
    assert_true(scores[count][0] == 0);
    assert_memory_equal(sums, expected, sizeof *sums * width);
}

TEST(many_rows_give_the_bits_of_one_row_at_a_time)
{
    random_stream random = random_open(4, RANDOM_ANALYSIS, 0);
    for (int32_t count = 0; count < 20; count++)
        for (int32_t width = 1; width <= 40; width++)
            check_run(count, width, &random);
}

TEST(rough_kernels_match_their_plain_references)
{
    enum {
        ROWS = 301,
        WIDTH = 72,
        STRIDE = 3
    };
    random_stream random = random_open(3, RANDOM_ANALYSIS, 0);
    static float rows[ROWS][WIDTH], weights[WIDTH];
    static double factors[ROWS][STRIDE], scores[ROWS][STRIDE], sums[WIDTH], expected[WIDTH];
    double total = 0;
    for (int i = 0; i < WIDTH; i++)
        weights[i] = (float)random_normal(&random);
    for (int row = 0; row < ROWS; row++) {
        total += factors[row][0] = row % 3 ? random_normal(&random) : 0;
        for (int i = 0; i < WIDTH; i++) {
            rows[row][i] = (float)random_normal(&random);
            expected[i] += factors[row][0] * rows[row][i];
        }
    }
    row_run run = {(float *)rows, ROWS, WIDTH, STRIDE};
    kernel_rough_scores(run, weights, (double *)scores);
    kernel_rough_sums(run, (double *)factors, sums);
    assert_near(kernel_total((double *)factors, ROWS * STRIDE), total, 1e-12);
    for (int i = 0; i < WIDTH; i++)
        assert_near(sums[i], expected[i], 1e-4);
    for (int row = 0; row < ROWS; row++) {
        double score = 0;
        for (int i = 0; i < WIDTH; i++)
            score += (double)rows[row][i] * weights[i];
        assert_near(scores[row][0], score, 1e-4);
        assert_true(scores[row][1] == 0);
    }
}

TEST(an_ellipsoid_acts_as_its_dense_matrix)
{
    enum {
        SIZE = 5,
        COUNT = 8
    };
    random_stream random = random_open(1, RANDOM_ANALYSIS, 0);
    ellipsoid shape = {.dimension = SIZE, .floor = 0.01};
    double vectors[COUNT][SIZE], x[SIZE], root[SIZE], solved[SIZE];
    for (int count = 1; count <= COUNT; count++) {
        for (int i = 0; i < SIZE; i++) {
            vectors[count - 1][i] = count == 2 ? vectors[0][i] : random_normal(&random);
            x[i] = random_normal(&random);
        }
        assert_ok(ellipsoid_add(&shape, vectors[count - 1], 1, &last_error));
        assert_int_equal(shape.rank, MIN(SIZE, MAX(1, count - 1)));
        ellipsoid_apply(&shape, -0.5, x, root);
        ellipsoid_apply(&shape, -0.5, root, solved);
        for (int i = 0; i < SIZE; i++) {
            double product = shape.floor * solved[i];
            for (int k = 0; k < count; k++)
                product += vectors[k][i] * dot(vectors[k], solved, SIZE);
            assert_near(product, x[i], 1e-9);
        }
    }
    ellipsoid_free(&shape);
}

TEST(quantiles_match_the_tables)
{
    assert_near(normal_upper_quantile(0.025), 1.959964, 1e-6);
    assert_near(normal_upper_quantile(2.866516e-7), 5, 1e-6);
}

TEST(intervals_cover_rare_and_common_outcomes)
{
    random_stream random = random_open(2, RANDOM_ANALYSIS, 0);
    const double chances[] = {0.5, 0.1, 0.04};
    for (int i = 0; i < 3; i++) {
        int covered = 0;
        for (int run = 0; run < 2000; run++) {
            moments values = {0};
            for (int draw = 0; draw < 100; draw++)
                moments_add(&values, random_uniform(&random) < chances[i]);
            double low, high;
            moments_interval(&values, &low, &high);
            covered += low <= chances[i] && chances[i] <= high;
        }
        assert_in_range(covered, 1880, 1990);
    }
}

static void count_task(void *context, int64_t index, int32_t worker)
{
    ((int *)context)[index] += worker < 3;
}

TEST(a_pool_runs_each_task_once)
{
    watch caller = {0};
    SCOPED_POOL(workers, 3, &caller);
    int runs[40] = {0};
    for (int count = 0; count <= 40; count++)
        pool_run(&workers, count, count_task, runs);
    for (int i = 0; i < 40; i++)
        assert_int_equal(runs[i], 40 - i);
}

TEST(replacing_a_file_keeps_its_link_and_permissions)
{
    const char *real = temporary_file("real", "old"), *link = temporary_path("link");
    assert_int_equal(chmod(real, 0600), 0);
    assert_int_equal(symlink(real, link), 0);
    assert_ok(file_replace(link, "new", 3, &last_error));
    SCRATCH_BUFFER(contents);
    assert_ok(file_read(real, &contents, &last_error));
    assert_string_equal(contents.data, "new");
    struct stat facts;
    assert_int_equal(stat(real, &facts), 0);
    assert_int_equal(facts.st_mode & 0777, 0600);
    assert_refused(file_check_writable(temporary_path("no/folder"), &last_error), "cannot write");
    assert_refused(file_check_writable(temporary_path(""), &last_error), "cannot write");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_are_numbered_in_order_of_arrival),
        cmocka_unit_test(streams_depend_on_seed_purpose_and_index_alone),
        cmocka_unit_test(kernels_give_the_bits_of_their_plain_references),
        cmocka_unit_test(many_rows_give_the_bits_of_one_row_at_a_time),
        cmocka_unit_test(rough_kernels_match_their_plain_references),
        cmocka_unit_test(an_ellipsoid_acts_as_its_dense_matrix),
        cmocka_unit_test(quantiles_match_the_tables),
        cmocka_unit_test(intervals_cover_rare_and_common_outcomes),
        cmocka_unit_test(a_pool_runs_each_task_once),
        cmocka_unit_test(replacing_a_file_keeps_its_link_and_permissions),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
