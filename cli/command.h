/* The command's frame. A subcommand is one file that defines a `command`, and a line in main.c. */
#ifndef OPSDP_CLI_COMMAND_H
#define OPSDP_CLI_COMMAND_H

#include "core/error.h"
#include "opsdp/opsdp.h"

typedef struct invocation {
    const struct command *command;
    int count; /* of the words after the subcommand's name */
    char **words;
} invocation;

/* main prints the message of a run that fails, and turns its status into the exit code. */
typedef struct command {
    const char *name;
    const char *operands; /* such as "POLICY SOURCE", or "" */
    const char *summary;  /* one line */
    const char *details;  /* whole lines for the end of its --help, or NULL */
    opsdp_status (*run)(const invocation *call, opsdp_error *error);
} command;

/* One row of a table of flags, which ends with {0}. Set one of the five targets: it keeps its
 * value unless the flag is given. */
typedef struct flag {
    const char *name;  /* "--episodes" */
    const char *value; /* "N"; for a choice its words, as "csv|c"; NULL for a switch */
    const char *help;

    bool *on;
    const char **text;
    int *choice; /* the word's place in `value`, from 0 */
    int64_t *whole;
    double *real;

    double low, high; /* a number's range; a `high` of 0 is no bound */
    bool above;       /* `low` itself is refused */
    bool required;
    bool given;        /* set by parse_arguments */
    const char *group; /* a heading in --help for this row and those after it, or NULL */
} flag;

/* Fills the flags' targets, and one of `operands` for each word in the command's. Unless `source`
 * is NULL, it sets it to the defaults and takes the flags that go with a SOURCE. On --help it
 * prints the help and exits. */
opsdp_status parse_arguments(const invocation *call, flag *flags, opsdp_source_options *source,
                             const char **operands, opsdp_error *error);

/* True after "--features learned", which names no file and so is taken out of `source`. */
bool take_learned_features(opsdp_source_options *source);

/* How unlike two words are, if one could be a slip for the other; else INT_MAX. */
int slip_distance(const char *typed, const char *known);

/* These declare a pointer that starts as NULL, and is freed when its scope is left. */
#define OWNED_PROBLEM(name) opsdp_problem *(name) __attribute__((cleanup(drop_problem))) = NULL
#define OWNED_POLICY(name) opsdp_policy *(name) __attribute__((cleanup(drop_policy))) = NULL

static inline void drop_problem(opsdp_problem **problem)
{
    opsdp_problem_free(*problem);
}

static inline void drop_policy(opsdp_policy **policy)
{
    opsdp_policy_free(*policy);
}

#endif
