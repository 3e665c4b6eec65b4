/* cmocka, and assertions that all the tests share. */
#ifndef OPSDP_TESTS_TESTING_H
#define OPSDP_TESTS_TESTING_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "opsdp/opsdp.h"

#define TEST(name) static void name(__attribute__((unused)) void **unused_state)

/* The error that calls under assert_ok and assert_refused write to. */
extern opsdp_error last_error;

/* These abort after cmocka's jump, which tells analysers that they do not return. */
#define require(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fail_msg(__VA_ARGS__);                                                                 \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define assert_ok(call) require((call) == OPSDP_OK, "%s: %s", #call, last_error.message)

#define assert_fails(call, status, words)                                                          \
    require((call) == (status) && strstr(last_error.message, words), "%s: wanted \"%s\", got %s",  \
            #call, words, last_error.message)

#define assert_refused(call, words) assert_fails(call, OPSDP_BAD_INPUT, words)

#define assert_near(value, expected, tolerance)                                                    \
    require(fabs((double)(value) - (double)(expected)) <= (tolerance), "%s is %.12g, not %.12g",   \
            #value, (double)(value), (double)(expected))

/* A path in a folder that is removed when the program ends. It stays valid until then. */
const char *temporary_path(const char *name);

/* Writes text to temporary_path(name), and returns that. */
const char *temporary_file(const char *name, const char *text);

#endif
