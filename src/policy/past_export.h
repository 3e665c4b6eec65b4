/* A policy with memory as C code. The header holds an ordinary policy over the view, whose names
 * start with VIEW_SUFFIX after the prefix, and then the code that keeps the past. */
#ifndef OPSDP_POLICY_PAST_EXPORT_H
#define OPSDP_POLICY_PAST_EXPORT_H

#include "model/past.h"
#include "policy/policy.h"

#define VIEW_SUFFIX "_view"

extern const char ABOUT_MEMORY[];

void past_export(const opsdp_policy *policy, c_header *out);

#endif
