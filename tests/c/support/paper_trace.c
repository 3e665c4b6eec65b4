#include "support/paper_trace.h"

#include "support/runs.h"
#include "support/tables.h"

static paper_trace *open_trace;

opsdp_options trace_options(void)
{
    opsdp_options options = opsdp_defaults();
    options.mode = OPSDP_PAPER;
    options.threads = 1;
    options.iterations = ROUNDS;
    options.rollouts = ROLLOUTS;
    return options;
}

static void draw_moves(mdp_builder *rows, random_stream *random, int32_t state, int32_t action)
{
    int32_t first = (state / LAYER_STATES + 1) * LAYER_STATES;
    double weights[LAYER_STATES], total = 0, chance = random_uniform(random);
    for (int i = 0; i < LAYER_STATES; i++)
        total += weights[i] = 0.05 + pow(random_uniform(random), 2);
    for (int i = 0; i < LAYER_STATES; i++) {
        int32_t next = MIN(first + i, STATES - 1);
        builder_add(rows, state, action, next, weights[i] / total * chance, 1);
        builder_add(rows, state, action, next, weights[i] / total * (1 - chance), 0);
    }
}

static void draw_features(plain_setting *setting, random_stream *random, finite_mdp *mdp)
{
    double values[STATES * ACTIONS][DENSE_WIDTH];
    for (int pair = 0; pair < STATES * ACTIONS; pair++) {
        plain_vector *feature = &setting->features[pair / ACTIONS][pair % ACTIONS];
        for (int i = 0; i < DENSE_WIDTH; i++)
            feature->at[i] = random_normal(random);
        double length = pair == 0 ? 1 : 0.3 + 0.7 * random_uniform(random);
        double factor = length / sqrt(plain_dot(feature, feature));
        for (int i = 0; i < DENSE_WIDTH; i++)
            values[pair][i] = feature->at[i] *= factor;
    }
    assert_ok(finite_set_features(mdp, values[0], STATES, ACTIONS, DENSE_WIDTH, &last_error));
}

static void draw_problem(paper_trace *trace, uint64_t seed, bool one_hot)
{
    random_stream random = random_open(seed, RANDOM_PROBLEM, 0);
    SCRATCH_BUILDER(rows);
    for (int32_t pair = 0; pair < (STATES - 1) * ACTIONS; pair++)
        draw_moves(&rows, &random, pair / ACTIONS, pair % ACTIONS);
    for (int32_t state = 0; state < LAYER_STATES; state++)
        builder_start(&rows, state, 1);
    finite_mdp *mdp;
    assert_ok(builder_finish(&rows, HORIZON, &mdp, &last_error));
    trace->setting.dimension = one_hot ? WIDEST : DENSE_WIDTH;
    for (int pair = 0; one_hot && pair < WIDEST; pair++)
        trace->setting.features[pair / ACTIONS][pair % ACTIONS].at[pair] = 1;
    if (!one_hot)
        draw_features(&trace->setting, &random, mdp);
    assert_ok(problem_from_finite(mdp, true, &trace->problem, &last_error));
}

static opsdp_outcome traced_reset(void *context, void *state, opsdp_random *random)
{
    require(open_trace->episode_count < MOST_EPISODES, "more episodes than the paper plays");
    open_trace->episode_count++;
    return open_trace->played.reset(context, state, random);
}

static void traced_observe(void *context, const void *state, double *observation)
{
    trajectory *latest = &open_trace->episodes[open_trace->episode_count - 1];
    open_trace->played.observe(context, state, observation);
    if (latest->length < HORIZON)
        latest->states[latest->length] = (int32_t)observation[0];
}

static opsdp_outcome traced_step(void *context, void *state, int32_t action, opsdp_random *random,
                                 double *reward)
{
    trajectory *latest = &open_trace->episodes[open_trace->episode_count - 1];
    opsdp_outcome outcome = open_trace->played.step(context, state, action, random, reward);
    latest->actions[latest->length] = action;
    latest->rewards[latest->length++] = *reward;
    return outcome;
}

paper_trace *trace_open(uint64_t seed, bool one_hot, const opsdp_options *options)
{
    paper_trace *trace = open_trace = calloc(1, sizeof *trace);
    require(trace, "no memory");
    trace->setting.options = *options;
    draw_problem(trace, seed, one_hot);
    opsdp_simulator *simulator = (opsdp_simulator *)&problem_environment(trace->problem)->simulator;
    trace->played = *simulator;
    simulator->reset = traced_reset;
    simulator->observe = traced_observe;
    simulator->step = traced_step;
    assert_ok(opsdp_learner_create(trace->problem, options, &trace->learner, &last_error));
    return trace;
}

void trace_close(paper_trace *trace)
{
    opsdp_learner_free(trace->learner);
    opsdp_problem_free(trace->problem);
    free(trace);
    open_trace = NULL;
}

plain_matrix matrix_of(const ellipsoid *shape)
{
    plain_matrix matrix = {0};
    for (int i = 0; i < shape->dimension; i++) {
        matrix.at[i][i] = shape->floor;
        for (int32_t k = 0; k < shape->count; k++) {
            const double *vector = shape->vectors + k * shape->dimension;
            for (int j = 0; j < shape->dimension; j++)
                matrix.at[i][j] += vector[i] * vector[j];
        }
    }
    return matrix;
}

static void note_ellipsoids(const opsdp_learner *learner, plain_matrix *matrices)
{
    for (int step = 0; step < HORIZON; step++)
        matrices[step] = matrix_of(&learner->preconditioners[step]);
}

static void note_results(paper_trace *trace, int64_t number)
{
    const paper_state *paper = trace->learner->state;
    traced_round *round = &trace->rounds[number];
    int32_t dimension = trace->setting.dimension;
    size_t bytes = sizeof(double) * dimension;
    for (int step = 0; step < HORIZON; step++) {
        round->designs[step] = matrix_of(&paper->designs[step]);
        round->origins[step] = paper->rounds[number].origins[step];
        memcpy(round->weights[step].at, paper->rounds[number].greedy[step].weights, bytes);
        memcpy(round->directions[step].at, paper->rounds[number].directions[step].weights, bytes);
        memcpy(round->covered[step].at, paper->covered + step * dimension, bytes);
        if (step + 1 < HORIZON && number + 1 < ROUNDS)
            trace->directions[step + 1][number + 1] = round->directions[step];
    }
}

static opsdp_status traced_advance(opsdp_learner *learner, opsdp_error *error)
{
    const paper_state *paper = learner->state;
    if (paper->rollouts == 0) /* between rounds */
        return paper_mode.advance(learner, error);
    traced_round *round = &open_trace->rounds[learner->rounds];
    const trajectory *next = open_trace->episodes + open_trace->episode_count;
    int32_t stage = paper->stage;
    if (stage <= HORIZON)
        note_ellipsoids(learner, round->ellipsoids[HORIZON - stage]);
    if (stage < HORIZON) {
        round->fit_episodes[HORIZON - 1 - stage] = next;
    } else if (stage < 2 * HORIZON) {
        round->design_episodes[stage - HORIZON] = next;
    } else {
        round->evaluation = next;
        note_results(open_trace, learner->rounds);
    }
    return paper_mode.advance(learner, error);
}

void trace_learn(paper_trace *trace)
{
    learning_mode traced = paper_mode;
    traced.advance = traced_advance;
    trace->learner->mode = &traced;
    opsdp_status status = opsdp_learn(trace->learner, 0, 0, &last_error);
    trace->learner->mode = &paper_mode;
    assert_ok(status);
    assert_int_equal(run_count(trace->learner, "iterations"), ROUNDS);
}

fit_input trace_fit_input(const paper_trace *trace, int32_t round, int32_t step)
{
    const traced_round *traced = &trace->rounds[round];
    return (fit_input){.step = step,
                       .rollins = step == 0 ? 1 : round + 1,
                       .episodes = traced->fit_episodes[step],
                       .directions = trace->directions[step],
                       .designs = traced->designs,
                       .ellipsoids = traced->ellipsoids[step + 1]};
}
