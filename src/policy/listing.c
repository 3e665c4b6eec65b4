#include "policy/listing.h"

#include <stdlib.h>
#include <string.h>

#include "core/limits.h"

typedef struct state_run {
    int64_t state;
    action_run run;
} state_run;

void listing_note(listing *list, int64_t state, int32_t step, int32_t action)
{
    int32_t actions = list->features->spec.actions, known = list->states.count;
    int32_t place = list->failed ? -1 : key_set_add(&list->states, &state);
    state_run latest = {state, {step, action}};
    if (place == known) {
        buffer_append(&list->earliest, &latest, sizeof latest);
        for (int32_t rank = 0; rank < actions; rank++)
            buffer_append(&list->rankings, &(uint16_t){(uint16_t)rank}, sizeof(uint16_t));
    }
    list->failed = place < 0 || list->earliest.failed || list->rankings.failed;
    if (list->failed)
        return;
    state_run *earliest = (state_run *)list->earliest.data + place;
    if (earliest->run.action != action)
        buffer_append(&list->closed, earliest, sizeof *earliest);
    *earliest = latest;
}

typedef struct valued {
    double value;
    int32_t action;
} valued;

static int by_falling_value(const void *left, const void *right)
{
    const valued *a = left, *b = right;
    return a->value > b->value ? -1 : a->value < b->value ? 1 : a->action - b->action;
}

void listing_rank(listing *list, int64_t state, const double *values, const bool *mask)
{
    if (list->failed)
        return;
    int32_t actions = list->features->spec.actions;
    valued order[MAX_ACTIONS];
    for (int32_t action = 0; action < actions; action++)
        order[action] = (valued){!mask || mask[action] ? values[action] : -INFINITY, action};
    qsort(order, (size_t)actions, sizeof *order, by_falling_value);
    int64_t place = key_set_find(&list->states, &state);
    for (int32_t rank = 0; rank < actions; rank++)
        ((uint16_t *)list->rankings.data)[place * actions + rank] = (uint16_t)order[rank].action;
}

void listing_value(listing *list, int64_t state, int32_t step, const double *values)
{
    buffer_append(&list->valued, &(valued_state){state, step}, sizeof(valued_state));
    buffer_append(&list->valued, values, sizeof *values * (size_t)list->features->spec.actions);
}

static opsdp_status finish_values(listing *list, opsdp_policy *policy, opsdp_error *error)
{
    size_t actions = (size_t)list->features->spec.actions,
           size = sizeof(valued_state) + sizeof(double) * actions, count = list->valued.size / size;
    if (count == 0)
        return OPSDP_OK;
    TRY(policy_reserve_values(policy, (int64_t)count, error));
    qsort(list->valued.data, count, size, compare_valued_states);
    for (size_t i = 0; i < count; i++) {
        const valued_state *row = (const valued_state *)(list->valued.data + i * size);
        policy->value_keys[i] = *row;
        memcpy(policy->values + i * actions, row + 1, sizeof(double) * actions);
    }
    return OPSDP_OK;
}

static int by_state_and_step(const void *left, const void *right)
{
    const state_run *a = left, *b = right;
    return a->state < b->state ? -1 : a->state > b->state ? 1 : a->run.step - b->run.step;
}

opsdp_status listing_finish(listing *list, int32_t horizon, opsdp_policy **policy,
                            opsdp_error *error)
{
    buffer_append(&list->closed, list->earliest.data, list->earliest.size);
    if (list->failed || list->closed.failed || list->valued.failed)
        return NO_MEMORY(error);
    state_run *runs = (state_run *)list->closed.data;
    int64_t count = (int64_t)(list->closed.size / sizeof *runs), listed = 0;
    qsort(runs, (size_t)count, sizeof *runs, by_state_and_step);
    TRY(policy_create_listed(list->features, horizon, list->states.count, count, policy, error));
    opsdp_policy *made = *policy;
    int64_t actions = list->features->spec.actions;
    for (int64_t i = 0; i < count; i++) {
        made->runs[i] = runs[i].run;
        if (i > 0 && runs[i].state == runs[i - 1].state)
            continue;
        const uint16_t *rankings = (const uint16_t *)list->rankings.data;
        memcpy(made->rankings + listed * actions,
               rankings + key_set_find(&list->states, &runs[i].state) * actions,
               sizeof *rankings * (size_t)actions);
        made->runs[i].step = 0;
        made->states[listed] = runs[i].state;
        made->first_run[listed++] = i;
    }
    made->first_run[listed] = count;
    opsdp_status status = finish_values(list, made, error);
    if (status != OPSDP_OK) {
        opsdp_policy_free(made);
        *policy = NULL;
    }
    return status;
}

void listing_free(listing *list)
{
    key_set_free(&list->states);
    buffer_free(&list->earliest);
    buffer_free(&list->rankings);
    buffer_free(&list->closed);
    buffer_free(&list->valued);
}
