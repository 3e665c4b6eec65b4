/* MDP and feature files; docs/files.md describes them. Messages start with the file's name. */
#ifndef OPSDP_FORMATS_READ_H
#define OPSDP_FORMATS_READ_H

#include "mdp/finite.h"
#include "opsdp/opsdp.h"

/* Of `options` these use the horizon, discount, start and outcome. */
opsdp_status mdp_read(const char *path, const opsdp_source_options *options, finite_mdp **mdp,
                      opsdp_error *error);
opsdp_status mdp_parse(const void *bytes, size_t size, const opsdp_source_options *options,
                       finite_mdp **mdp, opsdp_error *error);

/* These replace the MDP's features. A failure changes nothing. The path "one-hot" removes them,
 * unless a file has that name. */
opsdp_status features_read(const char *path, finite_mdp *mdp, opsdp_error *error);
opsdp_status features_parse(const void *bytes, size_t size, finite_mdp *mdp, opsdp_error *error);

#endif
