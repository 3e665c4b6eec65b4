/* What opsdp needs of a simulator. A plug-in includes this header and links to nothing. */
#ifndef OPSDP_SIMULATOR_H
#define OPSDP_SIMULATOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "status.h"

/* Rises when opsdp_simulator grows. The library accepts every version up to its own. */
#define OPSDP_SIMULATOR_VERSION 3

/* One episode's random stream. A simulator that draws from nothing else is reproducible on any
 * number of threads or ranks. */
typedef struct opsdp_random {
    double (*uniform)(struct opsdp_random *self); /* in [0, 1) */
    uint64_t (*bits)(struct opsdp_random *self);
} opsdp_random;

/* What observe() writes, and how it becomes the features phi(x, a). */
typedef enum opsdp_features {
    OPSDP_ONE_HOT = 0,    /* one whole number in [0, states); a feature per state and action */
    OPSDP_PER_ACTION = 1, /* `width` features of the state; each action gets its own copy */
    OPSDP_GENERAL = 2,    /* `width` features for each action in turn: phi(x, a) itself */
    OPSDP_FOURIER = 3,    /* `width` measurements; opsdp builds random Fourier features */
    OPSDP_TILES = 4,      /* `width` measurements; opsdp builds tile features */
    OPSDP_LEARNED = 5     /* `width` numbers of any kind; opsdp learns features of them */
} opsdp_features;

/* Stands for a reading that a logged observation lacks. It is the lowest float. */
#define OPSDP_MISSING (-3.4028234663852886e38)

/* What is known of one entry of an observation. */
typedef struct opsdp_entry {
    int64_t values;   /* how many whole values it can take, or 0 if that is not known */
    bool categorical; /* its values are codes, whose order may mean nothing */
} opsdp_entry;

#define OPSDP_MOST_AXES 4

/* Consecutive numbers of an observation that have a shape, with the last axis running fastest.
 * opsdp tells the two sides of a grid or an image from its frames and channels.
 *
 * A list has two sizes: the most items, and the numbers of each. An item's first number is 1. In a
 * place without an item it is 0, and the others are OPSDP_MISSING. */
typedef struct opsdp_array {
    int32_t first;
    int32_t sizes[OPSDP_MOST_AXES]; /* two or more, and then zeros */
    bool list;
} opsdp_array;

typedef enum opsdp_part_kind {
    OPSDP_CODE = 0,  /* a whole number whose order means nothing */
    OPSDP_WHOLE = 1, /* an ordered whole number */
    OPSDP_REAL = 2
} opsdp_part_kind;

/* One part of an action. Both bounds are among its values. */
typedef struct opsdp_part {
    opsdp_part_kind kind;
    double low, high;
} opsdp_part;

/* The mask of an action with parts has a flag for each value of each part in turn, but none for a
 * real, or for an ordered whole number with more values than this. */
#define OPSDP_MOST_MASKED_VALUES 256

typedef enum opsdp_outcome {
    OPSDP_CONTINUE = 0,
    OPSDP_TERMINATED = 1, /* the episode is over, and nothing more can be earned */
    OPSDP_CUT_OFF = 2,    /* the episode stops in a state that could have gone on */
    OPSDP_FAILED = 3      /* the simulator broke; the run ends with an error */
} opsdp_outcome;

/* Fields that are left zero are off. Each thread has its own `state`, of state_size bytes that
 * start as zeros. All threads share `context`, which stays the caller's. */
/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): released fields keep their places */
typedef struct opsdp_simulator {
    int32_t version; /* OPSDP_SIMULATOR_VERSION */
    int32_t horizon; /* most steps in an episode; from version 2, 0 if episodes end by themselves */
    int32_t actions;
    opsdp_features features;
    int64_t states; /* for OPSDP_ONE_HOT: at most 2^53; unvisited ones cost nothing in replay */
    int32_t width;  /* for the other kinds */

    bool layered;         /* the same observation may mean something else at another step */
    bool single_thread;   /* the functions below must stay on the calling thread */
    bool rewards_bounded; /* one step's reward lies in [reward_low, reward_high] */
    double reward_low, reward_high;

    size_t state_size;
    void *context;

    opsdp_outcome (*reset)(void *context, void *state, opsdp_random *random);
    opsdp_outcome (*step)(void *context, void *state, int32_t action, opsdp_random *random,
                          double *reward);
    void (*observe)(void *context, const void *state, double *observation);
    /* Optional: sets mask[a] for every action, true for at least one. */
    void (*available)(void *context, const void *state, bool *mask);
    /* Optional: called once, when the problem is freed. */
    void (*release)(void *context);

    /* From version 2. Optional, and copied. For OPSDP_ONE_HOT, the state's number is made of these
     * digits, the last running fastest, so that features can be learned of them if states turn out
     * too rare. For the other kinds there is one for each of the `width` numbers. */
    int32_t entry_count;
    const opsdp_entry *entries;

    /* From version 3. With parts, which are copied, an action is one value for each. `step_parts`
     * then takes the place of `step`, `actions` is not read, and the features are learned. */
    int32_t part_count;
    const opsdp_part *parts;
    opsdp_outcome (*step_parts)(void *context, void *state, const double *action,
                                opsdp_random *random, double *reward);

    /* From version 3. Optional, and copied: for OPSDP_LEARNED, up to 8 arrays, in their order.
     * Images may take `width` to 204,800. */
    int32_t array_count;
    const opsdp_array *arrays;

    /* From version 3. Optional: a controller whose actions learning corrects; see baseline.h. It is
     * called once before each step, in order, and may keep state of its own in `state`, which is
     * NULL in a vector. It writes each part, or a listed action's number, and returns true. */
    bool (*baseline)(void *context, void *state, int32_t step, double *action);
    /* The largest correction of each ordered part, which is copied. NULL: a tenth of its range. */
    const double *max_change;
} opsdp_simulator;

/* A plug-in defines this function. It gets a zeroed simulator to fill in, and the text after the
 * colon in "file.so:text" (or ""). It returns false, with a message, to refuse. */
OPSDP_API bool opsdp_plugin(opsdp_simulator *simulator, const char *arguments, opsdp_error *error);

#endif
