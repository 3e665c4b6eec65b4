/* Makes a finite MDP from rows in any order. Files, built-in problems and Python all use it:
 *
 *     SCRATCH_BUILDER(rows);
 *     builder_add(&rows, from, action, to, probability, reward);   for each row
 *     builder_start(&rows, state, weight);                          optional
 *     TRY(builder_finish(&rows, horizon, &mdp, error));
 *     TRY(problem_from_finite(mdp, layered, &problem, error));
 *
 * The result depends neither on the order of the rows nor on ids beyond their order. Rows that
 * agree in all but probability are added up; rows that differ in reward stay apart; rows of
 * probability 0 are dropped, and with them an action that has no others. A state that is left with
 * no rows ends the episode. */
#ifndef OPSDP_MDP_BUILDER_H
#define OPSDP_MDP_BUILDER_H

#include "core/hash.h"
#include "mdp/finite.h"

/* States and actions are numbered in order of arrival, and hub k is -1 - k. */
typedef struct builder_row {
    double probability, reward;
    int32_t from, action, to;
    uint32_t line;
} builder_row;

typedef struct start_weight {
    int64_t id;
    double weight;
} start_weight;

/* Adding never fails: the first fault is kept in `status`, and builder_finish reports it. */
typedef struct mdp_builder {
    key_set states, actions;
    int32_t hubs;
    builder_row *rows;
    size_t count, capacity;
    start_weight *starts;
    size_t start_count, start_capacity;
    int64_t declared_actions;

    /* The caller may set these. The names are indexed by id, and must last until builder_finish. */
    int64_t line; /* of the rows added from now on; if above 0, the caller says where one is bad */
    const char *const *state_names, *const *action_names;
    double discount;
    const char *warnings; /* for the MDP to keep, or NULL */

    opsdp_status status;
    opsdp_error fault;
} mdp_builder;

#define SCRATCH_BUILDER(name)                                                                      \
    __attribute__((cleanup(builder_free)))                                                         \
    mdp_builder name = {.states.key_size = sizeof(int64_t), .actions.key_size = sizeof(int64_t)}

/* Ids are non-negative, and rewards at most MAX_REWARD in size, so that no sum of squares of
 * returns overflows. */
#define MAX_REWARD 1e100
void builder_add(mdp_builder *builder, int64_t from, int64_t action, int64_t to, double probability,
                 double reward);

/* A pair's outcome that leads to a hub, and a hub's own outcome. Hubs are numbered from 0. A hub's
 * weights are scaled to sum to 1. */
void builder_add_to_hub(mdp_builder *builder, int64_t from, int64_t action, int32_t hub,
                        double probability, double reward);
void builder_add_from_hub(mdp_builder *builder, int32_t hub, int64_t to, double weight);

/* Makes the ids below these counts exist even if no row names them, so that each is its own
 * number, as an array's indices are. */
void builder_declare(mdp_builder *builder, int64_t states, int64_t actions);

/* Makes one state exist. */
void builder_add_state(mdp_builder *builder, int64_t id);

/* Changes each id x of the rows and the start so far to table[x], which may merge some. A table of
 * NULL changes nothing. There must be no hubs. */
opsdp_status builder_relabel(mdp_builder *builder, const int64_t *state_table,
                             const int64_t *action_table, opsdp_error *error);

/* Weights are scaled to sum to 1. Without any, the start is the smallest id that has rows. */
void builder_start(mdp_builder *builder, int64_t id, double weight);

/* Replaces the start by text such as "3", "3,7" or "3:0.25,7:0.75". With `names` (or else NULL),
 * the text has names, which may be in double quotes, and a name's number is its id. */
opsdp_status builder_parse_start(mdp_builder *builder, const char *text, const name_set *names,
                                 opsdp_error *error);

/* Refuses a problem of about this many rows and states, together, if memory cannot hold it. */
opsdp_status builder_check_size(double entries, opsdp_error *error);

/* Checks that each pair's probabilities sum to 1, up to rounding, and then normalises them. It
 * uses up the rows. With a discount, a horizon of 0 stands for discount_horizon. */
opsdp_status builder_finish(mdp_builder *builder, int64_t horizon, finite_mdp **mdp,
                            opsdp_error *error);
void builder_free(mdp_builder *builder);

#endif
