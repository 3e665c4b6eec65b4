/* The features in which a policy's value is fitted. They look at no reward.
 *
 * In a table, a state with the policy's action there is a key, and each key has its own features.
 * Otherwise the key is the action alone, and the observation's entries give the rest. */
#ifndef OPSDP_ESTIMATE_BASIS_H
#define OPSDP_ESTIMATE_BASIS_H

#include "estimate/matching.h"
#include "model/model.h"

/* One entry of the observation, which is read clipped and standardised. */
typedef struct basis_column {
    int32_t entry;
    double low, high, center, scale;
    bool categorical, has_gaps;
    int32_t cuts;
    double cut[SUPPORT_BINS]; /* its distinct quantiles, rising */
    int32_t codes;
    double *code; /* of a category: the values that occur more than once */
} basis_column;

typedef struct basis {
    const trial *test;
    entry_layout layout;
    int32_t columns;
    basis_column *column;
    int32_t unread; /* entries that vary, or codes of them, that there was no room for */

    int32_t *key;       /* [rows], by falling count of matches; -1 if it has no features */
    int32_t keys;       /* that have features */
    int32_t key_shapes; /* features of each key: its level, and its changes with the step */
    int32_t time_knots, distances, terms;
    struct basis_term *term;

    int32_t size;
    int32_t levels; /* the first features, which are not shrunk */
    int32_t coarse; /* the first features, with which the fit is made again as a check */
} basis;

/* Reads the entries and the keys, and marks the rows whose key has no match as lacking. */
opsdp_status basis_open(arena *owner, trial *test, basis *made, opsdp_error *error);

/* A column's entry at a row, as it stands in the log, or NaN if it is missing. */
double basis_entry(const basis *features, int64_t row, int32_t column);

/* Room for the features of one row. */
typedef struct feature_list {
    int32_t count;
    int32_t *index; /* [size] */
    double *value;
} feature_list;

/* The features of a row with the policy's action, or `as_logged` with the matching one. */
void basis_row(const basis *features, int64_t row, bool as_logged, feature_list *list);

/* Marks as lacking each region of entries and steps in which no row matches. */
opsdp_status mark_gaps(const basis *features, trial *test, opsdp_error *error);

#endif
