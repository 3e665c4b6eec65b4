/* The few things of src/core that Python needs. */
#include "core/file.h"
#include "opsdp/opsdp.h"

/* Lets a test see that Python's copy of the struct is whole. */
OPSDP_API size_t bridge_options_size(void)
{
    return sizeof(opsdp_options);
}

OPSDP_API opsdp_status bridge_file_replace(const char *path, const void *bytes, size_t size,
                                           opsdp_error *error)
{
    return file_replace(path, bytes, size, error);
}
