/* Every episode that replay mode has played or been given. An episode of n steps is n + 1 rows, so
 * each observation is stored once, in the narrowest type that holds all of them exactly. Other
 * folders read rows through windows, and know each by an id that lasts until old episodes are
 * dropped. */
#ifndef OPSDP_BUFFER_REPLAY_BUFFER_H
#define OPSDP_BUFFER_REPLAY_BUFFER_H

#include "core/archive.h"
#include "core/random.h"
#include "sample/episode.h"

/* Of an episode and all its rows. Stored in checkpoints: add at the end. */
enum {
    TERMINATED = 1,
    INTERRUPTED = 2, /* cut off by the learner, and not by the problem or its horizon */
    LOGGED = 4,      /* given, and not played */
    REWARD_FREE = 8, /* played to cover new ground */
    EPISODE_FLAGS = 15,
    FINAL_ROW = 16 /* of one row: it follows the last step. After a termination it repeats the last
                      observation */
};

enum {
    REWARD_LAG = 4 /* about as far as a trace reaches */
};

typedef struct buffer_row {
    double reward;
    int32_t step;
    uint16_t action;
    uint8_t flags;
} buffer_row;

/* Consecutive rows, which may span episodes. It lasts until the buffer changes. */
typedef struct row_window {
    int64_t first; /* the id of row[0] */
    int32_t count;
    const buffer_row *row;
} row_window;

/* How the episodes so far have ended. */
typedef struct episode_ends {
    int32_t longest;
    int64_t terminated, cut;   /* episodes of that length that the problem ended in each way */
    int32_t longest_ended;     /* the longest that ended by itself, or 0 */
    int32_t first_termination; /* the shortest that terminated, or 0 */
} episode_ends;

/* What a policy with memory has kept, before some of the rows. See past_rows.h. */
typedef struct bookmarks {
    int64_t *rows; /* rising */
    double *kept;  /* [count][past->kept] */
    size_t row_capacity, kept_capacity;
    int64_t count;
} bookmarks;

/* Of the episodes that the buffer no longer holds. */
typedef struct dropped_totals {
    int64_t episodes, steps, logged_steps;
    int64_t reward_free; /* episodes */
} dropped_totals;

typedef struct replay_buffer {
    observation_shape shape;
    int32_t horizon;
    int32_t number_size; /* 0 for bits, 1 for bytes, 4 for floats, 8 for doubles */
    char *numbers;       /* [rows][shape.numbers]; each row starts on a byte */
    bool *masks;         /* [rows][actions], or NULL while every action has been available */
    double *parts;       /* [rows][part_count], or NULL. A final row repeats those before it */
    buffer_row *row;
    int32_t *starts; /* each episode's first row */
    size_t number_capacity, mask_capacity, part_capacity, row_capacity, start_capacity;
    int64_t rows, episodes, steps, logged_steps, paid_steps;
    int64_t unpaid_ends; /* terminations whose last step paid nothing */
    dropped_totals dropped;

    episode_ends ends;               /* of the dropped episodes too */
    moments rewards, reward_changes; /* the second over REWARD_LAG steps */

    const struct past_layout *past; /* with memory, set while the buffer is empty; else NULL */
    bookmarks marks;
} replay_buffer;

replay_buffer replay_buffer_open(const environment *world);
void replay_buffer_free(replay_buffer *store);

/* What is wrong with an episode that comes from outside, or NULL. *step says where. */
const char *episode_flaw(const episode *given, const observation_shape *shape,
                         const feature_spec *spec, int32_t *step);

/* Makes sure that adding this episode cannot fail, after `rows` rows in `episodes` others. */
opsdp_status replay_buffer_reserve(replay_buffer *store, const episode *played, int64_t rows,
                                   int64_t episodes, opsdp_error *error);

/* Adds all of the episode or nothing. One without steps is left out. */
opsdp_status replay_buffer_add(replay_buffer *store, const episode *played, int flags,
                               opsdp_error *error);

/* The same for the steps from `first` on, as a stand-in until the episode is over and the buffer
 * is rewound. */
opsdp_status replay_buffer_add_leg(replay_buffer *store, const episode *played, int32_t first,
                                   int flags, opsdp_error *error);

/* The correlation of a reward with that REWARD_LAG steps later, or 1 while none has differed. */
static inline double replay_buffer_persistence(const replay_buffer *store)
{
    const moments *changes = &store->reward_changes;
    if (!(changes->squares > 0 && store->rewards.squares > 0))
        return 1;
    return 1 -
           changes->squares / changes->count / (2 * store->rewards.squares / store->rewards.count);
}

/* Drops the oldest `episodes`, but not all. The other rows and episodes are numbered from 0 again.
 */
void replay_buffer_drop(replay_buffer *store, int64_t episodes);

/* What is known of the dropped episodes. It is read after those that are held. */
opsdp_status replay_buffer_serialise_dropped(replay_buffer *store, archive *file);

/* Counts of all that has been added, held or dropped. Schedules go by these. */
static inline int64_t replay_buffer_all_episodes(const replay_buffer *store)
{
    return store->episodes + store->dropped.episodes;
}

static inline int64_t replay_buffer_all_steps(const replay_buffer *store)
{
    return store->steps + store->dropped.steps;
}

static inline int64_t replay_buffer_all_logged_steps(const replay_buffer *store)
{
    return store->logged_steps + store->dropped.logged_steps;
}

/* What the buffer held at some moment. */
typedef struct buffer_mark {
    int64_t rows, episodes, steps, logged_steps, paid_steps;
    int64_t unpaid_ends; /* terminations whose last step paid nothing */
    episode_ends ends;
    moments rewards, reward_changes; /* the second over REWARD_LAG steps */
} buffer_mark;

buffer_mark replay_buffer_mark(const replay_buffer *store);

/* Forgets all that has been added since the mark. */
void replay_buffer_rewind(replay_buffer *store, const buffer_mark *mark);

/* As many of the rows from id `first` on as the buffer holds, up to `count`. */
row_window replay_buffer_window(const replay_buffer *store, int64_t first, int64_t count);

/* A window of up to `count` rows, in which every step of the buffer is about as likely as any
 * other to come with its successor. The buffer must not be empty. */
row_window replay_buffer_draw(const replay_buffer *store, int32_t count, random_stream *random);

/* An episode's steps, and its final row. */
row_window replay_buffer_episode(const replay_buffer *store, int64_t number);

/* The size of one row of `numbers`. */
size_t replay_buffer_row_bytes(const replay_buffer *store);

/* Writes a row's numbers. */
void replay_buffer_numbers(const replay_buffer *store, int64_t row, double *numbers);

/* NULL if every action is available. */
static inline const bool *replay_buffer_mask(const replay_buffer *store, int64_t row)
{
    return store->masks ? store->masks + row * store->shape.actions : NULL;
}

/* The values of the action at a row, if it has parts. */
static inline const double *replay_buffer_parts(const replay_buffer *store, int64_t row)
{
    return store->parts + row * part_count(&store->shape);
}

static inline int32_t replay_buffer_length(const replay_buffer *store, int64_t number)
{
    int64_t end = number + 1 < store->episodes ? store->starts[number + 1] : store->rows;
    return (int32_t)(end - store->starts[number] - 1);
}

/* Room for an episode of `length` steps. Check the arena afterwards. */
episode episode_room(arena *owner, const observation_shape *shape, int32_t length);

/* Writes an episode into room for the longest, and returns its flags. */
int replay_buffer_recall(const replay_buffer *store, int64_t number, episode *played);

/* Version 1 held doubles, and no flags. */
opsdp_status replay_buffer_serialise(replay_buffer *store, const feature_spec *spec,
                                     int64_t version, archive *file);

#endif
