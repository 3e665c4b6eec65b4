/* The policy file: versioned JSON, described in docs/formats.md. */
#ifndef OPSDP_POLICY_FILE_H
#define OPSDP_POLICY_FILE_H

#include "core/buffer.h"
#include "policy/policy.h"

/* Appends the file's text. Reading it back gives the same bits. */
opsdp_status policy_write(const opsdp_policy *policy, buffer *text, opsdp_error *error);

/* Fields that it does not know are ignored. Unless `world` is NULL, the policy must fit it. */
opsdp_status policy_read(const char *text, size_t size, const environment *world,
                         opsdp_policy **policy, opsdp_error *error);

#endif
