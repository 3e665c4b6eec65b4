/* The input is a policy file. One that is accepted must act, export, and be written back. */
#include "support.h"

#include "core/limits.h"
#include "policy/export.h"
#include "policy/policy_file.h"

static void act_with_parts(const opsdp_policy *policy, const double *observation, bool valid)
{
    static double action[MAX_PARTS], values[MAX_ACTIONS];
    const action_parts *parts = policy_parts(policy);
    EXPECT(opsdp_policy_act_parts(policy, observation, 0, NULL, action) == valid);
    EXPECT(!valid || parts_flaw(parts, NULL, action) < 0);
    EXPECT(opsdp_policy_act(policy, observation, 0, NULL) < parts->listed);
    accepted(opsdp_policy_values(policy, observation, 0, NULL, values, &last_error));
}

static void play_on(opsdp_play *play, const opsdp_policy *policy, const double *observation,
                    bool valid)
{
    static double action[MAX_PARTS];
    EXPECT(opsdp_play_act_parts(play, observation, NULL, action) == valid);
    EXPECT(!valid || parts_flaw(policy_parts(policy), NULL, action) < 0);
}

static void act(const opsdp_policy *policy)
{
    static const double values[] = {0, 1, -3.5, 1e300, -1e300};
    const feature_spec given = policy_spec(policy), *spec = &given;
    opsdp_play *play;
    EXPECT(opsdp_policy_start(policy, &play, &last_error) == OPSDP_OK);
    SCRATCH(scratch);
    int64_t size = MAX(feature_observation_size(spec), policy->lens.width);
    double *observation = NEW(&scratch, double, size);
    bool *mask = NEW(&scratch, bool, spec->actions);
    if (!policy->actor)
        mask[spec->actions - 1] = true;
    for (size_t trial = 0; trial < sizeof values / sizeof *values; trial++) {
        for (int64_t i = 0; i < size; i++)
            observation[i] = values[trial];
        bool valid = feature_observation_valid(spec, observation);
        play_on(play, policy, observation, valid);
        valid &= !policy->past;
        if (policy->actor) {
            act_with_parts(policy, observation, valid);
            continue;
        }
        int32_t action = opsdp_policy_act(policy, observation, (int64_t)trial, NULL);
        EXPECT(valid ? action >= 0 && action < spec->actions : action == -1);
        EXPECT(!valid || opsdp_policy_act(policy, observation, 0, mask) == spec->actions - 1);
    }
    opsdp_play_free(play);
}

static void try_with(const environment *world, const uint8_t *data, size_t size)
{
    opsdp_policy *policy, *copy;
    if (!accepted(policy_read((const char *)data, size, world, &policy, &last_error)))
        return;
    SCRATCH_BUFFER(first);
    SCRATCH_BUFFER(second);
    if (policy->features->rows * policy->features->width < 10000 && !policy->baseline)
        act(policy);
    EXPECT(policy_write(policy, &first, &last_error) == OPSDP_OK);
    EXPECT(policy_read(first.data, first.size, world, &copy, &last_error) == OPSDP_OK);
    EXPECT(policy_write(copy, &second, &last_error) == OPSDP_OK);
    EXPECT(strcmp(first.data, second.data) == 0);
    EXPECT(policy_export_c(policy, NULL, "policy", NULL, &second, &last_error) == OPSDP_OK);
    opsdp_policy_free(copy);
    opsdp_policy_free(policy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* The table of tests/c/samples/policy-1-table.json. */
    static double values[] = {2, 3, 2, 5};
    static feature_table table = {1,         .states = 2, .per_action = true,
                                  .rows = 1, .width = 2,  .values = values};
    try_with(NULL, data, size);
    try_with(
        &(environment){.simulator.horizon = 3, .features = {OPSDP_PER_ACTION, 2, 2, 2, &table}},
        data, size);
    return 0;
}
