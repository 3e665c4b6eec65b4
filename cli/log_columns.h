/* Reading a log with --columns and --independent. */
#ifndef OPSDP_CLI_LOG_COLUMNS_H
#define OPSDP_CLI_LOG_COLUMNS_H

#include "opsdp/log.h"

/* `columns` is NULL, or such as "observation=A,B,action=C". A backslash before a comma or an equals
 * sign makes it part of the heading. */
opsdp_status read_log(const char *path, const char *columns, bool independent,
                      const opsdp_problem *problem, opsdp_log **log, opsdp_error *error);

#endif
