/* Simulators built as shared objects. */
#ifndef OPSDP_PROBLEMS_PLUGIN_H
#define OPSDP_PROBLEMS_PLUGIN_H

#include "mdp/problem.h"

/* The length of the path in "file.so" or "file.so:arguments", or 0 for any other source. */
size_t plugin_path_length(const char *source);

opsdp_status plugin_open(const char *source, const opsdp_source_options *options,
                         opsdp_problem **problem, opsdp_error *error);

#endif
