/* The text of a start: states, each with a weight or all without. */
#include <string.h>

#include "mdp/builder.h"
#include "mdp/number.h"

/* Copies an item's state without its quotes or outer spaces, and returns what follows it. */
static const char *read_state(const char *item, buffer *state)
{
    state->size = 0;
    item += strspn(item, " ");
    if (*item != '"') {
        size_t length = strcspn(item, ",:"), kept = length;
        while (kept > 0 && item[kept - 1] == ' ')
            kept--;
        buffer_append(state, item, kept);
        return item + length;
    }
    buffer_extend(state, 0);
    for (item++; *item && (*item != '"' || *++item == '"'); item++)
        buffer_append(state, item, 1);
    return item + strspn(item, " ");
}

static opsdp_status refuse_text(const char *text, const name_set *names, opsdp_error *error)
{
    return BAD_INPUT(error, "the start %s is not a state's %s", show_name(text, strlen(text)).text,
                     names ? "name, or a list such as a,b or a:0.25,\"b, c\":0.75"
                           : "id, or a list such as 3,7 or 3:0.25,7:0.75");
}

static opsdp_status refuse_name(const buffer *state, const name_set *names, opsdp_error *error)
{
    const char *first = name_set_at(names, 0), *last = name_set_at(names, names->count - 1);
    return BAD_INPUT(error, "the start %s is not a state; the names include %s and %s",
                     show_name(state->data, state->size).text, show_name(first, strlen(first)).text,
                     show_name(last, strlen(last)).text);
}

opsdp_status builder_parse_start(mdp_builder *builder, const char *text, const name_set *names,
                                 opsdp_error *error)
{
    builder->start_count = 0;
    int64_t id = names ? name_set_find(names, text, strlen(text)) : -1;
    if (id >= 0) {
        builder_start(builder, id, 1);
        return OPSDP_OK;
    }
    SCRATCH_BUFFER(state);
    bool weighted = *read_state(text, &state) == ':';
    for (const char *item = text;; item++) {
        item = read_state(item, &state);
        TRY(buffer_status(&state, error));
        name_compose(state.data);
        state.size = strlen(state.data);
        size_t length = strcspn(item, ",");
        double weight = 1;
        if (weighted ? *item != ':' || !number_parse(item + 1, length - 1, &weight) : length > 0)
            return refuse_text(text, names, error);
        if (names && (id = name_set_find(names, state.data, state.size)) < 0)
            return refuse_name(&state, names, error);
        if (!names && !number_parse_id(state.data, state.size, &id))
            return refuse_text(text, names, error);
        if (names && !(weight >= 0 && weight <= MAX_REWARD))
            return BAD_INPUT(error,
                             "the start weight of state %s is %s, and must be from 0 to 1e100",
                             show_name(state.data, state.size).text, number_show(weight).text);
        builder_start(builder, id, weight);
        item += length;
        if (!*item)
            return OPSDP_OK;
    }
}
