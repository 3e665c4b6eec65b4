/* The problem that a log shows: its spaces and its horizon. Every front takes them from here. */
#include "core/limits.h"
#include "formats/episode_log.h"
#include "mdp/environment.h"

enum {
    SMALL_RANGE = 64 /* in a vector of whole numbers, an entry with more values is a measurement */
};

static const double MOST_STATES = 0x1p53;

static bool is_countable(const opsdp_log_entry *entry)
{
    return entry->whole && entry->low > -MOST_STATES / 2 && entry->high < MOST_STATES / 2;
}

/* Whole observations count from 0, unless some are negative. Actions keep to the range seen, so
 * that a policy never leaves it, unless a mask shows that there are more. */
static opsdp_status infer_space(stored_log *log, const opsdp_log_part *part, opsdp_log_space *space,
                                opsdp_error *error)
{
    opsdp_entry *entries = NEW(&log->memory, opsdp_entry, part->width);
    double *lows = NEW(&log->memory, double, part->width), states = 1;
    TRY(arena_status(&log->memory, error));
    bool observed = part == &log->view.observations, named = false, whole = true, small = true;
    for (int32_t i = 0; i < part->width; i++) {
        named |= part->entries[i].name_count > 0;
        whole &= is_countable(&part->entries[i]);
    }
    /* In a table as it comes, a whole number beside names is likelier an age than a code. */
    bool codes = (named && !log->described) || part->width == 1 || !observed;
    for (int32_t i = 0; i < part->width; i++) {
        const opsdp_log_entry *own = &part->entries[i];
        double high = own->high;
        lows[i] = own->low;
        if (!is_countable(own) || !(whole || named))
            continue;
        if (observed)
            lows[i] = MIN(own->low, 0);
        else if (part->width == 1 && !named && own->low >= 0 && high < log->view.mask_width)
            lows[i] = 0, high = log->view.mask_width - 1;
        entries[i] = (opsdp_entry){(int64_t)(high - lows[i]) + 1, codes || own->name_count > 0};
        states *= (double)entries[i].values;
        small &= entries[i].categorical || entries[i].values <= SMALL_RANGE;
    }
    /* Too many combinations to try each are learned only through their order. */
    for (int32_t i = 0; !observed && states > MAX_ACTIONS && i < part->width; i++)
        entries[i].categorical = part->entries[i].name_count > 0;
    bool numbered = whole && small && states <= MOST_STATES;
    *space = (opsdp_log_space){entries, lows, numbered ? (int64_t)states : 0};
    return OPSDP_OK;
}

/* A column of whole numbers stays whole, even beside reals. */
static opsdp_status infer_parts(stored_log *log, opsdp_error *error)
{
    opsdp_log *view = &log->view;
    opsdp_part *parts = NEW(&log->memory, opsdp_part, view->actions.width);
    TRY(arena_status(&log->memory, error));
    for (int32_t i = 0; i < view->actions.width; i++) {
        const opsdp_entry *entry = &view->action_space.entries[i];
        const opsdp_log_entry *own = &view->actions.entries[i];
        double low = view->action_space.lows[i];
        parts[i] =
            entry->categorical
                ? (opsdp_part){OPSDP_CODE, low, low + (double)(entry->values - 1)}
                : (opsdp_part){is_countable(own) ? OPSDP_WHOLE : OPSDP_REAL, own->low, own->high};
    }
    view->action_parts = parts;
    return OPSDP_OK;
}

opsdp_status log_infer_spaces(stored_log *log, opsdp_error *error)
{
    opsdp_log *view = &log->view;
    TRY(infer_space(log, &view->observations, &view->observation_space, error));
    TRY(infer_space(log, &view->actions, &view->action_space, error));
    return infer_parts(log, error);
}

/* An episode shows a time limit if it is the longest and was cut off, or if another is as long. The
 * lengths of pieces show nothing. */
int32_t opsdp_log_horizon(const opsdp_log *log)
{
    if (log->in_pieces)
        return 0;
    int32_t longest = 0;
    bool limited = false;
    for (int64_t i = 0; i < log->count; i++) {
        if (log->lengths[i] < longest)
            continue;
        limited = log->lengths[i] == longest || log->endings[i] == OPSDP_LOG_CUT_OFF;
        longest = log->lengths[i];
    }
    return limited || longest > UNKNOWN_HORIZON ? MIN(longest, MAX_HORIZON) : 0;
}

static bool is_numbering(const opsdp_log_part *part)
{
    return part->width == 1 && part->entries->whole && part->entries->low >= 0 &&
           part->entries->high < 0x1p53;
}

static opsdp_status infer_shape(const opsdp_log *log, opsdp_simulator *shape, opsdp_error *error)
{
    const opsdp_log_part *observations = &log->observations, *actions = &log->actions;
    if (!observations->entries || !actions->entries || log->table)
        return BAD_INPUT(error, "this log belongs to a problem, which has its own shape");
    if (log->featured)
        return BAD_INPUT(error, "the log holds a feature function's values, and needs its problem");
    bool tabular = is_numbering(observations);
    *shape = (opsdp_simulator){.version = OPSDP_SIMULATOR_VERSION,
                               .horizon = opsdp_log_horizon(log),
                               .features = tabular ? OPSDP_ONE_HOT : OPSDP_LEARNED,
                               .states = tabular ? (int64_t)observations->entries->high + 1 : 0,
                               .width = tabular ? 0 : observations->width};
    if (is_numbering(actions) && actions->entries->high < MAX_ACTIONS) {
        shape->actions = MAX((int32_t)actions->entries->high + 1, log->mask_width);
        return OPSDP_OK;
    }
    if (log->size < offsetof(opsdp_log, propensities))
        return BAD_INPUT(error, "these actions have parts, and this copy of the log was made with "
                                "the header of an earlier release: pass the library's own");
    shape->part_count = actions->width;
    shape->parts = log->action_parts;
    return OPSDP_OK;
}

opsdp_status opsdp_log_shape(const opsdp_log *log, opsdp_simulator *shape, opsdp_error *error)
{
    TRY(log_check(log, error));
    return log_blame_file(log, infer_shape(log, shape, error), error);
}
