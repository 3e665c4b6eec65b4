/* The constants of the paper's theorem. */
#ifndef OPSDP_THEORY_H
#define OPSDP_THEORY_H

#include "opsdp.h"

typedef struct opsdp_theory_options {
    size_t size;
    int64_t dimension; /* d; this and the next two have no default */
    int64_t actions;   /* A */
    int64_t horizon;   /* H */
    double epsilon;    /* suboptimality, in (0, 1) */
    double delta;      /* chance of failure, in (0, 1) */
    double constant;   /* the paper's "sufficiently large" factor c, at least 1 */
} opsdp_theory_options;

static inline opsdp_theory_options opsdp_theory_defaults(void)
{
    opsdp_theory_options options = {sizeof options, 0, 0, 0, 0.1, 0.05, 1};
    return options;
}

/* A JSON object whose "log10" holds the base-10 logarithms of T, n, mu, nu, lambda, beta,
 * epsilon_prime, growth_bound, episodes and oracle_calls (null if there are none). Free it with
 * opsdp_text_free. */
OPSDP_API opsdp_status opsdp_theory(const opsdp_theory_options *options, char **json,
                                    opsdp_error *error);

#endif
