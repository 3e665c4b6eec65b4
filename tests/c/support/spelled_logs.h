/* Logs from text, and their episodes spelled out. */
#ifndef OPSDP_TESTS_SPELLED_LOGS_H
#define OPSDP_TESTS_SPELLED_LOGS_H

#include "opsdp/log.h"
#include "support/testing.h"

/* "0 (1:5) 2 end" is the state 0, the action 1, the reward 5, and the terminal state 2. It frees
 * the log. */
void assert_holds(opsdp_log *log, const char *expected);

opsdp_log *read_log(const char *text, const opsdp_problem *problem);
void assert_log_refused(const char *text, const opsdp_problem *problem, const char *words);

#endif
