/* Dropping the replay buffer's oldest episodes. */
#include "buffer/past_rows.h"

/* Moves the items from `first` up to `count` to the start of their array, if there is one. */
static void shift(void *array, int64_t first, int64_t count, size_t size)
{
    if (array)
        memmove(array, (char *)array + (size_t)first * size, (size_t)(count - first) * size);
}

static void drop_bookmarks(replay_buffer *store, int64_t rows)
{
    bookmarks *marks = &store->marks;
    int64_t gone = 0;
    while (gone < marks->count && marks->rows[gone] < rows)
        gone++;
    shift(marks->rows, gone, marks->count, sizeof *marks->rows);
    shift(marks->kept, gone, marks->count, sizeof *marks->kept * store->past->kept);
    marks->count -= gone;
    for (int64_t i = 0; i < marks->count; i++)
        marks->rows[i] -= rows;
}

/* In the order in which adding the episodes would, so that a checkpoint gives the same bits. */
static void count_rewards(replay_buffer *store)
{
    store->rewards = store->reward_changes = (moments){0};
    store->paid_steps = store->unpaid_ends = 0;
    for (const buffer_row *row = store->row; row < store->row + store->rows; row++) {
        if (row->flags & FINAL_ROW)
            continue;
        moments_add(&store->rewards, row->reward);
        store->paid_steps += row->reward != 0;
        store->unpaid_ends +=
            row->reward == 0 && row->flags & TERMINATED && row[1].flags & FINAL_ROW;
        if (row->step >= REWARD_LAG)
            moments_add(&store->reward_changes, row->reward - row[-REWARD_LAG].reward);
    }
}

void replay_buffer_drop(replay_buffer *store, int64_t episodes)
{
    int32_t rows = store->starts[episodes];
    for (int64_t number = 0; number < episodes; number++) {
        int flags = store->row[store->starts[number]].flags;
        int32_t logged = flags & LOGGED ? replay_buffer_length(store, number) : 0;
        store->logged_steps -= logged;
        store->dropped.logged_steps += logged;
        store->dropped.reward_free += (flags & REWARD_FREE) != 0;
    }
    shift(store->numbers, rows, store->rows, replay_buffer_row_bytes(store));
    shift(store->masks, rows, store->rows, (size_t)store->shape.actions);
    shift(store->parts, rows, store->rows, sizeof *store->parts * part_count(&store->shape));
    shift(store->row, rows, store->rows, sizeof *store->row);
    shift(store->starts, episodes, store->episodes, sizeof *store->starts);
    if (store->past)
        drop_bookmarks(store, rows);
    store->rows -= rows;
    store->episodes -= episodes;
    store->steps -= rows - episodes;
    store->dropped.episodes += episodes;
    store->dropped.steps += rows - episodes;
    for (int64_t number = 0; number < store->episodes; number++)
        store->starts[number] -= rows;
    count_rewards(store);
}

opsdp_status replay_buffer_serialise_dropped(replay_buffer *store, archive *file)
{
    dropped_totals *dropped = &store->dropped;
    episode_ends *ends = &store->ends;
    TRY(archive_count(file, &dropped->steps));
    TRY(archive_long(file, &dropped->episodes, dropped->steps > 0, dropped->steps));
    TRY(archive_long(file, &dropped->logged_steps, 0, dropped->steps));
    TRY(archive_long(file, &dropped->reward_free, 0, dropped->episodes));
    TRY(archive_int(file, &ends->longest, MAX(1, ends->longest), store->horizon));
    TRY(archive_count(file, &ends->terminated));
    TRY(archive_count(file, &ends->cut));
    TRY(archive_int(file, &ends->longest_ended, 0, ends->longest));
    TRY(archive_int(file, &ends->first_termination, 0, ends->longest));
    return store->episodes > 0 ? OPSDP_OK : archive_damaged(file);
}
