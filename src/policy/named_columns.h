/* The columns of the log that a policy was learned from: their headings, and the names in them. */
#ifndef OPSDP_POLICY_NAMED_COLUMNS_H
#define OPSDP_POLICY_NAMED_COLUMNS_H

#include "opsdp/opsdp.h"
#include "text/c_header.h"
#include "text/json_fields.h"

/* One number of an observation or action. */
typedef struct named_entry {
    const char *heading;
    const char **names; /* [name_count]; the number is a place among them */
    int32_t name_count;
    int32_t usual;       /* the most common name, which stands in for any new one */
    int64_t low, values; /* as a digit of a state's number; 0 values if there are no states */
} named_entry;

/* With a count of 0 if they are not known. */
typedef struct named_columns {
    int32_t count;
    named_entry *entries;
} named_columns;

/* The value of the policy file's field "columns". */
void columns_write(const opsdp_policy *policy, buffer *text);

/* `field` may be NULL. */
opsdp_status columns_read(const json_t *field, opsdp_policy *policy, opsdp_error *error);

/* Defines the headings, and functions between names and numbers. */
void columns_export(const opsdp_policy *policy, c_header *out);

#endif
