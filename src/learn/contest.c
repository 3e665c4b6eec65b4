#include "learn/contest.h"

#include <string.h>

#include "policy/file.h"

/* Standard errors by which an older policy must lead to beat the newest. */
static const double CLEAR_LEAD = 3;

/* The deviation of one return about its policy's mean. One imagined return, as far off as any two
 * seen, keeps a few equal returns from passing for certainty. */
static double pooled_deviation(const contest *field)
{
    moments all = {0};
    double squares = 0, freedom = 1;
    for (int32_t i = 0; i < field->count; i++) {
        const moments *returns = &field->entrants[i].returns;
        moments_merge(&all, returns);
        squares += returns->squares;
        freedom += fmax(returns->count - 1, 0);
    }
    return sqrt((squares + pow(all.most - all.least, 2)) / freedom);
}

/* The entrant with the highest mean + errors * standard error, or the one with the lowest if
 * `side` is -1. Later entrants win ties. One that has not played is infinitely uncertain. */
static int32_t extreme(const contest *field, double errors, double side)
{
    double deviation = pooled_deviation(field), highest = -INFINITY;
    int32_t found = 0;
    for (int32_t i = 0; i < field->count; i++) {
        const moments *returns = &field->entrants[i].returns;
        double bound = returns->count > 0
                           ? returns->mean + errors * deviation / sqrt(returns->count)
                           : copysign(INFINITY, errors);
        if (side * bound > highest || (side * bound == highest && side > 0)) {
            highest = side * bound;
            found = i;
        }
    }
    return found;
}

/* Each mean's error includes one imagined return that is far off. Otherwise a short trial that
 * missed a rare penalty would pass for a clear lead. */
static bool beats(const contest *field, int32_t one, int32_t other)
{
    const moments *a = &field->entrants[one].returns, *b = &field->entrants[other].returns;
    if (a->count == 0 || b->count == 0)
        return false;
    double far = fmax(field->span, fmax(a->most, b->most) - fmin(a->least, b->least));
    double variance = (a->squares + far * far) / (a->count * a->count) +
                      (b->squares + far * far) / (b->count * b->count);
    return a->mean - b->mean > CLEAR_LEAD * sqrt(variance);
}

static int32_t leader(const contest *field)
{
    int32_t found = field->count - 1;
    for (int32_t i = found - 1; i >= 0; i--)
        if (beats(field, i, found))
            found = i;
    return found;
}

const entrant *contest_winner(const contest *field)
{
    if (field->count == 0)
        return NULL;
    bool swinging = field->rule == HIGHEST_LOWER_BOUND;
    return &field->entrants[swinging ? extreme(field, -1, 1) : leader(field)];
}

entrant *contest_challenger(contest *field)
{
    bool swinging = field->rule == HIGHEST_LOWER_BOUND;
    return &field->entrants[swinging ? extreme(field, 1, 1) : leader(field)];
}

static void drop(contest *field, int32_t place)
{
    opsdp_policy_free(field->entrants[place].policy);
    field->count--;
    memmove(&field->entrants[place], &field->entrants[place + 1],
            sizeof(entrant) * (size_t)(field->count - place));
}

void contest_enter(contest *field, entrant newcomer)
{
    if (field->count == MOST_ENTRANTS)
        drop(field, extreme(field, -0.0, -1));
    field->entrants[field->count++] = newcomer;
    if (field->rule == HIGHEST_MEAN && field->count > 1)
        drop(field, field->entrants[0].returns.mean < newcomer.returns.mean ? 0 : 1);
}

void contest_free(contest *field)
{
    while (field->count > 0)
        drop(field, field->count - 1);
}

opsdp_status transfer_policy(opsdp_policy **policy, const environment *world, archive *file)
{
    SCRATCH_BUFFER(text);
    if (!archive_reading(file))
        TRY(policy_write(*policy, &text, file->error));
    const char *bytes = text.data;
    size_t size = text.size;
    TRY(archive_blob(file, &bytes, &size));
    return archive_reading(file) ? policy_read(bytes, size, world, policy, file->error) : OPSDP_OK;
}

opsdp_status contest_transfer(contest *field, const environment *world, archive *file)
{
    int32_t rule = field->rule;
    TRY(archive_int(file, &rule, HIGHEST_MEAN, HIGHEST_LOWER_BOUND));
    field->rule = rule;
    TRY(archive_int(file, &field->count, 0, MOST_ENTRANTS));
    for (int32_t i = 0; i < field->count; i++) {
        TRY(archive_moments(file, &field->entrants[i].returns));
        TRY(transfer_policy(&field->entrants[i].policy, world, file));
    }
    return OPSDP_OK;
}
