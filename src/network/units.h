/* The loops of a hidden layer outside BLAS: each forward step beside its backward one. They are
 * built for several instruction sets, which are chosen among at run time and give the same bits. */
#ifndef OPSDP_NETWORK_UNITS_H
#define OPSDP_NETWORK_UNITS_H

#include <stdint.h>

/* Each hidden layer has `units` of them, which is one of these two. */
enum {
    FEWEST_UNITS = 64,
    MOST_UNITS = 2 * FEWEST_UNITS
};

/* Added to a layer's variance before its root is taken. It is part of the policy format. */
#define VARIANCE_FLOOR 1e-5

/* An input that is not 0. */
typedef struct active_input {
    int32_t index;
    float value;
} active_input;

/* One example's inputs. Each index occurs once at most. */
typedef struct input_row {
    const active_input *active;
    int32_t count;
} input_row;

/* sums[row] = the row's inputs times weights[inputs][units]. */
void sparse_forward(int32_t units, const input_row *rows, int32_t count, const float *weights,
                    float *sums);

/* Adds to slopes[inputs][units], for the inputs from `first` up to `end`. */
void sparse_backward(int32_t units, const input_row *rows, int32_t count, const float *errors,
                     int32_t first, int32_t end, float *slopes);

/* For each row: z = (sums + bias) less its mean, times gains[row] = 1 / its deviation. z replaces
 * the sums, and outputs = max(z, 0). */
void activate_forward(int32_t units, float *sums, const float *bias, int32_t count, float *gains,
                      float *outputs);

/* Turns the loss's slopes in the outputs into those in the sums. */
void activate_backward(int32_t units, const float *z, const float *gains, int32_t count,
                       float *errors);

/* totals[width] = the sum of `count` rows. */
void sum_rows(const float *rows, int32_t count, int32_t width, float *totals);

/* Writes rows first .. first + count - 1 of a square of units as columns. Both are multiples of 4.
 */
void transpose_rows(int32_t units, const float *square, int32_t first, int32_t count,
                    float *transposed);

/* One step of AdamW, and of the running average of the weights. */
typedef struct adam_step {
    float size;      /* the learning rate, with Adam's corrections for its start */
    float decay;     /* the share that each weight loses */
    float averaging; /* the share by which the average moves; 0 leaves it unread */
} adam_step;

#define ADAM_MEAN_SHARE 0.1F
#define ADAM_SQUARE_SHARE 0.001F

/* It leaves the slopes 0. */
void adam_update(adam_step step, int64_t count, float *slopes, float *means, float *squares,
                 float *weights, float *averages);

#endif
