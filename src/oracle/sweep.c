/* Every face of an arrangement of hyperplanes through 0, by angular sweeps.
 *
 * In the plane the hyperplanes are lines. Sorted by angle, they are crossed one at a time, and each
 * crossing changes one sign. In higher dimension, a face either lies in a hyperplane or has a facet
 * in one. So each hyperplane in turn is swept as a space of one dimension less, once on it and once
 * just to either side. In three dimensions that meets every vertex, with the edges and cells
 * round it. */
#include <stdlib.h>
#include <string.h>

#include "core/linalg.h"
#include "oracle/arithmetic.h"
#include "oracle/faces.h"

/* The arrangement within the hyperplanes chosen at the levels above. */
typedef struct level {
    int32_t dimension, count;
    double *normals;  /* [count][dimension] */
    int32_t *numbers; /* [count]: which of the whole arrangement's hyperplanes each is */
    int32_t chosen;   /* the one that the next level lies in */
    int32_t pivot;    /* the coordinate that the next level drops */
    int side;         /* -1, 0 or 1: the step off the chosen one, along that coordinate */
    int32_t *parallel, parallel_count; /* those that are the chosen one over again */
} level;

typedef struct line {
    double slope; /* rises with the angle of `ray` */
    double ray[2];
    int32_t number;
    int8_t first_sign; /* just before angle 0 */
    bool ends_group;   /* the next line has another angle */
} line;

typedef struct sweep {
    const distinct_states *set;
    face_visitor *visitor;
    bool gates;
    int32_t depth; /* the level that is a plane */
    level *levels; /* [depth + 1] */
    line *lines;
    int32_t line_count;
    int32_t *owners; /* [hyperplanes]: the state */
    int8_t *signs;   /* [hyperplanes] */
    uint16_t *labels;
    int64_t regret;
    int32_t tied_levels; /* the first so many levels have side 0 */
    int64_t least_price, price_limit;
} sweep;

static const double *normal_of(const level *space, int64_t index)
{
    return space->normals + index * space->dimension;
}

static void relabel(sweep *run, int32_t state)
{
    const distinct_states *set = run->set;
    int32_t label = 0;
    if (run->gates) {
        for (int32_t k = 2 * set->first_pair[state]; k < 2 * set->first_pair[state + 1]; k++)
            label |= run->signs[k] > 0;
    } else {
        for (int32_t rival = 1; rival < option_count(set, state); rival++)
            label = run->signs[pair_of(set, state, label, rival)] < 0 ? rival : label;
        run->regret +=
            option_regret(set, state, label) - option_regret(set, state, run->labels[state]);
    }
    run->labels[state] = (uint16_t)label;
}

/* Carries a point up from the level below `space`. It then steps to the side, by half of what
 * would cross another hyperplane. */
static void lift(const level *space, double *point)
{
    const double *chosen = normal_of(space, space->chosen);
    int32_t pivot = space->pivot, size = space->dimension;
    memmove(point + pivot + 1, point + pivot, (size - 1 - pivot) * sizeof *point);
    point[pivot] = 0;
    point[pivot] = -dot(chosen, point, size) / chosen[pivot];
    if (space->side == 0)
        return;
    double step = 1;
    for (int32_t index = 0, skipped = 0; index < space->count; index++) {
        const double *normal = normal_of(space, index);
        if (skipped < space->parallel_count && space->parallel[skipped] == index) {
            skipped++;
            continue;
        }
        double room = fabs(dot(normal, point, size));
        if (room < 2 * step * fabs(normal[pivot]))
            step = room / (2 * fabs(normal[pivot]));
    }
    point[pivot] += space->side * step;
}

/* The point of the plane on line `index`, or midway from there to the next line. */
static void plane_point(const sweep *run, int32_t index, int half, bool on_line, double *point)
{
    bool wraps = !on_line && index + 1 == run->line_count;
    const double *from = run->lines[index].ray;
    const double *to = run->lines[on_line ? index : wraps ? 0 : index + 1].ray;
    double turn = half ? -1 : 1;
    double p = turn / hypot(from[0], from[1]), q = (wraps ? -turn : turn) / hypot(to[0], to[1]);
    if (p * q * dot(from, to, 2) >= 0) {
        point[0] = p * from[0] + q * to[0];
        point[1] = p * from[1] + q * to[1];
    } else { /* nearly opposite rays would cancel, so their difference is turned instead */
        point[0] = q * to[1] - p * from[1];
        point[1] = p * from[0] - q * to[0];
    }
}

static opsdp_status offer(sweep *run, int32_t index, int half, bool on_line, opsdp_error *error)
{
    face_visitor *visitor = run->visitor;
    bool tied = on_line || run->tied_levels > 0;
    int64_t price = run->regret + tied;
    run->least_price = MIN(run->least_price, price);
    if (price > run->price_limit || price >= visitor->ceiling ||
        (visitor->wants && !visitor->wants(visitor, run->labels, tied)))
        return OPSDP_OK;

    double point[MAX_SWEEP_DIMENSION];
    plane_point(run, index, half, on_line, point);
    for (int32_t depth = run->depth - 1; depth >= 0; depth--)
        lift(&run->levels[depth], point);
    int32_t ties[MAX_SWEEP_DIMENSION];
    for (int32_t depth = 0; depth < run->tied_levels; depth++)
        ties[depth] = run->levels[depth].numbers[run->levels[depth].chosen];
    ties[run->tied_levels] = run->lines[index].number;
    face found = {run->labels, price, point, ties, run->tied_levels + on_line};
    return visitor->visit(visitor, &found, error);
}

/* Sets the signs of lines first..last to `factor` times their first sign. */
static void cross(sweep *run, int32_t first, int32_t last, int factor)
{
    for (int32_t index = first; index <= last; index++)
        run->signs[run->lines[index].number] = (int8_t)(factor * run->lines[index].first_sign);
    for (int32_t index = first; index <= last; index++)
        relabel(run, run->owners[run->lines[index].number]);
}

/* Goes once round the circle, which leaves the signs as they were. A point on a line is a face of
 * its own only if no level has stepped aside. */
static opsdp_status walk(sweep *run, int64_t price_limit, opsdp_error *error)
{
    run->price_limit = price_limit;
    for (int half = 0; half < 2; half++)
        for (int32_t first = 0, last = 0; last < run->line_count; last++) {
            if (!run->lines[last].ends_group)
                continue;
            if (!run->gates && run->tied_levels == run->depth) {
                cross(run, first, last, 0);
                TRY(offer(run, last, half, true, error));
            }
            cross(run, first, last, half ? 1 : -1);
            TRY(offer(run, last, half, false, error));
            first = last + 1;
        }
    return OPSDP_OK;
}

/* Bit k of `sides` gives the side of the k-th level that steps aside. */
static opsdp_status sweep_sides(sweep *run, unsigned sides, opsdp_error *error)
{
    for (int32_t depth = 0; depth < run->depth; depth++) {
        level *space = &run->levels[depth];
        int32_t place = depth - run->tied_levels;
        space->side = place < 0 ? 0 : (sides >> place) & 1 ? 1 : -1;
        for (int32_t k = 0; k < space->parallel_count; k++) {
            int32_t index = space->parallel[k];
            run->signs[space->numbers[index]] =
                (int8_t)(space->side * sign_of(normal_of(space, index)[space->pivot]));
        }
    }
    for (int32_t state = 0; state < run->set->states; state++)
        relabel(run, state);

    /* A visit takes time in proportion to the states, so a dry run first finds the cheapest face.
     * The others are shown only if the visitor turns that one down. */
    if (!run->visitor->wants) {
        run->least_price = INT64_MAX;
        TRY(walk(run, -1, error));
        if (run->least_price < run->visitor->ceiling)
            TRY(walk(run, run->least_price, error));
        if (run->least_price >= run->visitor->ceiling)
            return OPSDP_OK;
    }
    return walk(run, INT64_MAX, error);
}

static int by_slope(const void *left, const void *right)
{
    const line *a = left, *b = right;
    if (a->slope != b->slope)
        return a->slope < b->slope ? -1 : 1;
    return a->number - b->number;
}

static opsdp_status sweep_plane(sweep *run, opsdp_error *error)
{
    const level *plane = &run->levels[run->depth];
    line *lines = run->lines;
    run->line_count = plane->count;
    for (int32_t index = 0; index < plane->count; index++) {
        double a = normal_of(plane, index)[0], b = normal_of(plane, index)[1];
        int32_t number = plane->numbers[index];
        int8_t sign = (int8_t)(a != 0 ? sign_of(a) : -sign_of(b));
        lines[index] = (line){a != 0 ? b / a : -INFINITY, {-b * sign, fabs(a)}, number, sign, true};
        run->signs[number] = sign;
    }
    qsort(lines, plane->count, sizeof *lines, by_slope);
    for (int32_t index = 0; index + 1 < plane->count; index++) {
        const double *ray = lines[index].ray, *next = lines[index + 1].ray;
        lines[index].ends_group = determinant(ray[0], ray[1], next[0], next[1]) != 0;
    }
    for (int32_t tied = 0; tied <= (run->gates ? 0 : run->depth); tied++) {
        run->tied_levels = tied;
        for (unsigned sides = 0; sides < 1U << (run->depth - tied); sides++)
            TRY(sweep_sides(run, sides, error));
    }
    return OPSDP_OK;
}

/* Fills `below` with the arrangement inside the chosen hyperplane h, by fraction-free elimination
 * of its largest coordinate p: v'_i = v_i |h_p| - h_i v_p sign(h_p). Returns false if an earlier
 * hyperplane was the same one. */
static bool restrict_to_chosen(level *space, level *below)
{
    const double *chosen = normal_of(space, space->chosen);
    int32_t pivot = space->pivot = largest_entry(chosen, space->dimension);
    double orientation = sign_of(chosen[pivot]);
    space->parallel_count = below->count = 0;
    for (int32_t index = 0; index < space->count; index++) {
        const double *normal = normal_of(space, index);
        double *row = below->normals + (int64_t)below->count * below->dimension;
        for (int32_t i = 0; i < below->dimension; i++) {
            int32_t from = i + (i >= pivot);
            row[i] =
                orientation * determinant(normal[from], chosen[from], normal[pivot], chosen[pivot]);
        }
        if (row[largest_entry(row, below->dimension)] != 0)
            below->numbers[below->count++] = space->numbers[index];
        else if (index < space->chosen)
            return false;
        else
            space->parallel[space->parallel_count++] = index;
    }
    return true;
}

static opsdp_status descend(sweep *run, int32_t depth, opsdp_error *error)
{
    if (depth == run->depth)
        return sweep_plane(run, error);
    level *space = &run->levels[depth];
    for (space->chosen = 0; space->chosen < space->count; space->chosen++)
        if (restrict_to_chosen(space, space + 1))
            TRY(descend(run, depth + 1, error));
    return OPSDP_OK;
}

/* A pair with difference v has the normal v, or for gates the two normals (v, -1) and (-v, -1). */
static void list_normals(sweep *run)
{
    const distinct_states *set = run->set;
    level *top = run->levels;
    int32_t copies = run->gates ? 2 : 1;
    for (int32_t state = 0; state < set->states; state++) {
        run->regret += run->gates ? 0 : option_regret(set, state, 0);
        for (int32_t k = copies * set->first_pair[state]; k < copies * set->first_pair[state + 1];
             k++) {
            double *row = top->normals + (int64_t)top->count * top->dimension;
            for (int32_t i = 0; i < set->rank; i++)
                row[i] = (k % copies ? -1 : 1) * pair_difference(set, k / copies)[i];
            if (run->gates)
                row[set->rank] = -1;
            normalise_exactly(row, top->dimension);
            run->owners[k] = state;
            if (row[largest_entry(row, top->dimension)] != 0)
                top->numbers[top->count++] = k;
        }
    }
}

static opsdp_status sweep_all(const distinct_states *set, bool gates, face_visitor *visitor,
                              opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t dimension = gates ? set->rank + 1 : set->dimension;
    if (dimension < 2 || dimension > MAX_SWEEP_DIMENSION)
        return BAD_INPUT(error, "a sweep cannot take %d dimensions", dimension);
    int64_t count = gates ? 2 * set->pairs : set->pairs;
    sweep run = {
        .set = set,
        .visitor = visitor,
        .gates = gates,
        .depth = dimension - 2,
        .levels = NEW(&scratch, level, dimension - 1),
        .lines = NEW(&scratch, line, count),
        .owners = NEW(&scratch, int32_t, count),
        .signs = NEW(&scratch, int8_t, count),
        .labels = NEW(&scratch, uint16_t, set->states),
    };
    TRY(arena_status(&scratch, error));
    for (int32_t depth = 0; depth <= run.depth; depth++)
        run.levels[depth] = (level){
            .dimension = dimension - depth,
            .normals = NEW(&scratch, double, (count * (dimension - depth))),
            .numbers = NEW(&scratch, int32_t, count),
            .parallel = NEW(&scratch, int32_t, count),
        };
    TRY(arena_status(&scratch, error));
    list_normals(&run);
    return descend(&run, 0, error);
}

opsdp_status sweep_labelings(const distinct_states *set, face_visitor *visitor, opsdp_error *error)
{
    return sweep_all(set, false, visitor, error);
}

opsdp_status sweep_gates(const distinct_states *set, face_visitor *visitor, opsdp_error *error)
{
    return sweep_all(set, true, visitor, error);
}
