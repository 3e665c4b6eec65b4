/* Turns a builder's rows into the sparse table. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "core/text_input.h"
#include "mdp/builder.h"
#include "mdp/discounted.h"
#include "mdp/number.h"
#include "mdp/reach.h"

#define ORDER_BY(field)                                                                            \
    if (a->field != b->field)                                                                      \
    return a->field < b->field ? -1 : 1

typedef struct arrival {
    int64_t id;
    int32_t number;
} arrival;

static int compare_arrivals(const void *left, const void *right)
{
    const arrival *a = left, *b = right;
    ORDER_BY(id);
    return 0;
}

/* A total order, so that sums do not depend on the order in which rows came. */
static int compare_rows(const void *left, const void *right)
{
    const builder_row *a = left, *b = right;
    ORDER_BY(action);
    ORDER_BY(to);
    ORDER_BY(reward);
    ORDER_BY(probability);
    return 0;
}

/* Lists a set's ids in rising order, and gives each key's place in that list. Keys that `kept` (or
 * NULL) does not mark are left out, and get places past its end. */
static opsdp_status rank_ids(const key_set *set, const bool *kept, int64_t *ids, int32_t *places,
                             opsdp_error *error)
{
    SCRATCH(scratch);
    arrival *sorted = NEW(&scratch, arrival, set->count);
    TRY(arena_status(&scratch, error));
    int32_t count = 0, left_out = set->count;
    for (int32_t number = 0; number < set->count; number++) {
        if (kept && !kept[number]) {
            places[number] = --left_out;
            continue;
        }
        memcpy(&sorted[count].id, key_set_key(set, number), sizeof(int64_t));
        sorted[count++].number = number;
    }
    qsort(sorted, count, sizeof *sorted, compare_arrivals);
    for (int32_t place = 0; place < count; place++) {
        ids[place] = sorted[place].id;
        places[sorted[place].number] = place;
    }
    return OPSDP_OK;
}

/* Marks the actions that were declared or that some state offers, and counts them. */
static int32_t find_actions(const mdp_builder *builder, bool *kept)
{
    for (const builder_row *row = builder->rows; row < builder->rows + builder->count; row++)
        if (row->from >= 0 && row->probability > 0)
            kept[row->action] = true;
    int32_t count = 0;
    for (int32_t number = 0; number < builder->actions.count; number++) {
        int64_t id;
        memcpy(&id, key_set_key(&builder->actions, number), sizeof id);
        kept[number] |= id < builder->declared_actions;
        count += kept[number];
    }
    return count;
}

/* Gives the rows the table's numbers for states, hubs and actions. */
static opsdp_status renumber(mdp_builder *builder, finite_mdp *mdp, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t *states = NEW(&scratch, int32_t, mdp->states);
    int32_t *actions = NEW(&scratch, int32_t, builder->actions.count);
    bool *kept = NEW(&scratch, bool, builder->actions.count);
    mdp->state_ids = NEW(&mdp->memory, int64_t, mdp->states);
    mdp->action_ids = NEW(&mdp->memory, int64_t, builder->actions.count);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(&mdp->memory, error));
    mdp->actions = find_actions(builder, kept);
    TRY(rank_ids(&builder->states, NULL, mdp->state_ids, states, error));
    TRY(rank_ids(&builder->actions, kept, mdp->action_ids, actions, error));
    for (builder_row *row = builder->rows; row < builder->rows + builder->count; row++) {
        row->action = row->from < 0 ? 0 : actions[row->action];
        row->from = row->from < 0 ? mdp->states - 1 - row->from : states[row->from];
        row->to = row->to < 0 ? mdp->states - 1 - row->to : states[row->to];
    }
    return OPSDP_OK;
}

/* Adds the start's rows, as those of one more hub. */
static opsdp_status add_start(mdp_builder *builder, const finite_mdp *mdp, opsdp_error *error)
{
    int32_t source = mdp->states + mdp->hubs;
    if (!RESERVE(builder->rows, builder->capacity, builder->count + builder->start_count + 1))
        return NO_MEMORY(error);
    if (builder->start_count == 0) {
        int32_t smallest = source;
        for (size_t i = 0; i < builder->count; i++)
            if (builder->rows[i].probability > 0)
                smallest = MIN(smallest, builder->rows[i].from);
        builder->rows[builder->count++] = (builder_row){1, .from = source, .to = smallest};
        return OPSDP_OK;
    }
    double total = 0;
    for (size_t i = 0; i < builder->start_count; i++) {
        start_weight start = builder->starts[i];
        int32_t state = finite_find_id(mdp->state_ids, mdp->states, start.id);
        if (state < 0 && builder->state_names)
            return BAD_INPUT(error, "the start %s is not a state",
                             show_label(builder->state_names, start.id).text);
        if (state < 0)
            return BAD_INPUT(error,
                             "the start %" PRId64 " is not a state; the ids lie between %" PRId64
                             " and %" PRId64,
                             start.id, mdp->state_ids[0], mdp->state_ids[mdp->states - 1]);
        builder->rows[builder->count++] = (builder_row){start.weight, .from = source, .to = state};
        total += start.weight;
    }
    return total > 0 ? OPSDP_OK : BAD_INPUT(error, "the start's weights are all 0");
}

/* A counting sort by source, in place, and then a sort of each source's own rows. */
static opsdp_status sort_rows(mdp_builder *builder, int32_t sources, opsdp_error *error)
{
    SCRATCH(scratch);
    size_t *first = NEW(&scratch, size_t, (size_t)sources + 1);
    size_t *next = NEW(&scratch, size_t, sources);
    TRY(arena_status(&scratch, error));
    builder_row *rows = builder->rows;
    for (size_t i = 0; i < builder->count; i++)
        first[rows[i].from + 1]++;
    for (int32_t source = 0; source < sources; source++) {
        first[source + 1] += first[source];
        next[source] = first[source];
    }
    for (int32_t source = 0; source < sources; source++) {
        while (next[source] < first[source + 1]) {
            builder_row row = rows[next[source]];
            size_t home = next[row.from]++;
            if (row.from != source) {
                rows[next[source]] = rows[home];
                rows[home] = row;
            }
        }
        qsort(rows + first[source], first[source + 1] - first[source], sizeof *rows, compare_rows);
    }
    return OPSDP_OK;
}

static bool same_distribution(const builder_row *a, const builder_row *b)
{
    return a->from == b->from && a->action == b->action;
}

/* Drops the rows of each pair whose probabilities are all 0. If that leaves a state with no rows,
 * a reward among them was meant for ending there, and would never be paid. */
static opsdp_status drop_empty_pairs(mdp_builder *builder, const finite_mdp *mdp,
                                     opsdp_error *error)
{
    builder_row *rows = builder->rows, unpaid = {0};
    size_t kept = 0;
    for (size_t first = 0, end; first < builder->count; first = end) {
        bool offered = rows[first].from >= mdp->states;
        for (end = first; end < builder->count && same_distribution(rows + first, rows + end);) {
            offered |= rows[end].probability > 0;
            unpaid = rows[end].reward != 0 ? rows[end] : unpaid;
            end++;
        }
        if (offered && kept < first)
            memmove(rows + kept, rows + first, (end - first) * sizeof *rows);
        kept += offered ? end - first : 0;
        if (kept > 0 && rows[kept - 1].from == unpaid.from)
            unpaid.reward = 0;
        if (unpaid.reward == 0 || rows[end].from == unpaid.from) /* the start's rows come last */
            continue;
        error_write(error,
                    "state %s: its probabilities sum to 0, so it ends the episode, and its reward "
                    "of %s would never be paid; put that on the rows that lead to it",
                    show_label(builder->state_names, mdp->state_ids[unpaid.from]).text,
                    number_show(unpaid.reward).text);
        if (unpaid.line > 0)
            error_prefix(error, "line %" PRIu32, unpaid.line);
        return OPSDP_BAD_INPUT;
    }
    builder->count = kept;
    return OPSDP_OK;
}

/* A sum may miss 1 by what rounding each term to three places explains, up to 0.005. */
static opsdp_status check_total(const mdp_builder *builder, const finite_mdp *mdp,
                                const builder_row *rows, size_t count, double total,
                                opsdp_error *error)
{
    if (rows->from >= mdp->states || fabs(total - 1) <= fmin(5e-4 * (double)count, 5e-3))
        return OPSDP_OK;
    uint32_t line = UINT32_MAX;
    for (size_t i = 0; i < count; i++)
        line = MIN(line, rows[i].line);
    error_write(error, "state %s, action %s: the probabilities sum to %s, not 1",
                show_label(builder->state_names, mdp->state_ids[rows->from]).text,
                show_label(builder->action_names, mdp->action_ids[rows->action]).text,
                number_show(total).text);
    if (line > 0)
        error_prefix(error, "line %" PRIu32, line);
    return OPSDP_BAD_INPUT;
}

/* Merges one distribution's sorted rows into outcomes, and returns their number. */
static int64_t merge_rows(const builder_row *rows, size_t count, double total,
                          finite_outcome *outcomes)
{
    int64_t kept = 0;
    for (const builder_row *row = rows; row < rows + count; row++) {
        if (row->probability == 0)
            continue;
        if (kept == 0 || outcomes[kept - 1].target != row->to ||
            outcomes[kept - 1].reward != row->reward)
            outcomes[kept++] = (finite_outcome){0, row->reward, row->to};
        outcomes[kept - 1].probability += row->probability;
    }
    for (int64_t i = 0; i < kept; i++)
        outcomes[i].probability = kept == 1 ? 1 : outcomes[i].probability / total;
    return kept;
}

static opsdp_status fill_table(const mdp_builder *builder, finite_mdp *mdp, opsdp_error *error)
{
    const builder_row *rows = builder->rows, *end = rows + builder->count;
    int64_t distributions = 0;
    for (const builder_row *row = rows; row < end; row++) {
        bool opens = row == rows || !same_distribution(row - 1, row);
        distributions += opens;
        mdp->pairs += opens && row->from < mdp->states;
    }
    if (mdp->pairs == 0)
        return BAD_INPUT(error, "every row has probability 0");
    if (distributions != finite_start(mdp) + 1)
        return BAD_INPUT(error, "a hub has no outcomes");
    mdp->first_pair = NEW(&mdp->memory, int64_t, (size_t)mdp->states + 1);
    mdp->pair_action = NEW(&mdp->memory, int32_t, mdp->pairs);
    mdp->first_outcome = NEW(&mdp->memory, int64_t, distributions + 1);
    mdp->outcomes = NEW(&mdp->memory, finite_outcome, builder->count);
    TRY(arena_status(&mdp->memory, error));
    for (int64_t i = 0; i < distributions; i++) {
        size_t count = 0;
        double total = 0;
        for (; rows + count < end && same_distribution(rows, rows + count); count++)
            total += rows[count].probability;
        TRY(check_total(builder, mdp, rows, count, total, error));
        int64_t first = mdp->first_outcome[i];
        mdp->first_outcome[i + 1] = first + merge_rows(rows, count, total, mdp->outcomes + first);
        if (i < mdp->pairs) {
            mdp->first_pair[rows->from + 1]++;
            mdp->pair_action[i] = rows->action;
        }
        rows += count;
    }
    for (int32_t state = 0; state < mdp->states; state++)
        mdp->first_pair[state + 1] += mdp->first_pair[state];
    return OPSDP_OK;
}

/* Copies the names of these ids in their order, and makes each id its own number. */
static const char **adopt_names(const char *const *names, int64_t *ids, int32_t count, arena *owner)
{
    if (!names)
        return NULL;
    size_t size = 0;
    for (int32_t number = 0; number < count; number++)
        size += strlen(names[ids[number]]) + 1;
    const char **copies = NEW(owner, const char *, count);
    char *next = NEW(owner, char, size);
    for (int32_t number = 0; copies && next && number < count; number++) {
        copies[number] = next;
        next = stpcpy(next, names[ids[number]]) + 1;
        ids[number] = number;
    }
    return copies;
}

static opsdp_status assemble(mdp_builder *builder, finite_mdp *mdp, opsdp_error *error)
{
    TRY(renumber(builder, mdp, error));
    key_set_free(&builder->states);
    TRY(add_start(builder, mdp, error));
    TRY(sort_rows(builder, mdp->states + mdp->hubs + 1, error));
    TRY(drop_empty_pairs(builder, mdp, error));
    TRY(fill_table(builder, mdp, error));
    free(builder->rows);
    builder->rows = NULL;
    builder->count = builder->capacity = 0;
    mdp->state_names = adopt_names(builder->state_names, mdp->state_ids, mdp->states, &mdp->memory);
    mdp->action_names =
        adopt_names(builder->action_names, mdp->action_ids, mdp->actions, &mdp->memory);
    if (builder->warnings)
        mdp->warnings = text_copy(&mdp->memory, builder->warnings, strlen(builder->warnings));
    TRY(arena_status(&mdp->memory, error));
    return reach_find_steps(mdp, error);
}

opsdp_status builder_finish(mdp_builder *builder, int64_t horizon, finite_mdp **mdp,
                            opsdp_error *error)
{
    if (builder->status != OPSDP_OK)
        return FAIL(error, builder->status, "%s", builder->fault.message);
    if (builder->count == 0)
        return BAD_INPUT(error, "there are no rows of transitions");
    TRY(discount_check(builder->discount, error));
    if (horizon == 0 && builder->discount > 0)
        horizon = discount_horizon(builder->discount);
    TRY(limit_check("the horizon", horizon, MAX_HORIZON, error));
    TRY(limit_check("the number of actions", builder->actions.count, MAX_ACTIONS, error));
    TRY(limit_check("the number of states", (int64_t)builder->states.count + builder->hubs,
                    INT32_MAX - 2, error));
    arena memory = {0};
    finite_mdp *made = NEW(&memory, finite_mdp, 1);
    if (!made)
        return NO_MEMORY(error);
    *made = (finite_mdp){.memory = memory,
                         .states = builder->states.count,
                         .discount = builder->discount,
                         .hubs = builder->hubs,
                         .horizon = (int32_t)horizon};
    opsdp_status status = assemble(builder, made, error);
    if (status == OPSDP_OK)
        *mdp = made;
    else
        finite_free(made);
    return status;
}
