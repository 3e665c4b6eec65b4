/* The encoder of a policy with memory. */
#include "replay/neural/encoder.h"

opsdp_status encoder_open_past(encoder *code, const past_layout *past, int32_t actions,
                               opsdp_error *error)
{
    feature_spec spec = {.kind = OPSDP_LEARNED, .actions = actions, .inputs = past->view};
    TRY(encoder_open(code, &spec, NULL, 0, error));
    feature_spec *own = NEW(&code->memory, feature_spec, 1);
    view_kind *kinds = NEW(&code->memory, view_kind, past->view);
    code->spec = own;
    TRY(arena_status(&code->memory, error));
    *own = spec;
    code->remembered = past->view - past->entries.count;
    past_view_kinds(past, kinds);
    for (int32_t i = 0; i < past->view; i++) {
        code->entries[i].categorical = kinds[i] == VIEW_ENTRY && past->sources[i].codes > 0;
        code->entries[i].measured = kinds[i] == VIEW_MEASUREMENT;
    }
    return OPSDP_OK;
}

input_row encode_next_row(const encoder *code, const replay_buffer *store, past_cursor *cursor,
                          int64_t id, active_input *active)
{
    if (!store->past)
        return encode_row(code, store, id, active);
    double view[MAX_WIDTH];
    replay_buffer_view(store, cursor, id, view);
    return (input_row){active, encode_observation(code, view, active)};
}

input_row present_inputs(const encoder *code, input_row row)
{
    int32_t present = code->layout.count - code->remembered;
    while (code->remembered > 0 && row.count > 0 &&
           code->inputs[row.active[row.count - 1].index].entry >= present)
        row.count--;
    return row;
}
