#include "select/selection.h"

#include <string.h>

#include "core/params.h"
#include "policy/policy_file.h"

/* The deviation of one return about its policy's mean. One imagined return, off by `doubt` times
 * the span of those seen, keeps a few equal returns from passing for certainty. */
static double pooled_deviation(const policy_selection *selection, double doubt)
{
    moments all = {0};
    double squares = 0, freedom = 1;
    for (int32_t i = 0; i < selection->count; i++) {
        const moments *returns = &selection->candidates[i].returns;
        moments_merge(&all, returns);
        squares += returns->squares;
        freedom += fmax(returns->count - 1, 0);
    }
    return sqrt((squares + pow(doubt * (all.most - all.least), 2)) / freedom);
}

/* The candidate with the highest mean + errors * standard error, or the one with the lowest if
 * `side` is -1. Later candidates win ties. One that has not played is infinitely uncertain. */
static int32_t extreme(const policy_selection *selection, double errors, double side)
{
    double deviation = pooled_deviation(selection, 1), highest = -INFINITY;
    int32_t found = 0;
    for (int32_t i = 0; i < selection->count; i++) {
        const moments *returns = &selection->candidates[i].returns;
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

/* Each mean's error includes one imagined return that is far off. Otherwise a short evaluation that
 * missed a rare penalty would pass for a clear lead. */
static bool beats(const policy_selection *selection, int32_t one, int32_t other)
{
    const moments *a = &selection->candidates[one].returns,
                  *b = &selection->candidates[other].returns;
    if (a->count == 0 || b->count == 0)
        return false;
    double far = fmax(selection->span, fmax(a->most, b->most) - fmin(a->least, b->least));
    double variance = (a->squares + far * far) / (a->count * a->count) +
                      (b->squares + far * far) / (b->count * b->count);
    return a->mean - b->mean > CLEAR_LEAD * sqrt(variance);
}

static int32_t leader(const policy_selection *selection)
{
    int32_t found = selection->count - 1;
    for (int32_t i = found - 1; i >= 0; i--)
        if (beats(selection, i, found))
            found = i;
    return found;
}

/* Of the candidates that lead the newest by LIKELY_LEAD standard errors, the one that leads by
 * most. A newest one that has finished no episode is judged by its forerunner's returns. */
static int32_t likely_leader(const policy_selection *selection)
{
    int32_t found = selection->count - 1, judged = found;
    while (judged > 0 && selection->candidates[judged].returns.count == 0)
        judged--;
    const moments *newest = &selection->candidates[judged].returns;
    double deviation = pooled_deviation(selection, LIKELY_DOUBT), most = 0;
    for (int32_t i = 0; i < judged; i++) {
        const moments *returns = &selection->candidates[i].returns;
        if (returns->count == 0)
            continue;
        double lead = returns->mean - newest->mean -
                      LIKELY_LEAD * deviation * sqrt(1 / returns->count + 1 / newest->count);
        found = lead > most ? i : found;
        most = fmax(most, lead);
    }
    return found;
}

const candidate *selection_favourite(const policy_selection *selection)
{
    if (selection->count == 0)
        return NULL;
    if (selection->rule == NEWEST_UNLESS_BEHIND)
        return &selection->candidates[likely_leader(selection)];
    bool swinging = selection->rule == HIGHEST_LOWER_BOUND;
    return &selection->candidates[swinging ? extreme(selection, -1, 1) : leader(selection)];
}

const candidate *selection_winner(const policy_selection *selection)
{
    const policy_trial *trial = &selection->trial;
    if (!trial->incumbent.policy)
        return selection_favourite(selection);
    return trial->approved.policy ? &trial->approved : &trial->incumbent;
}

const candidate *selection_challenger(const policy_selection *selection)
{
    bool swinging = selection->rule >= HIGHEST_LOWER_BOUND;
    return &selection->candidates[swinging ? extreme(selection, 1, 1) : leader(selection)];
}

const candidate *selection_doubtful(const policy_selection *selection)
{
    if (selection->count < 2 || selection->rule < HIGHEST_LOWER_BOUND)
        return NULL;
    if (selection->rule == HIGHEST_LOWER_BOUND)
        return selection_challenger(selection);
    int32_t winner = likely_leader(selection);
    return winner + 1 < selection->count ? &selection->candidates[winner] : NULL;
}

static void drop(policy_selection *selection, int32_t place)
{
    opsdp_policy_free(selection->candidates[place].policy);
    selection->count--;
    memmove(&selection->candidates[place], &selection->candidates[place + 1],
            sizeof(candidate) * (size_t)(selection->count - place));
}

void selection_enter(policy_selection *selection, candidate newcomer)
{
    int32_t last = selection->count - 1;
    if (selection->rule == NEWEST_UNLESS_BEHIND && last >= 0 &&
        selection->candidates[last].returns.count == 0)
        drop(selection, last);
    if (selection->count == MOST_CANDIDATES)
        drop(selection, extreme(selection, -0.0, -1));
    selection->candidates[selection->count++] = newcomer;
    if (selection->rule == HIGHEST_MEAN && selection->count > 1)
        drop(selection, selection->candidates[0].returns.mean < newcomer.returns.mean ? 0 : 1);
}

void selection_credit(policy_selection *selection, opsdp_policy *policy, moments returns,
                      bool debut)
{
    trial_credit(&selection->trial, policy, returns);
    for (int32_t i = 0; i < selection->count; i++)
        if (selection->candidates[i].policy == policy) {
            moments_merge(&selection->candidates[i].returns, &returns);
            return;
        }
    if (debut)
        selection_enter(selection, (candidate){policy_share(policy), returns});
}

void selection_free(policy_selection *selection)
{
    while (selection->count > 0)
        drop(selection, selection->count - 1);
    trial_guard(&selection->trial, NULL);
}

opsdp_status serialise_policy(opsdp_policy **policy, const environment *world, archive *file)
{
    SCRATCH_BUFFER(text);
    if (!archive_reading(file))
        TRY(policy_write(*policy, &text, file->error));
    const char *bytes = text.data;
    size_t size = text.size;
    TRY(archive_blob(file, &bytes, &size));
    environment own = *world; /* a learner's policies pick corrections, and know no baseline */
    own.baseline = NULL;
    return archive_reading(file) ? policy_read(bytes, size, &own, policy, file->error) : OPSDP_OK;
}

/* Added to the stored rule if a trial follows the candidates. */
enum {
    GUARDED = 16
};

/* A policy that is held twice is stored once, so that it is still one policy when it is read. Each
 * is a place among those before it, or NO_POLICY, or NEW_POLICY and its text. */
static opsdp_status serialise_trial(policy_selection *selection, const environment *world,
                                    archive *file)
{
    enum {
        NEW_POLICY = -2,
        NO_POLICY
    };
    policy_trial *trial = &selection->trial;
    candidate *own[] = {&trial->incumbent, &trial->approved, &trial->challenger};
    opsdp_policy *known[MOST_CANDIDATES + sizeof own / sizeof own[0]];
    int32_t count = 0;
    for (; count < selection->count; count++)
        known[count] = selection->candidates[count].policy;
    for (size_t i = 0; i < sizeof own / sizeof own[0]; i++) {
        int32_t place = own[i]->policy ? NEW_POLICY : NO_POLICY;
        for (int32_t k = 0; k < count; k++)
            place = known[k] == own[i]->policy ? k : place;
        TRY(archive_int(file, &place, NEW_POLICY, count - 1));
        TRY(archive_moments(file, &own[i]->returns));
        if (place == NEW_POLICY) {
            TRY(serialise_policy(&own[i]->policy, world, file));
            known[count++] = own[i]->policy;
        } else if (place >= 0 && archive_reading(file)) {
            own[i]->policy = policy_share(known[place]);
        }
    }
    TRY(archive_moments(file, &trial->gains));
    TRY(archive_moments(file, &trial->waiting));
    TRY(archive_count(file, &trial->first));
    TRY(archive_count(file, &trial->ended_at));
    TRY(archive_int(file, &trial->longest, 0, world->simulator.horizon));
    return trial->incumbent.policy ? OPSDP_OK : archive_damaged(file);
}

opsdp_status selection_serialise(policy_selection *selection, const environment *world,
                                 archive *file)
{
    if (archive_reading(file))
        trial_guard(&selection->trial, NULL);
    int32_t rule = (int32_t)selection->rule + (selection->trial.incumbent.policy ? GUARDED : 0);
    TRY(archive_int(file, &rule, HIGHEST_MEAN, GUARDED + NEWEST_UNLESS_BEHIND));
    if (rule % GUARDED > NEWEST_UNLESS_BEHIND || (world->baseline && rule < GUARDED))
        return archive_damaged(file);
    selection->rule = rule % GUARDED;
    TRY(archive_int(file, &selection->count, 0, MOST_CANDIDATES));
    for (int32_t i = 0; i < selection->count; i++) {
        TRY(archive_moments(file, &selection->candidates[i].returns));
        TRY(serialise_policy(&selection->candidates[i].policy, world, file));
    }
    return rule >= GUARDED ? serialise_trial(selection, world, file) : OPSDP_OK;
}
