/* opsdp oracle: one cost-sensitive classification. */
#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "command.h"
#include "core/limits.h"
#include "core/text_input.h"
#include "output.h"

#define EXPECTED "an object with the arrays \"features\", \"actions\" and \"costs\""

/* A place in the file, such as features[3][1]. */
typedef struct place {
    const char *key;
    int depth;
    size_t indices[3];
} place;

static opsdp_status refuse_at(const place *where, opsdp_error *error)
{
    char indices[80] = "";
    for (int k = 0, used = 0; k < where->depth; k++)
        used += snprintf(indices + used, sizeof indices - used, "[%zu]", where->indices[k]);
    opsdp_error cause = *error;
    return BAD_INPUT(error, "%s%s %s", where->key, indices, cause.message);
}

static const char *kind_of(const json_t *value)
{
    return !value                   ? "missing"
           : json_is_array(value)   ? "an array"
           : json_is_object(value)  ? "an object"
           : json_is_string(value)  ? "a string"
           : json_is_number(value)  ? "a number"
           : json_is_boolean(value) ? "true or false"
                                    : "null";
}

/* Appends the numbers of nested arrays, whose sizes must be those of `shape`, which ends with 0. */
static opsdp_status flatten(const json_t *value, const size_t *shape, place where, buffer *numbers,
                            opsdp_error *error)
{
    if (*shape == 0 && json_is_number(value)) {
        double number = json_number_value(value);
        buffer_append(numbers, &number, sizeof number);
        return buffer_status(numbers, error);
    }
    if (*shape == 0 || !json_is_array(value)) {
        error_write(error, "is %s, and must be %s", kind_of(value),
                    *shape ? "an array" : "a number");
        return refuse_at(&where, error);
    }
    if (json_array_size(value) != *shape) {
        static const char *const models[] = {"features", "features[0]", "features[0][0]"};
        error_write(error, "has length %zu, but %s has length %zu", json_array_size(value),
                    models[where.depth], *shape);
        return refuse_at(&where, error);
    }
    size_t *index = &where.indices[where.depth++];
    for (*index = 0; *index < *shape; ++*index)
        TRY(flatten(json_array_get(value, *index), shape + 1, where, numbers, error));
    return OPSDP_OK;
}

/* The sizes of features, features[0] and features[0][0]. */
static opsdp_status find_shape(const json_t *features, size_t shape[3], opsdp_error *error)
{
    for (int depth = 0; depth < 3; depth++, features = json_array_get(features, 0)) {
        shape[depth] = json_array_size(features);
        if (shape[depth] > 0)
            continue;
        error_write(error,
                    "is %s, but features must be arrays three deep: [example][action][entry]",
                    json_is_array(features) ? "empty" : kind_of(features));
        return refuse_at(&(place){"features", depth, {0}}, error);
    }
    TRY(limit_check("the number of actions", (int64_t)shape[1], MAX_ACTIONS, error));
    return limit_check("the feature width", (int64_t)shape[2], MAX_WIDTH, error);
}

/* Feeds the JSON parser with decoded text, so that it can refuse a file before the rest is read. */
typedef struct feed {
    text_input *input;
    opsdp_status status;
    opsdp_error *error;
} feed;

static size_t next_bytes(void *room, size_t size, void *context)
{
    feed *source = context;
    text_input *input = source->input;
    if (input->at == input->piece.size && source->status == OPSDP_OK)
        source->status = text_advance(input, source->error);
    if (source->status != OPSDP_OK || input->at == input->piece.size)
        return 0;
    size = MIN(size, input->piece.size - input->at);
    memcpy(room, input->piece.data + input->at, size);
    input->at += size;
    return size;
}

static opsdp_status parse_file(const char *path, json_t **root, opsdp_error *error)
{
    __attribute__((cleanup(text_close))) text_input input = {0};
    TRY(text_open(&input, path, error));
    TRY(text_advance(&input, error));
    if (input.piece.size >= 3 && memcmp(input.piece.data, "\xEF\xBB\xBF", 3) == 0)
        input.at = 3; /* a byte-order mark */
    json_error_t fault;
    feed source = {&input, OPSDP_OK, error};
    *root = json_load_callback(next_bytes, &source,
                               JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, &fault);
    TRY(source.status);
    if (!*root && (fault.text[0] == '\0' || json_error_code(&fault) == json_error_out_of_memory))
        return NO_MEMORY(error);
    if (!*root)
        return BAD_INPUT(error, "line %d, column %d: %s; expected JSON, " EXPECTED, fault.line,
                         fault.column, fault.text);
    if (!json_is_object(*root))
        return BAD_INPUT(error, "the file holds %s; expected " EXPECTED, kind_of(*root));
    for (void *entry = json_object_iter(*root); entry;
         entry = json_object_iter_next(*root, entry)) {
        const char *key = json_object_iter_key(entry);
        if (strcmp(key, "features") != 0 && strcmp(key, "actions") != 0 &&
            strcmp(key, "costs") != 0)
            notify("%s: ignoring the key \"%s\"", path, key);
    }
    return OPSDP_OK;
}

/* The instance points into `features` and `owner`. */
static opsdp_status read_instance(const char *path, arena *owner, buffer *features,
                                  opsdp_instance *instance, opsdp_error *error)
{
    OWNED_JSON(root);
    SCRATCH_BUFFER(actions);
    SCRATCH_BUFFER(costs);
    size_t shape[4] = {0};
    TRY(parse_file(path, &root, error));
    TRY(find_shape(json_object_get(root, "features"), shape, error));
    const size_t column[] = {shape[0], 0};
    TRY(flatten(json_object_get(root, "features"), shape, (place){.key = "features"}, features,
                error));
    TRY(flatten(json_object_get(root, "actions"), column, (place){.key = "actions"}, &actions,
                error));
    TRY(flatten(json_object_get(root, "costs"), column, (place){.key = "costs"}, &costs, error));

    int64_t count = (int64_t)shape[0], choices = (int64_t)shape[1];
    TRY(limit_check("the number of examples", count, INT32_MAX / choices, error));
    double *table = NEW(owner, double, (count * choices));
    TRY(arena_status(owner, error));
    for (size_t i = 0; i < actions.size / sizeof(double); i++) {
        double action = ((const double *)actions.data)[i];
        if (action != floor(action) || fabs(action) > 1e18)
            return BAD_INPUT(error, "actions[%zu] is %g, and must be a whole number from 0 to %zu",
                             i, action, shape[1] - 1);
        if (action < 0 || action >= (double)choices)
            return BAD_INPUT(error,
                             "actions[%zu] is %" PRId64 ", but the features have actions 0 to %zu",
                             i, (int64_t)action, shape[1] - 1);
        table[i * shape[1] + (size_t)action] = ((const double *)costs.data)[i];
    }
    *instance = (opsdp_instance){
        count, (int32_t)choices, (int32_t)shape[2], (const double *)features->data, table, NULL};
    return OPSDP_OK;
}

/* Appends to an array, or frees it and leaves NULL if memory runs out. */
static void append(json_t **array, json_t *value)
{
    if (json_array_append_new(*array, value) != 0) {
        json_decref(*array);
        *array = NULL;
    }
}

static json_t *json_from_vector(const double *vector, int32_t width)
{
    json_t *array = json_array();
    for (int32_t i = 0; i < width; i++)
        append(&array, json_from_number(vector[i]));
    return array;
}

static json_t *json_from_result(const opsdp_instance *instance, const opsdp_gated_policy *policy,
                                const int32_t *actions, double cost)
{
    json_t *taken = json_array(), *gates = json_array();
    for (int64_t state = 0; state < instance->states; state++)
        append(&taken, json_integer(actions[state]));
    for (int64_t k = 0; k < policy->gate_count; k++)
        append(&gates, json_from_vector(policy->gates + k * instance->width, instance->width));
    return json_pack("{s:f,s:o,s:{s:o,s:o,s:o,s:f}}", "cost", cost, "actions", taken, "policy",
                     "closed_weights", json_from_vector(policy->closed_weights, instance->width),
                     "open_weights", json_from_vector(policy->open_weights, instance->width),
                     "gates", gates, "threshold", policy->threshold);
}

/* With every digit, since a tie may rest on the last. */
static void print_vector(const char *name, const double *vector, int32_t width)
{
    printf("%-14s", name);
    for (int32_t i = 0; i < width; i++)
        printf(" %.17g", vector[i]);
    putchar('\n');
}

static void print_result(const opsdp_instance *instance, const opsdp_gated_policy *policy,
                         const int32_t *actions, double cost)
{
    printf("%-14s %.15g\n%-14s", "Cost", cost, "Actions");
    for (int64_t state = 0; state < instance->states; state++)
        printf(" %d", actions[state]);
    putchar('\n');
    print_vector(policy->gate_count ? "Closed weights" : "Weights", policy->closed_weights,
                 instance->width);
    if (policy->gate_count == 0)
        return;
    print_vector("Open weights", policy->open_weights, instance->width);
    for (int64_t k = 0; k < policy->gate_count; k++)
        print_vector("Gate", policy->gates + k * instance->width, instance->width);
    print_vector("Threshold", &policy->threshold, 1);
}

typedef struct request {
    const char *path;
    int policies, method;
    bool json;
} request;

static opsdp_status classify_file(const request *asked, opsdp_error *error)
{
    SCRATCH(scratch);
    SCRATCH_BUFFER(features);
    opsdp_instance instance;
    double cost;
    TRY(read_instance(asked->path, &scratch, &features, &instance, error));
    int32_t *actions = NEW(&scratch, int32_t, instance.states);
    opsdp_gated_policy policy = {.gate_capacity = opsdp_gate_capacity(&instance)};
    policy.closed_weights = NEW(&scratch, double, instance.width);
    policy.open_weights = NEW(&scratch, double, instance.width);
    policy.gates = NEW(&scratch, double, (int64_t)policy.gate_capacity *instance.width);
    TRY(arena_status(&scratch, error));
    TRY(opsdp_classify(&instance, asked->policies, asked->method, &policy, actions, &cost, error));
    if (asked->json)
        return print_json(json_from_result(&instance, &policy, actions, cost), error);
    print_result(&instance, &policy, actions, cost);
    return OPSDP_OK;
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    request asked = {.policies = OPSDP_BENCH, .method = OPSDP_EXACT};
    flag flags[] = {{"--policies", "bench|base", "gated or plain linear policies (default: bench)",
                     .choice = &asked.policies},
                    {"--method", "reduction|exact",
                     "a fast local search, or the optimum (default: exact)",
                     .choice = &asked.method},
                    {"--json", NULL, "print one JSON object", .on = &asked.json},
                    {0}};
    TRY(parse_arguments(call, flags, NULL, &asked.path, error));
    opsdp_status status = classify_file(&asked, error);
    if (status != OPSDP_OK)
        error_prefix(error, "%s", asked.path);
    return status;
}

const command oracle_command = {
    "oracle", "FILE", "Solve one cost-sensitive classification",
    "FILE is JSON with features[n][A][d], actions[n] and costs[n]. The policy found minimises the\n"
    "sum of costs[i] over the examples i in which it takes actions[i]. For example:\n"
    "  {\"features\": [[[1, 0], [0, 1]], [[2, 1], [0, 3]]], \"actions\": [0, 1], "
    "\"costs\": [-1, 2.5]}\n",
    run};
