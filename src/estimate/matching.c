#include "estimate/matching.h"

#include <inttypes.h>

#include "core/statistics.h"

/* Lays out one episode, whose first step is at `taken`, and notes what it shows of the returns. */
static void lay_out(trial_log *data, int64_t number, int64_t taken, int64_t stretch)
{
    int32_t length = data->log.lengths[number];
    bool ended = data->log.terminated[number] || length == data->horizon;
    trial_row *row = data->row + taken + number;
    for (int32_t step = 0; step < length; step++) {
        data->units += step % stretch == 0;
        row[step] = (trial_row){taken + step, step, data->units - 1, false};
    }
    row[length] = (trial_row){-1, length, data->units - 1, ended};
    double later = 0;
    for (int32_t step = length - 1; step >= 0; step--) {
        double reward = data->log.rewards[taken + step];
        later = reward + data->discount * later;
        data->reward_low = fmin(data->reward_low, reward);
        data->reward_high = fmax(data->reward_high, reward);
        data->return_low = fmin(data->return_low, later);
        data->return_high = fmax(data->return_high, later);
    }
    data->longest = MAX(data->longest, length);
    data->terminates |= ended && length != data->horizon;
    data->whole &= ended || pow(data->discount, length) < NEGLIGIBLE_TAIL;
}

opsdp_status trial_log_open(arena *owner, const environment *world, objective goal,
                            const opsdp_episodes *episodes, watch *caller, trial_log *made,
                            opsdp_error *error)
{
    bool timed = !is_endless(goal) && !world->horizon_unknown;
    *made = (trial_log){world,
                        *episodes,
                        goal,
                        .horizon = timed ? world->simulator.horizon : 0,
                        .discount = goal.discount > 0 ? goal.discount : 1,
                        .reward_low = INFINITY,
                        .reward_high = -INFINITY,
                        .return_low = INFINITY,
                        .return_high = -INFINITY,
                        .whole = !goal.continuing,
                        .caller = caller};
    for (int64_t number = 0; number < episodes->count; number++)
        made->steps += episodes->lengths[number];
    made->rows = made->steps + episodes->count;
    if (made->rows > INT32_MAX)
        return BAD_INPUT(error, "the log has too many steps to value: %" PRId64, made->steps);
    made->row = NEW(owner, trial_row, made->rows);
    TRY(arena_status(owner, error));
    int64_t stretch =
        episodes->count < FEWEST_UNITS ? 1 + made->steps / (2L * FEWEST_UNITS) : INT32_MAX;
    for (int64_t number = 0, taken = 0; number < episodes->count;
         taken += episodes->lengths[number++])
        lay_out(made, number, taken, stretch);
    return OPSDP_OK;
}

opsdp_status trial_ask(const trial_log *data, const opsdp_rule *rule, int64_t row, double *actions,
                       opsdp_error *error)
{
    const environment *world = data->world;
    int32_t step = data->row[row].step, count = world->features.actions;
    const bool *mask = data->log.masks ? data->log.masks + row * count : NULL;
    const double *observation = trial_observation(data, row);
    double *action = actions + row * trial_action_width(data);
    for (int32_t part = 0; part < trial_action_width(data); part++)
        action[part] = NAN;
    if (rule->policy)
        opsdp_policy_act_parts(rule->policy, observation, step, mask, action);
    else if (!rule->act(rule->context, observation, step, mask, action))
        return watch_stop(error);
    bool valid = world->parts.count > 0
                     ? parts_flaw(&world->parts, mask, action) < 0
                     : *action >= 0 && *action < count && *action == floor(*action) &&
                           (!mask || mask[(int32_t)*action]);
    if (!valid)
        return BAD_INPUT(error,
                         "at step %d of a logged episode the policy's action is not one of the "
                         "problem's, or is not available",
                         step);
    return row % 256 == 0 ? watch_check(data->caller, error) : OPSDP_OK;
}

opsdp_status trial_ask_all(const trial_log *data, const opsdp_rule *rule, double *actions,
                           opsdp_error *error)
{
    for (int64_t row = 0; row < data->rows; row++)
        if (!data->row[row].over)
            TRY(trial_ask(data, rule, row, actions, error));
    return OPSDP_OK;
}

void trial_bounds(const trial_log *data, int32_t step, double *low, double *high)
{
    *low = data->reward_low;
    *high = data->reward_high;
    if (data->goal.continuing)
        return;
    int32_t left = data->horizon > 0 ? data->horizon - step : data->world->simulator.horizon;
    double steps = data->discount < 1 ? 1 / (1 - data->discount) : left;
    *low = data->terminates ? fmin(*low, *low * steps) : *low * steps;
    *high = data->terminates ? fmax(*high, *high * steps) : *high * steps;
    if (!data->whole && !data->terminates)
        return;
    double span = data->return_high - data->return_low;
    *low = fmax(*low, data->return_low - span);
    *high = fmin(*high, data->return_high + span);
}

double trial_distance(const trial *test, int64_t row, int32_t part)
{
    const trial_log *data = test->data;
    const action_parts *parts = &data->world->parts;
    double gap = data->log.parts[data->row[row].taken * parts->count + part] -
                 test->actions[row * parts->count + part];
    if (gap == 0)
        return 0;
    if (parts->part[part].choices > 0 || test->spread[part] == 0)
        return test->spread[part] == 0 ? INFINITY : CODE_DISTANCE;
    return gap / test->spread[part];
}

static bool is_match(const trial *test, int64_t row, double reach)
{
    const trial_log *data = test->data;
    int32_t parts = data->world->parts.count;
    if (!test->actions || parts == 0)
        return !test->actions || test->actions[row] == data->log.actions[data->row[row].taken];
    double squares = 0;
    for (int32_t part = 0; part < parts; part++)
        squares += pow(trial_distance(test, row, part), 2);
    return squares <= reach * parts;
}

opsdp_status trial_open(arena *owner, const trial_log *data, const double *actions, trial *made,
                        opsdp_error *error)
{
    int32_t parts = data->world->parts.count;
    *made = (trial){data,
                    actions,
                    NEW(owner, double, parts),
                    NEW(owner, bool, data->rows),
                    NEW(owner, bool, data->rows),
                    0};
    TRY(arena_status(owner, error));
    for (int32_t part = 0; part < parts; part++) {
        moments values = {0};
        for (int64_t taken = 0; taken < data->steps; taken++)
            moments_add(&values, data->log.parts[taken * parts + part]);
        made->spread[part] = sqrt(values.squares / values.count);
    }
    /* The share of steps within a reach falls as its power in the number of parts. */
    double reach = pow(fmin(1, NEAR_STEPS / (double)data->steps), 2 * NEAR_POWER / MAX(2, parts));
    for (int64_t row = 0; row < data->rows; row++)
        made->matches += made->matched[row] =
            data->row[row].taken >= 0 && is_match(made, row, reach);
    return OPSDP_OK;
}
