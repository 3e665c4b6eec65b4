/* Each row's view of its episode's past, for a policy with memory. Views are not stored: they are
 * worked out again from the rows, starting at the nearest of some bookmarks. */
#ifndef OPSDP_BUFFER_PAST_ROWS_H
#define OPSDP_BUFFER_PAST_ROWS_H

#include "buffer/replay_buffer.h"
#include "core/limits.h"
#include "sample/episode_past.h"

/* Makes consecutive rows cheap to read. Set `row` to -1 at first, and after the buffer changes. */
typedef struct past_cursor {
    int64_t row;            /* before which `kept` holds */
    double kept[MAX_WIDTH]; /* see model/past.h */
} past_cursor;

/* Writes what a network reads of a row: its view, or without memory its numbers. `cursor` may be
 * NULL. */
void replay_buffer_view(const replay_buffer *store, past_cursor *cursor, int64_t row, double *view);

/* Takes a row that is not final into `kept`, given its numbers. */
void past_keep_row(const past_layout *past, const replay_buffer *store, int64_t row,
                   const double *numbers, double *kept);

/* Makes sure that bookmarks_add cannot fail, up to this many rows in the buffer. */
bool bookmarks_reserve(replay_buffer *store, int64_t rows);

/* For the buffer's latest episode, which holds the steps of `played` from `first` on. */
void bookmarks_add(replay_buffer *store, const episode *played, int32_t first);

#endif
