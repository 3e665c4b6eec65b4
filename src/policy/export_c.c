/* Writes a policy's numbers as C arrays, and picks the code from export_code.c that acts on them.
 */
#include "policy/export.h"

#include <stdio.h>
#include <string.h>

#include "core/text.h"
#include "features/kind.h"
#include "policy/actor_policy.h"
#include "policy/baseline_policy.h"
#include "policy/export_code.h"
#include "policy/past_export.h"

enum {
    LONGEST_PREFIX = 40 /* C99 tells names apart by their first 63 characters */
};

static void put_listed(c_header *out, const opsdp_policy *policy)
{
    int64_t runs = policy->first_run[policy->listed];
    header_define(out, "LISTED", policy->listed);
    header_wholes(out, "listed", policy->states, policy->listed);
    header_wholes(out, "first_run", policy->first_run, policy->listed + 1);
    header_open_array(out, "int32_t", "run_step");
    for (int64_t i = 0; i < runs; i++)
        header_whole(out, policy->runs[i].step);
    header_close_array(out);
    header_open_array(out, "int16_t", "run_action");
    for (int64_t i = 0; i < runs; i++)
        header_whole(out, policy->runs[i].action);
    header_close_array(out);
    header_open_array(out, "int16_t", "ranking");
    for (int64_t i = 0; i < policy->listed * policy->features->spec.actions; i++)
        header_whole(out, policy->rankings[i]);
    header_close_array(out);
    header_put(out, export_texts.find);
    header_put(out, export_texts.choose_listed);
    header_put(out, export_texts.state_itself);
}

static void put_table(c_header *out, const feature_table *table)
{
    if (table->names) {
        header_put(out, "\n#define @_COLUMNS {");
        for (int32_t i = 0; i < table->width; i++) {
            header_put(out, " \\\n    ");
            header_literal(out, table->names[i] ? table->names[i] : "");
            header_put(out, ",");
        }
        header_put(out, "}\n");
    }
    header_doubles(out, "table", table->values, table->states * table->rows * table->width);
    header_put(out, export_texts.state_in_table);
}

static void put_dense(c_header *out, const opsdp_policy *policy)
{
    const feature_map *map = policy->features;
    header_define(out, "INPUTS", map->spec.inputs);
    header_define(out, "WIDTH", map->width);
    header_define(out, "ROWS", map->rows);
    header_define(out, "BLOCKS", feature_blocks(map, 0));
    header_define(out, "LAYERS", policy->layers);
    header_doubles(out, "weights", policy->weights, policy->layers * feature_dimension(map));
    header_put(out, export_texts.rounding);
    header_put(out, export_texts.dot);
    feature_kind_of(&map->spec)->export_c(map, out);
    header_put(out, export_texts.choose_dense);
    if (map->spec.table)
        put_table(out, map->spec.table);
    else if (map->spec.states > 0)
        header_put(out, export_texts.state_as_number);
}

static void put_names(c_header *out, const char *array, const char *const *names, int32_t count,
                      const char *code)
{
    if (!names)
        return;
    header_put(out, "\nstatic const char *const $_");
    buffer_printf(out->text, "%s[] = {", array);
    for (int32_t number = 0; number < count; number++) {
        header_put(out, "\n    ");
        header_literal(out, names[number]);
        header_put(out, ",");
    }
    header_put(out, "\n};\n");
    header_put(out, code);
}

static void put_ids(c_header *out, const opsdp_policy *policy, const finite_mdp *mdp)
{
    header_wholes(out, "state_ids", mdp->state_ids, mdp->states);
    header_wholes(out, "action_ids", mdp->action_ids, mdp->actions);
    header_wholes(out, "first_pair", mdp->first_pair, (int64_t)mdp->states + 1);
    header_open_array(out, "int16_t", "pair_action");
    for (int64_t pair = 0; pair < mdp->pairs; pair++)
        header_whole(out, mdp->pair_action[pair]);
    header_close_array(out);
    if (policy->weights) /* a one-hot policy has it already */
        header_put(out, export_texts.find);
    header_put(out, export_texts.act_on_ids);
    put_names(out, "state_names", mdp->state_names, mdp->states, export_texts.state_id);
    put_names(out, "action_names", mdp->action_names, mdp->actions, export_texts.action_name);
}

/* Mirrors policy_can_read, for an observation that is no state. */
static void put_validity(c_header *out, const opsdp_policy *policy)
{
    header_put(out, "\n/* Each number must be finite. A case below is of one that may also be NaN, "
                    "for missing. */\n"
                    "static inline bool $_is_valid(const double *observation)\n{\n"
                    "    for (int32_t i = 0; i < @_OBSERVATION_SIZE; i++) {\n"
                    "        if (observation[i] * 0 < 1)\n            continue;\n"
                    "        switch (observation[i] > 0 || observation[i] < 0 ? -1 : i) {\n");
    for (int32_t i = 0; i < policy->features->spec.inputs; i++)
        if (policy_may_lack(policy, i))
            buffer_printf(out->text, "        case %d: continue;\n", i);
    header_put(out, "        default: return false;\n        }\n    }\n    return true;\n}\n");
}

static void put_body(c_header *out, const opsdp_policy *policy, const finite_mdp *mdp)
{
    const feature_spec *spec = &policy->features->spec;
    if (spec->kind == OPSDP_ONE_HOT)
        put_listed(out, policy);
    else
        put_dense(out, policy);
    if (mdp)
        put_ids(out, policy, mdp);
    else
        header_put(out,
                   spec->states > 0 ? export_texts.act_on_states : export_texts.act_on_numbers);
}

static void put_policy(c_header *out, const opsdp_policy *policy, const finite_mdp *mdp)
{
    const feature_spec *spec = &policy->features->spec;
    header_define(out, "HORIZON", policy->horizon);
    header_define(out, "REACH", policy->reach);
    header_define(out, "ACTIONS", policy->actor ? policy->actor->parts.listed : spec->actions);
    if (!mdp)
        header_define(out, "OBSERVATION_SIZE", feature_observation_size(spec));
    if (spec->states > 0)
        header_define(out, "STATES", spec->states);
    else if (!mdp)
        put_validity(out, policy);

    if (!mdp && !policy->past)
        columns_export(policy, out);
    if (policy->actor)
        actor_export(policy, out);
    else
        put_body(out, policy, mdp);
}

/* The policy over the shrunk observation has a prefix of its own, and these calls lead to it. */
static void put_with_lens(c_header *out, const opsdp_policy *policy)
{
    char inner[LONGEST_PREFIX + sizeof "_cells"];
    snprintf(inner, sizeof inner, "%s_cells", out->prefix);
    put_policy(&(c_header){out->text, inner, 0, false}, policy, NULL);
    header_put(out, "\n#define @_HORIZON @_CELLS_HORIZON\n#define @_ACTIONS @_CELLS_ACTIONS\n");
    if (policy->actor) {
        header_define(out, "PARTS", policy->actor->parts.count);
        header_define(out, "MASK_SIZE", policy->features->spec.actions);
    }
    lens_export(&policy->lens, out);
    if (!policy->actor || policy->actor->parts.listed > 0)
        header_put(out, "\nstatic inline int32_t $_act(const double *observation, int64_t step, "
                        "const bool *mask)\n{\n"
                        "    double cells[@_CELLS_OBSERVATION_SIZE];\n"
                        "    $_shrink(observation, cells);\n"
                        "    return $_cells_act(cells, step, mask);\n}\n");
    if (policy->actor)
        header_put(out, "\nstatic inline bool $_act_parts(const double *observation, int64_t step, "
                        "const bool *mask, double *action)\n{\n"
                        "    double cells[@_CELLS_OBSERVATION_SIZE];\n"
                        "    $_shrink(observation, cells);\n"
                        "    return $_cells_act_parts(cells, step, mask, action);\n}\n");
}

opsdp_status policy_export_c(const opsdp_policy *policy, const finite_mdp *mdp, const char *prefix,
                             const char *source, buffer *text, opsdp_error *error)
{
    size_t length = strlen(prefix);
    if (!strspn(prefix, C_LETTERS) || strspn(prefix, C_LETTERS "0123456789_") != length ||
        length > LONGEST_PREFIX)
        return BAD_INPUT(error,
                         "the prefix \"%s\" is no C name: it needs a letter, then letters, digits "
                         "or underscores, up to %d in all",
                         prefix, LONGEST_PREFIX);
    C_LOCALE();
    c_header out = {text, prefix, 0, false};
    header_put(&out, policy->baseline ? ABOUT_BASELINE
                     : policy->past   ? ABOUT_MEMORY
                     : policy->actor  ? ABOUT_ACTOR
                     : mdp            ? export_texts.about_ids
                                      : export_texts.about_observations);
    header_put(&out, "#ifndef @_EXPORTED_H\n#define @_EXPORTED_H\n\n"
                     "#include <stdbool.h>\n#include <stdint.h>\n\n");
    if (source) {
        header_put(&out, "#define @_SOURCE ");
        header_literal(&out, source);
        header_put(&out, "\n");
    }
    if (policy->past) {
        char inner[LONGEST_PREFIX + sizeof VIEW_SUFFIX];
        snprintf(inner, sizeof inner, "%s" VIEW_SUFFIX, prefix);
        put_policy(&(c_header){text, inner, 0, false}, policy, NULL);
        past_export(policy, &out);
    } else if (policy->lens.width > 0) {
        put_with_lens(&out, policy);
    } else if (policy->baseline) {
        char inner[LONGEST_PREFIX + sizeof CHANGE_SUFFIX];
        snprintf(inner, sizeof inner, "%s" CHANGE_SUFFIX, prefix);
        put_policy(&(c_header){text, inner, 0, false}, policy, NULL);
        feature_spec plant = plant_spec(policy->baseline, policy->features->spec);
        corrections_export(policy->baseline, plant.states ? 0 : plant.inputs, plant.states, &out);
    } else {
        put_policy(&out, policy, mdp);
    }
    header_put(&out, "\n#endif\n");
    return buffer_status(text, error);
}
