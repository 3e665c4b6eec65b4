/* The paper's breadth-first enumeration of signs, repaired.
 *
 * As printed it tests closed half-spaces, which all hold theta = 0. Here a strict sign needs a
 * margin, which can be 1 since theta may grow, and a tie is a sign of its own. Signs that give a
 * state the same action are taken together, for they form one convex cone: with ties going to the
 * smallest action, the policy takes a just when
 *   theta . (phi(x,a) - phi(x,b)) >= 1 for b < a,   and >= 0 for b > a.
 * So a level of the search decides one state. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "oracle/faces.h"
#include "oracle/program.h"

/* A labeling of the states decided so far. The labels, [states], follow the point. */
typedef struct node {
    int64_t regret;
    double point[]; /* [dimension]: weights that give it */
} node;

typedef struct search {
    const distinct_states *set;
    face_visitor *visitor;
    linear_program *program;
    size_t node_size;
    int32_t *ties; /* [pairs] */
} search;

static uint16_t *labels_of(const search *run, node *entry)
{
    return (uint16_t *)(entry->point + run->set->dimension);
}

/* `lead` is what the label must gain over later actions: 0, or 1 to rule out ties. */
static void bound_state(search *run, int32_t state, int32_t label, double lead)
{
    for (int32_t b = 1; b < option_count(run->set, state); b++)
        for (int32_t a = 0; a < b; a++) {
            int32_t pair = pair_of(run->set, state, a, b);
            run->program->lower[pair] = a == label ? lead : -INFINITY;
            run->program->upper[pair] = b == label ? -1 : INFINITY;
        }
}

static void bound_states(search *run, node *entry, int32_t count, double lead)
{
    program_relax(run->program);
    for (int32_t state = 0; state < count; state++)
        bound_state(run, state, labels_of(run, entry)[state], lead);
}

/* Keeps `point` if it meets the bounds of pairs first to end - 1, the only new ones. */
static opsdp_status find_point(search *run, int32_t first, int32_t end, double *point,
                               bool *feasible, opsdp_error *error)
{
    *feasible = program_admits(run->program, point, first, end);
    return *feasible ? OPSDP_OK : program_solve(run->program, point, feasible, error);
}

static opsdp_status branch(search *run, node *parent, int32_t state, buffer *next,
                           opsdp_error *error)
{
    const distinct_states *set = run->set;
    bound_states(run, parent, state, 0);
    for (int32_t label = 0; label < option_count(set, state); label++) {
        int64_t regret = parent->regret + option_regret(set, state, label);
        if (regret >= run->visitor->ceiling)
            continue;
        node *child = buffer_extend(next, run->node_size);
        if (!child)
            return NO_MEMORY(error);
        memcpy(child, parent, run->node_size);
        child->regret = regret;
        labels_of(run, child)[state] = (uint16_t)label;
        bound_state(run, state, label, 0);
        bool feasible;
        TRY(find_point(run, set->first_pair[state], set->first_pair[state + 1], child->point,
                       &feasible, error));
        if (!feasible)
            next->size -= run->node_size;
    }
    return OPSDP_OK;
}

/* Moves a leaf's point off every tie that its labels can do without, and lists the others. */
static opsdp_status find_ties(search *run, node *leaf, int32_t *count, opsdp_error *error)
{
    const distinct_states *set = run->set;
    bool feasible;
    *count = 0;
    bound_states(run, leaf, set->states, 1);
    TRY(find_point(run, 0, set->pairs, leaf->point, &feasible, error));
    if (feasible)
        return OPSDP_OK;
    bound_states(run, leaf, set->states, 0);
    for (int32_t pair = 0; pair < set->pairs; pair++) {
        if (run->program->lower[pair] != 0)
            continue;
        run->program->lower[pair] = 1;
        TRY(find_point(run, pair, pair + 1, leaf->point, &feasible, error));
        if (!feasible) {
            run->program->lower[pair] = 0;
            run->ties[(*count)++] = pair;
        }
    }
    return OPSDP_OK;
}

static int by_regret(const void *left, const void *right)
{
    const node *a = left, *b = right;
    return (a->regret > b->regret) - (a->regret < b->regret);
}

static opsdp_status visit_leaves(search *run, buffer *leaves, opsdp_error *error)
{
    face_visitor *visitor = run->visitor;
    if (leaves->size > 0)
        qsort(leaves->data, leaves->size / run->node_size, run->node_size, by_regret);
    for (size_t offset = 0; offset < leaves->size; offset += run->node_size) {
        node *leaf = (node *)(leaves->data + offset);
        if (leaf->regret >= visitor->ceiling)
            break;
        face found = {labels_of(run, leaf), leaf->regret, leaf->point, run->ties, 0};
        TRY(find_ties(run, leaf, &found.tie_count, error));
        found.price += found.tie_count > 0;
        if (found.price < visitor->ceiling &&
            (!visitor->wants || visitor->wants(visitor, found.labels, found.tie_count > 0)))
            TRY(visitor->visit(visitor, &found, error));
    }
    return OPSDP_OK;
}

opsdp_status search_labelings(const distinct_states *set, face_visitor *visitor, opsdp_error *error)
{
    SCRATCH(scratch);
    SCRATCH_PROGRAM(program);
    SCRATCH_BUFFER(level);
    SCRATCH_BUFFER(next);
    size_t node_size = sizeof(node) + sizeof(double) * (set->dimension + (set->states + 3) / 4);
    search run = {set, visitor, &program, node_size, NEW(&scratch, int32_t, set->pairs)};
    TRY(program_open(&scratch, set, &program, error));
    node *root = buffer_extend(&level, node_size);
    if (!root)
        return NO_MEMORY(error);
    memset(root, 0, node_size);

    for (int32_t state = 0; state < set->states; state++) {
        for (size_t offset = 0; offset < level.size; offset += node_size)
            TRY(branch(&run, (node *)(level.data + offset), state, &next, error));
        buffer spent = level;
        level = next;
        next = spent;
        next.size = 0;
    }
    return visit_leaves(&run, &level, error);
}
