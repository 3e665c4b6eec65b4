#include "run/curve.h"

/* A window closes once it has this many returns, and spans this share of the episodes so far. */
static const double FEWEST_RETURNS = 5, LEAST_SHARE = 0.02;

opsdp_status curve_reserve(curve *history, opsdp_error *error)
{
    return RESERVE(history->points, history->capacity, history->count + 1) ? OPSDP_OK
                                                                           : NO_MEMORY(error);
}

void curve_add(curve *history, curve_point point)
{
    if (history->count > 0) {
        curve_point *last = &history->points[history->count - 1];
        int64_t span = last->episodes - (history->count > 1 ? last[-1].episodes : 0);
        /* An episode that the budget cut short has no return, and makes no point of its own. */
        if (point.returns.count == 0 || last->returns.count < FEWEST_RETURNS ||
            (double)span < LEAST_SHARE * (double)last->episodes) {
            moments_merge(&point.returns, &last->returns);
            history->count--;
        }
    }
    history->points[history->count++] = point;
}

void curve_reopen(curve *history, moments *returns)
{
    if (history->count > 0)
        moments_merge(returns, &history->points[--history->count].returns);
}

double curve_latest_return(const curve *history)
{
    return history->count > 0 ? moments_mean(&history->points[history->count - 1].returns) : NAN;
}

opsdp_status curve_serialise(curve *history, archive *file)
{
    int64_t count = history->count;
    TRY(archive_count(file, &count));
    TRY(archive_expect(file, count, sizeof(curve_point)));
    if (!RESERVE(history->points, history->capacity, count))
        return NO_MEMORY(file->error);
    history->count = count;
    for (int64_t i = 0; i < count; i++) {
        curve_point *point = &history->points[i];
        TRY(archive_count(file, &point->episodes));
        TRY(archive_count(file, &point->steps));
        TRY(archive_moments(file, &point->returns));
        TRY(archive_moments(file, &point->best));
    }
    return OPSDP_OK;
}
