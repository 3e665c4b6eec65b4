#include "model/branch_file.h"

static void write_rows(json_writer *out, const char *name, const float *weights, int64_t rows,
                       int64_t columns)
{
    buffer_printf(out->text, ",\n       \"%s\": [", name);
    for (int64_t row = 0; row < rows; row++)
        write_floats(out, row ? ",\n        " : "\n        ", weights + row * columns, columns);
    write_text(out, "\n      ]");
}

void branches_write(const network *net, const float *weights, json_writer *out)
{
    const float *join = weights + net->join_at;
    int64_t units = net->layers->outputs;
    for (int32_t i = 0; i < net->branches.count; i++) {
        const branch *one = &net->branches.each[i];
        buffer_printf(out->text,
                      "%s\n      {\"kind\": \"%s\", \"height\": %d, \"width\": %d, \"channels\": [",
                      i ? "," : ",\n    \"branches\": [", one->kind->name, one->height, one->width);
        for (int32_t c = 0; c < one->channels; c++)
            buffer_printf(out->text, "%s[%d,%d]", c ? "," : "", one->starts[c], one->coded[c]);
        write_text(out, "]");
        write_rows(out, "kernel", weights + one->at, kernel_rows(one), FILTERS);
        write_rows(out, "weights", join, one->kind->features, units);
        write_text(out, i + 1 < net->branches.count ? "}" : "}\n    ]");
        join += one->kind->features * units;
    }
}

/* With `weights` NULL, this only checks the sizes. */
static opsdp_status read_rows(const json_t *fields, const char *name, int64_t rows, int64_t columns,
                              float *weights, opsdp_error *error)
{
    const json_t *list = json_object_get(fields, name);
    TRY(check_list(list, name, rows, rows, error));
    for (int64_t row = 0; row < rows; row++)
        TRY(weights ? read_floats(json_array_get(list, row), name, columns, weights + row * columns,
                                  error)
                    : check_list(json_array_get(list, row), name, columns, columns, error));
    return OPSDP_OK;
}

static opsdp_status list_channels(const json_t *list, int32_t inputs, branch *one,
                                  opsdp_error *error)
{
    TRY(check_list(list, "channels", 0, MOST_CHANNELS, error));
    one->channels = (int32_t)json_array_size(list);
    int64_t cells = (int64_t)one->height * one->width, start = -cells, coded;
    for (int32_t c = 0; c < one->channels; c++) {
        const json_t *pair = json_array_get(list, c);
        TRY(check_list(pair, "channels", 2, 2, error));
        TRY(read_whole(json_array_get(pair, 0), "channels", start + cells, inputs - cells, &start,
                       error));
        TRY(read_whole(json_array_get(pair, 1), "channels", 0, 1, &coded, error));
        one->starts[c] = (int32_t)start;
        one->coded[c] = coded;
    }
    return OPSDP_OK;
}

static opsdp_status list_one(const json_t *fields, const network *net, branch *one,
                             opsdp_error *error)
{
    const char *name = json_string_value(json_object_get(fields, "kind"));
    one->kind = name ? branch_kind_named(name) : NULL;
    if (!one->kind)
        return BAD_INPUT(error, "this release does not know branches of kind \"%s\"",
                         name ? name : "");
    bool is_list = one->kind == &list_branch;
    int64_t height, width;
    TRY(read_field(fields, "height", 1, is_list ? MOST_ITEMS : net->inputs, &height, error));
    TRY(read_field(fields, "width", 1, is_list ? 1 : net->inputs / height, &width, error));
    one->height = (int32_t)height;
    one->width = (int32_t)width;
    TRY(list_channels(json_object_get(fields, "channels"), net->inputs, one, error));
    TRY(read_rows(fields, "kernel", kernel_rows(one), FILTERS, NULL, error));
    return read_rows(fields, "weights", one->kind->features, net->layers->outputs, NULL, error);
}

opsdp_status branches_list(const json_t *fields, network *net, opsdp_error *error)
{
    const json_t *list = json_object_get(fields, "branches");
    if (!list)
        return OPSDP_OK;
    TRY(check_list(list, "branches", 1, MOST_BRANCHES, error));
    branch_list found = {.count = (int32_t)json_array_size(list)};
    for (int32_t i = 0; i < found.count; i++)
        TRY(list_one(json_array_get(list, i), net, &found.each[i], error));
    network_add_branches(net, &found, 0);
    return OPSDP_OK;
}

opsdp_status branches_read(const json_t *fields, const network *net, float *weights,
                           opsdp_error *error)
{
    int64_t join_at = net->join_at, units = net->layers->outputs;
    for (int32_t i = 0; i < net->branches.count; i++) {
        const branch *one = &net->branches.each[i];
        const json_t *own = json_array_get(json_object_get(fields, "branches"), i);
        TRY(read_rows(own, "kernel", kernel_rows(one), FILTERS, weights + one->at, error));
        TRY(read_rows(own, "weights", one->kind->features, units, weights + join_at, error));
        join_at += one->kind->features * units;
    }
    return OPSDP_OK;
}

/* Each piece of code once, and every branch's channels in one array. */
static void put_definitions(const branch_list *branches, c_header *out)
{
    for (int32_t i = 0; i < branches->count; i++) {
        const branch_kind *kind = branches->each[i].kind;
        bool has_helper = false, has_code = false;
        for (int32_t k = 0; k < i; k++) {
            has_helper |= branches->each[k].kind->c_helper == kind->c_helper;
            has_code |= branches->each[k].kind == kind;
        }
        header_put(out, has_helper ? "" : kind->c_helper);
        header_put(out, has_code ? "" : kind->c_code);
    }
    header_open_array(out, "int32_t", "channels");
    for (const branch *one = branches->each; one < branches->each + branches->count; one++)
        for (int32_t c = 0; c < one->channels; c++) {
            header_whole(out, one->starts[c]);
            header_whole(out, one->coded[c]);
        }
    header_close_array(out);
}

void branches_export(const network *net, c_header *out)
{
    put_definitions(&net->branches, out);
    header_put(out, "\nstatic inline void $_branches(const float *inputs, float *sums)\n{\n");
    buffer_printf(out->text, "    float pooled[%d];\n", net->pooled);
    for (int32_t i = 0, channels = 0, features = 0; i < net->branches.count; i++) {
        const branch *one = &net->branches.each[i];
        header_put(out, "    $_");
        header_put(out, one->kind->name);
        header_put(out, "(inputs, $_channels");
        buffer_printf(out->text, " + %d, %d, %d, %d, ", 2 * channels, one->channels, one->height,
                      one->width);
        header_put(out, "$_layers");
        buffer_printf(out->text, " + %lld, pooled + %d);\n", (long long)one->at, features);
        channels += one->channels;
        features += one->kind->features;
    }
    buffer_printf(
        out->text,
        "    for (int32_t i = 0; i < %d; i++)\n        for (int32_t j = 0; j < %d; j++)\n",
        net->pooled, net->layers->outputs);
    header_put(out, "            sums[j] += $_float($_layers");
    buffer_printf(out->text, "[%lld + i * %d + j] * pooled[i]);\n}\n", (long long)net->join_at,
                  net->layers->outputs);
}
