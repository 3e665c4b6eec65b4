/* The field "memory" of a policy file. */
#include "core/limits.h"
#include "model/past.h"

void past_write(const past_layout *past, json_writer *out)
{
    buffer_printf(out->text, "  \"memory\": {\n    \"inputs\": %d", past->inputs);
    if (past->states > 0) {
        for (int32_t i = 0; i < past->entries.count; i++)
            buffer_printf(out->text, "%s%lld", i ? "," : ",\n    \"radices\": [",
                          (long long)past->entries.radices[i]);
        write_text(out, "]");
    }
    buffer_printf(out->text, ",\n    \"lags\": %d", past->lags);
    write_doubles(out, ",\n    \"rates\": ", past->rates, past->rate_count);
    for (int32_t i = 0; i < past->entries.count + past->parts; i++)
        write_doubles(out, i ? ", " : ",\n    \"sources\": [",
                      (double[]){past->sources[i].codes, past->sources[i].low}, 2);
    write_text(out, "]\n  },\n");
}

static opsdp_status read_digits(const json_t *radices, past_layout *past, opsdp_error *error)
{
    past->states = 1;
    for (int32_t i = 0; i < past->entries.count; i++) {
        TRY(read_whole(json_array_get(radices, i), "radices", 1, (INT64_C(1) << 53) / past->states,
                       &past->entries.radices[i], error));
        past->states *= past->entries.radices[i];
    }
    layout_set_strides(&past->entries);
    return OPSDP_OK;
}

static opsdp_status read_reach(const json_t *fields, past_layout *past, opsdp_error *error)
{
    const json_t *rates = json_object_get(fields, "rates");
    int64_t lags;
    TRY(read_field(fields, "lags", 1, MOST_LAGS, &lags, error));
    TRY(check_list(rates, "rates", 1, MOST_RATES, error));
    past->lags = (int32_t)lags;
    past->rate_count = (int32_t)json_array_size(rates);
    TRY(read_doubles(rates, "rates", past->rate_count, past->rates, error));
    for (int32_t k = 0; k < past->rate_count; k++)
        if (!(past->rates[k] > 0 && past->rates[k] <= 1))
            return BAD_INPUT(error, "each of \"rates\" must be above 0 and at most 1");
    return OPSDP_OK;
}

static opsdp_status read_source(const json_t *pair, past_source *source, opsdp_error *error)
{
    double numbers[2];
    int64_t codes;
    TRY(read_doubles(pair, "sources", 2, numbers, error));
    TRY(read_whole(json_array_get(pair, 0), "sources", 0, MAX_WIDTH, &codes, error));
    *source = (past_source){(int32_t)codes, numbers[1]};
    return OPSDP_OK;
}

opsdp_status past_read(const json_t *fields, int32_t parts, int32_t view, arena *owner,
                       past_layout **made, opsdp_error *error)
{
    const json_t *radices = json_object_get(fields, "radices"),
                 *sources = json_object_get(fields, "sources");
    int64_t inputs;
    TRY(read_field(fields, "inputs", 1, radices ? 1 : MAX_WIDTH, &inputs, error));
    if (radices)
        TRY(check_list(radices, "radices", 1, MAX_WIDTH, error));
    int32_t entries = radices ? (int32_t)json_array_size(radices) : (int32_t)inputs;
    TRY(check_list(sources, "sources", entries + parts, entries + parts, error));
    past_layout *past = NEW(owner, past_layout, 1);
    TRY(arena_status(owner, error));
    *past = (past_layout){.inputs = (int32_t)inputs,
                          .entries = layout_create(owner, entries, radices != NULL),
                          .parts = parts,
                          .sources = NEW(owner, past_source, entries + parts)};
    TRY(arena_status(owner, error));
    if (radices)
        TRY(read_digits(radices, past, error));
    TRY(read_reach(fields, past, error));
    for (int32_t i = 0; i < entries + parts; i++)
        TRY(read_source(json_array_get(sources, i), &past->sources[i], error));
    if (!past_measure(past) || past->view != view)
        return BAD_INPUT(error, "\"memory\" does not give the %d inputs that \"features\" read",
                         view);
    *made = past;
    return OPSDP_OK;
}
