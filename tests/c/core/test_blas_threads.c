/* BLAS gives the same bits from any thread. scripts/check-blas runs this on each build of OpenBLAS.
 */
#include "support/testing.h"

#include "core/linalg.h"
#include "core/pool.h"
#include "core/random.h"

enum {
    SIZE = 150, /* large enough for OpenBLAS to split a product among its own threads */
    DEPTH = 500,
    TASKS = 8,
    SMALL = 24,
    SMALL_REPEATS = 400
};

typedef struct products {
    double factors[TASKS][SIZE * DEPTH], results[TASKS][SIZE * SIZE];
} products;

/* One large product, and then many short calls, each of which takes a buffer and gives it back. */
static void multiply(void *context, int64_t index, __attribute__((unused)) int32_t worker)
{
    products *work = context;
    const double *factor = work->factors[index];
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, SIZE, SIZE, DEPTH, 1, factor, DEPTH,
                factor, DEPTH, 0, work->results[index], SIZE);
    for (int repeat = 0; repeat < SMALL_REPEATS; repeat++)
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, SMALL, SMALL, 1, factor + repeat,
                    DEPTH, 1, work->results[index], SIZE);
}

static void multiply_all(products *work, int32_t threads)
{
    random_stream random = random_open(1, RANDOM_LEARNING, 0);
    for (int task = 0; task < TASKS; task++)
        for (int i = 0; i < SIZE * DEPTH; i++)
            work->factors[task][i] = random_uniform(&random);
    SERIAL_BLAS();
    watch caller = {0};
    SCOPED_POOL(workers, threads, &caller);
    pool_run(&workers, TASKS, multiply, work);
}

TEST(workers_get_the_bits_that_the_caller_gets)
{
    static products alone, together;
    multiply_all(&alone, 1);
    multiply_all(&together, 4);
    assert_true(memcmp((char *)alone.results, (char *)together.results, sizeof alone.results) == 0);
    assert_near(together.results[0][SIZE - 1],
                dot(alone.factors[0], &alone.factors[0][(SIZE - 1) * DEPTH], DEPTH), 1e-9);
}

TEST(the_first_scope_to_end_leaves_the_other_on_one_thread)
{
    if (openblas_get_parallel() != OPENBLAS_THREAD)
        skip();
    int before = openblas_get_num_threads();
    openblas_set_num_threads(2);
    int first = blas_serial(), second = blas_serial();
    blas_restore(&first);
    assert_int_equal(openblas_get_num_threads(), 1);
    blas_restore(&second);
    assert_int_equal(openblas_get_num_threads(), 2);
    openblas_set_num_threads(before);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(workers_get_the_bits_that_the_caller_gets),
        cmocka_unit_test(the_first_scope_to_end_leaves_the_other_on_one_thread)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
