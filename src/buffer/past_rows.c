#include "buffer/past_rows.h"

/* About a window's length, so that finding a window's past costs less than reading the window. */
enum {
    BOOKMARK_STEPS = 32
};

bool bookmarks_reserve(replay_buffer *store, int64_t rows)
{
    bookmarks *marks = &store->marks;
    int64_t count = marks->count + 1 + (rows - store->rows) / BOOKMARK_STEPS;
    return !store->past || (RESERVE(marks->rows, marks->row_capacity, count) &&
                            RESERVE(marks->kept, marks->kept_capacity, count * store->past->kept));
}

/* A leg has one at its start too, since the rows before it are not its own. */
void bookmarks_add(replay_buffer *store, const episode *played, int32_t first)
{
    const past_layout *past = store->past;
    bookmarks *marks = &store->marks;
    double kept[MAX_WIDTH];
    memset(kept, 0, sizeof *kept * past->kept);
    for (int32_t step = first; step < played->length; step += BOOKMARK_STEPS) {
        if (step == 0)
            continue;
        episode_keep(past, &store->shape, played, step, kept);
        marks->rows[marks->count] = store->starts[store->episodes - 1] + step - first;
        memcpy(marks->kept + marks->count++ * past->kept, kept, sizeof *kept * past->kept);
    }
}

void past_keep_row(const past_layout *past, const replay_buffer *store, int64_t row,
                   const double *numbers, double *kept)
{
    double listed = store->row[row].action;
    past_keep(past, kept, numbers, store->shape.parts ? replay_buffer_parts(store, row) : &listed);
}

/* Moves to the row's latest bookmark, or to the start of its episode. */
static void seek(const replay_buffer *store, past_cursor *cursor, int64_t row)
{
    const bookmarks *marks = &store->marks;
    size_t size = sizeof *cursor->kept * store->past->kept;
    int64_t low = 0, high = marks->count;
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (marks->rows[middle] <= row)
            low = middle + 1;
        else
            high = middle;
    }
    cursor->row = row - store->row[row].step;
    if (low > 0 && marks->rows[low - 1] > cursor->row) {
        cursor->row = marks->rows[low - 1];
        memcpy(cursor->kept, marks->kept + (low - 1) * store->past->kept, size);
    } else {
        memset(cursor->kept, 0, size);
    }
}

static void read_view(const replay_buffer *store, past_cursor *cursor, int64_t row, double *view)
{
    double numbers[MAX_WIDTH];
    if (cursor->row != row)
        seek(store, cursor, row);
    for (; cursor->row < row; cursor->row++) {
        replay_buffer_numbers(store, cursor->row, numbers);
        past_keep_row(store->past, store, cursor->row, numbers, cursor->kept);
    }
    replay_buffer_numbers(store, row, numbers);
    past_view(store->past, cursor->kept, numbers, view);
    cursor->row = store->row[row].flags & FINAL_ROW ? -1 : row + 1;
    if (cursor->row >= 0)
        past_keep_row(store->past, store, row, numbers, cursor->kept);
}

void replay_buffer_view(const replay_buffer *store, past_cursor *cursor, int64_t row, double *view)
{
    past_cursor own;
    own.row = -1;
    if (store->past)
        read_view(store, cursor ? cursor : &own, row, view);
    else
        replay_buffer_numbers(store, row, view);
}
