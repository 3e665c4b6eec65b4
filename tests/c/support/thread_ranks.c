#include "support/thread_ranks.h"

#include <pthread.h>

#include "support/testing.h"

typedef struct meeting {
    pthread_barrier_t barrier;
    const void *brought[RANKS];
    void (*work)(void *context, const opsdp_ranks *ranks);
    void *context;
} meeting;

typedef struct member {
    meeting *room;
    opsdp_ranks ranks;
} member;

static bool gather(void *context, const void *mine, const int64_t *sizes, void *all)
{
    member *self = context;
    self->room->brought[self->ranks.rank] = mine;
    pthread_barrier_wait(&self->room->barrier);
    char *next = all;
    for (int rank = 0; rank < RANKS; next += sizes[rank++])
        if (sizes[rank] > 0)
            memcpy(next, self->room->brought[rank], (size_t)sizes[rank]);
    pthread_barrier_wait(&self->room->barrier);
    return true;
}

static void *run_rank(void *context)
{
    const member *self = context;
    self->room->work(self->room->context, &self->ranks);
    return NULL;
}

void run_on_ranks(void (*work)(void *context, const opsdp_ranks *ranks), void *context)
{
    meeting room = {.work = work, .context = context};
    member members[RANKS];
    pthread_t threads[RANKS];
    pthread_barrier_init(&room.barrier, NULL, RANKS);
    for (int rank = 0; rank < RANKS; rank++) {
        members[rank] = (member){&room, {rank, RANKS, &members[rank], gather}};
        assert_int_equal(pthread_create(&threads[rank], NULL, run_rank, &members[rank]), 0);
    }
    for (int rank = 0; rank < RANKS; rank++)
        pthread_join(threads[rank], NULL);
    pthread_barrier_destroy(&room.barrier);
}
