/* An instance cut down to what the exact oracle has to search. */
#ifndef OPSDP_ORACLE_DISTINCT_H
#define OPSDP_ORACLE_DISTINCT_H

#include "oracle/gated.h"

enum {
    MAX_EXACT_RANK = 128
};

/* Equal states are merged. A state's options are its available actions, less those that repeat an
 * earlier one's features and so are never taken. States whose options all cost the same are left
 * out. A label is an option's number within its state. */
typedef struct distinct_states {
    const opsdp_instance *instance;
    int32_t states;
    int64_t *source;       /* [states]: one of the instance's states that it stands for */
    int32_t *first_option; /* [states + 1] */
    int32_t *actions;      /* [options] */

    /* [options]: cost less the state's least, in fixed point so that sums do not depend on their
     * order. Each is a multiple of 4, which leaves room to prefer labelings that need no tie. */
    int64_t *regrets;

    /* Feature columns that span the differences between options. Weights on the others stay 0.
     * Choosing columns, where a rotation would also do, keeps integers integers. */
    int32_t rank; /* MAX_EXACT_RANK + 1 stands for any larger number */
    int32_t columns[MAX_EXACT_RANK + 1];
    int *exponents; /* [width]: a column is divided by 2 to this power */
    int least_exponent;

    /* Filled by distinct_list_pairs. One pair for each two options a < b of a state. */
    int32_t dimension; /* the rank, padded with a zero column to at least 2 */
    int32_t pairs;
    int32_t *first_pair; /* [states + 1] */
    double *differences; /* [pairs][dimension]: phi(x, a) - phi(x, b) */
} distinct_states;

opsdp_status distinct_create(arena *owner, const opsdp_instance *instance, distinct_states *set,
                             opsdp_error *error);

/* Apart from distinct_create, since pairs can be many and a refusal should come first. */
opsdp_status distinct_list_pairs(arena *owner, distinct_states *set, opsdp_error *error);

/* Turns a point in the space of the differences into weights for the instance's features. */
void distinct_weights(const distinct_states *set, const double *point, double *weights);

static inline int32_t option_count(const distinct_states *set, int32_t state)
{
    return set->first_option[state + 1] - set->first_option[state];
}

static inline int64_t option_regret(const distinct_states *set, int32_t state, int32_t label)
{
    return set->regrets[set->first_option[state] + label];
}

static inline int32_t pair_of(const distinct_states *set, int32_t state, int32_t a, int32_t b)
{
    int32_t low = MIN(a, b), high = MAX(a, b);
    return set->first_pair[state] + high * (high - 1) / 2 + low;
}

static inline const double *pair_difference(const distinct_states *set, int64_t pair)
{
    return set->differences + pair * set->dimension;
}

#endif
