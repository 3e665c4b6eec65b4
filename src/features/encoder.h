/* From observations to a network's inputs, with each entry's kind inferred from the data.
 *
 * An entry that has shown many values is a measurement, and is standardised. One that has shown few
 * is a code, with an indicator for each value but its most common. Counts are coded as well as
 * measured, since the data cannot tell whether their order matters. In a grid, which is many coded
 * entries, the codes stand alone, so that most inputs are 0. Inputs are only ever added. */
#ifndef OPSDP_FEATURES_ENCODER_H
#define OPSDP_FEATURES_ENCODER_H

#include "core/archive.h"
#include "features/learned_map.h"
#include "network/units.h"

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
    int32_t input; /* its measurement, or -1 */
    bool categorical, measured;
} entry_record;

/* Starts as {0}. */
typedef struct encoder {
    arena memory;
    const feature_spec *spec;
    entry_layout layout;
    entry_record *entries;
    double *common; /* [entries]: the value that has no indicator */
    double *silent; /* [entries]: the value that leaves all the entry's inputs 0, or NaN */
    int64_t noted;  /* observations */

    network_input *inputs;
    size_t input_capacity;
    int32_t input_count;
    int32_t clock_at; /* the first of the CLOCK_INPUTS that read the step, or -1 */
} encoder;

opsdp_status encoder_open(encoder *code, const feature_spec *spec, const opsdp_entry *entries,
                          int32_t count, opsdp_error *error);
void encoder_free(encoder *code);

/* Takes in one more observation. A failure changes nothing. */
opsdp_status encoder_note(encoder *code, const double *observation, opsdp_error *error);

bool encoder_is_grid(const encoder *code);

/* Adds the inputs that the observations call for. It sets the centers and scales afresh if *rescale
 * is set, and sets that itself if earlier observations' inputs change. A failure changes nothing.
 */
opsdp_status encoder_settle(encoder *code, bool *rescale, opsdp_error *error);

/* Shows the step to the network, as a measurement over `horizon` steps and an indicator for each of
 * the last `marked`. A horizon of 0 hides it. */
opsdp_status encoder_set_clock(encoder *code, int32_t horizon, int32_t marked, opsdp_error *error);

/* Room for the inputs of one observation and its step. */
int32_t encoder_most_active(const encoder *code);

/* Each writes the active inputs, and returns their number. */
int32_t encode_observation(const encoder *code, const double *observation, active_input *active);
int32_t encode_step(const encoder *code, int32_t step, active_input *active);

/* The inputs. Reading needs an encoder that has noted the same observations, and never settled. */
opsdp_status encoder_serialise(encoder *code, archive *file);

#endif
