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

#endif
