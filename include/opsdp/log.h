/* Logs of episodes as people keep them: tables with a row for each step. docs/logs.md describes
 * their columns. A program that has its episodes in arrays can use opsdp_learn_from instead. */
#ifndef OPSDP_LOG_H
#define OPSDP_LOG_H

#include "opsdp.h"

/* In an observation's column of names, an empty cell is this name. */
#define OPSDP_MISSING_NAME "(missing)"

/* One of the numbers that make up an observation or an action. */
typedef struct opsdp_log_entry {
    const char *heading; /* of its column */
    const char *key;     /* the heading's letters and digits after "obs" or the like */
    bool whole;          /* all its values are whole numbers */
    double low, high;
    int32_t name_count;       /* if above 0, a value is a place among the names */
    const char *const *names; /* sorted */
} opsdp_log_entry;

typedef struct opsdp_log_part {
    int32_t width;
    const opsdp_log_entry *entries; /* [width], or NULL if the log came from a learner */
    const double *values;           /* rows of `width` */
} opsdp_log_part;

/* The space that a part's values show, for want of a simulator that would declare it. */
typedef struct opsdp_log_space {
    const opsdp_entry *entries; /* [width], or NULL if the log came from a learner */
    const double *lows;         /* [width]: an entry's whole values count up from here */
    int64_t members; /* if above 0, each member is a state of its own: its entries, less their lows,
                        are the digits of its number, and the last runs fastest */
} opsdp_log_space;

typedef enum opsdp_log_ending {
    OPSDP_LOG_CUT_OFF = 0,
    OPSDP_LOG_TERMINATED = 1,
    OPSDP_LOG_DONE = 2 /* the log does not say which */
} opsdp_log_ending;

/* Episodes that lie one after another. An episode of n steps has n + 1 observations and masks; the
 * last observation is NaN if the log does not hold it. The library owns this struct, and may add to
 * its end. To translate observations or actions, pass on a copy whose parts are your own. */
typedef struct opsdp_log {
    size_t size;
    int64_t count, steps;
    const int32_t *lengths;          /* [count] */
    const opsdp_log_ending *endings; /* [count] */
    opsdp_log_part observations, actions;
    const double *rewards;
    int32_t mask_width; /* 0 if there are no masks */
    const bool *masks;

    bool featured;  /* the observations are a feature function's values */
    bool in_pieces; /* nothing but breaks in the states told where some episodes begin */
    const opsdp_problem *table; /* the finite MDP whose states and actions it numbers, or NULL */
    const char *path;           /* NULL unless it came from a file */
    const int64_t *lines;       /* each step's line, or row in memory; NULL from a learner */
    const char *ignored;        /* the headings of the columns that were not used, or "" */

    bool streams;         /* the longest episodes stop only because the recording did */
    const char *warnings; /* what the reader assumed, each on a line that ends with \n, or "" */
    opsdp_log_space observation_space, action_space;
    const opsdp_part *action_parts; /* that space as a part for each entry; NULL from a learner */
    const double *propensities;     /* [steps], or NULL; NaN where a step's is not known */
    int64_t gaps;                   /* how many of the observations' values are OPSDP_MISSING */
} opsdp_log;

/* A column in memory has `numbers` or `texts`. NaN and NULL are empty cells. */
typedef struct opsdp_column {
    const char *heading;
    int32_t width;            /* how many numbers a cell has; 1 for texts */
    const double *numbers;    /* [rows][width] */
    const char *const *texts; /* [rows] */
} opsdp_column;

/* `problem` may be NULL. If it is a finite MDP, the log speaks in its ids or names, and it must
 * outlive the log. Both functions copy what they need. */
OPSDP_API opsdp_status opsdp_log_read(const char *path, const opsdp_problem *problem,
                                      opsdp_log **log, opsdp_error *error);
OPSDP_API opsdp_status opsdp_log_from_columns(const opsdp_column *columns, int32_t count,
                                              int64_t rows, const opsdp_problem *problem,
                                              opsdp_log **log, opsdp_error *error);

/* What a column holds: "observation", "action", "reward", "episode", "step", "next_observation",
 * "terminated", "truncated" or "propensity". A role of several columns is listed once for each. */
typedef struct opsdp_column_role {
    const char *role;
    const char *heading; /* failing that in any case, or with a final * for any ending */
} opsdp_column_role;

typedef struct opsdp_log_options {
    size_t size;                    /* sizeof(opsdp_log_options) */
    const opsdp_column_role *roles; /* the headings tell those that are left out */
    int32_t role_count;
    bool independent; /* each row is a decision of its own: an episode of one step */
} opsdp_log_options;

/* The same two functions with options, which may be NULL. */
OPSDP_API opsdp_status opsdp_log_read_with(const char *path, const opsdp_log_options *options,
                                           const opsdp_problem *problem, opsdp_log **log,
                                           opsdp_error *error);
OPSDP_API opsdp_status opsdp_log_from_columns_with(const opsdp_column *columns, int32_t count,
                                                   int64_t rows, const opsdp_log_options *options,
                                                   const opsdp_problem *problem, opsdp_log **log,
                                                   opsdp_error *error);
OPSDP_API void opsdp_log_free(opsdp_log *log);

/* Describes the problem that a log shows, for opsdp_problem_create_offline. It takes observations
 * as they stand: one column of whole numbers from 0, or of names, is a state, and others get
 * learned features. Such a column numbers up to 4,096 actions, and any others have parts, which
 * last as long as the log. */
OPSDP_API opsdp_status opsdp_log_shape(const opsdp_log *log, opsdp_simulator *shape,
                                       opsdp_error *error);

/* That shape's horizon: the longest episode's length, or 0 if episodes end by themselves. */
OPSDP_API int32_t opsdp_log_horizon(const opsdp_log *log);

/* opsdp_learn_from, with the line of whatever does not fit the learner's problem. A log with names
 * is refused: to take each name's place for its number, pass a copy whose entries are NULL. */
OPSDP_API opsdp_status opsdp_learn_from_log(opsdp_learner *learner, const opsdp_log *log,
                                            opsdp_error *error);

/* opsdp_learn_from_log refuses an action that its mask forbids. This marks each action that was
 * taken as available in `masks`, a copy of the log's, and returns how many were not. If any was
 * not, `first_step` gets the first. A log that does not fit the problem is left as it is. */
OPSDP_API int64_t opsdp_log_allow_taken(const opsdp_log *log, const opsdp_problem *problem,
                                        bool *masks, int64_t *first_step);

/* The same policy, with the headings and names of the log that gave its problem a shape. Its file
 * and its header then hold them. If the actions' entries are NULL, only the observation's count. */
OPSDP_API opsdp_status opsdp_policy_with_columns(const opsdp_policy *policy, const opsdp_log *log,
                                                 opsdp_policy **named, opsdp_error *error);

/* Those as the JSON object "columns" of the policy file, whose lists are empty if it has none. */
OPSDP_API opsdp_status opsdp_policy_columns(const opsdp_policy *policy, char **json,
                                            opsdp_error *error);

/* A copy of the episodes in the replay buffer, logged or played. */
OPSDP_API opsdp_status opsdp_learner_log(const opsdp_learner *learner, opsdp_log **log,
                                         opsdp_error *error);

/* Writes a CSV file, atomically, that reads back to the same episodes. */
OPSDP_API opsdp_status opsdp_log_write(const opsdp_log *log, const char *path, opsdp_error *error);

#endif
