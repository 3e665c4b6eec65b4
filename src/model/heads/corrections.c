/* model/corrections_text.c mirrors the functions that act. */
#include "model/heads/corrections.h"

#include <math.h>

#include "core/limits.h"

/* The default limit of a correction, as a share of its part's range. */
static const double USUAL_CHANGE = 0.1;

static opsdp_status correction_of(const opsdp_part *part, const double *limit, int32_t index,
                                  opsdp_part *change, opsdp_error *error)
{
    double span = part->high - part->low;
    bool whole = part->kind == OPSDP_WHOLE;
    if (part->kind == OPSDP_CODE) {
        *change = (opsdp_part){OPSDP_CODE, 0, span + 1};
        return OPSDP_OK;
    }
    double most = limit ? *limit : fmax(USUAL_CHANGE * span, whole);
    if (!(most >= 0))
        return BAD_INPUT(error, "max_change is %g for part %d, and must be at least 0", most,
                         index);
    if (whole && most > 0 && most < 1)
        return BAD_INPUT(error,
                         "max_change is %g for part %d, which is a whole number: give at least 1, "
                         "or 0 to leave it to the baseline",
                         most, index);
    most = fmin(whole ? floor(most) : most, span);
    *change = (opsdp_part){part->kind, 0 - most, most};
    return OPSDP_OK;
}

opsdp_status corrections_create(arena *owner, const opsdp_part *parts, int64_t count, bool listed,
                                const double *max_change, correction_rule **made,
                                opsdp_error *error)
{
    correction_rule *rule = NEW(owner, correction_rule, 1);
    TRY(arena_status(owner, error));
    rule->listed = listed;
    TRY(parts_create(owner, parts, count, &rule->plant, error));
    opsdp_part changes[MAX_PARTS];
    for (int32_t i = 0; i < count; i++)
        TRY(correction_of(&rule->plant.given[i], max_change ? max_change + i : NULL, i, &changes[i],
                          error));
    TRY(parts_create(owner, changes, count, &rule->changes, error));
    *made = rule;
    return OPSDP_OK;
}

opsdp_status corrections_copy(arena *owner, const correction_rule *rule, correction_rule **made,
                              opsdp_error *error)
{
    double limits[MAX_PARTS] = {0};
    for (int32_t i = 0; i < rule->changes.count; i++)
        limits[i] = rule->changes.part[i].high;
    return corrections_create(owner, rule->plant.given, rule->plant.count, rule->listed, limits,
                              made, error);
}

bool corrections_agree(const correction_rule *one, const correction_rule *other)
{
    if (!one || !other)
        return one == other;
    return one->listed == other->listed && one->plant.count == other->plant.count &&
           parts_difference(&one->plant, &other->plant) < 0 &&
           parts_difference(&one->changes, &other->changes) < 0;
}

static bool is_code(const correction_rule *rule, int32_t index)
{
    return rule->plant.given[index].kind == OPSDP_CODE;
}

static double clip(const action_part *part, double value)
{
    return value < part->low ? part->low : value > part->high ? part->high : value;
}

bool corrections_admit(const correction_rule *rule, const bool *mask, double *baseline)
{
    for (int32_t i = 0; i < rule->plant.count; i++)
        if (!is_code(rule, i) && isfinite(baseline[i]))
            baseline[i] = clip(&rule->plant.part[i], baseline[i]);
    return parts_flaw(&rule->plant, mask, baseline) < 0;
}

void corrections_show(const correction_rule *rule, int32_t width, const double *baseline,
                      double *observation)
{
    for (int32_t i = 0; width > 0 && i < rule->plant.count; i++)
        observation[width + i] = baseline[i];
    if (width == 0 && rule->listed)
        *observation = *observation * rule->plant.flags + *baseline;
}

/* To overrule the baseline with its own value is forbidden, so that each action has one name. */
void corrections_mask(const correction_rule *rule, const bool *mask, const double *baseline,
                      bool *allowed)
{
    for (int32_t i = 0; i < rule->plant.count; i++) {
        const action_part *part = &rule->plant.part[i];
        const bool *flags = part_mask(part, mask);
        for (int32_t value = 0; value < rule->changes.part[i].flags; value++)
            *allowed++ = !is_code(rule, i) || value == 0 ||
                         ((!flags || flags[value - 1]) && part->low + (value - 1) != baseline[i]);
    }
}

/* A whole number that the mask forbids moves back towards the baseline's. */
void corrections_apply(const correction_rule *rule, const bool *mask, const double *baseline,
                       const double *change, double *action)
{
    for (int32_t i = 0; i < rule->plant.count; i++) {
        const action_part *part = &rule->plant.part[i];
        const bool *flags = part_mask(part, mask);
        double value = !is_code(rule, i) ? clip(part, baseline[i] + change[i])
                       : change[i] > 0   ? part->low + (change[i] - 1)
                                         : baseline[i];
        while (flags && value != baseline[i] && !flags[(int32_t)(value - part->low)])
            value += value < baseline[i] ? 1 : -1;
        action[i] = value;
    }
}
