/* Turns a builder's rows into the sparse table. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/limits.h"
#include "mdp/builder.h"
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

/* Lists a set's ids in rising order, and gives each key's place in that list. */
static opsdp_status rank_ids(const key_set *set, int64_t *ids, int32_t *places, opsdp_error *error)
{
    SCRATCH(scratch);
    arrival *sorted = NEW(&scratch, arrival, set->count);
    TRY(arena_status(&scratch, error));
    for (int32_t number = 0; number < set->count; number++) {
        memcpy(&sorted[number].id, key_set_key(set, number), sizeof(int64_t));
        sorted[number].number = number;
    }
    qsort(sorted, set->count, sizeof *sorted, compare_arrivals);
    for (int32_t place = 0; place < set->count; place++) {
        ids[place] = sorted[place].id;
        places[sorted[place].number] = place;
    }
    return OPSDP_OK;
}

/* Gives the rows the table's numbers for states, hubs and actions. */
static opsdp_status renumber(mdp_builder *builder, finite_mdp *mdp, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t *states = NEW(&scratch, int32_t, mdp->states);
    int32_t *actions = NEW(&scratch, int32_t, mdp->actions);
    mdp->state_ids = NEW(&mdp->memory, int64_t, mdp->states);
    mdp->action_ids = NEW(&mdp->memory, int64_t, mdp->actions);
    TRY(arena_status(&scratch, error));
    TRY(arena_status(&mdp->memory, error));
    TRY(rank_ids(&builder->states, mdp->state_ids, states, error));
    TRY(rank_ids(&builder->actions, mdp->action_ids, actions, error));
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
            smallest = MIN(smallest, builder->rows[i].from);
        builder->rows[builder->count++] = (builder_row){1, .from = source, .to = smallest};
        return OPSDP_OK;
    }
    double total = 0;
    for (size_t i = 0; i < builder->start_count; i++) {
        start_weight start = builder->starts[i];
        int32_t state = finite_find_id(mdp->state_ids, mdp->states, start.id);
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

/* A sum may miss 1 by what rounding each term to three places explains, up to 0.005. */
static opsdp_status check_total(const finite_mdp *mdp, const builder_row *rows, size_t count,
                                double total, opsdp_error *error)
{
    if (rows->from >= mdp->states || fabs(total - 1) <= fmin(5e-4 * (double)count, 5e-3))
        return OPSDP_OK;
    uint32_t line = UINT32_MAX;
    for (size_t i = 0; i < count; i++)
        line = MIN(line, rows[i].line);
    error_write(error, "state %" PRId64 ", action %" PRId64 ": the probabilities sum to %s, not 1",
                mdp->state_ids[rows->from], mdp->action_ids[rows->action], number_show(total).text);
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
        TRY(check_total(mdp, rows, count, total, error));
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

static opsdp_status assemble(mdp_builder *builder, finite_mdp *mdp, opsdp_error *error)
{
    TRY(renumber(builder, mdp, error));
    key_set_free(&builder->states);
    TRY(add_start(builder, mdp, error));
    TRY(sort_rows(builder, mdp->states + mdp->hubs + 1, error));
    TRY(fill_table(builder, mdp, error));
    free(builder->rows);
    builder->rows = NULL;
    builder->count = builder->capacity = 0;
    return reach_find_steps(mdp, error);
}

opsdp_status builder_finish(mdp_builder *builder, int64_t horizon, finite_mdp **mdp,
                            opsdp_error *error)
{
    if (builder->status != OPSDP_OK)
        return FAIL(error, builder->status, "%s", builder->fault.message);
    if (builder->count == 0)
        return BAD_INPUT(error, "there are no rows of transitions");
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
                         .actions = builder->actions.count,
                         .hubs = builder->hubs,
                         .horizon = (int32_t)horizon};
    opsdp_status status = assemble(builder, made, error);
    if (status == OPSDP_OK)
        *mdp = made;
    else
        finite_free(made);
    return status;
}
