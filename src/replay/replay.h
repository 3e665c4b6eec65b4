/* Replay mode's variables. */
#ifndef OPSDP_REPLAY_REPLAY_H
#define OPSDP_REPLAY_REPLAY_H

#include "replay/play.h"

/* The search for a change in the world. The first two count episodes as the buffer does, with the
 * dropped ones, and the others count those played. Each is 0 until it applies. */
typedef struct world_change {
    int64_t tested_at;
    int64_t first_new; /* of a change that has been found, and is yet to be acted on */
    int64_t began_at, found_at;
} world_change;

enum {
    KNOWN_LOGS = 8 /* that are recognised if they are given again after episodes were dropped */
};

static const budget NO_CLOSING = {.episodes_before = 1}; /* matches the budget of no call */

typedef struct replay_state {
    experience seen;
    open_batch open;
    arena memory;             /* of the buffer's `past` */
    bool novel;               /* the latest exploring batch met something new */
    bool explored;            /* since the latest candidate */
    bool retried;             /* likewise */
    int32_t misfit_step;      /* where the misfit test found that returns do not fit, or -1 */
    int64_t entered_at;       /* episodes before the latest candidate's evaluation */
    int64_t timed_at;         /* episodes in the buffer at the latest test for a clock */
    int64_t tested_at;        /* episodes in the buffer at the latest test */
    int64_t calibrated_at;    /* steps in the buffer when the map was last fitted */
    double reward_free_share; /* of the steps, as last decided */
    double reward_free_owed;  /* steps */
    int64_t shared_at;        /* episodes in the buffer when the share was decided */
    double coverage;          /* of the policy by the latest log */
    budget closed;            /* the ceilings for which the latest closing fit was made */
    int32_t closing_fits;     /* for those ceilings */
    int64_t hidden_tested_at; /* rows that the latest test for hidden state reached, or 0 */
    bool hidden_state;        /* its verdict */

    world_change change;
    uint64_t latest_logs[KNOWN_LOGS]; /* their hashes, the newest first */

    /* The stopping rule: the value has stayed near `steady_value` since `steady_since` episodes. */
    double steady_value;
    int64_t steady_since;
    int64_t stop_at; /* episodes at which the run ends, once the rule has fired; else 0 */
} replay_state;

static inline strategy strategy_of(const opsdp_learner *learner)
{
    return planner_choose(learner, &((const replay_state *)learner->state)->seen);
}

/* The span of the rewards, which the selection needs and a checkpoint does not hold. */
static inline void update_span(opsdp_learner *learner)
{
    learner->selection.span = learner->totals.reward_high - learner->totals.reward_low;
}

extern const learning_mode replay_mode;

/* Runs one stage that plays nothing, if any is due: fitting the map, or a test. */
opsdp_status replay_review(opsdp_learner *learner, bool *done, opsdp_error *error);

/* Brings `hidden_state` up to date, if a test is due. */
opsdp_status replay_test_for_hidden_state(opsdp_learner *learner, opsdp_error *error);

opsdp_status replay_plan(opsdp_learner *learner, plan_purpose purpose, bool from_log, plan *made,
                         opsdp_error *error);

/* Ends a call in which workers have played. */
opsdp_status replay_rest(opsdp_learner *learner, opsdp_error *error);

opsdp_status replay_create(opsdp_learner *learner, opsdp_error *error);
void replay_destroy(opsdp_learner *learner);
opsdp_status replay_serialise(opsdp_learner *learner, archive *file);
bool replay_describe(const opsdp_learner *learner, json_t *report);

#endif
