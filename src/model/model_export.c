/* A model as C code. */
#include "model/branch_file.h"
#include "model/model.h"

/* clang-format off */
static const char NUMBER_CODE[] =
"\n"
"static inline double $_entry(const double *given, int32_t entry)\n"
"{\n"
"    return given[entry];\n"
"}\n";

static const char DIGIT_CODE[] =
"\n"
"static inline double $_entry(const double *given, int32_t entry)\n"
"{\n"
"    return (double)((int64_t)given[0] / $_strides[entry] % $_radices[entry]);\n"
"}\n";

static const char INPUT_CODE[] =
"\n"
"/* Each input reads an entry or the step: as a scaled number, or as an indicator of one value. */\n"
"static inline void $_network(const double *given, int64_t step, float *outputs)\n"
"{\n"
"    float inputs[@_READS + 1] = {0}, hidden[2][@_UNITS];\n"
"    (void)hidden;\n"
"    for (int32_t i = 0; i < @_READS; i++) {\n"
"        const double *read = $_reads + 5 * i;\n"
"        double value = read[0] < @_ENTRIES ? $_entry(given, (int32_t)read[0]) : (double)step;\n"
"        bool missing = !(value > @_MISSING || value < @_MISSING); /* or NaN */\n"
"        value = missing ? @_MISSING : value;\n"
"        value = read[1] > 0 ? (double)(value >= read[2] && value <= read[2]) : value - read[2];\n"
"        value *= read[3];\n"
"        if (read[4] > 0)\n"
"            value = missing ? 0 : value > read[4] ? read[4] : value < -read[4] ? -read[4] : value;\n"
"        inputs[i] = (float)(value > 1e6 ? 1e6 : value > -1e6 ? value : -1e6);\n"
"    }\n";
/* clang-format on */

static void put_inputs(const model *frozen, c_header *out)
{
    header_define(out, "ENTRIES", frozen->layout.count);
    header_define(out, "READS", frozen->net.inputs);
    header_put(out, "#define @_MISSING ");
    buffer_printf(out->text, "(%.17g)\n", OPSDP_MISSING);
    header_open_array(out, "double", "reads");
    for (int32_t i = 0; i < frozen->net.inputs; i++) {
        const network_input *input = &frozen->inputs[i];
        header_whole(out, input->entry);
        buffer_printf(out->text, " %d, %.17g, %.17g, %.17g,", input->indicator, input->center,
                      input->scale, input->limit);
    }
    header_close_array(out);
    if (frozen->layout.radices) {
        header_wholes(out, "radices", frozen->layout.radices, frozen->layout.count);
        header_wholes(out, "strides", frozen->layout.strides, frozen->layout.count);
    }
    header_put(out, frozen->layout.radices ? DIGIT_CODE : NUMBER_CODE);
}

static void put_call(const network *net, int32_t index, c_header *out)
{
    static const char *const HIDDEN[] = {"hidden[0]", "hidden[1]"};
    const network_layer *one = &net->layers[index];
    header_put(out, "    $_");
    buffer_printf(out->text, "%s(%s, %d, ", one->kind->name,
                  index == 0 ? "inputs" : HIDDEN[index % 2], one->inputs);
    header_put(out, "$_layers");
    buffer_printf(out->text, " + %lld, %s, %d);\n", (long long)one->at,
                  index + 1 == net->count ? "outputs" : HIDDEN[(index + 1) % 2], one->outputs);
    if (index == 0 && net->pooled > 0)
        header_put(out, net->count == 1 ? "    $_branches(inputs, outputs);\n"
                                        : "    $_branches(inputs, hidden[1]);\n");
}

void model_export(const model *frozen, c_header *out)
{
    const network *net = &frozen->net;
    int32_t widest = 0;
    for (int32_t i = 0; i < net->count; i++) {
        int32_t first = 0;
        while (net->layers[first].kind != net->layers[i].kind)
            first++;
        if (first == i)
            header_put(out, net->layers[i].kind->c_code);
        widest = MAX(widest, i > 0 ? net->layers[i].inputs : 1);
    }
    header_put(out, "\n");
    header_define(out, "UNITS", widest);
    put_inputs(frozen, out);
    header_floats(out, "layers", frozen->weights, 1, 0, (int32_t)net->size);
    if (net->pooled > 0)
        branches_export(net, out);
    header_put(out, INPUT_CODE);
    for (int32_t i = 0; i < net->count; i++)
        put_call(net, i, out);
    header_put(out, "}\n");
}
