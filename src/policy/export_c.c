/* Writes a policy's numbers as C arrays, and picks the code from export_code.c that acts on them.
 */
#include "policy/export.h"

#include <inttypes.h>
#include <string.h>

#include "core/text.h"
#include "features/tiles.h"
#include "policy/export_code.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

enum {
    LONGEST_PREFIX = 40, /* C99 tells names apart by their first 63 characters */
    LINE_WIDTH = 76      /* an array's line ends with the first number past this */
};

typedef struct header {
    buffer *text;
    const char *prefix;
    size_t line_start;
    bool array_empty;
} header;

static void put(header *out, const char *code)
{
    for (; *code; code++) {
        if (*code != '$' && *code != '@') {
            buffer_append(out->text, code, 1);
            continue;
        }
        for (const char *letter = out->prefix; *letter; letter++) {
            bool raised = *code == '@' && *letter >= 'a';
            buffer_append(out->text, &(char){raised ? *letter - 'a' + 'A' : *letter}, 1);
        }
    }
}

/* Users' text goes only into string literals, where all but harmless characters are escaped. */
static void put_literal(header *out, const char *text)
{
    put(out, "\"");
    for (; *text; text++) {
        bool harmless = strchr(LETTERS "0123456789 _-+=.,:;/()[]", *text);
        buffer_printf(out->text, harmless ? "%c" : "\\%03o", (unsigned char)*text);
    }
    put(out, "\"");
}

static void define(header *out, const char *name, int64_t value)
{
    put(out, "#define @_");
    buffer_printf(out->text, "%s %" PRId64 "\n", name, value);
}

static void open_array(header *out, const char *type, const char *name)
{
    buffer_printf(out->text, "\nstatic const %s ", type);
    put(out, "$_");
    buffer_printf(out->text, "%s[] = {", name);
    out->array_empty = true;
}

/* The buffer, ready for the open array's next number. */
static buffer *item(header *out)
{
    if (out->array_empty || out->text->size - out->line_start > LINE_WIDTH) {
        out->line_start = out->text->size;
        put(out, "\n   ");
    }
    out->array_empty = false;
    return out->text;
}

static void put_whole(header *out, int64_t value)
{
    buffer_printf(item(out), " %" PRId64 ",", value);
}

static void close_array(header *out)
{
    put(out, out->array_empty ? "0};\n" : "\n};\n"); /* C has no empty arrays */
}

static void put_wholes(header *out, const char *name, const int64_t *values, int64_t count)
{
    open_array(out, "int64_t", name);
    for (int64_t i = 0; i < count; i++)
        put_whole(out, values[i]);
    close_array(out);
}

static void put_doubles(header *out, const char *name, const double *values, int64_t count)
{
    open_array(out, "double", name);
    for (int64_t i = 0; i < count; i++)
        buffer_printf(item(out), " %.17g,", values[i]);
    close_array(out);
}

/* The first `used` numbers of each row. */
static void put_floats(header *out, const char *name, const float *values, int32_t rows,
                       int32_t width, int32_t used)
{
    open_array(out, "float", name);
    for (int64_t row = 0; row < rows; row++)
        for (int32_t i = 0; i < used; i++)
            buffer_printf(item(out), " %.8eF,", values[row * width + i]);
    close_array(out);
}

static void put_listed(header *out, const opsdp_policy *policy)
{
    int64_t runs = policy->first_run[policy->listed];
    define(out, "LISTED", policy->listed);
    put_wholes(out, "listed", policy->states, policy->listed);
    put_wholes(out, "first_run", policy->first_run, policy->listed + 1);
    open_array(out, "int32_t", "run_step");
    for (int64_t i = 0; i < runs; i++)
        put_whole(out, policy->runs[i].step);
    close_array(out);
    open_array(out, "int16_t", "run_action");
    for (int64_t i = 0; i < runs; i++)
        put_whole(out, policy->runs[i].action);
    close_array(out);
    open_array(out, "int16_t", "ranking");
    for (int64_t i = 0; i < policy->listed * policy->features->spec.actions; i++)
        put_whole(out, policy->rankings[i]);
    close_array(out);
    put(out, export_texts.find);
    put(out, export_texts.choose_listed);
    put(out, export_texts.state_itself);
}

static void put_table(header *out, const feature_table *table)
{
    if (table->names) {
        put(out, "\n#define @_COLUMNS {");
        for (int32_t i = 0; i < table->width; i++) {
            put(out, " \\\n    ");
            put_literal(out, table->names[i] ? table->names[i] : "");
            put(out, ",");
        }
        put(out, "}\n");
    }
    put_doubles(out, "table", table->values, table->states * table->rows * table->width);
    put(out, export_texts.state_in_table);
}

static void put_dense(header *out, const opsdp_policy *policy)
{
    const feature_map *map = policy->features;
    int32_t inputs = map->spec.inputs, width = map->width;
    define(out, "INPUTS", inputs);
    define(out, "WIDTH", width);
    define(out, "ROWS", map->rows);
    define(out, "BLOCKS", feature_blocks(map, 0));
    define(out, "LAYERS", policy->layers);
    const char *features = export_texts.given;
    if (map->spec.kind == OPSDP_FOURIER) {
        put(out, "#define @_GAIN");
        buffer_printf(out->text, " %.8eF\n", (float)sqrt(2.0 / width));
        put_floats(out, "frequency", map->frequency, inputs, width, width);
        put_floats(out, "phase", map->phase, 1, width, width);
        features = export_texts.fourier;
    } else if (map->spec.kind == OPSDP_TILES) {
        define(out, "TILINGS", TILINGS);
        put_floats(out, "offset", map->frequency, inputs, width, TILINGS);
        features = export_texts.tiles;
    }
    put_doubles(out, "center", map->center, inputs);
    put_doubles(out, "scale", map->scale, inputs);
    put_doubles(out, "weights", policy->weights, policy->layers * feature_dimension(map));
    put(out, export_texts.arithmetic);
    put(out, features);
    put(out, export_texts.choose_dense);
    if (map->spec.table)
        put_table(out, map->spec.table);
}

static void put_ids(header *out, const finite_mdp *mdp)
{
    put_wholes(out, "state_ids", mdp->state_ids, mdp->states);
    put_wholes(out, "action_ids", mdp->action_ids, mdp->actions);
    put_wholes(out, "first_pair", mdp->first_pair, (int64_t)mdp->states + 1);
    open_array(out, "int16_t", "pair_action");
    for (int64_t pair = 0; pair < mdp->pairs; pair++)
        put_whole(out, mdp->pair_action[pair]);
    close_array(out);
    if (mdp->features) /* a one-hot policy has it already */
        put(out, export_texts.find);
    put(out, export_texts.act_on_ids);
}

opsdp_status policy_export_c(const opsdp_policy *policy, const finite_mdp *mdp, const char *prefix,
                             const char *source, buffer *text, opsdp_error *error)
{
    size_t length = strlen(prefix);
    if (!strspn(prefix, LETTERS) || strspn(prefix, LETTERS "0123456789_") != length ||
        length > LONGEST_PREFIX)
        return BAD_INPUT(error,
                         "the prefix \"%s\" is no C name: it needs a letter, then letters, digits "
                         "or underscores, up to %d in all",
                         prefix, LONGEST_PREFIX);
    C_LOCALE();
    header out = {text, prefix, 0, false};
    const feature_spec *spec = &policy->features->spec;
    put(&out, mdp ? export_texts.about_ids : export_texts.about_observations);
    put(&out, "#ifndef @_EXPORTED_H\n#define @_EXPORTED_H\n\n"
              "#include <stdbool.h>\n#include <stdint.h>\n\n");
    if (source) {
        put(&out, "#define @_SOURCE ");
        put_literal(&out, source);
        put(&out, "\n");
    }
    define(&out, "HORIZON", policy->horizon);
    define(&out, "ACTIONS", spec->actions);
    if (!mdp)
        define(&out, "OBSERVATION_SIZE", feature_observation_size(spec));
    if (spec->states > 0)
        define(&out, "STATES", spec->states);

    if (spec->kind == OPSDP_ONE_HOT)
        put_listed(&out, policy);
    else
        put_dense(&out, policy);
    if (mdp)
        put_ids(&out, mdp);
    else
        put(&out, spec->states > 0 ? export_texts.act_on_states : export_texts.act_on_numbers);
    put(&out, "\n#endif\n");
    return buffer_status(text, error);
}
