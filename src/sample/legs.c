#include "sample/legs.h"

#include <string.h>

#include "core/archive.h"
#include "sample/exchange.h"

static opsdp_status play_leg(player *self, bool fresh, int32_t until, sample_totals *totals,
                             opsdp_error *error)
{
    const sample_job *job = self->job;
    SCRATCH(scratch);
    self->scratch = arena_allocate(&scratch, 1, job->scratch_size);
    TRY(arena_status(&scratch, error));
    if (fresh)
        TRY(player_start(self, job->first_episode, self->used, error));
    return player_advance(self, 0, until, totals, error);
}

/* The totals, and each episode from step `first` on. */
static opsdp_status serialise_leg(player *self, int32_t first, sample_totals *totals, archive *file)
{
    TRY(archive_bytes(file, totals, sizeof *totals));
    for (episode *played = self->episodes; played < self->episodes + self->used; played++) {
        TRY(archive_int(file, &played->length, 0, self->job->step_limit));
        TRY(archive_flag(file, &played->terminated));
        TRY(archive_flag(file, &played->over));
        TRY(archive_flag(file, &played->marked));
        episode leg = episode_from(&self->shape, played, MIN(first, played->length));
        size_t length = (size_t)leg.length;
        TRY(archive_bytes(file, leg.observations, self->shape.bytes * (length + 1)));
        TRY(archive_bytes(file, leg.actions, sizeof *leg.actions * length));
        TRY(archive_bytes(file, leg.parts, sizeof *leg.parts * length * part_count(&self->shape)));
        TRY(archive_bytes(file, leg.rewards, sizeof *leg.rewards * length));
    }
    return OPSDP_OK;
}

static opsdp_status share_leg(episodes_in_play *current, opsdp_status status, sample_totals *totals,
                              opsdp_error *error)
{
    player *self = current->player;
    const cluster *ranks = self->source->ranks;
    SCRATCH_BUFFER(sent);
    SCRATCH_BUFFER(received);
    if (status == OPSDP_OK && ranks->rank == 0)
        status =
            serialise_leg(self, current->steps, totals, &(archive){.out = &sent, .error = error});
    if (status == OPSDP_OK)
        status = buffer_status(&sent, error);
    TRY(exchange(ranks, status, self->job->agreement, &sent, &received, error));
    return serialise_leg(self, current->steps, totals,
                         &(archive){NULL, received.data, received.data + received.size, error});
}

opsdp_status legs_play(episodes_in_play *current, sampler *source, const sample_job *job,
                       int32_t until, sample_totals *totals, opsdp_error *error)
{
    opsdp_error unwanted = {{0}};
    error = error ? error : &unwanted;
    bool fresh = !current->player;
    if (fresh) {
        TRY(limit_check_memory("playing episodes", player_memory(source, job), error));
        current->player = player_create(&current->memory, source, job, 0);
        TRY(arena_status(&current->memory, error));
        current->player->used = (int32_t)job->rollouts;
        totals->episodes += job->rollouts;
    }
    current->player->source = source;
    current->player->job = job;
    opsdp_status status = OPSDP_OK;
    if (!source->ranks || source->ranks->rank == 0)
        status = play_leg(current->player, fresh, until, totals, error);
    watch_poll(source->workers->caller);
    if (status == OPSDP_OK && watch_stopped(source->workers->caller))
        status = watch_stop(error);
    if (source->ranks)
        status = share_leg(current, status, totals, error);
    current->steps = until;
    return status;
}

bool legs_are_over(const episodes_in_play *current)
{
    for (int32_t copy = 0; copy < current->player->used; copy++)
        if (!current->player->episodes[copy].over)
            return false;
    return true;
}

void legs_free(episodes_in_play *current)
{
    arena_free(&current->memory);
    *current = (episodes_in_play){0};
}
