/* Workers: environments that step by themselves while the caller does something else. Each has at
 * most one order under way. Answers are taken in a fixed order, so timing changes no result. */
#ifndef OPSDP_SAMPLE_TEAM_H
#define OPSDP_SAMPLE_TEAM_H

#include "sample/rollout.h"

typedef enum duty {
    IDLE,
    RESETTING,
    WAITING, /* for an action */
    STEPPING,
    FINISHED, /* its episode is over, or has reached its limit */
    CRASHED   /* its episode holds the steps that were completed */
} duty;

/* Worker k plays episode k of the player. The job's `act` gets k as its group. */
typedef struct team {
    player *player;
    int32_t count;
    duty *duties;
    int32_t *limits; /* on each episode's steps */
} team;

/* Check the arena's status afterwards. */
team team_create(arena *owner, player *playing);

/* Each gives one order, and returns without waiting. */
opsdp_status team_reset(team *self, int32_t worker, int64_t number, int32_t limit,
                        opsdp_error *error);
opsdp_status team_step(team *self, int32_t worker, opsdp_error *error);

/* Waits for the answer to a worker's order, and counts a completed step. After a failure too, the
 * episode holds only sound steps. */
opsdp_status team_receive(team *self, int32_t worker, sample_totals *totals, opsdp_error *error);

/* The workers that have this duty. */
int32_t team_count(const team *self, duty wanted);

/* As player_run. Another episode takes the place of one that crashes. */
opsdp_status team_run(player *playing, int64_t first, int64_t count, buffer *out,
                      sample_totals *totals, opsdp_error *error);

#endif
