#include "model/heads/parts.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "core/limits.h"

/* All three are part of the policy format. */
enum {
    FEW_VALUES = 8,       /* so few ordered values need no order, and each gets its own score */
    LISTED_ALONE = 5,     /* values of a real, if it is the only one */
    LISTED_AMONG_MANY = 3 /* and otherwise */
};

static const double LARGEST_WHOLE = 0x1p52, LARGEST_REAL = 1e100;

static opsdp_status check_part(const opsdp_part *given, int64_t index, opsdp_error *error)
{
    if ((unsigned)given->kind > OPSDP_REAL)
        return BAD_INPUT(error, "part %" PRId64 " of the action has no kind that opsdp knows",
                         index);
    bool real = given->kind == OPSDP_REAL;
    double largest = real ? LARGEST_REAL : LARGEST_WHOLE;
    if (!(-largest <= given->low && given->low <= given->high && given->high <= largest))
        return BAD_INPUT(error,
                         "part %" PRId64 " of the action needs bounds that are in order and within "
                         "%s: declare the lowest and highest values that are worth trying",
                         index, real ? "1e100" : "2^52");
    if (!real && (given->low != floor(given->low) || given->high != floor(given->high)))
        return BAD_INPUT(error, "part %" PRId64 " of the action needs whole bounds", index);
    if (given->kind == OPSDP_CODE)
        TRY(limit_check("the number of a code's values", (int64_t)(given->high - given->low) + 1,
                        MAX_ACTIONS, error));
    return OPSDP_OK;
}

static action_part lay_out(const opsdp_part *given, int32_t reals, action_parts *all)
{
    double values = given->high - given->low + 1;
    action_part part = {given->low, given->high, .whole = given->kind != OPSDP_REAL,
                        .input_at = all->inputs, .flag_at = all->flags};
    if (given->kind == OPSDP_CODE || (part.whole && values <= FEW_VALUES))
        part.choices = part.flags = (int32_t)values;
    else if (part.whole && values <= OPSDP_MOST_MASKED_VALUES)
        part.flags = (int32_t)values;
    part.listed = part.whole                  ? (int32_t)fmin(values, MAX_ACTIONS + 1)
                  : given->low == given->high ? 1
                  : reals == 1                ? LISTED_ALONE
                                              : LISTED_AMONG_MANY;
    all->inputs += MAX(1, part.choices);
    all->flags += part.flags;
    all->listed = all->listed * part.listed > MAX_ACTIONS ? 0 : all->listed * part.listed;
    return part;
}

opsdp_status parts_create(arena *owner, const opsdp_part *given, int64_t count, action_parts *made,
                          opsdp_error *error)
{
    TRY(limit_check("the number of an action's parts", count, MAX_PARTS, error));
    if (!given)
        return BAD_INPUT(error, "the simulator has a part_count, and its parts are NULL");
    int32_t reals = 0;
    for (int64_t i = 0; i < count; i++) {
        TRY(check_part(&given[i], i, error));
        reals += given[i].kind == OPSDP_REAL;
    }
    opsdp_part *copy = NEW(owner, opsdp_part, count);
    action_part *part = NEW(owner, action_part, count);
    TRY(arena_status(owner, error));
    *made = (action_parts){(int32_t)count, .listed = 1, .given = copy, .part = part};
    for (int64_t i = 0; i < count; i++) {
        copy[i] = given[i];
        part[i] = lay_out(&given[i], reals, made);
    }
    return limit_check("the number of the codes' values and the ordered parts together",
                       made->inputs, MAX_PART_INPUTS, error);
}

int32_t parts_difference(const action_parts *one, const action_parts *other)
{
    for (int32_t i = 0; i < one->count; i++) {
        const opsdp_part *a = &one->given[i], *b = &other->given[i];
        if (a->kind != b->kind || a->low != b->low || a->high != b->high)
            return i;
    }
    return -1;
}

bool parts_are_available(const action_parts *parts, const bool *mask)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        const bool *flags = part_mask(part, mask);
        if (flags && !memchr(flags, true, (size_t)part->flags))
            return false;
    }
    return true;
}

int32_t parts_flaw(const action_parts *parts, const bool *mask, const double *action)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        const bool *flags = part_mask(part, mask);
        if (!(action[i] >= part->low && action[i] <= part->high) ||
            (part->whole && action[i] != floor(action[i])) ||
            (flags && !flags[(int32_t)(action[i] - part->low)]))
            return i;
    }
    return -1;
}

/* policy/actor_export.c mirrors this. Each whole value owns an equal stretch of the positions. */
double part_value_at(const action_part *part, const bool *mask, double position)
{
    double span = part->high - part->low, offset = (position + 1) / 2 * (span + part->whole);
    if (!part->whole)
        return part->low + offset < part->high ? part->low + offset : part->high;
    int64_t place = (int64_t)(offset < span ? offset : span);
    const bool *flags = part_mask(part, mask);
    for (int64_t distance = 0; flags && distance < part->flags; distance++) {
        if (place >= distance && flags[place - distance])
            return part->low + (double)(place - distance);
        if (place + distance < part->flags && flags[place + distance])
            return part->low + (double)(place + distance);
    }
    return part->low + (double)place;
}

double part_position(const action_part *part, double value)
{
    double span = part->high - part->low + part->whole;
    return span > 0 ? (2 * (value - part->low) + part->whole) / span - 1 : 0;
}

void parts_draw_uniform(const action_parts *parts, const bool *mask, random_stream *random,
                        double *action)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        action[i] = part->flags > 0
                        ? part->low + random_allowed(random, part_mask(part, mask), part->flags)
                        : part_value_at(part, NULL, 2 * random_uniform(random) - 1);
    }
}

void parts_encode(const action_parts *parts, const double *action, active_input *active)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        active[i] = part->choices > 0
                        ? (active_input){part->input_at + (int32_t)(action[i] - part->low), 1}
                        : (active_input){part->input_at, (float)part_position(part, action[i])};
    }
}

/* The distance between a part's listed values. */
static double listed_step(const action_part *part)
{
    return part->whole || part->listed == 1 ? 1 : (part->high - part->low) / (part->listed - 1);
}

void parts_listed_action(const action_parts *parts, int32_t number, double *action)
{
    for (int32_t i = parts->count - 1; i >= 0; i--) {
        const action_part *part = &parts->part[i];
        action[i] = fmin(part->high, part->low + number % part->listed * listed_step(part));
        number /= part->listed;
    }
}

/* policy/actor_export.c mirrors this. Each part's range counts as 1, and so does any other code. */
int32_t parts_nearest_listed(const action_parts *parts, const double *action, const bool *allowed)
{
    int32_t nearest = -1;
    double least = 0;
    for (int32_t number = 0; number < parts->listed; number++) {
        double distance = 0;
        for (int32_t i = parts->count - 1, rest = number; i >= 0; rest /= parts->part[i--].listed) {
            const action_part *part = &parts->part[i];
            if (part->listed == 1)
                continue;
            double gap = (action[i] - part->low) / (part->high - part->low) -
                         (double)(rest % part->listed) / (part->listed - 1);
            distance += parts->given[i].kind == OPSDP_CODE ? gap * gap > 1e-12 : gap * gap;
        }
        if ((!allowed || allowed[number]) && (nearest < 0 || distance < least)) {
            nearest = number;
            least = distance;
        }
    }
    return nearest;
}

void parts_export_bounds(const action_parts *parts, c_header *out)
{
    for (int high = 0; high < 2; high++) {
        double bounds[MAX_PARTS];
        for (int32_t i = 0; i < parts->count; i++)
            bounds[i] = high ? parts->part[i].high : parts->part[i].low;
        header_doubles(out, high ? "highs" : "lows", bounds, parts->count);
    }
}
