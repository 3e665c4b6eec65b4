/* Deep Sea, with the dynamics and rewards of bsuite's. The diver sinks one row a step and moves
 * left or right; which action means right is drawn for each cell. Going right costs 0.01 / size,
 * and pays 1 in the last column. In the stochastic variant going right leaves the column unchanged
 * with probability 1 / size, and both bottom corners add noise of variance 1, here +1 or -1. */
#include "core/limits.h"
#include "problems/builtin.h"

/* Only cells with column <= row can be reached. All of row `size` is the one end state. */
static int64_t cell(int64_t size, int64_t row, int64_t column)
{
    return row * (row + 1) / 2 + (row < size ? column : 0);
}

static void add_cell(builtin_draft *draft, int64_t size, bool stochastic, int64_t row,
                     int64_t column)
{
    int64_t from = cell(size, row, column), right = random_below(&draft->random, 2);
    bool noisy = stochastic && row == size - 1 && (column == 0 || column == size - 1);
    double slip = stochastic ? 1.0 / (double)size : 0, share = noisy ? 0.5 : 1;
    double pay = (column == size - 1) - 0.01 / (double)size;
    for (int noise = -noisy; noise <= noisy; noise += 2) {
        builder_add(draft->rows, from, 1 - right, cell(size, row + 1, MAX(column - 1, 0)), share,
                    noise);
        builder_add(draft->rows, from, right, cell(size, row + 1, column + 1), share * (1 - slip),
                    pay + noise);
        if (stochastic)
            builder_add(draft->rows, from, right, cell(size, row + 1, column), share * slip,
                        pay + noise);
    }
}

static opsdp_status draw(const builtin_settings *settings, builtin_draft *draft, opsdp_error *error)
{
    int64_t size = (int64_t)settings->size;
    TRY(builder_check_size(settings->size * settings->size * (1.5 + settings->stochastic / 2),
                           error));
    for (int64_t row = 0; row < size; row++)
        for (int64_t column = 0; column <= row; column++)
            add_cell(draft, size, settings->stochastic != 0, row, column);
    draft->horizon = size;
    return OPSDP_OK;
}

const builtin deep_sea_problem = {"deep-sea",
                                  "bsuite's test of exploration: one path in 2^size pays",
                                  {PARAMETER("size", COUNT, size, 10, 1, MAX_HORIZON),
                                   SEED_PARAMETER,
                                   PARAMETER("stochastic", FLAG, stochastic, 0, 0, 1)},
                                  draw};
