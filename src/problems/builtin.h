/* The built-in problems. Each is a finite MDP that its `seed` parameter draws. */
#ifndef OPSDP_PROBLEMS_BUILTIN_H
#define OPSDP_PROBLEMS_BUILTIN_H

#include "core/random.h"
#include "mdp/builder.h"

/* The parameters of every problem; each reads the ones that it lists. */
typedef struct builtin_settings {
    double size, stochastic, states, stages, dimension, actions, horizon, scale, seed;
    double colours, contrast, noise, rare;
} builtin_settings;

typedef enum parameter_kind {
    PARAMETER_COUNT, /* a whole number */
    PARAMETER_FLAG,  /* 1 if it is named without a value */
    PARAMETER_REAL
} parameter_kind;

typedef struct builtin_parameter {
    const char *name;
    parameter_kind kind;
    size_t offset; /* in builtin_settings */
    double fallback, low, high;
} builtin_parameter;

/* What a problem's function fills in. */
typedef struct builtin_draft {
    mdp_builder *rows;
    random_stream random;
    int64_t horizon;
    feature_table *features; /* by state id, so ids must have no gaps; NULL for one-hot */
} builtin_draft;

typedef struct builtin {
    const char *name;
    const char *summary;
    builtin_parameter parameters[8]; /* ends at the first without a name */
    opsdp_status (*draw)(const builtin_settings *settings, builtin_draft *draft,
                         opsdp_error *error);
} builtin;

/* For listing: the problem at `index` from 0, or NULL past the last. */
const builtin *builtin_at(int32_t index);

typedef struct builtin_usage {
    char text[160];
} builtin_usage;

/* A source string with every default, such as "deep-sea:size=10,seed=0[,stochastic]". */
builtin_usage builtin_describe(const builtin *kind);

/* The problem that a source string names before its colon, or NULL. */
const builtin *builtin_find(const char *source);

/* Reads the parameters after the colon. It allocates nothing, and so suits fuzzing. */
opsdp_status builtin_parse(const builtin *kind, const char *source, builtin_settings *settings,
                           opsdp_error *error);

#define PARAMETER(name, kind, field, fallback, low, high)                                          \
    {                                                                                              \
        name, PARAMETER_##kind, offsetof(builtin_settings, field), fallback, low, high             \
    }
#define SEED_PARAMETER PARAMETER("seed", COUNT, seed, 0, 0, 0x1p53 - 1)

extern const builtin deep_sea_problem, riverswim_problem, lock_problem, corridors_problem,
    linear_problem, decoy_problem, nuisance_problem;

#endif
