/* SIGINT and SIGTERM end the command at once, unless it has work to save. */
#ifndef OPSDP_CLI_SIGNALS_H
#define OPSDP_CLI_SIGNALS_H

#include <stdbool.h>

void signals_install(void);

/* While deferred, a signal is only noted. One more, two seconds later, still ends the command:
 * that is the way out of a simulator that hangs. */
void signals_defer(bool deferred);
bool signals_noted(void);

/* 128 plus the noted signal's number. A rank that another rank stopped counts as terminated. */
int signals_exit_code(void);

#endif
