/* The roles that a user gives to the columns of a log, where the headings do not tell. */
#ifndef OPSDP_FORMATS_EPISODE_ROLES_H
#define OPSDP_FORMATS_EPISODE_ROLES_H

#include "formats/episode_columns.h"

/* Copies the options, which may be NULL, and refuses unknown roles and those that clash. */
opsdp_status roles_check(const opsdp_log_options *given, opsdp_log_options *options,
                         opsdp_error *error);

/* Whether the options name a column for the role. */
bool roles_include(const opsdp_log_options *options, log_role role);

/* The role that the options give to a heading, or ROLE_NONE. */
log_role roles_find(const opsdp_log_options *options, const char *heading);

/* Fills the groups of the roles that are named, and marks their columns as `taken`. */
opsdp_status roles_assign(const opsdp_log_options *options, const char *const *headings,
                          int32_t count, arena *owner, log_layout *layout, bool *taken,
                          opsdp_error *error);

/* Adds a heading to a list for a message. Once the list is full, it ends with "...". */
void heading_list_add(heading_list *list, const char *heading);

/* Says why a header will not do. `missing` is as for a header_candidate. */
opsdp_status roles_refuse(const opsdp_log_options *options, log_role missing,
                          const heading_list *found, opsdp_error *error);

#endif
