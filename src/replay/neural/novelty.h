/* The counts of visits behind novelty, kept in step with the replay buffer. */
#ifndef OPSDP_REPLAY_NEURAL_NOVELTY_H
#define OPSDP_REPLAY_NEURAL_NOVELTY_H

#include "replay/neural/encoder.h"
#include "replay/neural/visits.h"

/* Starts as {.visits.seed = seed}. */
typedef struct novelty_table {
    visit_counts visits;
    visit_cells *cells; /* by the id of a row */
    size_t capacity;
    int64_t scaled_at;        /* the encoder's, when the table was made */
    int64_t counted, located; /* rows */
} novelty_table;

/* Counts the rows that the encoder has noted, and locates all. */
opsdp_status novelty_update(novelty_table *table, const encoder *code, const replay_buffer *store,
                            opsdp_error *error);

/* Finds the cells of the rows that have been added since. */
opsdp_status novelty_locate(novelty_table *table, const encoder *code, const replay_buffer *store,
                            opsdp_error *error);
void novelty_free(novelty_table *table);

#endif
