/* How every call reports failure. The library never prints, exits or handles a signal. */
#ifndef OPSDP_STATUS_H
#define OPSDP_STATUS_H

#ifdef __cplusplus
#define OPSDP_API extern "C" __attribute__((visibility("default")))
#else
#define OPSDP_API __attribute__((visibility("default")))
#endif

typedef enum opsdp_status {
    OPSDP_OK = 0,
    OPSDP_BAD_INPUT = 1,        /* a file, argument or option is wrong, or past a limit */
    OPSDP_NO_MEMORY = 2,        /* an allocation failed */
    OPSDP_IO_FAILED = 3,        /* a file could not be written, or a rank not reached */
    OPSDP_SIMULATOR_FAILED = 4, /* the message names the episode and step */
    OPSDP_NUMERICS_FAILED = 5,  /* a factorisation or linear program broke down */
    OPSDP_STOPPED = 6           /* the caller's callback asked to stop; nothing is lost */
} opsdp_status;

/* A call that fails writes the place and the cause here. Pass NULL to do without. */
typedef struct opsdp_error {
    char message[1024];
} opsdp_error;

#endif
