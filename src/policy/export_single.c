/* The header in single precision, for policies whose numbers a float can tell apart. */
#include "model/model.h"
#include "model/past.h"
#include "policy/actor_policy.h"
#include "policy/export.h"
#include "text/single_precision.h"

/* Up to here a float holds every whole number. */
static const double LARGEST_WHOLE = 0x1p24;

/* A number that lies this many of its own spreads from 0 has about 100 floats to a spread. */
static const double FARTHEST_CENTER = 0x1p17;

static opsdp_status check_whole(double number, const char *what, opsdp_error *error)
{
    if (fabs(number) <= LARGEST_WHOLE)
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "%s is %.0f, and single precision holds whole numbers only up to 2^24: "
                     "export the header in double precision",
                     what, number);
}

static opsdp_status check_center(double center, double scale, const char *what, int32_t place,
                                 opsdp_error *error)
{
    if (fabs(center * scale) <= FARTHEST_CENTER)
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "%s %d varies by about %g around %g, which is too little for single "
                     "precision: shift it nearer to 0, or export the header in double precision",
                     what, place, 1 / fabs(scale), center);
}

static opsdp_status check_inputs(const feature_map *map, opsdp_error *error)
{
    const char *entry = "the observation's entry";
    if (!map->learned) {
        for (int32_t i = 0; map->spec.kind != OPSDP_ONE_HOT && i < map->spec.inputs; i++)
            TRY(check_center(map->center[i], map->scale[i], entry, i, error));
        return OPSDP_OK;
    }
    for (int32_t i = 0; i < map->learned->net.inputs; i++) {
        const network_input *input = &map->learned->inputs[i];
        if (!input->indicator)
            TRY(check_center(input->center, input->scale, entry, input->entry, error));
        else if (!input_marks_gap(input))
            TRY(check_whole(input->center, "a value of a code", error));
    }
    return OPSDP_OK;
}

static opsdp_status check_parts(const action_parts *parts, opsdp_error *error)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        double size = fmax(fabs(part->low), fabs(part->high)), span = part->high - part->low;
        if (part->whole)
            TRY(check_whole(fmax(size, span), "the range of a part of the action", error));
        else if (span > 0)
            TRY(check_center(part->low, 1 / span, "the action's part", i, error));
    }
    return OPSDP_OK;
}

static opsdp_status check_policy(const opsdp_policy *policy, bool has_ids, opsdp_error *error)
{
    const feature_map *map = policy->features;
    /* With ids, a state stays an integer unless features are computed from its number. */
    if (!has_ids || (map->spec.kind != OPSDP_ONE_HOT && !map->spec.table))
        TRY(check_whole((double)policy_spec(policy).states, "the number of states", error));
    for (int32_t i = 0; i < policy->observation_columns.count; i++) {
        const named_entry *column = &policy->observation_columns.entries[i];
        TRY(check_whole((double)column->low, "a column's lowest value", error));
        TRY(check_whole((double)(column->low + MAX(column->values, 1) - 1),
                        "a column's highest value", error));
    }
    for (int32_t i = 0; policy->past && i < policy->past->entries.count; i++) {
        const past_source *source = &policy->past->sources[i];
        if (source->codes > 0)
            TRY(check_whole(fabs(source->low) + source->codes - 1, "a value of a code", error));
    }
    if (policy->actor)
        TRY(check_parts(&policy->actor->parts, error));
    if (policy->baseline)
        TRY(check_parts(&policy->baseline->plant, error));
    return check_inputs(map, error);
}

opsdp_status policy_export_c_single(const opsdp_policy *policy, const finite_mdp *mdp,
                                    const char *prefix, const char *source, buffer *text,
                                    opsdp_error *error)
{
    TRY(check_policy(policy, mdp != NULL, error));
    SCRATCH_BUFFER(exact);
    TRY(policy_export_c(policy, mdp, prefix, source, &exact, error));
    buffer_printf(text,
                  "/* In single precision, so near ties may fall otherwise than in opsdp. */\n");
    return header_in_single_precision(exact.data, text, error);
}
