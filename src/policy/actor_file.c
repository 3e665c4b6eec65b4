/* The fields of a policy file that only a policy with parts has. */
#include <string.h>

#include "core/limits.h"
#include "policy/actor_policy.h"

static const char *const KINDS[] = {
    [OPSDP_CODE] = "code", [OPSDP_WHOLE] = "whole", [OPSDP_REAL] = "real"};

void actor_write(const opsdp_policy *policy, json_writer *out)
{
    const actor_policy *own = policy->actor;
    if (own->critic.count > 0) {
        write_doubles(out, "  \"critic\": {\n    \"units\": ", (double[]){own->level, own->scale},
                      2);
        layers_write(&own->critic, own->critic_weights, out);
        write_text(out, "\n  },\n");
    }
    write_text(out, "  \"parts\": [");
    for (int32_t i = 0; i < own->parts.count; i++) {
        const opsdp_part *part = &own->parts.given[i];
        buffer_printf(out->text, "%s\n    {\"kind\": \"%s\"", i ? "," : "", KINDS[part->kind]);
        write_doubles(out, ", \"bounds\": ", (double[]){part->low, part->high}, 2);
        write_text(out, "}");
    }
}

static opsdp_status read_part(const json_t *fields, opsdp_part *part, opsdp_error *error)
{
    const char *name = json_string_value(json_object_get(fields, "kind"));
    int kind = OPSDP_REAL;
    while (kind >= 0 && (!name || strcmp(name, KINDS[kind]) != 0))
        kind--;
    if (kind < 0)
        return BAD_INPUT(error, "this release does not know parts of kind \"%s\"",
                         name ? name : "");
    double bounds[2];
    TRY(read_doubles(json_object_get(fields, "bounds"), "bounds", 2, bounds, error));
    *part = (opsdp_part){(opsdp_part_kind)kind, bounds[0], bounds[1]};
    return OPSDP_OK;
}

opsdp_status actor_read_parts(const json_t *root, arena *owner, action_parts *parts,
                              opsdp_error *error)
{
    const json_t *list = json_object_get(root, "parts");
    TRY(check_list(list, "parts", 1, MAX_PARTS, error));
    opsdp_part given[MAX_PARTS];
    for (size_t i = 0; i < json_array_size(list); i++)
        TRY(read_part(json_array_get(list, i), &given[i], error));
    return parts_create(owner, given, (int64_t)json_array_size(list), parts, error);
}

static opsdp_status read_critic(const json_t *fields, opsdp_policy *policy, opsdp_error *error)
{
    actor_policy *own = policy->actor;
    double units[2];
    TRY(read_doubles(json_object_get(fields, "units"), "units", 2, units, error));
    own->level = units[0];
    own->scale = units[1];
    own->critic.inputs = own->parts.inputs + policy->features->learned->net.inputs;
    TRY(layers_read(fields, &policy->memory, &own->critic, &own->critic_weights, error));
    if (network_outputs(&own->critic) != 1)
        return BAD_INPUT(error, "the last layer of \"critic\" must have one output");
    return OPSDP_OK;
}

opsdp_status actor_read(const json_t *root, feature_map *features, int32_t horizon,
                        const action_parts *parts, opsdp_policy **policy, opsdp_error *error)
{
    if (features->spec.table)
        return BAD_INPUT(error, "a policy with \"parts\" cannot read a table of features");
    if (network_outputs(&features->learned->net) != parts->inputs)
        return BAD_INPUT(error, "the last layer has %d outputs, and the parts need %d",
                         network_outputs(&features->learned->net), parts->inputs);
    TRY(policy_create_actor(features, horizon, parts->given, parts->count, policy, error));
    const json_t *critic = json_object_get(root, "critic");
    return critic ? read_critic(critic, *policy, error) : OPSDP_OK;
}
