/* Collects and checks rows. assemble.c turns them into the table. */
#include "mdp/builder.h"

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
        if (builder->line == 0)
            error_prefix(&builder->fault, "state %s, action %s",
                         show_label(builder->state_names, from).text,
                         show_label(builder->action_names, action).text);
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
    builder->declared_actions = actions;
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
        builder->status = BAD_INPUT(
            &builder->fault, "the start weight of state %s is %s, and must be from 0 to 1e100",
            show_label(builder->state_names, id).text, number_show(weight).text);
    else if (!RESERVE(builder->starts, builder->start_capacity, builder->start_count + 1))
        builder->status = NO_MEMORY(&builder->fault);
    else
        builder->starts[builder->start_count++] = (start_weight){id, weight};
}

void builder_add_state(mdp_builder *builder, int64_t id)
{
    if (builder->status == OPSDP_OK)
        number_of(builder, &builder->states, id);
}

/* Replaces a set's ids by the table's, and gives each old number's new one. */
static opsdp_status relabel_set(key_set *ids, const int64_t *table, int32_t *numbers,
                                opsdp_error *error)
{
    __attribute__((cleanup(key_set_free))) key_set old = *ids;
    *ids = (key_set){.key_size = old.key_size};
    for (int32_t number = 0; number < old.count; number++) {
        int64_t id;
        memcpy(&id, key_set_key(&old, number), sizeof id);
        numbers[number] = key_set_add(ids, table ? &table[id] : &id);
        if (numbers[number] < 0)
            return NO_MEMORY(error);
    }
    return OPSDP_OK;
}

opsdp_status builder_relabel(mdp_builder *builder, const int64_t *state_table,
                             const int64_t *action_table, opsdp_error *error)
{
    if (builder->status != OPSDP_OK || (!state_table && !action_table))
        return OPSDP_OK;
    SCRATCH(scratch);
    int32_t *states = NEW(&scratch, int32_t, builder->states.count);
    int32_t *actions = NEW(&scratch, int32_t, builder->actions.count);
    TRY(arena_status(&scratch, error));
    TRY(relabel_set(&builder->states, state_table, states, error));
    TRY(relabel_set(&builder->actions, action_table, actions, error));
    for (size_t i = 0; i < builder->count; i++) {
        builder_row *row = &builder->rows[i];
        row->from = states[row->from];
        row->action = actions[row->action];
        row->to = states[row->to];
    }
    for (size_t i = 0; state_table && i < builder->start_count; i++)
        builder->starts[i].id = state_table[builder->starts[i].id];
    return OPSDP_OK;
}

void builder_free(mdp_builder *builder)
{
    key_set_free(&builder->states);
    key_set_free(&builder->actions);
    free(builder->rows);
    free(builder->starts);
}
