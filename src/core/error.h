/* Making and passing on failures. */
#ifndef OPSDP_CORE_ERROR_H
#define OPSDP_CORE_ERROR_H

#include "opsdp/status.h"

/* Returns from the calling function unless `call` succeeds. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        opsdp_status tried_ = (call);                                                              \
        if (tried_ != OPSDP_OK)                                                                    \
            return tried_;                                                                         \
    } while (0)

/* Writes a printf-style message and yields `status`. A macro, so that analysers see the value. */
#define FAIL(error, status, ...) (error_write(error, __VA_ARGS__), (status))
#define BAD_INPUT(error, ...) FAIL(error, OPSDP_BAD_INPUT, __VA_ARGS__)
#define NO_MEMORY(error) FAIL(error, OPSDP_NO_MEMORY, "out of memory: an allocation failed")

void error_write(opsdp_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Puts a place, such as a file's name, and ": " before the message. */
void error_prefix(opsdp_error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
