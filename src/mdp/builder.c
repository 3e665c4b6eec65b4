/* Collects and checks rows. assemble.c turns them into the table. */
#include "mdp/builder.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "mdp/number.h"

/* About what a row costs at the peak (its outcome, and its builder_row or alias slot), and what a
 * state does (its id, offsets, steps and the solver's values). */
enum {
    BYTES_PER_ENTRY = 64
};

opsdp_status builder_check_size(double entries, opsdp_error *error)
{
    return limit_check_memory("the transition table", BYTES_PER_ENTRY * entries, error);
}

static int32_t number_of(mdp_builder *builder, key_set *ids, int64_t id)
{
    /* Ids mostly arrive in order, and rows of one state together, which spares the hash table. */
    if (id < ids->count && memcmp(key_set_key(ids, (int32_t)id), &id, sizeof id) == 0)
        return (int32_t)id;
    int32_t previous = builder->count > 0 ? builder->rows[builder->count - 1].from : -1;
    if (previous >= 0 && previous < ids->count &&
        memcmp(key_set_key(ids, previous), &id, sizeof id) == 0)
        return previous;
    int32_t number = key_set_add(ids, &id);
    if (number < 0)
        builder->status = NO_MEMORY(&builder->fault);
    return number;
}

static void append(mdp_builder *builder, builder_row row)
{
    if (builder->status == OPSDP_OK && builder->count == builder->capacity)
        builder->status = builder_check_size((double)builder->count, &builder->fault);
    if (builder->status == OPSDP_OK &&
        !RESERVE(builder->rows, builder->capacity, builder->count + 1))
        builder->status = NO_MEMORY(&builder->fault);
    if (builder->status != OPSDP_OK)
        return;
    row.line = builder->line <= UINT32_MAX ? (uint32_t)builder->line : 0;
    row.reward += 0.0; /* no negative zero */
    builder->rows[builder->count++] = row;
}

static opsdp_status check_row(int64_t from, int64_t action, int64_t to, double probability,
                              double reward, opsdp_error *error)
{
    if (from < 0 || action < 0 || to < 0)
        return BAD_INPUT(error, "ids cannot be negative");
    if (!isfinite(probability))
        return BAD_INPUT(error, "the probability is not a finite number");
    if (probability < 0)
        return BAD_INPUT(error, "the probability is negative: %s", number_show(probability).text);
    if (!isfinite(reward))
        return BAD_INPUT(error, "the reward is not a finite number");
    if (fabs(reward) > MAX_REWARD)
        return BAD_INPUT(error, "the reward is %s, past the limit of %s in size",
                         number_show(reward).text, number_show(MAX_REWARD).text);
    return OPSDP_OK;
}

static void add_outcome(mdp_builder *builder, int64_t from, int64_t action, int64_t to, bool to_hub,
                        double probability, double reward)
{
    if (builder->status != OPSDP_OK)
        return;
    builder->status = check_row(from, action, to, probability, reward, &builder->fault);
    if (builder->status != OPSDP_OK) {
        error_prefix(&builder->fault, "state %" PRId64 ", action %" PRId64, from, action);
        if (builder->line > 0)
            error_prefix(&builder->fault, "line %" PRId64, builder->line);
        return;
    }
    builder_row row = {.probability = probability, .reward = reward};
    row.from = number_of(builder, &builder->states, from);
    row.action = number_of(builder, &builder->actions, action);
    if (to_hub)
        row.to = -1 - (int32_t)to;
    else
        row.to = probability > 0 ? number_of(builder, &builder->states, to) : row.from;
    append(builder, row);
}

void builder_add(mdp_builder *builder, int64_t from, int64_t action, int64_t to, double probability,
                 double reward)
{
    add_outcome(builder, from, action, to, false, probability, reward);
}

void builder_add_to_hub(mdp_builder *builder, int64_t from, int64_t action, int32_t hub,
                        double probability, double reward)
{
    builder->hubs = MAX(builder->hubs, hub + 1);
    add_outcome(builder, from, action, hub, true, probability, reward);
}

void builder_add_from_hub(mdp_builder *builder, int32_t hub, int64_t to, double weight)
{
    if (builder->status != OPSDP_OK)
        return;
    builder->hubs = MAX(builder->hubs, hub + 1);
    int32_t target = number_of(builder, &builder->states, to);
    append(builder, (builder_row){.probability = weight, .from = -1 - hub, .to = target});
}

void builder_declare(mdp_builder *builder, int64_t states, int64_t actions)
{
    if (builder->status == OPSDP_OK && actions > 0)
        builder->status =
            limit_check("the number of actions", actions, MAX_ACTIONS, &builder->fault);
    if (builder->status == OPSDP_OK)
        builder->status = builder_check_size((double)states, &builder->fault);
    for (int64_t id = 0; id < states && builder->status == OPSDP_OK; id++)
        number_of(builder, &builder->states, id);
    for (int64_t id = 0; id < actions && builder->status == OPSDP_OK; id++)
        number_of(builder, &builder->actions, id);
}

void builder_start(mdp_builder *builder, int64_t id, double weight)
{
    if (builder->status != OPSDP_OK)
        return;
    if (!(weight >= 0 && weight <= MAX_REWARD))
        builder->status =
            BAD_INPUT(&builder->fault,
                      "the start weight of state %" PRId64 " is %s, and must be from 0 to 1e100",
                      id, number_show(weight).text);
    else if (!RESERVE(builder->starts, builder->start_capacity, builder->start_count + 1))
        builder->status = NO_MEMORY(&builder->fault);
    else
        builder->starts[builder->start_count++] = (start_weight){id, weight};
}

opsdp_status builder_parse_start(mdp_builder *builder, const char *text, opsdp_error *error)
{
    builder->start_count = 0;
    bool weighted = strchr(text, ':') != NULL;
    for (const char *item = text;; item++) {
        size_t length = strcspn(item, ","), id_length = strcspn(item, ",:");
        int64_t id;
        double weight = 1;
        if (!number_parse_id(item, id_length, &id) || weighted != (id_length < length) ||
            (weighted && !number_parse(item + id_length + 1, length - id_length - 1, &weight)))
            return BAD_INPUT(error,
                             "the start \"%.60s\" is not a state's id, or a list such as 3,7 or "
                             "3:0.25,7:0.75",
                             text);
        builder_start(builder, id, weight);
        item += length;
        if (!*item)
            return OPSDP_OK;
    }
}

void builder_free(mdp_builder *builder)
{
    key_set_free(&builder->states);
    key_set_free(&builder->actions);
    free(builder->rows);
    free(builder->starts);
}
