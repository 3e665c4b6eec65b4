/* Overrides for constants that are being tuned. */
#ifndef OPSDP_CORE_KNOB_H
#define OPSDP_CORE_KNOB_H
#include <stdlib.h>
#ifdef OPSDP_TUNING
#define K(name, value)                                                                             \
    __extension__({                                                                                \
        static double v_;                                                                          \
        static int s_;                                                                             \
        if (!s_) {                                                                                 \
            const char *e_ = getenv("K_" name);                                                    \
            v_ = e_ ? atof(e_) : (value);                                                          \
            s_ = 1;                                                                                \
        }                                                                                          \
        v_;                                                                                        \
    })
#else
#define K(name, value) ((double)(value))
#endif
#endif
