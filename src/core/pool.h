/* Worker threads. A pool lives for one public call, so a process may fork between calls. */
#ifndef OPSDP_CORE_POOL_H
#define OPSDP_CORE_POOL_H

#include <pthread.h>
#include <stdint.h>

#include "core/limits.h"
#include "core/watch.h"

/* Worker 0 is the calling thread. A task's result must not depend on which worker runs it. */
typedef void (*pool_task)(void *context, int64_t index, int32_t worker);

typedef struct pool {
    int32_t workers;
    watch *caller;

    int32_t started;
    pthread_t threads[MAX_THREADS];
    pthread_mutex_t lock;
    pthread_cond_t work_arrived, work_done;
    atomic_int named, sleepers;
    atomic_bool closing, caller_sleeps;

    /* Tasks are numbered across runs, so a late worker cannot take one of a finished run. */
    pool_task task;
    void *context;
    int64_t first;
    _Atomic int64_t next, end, finished;
} pool;

/* Declares a pool that is closed when its scope is left. 0 threads means every usable core. */
#define SCOPED_POOL(name, threads, caller)                                                         \
    __attribute__((cleanup(pool_close))) pool name;                                                \
    pool_open(&(name), threads, caller)

/* Threads start when first needed. If the system refuses one, the others do its work. */
void pool_open(pool *workers, int32_t threads, watch *caller);
void pool_close(pool *workers);

/* Runs tasks 0 .. count - 1 and waits for them, polling the watch meanwhile. */
void pool_run(pool *workers, int64_t count, pool_task task, void *context);

/* For a task: true if the caller wants to stop, so that the task's result will not be used. */
bool pool_abandoned(pool *workers, int32_t worker);

#endif
