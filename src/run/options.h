/* The learner's options: their defaults and their valid ranges. */
#ifndef OPSDP_RUN_OPTIONS_H
#define OPSDP_RUN_OPTIONS_H

#include "core/error.h"
#include "opsdp/opsdp.h"

/* The most episodes or steps that a run can count exactly. */
#define MOST_COUNT (INT64_C(1) << 53)

/* Checks the caller's options (or NULL), and gives fields that its header lacks their defaults. */
opsdp_status options_adopt(const opsdp_options *given, opsdp_options *options, opsdp_error *error);

#endif
