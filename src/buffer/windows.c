/* Reading the replay buffer's rows, and going back to an earlier state of it. */
#include "buffer/replay_buffer.h"

row_window replay_buffer_window(const replay_buffer *store, int64_t first, int64_t count)
{
    int64_t start = MAX(0, first), end = MIN(first + count, store->rows);
    return end > start ? (row_window){start, (int32_t)(end - start), store->row + start}
                       : (row_window){0};
}

row_window replay_buffer_draw(const replay_buffer *store, int32_t count, random_stream *random)
{
    int64_t first = store->rows - 2 - random_below(random, store->rows + count - 3);
    return replay_buffer_window(store, first, count);
}

row_window replay_buffer_episode(const replay_buffer *store, int64_t number)
{
    return replay_buffer_window(store, store->starts[number],
                                replay_buffer_length(store, number) + 1);
}

buffer_mark replay_buffer_mark(const replay_buffer *store)
{
    return (buffer_mark){store->rows,         store->episodes,   store->steps,
                         store->logged_steps, store->paid_steps, store->unpaid_ends,
                         store->ends,         store->rewards,    store->reward_changes};
}

void replay_buffer_rewind(replay_buffer *store, const buffer_mark *mark)
{
    store->rows = mark->rows;
    while (store->marks.count > 0 && store->marks.rows[store->marks.count - 1] >= mark->rows)
        store->marks.count--;
    store->episodes = mark->episodes;
    store->steps = mark->steps;
    store->logged_steps = mark->logged_steps;
    store->paid_steps = mark->paid_steps;
    store->unpaid_ends = mark->unpaid_ends;
    store->ends = mark->ends;
    store->rewards = mark->rewards;
    store->reward_changes = mark->reward_changes;
}
