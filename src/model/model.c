#include "model/model.h"

#include <math.h>

entry_layout layout_create(arena *owner, int32_t count, bool digits)
{
    return (entry_layout){count, digits ? NEW(owner, int64_t, count) : NULL,
                          digits ? NEW(owner, int64_t, count) : NULL};
}

void layout_set_strides(entry_layout *layout)
{
    int64_t stride = 1;
    for (int32_t i = layout->count - 1; i >= 0; i--) {
        layout->strides[i] = stride;
        stride *= layout->radices[i];
    }
}

model *model_create(arena *owner, int32_t entries, bool digits, const network *net)
{
    model *made = NEW(owner, model, 1);
    if (made)
        *made = (model){layout_create(owner, entries, digits), *net,
                        NEW(owner, network_input, net->inputs), NEW(owner, float, net->size)};
    return made;
}

bool model_may_lack(const model *frozen, int32_t entry)
{
    for (int32_t i = 0; !frozen->layout.radices && i < frozen->net.inputs; i++)
        if (frozen->inputs[i].entry == entry && input_marks_gap(&frozen->inputs[i]))
            return true;
    return false;
}

void model_inputs(const model *frozen, const double *given, int32_t step, float *inputs)
{
    int32_t entry = frozen->layout.count;
    double number = step;
    for (int32_t i = 0; i < frozen->net.inputs; i++) {
        if (frozen->inputs[i].entry != entry) {
            entry = frozen->inputs[i].entry;
            number =
                entry == frozen->layout.count ? step : layout_entry(&frozen->layout, given, entry);
            number = isnan(number) ? OPSDP_MISSING : number;
        }
        inputs[i] = input_value(&frozen->inputs[i], number);
    }
}

void model_forward(const model *frozen, const double *given, int32_t step, float *outputs)
{
    float inputs[MAX(1, frozen->net.inputs)];
    model_inputs(frozen, given, step, inputs);
    network_apply(&frozen->net, frozen->weights, inputs, NULL, outputs);
}
