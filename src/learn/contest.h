/* The choice of the best policy by its returns, which is the job of the paper's Evaluate. */
#ifndef OPSDP_LEARN_CONTEST_H
#define OPSDP_LEARN_CONTEST_H

#include "core/archive.h"
#include "mdp/environment.h"

enum {
    MOST_ENTRANTS = 5
};

/* Stored in checkpoints: add at the end. */
typedef enum contest_rule {
    /* The paper's: every entrant has played enough. */
    HIGHEST_MEAN,
    /* For fits that only get better: the newest wins unless another clearly beats it. */
    NEWEST_UNLESS_BEATEN,
    /* For fits that swing: the highest mean less a standard error. */
    HIGHEST_LOWER_BOUND
} contest_rule;

typedef struct entrant {
    opsdp_policy *policy;
    moments returns;
} entrant;

/* Starts as {.rule = r}. */
typedef struct contest {
    contest_rule rule;
    int32_t count;
    double span; /* by how much an outcome that a trial has missed might move a return */
    entrant entrants[MOST_ENTRANTS]; /* the oldest first */
} contest;

/* Takes over the reference to the policy, and drops entrants that are out of the running. */
void contest_enter(contest *field, entrant newcomer);

/* NULL if there is no entrant. */
const entrant *contest_winner(const contest *field);

/* The entrant that might be the best, as far as the returns tell: the one to play again. */
entrant *contest_challenger(contest *field);

void contest_free(contest *field);
opsdp_status contest_transfer(contest *field, const environment *world, archive *file);

/* A policy that fits `world`, as the text of its file. Reading makes *policy. */
opsdp_status transfer_policy(opsdp_policy **policy, const environment *world, archive *file);

#endif
