/* Choosing the exact oracle's engines by their estimated time, before any search. */
#ifndef OPSDP_ORACLE_PLAN_H
#define OPSDP_ORACLE_PLAN_H

#include "oracle/catalogue.h"

typedef struct exact_plan {
    opsdp_policy_class policies;
    exact_engine labelings, gates;
    double log_seconds;  /* a natural logarithm, for the worst case; it reads no clock */
    bool wants_programs; /* the time is that of Clp, which this build lacks */
} exact_plan;

exact_plan plan_exact(const distinct_states *set, opsdp_policy_class policies);

/* Refuses a plan that would take too long, with its estimate. */
opsdp_status plan_check(const distinct_states *set, const exact_plan *plan, opsdp_error *error);

#endif
