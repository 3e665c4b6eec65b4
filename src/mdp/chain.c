/* Solves x = b + W x, where W is the policy's transition matrix times the discount.
 *
 * Plain sweeps would need about 1 / (1 - discount) of them for each digit. So BiCGSTAB finds the
 * corrections of an iterative refinement, preconditioned by incomplete elimination in chain_order.
 * That is exact where there is no cycle, and is made more complete for as long as progress is slow.
 * BiCGSTAB can break down, and then the preconditioner's own iteration, which cannot, takes over.
 */
#include "mdp/chain.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "mdp/elimination.h"

enum {
    MOST_ROUNDS = 100,     /* each at least halves the residual, and most gain ten digits */
    POLISHING_ROUNDS = 2,  /* for small values, once the largest ones are right */
    QUICK_ITERATIONS = 25, /* well-mixed chains need fewer; more are worth a fuller elimination */
    WORK_PER_ENTRY = 200,  /* an elimination may cost about as much as that many sweeps */
    LEAST_WORK = 1 << 22   /* or a few milliseconds */
};

/* The thresholds of elimination, in the order in which they are tried. */
static const double thresholds[] = {INFINITY, 1e-3, 1e-8};

#define KRYLOV_GAIN 1e-10  /* a round's aim, well above the rounding in BiCGSTAB's recurrence */
#define SWEEP_GAIN 1e-2    /* the aim of plain iteration, before BiCGSTAB gets another try */
#define KRYLOV_PATIENCE 40 /* times 1 / sqrt(1 - discount): thrice what a random walk needs */
#define NEGLIGIBLE 1e-30   /* a residual below this share of the largest value counts as none */

/* The rows of W and b, in chain_order and with each state's loop to itself divided out. */
typedef struct chain {
    int32_t count;
    int64_t *first;
    sparse_entry *entries;
    double *reward;
    elimination factors;
    size_t tried; /* of the thresholds */
    int64_t patience;
    double *shadow, *residual, *direction, *image, *turn; /* BiCGSTAB's vectors */
} chain;

static outcome_span moves(const finite_mdp *mdp, const int64_t *policy, int32_t node)
{
    if (policy && node < mdp->states && finite_is_live(mdp, node))
        return finite_outcomes(mdp, policy[node]);
    return finite_successors(mdp, node);
}

/* The likeliest target that has not been seen, or else any. */
static int32_t likeliest(outcome_span span, const bool *seen)
{
    const finite_outcome *best = span.begin;
    for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++)
        if (!seen[outcome->target] &&
            (seen[best->target] || outcome->probability > best->probability))
            best = outcome;
    return best->target;
}

/* The order in which a depth-first search leaves the nodes. It follows the chain's drift first. */
opsdp_status chain_order(const finite_mdp *mdp, const int64_t *policy, int32_t *order,
                         opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs, done = 0;
    int32_t *path = NEW(&scratch, int32_t, nodes);
    outcome_span *left = NEW(&scratch, outcome_span, nodes);
    bool *seen = NEW(&scratch, bool, nodes);
    TRY(arena_status(&scratch, error));
    for (int32_t root = 0; root < nodes; root++) {
        int32_t depth = 0, next = root;
        do {
            if (!seen[next]) {
                seen[next] = true;
                left[depth] = moves(mdp, policy, next);
                path[depth++] = next;
                if (left[depth - 1].begin < left[depth - 1].end) {
                    next = likeliest(left[depth - 1], seen);
                    continue;
                }
            }
            while (depth > 0 && left[depth - 1].begin == left[depth - 1].end)
                order[done++] = path[--depth];
            if (depth > 0)
                next = left[depth - 1].begin++->target;
        } while (depth > 0);
    }
    return OPSDP_OK;
}

static void fill_rows(chain *rows, const finite_mdp *mdp, const int64_t *policy, double discount,
                      const int32_t *order, const int32_t *places)
{
    int64_t size = 0;
    for (int32_t i = 0; i < rows->count; i++) {
        int32_t node = order[i];
        bool hub = node >= mdp->states;
        outcome_span span = moves(mdp, policy, node);
        double staying = 0, reward = 0, factor = hub ? 1 : discount;
        for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
            staying += outcome->target == node ? outcome->probability : 0;
            reward += outcome->probability * outcome->reward;
        }
        double total =
            hub || policy ? 1 : (double)(mdp->first_pair[node + 1] - mdp->first_pair[node]);
        double divisor = MAX(total, 1) - factor * staying;
        for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++) {
            if (outcome->target == node)
                continue;
            rows->entries[size++] =
                (sparse_entry){factor * outcome->probability / divisor, places[outcome->target]};
        }
        rows->reward[i] = reward / divisor;
        rows->first[i + 1] = size;
    }
}

/* One Gauss-Seidel sweep. */
static void sweep(const chain *rows, double *x)
{
    for (int32_t i = 0; i < rows->count; i++) {
        double sum = rows->reward[i];
        for (int64_t k = rows->first[i]; k < rows->first[i + 1]; k++)
            sum += rows->entries[k].weight * x[rows->entries[k].column];
        x[i] = sum;
    }
}

/* x - W x, preconditioned. */
static void apply(const chain *rows, const double *x, double *image)
{
    for (int32_t i = 0; i < rows->count; i++) {
        double sum = x[i];
        for (int64_t k = rows->first[i]; k < rows->first[i + 1]; k++)
            sum -= rows->entries[k].weight * x[rows->entries[k].column];
        image[i] = sum;
    }
    elimination_solve(&rows->factors, image);
}

static double inner(const chain *rows, const double *x, const double *y)
{
    double sum = 0;
    for (int32_t i = 0; i < rows->count; i++)
        sum += x[i] * y[i];
    return sum;
}

/* NaN if any entry is. */
static double largest(const chain *rows, const double *x)
{
    double size = 0;
    for (int32_t i = 0; i < rows->count; i++)
        size = fabs(x[i]) > size || isnan(x[i]) ? fabs(x[i]) : size;
    return size;
}

/* BiCGSTAB (van der Vorst, 1992) for apply(x) = goal, whose largest entry is 1. Returns the largest
 * entry of the residual, which may be NaN. */
static double solve_by_krylov(const chain *rows, const double *goal, int64_t iterations, double *x)
{
    size_t bytes = sizeof *x * rows->count;
    double *residual = rows->residual, *direction = rows->direction;
    memset(x, 0, bytes);
    memcpy(residual, goal, bytes);
    memcpy(direction, goal, bytes);
    double rho = inner(rows, rows->shadow, residual);
    for (int64_t iteration = 0; iteration < iterations; iteration++) {
        apply(rows, direction, rows->image);
        double alpha = rho / inner(rows, rows->shadow, rows->image);
        if (!isfinite(alpha))
            break;
        for (int32_t i = 0; i < rows->count; i++) {
            x[i] += alpha * direction[i];
            residual[i] -= alpha * rows->image[i];
        }
        if (!(largest(rows, residual) > KRYLOV_GAIN))
            break;
        apply(rows, residual, rows->turn);
        double omega = inner(rows, rows->turn, residual) / inner(rows, rows->turn, rows->turn);
        for (int32_t i = 0; i < rows->count; i++) {
            x[i] += omega * residual[i];
            residual[i] -= omega * rows->turn[i];
        }
        double next_rho = inner(rows, rows->shadow, residual),
               beta = next_rho / rho * alpha / omega;
        for (int32_t i = 0; i < rows->count; i++)
            direction[i] = residual[i] + beta * (direction[i] - omega * rows->image[i]);
        rho = next_rho;
    }
    apply(rows, x, residual);
    for (int32_t i = 0; i < rows->count; i++)
        residual[i] -= goal[i];
    return largest(rows, residual);
}

static void solve_by_sweeps(const chain *rows, const double *goal, double *x)
{
    memset(x, 0, sizeof *x * rows->count);
    memcpy(rows->residual, goal, sizeof *x * rows->count);
    while (largest(rows, rows->residual) > SWEEP_GAIN) {
        apply(rows, rows->residual, rows->image);
        for (int32_t i = 0; i < rows->count; i++) {
            x[i] += rows->residual[i];
            rows->residual[i] -= rows->image[i];
        }
    }
}

/* b + W x - x, with 0 wherever the rounding of x explains it. Returns the largest of the terms. */
static double find_residual(const chain *rows, const double *x, double *residual)
{
    double most = 0;
    for (int32_t i = 0; i < rows->count; i++) {
        long double sum = (long double)rows->reward[i] - x[i];
        double size = fabs(x[i]);
        for (int64_t k = rows->first[i]; k < rows->first[i + 1]; k++) {
            sum += (long double)rows->entries[k].weight * x[rows->entries[k].column];
            size += rows->entries[k].weight * fabs(x[rows->entries[k].column]);
        }
        residual[i] = fabs((double)sum) > DBL_EPSILON * size ? (double)sum : 0;
        most = MAX(most, size);
    }
    return most;
}

static bool can_eliminate_more(const chain *rows)
{
    return rows->tried < sizeof thresholds / sizeof *thresholds;
}

static opsdp_status eliminate_more(chain *rows, opsdp_error *error)
{
    sparse_rows matrix = {rows->count, rows->first, rows->entries};
    int64_t most_work = LEAST_WORK + WORK_PER_ENTRY * rows->first[rows->count];
    bool made;
    TRY(eliminate(&matrix, thresholds[rows->tried++], most_work, &rows->factors, &made, error));
    rows->tried = made ? rows->tried : SIZE_MAX;
    return OPSDP_OK;
}

static opsdp_status refine(chain *rows, double *x, double *goal, double *change, opsdp_error *error)
{
    bool slow = true;
    for (int round = 0, polished = 0; round < MOST_ROUNDS; round++) {
        double size = find_residual(rows, x, goal), worst = largest(rows, goal);
        polished += worst <= 8 * DBL_EPSILON * size + DBL_MIN;
        if (worst <= NEGLIGIBLE * size || polished > POLISHING_ROUNDS)
            return OPSDP_OK;
        if (slow && can_eliminate_more(rows))
            TRY(eliminate_more(rows, error));
        elimination_solve(&rows->factors, goal);
        double scale = largest(rows, goal);
        for (int32_t i = 0; i < rows->count; i++)
            goal[i] /= scale;
        bool quick = can_eliminate_more(rows);
        double left =
            solve_by_krylov(rows, goal, quick ? QUICK_ITERATIONS : rows->patience, change);
        slow = !(left <= sqrt(KRYLOV_GAIN));
        if (!(left <= 0.5) && quick)
            continue;
        if (!(left <= 0.5))
            solve_by_sweeps(rows, goal, change);
        for (int32_t i = 0; i < rows->count; i++)
            x[i] += scale * change[i];
    }
    return FAIL(error, OPSDP_NUMERICS_FAILED, "a policy's discounted values did not converge");
}

opsdp_status chain_solve(const finite_mdp *mdp, const int64_t *policy, double discount,
                         double *values, opsdp_error *error)
{
    SCRATCH(scratch);
    int32_t nodes = mdp->states + mdp->hubs;
    int64_t entries = 0;
    for (int32_t node = 0; node < nodes; node++)
        entries += moves(mdp, policy, node).end - moves(mdp, policy, node).begin;
    chain rows = {.count = nodes,
                  .first = NEW(&scratch, int64_t, (size_t)nodes + 1),
                  .entries = NEW(&scratch, sparse_entry, entries),
                  .patience = (int64_t)(KRYLOV_PATIENCE / sqrt(1 - discount))};
    double *x, *goal, *change;
    double **vectors[] = {&rows.reward, &rows.shadow, &rows.residual, &rows.direction, &rows.image,
                          &rows.turn,   &x,           &goal,          &change};
    for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
        *vectors[i] = NEW(&scratch, double, nodes);
    int32_t *order = NEW(&scratch, int32_t, nodes), *places = NEW(&scratch, int32_t, nodes);
    TRY(arena_status(&scratch, error));
    TRY(chain_order(mdp, policy, order, error));
    for (int32_t i = 0; i < nodes; i++) {
        places[order[i]] = i;
        x[i] = values[order[i]];
        /* The usual shadow, the first residual, is often so sparse that it breaks down at once. */
        rows.shadow[i] = (double)hash_bytes(0, &i, sizeof i) * 0x1p-64;
    }
    fill_rows(&rows, mdp, policy, discount, order, places);
    sweep(&rows, x);
    opsdp_status status = refine(&rows, x, goal, change, error);
    elimination_free(&rows.factors);
    sweep(&rows, x); /* leaves exact zeros where nothing more can be earned */
    for (int32_t i = 0; i < nodes; i++)
        values[order[i]] = x[i];
    return status;
}
