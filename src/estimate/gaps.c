/* Where the log lacks a policy's actions. A decision tree cuts the rows by their entries and steps,
 * to tell those that match from the others. A leaf without any match is a gap. */
#include <string.h>

#include "estimate/basis.h"

enum {
    BINS = SUPPORT_BINS + 1 /* the last is for missing values */
};

typedef struct tally {
    double steps, matches;
} tally;

typedef struct gap_search {
    trial *test;
    int32_t width;
    uint8_t *bins;  /* [rows][width] */
    tally *tallies; /* [width][BINS] */
    double evidence;
} gap_search;

/* The rows from `first` up to `end` in the search's order. */
typedef struct node {
    int32_t first, end, depth;
} node;

typedef struct cut {
    int32_t column, bin; /* bins up to this one go left */
    double gain;
} cut;

static double likelihood(tally part)
{
    double rate = part.matches / part.steps;
    return rate > 0 && rate < 1
               ? part.matches * log(rate) + (part.steps - part.matches) * log(1 - rate)
               : 0;
}

/* A few matches at the edge of a gap give too little evidence to be cut off by likelihood. */
static bool is_mostly_gap(const gap_search *search, tally side, tally all)
{
    double usual = (double)search->test->matches / (double)search->test->data->steps;
    return side.matches == 0 && side.steps >= 0.75 * all.steps &&
           side.steps * usual >= search->evidence;
}

/* The gain is 0 if no cut is called for. */
static cut best_cut(const gap_search *search, tally all)
{
    cut best = {0};
    for (int32_t column = 0; column < search->width; column++) {
        tally left = {0};
        for (int32_t bin = 0; bin < BINS - 1; bin++) {
            left.steps += search->tallies[column * BINS + bin].steps;
            left.matches += search->tallies[column * BINS + bin].matches;
            tally right = {all.steps - left.steps, all.matches - left.matches};
            if (left.steps == 0 || right.steps == 0)
                continue;
            double gain = likelihood(left) + likelihood(right) - likelihood(all);
            if (gain > best.gain && (gain > search->evidence || is_mostly_gap(search, left, all) ||
                                     is_mostly_gap(search, right, all)))
                best = (cut){column, bin, gain};
        }
    }
    return best;
}

static tally count_rows(gap_search *search, const int32_t *order, node part)
{
    tally all = {0};
    memset(search->tallies, 0, sizeof(tally) * BINS * search->width);
    for (int32_t i = part.first; i < part.end; i++) {
        int64_t row = order[i];
        if (search->test->data->row[row].taken < 0)
            continue;
        double match = search->test->matched[row];
        all = (tally){all.steps + 1, all.matches + match};
        for (int32_t column = 0; column < search->width; column++) {
            tally *one =
                &search->tallies[column * BINS + search->bins[row * search->width + column]];
            *one = (tally){one->steps + 1, one->matches + match};
        }
    }
    return all;
}

static void grow(gap_search *search, int32_t *order, int32_t count)
{
    node waiting[SUPPORT_DEPTH + 2] = {{0, count, 0}};
    for (int32_t left = 1; left > 0;) {
        node part = waiting[--left];
        tally all = count_rows(search, order, part);
        for (int32_t i = part.first; all.matches == 0 && i < part.end; i++)
            search->test->lacking[order[i]] = true;
        cut best = part.depth < SUPPORT_DEPTH ? best_cut(search, all) : (cut){0};
        if (best.gain == 0)
            continue;
        int32_t middle = part.first;
        for (int32_t i = part.first; i < part.end; i++) {
            int32_t row = order[i];
            if (search->bins[(int64_t)row * search->width + best.column] <= best.bin) {
                order[i] = order[middle];
                order[middle++] = row;
            }
        }
        waiting[left++] = (node){part.first, middle, part.depth + 1};
        waiting[left++] = (node){middle, part.end, part.depth + 1};
    }
}

static uint8_t bin_of(const basis_column *column, double entry)
{
    int32_t bin = 0;
    for (int32_t k = 0; k < column->cuts; k++)
        bin += entry > column->cut[k];
    return (uint8_t)(isnan(entry) ? BINS - 1 : bin);
}

opsdp_status mark_gaps(const basis *features, trial *test, opsdp_error *error)
{
    const trial_log *data = test->data;
    SCRATCH(scratch);
    int32_t width = features->columns + 1, count = 0;
    gap_search search = {test, width, NEW(&scratch, uint8_t, data->rows * width),
                         NEW(&scratch, tally, width * BINS),
                         GAP_EVIDENCE + log(width * SUPPORT_BINS)};
    int32_t *order = NEW(&scratch, int32_t, data->rows);
    TRY(arena_status(&scratch, error));
    for (int64_t row = 0; row < data->rows; row++) {
        int64_t step = data->row[row].step;
        /* Where the step matters, the log says nothing of later ones than it has. */
        test->lacking[row] |= !data->row[row].over && data->horizon > 0 && step >= data->longest;
        if (data->row[row].over || test->lacking[row])
            continue;
        order[count++] = (int32_t)row;
        uint8_t *bins = search.bins + row * width;
        for (int32_t j = 0; j < features->columns; j++)
            bins[j] = bin_of(&features->column[j], basis_entry(features, row, j));
        bins[width - 1] = (uint8_t)(data->horizon > 0 ? step * SUPPORT_BINS / data->longest : 0);
    }
    grow(&search, order, count);
    return OPSDP_OK;
}
