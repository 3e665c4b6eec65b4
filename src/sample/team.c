#include "sample/team.h"

/* Added to the number of an episode that crashed, it names a stream that no other episode has. */
static const int64_t ANOTHER_TRY = (int64_t)1 << 40;

static const vector_simulator *simulator_of(const team *self)
{
    return &self->player->source->world->lockstep;
}

team team_create(arena *owner, player *playing)
{
    int32_t count = environment_copies(playing->source->world);
    return (team){playing, count, NEW(owner, duty, count), NEW(owner, int32_t, count)};
}

static opsdp_status give_up(team *self, int32_t worker, opsdp_error *error)
{
    const episode *played = &self->player->episodes[worker];
    int32_t step = self->duties[worker] == RESETTING ? -1 : played->length;
    return player_fault(self->player, played, step, "the workers cannot go on", error);
}

opsdp_status team_reset(team *self, int32_t worker, int64_t number, int32_t limit,
                        opsdp_error *error)
{
    const vector_simulator *simulator = simulator_of(self);
    self->duties[worker] = RESETTING;
    self->limits[worker] = limit;
    uint64_t seed = player_begin(self->player, worker, number);
    return simulator->send_reset(simulator->context, worker, seed) ? OPSDP_OK
                                                                   : give_up(self, worker, error);
}

opsdp_status team_step(team *self, int32_t worker, opsdp_error *error)
{
    const vector_simulator *simulator = simulator_of(self);
    player *playing = self->player;
    const observation_shape *shape = &playing->shape;
    episode *played = &playing->episodes[worker];
    playing->actions[worker] = playing->job->act(
        playing->job->context, playing->scratch, worker, played,
        observation_at(shape, played->observations, played->length), &playing->streams[worker]);
    double number = playing->actions[worker];
    const double *action = shape->parts ? episode_parts(shape, played, played->length) : &number;
    self->duties[worker] = STEPPING;
    return simulator->send_step(simulator->context, worker, action) ? OPSDP_OK
                                                                    : give_up(self, worker, error);
}

opsdp_status team_receive(team *self, int32_t worker, sample_totals *totals, opsdp_error *error)
{
    const vector_simulator *simulator = simulator_of(self);
    player *playing = self->player;
    episode *played = &playing->episodes[worker];
    bool *mask = playing->masks + (int64_t)worker * playing->shape.actions;
    memset(mask, true, (size_t)playing->shape.actions);
    if (!simulator->receive(simulator->context, worker,
                            playing->observations + worker * playing->shape.numbers, mask,
                            &playing->rewards[worker], &playing->outcomes[worker]))
        return give_up(self, worker, error);
    bool stepped = self->duties[worker] == STEPPING;
    self->duties[worker] = CRASHED;
    if (playing->outcomes[worker] == OPSDP_FAILED)
        return OPSDP_OK;
    totals->steps += stepped;
    opsdp_status status = stepped ? player_enter(playing, worker, totals, error)
                                  : player_observe(playing, worker, error);
    if (status != OPSDP_OK) {
        played->length -= stepped;
        played->terminated = false;
        return status;
    }
    bool finished = played->over || played->length >= self->limits[worker];
    self->duties[worker] = finished ? FINISHED : WAITING;
    return OPSDP_OK;
}

int32_t team_count(const team *self, duty wanted)
{
    int32_t count = 0;
    for (int32_t worker = 0; worker < self->count; worker++)
        count += self->duties[worker] == wanted;
    return count;
}

/* Episodes `next` to `end` - 1 have yet to begin. */
typedef struct errand {
    team workers;
    int64_t next, end;
    buffer *out;
    sample_totals *totals;
} errand;

/* Takes a worker's answer if it has the duty `due`, and gives it its next order. */
static opsdp_status serve(errand *work, int32_t worker, duty due, opsdp_error *error)
{
    team *self = &work->workers;
    const sample_job *job = self->player->job;
    const episode *played = &self->player->episodes[worker];
    if (self->duties[worker] == due)
        TRY(team_receive(self, worker, work->totals, error));
    if (self->duties[worker] == FINISHED) {
        job->record(job->context, self->player->scratch, 0, played, work->out);
        work->totals->episodes++;
        self->duties[worker] = IDLE;
    }
    if (self->duties[worker] == CRASHED)
        return team_reset(self, worker, played->number + ANOTHER_TRY, job->step_limit, error);
    if (self->duties[worker] == IDLE && work->next < work->end)
        return team_reset(self, worker, work->next++, job->step_limit, error);
    return self->duties[worker] == WAITING ? team_step(self, worker, error) : OPSDP_OK;
}

opsdp_status team_run(player *playing, int64_t first, int64_t count, buffer *out,
                      sample_totals *totals, opsdp_error *error)
{
    SCRATCH(scratch);
    errand work = {team_create(&scratch, playing), first, first + count, out, totals};
    TRY(arena_status(&scratch, error));
    int32_t workers = work.workers.count;
    do {
        TRY(watch_check(playing->source->workers->caller, error));
        for (int32_t turn = 0; turn < 2 * workers; turn++)
            TRY(serve(&work, turn % workers, turn < workers ? STEPPING : RESETTING, error));
    } while (team_count(&work.workers, IDLE) < workers);
    return buffer_status(out, error);
}
