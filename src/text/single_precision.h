/* Rewriting an exported header so that it computes in single precision alone. */
#ifndef OPSDP_TEXT_SINGLE_PRECISION_H
#define OPSDP_TEXT_SINGLE_PRECISION_H

#include "core/buffer.h"

/* Appends `header` with every double as a float, and its string literals unchanged. It refuses a
 * number that is too large for a float.
 *
 * Casts to int64_t become casts to int32_t, since libgcc makes a float into 64 bits by way of a
 * double. So exported code casts only numbers that the caller has bounded, or that it has itself
 * compared with 1e18, which becomes 2e9. */
opsdp_status header_in_single_precision(const char *header, buffer *text, opsdp_error *error);

#endif
