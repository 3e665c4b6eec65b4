/* Moved. This goes once src/policy/file_read.c includes the new place. */
#include "core/text_input.h"
