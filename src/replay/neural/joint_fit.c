/* Fitted Q-iteration with a joint head for each signal, one after the other in the outputs. */
#include "model/heads/joint.h"
#include "replay/neural/round.h"

/* The penalty on a log takes the usual residual to be at least this. */
static const double LEAST_RESIDUAL = 1e-3;

static row_values values_of(const training_round *work, int32_t place, const float *outputs)
{
    const lesson *given = work->given;
    const popart *units = work->own->statistics;
    int32_t actions = given->store->shape.actions;
    const bool *mask = replay_buffer_mask(given->store, id_at(work, place));
    double best = joint_value(outputs, joint_best(outputs, actions, mask));
    double taken = joint_value(outputs, row_at(work, place)->action);
    row_values values = {{units[REWARD].level + units[REWARD].scale * best, -INFINITY},
                         units[REWARD].level + units[REWARD].scale * taken};
    float novelty[MAX_ACTIONS];
    visits_novelty(&given->novelty->visits, &given->novelty->cells[id_at(work, place)], actions,
                   novelty);
    for (int32_t action = 0; action < actions; action++) {
        double later = units[NOVELTY].level +
                       units[NOVELTY].scale * joint_value(outputs + joint_outputs(actions), action);
        if (!mask || mask[action])
            values.best[NOVELTY] = MAX(values.best[NOVELTY], novelty[action] + later);
    }
    return values;
}

static void evaluate(const training_round *work, int32_t task, int32_t first, int32_t count)
{
    const parameters *critic = &work->own->critic;
    const input_row *rows = work->room->inputs + first;
    pass through = work->room->passes[task];
    pass_load(&through, &critic->net, rows, count, rows_are_sparse(&critic->net, rows, count));
    const float *outputs = network_forward(&critic->net, critic->weights, &through, count);
    for (int32_t i = 0; i < count; i++, outputs += network_outputs(&critic->net))
        work->room->values[first + i] = values_of(work, first + i, outputs);
}

static void rescale(const training_round *work, int signal, float ratio, float shift)
{
    int32_t width = joint_outputs(work->given->store->shape.actions);
    parameters_rescale(&work->own->critic, signal * width, width, ratio, shift);
}

typedef struct joint_batch {
    const training_round *work;
    const int32_t *places;
} joint_batch;

/* Novelty weighs little in the loss while few episodes are reward-free, so that rewards alone shape
 * phi wherever they show the way. The penalty on logged steps fades as played ones outnumber them.
 */
static void loss_gradient(const void *context, int32_t first, int32_t count, const float *outputs,
                          float *gradient)
{
    const joint_batch *batch = context;
    const training_round *work = batch->work;
    const lesson *given = work->given;
    const recipe *how = given->how;
    int32_t actions = given->store->shape.actions, width = joint_outputs(actions);
    double novelty_weight = how->novelty_weight * pow(given->reward_free_share, 2);
    double penalty = how->log_penalty * (sqrt(work->own->noise) + LEAST_RESIDUAL);
    double logged_share = (double)given->store->logged_steps / (double)given->store->steps;
    for (int32_t i = first; i < first + count; i++) {
        const buffer_row *row = row_at(work, batch->places[i]);
        const double *targets = work->room->targets[batch->places[i]];
        joint_add_gradient(outputs, row->action, targets[REWARD], 1.0 / how->batch, gradient);
        joint_add_gradient(outputs + width, row->action, targets[NOVELTY],
                           novelty_weight / how->batch, gradient + width);
        if (row->flags & LOGGED)
            joint_add_penalty(outputs, actions,
                              replay_buffer_mask(given->store, id_at(work, batch->places[i])),
                              row->action, penalty, penalty * logged_share / how->batch, gradient);
        outputs += (int64_t)SIGNALS * width;
        gradient += (int64_t)SIGNALS * width;
    }
}

static void descend(training_round *work, const int32_t *places)
{
    const round_room *room = work->room;
    int32_t count = work->given->how->batch;
    for (int32_t i = 0; i < count; i++)
        room->batch_inputs[i] = room->inputs[places[i]];
    minibatch batch = {room->batch_inputs, count, loss_gradient, &(joint_batch){work, places}};
    network_update(&work->own->critic, &batch, work->sizes, room->passes, work->given->workers);
}

const head_fit joint_fit = {evaluate, rescale, descend};
