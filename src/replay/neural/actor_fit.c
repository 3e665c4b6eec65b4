/* An actor and two critics, for an action with parts. A critic reads the action and then the
 * observation, so its last hidden layer is the paper's phi(x, a). The actor's action stands for the
 * best one in the targets, and the actor climbs the critics' gradient in the action. */
#include <string.h>

#include "model/heads/actor.h"
#include "replay/neural/round.h"

/* A critic's outputs are one for each signal, and then a sketch of the next observation: input k is
 * added to output k modulo this. Predicting it gives phi more to learn from than rewards do. */
enum {
    SKETCH = 30,
    CRITIC_OUTPUTS = SIGNALS + SKETCH
};

static network shape_of(int role, const recipe *how, int32_t inputs, const observation_shape *shape)
{
    if (role == ACTOR)
        return two_layer_network(inputs, how->actor.units, actor_outputs(shape->parts));
    return two_layer_network(shape->parts->inputs + inputs, how->units, CRITIC_OUTPUTS);
}

input_row critic_inputs(const action_parts *parts, const double *action, input_row observation,
                        active_input *active)
{
    parts_encode(parts, action, active);
    for (int32_t i = 0; i < observation.count; i++)
        active[parts->count + i] = (active_input){parts->inputs + observation.active[i].index,
                                                  observation.active[i].value};
    return (input_row){active, parts->count + observation.count};
}

/* Sets row `i` of a task's batch to the observation at a place, with an action. */
static void set_row(const training_round *work, const task_room *own, int32_t i, int32_t place,
                    const double *action)
{
    const action_parts *parts = work->given->store->shape.parts;
    own->rows[i] = action
                       ? critic_inputs(parts, action, work->room->inputs[place],
                                       own->active + i * (parts->count + work->room->most_active))
                       : (input_row){0};
}

static const double *action_at(const training_round *work, int32_t place)
{
    return place_is_used(work, place) ? replay_buffer_parts(work->given->store, id_at(work, place))
                                      : NULL;
}

/* Sets row `i` of a task's batch to the observation at a place, with an action that is drawn from
 * the actor's outputs there. */
static void draw_row(const training_round *work, const task_room *own, int32_t i, int32_t place,
                     const float *outputs, random_stream *random)
{
    const replay_buffer *store = work->given->store;
    const action_parts *parts = store->shape.parts;
    double action[MAX_PARTS];
    float *noise = own->noise + (int64_t)i * parts->count;
    actor_noise(parts, random, noise);
    actor_draw(parts, outputs + (int64_t)i * actor_outputs(parts),
               replay_buffer_mask(store, id_at(work, place)), noise, action);
    set_row(work, own, i, place, action);
}

/* The rows of unused places stay empty. */
static void draw_actions(const training_round *work, task_room *own, int32_t first, int32_t count)
{
    const float *outputs =
        parameters_run(&work->own->networks[ACTOR], &own->actor, work->room->inputs + first, count);
    random_stream random = random_open(work->given->seed, RANDOM_ACTOR,
                                       (uint64_t)work->own->rounds << 16 | (uint64_t)first);
    for (int32_t i = 0; i < count; i++)
        if (place_is_used(work, first + i))
            draw_row(work, own, i, first + i, outputs, &random);
}

/* The critics take turns to lead: the leader gives the loss of the taken action. */
static void evaluate(const training_round *work, task_room *own, int32_t first, int32_t count)
{
    const lesson *given = work->given;
    const popart *units = work->own->statistics;
    int turn = first / count % 2;
    const parameters *leader = &work->own->networks[turn], *other = &work->own->networks[1 - turn];
    row_values *values = work->room->values + first;
    for (int32_t i = 0; i < count; i++)
        set_row(work, own, i, first + i, action_at(work, first + i));
    const float *outputs = parameters_run(leader, &own->critic, own->rows, count);
    for (int64_t i = 0; i < count; i++)
        values[i] = (row_values){.best[NOVELTY] = outputs[i * CRITIC_OUTPUTS + NOVELTY],
                                 .taken = outputs[i * CRITIC_OUTPUTS + REWARD]};
    draw_actions(work, own, first, count);
    outputs = parameters_run(other, &own->critic, own->rows, count);
    for (int64_t i = 0; i < count; i++)
        values[i].best[REWARD] = outputs[i * CRITIC_OUTPUTS + REWARD];
    outputs = parameters_run(leader, &own->critic, own->rows, count);
    for (int32_t i = 0; i < count; i++, outputs += CRITIC_OUTPUTS) {
        if (!place_is_used(work, first + i))
            continue;
        double one = outputs[REWARD], two = values[i].best[REWARD];
        double best = (one + two - given->how->actor.pessimism * fabs(one - two)) / 2;
        double later = fmax(outputs[NOVELTY], values[i].best[NOVELTY]);
        float novelty;
        visits_novelty(&given->novelty->visits, &given->novelty->cells[id_at(work, first + i)], 1,
                       &novelty);
        values[i] = (row_values){
            {popart_value(units[REWARD], best), novelty + popart_value(units[NOVELTY], later)},
            popart_value(units[REWARD], best - (one - values[i].taken))};
    }
}

static void rescale(const training_round *work, int signal, float ratio, float shift)
{
    for (int role = CRITIC; role <= TWIN; role++)
        parameters_rescale(&work->own->networks[role], signal, 1, ratio, shift);
}

typedef struct actor_batch {
    const training_round *work;
    const int32_t *places;
    double wanted_entropy[PART_FAMILIES], temperatures[PART_FAMILIES];
    double (*excess)[PART_FAMILIES]; /* of entropy, for each part of the batch */
} actor_batch;

/* After a termination the buffer has no next observation. */
static void add_sketch_gradient(const training_round *work, int32_t place, const float *outputs,
                                float *gradient)
{
    const lesson *given = work->given;
    if (row_at(work, place + 1)->flags & FINAL_ROW && row_at(work, place)->flags & TERMINATED)
        return;
    int32_t inputs = MAX(1, given->code->input_count);
    float sketch[SKETCH] = {0}, weight = (float)(given->how->actor.prediction / given->how->batch);
    float gain = sqrtf(fminf(1, (float)SKETCH / (float)inputs));
    input_row next = work->room->inputs[place + 1];
    for (int32_t i = 0; i < next.count; i++)
        sketch[next.active[i].index % SKETCH] += gain * next.active[i].value;
    for (int32_t k = 0; k < MIN(SKETCH, inputs); k++)
        gradient[k] = weight * (outputs[k] - sketch[k]) / (float)MIN(SKETCH, inputs);
}

static void critic_gradient(const void *context, int32_t first, int32_t count, const float *outputs,
                            float *gradient)
{
    const actor_batch *batch = context;
    const training_round *work = batch->work;
    const double weights[SIGNALS] = {1, novelty_weight(work->given)};
    for (int32_t i = first; i < first + count; i++) {
        const double *targets = work->room->targets[batch->places[i]];
        for (int signal = 0; signal < SIGNALS; signal++)
            gradient[signal] = (float)(weights[signal] * (outputs[signal] - targets[signal]) /
                                       work->given->how->batch);
        add_sketch_gradient(work, batch->places[i], outputs + SIGNALS, gradient + SIGNALS);
        outputs += CRITIC_OUTPUTS;
        gradient += CRITIC_OUTPUTS;
    }
}

/* A slope misjudges a change of code where the value has a kink, as at a limit that parts share.
 * So each example tries one change, and the slope's error there mends it without bias. */
static void mend_slopes(const training_round *work, task_room *own, const parameters *critic,
                        const int32_t *places, int32_t count, const float *outputs,
                        random_stream *random)
{
    const replay_buffer *store = work->given->store;
    const action_parts *parts = store->shape.parts;
    const float *values = own->critic.values[critic->net.count];
    for (int64_t i = 0; i < count; i++) {
        active_input *active = own->active + i * (parts->count + work->room->most_active);
        actor_variant *one = &own->variants[i];
        *one = actor_vary(parts, outputs + i * actor_outputs(parts),
                          replay_buffer_mask(store, id_at(work, places[i])), active, random);
        if (one->weight == 0)
            continue;
        float *slopes = own->slopes + i * parts->inputs;
        one->expected = values[i * CRITIC_OUTPUTS + REWARD] + slopes[one->to] - slopes[one->from];
        active[one->part].index = one->to;
    }
    values = parameters_run(critic, &own->critic, own->rows, count);
    for (int64_t i = 0; i < count; i++) {
        const actor_variant *one = &own->variants[i];
        own->slopes[i * parts->inputs + one->to] +=
            (float)(one->weight * (values[i * CRITIC_OUTPUTS + REWARD] - one->expected));
    }
}

/* Draws an action at each place, and finds a critic's gradient in that action's inputs. Returns one
 * over the gradient's root mean square, so that its size needs no setting. */
static double find_slopes(const training_round *work, task_room *own, const parameters *critic,
                          const int32_t *places, int32_t count, const float *outputs)
{
    int64_t updates = work->own->networks[ACTOR].updates;
    int32_t inputs = work->given->store->shape.parts->inputs;
    random_stream random = random_open(work->given->seed, RANDOM_ACTOR,
                                       ~((uint64_t)updates << 16 | (uint64_t)*places));
    for (int32_t i = 0; i < count; i++)
        draw_row(work, own, i, places[i], outputs, &random);
    parameters_run(critic, &own->critic, own->rows, count);
    float *gradient = own->critic.gradients[critic->net.count];
    for (int32_t i = 0; i < count * CRITIC_OUTPUTS; i++)
        gradient[i] = (float)(i % CRITIC_OUTPUTS == REWARD);
    network_backward(&critic->net, critic->weights, &own->critic, count);
    network_input_gradient(&critic->net, critic->weights, &own->critic, count, inputs, own->slopes);
    double squares = 0;
    for (int32_t i = 0; i < count * inputs; i++)
        squares += own->slopes[i] * own->slopes[i];
    if (inputs > work->given->store->shape.parts->count) /* so some part has choices */
        mend_slopes(work, own, critic, places, count, outputs, &random);
    return 1 / (sqrt(squares / (count * inputs)) + 1e-12);
}

/* Each part of the batch climbs a critic of its own. */
static void actor_gradient(const void *context, int32_t first, int32_t count, const float *outputs,
                           float *gradient)
{
    const actor_batch *batch = context;
    const training_round *work = batch->work;
    const lesson *given = work->given;
    const action_parts *parts = given->store->shape.parts;
    task_room *own = &work->room->tasks[1 + first / count];
    const parameters *critic = &work->own->networks[first / count % 2 ? TWIN : CRITIC];
    double slope_gain = find_slopes(work, own, critic, batch->places + first, count, outputs);
    double weight = 1.0 / (count * BATCH_PARTS), excess[PART_FAMILIES] = {0};
    for (int64_t i = 0; i < count; i++) {
        int32_t place = batch->places[first + i];
        actor_example one = {outputs, own->noise + i * parts->count,
                             replay_buffer_mask(given->store, id_at(work, place)),
                             own->slopes + i * parts->inputs, slope_gain};
        double imitated = row_at(work, place)->flags & LOGGED ? logged_share(given) : 0;
        if (imitated > 0)
            actor_add_imitation(parts, &one, action_at(work, place), given->how->actor.boldness,
                                imitated * weight, gradient);
        if (imitated < 1) {
            actor_add_gradient(parts, &one, batch->temperatures, (1 - imitated) * weight, gradient);
            actor_add_excess_entropy(parts, &one, batch->wanted_entropy, excess);
        }
        outputs += actor_outputs(parts);
        gradient += actor_outputs(parts);
    }
    for (int family = 0; family < PART_FAMILIES; family++)
        batch->excess[first / count][family] = weight * excess[family];
}

/* The entropy that is wanted falls in a fixed number of steps, or in the budget if that is less. */
static void want_entropy(const lesson *given, double wanted[PART_FAMILIES])
{
    const actor_recipe *how = &given->how->actor;
    double left =
        fmax(0, 1 - fmax((double)replay_buffer_all_steps(given->store) / how->entropy_steps,
                         given->progress));
    wanted[ORDERED_PARTS] = how->last_entropy + (how->first_entropy - how->last_entropy) * left;
    wanted[CHOSEN_PARTS] = how->last_share * pow(how->first_share / how->last_share, left);
}

/* Steers each temperature towards the entropy that is wanted. */
static void steer(const training_round *work, const actor_batch *batch)
{
    const double widest = 20; /* a family that cannot reach its entropy must not run off */
    const recipe *how = work->given->how;
    const action_parts *parts = work->given->store->shape.parts;
    int32_t members[PART_FAMILIES] = {0};
    for (int32_t i = 0; i < parts->count; i++)
        members[parts->part[i].choices > 0]++;
    for (int family = 0; family < PART_FAMILIES; family++) {
        double excess = 0, *log_temperature = &work->own->log_temperatures[family];
        for (int part = 0; part < BATCH_PARTS; part++)
            excess += batch->excess[part][family] / MAX(1, members[family]);
        *log_temperature -= how->actor.steering * fmax(-1, fmin(excess, 1));
        *log_temperature = fmax(-widest, fmin(*log_temperature, widest));
    }
}

/* Each critic is one task, so that its weights stay in one core's cache. */
static void update_critic(void *context, int64_t task, int32_t worker)
{
    (void)worker;
    const actor_batch *batch = context;
    const training_round *work = batch->work;
    const task_room *room = work->room->tasks;
    network_update(&work->own->networks[task ? TWIN : CRITIC],
                   &(minibatch){room->rows, work->given->how->batch, critic_gradient, batch},
                   work->sizes, &room[1 + task].critic, NULL);
}

static void descend(training_round *work, const int32_t *places)
{
    const lesson *given = work->given;
    const task_room *room = work->room->tasks;
    trainer *own = work->own;
    int32_t count = given->how->batch;
    double excess[BATCH_PARTS][PART_FAMILIES];
    actor_batch batch = {work, places, .excess = excess};
    want_entropy(given, batch.wanted_entropy);
    for (int32_t i = 0; i < count; i++)
        set_row(work, room, i, places[i], action_at(work, places[i]));
    pool_run(given->workers, 2, update_critic, &batch);

    for (int32_t i = 0; i < count; i++)
        room->rows[i] = work->room->inputs[places[i]];
    for (int family = 0; family < PART_FAMILIES; family++)
        batch.temperatures[family] = exp(own->log_temperatures[family]);
    step_sizes sizes = work->sizes;
    sizes.rate *= given->how->actor.rate_share;
    sizes.decay = given->how->actor.decay;
    network_update(&own->networks[ACTOR], &(minibatch){room->rows, count, actor_gradient, &batch},
                   sizes, &room->actor, given->workers);
    steer(work, &batch);
}

static double describe(const trainer *own, const replay_buffer *store, int64_t id,
                       input_row observation, active_input *room, float *phi)
{
    const action_parts *parts = store->shape.parts;
    const parameters *critic = &own->networks[CRITIC], *actor = &own->networks[ACTOR];
    float scores[MAX_PART_INPUTS + MAX_PARTS], outputs[CRITIC_OUTPUTS];
    double action[MAX_PARTS];
    input_row row = critic_inputs(parts, replay_buffer_parts(store, id), observation, room);
    parameters_features(critic, &row, phi);
    network_apply(&actor->net, actor->averages, NULL, &observation, scores);
    actor_best(parts, scores, replay_buffer_mask(store, id), action);
    row = critic_inputs(parts, action, observation, room);
    network_apply(&critic->net, critic->averages, NULL, &row, outputs);
    return popart_value(own->statistics[REWARD], outputs[REWARD]);
}

const head_fit actor_fit = {NETWORKS, shape_of, evaluate, rescale, descend, describe};
