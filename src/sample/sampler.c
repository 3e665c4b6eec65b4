#include "sample/sampler.h"

#include <string.h>

#include "core/hash.h"
#include "sample/exchange.h"
#include "sample/team.h"

enum {
    MOST_IN_CHUNK = 512,
    FEWEST_CHUNKS = 64,  /* smaller jobs get smaller chunks, so that all workers have some */
    CHUNKS_IN_WAVE = 512 /* for each rank; it bounds the bytes that wait to be taken */
};

/* What precedes a chunk's bytes between ranks. */
typedef struct chunk_head {
    sample_totals totals;
    size_t size;
} chunk_head;

typedef struct chunk {
    sample_totals totals;
    buffer bytes;
} chunk;

typedef struct crew_member {
    player *player;
    opsdp_status status;
    int64_t failed_chunk;
    opsdp_error error;
} crew_member;

/* A job under way. Rank r plays chunks r, r + ranks, ... of each wave. */
typedef struct run {
    arena memory;
    sampler *source;
    const sample_job *job;
    int32_t rank, ranks, workers;
    int64_t chunk_size, chunks_in_group, chunks;
    int64_t wave_start, wave_size;
    chunk *own;
    int64_t own_capacity;
    crew_member *crew;
    _Atomic int64_t first_failure, episodes_done;
    buffer sent, received;
} run;

static void run_free(run *work)
{
    for (int64_t i = 0; work->own && i < work->own_capacity; i++)
        buffer_free(&work->own[i].bytes);
    buffer_free(&work->sent);
    buffer_free(&work->received);
    arena_free(&work->memory);
}

static opsdp_status run_prepare(run *work, opsdp_error *error)
{
    const sampler *source = work->source;
    const sample_job *job = work->job;
    int64_t copies = environment_copies(source->world);
    int64_t size = MIN(job->groups * job->rollouts / FEWEST_CHUNKS + 1, MOST_IN_CHUNK);
    if (has_workers(source->world)) /* they wait for each other at the end of a chunk */
        size = MOST_IN_CHUNK;
    work->chunk_size = (size + copies - 1) / copies * copies;
    work->chunks_in_group = (job->rollouts + work->chunk_size - 1) / work->chunk_size;
    work->chunks = work->chunks_in_group * job->groups;
    work->rank = source->ranks ? source->ranks->rank : 0;
    work->ranks = source->ranks ? source->ranks->ranks : 1;
    bool alone = source->world->simulator.single_thread || source->world->lockstep.copies > 0;
    work->workers = alone || work->chunks == 1 ? 1 : source->workers->workers;
    work->first_failure = INT64_MAX;

    TRY(limit_check_memory("playing episodes", work->workers * player_memory(source, job), error));
    work->own_capacity = MIN(work->chunks, CHUNKS_IN_WAVE);
    work->own = NEW(&work->memory, chunk, work->own_capacity);
    work->crew = NEW(&work->memory, crew_member, work->workers);
    TRY(arena_status(&work->memory, error));
    for (int32_t worker = 0; worker < work->workers; worker++)
        work->crew[worker].player = player_create(&work->memory, source, job, worker);
    return arena_status(&work->memory, error);
}

static void play_chunk(void *context, int64_t index, int32_t worker)
{
    run *work = context;
    const sample_job *job = work->job;
    crew_member *member = &work->crew[worker];
    int64_t number = work->wave_start + index * work->ranks + work->rank;
    if (number > work->first_failure)
        return;
    int32_t group = (int32_t)(number / work->chunks_in_group);
    int64_t offset = number % work->chunks_in_group * work->chunk_size;
    chunk played = {.bytes = work->own[index].bytes};
    played.bytes.size = 0;
    int64_t start = job->first_episode + group * job->rollouts + offset,
            count = MIN(work->chunk_size, job->rollouts - offset);
    opsdp_status status =
        has_workers(work->source->world)
            ? team_run(member->player, start, count, &played.bytes, &played.totals, &member->error)
            : player_run(member->player, group, start, count, &played.bytes, &played.totals,
                         &member->error);
    work->own[index] = played;
    int64_t more = played.totals.episodes * work->ranks;
    int64_t done = atomic_fetch_add(&work->episodes_done, more) + more;
    if (worker == 0)
        work->source->episodes_done = MIN(done, job->groups * job->rollouts);
    if (status == OPSDP_OK)
        return;
    member->status = status;
    member->failed_chunk = number;
    int64_t first = work->first_failure;
    while (number < first && !atomic_compare_exchange_weak(&work->first_failure, &first, number))
        continue;
}

/* Plays this rank's share of the wave. Of several failures it returns the earliest. */
static opsdp_status play_share(run *work, int64_t share, opsdp_error *error)
{
    if (work->workers > 1)
        pool_run(work->source->workers, share, play_chunk, work);
    else
        for (int64_t index = 0; index < share; index++)
            play_chunk(work, index, 0);
    for (int32_t worker = 0; worker < work->workers; worker++) {
        const crew_member *member = &work->crew[worker];
        if (member->status != OPSDP_OK && member->failed_chunk == work->first_failure) {
            *error = member->error;
            return member->status;
        }
    }
    watch_poll(work->source->workers->caller);
    return watch_stopped(work->source->workers->caller) ? watch_stop(error) : OPSDP_OK;
}

static opsdp_status take_chunk(const run *work, int64_t place, const sample_totals *more,
                               const char *bytes, size_t size, sample_totals *totals,
                               opsdp_error *error)
{
    totals->episodes += more->episodes;
    totals->steps += more->steps;
    totals->reward_low = fmin(totals->reward_low, more->reward_low);
    totals->reward_high = fmax(totals->reward_high, more->reward_high);
    int32_t group = (int32_t)((work->wave_start + place) / work->chunks_in_group);
    return size ? work->job->take(work->job->context, group, bytes, size, error) : OPSDP_OK;
}

static int64_t share_of(const run *work, int32_t rank)
{
    return (work->wave_size - rank + work->ranks - 1) / work->ranks;
}

static opsdp_status take_from_ranks(run *work, opsdp_status status, sample_totals *totals,
                                    opsdp_error *error)
{
    work->sent.size = 0;
    for (int64_t i = 0; status == OPSDP_OK && i < share_of(work, work->rank); i++) {
        const chunk *own = &work->own[i];
        buffer_append(&work->sent, &(chunk_head){own->totals, own->bytes.size}, sizeof(chunk_head));
        buffer_append(&work->sent, own->bytes.data, own->bytes.size);
        status = buffer_status(&work->sent, error);
    }
    int64_t place[] = {work->job->first_episode, work->chunks, work->wave_start};
    uint64_t agreement = hash_bytes(work->job->agreement, place, sizeof place);
    TRY(exchange(work->source->ranks, status, agreement, &work->sent, &work->received, error));

    SCRATCH(scratch);
    const chunk_head **heads = NEW(&scratch, const chunk_head *, work->wave_size);
    TRY(arena_status(&scratch, error));
    const char *next = work->received.data;
    for (int32_t rank = 0; rank < work->ranks; rank++)
        for (int64_t i = rank; i < work->wave_size; i += work->ranks) {
            heads[i] = (const chunk_head *)next;
            next += sizeof(chunk_head) + heads[i]->size;
        }
    for (int64_t i = 0; i < work->wave_size; i++)
        TRY(take_chunk(work, i, &heads[i]->totals, (const char *)(heads[i] + 1), heads[i]->size,
                       totals, error));
    return OPSDP_OK;
}

static opsdp_status run_waves(run *work, sample_totals *totals, opsdp_error *error)
{
    TRY(run_prepare(work, error));
    for (; work->wave_start < work->chunks; work->wave_start += work->wave_size) {
        work->wave_size = MIN(work->chunks - work->wave_start, CHUNKS_IN_WAVE * work->ranks);
        opsdp_status status = play_share(work, share_of(work, work->rank), error);
        if (work->source->ranks) {
            TRY(take_from_ranks(work, status, totals, error));
            continue;
        }
        bool salvaged = status == OPSDP_SIMULATOR_FAILED && work->job->keeps_finished;
        if (!salvaged)
            TRY(status);
        int64_t taken = salvaged ? work->first_failure - work->wave_start + 1 : work->wave_size;
        for (int64_t i = 0; i < taken; i++) {
            const chunk *own = &work->own[i];
            TRY(take_chunk(work, i, &own->totals, own->bytes.data, own->bytes.size, totals, error));
        }
        TRY(status);
    }
    return OPSDP_OK;
}

opsdp_status sample(sampler *source, const sample_job *job, sample_totals *totals,
                    opsdp_error *error)
{
    if (source->world->offline)
        return BAD_INPUT(error,
                         "there is no simulator to play: this problem has logged episodes only");
    opsdp_error unwanted = {{0}};
    run work = {.source = source, .job = job};
    opsdp_status status = run_waves(&work, totals, error ? error : &unwanted);
    run_free(&work);
    source->episodes_done = 0;
    return status;
}

sample_totals totals_before_playing(const environment *world)
{
    const opsdp_simulator *simulator = &world->simulator;
    sample_totals totals = {0};
    if (simulator->rewards_bounded) {
        totals_note_reward(&totals, simulator->reward_low);
        totals_note_reward(&totals, simulator->reward_high);
    }
    return totals;
}
