/* The files that subcommands are given. */
#ifndef OPSDP_CLI_FILES_H
#define OPSDP_CLI_FILES_H

#include "opsdp/opsdp.h"

/* A path, or NULL, and what the user knows it as. */
typedef struct named_path {
    const char *role, *path;
} named_path;

/* False for a folder, device or pipe. */
bool path_is_file(const char *path);

/* Refuses an output that cannot be written, or that is one file with another output, the SOURCE
 * (which may be NULL) or its feature file. It changes nothing. */
opsdp_status check_outputs(const named_path *outputs, int count, const char *source,
                           const char *features, opsdp_error *error);

/* Refuses an output that is one file with `other`, whose path may be NULL. */
opsdp_status check_apart(named_path output, named_path other, opsdp_error *error);

/* opsdp_problem_open, which also prints any doubts about the file. */
opsdp_status open_source(const char *source, const opsdp_source_options *options,
                         opsdp_problem **problem, opsdp_error *error);

/* Opens the operands POLICY and SOURCE. The horizon is the policy's unless `options` has one. */
opsdp_status open_policy_and_source(const char *const *operands, opsdp_source_options options,
                                    opsdp_policy **policy, opsdp_problem **problem,
                                    opsdp_error *error);

#endif
