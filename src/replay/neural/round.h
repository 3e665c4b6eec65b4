/* One round of training, and what it asks of a head. */
#ifndef OPSDP_REPLAY_NEURAL_ROUND_H
#define OPSDP_REPLAY_NEURAL_ROUND_H

#include "replay/neural/trainer.h"

enum {
    TARGET_TASKS = 8 /* among which a round's windows are divided */
};

/* Arrays with a place for each row of each window. Starts as {0}. */
typedef struct round_room {
    arena memory;
    int64_t weights, most_active; /* that it was made for */
    row_window *windows;
    active_input *active;
    input_row *inputs;
    row_values *values;
    double (*targets)[SIGNALS]; /* in PopArt's units, once those have moved */
    int32_t *order;             /* the places that have a target, shuffled */
    input_row *batch_inputs;
    pass passes[TARGET_TASKS]; /* the first also serves the batches */
} round_room;

typedef struct training_round {
    trainer *own;
    const lesson *given;
    round_room *room;
    random_stream random;
    step_sizes sizes;
} training_round;

opsdp_status round_room_fit(round_room *room, const trainer *own, const lesson *given,
                            opsdp_error *error);

/* `rate` is a share of the recipe's. */
void round_run(trainer *own, const lesson *given, round_room *room, double rate);

/* The id of the row at a place, and that row. */
static inline int64_t id_at(const training_round *work, int32_t place)
{
    int32_t rows = work->given->how->window_rows;
    return work->room->windows[place / rows].first + place % rows;
}

static inline const buffer_row *row_at(const training_round *work, int32_t place)
{
    int32_t rows = work->given->how->window_rows;
    return &work->room->windows[place / rows].row[place % rows];
}

/* How a head is trained. A new head is one file that defines a `head_fit`. */
typedef struct head_fit {
    /* Fills the values of the `count` rows from place `first` on. Any worker may call it. */
    void (*evaluate)(const training_round *work, int32_t task, int32_t first, int32_t count);

    /* Moves the outputs for a signal into new units, so that their values stay. */
    void (*rescale)(const training_round *work, int signal, float ratio, float shift);

    /* One update on the rows at these places. */
    void (*descend)(training_round *work, const int32_t *places);
} head_fit;

extern const head_fit joint_fit;

#endif
