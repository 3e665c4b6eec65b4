/* The policy file: versioned JSON, described in docs/formats.md. */
#ifndef OPSDP_POLICY_POLICY_FILE_H
#define OPSDP_POLICY_POLICY_FILE_H

#include "core/buffer.h"
#include "policy/policy.h"

#define POLICY_FORMAT "opsdp-policy"

enum {
    POLICY_VERSION = 3
};

/* Appends the file's text. Reading it back gives the same bits, but for the parts of a tile map
 * that nothing reads, which come back as zeros. */
opsdp_status policy_write(const opsdp_policy *policy, buffer *text, opsdp_error *error);

/* Fields that it does not know are ignored. Unless `world` is NULL, the policy must fit it. */
opsdp_status policy_read(const char *text, size_t size, const environment *world,
                         opsdp_policy **policy, opsdp_error *error);

/* The horizon alone, for a caller who needs it to open the problem. */
opsdp_status policy_read_horizon(const char *text, size_t size, int64_t *horizon,
                                 opsdp_error *error);

#endif
