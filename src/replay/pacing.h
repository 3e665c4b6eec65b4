/* How replay mode divides its episodes, and when it stops. Nothing here depends on a clock or on
 * the number of workers. */
#ifndef OPSDP_REPLAY_PACING_H
#define OPSDP_REPLAY_PACING_H

#include "replay/replay.h"

/* The share of the latest call's budget that is spent, up to its last candidate; 0 without
 * one. A short call counts as the start of one of SHORTEST_ANNEALING steps. */
double budget_progress(const opsdp_learner *learner, const sample_totals *totals);

/* Episodes played since the world last changed, or else all. */
int64_t episodes_in_this_world(const opsdp_learner *learner);

/* Episodes to play with an optimistic fit that cost `work`. */
int64_t exploring_batch(const opsdp_learner *learner, double work);

/* Episodes for one evaluation of a greedy policy. */
int64_t evaluation_batch(const opsdp_learner *learner);

bool evaluation_is_due(const opsdp_learner *learner);

/* True in the last part of a run, which belongs to evaluations. Without a budget it applies the
 * stopping rule, and fixes the end once that has fired. */
bool is_closing(opsdp_learner *learner);

/* True if the closing part of a run is ready for one more candidate. */
bool closing_candidate_is_due(const opsdp_learner *learner, int32_t entered);

/* Episodes that the stopping rule still allows; unlimited with a budget, or before it has fired. */
int64_t episodes_before_stop(const opsdp_learner *learner);

/* Tells the stopping rule the start value of a new greedy fit. */
void note_value(opsdp_learner *learner, double fitted);

/* The sentence that names why the rule stopped the run. */
const char *rule_reason(const opsdp_learner *learner);

#endif
