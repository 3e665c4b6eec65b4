/* OpenBLAS maps a large buffer for each thread that it starts or serves, and where a cap on memory
 * refuses one, it tries again for ever. These keep the command out of that loop. */
#ifndef OPSDP_CLI_BLAS_H
#define OPSDP_CLI_BLAS_H

#include <stdint.h>

#include "core/error.h"

/* OpenBLAS is loaded while the process has one core, so that it starts no threads; the library
 * never uses them. main calls this first, to get the other cores back. */
void blas_loaded(void);

/* Under a cap on memory, maps the buffers now, and lowers *threads (0: all cores) to fit. */
opsdp_status blas_reserve(int32_t *threads, opsdp_error *error);

#endif
