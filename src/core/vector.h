/* Choosing vector instructions at run time, so that one binary runs on every CPU of its kind. */
#ifndef OPSDP_CORE_VECTOR_H
#define OPSDP_CORE_VECTOR_H

/* A kernel is written once, as a KERNEL_BODY, and called from a plain function, a WIDE one and a
 * WIDEST one. The compiler builds each with its own instructions. Nothing is fused or reordered, so
 * all give the same bits. */
#define KERNEL_BODY static inline __attribute__((always_inline))

#if defined(__x86_64__)
#define WIDE __attribute__((target("avx2")))
#define HAS_WIDE() __builtin_cpu_supports("avx2")
#define WIDEST __attribute__((target("avx512f,avx512vl")))
#define HAS_WIDEST() __builtin_cpu_supports("avx512vl")
#else
#define WIDE
#define HAS_WIDE() 0
#define WIDEST
#define HAS_WIDEST() 0
#endif

/* Defines the function `name`, which returns nothing, from a body. */
#define KERNEL(name, body, parameters, arguments)                                                  \
    WIDE static void name##_wide parameters                                                        \
    {                                                                                              \
        body arguments;                                                                            \
    }                                                                                              \
    WIDEST static void name##_widest parameters                                                    \
    {                                                                                              \
        body arguments;                                                                            \
    }                                                                                              \
    void name parameters                                                                           \
    {                                                                                              \
        if (HAS_WIDEST())                                                                          \
            name##_widest arguments;                                                               \
        else if (HAS_WIDE())                                                                       \
            name##_wide arguments;                                                                 \
        else                                                                                       \
            body arguments;                                                                        \
    }

#endif
