/* One round of training, and what it asks of a head. */
#ifndef OPSDP_REPLAY_NEURAL_ROUND_H
#define OPSDP_REPLAY_NEURAL_ROUND_H

#include "replay/neural/trainer.h"

enum {
    TARGET_TASKS = 4 /* among which a round's windows are divided */
};
_Static_assert((int)TARGET_TASKS > (int)BATCH_PARTS, "an update borrows the tasks' room");

/* Room for one batch. */
typedef struct task_room {
    pass critic, actor;
    input_row *rows;
    active_input *active; /* for a critic that reads the action */
    float *noise,
        *slopes; /* behind an action that the actor drew, and the critic's gradient there */
    actor_variant *variants;
} task_room;

/* Arrays with a place for each row of each window. Starts as {0}. */
typedef struct round_room {
    arena memory;
    int64_t weights, most_active; /* that it was made for */
    row_window *windows;
    active_input *active;
    input_row *inputs;
    row_values *values;
    double (*targets)[SIGNALS];    /* in PopArt's units, once those have moved */
    int32_t *order;                /* the places that have a target, shuffled */
    task_room tasks[TARGET_TASKS]; /* the first serves an update, and the next its parts */
} round_room;

typedef struct training_round {
    trainer *own;
    const lesson *given;
    round_room *room;
    const struct head_fit *head;
    random_stream random;
    step_sizes sizes;
} training_round;

opsdp_status round_room_fit(round_room *room, const trainer *own, const lesson *given,
                            opsdp_error *error);

/* `rate` is a share of the recipe's. */
void round_run(trainer *own, const lesson *given, round_room *room, double rate);

/* False for a place past the end of a window that the buffer's own ends cut short. */
static inline bool place_is_used(const training_round *work, int32_t place)
{
    int32_t rows = work->given->how->window_rows;
    return place % rows < work->room->windows[place / rows].count;
}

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
    int32_t networks; /* the first so many of a trainer's */

    /* One of them, for so many inputs from the observation. */
    network (*shape)(int role, const recipe *how, int32_t inputs, const observation_shape *shape);

    /* Fills the values of the used places among the `count` from `first` on, which fit in a batch.
     * Any worker may call it. */
    void (*evaluate)(const training_round *work, task_room *own, int32_t first, int32_t count);

    /* Moves the outputs for a signal into new units, so that their values stay. */
    void (*rescale)(const training_round *work, int signal, float ratio, float shift);

    /* One update on the rows at these places. */
    void (*descend)(training_round *work, const int32_t *places);

    /* For the misfit test, under the averaged weights: writes the features in which a row's value
     * is linear, and returns its state's value. `room` is for the inputs and an action's parts. */
    double (*describe)(const trainer *own, const replay_buffer *store, int64_t id,
                       input_row observation, active_input *room, float *phi);
} head_fit;

extern const head_fit joint_fit, actor_fit;

static inline const head_fit *head_fit_for(const observation_shape *shape)
{
    return shape->parts ? &actor_fit : &joint_fit;
}

/* The inputs of a critic that reads the action. */
input_row critic_inputs(const action_parts *parts, const double *action, input_row observation,
                        active_input *active);

#endif
