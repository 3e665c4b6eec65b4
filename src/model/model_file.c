/* A model's fields in a policy file. */
#include "core/limits.h"
#include "model/branch_file.h"
#include "model/model.h"

static void write_layer(const float *weights, const network_layer *one, json_writer *out)
{
    buffer_printf(out->text, "{\"kind\": \"%s\"", one->kind->name);
    for (int64_t row = 0; row < layer_rows(one); row++)
        write_floats(out, row ? ",\n        " : ", \"weights\": [\n        ",
                     weights + one->at + row * one->outputs, one->outputs);
    write_text(out, layer_rows(one) > 0 ? "\n      ]}" : "}");
}

void layers_write(const network *net, const float *weights, json_writer *out)
{
    write_text(out, ",\n    \"layers\": [");
    for (int32_t i = 0; i < net->count; i++) {
        write_text(out, i ? ",\n      " : "\n      ");
        write_layer(weights, &net->layers[i], out);
    }
    write_text(out, "\n    ]");
    branches_write(net, weights, out);
}

void model_write(const model *frozen, json_writer *out)
{
    if (frozen->layout.radices) {
        for (int32_t i = 0; i < frozen->layout.count; i++)
            buffer_printf(out->text, "%s%lld", i ? "," : ",\n    \"radices\": [",
                          (long long)frozen->layout.radices[i]);
        write_text(out, "]");
    }
    write_text(out, ",\n    \"reads\": [");
    for (int32_t i = 0; i < frozen->net.inputs; i++) {
        const network_input *input = &frozen->inputs[i];
        write_doubles(
            out, i ? ",\n      " : "\n      ",
            (double[]){input->entry, input->indicator, input->center, input->scale, input->limit},
            4 + (input->limit > 0));
    }
    write_text(out, "\n    ]");
    layers_write(&frozen->net, frozen->weights, out);
}

/* A network's layers, and for each the list in the file that holds its weights. */
typedef struct listed_network {
    network net;
    const json_t *weights[MOST_LAYERS];
    const char *names[MOST_LAYERS]; /* of those lists */
} listed_network;

/* `outputs` is 0 if the list is to say. */
static opsdp_status list_layer(listed_network *found, const layer_kind *kind, const json_t *fields,
                               const char *name, int64_t outputs, opsdp_error *error)
{
    const json_t *rows = json_object_get(fields, name);
    int64_t inputs = network_outputs(&found->net);
    if (found->net.count > 0 && inputs > MAX_NETWORK_WIDTH)
        return BAD_INPUT(error, "a hidden layer has %d units, past the limit of %d", (int)inputs,
                         MAX_NETWORK_WIDTH);
    if (kind->weight_gradient) {
        TRY(check_list(rows, name, 1 + inputs, 1 + inputs, error));
        TRY(check_list(json_array_get(rows, 0), name, 1, MAX_PART_INPUTS, error));
        outputs = outputs ? outputs : (int64_t)json_array_size(json_array_get(rows, 0));
        for (int64_t i = 0; i <= inputs; i++)
            TRY(check_list(json_array_get(rows, i), name, outputs, outputs, error));
    } else if (found->net.count == 0) {
        return BAD_INPUT(error, "the first of \"layers\" must have weights");
    }
    found->weights[found->net.count] = rows;
    found->names[found->net.count] = name;
    network_add(&found->net, kind, (int32_t)outputs);
    return OPSDP_OK;
}

/* Version 2 had two hidden layers of one width. */
static opsdp_status list_two_layers(const json_t *fields, listed_network *found, opsdp_error *error)
{
    int64_t units;
    TRY(read_field(fields, "units", 1, MAX_NETWORK_WIDTH, &units, error));
    for (int i = 0; i < 4; i++)
        TRY(list_layer(found, i % 2 ? &norm_layer : &dense_layer, fields,
                       i < 2 ? "first" : "second", units, error));
    return OPSDP_OK;
}

static opsdp_status list_layers(const json_t *fields, listed_network *found, opsdp_error *error)
{
    const json_t *layers = json_object_get(fields, "layers");
    if (!layers && json_object_get(fields, "units"))
        return list_two_layers(fields, found, error);
    TRY(check_list(layers, "layers", 1, MOST_LAYERS, error));
    for (size_t i = 0; i < json_array_size(layers); i++) {
        const json_t *one = json_array_get(layers, i);
        const char *name = json_string_value(json_object_get(one, "kind"));
        const layer_kind *kind = name ? layer_kind_named(name) : NULL;
        if (!kind)
            return BAD_INPUT(error, "this release does not know layers of kind \"%s\"",
                             name ? name : "");
        TRY(list_layer(found, kind, one, "weights", 0, error));
    }
    return branches_list(fields, &found->net, error);
}

static opsdp_status read_radices(const json_t *list, int64_t states, entry_layout *layout,
                                 opsdp_error *error)
{
    int64_t product = 1;
    for (int32_t i = 0; i < layout->count; i++) {
        TRY(read_whole(json_array_get(list, i), "radices", 1, states / product, &layout->radices[i],
                       error));
        product *= layout->radices[i];
    }
    if (product != states)
        return BAD_INPUT(error, "the product of \"radices\" is not \"states\"");
    layout_set_strides(layout);
    return OPSDP_OK;
}

static opsdp_status read_input(const json_t *list, int32_t entries, network_input *input,
                               opsdp_error *error)
{
    double numbers[5] = {0};
    int64_t entry, indicator;
    TRY(read_doubles(list, "reads", 4 + (json_array_size(list) == 5), numbers, error));
    TRY(read_whole(json_array_get(list, 0), "reads", 0, entries, &entry, error));
    TRY(read_whole(json_array_get(list, 1), "reads", 0, 1, &indicator, error));
    *input = (network_input){(int32_t)entry, indicator, numbers[2], numbers[3], numbers[4]};
    return OPSDP_OK;
}

static opsdp_status read_weights(const json_t *fields, const listed_network *found, float *weights,
                                 opsdp_error *error)
{
    for (int32_t i = 0; i < found->net.count; i++) {
        const network_layer *one = &found->net.layers[i];
        for (int64_t row = 0; row < layer_rows(one); row++)
            TRY(read_floats(json_array_get(found->weights[i], row), found->names[i], one->outputs,
                            weights + one->at + row * one->outputs, error));
    }
    return branches_read(fields, &found->net, weights, error);
}

opsdp_status layers_read(const json_t *fields, arena *owner, network *net, float **weights,
                         opsdp_error *error)
{
    listed_network found = {.net = *net};
    TRY(list_layers(fields, &found, error));
    *net = found.net;
    *weights = NEW(owner, float, net->size);
    TRY(arena_status(owner, error));
    return read_weights(fields, &found, *weights, error);
}

opsdp_status model_read(const json_t *fields, int32_t entries, int64_t states, arena *owner,
                        model **made, opsdp_error *error)
{
    const json_t *reads = json_object_get(fields, "reads"),
                 *radices = json_object_get(fields, "radices");
    TRY(check_list(reads, "reads", 0, MAX_NETWORK_INPUTS, error));
    listed_network found = {.net.inputs = (int32_t)json_array_size(reads)};
    TRY(list_layers(fields, &found, error));
    if (states > 0) {
        TRY(check_list(radices, "radices", 1, MAX_WIDTH, error));
        entries = (int32_t)json_array_size(radices);
    }
    model *read = *made = model_create(owner, entries, states > 0, &found.net);
    TRY(arena_status(owner, error));
    if (states > 0)
        TRY(read_radices(radices, states, &read->layout, error));
    for (int32_t i = 0; i < found.net.inputs; i++)
        TRY(read_input(json_array_get(reads, i), entries, &read->inputs[i], error));
    return read_weights(fields, &found, read->weights, error);
}
