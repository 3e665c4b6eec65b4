/* Fitted Q-iteration with a joint head for each signal, one after the other in the outputs. */
#include "model/heads/joint.h"
#include "replay/neural/round.h"

/* The penalty on a log takes the usual residual to be at least this. */
static const double LEAST_RESIDUAL = 1e-3;

static network shape_of(int role, const recipe *how, int32_t inputs, const observation_shape *shape)
{
    (void)role;
    return two_layer_network(inputs, how->units, SIGNALS * joint_outputs(shape->actions));
}

static row_values values_of(const training_round *work, int32_t place, const float *outputs)
{
    const lesson *given = work->given;
    const popart *units = work->own->statistics;
    int32_t actions = given->store->shape.actions;
    const bool *mask = replay_buffer_mask(given->store, id_at(work, place));
    double best = joint_value(outputs, joint_best(outputs, actions, mask));
    double taken = joint_value(outputs, row_at(work, place)->action);
    row_values values = {{popart_value(units[REWARD], best), -INFINITY},
                         popart_value(units[REWARD], taken)};
    float novelty[MAX_ACTIONS];
    visits_novelty(&given->novelty->visits, &given->novelty->cells[id_at(work, place)], actions,
                   novelty);
    for (int32_t action = 0; action < actions; action++) {
        double later =
            popart_value(units[NOVELTY], joint_value(outputs + joint_outputs(actions), action));
        if (!mask || mask[action])
            values.best[NOVELTY] = MAX(values.best[NOVELTY], novelty[action] + later);
    }
    return values;
}

static void evaluate(const training_round *work, task_room *own, int32_t first, int32_t count)
{
    const parameters *critic = &work->own->networks[CRITIC];
    const float *outputs = parameters_run(critic, &own->critic, work->room->inputs + first, count);
    for (int32_t i = 0; i < count; i++, outputs += network_outputs(&critic->net))
        if (place_is_used(work, first + i))
            work->room->values[first + i] = values_of(work, first + i, outputs);
}

static void rescale(const training_round *work, int signal, float ratio, float shift)
{
    int32_t width = joint_outputs(work->given->store->shape.actions);
    parameters_rescale(&work->own->networks[CRITIC], signal * width, width, ratio, shift);
}

typedef struct joint_batch {
    const training_round *work;
    const int32_t *places;
} joint_batch;

/* The penalty on logged steps fades as played ones come to outnumber them. */
static void loss_gradient(const void *context, int32_t first, int32_t count, const float *outputs,
                          float *gradient)
{
    const joint_batch *batch = context;
    const training_round *work = batch->work;
    const lesson *given = work->given;
    const recipe *how = given->how;
    int32_t actions = given->store->shape.actions, width = joint_outputs(actions);
    double penalty = how->log_penalty * (sqrt(work->own->noise) + LEAST_RESIDUAL);
    for (int32_t i = first; i < first + count; i++) {
        const buffer_row *row = row_at(work, batch->places[i]);
        const double *targets = work->room->targets[batch->places[i]];
        joint_add_gradient(outputs, row->action, targets[REWARD], 1.0 / how->batch, gradient);
        joint_add_gradient(outputs + width, row->action, targets[NOVELTY],
                           novelty_weight(given) / how->batch, gradient + width);
        if (row->flags & LOGGED)
            joint_add_penalty(
                outputs, actions, replay_buffer_mask(given->store, id_at(work, batch->places[i])),
                row->action, penalty, penalty * logged_share(given) / how->batch, gradient);
        outputs += (int64_t)SIGNALS * width;
        gradient += (int64_t)SIGNALS * width;
    }
}

static void descend(training_round *work, const int32_t *places)
{
    const round_room *room = work->room;
    int32_t count = work->given->how->batch;
    for (int32_t i = 0; i < count; i++)
        room->tasks->rows[i] = room->inputs[places[i]];
    minibatch batch = {room->tasks->rows, count, loss_gradient, &(joint_batch){work, places}};
    network_update(&work->own->networks[CRITIC], &batch, work->sizes, &room->tasks->critic,
                   work->given->workers);
}

static double describe(const trainer *own, const replay_buffer *store, int64_t id,
                       input_row observation, active_input *room, float *phi)
{
    (void)room;
    const parameters *critic = &own->networks[CRITIC];
    float outputs[SIGNALS * (1 + MAX_ACTIONS)];
    parameters_features(critic, &observation, phi);
    network_apply(&critic->net, critic->averages, NULL, &observation, outputs);
    int32_t best = joint_best(outputs, store->shape.actions, replay_buffer_mask(store, id));
    return popart_value(own->statistics[REWARD], joint_value(outputs, best));
}

const head_fit joint_fit = {1, shape_of, evaluate, rescale, descend, describe};
