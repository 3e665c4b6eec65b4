#include "oracle/catalogue.h"

#include <stdlib.h>
#include <string.h>

#include "oracle/witness.h"

/* Enters the labels with the weights in list->trial, in place of any earlier ones. */
static opsdp_status record(catalogue *list, const uint16_t *labels, bool tied, opsdp_error *error)
{
    const distinct_states *set = list->set;
    int64_t entry = key_set_add(&list->labelings, labels);
    if (entry < 0 || !RESERVE(list->weights, list->weight_capacity, (entry + 1) * set->rank) ||
        !RESERVE(list->tied, list->tied_capacity, entry + 1))
        return NO_MEMORY(error);
    for (int32_t k = 0; k < set->rank; k++)
        list->weights[entry * set->rank + k] = list->trial[set->columns[k]];
    list->tied[entry] = tied;
    return OPSDP_OK;
}

static bool is_news(const face_visitor *visitor, const uint16_t *labels, bool tied)
{
    const catalogue *list = (const catalogue *)visitor;
    int32_t entry = key_set_find(&list->labelings, labels);
    return entry < 0 || (list->tied[entry] && !tied);
}

static opsdp_status visit_labeling(face_visitor *visitor, const face *found, opsdp_error *error)
{
    catalogue *list = (catalogue *)visitor;
    bool given;
    TRY(witness_weights(list->set, found, list->trial, &given, error));
    return given ? record(list, found->labels, found->tie_count > 0, error) : OPSDP_OK;
}

static opsdp_status visit_gate(face_visitor *visitor, const face *found, opsdp_error *error)
{
    return catalogue_add_gate((catalogue *)visitor, found->labels, found->point, error);
}

static opsdp_status start(const distinct_states *set, catalogue *list, opsdp_error *error)
{
    *list = (catalogue){
        .visitor = {.ceiling = INT64_MAX, .wants = is_news},
        .set = set,
        .labelings = {.key_size = set->states * sizeof(uint16_t)},
        .trial = calloc(set->instance->width, sizeof(double)),
    };
    return list->trial ? OPSDP_OK : NO_MEMORY(error);
}

opsdp_status catalogue_labelings(const distinct_states *set, exact_engine engine, catalogue *list,
                                 opsdp_error *error)
{
    SCRATCH(scratch);
    uint16_t *first_options = NEW(&scratch, uint16_t, set->states);
    TRY(arena_status(&scratch, error));
    TRY(start(set, list, error));
    TRY(record(list, first_options, false, error));
    list->visitor.visit = visit_labeling;
    return visit_labelings(set, engine, &list->visitor, error);
}

opsdp_status catalogue_start_gates(const distinct_states *set, catalogue *list, opsdp_error *error)
{
    TRY(start(set, list, error));
    list->visitor.visit = visit_gate;
    return OPSDP_OK;
}

opsdp_status catalogue_sweep_gates(catalogue *list, opsdp_error *error)
{
    return sweep_gates(list->set, &list->visitor, error);
}

opsdp_status catalogue_add_gate(catalogue *list, const uint16_t *labels, const double *direction,
                                opsdp_error *error)
{
    if (!witness_gate(list->set, labels, direction, list->trial))
        return OPSDP_OK;
    return record(list, labels, false, error);
}

void catalogue_weights(const catalogue *list, int32_t entry, double *weights)
{
    const distinct_states *set = list->set;
    memset(weights, 0, set->instance->width * sizeof *weights);
    for (int32_t k = 0; k < set->rank; k++)
        weights[set->columns[k]] = list->weights[(int64_t)entry * set->rank + k];
}

void catalogue_free(catalogue *list)
{
    key_set_free(&list->labelings);
    free(list->weights);
    free(list->tied);
    free(list->trial);
}
