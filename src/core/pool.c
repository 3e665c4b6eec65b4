#include "core/pool.h"

#include <sched.h>
#include <time.h>

#include "core/memory.h"
#include "core/platform.h"

/* A refit hands out work every few microseconds, far too often to sleep in between. */
static const double SPIN_SECONDS = 300e-6;

void pool_open(pool *workers, int32_t threads, watch *caller)
{
    int32_t wanted = threads > 0 ? threads : platform_threads("");
    *workers = (pool){.workers = MIN(wanted, MAX_THREADS),
                      .caller = caller,
                      .lock = PTHREAD_MUTEX_INITIALIZER,
                      .work_arrived = PTHREAD_COND_INITIALIZER,
                      .work_done = PTHREAD_COND_INITIALIZER};
}

static void wake(pool *workers, pthread_cond_t *condition)
{
    pthread_mutex_lock(&workers->lock);
    pthread_cond_broadcast(condition);
    pthread_mutex_unlock(&workers->lock);
}

void pool_close(pool *workers)
{
    workers->closing = true;
    wake(workers, &workers->work_arrived);
    for (int32_t i = 0; i < workers->started; i++)
        pthread_join(workers->threads[i], NULL);
}

static void take_tasks(pool *workers, int32_t worker)
{
    int64_t ticket = workers->next;
    while (ticket < workers->end) {
        if (!atomic_compare_exchange_weak(&workers->next, &ticket, ticket + 1))
            continue;
        workers->task(workers->context, ticket - workers->first, worker);
        if (++workers->finished == workers->end && workers->caller_sleeps)
            wake(workers, &workers->work_done);
        ticket = workers->next;
    }
}

static bool has_work(pool *workers)
{
    return workers->next < workers->end || workers->closing;
}

static bool is_done(pool *workers)
{
    return workers->finished == workers->end;
}

static bool spin_until(pool *workers, bool (*ready)(pool *))
{
    for (double start = seconds_now(); seconds_now() - start < SPIN_SECONDS; sched_yield())
        for (int turn = 0; turn < 2000; turn++)
            if (ready(workers))
                return true;
    return false;
}

static void *serve(void *argument)
{
    pool *workers = argument;
    int32_t worker = ++workers->named;
    while (!workers->closing) {
        take_tasks(workers, worker);
        if (spin_until(workers, has_work))
            continue;
        pthread_mutex_lock(&workers->lock);
        workers->sleepers++;
        while (!has_work(workers))
            pthread_cond_wait(&workers->work_arrived, &workers->lock);
        workers->sleepers--;
        pthread_mutex_unlock(&workers->lock);
    }
    return NULL;
}

/* Sleeps until the run is done, or for 20 ms. */
static void doze(pool *workers)
{
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_nsec += 20000000;
    until.tv_sec += until.tv_nsec / 1000000000;
    until.tv_nsec %= 1000000000;
    pthread_mutex_lock(&workers->lock);
    workers->caller_sleeps = true;
    if (!is_done(workers))
        pthread_cond_timedwait(&workers->work_done, &workers->lock, &until);
    workers->caller_sleeps = false;
    pthread_mutex_unlock(&workers->lock);
}

void pool_run(pool *workers, int64_t count, pool_task task, void *context)
{
    while (workers->started + 1 < MIN(workers->workers, count) &&
           pthread_create(&workers->threads[workers->started], NULL, serve, workers) == 0)
        workers->started++;
    if (count <= 1 || workers->started == 0) {
        for (int64_t index = 0; index < count; index++)
            task(context, index, 0);
        return;
    }
    workers->task = task;
    workers->context = context;
    workers->first = workers->end;
    workers->end = workers->first + count;
    if (workers->sleepers > 0)
        wake(workers, &workers->work_arrived);
    take_tasks(workers, 0);
    if (spin_until(workers, is_done))
        return;
    while (!is_done(workers)) {
        doze(workers);
        watch_poll(workers->caller);
    }
}

bool pool_abandoned(pool *workers, int32_t worker)
{
    if (worker == 0)
        watch_poll(workers->caller);
    return watch_stopped(workers->caller) && !workers->caller->deferred;
}
