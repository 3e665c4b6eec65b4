/* DesignDir (Algorithm 6). With v_i = (beta I + U)^-1/2 e_i, it looks for the roll-in, coordinate i
 * and sign s with the largest mean of max(0, max over a of s phi(x, a) . v_i) at a step. One set of
 * roll-outs serves every step, and only how often each state was met matters. */
#include <string.h>

#include "paper/earnings.h"
#include "paper/rollins.h"

/* How often one roll-in met one state. A state's visits form a list, the latest roll-in first. */
typedef struct visit {
    int32_t entry, count, earlier;
} visit;

/* The search at one step. */
typedef struct step_search {
    state_table states;
    buffer latest; /* int32_t for each state: its first visit in the list */
    buffer visits;
    int64_t pairs;
    double reach;      /* kappa */
    int32_t entry;     /* -1 if an earlier layer's roll-in is still the best */
    double *direction; /* v */
    double *covered;   /* u */
} step_search;

typedef struct designing {
    rollins plans;
    const opsdp_learner *learner;
    int32_t layer, entries;
    size_t row_size, tally_bytes;
    moments earned;
    arena memory;
    step_search *steps; /* [horizon], used from `layer` on */
    double *scratch;    /* for each worker: scores[entries][2 d], then 4 d numbers */
} designing;

static void designing_free(designing *work)
{
    for (int32_t step = work->layer; work->steps && step < work->plans.horizon; step++) {
        states_free(&work->steps[step].states);
        buffer_free(&work->steps[step].latest);
        buffer_free(&work->steps[step].visits);
    }
    arena_free(&work->memory);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    (void)group;
    const designing *work = context;
    const observation_shape *shape = &work->plans.shape;
    uint32_t *places = work->tally_bytes ? scratch : NULL;
    int64_t states = work->plans.map->spec.states;
    for (int32_t step = work->layer; step < played->length + !played->terminated; step++) {
        const double *observation = observation_at(shape, played->observations, step);
        int64_t key = places ? step * states + (int64_t)observation[0] : 0;
        tally(out, places, work->row_size, shape, observation, key, step);
    }
}

static bool note_visits(step_search *search, int32_t entry, const tally_row *row)
{
    int32_t known = states_count(&search->states);
    int32_t state = states_add(&search->states, tally_observation(row));
    if (state == known)
        buffer_append(&search->latest, &(int32_t){-1}, sizeof(int32_t));
    if (state < 0 || search->latest.failed)
        return false;
    int32_t *latest = (int32_t *)search->latest.data + state;
    visit *visits = (visit *)search->visits.data;
    if (*latest >= 0 && visits[*latest].entry == entry) {
        visits[*latest].count += row->count;
        return true;
    }
    buffer_append(&search->visits, &(visit){entry, row->count, *latest}, sizeof(visit));
    *latest = (int32_t)(search->visits.size / sizeof(visit)) - 1;
    return !search->visits.failed;
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    designing *work = context;
    for (const char *row = bytes; row < bytes + size; row += work->row_size) {
        const tally_row *head = (const tally_row *)row;
        if (!note_visits(&work->steps[head->label], group, head))
            return NO_MEMORY(error);
    }
    return OPSDP_OK;
}

#define FOR_VISITS(name, search, state)                                                            \
    for (int32_t at_ = ((const int32_t *)(search)->latest.data)[state];                            \
         at_ >= 0 && ((name) = (const visit *)(search)->visits.data + at_); at_ = (name)->earlier)

/* scores[entry][2 i] sums the best of -phi . v_i over visits, and scores[entry][2 i + 1] the best
 * of phi . v_i. As the root is symmetric, phi . v_i is coordinate i of its product with phi. */
static void score_states(const designing *work, step_search *search, const ellipsoid *design,
                         double *scores, int32_t worker)
{
    int64_t dimension = design->dimension;
    double *best = scores + 2 * dimension * work->entries;
    double *feature = best + 2 * dimension, *product = feature + dimension;
    memset(scores, 0, sizeof *scores * 2 * dimension * work->entries);
    for (int32_t state = 0; state < states_count(&search->states); state++) {
        if (pool_abandoned(work->learner->source->workers, worker))
            return;
        state_view view = states_global_view(&search->states, state);
        memset(best, 0, sizeof *best * 2 * dimension);
        for (int32_t action = 0; action < view.map->spec.actions; action++) {
            if (!view_offers(&view, action))
                continue;
            search->pairs++;
            memset(feature, 0, sizeof *feature * dimension);
            view_add(&view, action, 1, feature);
            ellipsoid_apply(design, -0.5, feature, product);
            for (int64_t i = 0; i < dimension; i++) {
                best[2 * i] = MAX(best[2 * i], -product[i]);
                best[2 * i + 1] = MAX(best[2 * i + 1], product[i]);
            }
        }
        const visit *seen;
        FOR_VISITS(seen, search, state)
        {
            double *score = scores + 2 * dimension * seen->entry;
            for (int64_t i = 0; i < 2 * dimension; i++)
                score[i] += seen->count * best[i];
        }
    }
}

/* u: the mean feature of the direction's greedy action, where its product with v is at least 0. */
static void cover(const designing *work, step_search *search, double rollouts)
{
    for (int32_t state = 0; state < states_count(&search->states); state++) {
        state_view view = states_global_view(&search->states, state);
        const visit *seen;
        FOR_VISITS(seen, search, state)
        {
            if (seen->entry != search->entry)
                continue;
            double score;
            int32_t action =
                greedy_action(work->plans.map, search->direction,
                              states_observation(&search->states, state), view.mask, &score);
            if (score >= 0)
                view_add(&view, action, seen->count / rollouts, search->covered);
        }
    }
}

static int64_t worker_scratch(const designing *work)
{
    return feature_dimension(work->plans.map) * (2 * work->entries + 4);
}

static void search_step(void *context, int64_t index, int32_t worker)
{
    const designing *work = context;
    const paper_state *paper = work->learner->state;
    int32_t step = work->layer + (int32_t)index;
    step_search *search = &work->steps[step];
    const ellipsoid *design = &paper->designs[step];
    int64_t dimension = design->dimension, winner = -1;
    double *scores = work->scratch + worker * worker_scratch(work);
    score_states(work, search, design, scores, worker);
    search->reach = work->layer == 0 ? 0 : paper->reach[step];
    for (int64_t i = 0; i < 2 * dimension * work->entries; i++)
        if (scores[i] / (double)paper->rollouts >= search->reach) {
            search->reach = scores[i] / (double)paper->rollouts;
            winner = i;
        }
    search->entry = winner < 0 ? -1 : (int32_t)(winner / (2 * dimension));
    if (winner < 0)
        return;
    memset(scores, 0, sizeof *scores * dimension);
    scores[winner % (2 * dimension) / 2] = winner % 2 ? 1 : -1;
    ellipsoid_apply(design, -0.5, scores, search->direction);
    cover(work, search, (double)paper->rollouts);
}

static opsdp_status gather(designing *work, sample_totals *totals, opsdp_error *error)
{
    const opsdp_learner *learner = work->learner;
    sample_job job;
    TRY(rollins_prepare(&work->memory, learner, work->layer, false, &work->plans, &job, error));
    int32_t horizon = work->plans.horizon;
    int64_t dimension = feature_dimension(learner->map);
    int64_t scratch = learner->source->workers->workers * worker_scratch(work);
    work->row_size = sizeof(tally_row) + work->plans.shape.bytes;
    work->tally_bytes = tally_scratch((double)learner->map->spec.states * horizon);
    work->scratch = NEW(&work->memory, double, scratch);
    work->steps = NEW(&work->memory, step_search, horizon);
    TRY(arena_status(&work->memory, error));
    for (int32_t step = work->layer; step < horizon; step++)
        work->steps[step] = (step_search){.states = states_open(work->plans.shape),
                                          .direction = NEW(&work->memory, double, dimension),
                                          .covered = NEW(&work->memory, double, dimension)};
    TRY(arena_status(&work->memory, error));
    job.step_limit = horizon - 1; /* the last action would show nothing more */
    job.scratch_size = work->tally_bytes;
    job.record = record;
    job.take = take;
    TRY(sample_earning(learner->source, &job, totals, &work->earned, error));
    for (int32_t step = work->layer; step < horizon; step++)
        TRY(states_describe(&work->steps[step].states, learner->map, learner->source->workers,
                            error));
    return OPSDP_OK;
}

opsdp_status search_design(opsdp_learner *learner, int32_t layer, opsdp_error *error)
{
    paper_state *paper = learner->state;
    __attribute__((cleanup(designing_free)))
    designing work = {.learner = learner, .layer = layer, .entries = rollin_count(learner, layer)};
    sample_totals totals = learner->totals;
    TRY(gather(&work, &totals, error));
    pool *workers = learner->source->workers;
    pool_run(workers, work.plans.horizon - layer, search_step, &work);
    TRY(watch_check(workers->caller, error));

    paper_round *round = current_round(learner);
    int64_t dimension = feature_dimension(learner->map);
    for (int32_t step = layer; step < work.plans.horizon; step++) {
        const step_search *search = &work.steps[step];
        paper->widest_layer = MAX(paper->widest_layer, search->pairs);
        if (search->entry < 0)
            continue;
        paper->reach[step] = search->reach;
        round->origins[step] = (design_origin){layer, search->entry};
        memcpy(round->directions[step].weights, search->direction, sizeof(double) * dimension);
        memcpy(paper->covered + step * dimension, search->covered, sizeof(double) * dimension);
    }
    count_stage(learner, totals, work.earned);
    return OPSDP_OK;
}
