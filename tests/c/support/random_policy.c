#include "support/random_policy.h"

#include "features/learned_map.h"
#include "network/branches.h"
#include "policy/actor_policy.h"
#include "support/testing.h"

enum {
    RANDOM_INPUTS = 9,
    RANDOM_UNITS = 11
};

/* A kind of each, which share the inputs. */
static const branch_list BRANCHES = {.count = 3,
                                     .each = {{&grid_branch, 2, 2, 2, {0, 4}, {true, false}, 0},
                                              {&image_branch, 3, 3, 1, {0}, {false}, 0},
                                              {&list_branch, 3, 1, 2, {2, 6}, {false, true}, 0}}};

/* States are two digits, of which the second has 3 values. */
static void fill_network(model *net, int64_t states, random_stream *random)
{
    if (net->layout.radices) {
        net->layout.radices[0] = states / 3;
        net->layout.radices[1] = 3;
        layout_set_strides(&net->layout);
    }
    for (int32_t i = 0; i < RANDOM_INPUTS; i++)
        net->inputs[i] = (network_input){i % (net->layout.count + 1), i % 2,
                                         i % 2 ? i % 3 : random_normal(random),
                                         random_normal(random), i % 4 == 2 ? 0.5 : 0};
    for (int64_t i = 0; i < net->net.size; i++)
        net->weights[i] = (float)random_normal(random);
}

static void fill_map(feature_map *map, random_stream *random)
{
    if (map->learned) {
        fill_network(map->learned, map->spec.states, random);
        return;
    }
    bool built = feature_is_built(&map->spec), tiles = map->spec.kind == OPSDP_TILES;
    for (int64_t i = 0; i < map->spec.inputs; i++) {
        map->scale[i] = exp(random_normal(random));
        map->center[i] = built ? random_normal(random) : 0;
        for (int32_t j = 0; built && j < (tiles ? TILINGS : map->width); j++)
            map->frequency[i * map->width + j] = (float)random_normal(random);
    }
    for (int32_t j = 0; built && !tiles && j < map->width; j++)
        map->phase[j] = (float)random_uniform(random);
}

static opsdp_policy *random_dense(feature_map *map, int32_t horizon, random_stream *random)
{
    opsdp_policy *policy;
    fill_map(map, random);
    assert_ok(policy_create_dense(map, horizon, (horizon + 1) / 2, &policy, &last_error));
    policy->reach = MAX(policy->layers, horizon - 1);
    int64_t dimension = feature_dimension(map);
    for (int64_t i = 0; i < policy->layers * dimension; i++) {
        bool echo = i % dimension / map->width == 1;
        double nudge = 1 + 4e-16 * random_normal(random);
        policy->weights[i] = echo ? policy->weights[i - map->width] * nudge : random_normal(random);
    }
    return policy;
}

static opsdp_policy *random_listed(feature_map *map, int32_t horizon, random_stream *random)
{
    opsdp_policy *policy;
    int32_t actions = map->spec.actions;
    int64_t listed = map->spec.states / 2, runs = 0;
    assert_ok(policy_create_listed(map, horizon, listed, listed * horizon, &policy, &last_error));
    for (int64_t place = 0; place < listed; place++) {
        policy->states[place] = 2 * place + random_below(random, 2);
        for (int32_t step = 0; step < horizon; step += 1 + (int32_t)random_below(random, 3))
            policy->runs[runs++] = (action_run){step, (int32_t)random_below(random, actions)};
        policy->first_run[place + 1] = runs;
        uint16_t *ranking = policy->rankings + place * actions;
        for (int32_t action = 0; action < actions; action++) {
            int64_t other = random_below(random, action + 1);
            ranking[action] = ranking[other];
            ranking[other] = (uint16_t)action;
        }
    }
    return policy;
}

opsdp_policy *random_policy(const feature_spec *spec, int32_t horizon, random_stream *random)
{
    feature_map *map;
    int32_t entries = entries_are_digits(spec) ? 2 : spec->inputs;
    network net = {.inputs = RANDOM_INPUTS};
    for (int32_t i = 0; i < 3; i++) {
        network_add(&net, &dense_layer, RANDOM_UNITS + i);
        network_add(&net, &norm_layer, 0);
    }
    if (spec->inputs == WIDTH_WITH_BRANCHES)
        network_add_branches(&net, &BRANCHES, 0);
    assert_ok(spec->kind == OPSDP_LEARNED
                  ? learned_map_create(spec, entries, &net, &map, &last_error)
                  : feature_map_create(spec, 37, &map, &last_error));
    opsdp_policy *policy = spec->kind == OPSDP_ONE_HOT ? random_listed(map, horizon, random)
                                                       : random_dense(map, horizon, random);
    feature_map_release(map);
    return policy;
}

opsdp_policy *random_actor(const opsdp_part *parts, int32_t count, int64_t states, int32_t horizon,
                           random_stream *random)
{
    SCRATCH(scratch);
    action_parts laid;
    assert_ok(parts_create(&scratch, parts, count, &laid, &last_error));
    feature_spec spec = {OPSDP_LEARNED, laid.flags, states, states ? 1 : 4, NULL};
    network net = {.inputs = RANDOM_INPUTS};
    network_add(&net, &dense_layer, RANDOM_UNITS);
    network_add(&net, &norm_layer, 0);
    network_add(&net, &dense_layer, laid.inputs);
    feature_map *map;
    opsdp_policy *policy;
    assert_ok(learned_map_create(&spec, states ? 2 : 4, &net, &map, &last_error));
    fill_map(map, random);
    assert_ok(policy_create_actor(map, horizon, parts, count, &policy, &last_error));
    feature_map_release(map);
    return policy;
}

feature_table *random_table(int64_t states, int32_t actions, bool per_action, random_stream *random)
{
    static char *names[] = {"a \"quote\" \\", "*/ #error\r\n?\?/",
                            "=1+1 $@ \xFF\xC3\xA9\xED\xA0\x80"};
    feature_table *table;
    assert_ok(feature_table_create(states, actions, per_action, 3, &table, &last_error));
    for (int64_t i = 0; i < states * table->rows * table->width; i++)
        table->values[i] = random_normal(random);
    table->names = names;
    return table;
}
