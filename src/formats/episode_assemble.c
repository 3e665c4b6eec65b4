/* Puts rows together as episodes. Nothing is guessed: rows that contradict each other are refused.
 */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "formats/episode_rows.h"
#include "text/dates.h"

/* A next observation may have been saved in single precision, and the observation in double. */
static const double SAME_WITHIN = 1e-6;

/* Months differ in length by less than this factor, and a step that was left out by more. */
static const double EVEN_WITHIN = 1.5;

static const char NO_EPISODES[] =
    ". Name the episode's column, or if each row is a decision of its own, pass "
    "independent=True to opsdp.Log, or --independent";

/* A time limit shows as many episodes of one length. A few long ones were just cut somewhere. */
enum {
    FEW_EPISODES = 10,
    LONG_EPISODE = 50 /* steps, for each episode of that length */
};

/* Rows begin .. end - 1, of which the last may hold only an observation. */
typedef struct row_span {
    const log_row *begin, *end;
} row_span;

typedef struct assembly {
    log_rows *all;
    stored_log *log;
    row_span *episodes; /* room for one a row */
} assembly;

static const double *numbers_of(const log_rows *all, const log_row *row)
{
    return all->numbers + (size_t)row->place * all->number_stride;
}

static const double *next_of(const log_rows *all, const log_row *row)
{
    return numbers_of(all, row) + all->observation.width + all->action.width;
}

static int order(double a, double b)
{
    return (a > b) - (a < b);
}

static int by_episode(const log_row *a, const log_row *b)
{
    return a->copy != b->copy ? order(a->copy, b->copy) : order(a->episode, b->episode);
}

static int by_place(const void *left, const void *right)
{
    const log_row *a = left, *b = right;
    return by_episode(a, b) ? by_episode(a, b) : order(a->place, b->place);
}

static int by_step(const void *left, const void *right)
{
    const log_row *a = left, *b = right;
    return by_episode(a, b) == 0 && a->step != b->step ? order(a->step, b->step) : by_place(a, b);
}

static void sort_rows(log_rows *all)
{
    int (*compare)(const void *, const void *) = rows_have(all, ROLE_EPISODE) ? by_step : by_place;
    for (size_t i = 1; i < all->count; i++)
        if (compare(&all->rows[i - 1], &all->rows[i]) > 0) {
            qsort(all->rows, all->count, sizeof *all->rows, compare);
            return;
        }
}

/* Whether a row starts where the one before it says that it led. */
static bool follows(const log_rows *all, const log_row *before, const log_row *row)
{
    if (!all->observation.group->has_next || isnan(*next_of(all, before)))
        return true;
    const double *led = next_of(all, before), *found = numbers_of(all, row);
    for (int32_t i = 0; i < all->observation.width; i++) {
        bool whole = led[i] == floor(led[i]) && found[i] == floor(found[i]);
        if (fabs(led[i] - found[i]) > (whole ? 0 : SAME_WITHIN * fmax(1, fabs(led[i]))))
            return false;
    }
    return true;
}

static bool starts_episode(const assembly *work, const log_row *row)
{
    const log_rows *all = work->all;
    const log_row *before = row - 1;
    if (row == all->rows || by_episode(before, row) != 0)
        return true;
    if (rows_have(all, ROLE_EPISODE))
        return false;
    if (row->starts || !before->acted || before->last || (before->ends && row->acted))
        return true;
    if (rows_have(all, ROLE_STEP))
        return row->step < before->step || (row->step == before->step && row->step <= 1);
    bool broken = row->acted && !follows(all, before, row);
    work->log->view.in_pieces |= broken;
    return broken;
}

static opsdp_status refuse_row(const assembly *work, const log_row *row, opsdp_error *error)
{
    error_prefix(error, "%s", log_place(&work->log->view, row->line).text);
    return OPSDP_BAD_INPUT;
}

#define REFUSE_ROW(work, row, error, ...)                                                          \
    (error_write(error, __VA_ARGS__), refuse_row(work, row, error))

/* Checks a row against the one before it in its episode. */
static opsdp_status check_link(const assembly *work, const log_row *row, opsdp_error *error)
{
    const log_rows *all = work->all;
    const log_row *before = row - 1;
    bool stepped = rows_have(all, ROLE_STEP);
    if (all->times && row->step == before->step)
        return REFUSE_ROW(work, row, error, "the episode already has a step at this time, at %s%s",
                          log_place(&work->log->view, before->line).text,
                          rows_have(all, ROLE_EPISODE) ? "" : NO_EPISODES);
    if (stepped && row->step == before->step)
        return REFUSE_ROW(work, row, error, "the episode already has a step %.0f, at %s", row->step,
                          log_place(&work->log->view, before->line).text);
    if (stepped && !all->times && row->step != before->step + 1)
        return REFUSE_ROW(work, row, error, "a gap: step %.0f follows step %.0f, at %s%s",
                          row->step, before->step, log_place(&work->log->view, before->line).text,
                          rows_have(all, ROLE_EPISODE)
                              ? ""
                              : "; rows that are out of order need an episode column");
    if (!before->acted && !before->last)
        return REFUSE_ROW(work, before, error,
                          "the action and the reward are missing, and the episode goes on at %s",
                          log_place(&work->log->view, row->line).text);
    if (before->last || (before->ends && row->acted))
        return REFUSE_ROW(work, row, error, "the episode goes on after it ended, at %s",
                          log_place(&work->log->view, before->line).text);
    if (!follows(all, before, row))
        return REFUSE_ROW(work, row, error, "a gap: the state is not the next state of %s%s",
                          log_place(&work->log->view, before->line).text,
                          stepped ? "" : "; rows that are out of order need a step column");
    if (!stepped && !all->observation.group->has_next && !rows_have(all, ROLE_COPY) &&
        row->place != before->place + 1)
        return REFUSE_ROW(work, row, error,
                          "the episode was left at %s; episodes that are interleaved or out of "
                          "order need a step column",
                          log_place(&work->log->view, before->line).text);
    return OPSDP_OK;
}

static opsdp_status find_episodes(assembly *work, opsdp_error *error)
{
    opsdp_log *view = &work->log->view;
    for (const log_row *row = work->all->rows; row < work->all->rows + work->all->count; row++) {
        if (!starts_episode(work, row)) {
            TRY(check_link(work, row, error));
        } else if (!row->acted && row->last) { /* an episode of no steps */
            continue;
        } else if (!row->acted) {
            return REFUSE_ROW(work, row, error, "the action and the reward are missing");
        } else {
            work->episodes[view->count++].begin = row;
        }
        work->episodes[view->count - 1].end = row + 1;
        view->steps += row->acted;
    }
    return view->count > 0 ? OPSDP_OK
                           : BAD_INPUT(error, "the log has no steps: every row is marked as the "
                                              "last, which holds only an observation");
}

/* Every episode starts at the same step, unless one count runs on through them all. */
static opsdp_status check_starts(const assembly *work, opsdp_error *error)
{
    const row_span *end = work->episodes + work->log->view.count;
    const log_row *earliest = work->episodes->begin;
    bool running = true;
    for (const row_span *own = work->episodes + 1; own < end; own++) {
        const log_row *last = own[-1].end - 1;
        double gap = own->begin->step - last->step;
        running &= own->begin->copy != last->copy || gap == 1 || (gap == 0 && !last->acted);
        earliest = own->begin->step < earliest->step ? own->begin : earliest;
    }
    for (const row_span *own = work->episodes; own < end && !running; own++)
        if (own->begin->step != earliest->step)
            return REFUSE_ROW(work, own->begin, error,
                              "a gap: the episode starts at step %.0f, and that of %s at step %.0f",
                              own->begin->step, log_place(&work->log->view, earliest->line).text,
                              earliest->step);
    return OPSDP_OK;
}

/* Times give only an order, so a row that was lost shows as nothing but a longer wait. */
static void check_spacing(const assembly *work)
{
    const log_row *latest = NULL;
    double least = INFINITY, most = 0;
    for (int64_t i = 0; i < work->log->view.count; i++)
        for (const log_row *row = work->episodes[i].begin + 1; row < work->episodes[i].end; row++) {
            double wait = row->step - row[-1].step;
            latest = wait > most ? row : latest;
            least = fmin(least, wait);
            most = fmax(most, wait);
        }
    if (latest && most > EVEN_WITHIN * least)
        buffer_printf(&work->all->warnings,
                      "%s: the time since the step before is %.0f%% of the shortest such time. "
                      "Each row counts as one step, however long it took\n",
                      log_place(&work->log->view, latest->line).text,
                      fmin(100 * most / least, 1e15));
}

/* A count of steps, a next observation or a flag that is set shows that rows follow one another. */
static void check_linked(const assembly *work)
{
    log_rows *all = work->all;
    const opsdp_log *view = &work->log->view;
    const log_row *last = work->episodes->end - 1;
    if (view->count > 1 || view->steps < 2 || last->ends || !last->acted || all->table ||
        all->observation.group->has_next || rows_have(all, ROLE_EPISODE) ||
        rows_have(all, ROLE_COPY) || (rows_have(all, ROLE_STEP) && !all->dates))
        return;
    buffer_printf(&all->warnings,
                  "nothing marks episodes, so the %" PRId64 " rows are read as one, in which each "
                  "action leads to the next row%s\n",
                  view->steps, NO_EPISODES);
}

/* `mask` is NULL where the log has none. A finite MDP's masks are its own. */
static void put_observation(const assembly *work, int64_t place, const double *observation,
                            const bool *mask)
{
    const log_rows *all = work->all;
    int32_t width = all->observation.width, actions = work->log->view.mask_width;
    for (int32_t i = 0; i < width; i++)
        work->log->observations[place * width + i] = observation ? observation[i] : NAN;
    if (actions == 0)
        return;
    bool *flags = work->log->masks + place * actions;
    if (all->table && observation && !isnan(*observation))
        finite_mask(all->table, (int32_t)*observation, flags);
    else if (mask)
        memcpy(flags, mask, (size_t)actions);
    else
        memset(flags, true, (size_t)actions);
}

static const bool *mask_of(const log_rows *all, const log_row *row)
{
    return all->mask_width > 0 ? all->flags + (size_t)row->place * all->flag_stride : NULL;
}

/* Copies an episode to the log, whose steps before it number `step`. */
static void put_episode(const assembly *work, int64_t episode, int64_t step)
{
    const log_rows *all = work->all;
    stored_log *log = work->log;
    const log_row *row = work->episodes[episode].begin, *last = work->episodes[episode].end - 1;
    size_t action_width = (size_t)all->action.width;
    for (; row <= last && row->acted; row++, step++) {
        put_observation(work, step + episode, numbers_of(all, row), mask_of(all, row));
        memcpy(log->actions + step * action_width, numbers_of(all, row) + all->observation.width,
               action_width * sizeof(double));
        log->rewards[step] = row->reward;
        if (log->propensities)
            log->propensities[step] = row->propensity;
        log->lines[step] = row->line;
        log->lengths[episode]++;
        log->endings[episode] = (opsdp_log_ending)row->ending;
    }
    if (!last->acted) {
        put_observation(work, step + episode, numbers_of(all, last), mask_of(all, last));
        if (last->ending != OPSDP_LOG_CUT_OFF && log->endings[episode] != OPSDP_LOG_TERMINATED)
            log->endings[episode] = (opsdp_log_ending)last->ending;
        return;
    }
    bool has_mask = all->mask_width > 0 && all->layout.roles[ROLE_MASK].has_next;
    put_observation(work, step + episode,
                    all->observation.group->has_next ? next_of(all, last) : NULL,
                    has_mask ? mask_of(all, last) + all->mask_width : NULL);
}

/* Whether the longest episodes stop only because the recording did. */
static bool are_streams(const assembly *work)
{
    const opsdp_log *view = &work->log->view;
    int64_t longest = 0, as_long = 0;
    bool marked = rows_have(work->all, ROLE_EPISODE) && view->count > 1, flagged = false;
    for (int64_t i = 0; i < view->count; i++) {
        const row_span *own = &work->episodes[i];
        marked |= i > 0 && own->begin->copy == own[-1].begin->copy;
        if (view->lengths[i] > longest)
            longest = view->lengths[i], as_long = 0, flagged = false;
        as_long += view->lengths[i] == longest;
        flagged |= view->lengths[i] == longest && own->end[-1].ends;
    }
    return !flagged && longest > 1 &&
           (!marked || (as_long < FEW_EPISODES && longest >= LONG_EPISODE * as_long));
}

static opsdp_status assemble(assembly *work, opsdp_error *error)
{
    const log_rows *all = work->all;
    stored_log *log = work->log;
    TRY(find_episodes(work, error));
    if (all->times)
        check_spacing(work);
    else
        TRY(check_starts(work, error));
    check_linked(work);
    log->view.observations.width = all->observation.width;
    log->view.actions.width = all->action.width;
    log->view.mask_width = all->table ? all->table->actions : all->mask_width;
    TRY(log_allocate(log, error));
    log->view.lines = log->lines = NEW(&log->memory, int64_t, log->view.steps);
    if (rows_have(all, ROLE_PROPENSITY))
        log->view.propensities = log->propensities = NEW(&log->memory, double, log->view.steps);
    TRY(arena_status(&log->memory, error));
    for (int64_t episode = 0, step = 0; episode < log->view.count; step += log->lengths[episode++])
        put_episode(work, episode, step);
    log->view.streams = are_streams(work);
    return OPSDP_OK;
}

/* Only a day past the 12th shows whether dates have their day or their month first. */
static opsdp_status settle_dates(const assembly *work, opsdp_error *error)
{
    log_rows *all = work->all;
    for (log_row *row = all->rows; !all->ruled_out[MONTH_FIRST] && row < all->rows + all->count;
         row++) {
        if (!all->ruled_out[DAY_FIRST] && row->step != row->month_first)
            return REFUSE_ROW(work, row, error,
                              "the date may have its day or its month first, and no row shows "
                              "which; write dates as 2025-03-01");
        row->step = row->month_first;
    }
    return OPSDP_OK;
}

opsdp_status rows_assemble(log_rows *all, stored_log *log, opsdp_error *error)
{
    if (all->count == 0)
        return BAD_INPUT(error, "the log has no rows");
    SCRATCH(scratch);
    assembly work = {all, log, NEW(&scratch, row_span, all->count)};
    TRY(arena_status(&scratch, error));
    if (all->dates)
        TRY(settle_dates(&work, error));
    sort_rows(all);
    return assemble(&work, error);
}
