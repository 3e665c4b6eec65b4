/* A rule of corrections in the policy file, and in an exported header. */
#ifndef OPSDP_MODEL_CORRECTIONS_TEXT_H
#define OPSDP_MODEL_CORRECTIONS_TEXT_H

#include "model/heads/corrections.h"
#include "text/c_header.h"
#include "text/json_fields.h"

/* The field "baseline", with its comma. */
void corrections_write(const correction_rule *rule, json_writer *out);
opsdp_status corrections_read(const json_t *list, bool listed, arena *owner, correction_rule **rule,
                              opsdp_error *error);

/* In a header, the policy that picks the corrections has this after the prefix. */
#define CHANGE_SUFFIX "_change"

extern const char ABOUT_BASELINE[];

/* The code that follows that policy's. `width` is that of the plant's observations, or 0 if they
 * are the numbers of `states` states. */
void corrections_export(const correction_rule *rule, int32_t width, int64_t states, c_header *out);

#endif
