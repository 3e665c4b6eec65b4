/* Steps that lose nothing on small integers or dyadic fractions, so that ties stay ties. */
#ifndef OPSDP_ORACLE_ARITHMETIC_H
#define OPSDP_ORACLE_ARITHMETIC_H

#include <math.h>
#include <stdint.h>

/* a d - b c, or 0 if that is within the round-off of its terms. */
static inline double determinant(double a, double b, double c, double d)
{
    double value = a * d - b * c;
    return fabs(value) > 0x1p-48 * fabs(a * d) ? value : 0;
}

static inline int32_t largest_entry(const double *vector, int32_t size)
{
    int32_t largest = 0;
    for (int32_t i = 1; i < size; i++)
        largest = fabs(vector[i]) > fabs(vector[largest]) ? i : largest;
    return largest;
}

/* Brings the largest entry's size into [1/2, 1) by a power of two. */
static inline void normalise_exactly(double *vector, int32_t size)
{
    int exponent;
    frexp(vector[largest_entry(vector, size)], &exponent);
    for (int32_t i = 0; i < size; i++)
        vector[i] = ldexp(vector[i], -exponent);
}

static inline int sign_of(double value)
{
    return (value > 0) - (value < 0);
}

#endif
