#include "opsdp/opsdp.h"

const char *opsdp_version(void)
{
    return OPSDP_VERSION;
}
