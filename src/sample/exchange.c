#include "sample/exchange.h"

#include <string.h>

typedef struct notice {
    int64_t size, status;
    uint64_t agreement;
} notice;

static opsdp_status gather(const cluster *ranks, const void *mine, const int64_t *sizes, void *all,
                           opsdp_error *error)
{
    if (!ranks->gather(ranks->context, mine, sizes, all))
        return FAIL(error, OPSDP_IO_FAILED, "rank %d could not reach the others", ranks->rank);
    return OPSDP_OK;
}

opsdp_status exchange(const cluster *ranks, opsdp_status status, uint64_t agreement,
                      const buffer *mine, buffer *all, opsdp_error *error)
{
    SCRATCH(scratch);
    notice *notices = NEW(&scratch, notice, ranks->ranks);
    int64_t *sizes = NEW(&scratch, int64_t, ranks->ranks);
    TRY(arena_status(&scratch, error));
    for (int32_t rank = 0; rank < ranks->ranks; rank++)
        sizes[rank] = sizeof(notice);
    TRY(gather(ranks, &(notice){(int64_t)mine->size, status, agreement}, sizes, notices, error));

    int32_t culprit = -1;
    size_t total = 0;
    for (int32_t rank = 0; rank < ranks->ranks; rank++) {
        if (notices[rank].agreement != agreement)
            return FAIL(error, OPSDP_NUMERICS_FAILED,
                        "ranks %d and %d computed different policies: all ranks need the same "
                        "input, build and kind of CPU",
                        ranks->rank, rank);
        if (notices[rank].status != OPSDP_OK &&
            (culprit < 0 || notices[culprit].status == OPSDP_STOPPED))
            culprit = rank;
        sizes[rank] = notices[rank].size;
        total += (size_t)sizes[rank];
    }
    if (culprit >= 0) {
        opsdp_error cause = *error;
        memset(sizes, 0, sizeof *sizes * ranks->ranks);
        sizes[culprit] = sizeof cause;
        TRY(gather(ranks, &cause, sizes, error, error));
        return (opsdp_status)notices[culprit].status;
    }
    all->size = 0;
    void *room = buffer_extend(all, total);
    return room ? gather(ranks, mine->data, sizes, room, error) : NO_MEMORY(error);
}
