#include "oracle/unions.h"

#include <math.h>
#include <stdlib.h>

#include "core/linalg.h"

/* A program opens a state only if its range can exceed the closed ones' by this share. */
#define GATE_MARGIN 1e-6

/* Works out the masks of the catalogue's entries from `first` on. */
static opsdp_status list_masks(gate_unions *unions, int32_t first, opsdp_error *error)
{
    const catalogue *gates = &unions->gates;
    if (!RESERVE(unions->masks, unions->mask_capacity, gates->labelings.count))
        return NO_MEMORY(error);
    for (int32_t entry = first; entry < gates->labelings.count; entry++)
        for (int32_t state = 0; state < gates->set->states; state++)
            unions->masks[entry] |= (state_mask)catalogue_labels(gates, entry)[state] << state;
    return OPSDP_OK;
}

opsdp_status unions_create(arena *owner, const distinct_states *set, exact_engine engine,
                           gate_unions *unions, opsdp_error *error)
{
    TRY(catalogue_start_gates(set, &unions->gates, error));
    if (engine == BY_PROGRAMS)
        return program_open(owner, set, &unions->program, error);
    TRY(catalogue_sweep_gates(&unions->gates, error));
    TRY(list_masks(unions, 0, error));
    state_mask end = (state_mask)1 << set->states;
    state_mask *reach = unions->reach = NEW(owner, state_mask, end);
    TRY(arena_status(owner, error));
    for (int32_t entry = 0; entry < unions->gates.labelings.count; entry++)
        reach[unions->masks[entry]] = unions->masks[entry];
    for (state_mask bit = 1; bit < end; bit <<= 1)
        for (state_mask mask = bit; mask < end; mask = (mask + 1) | bit)
            reach[mask] |= reach[mask ^ bit];
    return OPSDP_OK;
}

void unions_free(gate_unions *unions)
{
    catalogue_free(&unions->gates);
    program_close(&unions->program);
    free(unions->masks);
}

static state_mask reach_of_listed(const gate_unions *unions, state_mask wanted)
{
    state_mask reach = 0;
    for (int32_t entry = 0; entry < unions->gates.labelings.count; entry++)
        reach |= unions->masks[entry] & ~wanted ? 0 : unions->masks[entry];
    return reach;
}

/* Lists the gate along `direction`, with the threshold just above every state outside `wanted`. */
static opsdp_status list_gate(gate_unions *unions, state_mask wanted, const double *direction,
                              opsdp_error *error)
{
    const distinct_states *set = unions->gates.set;
    double ranges[MAX_GATED_STATES] = {0}, closed = 0, widest = 0;
    for (int32_t state = 0; state < set->states; state++) {
        for (int32_t pair = set->first_pair[state]; pair < set->first_pair[state + 1]; pair++)
            ranges[state] = fmax(ranges[state],
                                 fabs(dot(pair_difference(set, pair), direction, set->dimension)));
        closed = (wanted >> state) & 1 ? closed : fmax(closed, ranges[state]);
        widest = fmax(widest, ranges[state]);
    }
    uint16_t labels[MAX_GATED_STATES];
    for (int32_t state = 0; state < set->states; state++)
        labels[state] = ranges[state] > fmax(closed * (1 + GATE_MARGIN / 2), 1e-12 * widest);
    int32_t listed = unions->gates.labelings.count;
    TRY(catalogue_add_gate(&unions->gates, labels, direction, error));
    return list_masks(unions, listed, error);
}

/* A gate g opens the pair with difference v and no state outside `wanted` if
 *   g . v > |v|   and   |g . u| <= |v| for each difference u of those states. */
static opsdp_status separate(gate_unions *unions, state_mask wanted, int32_t target, bool *feasible,
                             opsdp_error *error)
{
    linear_program *program = &unions->program;
    const distinct_states *set = program->set;
    program_relax(program);
    for (int32_t state = 0; state < set->states; state++) {
        if ((wanted >> state) & 1)
            continue;
        for (int32_t pair = set->first_pair[state]; pair < set->first_pair[state + 1]; pair++) {
            program->upper[pair] = program->lengths[target] / program->lengths[pair];
            program->lower[pair] = -program->upper[pair];
        }
    }
    program->lower[target] = 1 + GATE_MARGIN;
    double direction[MAX_EXACT_RANK];
    TRY(program_solve(program, direction, feasible, error));
    return *feasible ? list_gate(unions, wanted, direction, error) : OPSDP_OK;
}

/* Looks for gates until all of `wanted` is in reach, or one of its states proves not to be. */
static opsdp_status reach_by_programs(gate_unions *unions, state_mask wanted, state_mask *reach,
                                      opsdp_error *error)
{
    const distinct_states *set = unions->gates.set;
    *reach = reach_of_listed(unions, wanted);
    while (*reach != wanted) {
        int32_t state = __builtin_ctz(wanted & ~*reach);
        for (int32_t pair = set->first_pair[state]; !((*reach >> state) & 1); pair++) {
            if (pair == set->first_pair[state + 1])
                return OPSDP_OK;
            bool feasible;
            TRY(separate(unions, wanted, pair, &feasible, error));
            *reach = feasible ? reach_of_listed(unions, wanted) : *reach;
        }
    }
    return OPSDP_OK;
}

/* Whether a gate stays within `wanted` and opens the first state of `left`. */
static bool serves(state_mask gate, state_mask wanted, state_mask left)
{
    return !(gate & ~wanted) && (gate & left & -left);
}

/* Whether another gate that serves opens more of `left`, or the same and comes earlier. */
static bool is_outdone(const gate_unions *unions, int32_t entry, state_mask wanted, state_mask left)
{
    state_mask opens = unions->masks[entry] & left;
    for (int32_t other = 0; other < unions->gates.labelings.count; other++) {
        state_mask rival = unions->masks[other] & left;
        if (serves(unions->masks[other], wanted, left) && !(opens & ~rival) &&
            (rival != opens || other < entry))
            return true;
    }
    return false;
}

/* Set cover by depth-first search. It turns back only if gates open so few states each that the
 * limit is met, and then it has few choices. Returns the number of gates, or -1. */
static int32_t cover(const gate_unions *unions, state_mask wanted, state_mask left, int32_t limit,
                     int32_t *chosen)
{
    if (left == 0)
        return 0;
    for (int32_t entry = 0; entry < unions->gates.labelings.count && limit > 0; entry++) {
        if (!serves(unions->masks[entry], wanted, left) || is_outdone(unions, entry, wanted, left))
            continue;
        *chosen = entry;
        int32_t more = cover(unions, wanted, left & ~unions->masks[entry], limit - 1, chosen + 1);
        if (more >= 0)
            return more + 1;
    }
    return -1;
}

opsdp_status unions_cover(gate_unions *unions, state_mask wanted, int32_t limit, int32_t *chosen,
                          int32_t *count, opsdp_error *error)
{
    state_mask reach = unions->reach ? unions->reach[wanted] : 0;
    if (!unions->reach)
        TRY(reach_by_programs(unions, wanted, &reach, error));
    *count = reach == wanted ? cover(unions, wanted, wanted, limit, chosen) : -1;
    return OPSDP_OK;
}
