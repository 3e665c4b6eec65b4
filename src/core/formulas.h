/* The paper's printed constants that more than one part needs. */
#ifndef OPSDP_CORE_FORMULAS_H
#define OPSDP_CORE_FORMULAS_H

#include <math.h>

/* d-tilde = 4 d log log d + 16, the size of an approximate design and the most gates in a
 * benchmark policy. The log log is floored at 0, and the whole rounded up. */
static inline double design_size(double dimension)
{
    return ceil(4 * dimension * (dimension > M_E ? log(log(dimension)) : 0) + 16);
}

/* The arguments of FitOptValue's threshold. */
typedef struct printed_setting {
    double dimension;       /* d */
    double actions;         /* A */
    double horizon;         /* H */
    double suboptimality;   /* epsilon */
    double confidence;      /* delta */
    double range_threshold; /* mu */
    double range_floor;     /* nu */
    double ridge;           /* lambda */
    double iterations;      /* T */
    double rollouts;        /* n */
    double policies;        /* |Psi| */
} printed_setting;

/* epsilon', the discrepancy above which the printed FitOptValue finds a misfit. It may be +inf. */
double printed_threshold(const printed_setting *setting);

/* The theorem's values overflow a double, so these take and give natural logarithms. */
double log_printed_threshold(const printed_setting *logs);
double log_growth_bound(const printed_setting *logs);

/* log(exp(a) + exp(b)). */
double log_sum(double a, double b);

#endif
