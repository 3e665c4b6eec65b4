/* Writing numbers and users' text so that they read back the same everywhere. */
#ifndef OPSDP_CORE_TEXT_H
#define OPSDP_CORE_TEXT_H

#include <locale.h>

#include "core/buffer.h"

/* Until the scope is left, this thread prints and reads numbers as the "C" locale does. */
#define C_LOCALE() __attribute__((cleanup(locale_leave), unused)) locale_t locale_ = locale_enter()

locale_t locale_enter(void);
void locale_leave(const locale_t *previous);

/* Appends a string with U+FFFD in place of each byte that is not part of valid UTF-8. */
void text_append_valid(buffer *target, const char *text);

/* The same, quoted and escaped for JSON. */
void text_append_json(buffer *target, const char *text);

#endif
