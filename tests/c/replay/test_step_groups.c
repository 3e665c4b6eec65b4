/* Grouping steps, on outcomes drawn from means that the test knows. */
#include "support/testing.h"

#include "buffer/step_groups.h"
#include "core/hash.h"
#include "core/random.h"

enum {
    STEPS = 40,
    PAIRS = 12
};

typedef struct sample {
    step_cell cell[STEPS * PAIRS];
    int64_t first[STEPS + 1];
    double least_overlap;
} sample;

/* Every pair comes `visits` times at every step. Its mean depends on the step's regime. */
static void draw(sample *made, const int32_t *regime, int kind, int visits, double noise)
{
    random_stream random = random_open(1, RANDOM_REWARDS, 0);
    memset(made, 0, sizeof *made);
    for (int32_t step = 0; step < STEPS; step++) {
        made->first[step + 1] = (step + 1L) * PAIRS;
        for (int32_t pair = 0; pair < PAIRS; pair++) {
            step_cell *cell = &made->cell[step * PAIRS + pair];
            double mean = (double)(hash_bytes((uint64_t)pair, &regime[step], 4) >> 11) * 0x1p-53;
            cell->pair = pair;
            cell->of[0].count = cell->of[1].count = visits;
            for (int i = 0; i < visits; i++) {
                double outcome = mean + noise * (random_uniform(&random) - 0.5);
                cell->of[kind].sum += outcome;
                cell->of[kind].squares += outcome * outcome;
            }
        }
    }
}

static void assert_groups(const sample *made, const int32_t *expected, int32_t count)
{
    int32_t group_of[STEPS], groups;
    step_cells cells = {STEPS, PAIRS, made->cell, made->first, made->least_overlap};
    assert_ok(group_steps(&cells, group_of, &groups, &last_error));
    assert_int_equal(groups, count);
    for (int32_t step = 0; count > 0 && step < STEPS; step++)
        require(group_of[step] == expected[step], "step %d is in group %d", step, group_of[step]);
}

TEST(a_special_step_a_change_and_a_cycle_are_told_apart_in_rewards_and_in_moves)
{
    int32_t same[STEPS] = {0}, special[STEPS] = {[17] = 1}, change[STEPS], cycle[STEPS];
    for (int32_t step = 0; step < STEPS; step++) {
        change[step] = step >= 13;
        cycle[step] = step % 7;
    }
    const int32_t *regimes[] = {same, special, change, cycle}, counts[] = {1, 2, 2, 7};
    sample made;
    for (int kind = 0; kind < OUTCOME_KINDS; kind++)
        for (int i = 0; i < 4; i++) {
            draw(&made, regimes[i], kind, 20, 1);
            assert_groups(&made, regimes[i], counts[i]);
        }
}

TEST(steps_that_all_differ_are_left_apart)
{
    int32_t own[STEPS];
    for (int32_t step = 0; step < STEPS; step++)
        own[step] = step;
    sample made;
    draw(&made, own, 0, 20, 0);
    assert_groups(&made, NULL, 0);
}

TEST(one_odd_outcome_parts_a_step_only_where_outcomes_are_certain)
{
    int32_t same[STEPS] = {0}, special[STEPS] = {[17] = 1};
    sample made;
    for (int noisy = 0; noisy < 2; noisy++) {
        draw(&made, same, 0, 2, noisy * 1e-3);
        made.cell[17L * PAIRS].of[0] = (outcome_sums){1, -1, 1};
        assert_groups(&made, noisy ? same : special, 2 - noisy);
    }
}

TEST(steps_with_no_pair_in_common_share_only_if_no_overlap_is_asked_for)
{
    int32_t same[STEPS] = {0}, halves[STEPS];
    sample made;
    draw(&made, same, 0, 20, 1);
    int64_t count = 0;
    for (int32_t step = 0; step < STEPS; step++) {
        halves[step] = step >= STEPS / 2;
        made.cell[count++] = made.cell[step * PAIRS + halves[step]];
        made.first[step + 1] = count;
    }
    assert_groups(&made, same, 1);
    made.least_overlap = 0.5;
    assert_groups(&made, halves, 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_special_step_a_change_and_a_cycle_are_told_apart_in_rewards_and_in_moves),
        cmocka_unit_test(steps_that_all_differ_are_left_apart),
        cmocka_unit_test(one_odd_outcome_parts_a_step_only_where_outcomes_are_certain),
        cmocka_unit_test(steps_with_no_pair_in_common_share_only_if_no_overlap_is_asked_for)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
