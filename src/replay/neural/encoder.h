/* From observations to a network's inputs, with each entry's kind inferred from the data.
 *
 * An entry that has shown many values is a measurement, and is standardised. One that has shown few
 * is a code, with an indicator for each value but its most common. Counts are coded as well as
 * measured, since the data cannot tell whether their order matters. In a grid, which is many coded
 * entries, the codes stand alone, so that most inputs are 0. Inputs are only ever added. */
#ifndef OPSDP_REPLAY_NEURAL_ENCODER_H
#define OPSDP_REPLAY_NEURAL_ENCODER_H

#include "buffer/past_rows.h"
#include "core/limits.h"
#include "features/learned_map.h"
#include "replay/neural/recipe.h"

/* Both are part of the checkpoint's format. */
enum {
    MOST_CODES = 16,  /* an entry with more values than this is a measurement */
    CLOCK_INPUTS = 33 /* the step, and an indicator for each of the last 32 */
};

/* Room that codes leave for every entry's measurement, and for the clock. */
enum {
    MOST_INDICATORS = MAX_NETWORK_INPUTS - MAX_WIDTH - CLOCK_INPUTS
};

#define LARGEST_INPUT 1e6 /* as a limit, this clips no more than none does */

typedef struct entry_code {
    double value;
    int64_t count;
    int32_t input; /* its indicator, or -1 */
} entry_code;

typedef struct entry_record {
    double origin, sum, squares; /* of the values less the first */
    entry_code *codes;           /* by rising value; none once the entry is only measured */
    size_t code_capacity;
    int32_t code_count;
    int32_t input;     /* its measurement, or -1 */
    int32_t gap_input; /* the indicator that it is missing, or -1 */
    int64_t gaps;
    int64_t apart; /* observations in which it was not at its origin */
    bool categorical, measured;
    bool pooled; /* channels.c has made its measurement, and scales it */
} entry_record;

/* Starts as {0}. */
typedef struct encoder {
    arena memory;
    const feature_spec *spec;
    entry_layout layout;
    int32_t remembered; /* the last entries, which show the past and not the observation */
    entry_record *entries;
    double *common;    /* [entries]: the value that has no indicator */
    double *silent;    /* [entries]: the value that leaves all the entry's inputs 0, or NaN */
    int64_t noted;     /* observations */
    int64_t scaled_at; /* those of them that had been noted when the inputs were last scaled */
    bool unclipped;    /* they were scaled afresh, and outliers_clip has yet to see them */

    network_input *inputs;
    size_t input_capacity;
    int32_t input_count;
    int32_t clock_at; /* the first of the CLOCK_INPUTS that read the step, or -1 */
} encoder;

opsdp_status encoder_open(encoder *code, const feature_spec *spec, const opsdp_entry *entries,
                          int32_t count, opsdp_error *error);

/* The same for the views of a policy with memory, which then stand for observations below. */
opsdp_status encoder_open_past(encoder *code, const past_layout *past, int32_t actions,
                               opsdp_error *error);
void encoder_free(encoder *code);

/* Takes in one more observation. A failure changes nothing. */
opsdp_status encoder_note(encoder *code, const double *observation, opsdp_error *error);

/* The same for the buffer's rows, until `rows` have been noted. */
opsdp_status encoder_note_rows(encoder *code, const replay_buffer *store, int64_t rows,
                               opsdp_error *error);

/* The buffer is about to drop its first `rows`, of more that have been noted. All counts and sums
 * shrink in proportion, and the inputs stay as they are. */
void encoder_drop_rows(encoder *code, int64_t rows);

/* Takes the place of noting `noted` rows again, once the buffer has dropped some. */
opsdp_status encoder_serialise_records(encoder *code, int64_t noted, archive *file);

/* The entries that have shown more than one value, but few. */
int32_t encoder_coded_entries(const encoder *code);

/* Adds the inputs that the observations call for, and shows or hides the step. It scales the inputs
 * afresh if the observations have doubled, or if earlier ones' inputs change. A failure changes
 * nothing. */
opsdp_status encoder_settle(encoder *code, const recipe *how, opsdp_error *error);

/* Makes a value one of an entry's codes, though the entry may not have shown it. */
opsdp_status encoder_expect(encoder *code, int32_t entry, double value, opsdp_error *error);

/* Ties an input that was added from outside to its entry or code. False if it has none, or shares
 * it. */
bool encoder_link(encoder *code, int32_t k);

/* Room for the inputs of one observation and its step. */
int32_t encoder_most_active(const encoder *code);

/* Each writes the active inputs, and returns their number. */
int32_t encode_observation(const encoder *code, const double *observation, active_input *active);
int32_t encode_step(const encoder *code, int32_t step, active_input *active);

/* The inputs of a row of the buffer, without its step. */
input_row encode_row(const encoder *code, const replay_buffer *store, int64_t id,
                     active_input *active);

/* The same, with a cursor that is kept from row to row. */
input_row encode_next_row(const encoder *code, const replay_buffer *store, past_cursor *cursor,
                          int64_t id, active_input *active);

/* Those of an observation's inputs that show the present. Visits are counted on these, since a
 * past hardly ever comes twice. */
input_row present_inputs(const encoder *code, input_row row);

/* The inputs. Reading needs an encoder that has noted the same observations, and never settled.
 * With `channels`, there may be indicators of values that an entry has not shown. */
opsdp_status encoder_serialise(encoder *code, bool channels, archive *file);

#endif
