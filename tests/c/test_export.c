/* Compiles exported headers, loads them, and compares their actions with the library's. */
#include <dlfcn.h>
#include <stdio.h>

#include "core/file.h"
#include "mdp/problem.h"
#include "policy/export.h"
#include "support/mixer.h"
#include "support/random_policy.h"
#include "support/testing.h"

enum {
    HORIZON = 6,
    ACTIONS = 3
};

/* The compiler may fuse products with sums, and nothing is linked in. */
#define STRICT                                                                                     \
    "cc -std=c99 -pedantic -Wall -Wextra -Wshadow -Wconversion -Wno-overlength-strings -Werror "   \
    "-O2 -ffp-contract=fast -shared -fPIC -fno-stack-protector -nostdlib "

/* Builds the headers and `code` into a shared object, and loads that. */
static void *build(const char *name, buffer *headers, const char *code)
{
    buffer_printf(headers, "%s", code);
    SCRATCH_BUFFER(command);
    const char *tuning = "";
#ifdef __x86_64__
    tuning = "-march=native";
#endif
    buffer_printf(&command, STRICT "%s -include %s -x c /dev/null -o %s", tuning,
                  temporary_file("policy.h", headers->data), temporary_path(name));
    assert_int_equal(system(command.data), 0);
    void *module = dlopen(temporary_path(name), RTLD_NOW);
    require(module, "%s", dlerror());
    return module;
}

static void draw_observation(const feature_spec *spec, double *observation, random_stream *random)
{
    static const double odd[] = {NAN, INFINITY, -INFINITY, 1e300, -1e300, -1, 0.5, 3e5};
    for (int64_t i = 0; i < feature_observation_size(spec); i++) {
        observation[i] =
            spec->states ? (double)random_below(random, spec->states + 1) : random_normal(random);
        if (random_below(random, 100) == 0)
            observation[i] = odd[random_below(random, sizeof odd / sizeof *odd)];
    }
}

TEST(headers_act_as_the_library_for_every_kind_of_feature)
{
    random_stream random = random_open(3, RANDOM_PROBLEM, 0);
    feature_table *table = random_table(9, ACTIONS, false, &random);
    feature_spec specs[] = {{OPSDP_ONE_HOT, ACTIONS, 30, 1, NULL},
                            {OPSDP_ONE_HOT, ACTIONS, 1, 1, NULL},
                            {OPSDP_PER_ACTION, ACTIONS, 0, 11, NULL},
                            {OPSDP_GENERAL, ACTIONS, 0, 4, NULL},
                            {OPSDP_GENERAL, ACTIONS, 9, 3, table},
                            {OPSDP_FOURIER, ACTIONS, 0, 3, NULL},
                            {OPSDP_TILES, ACTIONS, 0, 3, NULL},
                            {OPSDP_LEARNED, ACTIONS, 0, 4, NULL},
                            {OPSDP_LEARNED, ACTIONS, 30, 1, NULL},
                            {OPSDP_LEARNED, ACTIONS, 0, WIDTH_WITH_BRANCHES, NULL}};
    enum {
        KINDS = sizeof specs / sizeof *specs
    };
    opsdp_policy *policies[KINDS];
    SCRATCH_BUFFER(headers);
    for (int i = 0; i < KINDS; i++) {
        policies[i] = random_policy(&specs[i], HORIZON, &random);
        assert_ok(policy_export_c(policies[i], NULL, (char[]){'p', (char)('0' + i), 0}, NULL,
                                  &headers, &last_error));
    }
    void *module = build(
        "kinds.so", &headers,
        "int32_t (*const acts[])(const double *, int64_t, const bool *) = "
        "{p0_act, p1_act, p2_act, p3_act, p4_act, p5_act, p6_act, p7_act, p8_act, p9_act};\n");
    int32_t (*const *acts)(const double *, int64_t, const bool *) = dlsym(module, "acts");
    for (int i = 0; i < KINDS; i++) {
        for (int trial = 0; trial < (specs[i].inputs == WIDTH_WITH_BRANCHES ? 2000 : 20000);
             trial++) {
            double observation[12];
            bool flags[ACTIONS], *mask = trial % 2 ? flags : NULL;
            draw_observation(&specs[i], observation, &random);
            for (int action = 0; action < ACTIONS; action++)
                flags[action] = random_below(&random, 3) > 0;
            int64_t step = random_below(&random, HORIZON + 3) - 1;
            require(acts[i](observation, step, mask) ==
                        opsdp_policy_act(policies[i], observation, step, mask),
                    "kind %d differs in trial %d", i, trial);
        }
        opsdp_policy_free(policies[i]);
    }
    feature_table_release(table);
    dlclose(module);
}

typedef struct actor_header {
    bool (*act_parts)(const double *, int64_t, const bool *, double *);
    int32_t (*act)(const double *, int64_t, const bool *);
} actor_header;

static void compare_actor(const opsdp_policy *policy, actor_header header, random_stream *random)
{
    const action_parts *parts = policy_parts(policy);
    for (int trial = 0; trial < 3000; trial++) {
        double observation[4], ours[MIXER_PARTS], theirs[MIXER_PARTS];
        bool flags[2 * 11 * 3 * 3], *mask = trial % 2 ? flags : NULL;
        draw_observation(&policy->features->spec, observation, random);
        for (size_t i = 0; i < sizeof flags; i++)
            flags[i] = random_below(random, 2) > 0;
        int64_t step = random_below(random, HORIZON + 3) - 1;
        bool acted = opsdp_policy_act_parts(policy, observation, step, mask, ours);
        require(header.act_parts(observation, step, mask, theirs) == acted, "trial %d", trial);
        for (int32_t i = 0; acted && i < parts->count; i++)
            require(ours[i] == theirs[i], "part %d differs in trial %d", i, trial);
        if (header.act)
            assert_int_equal(header.act(observation, step, mask),
                             opsdp_policy_act(policy, observation, step, mask));
    }
}

TEST(headers_give_the_same_parts_and_the_same_nearest_place)
{
    static const opsdp_part listed[] = {
        {OPSDP_CODE, -1, 0}, {OPSDP_WHOLE, 0, 10}, {OPSDP_REAL, 0.1, 0.7}, {OPSDP_REAL, -3, 1e9}};
    random_stream random = random_open(4, RANDOM_PROBLEM, 0);
    opsdp_policy *policies[] = {random_actor(MIXER, MIXER_PARTS, 0, HORIZON, &random),
                                random_actor(listed, 4, 30, HORIZON, &random),
                                random_actor(listed + 2, 1, 0, HORIZON, &random)};
    SCRATCH_BUFFER(headers);
    for (int i = 0; i < 3; i++)
        assert_ok(policy_export_c(policies[i], NULL, (char[]){'p', (char)('0' + i), 0}, NULL,
                                  &headers, &last_error));
    void *module =
        build("parts.so", &headers,
              "const struct { bool (*parts)(const double *, int64_t, const bool *, double *);"
              "int32_t (*act)(const double *, int64_t, const bool *); } acts[] = "
              "{{p0_act_parts, 0}, {p1_act_parts, p1_act}, {p2_act_parts, p2_act}};\n");
    const actor_header *acts = dlsym(module, "acts");
    for (int i = 0; i < 3; i++) {
        compare_actor(policies[i], acts[i], &random);
        opsdp_policy_free(policies[i]);
    }
    dlclose(module);
}

/* State 9000000000000000000 offers only action 7, and 40 ends the episode. */
static opsdp_problem *open_with_gaps(const char *features)
{
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = HORIZON;
    options.start = "5";
    options.features = features ? temporary_file("features.csv", features) : NULL;
    const char *path = temporary_file(
        "mdp.csv", "idstatefrom,idaction,idstateto,probability,reward\n5,2,12,1,0\n5,7,5,1,0\n"
                   "5,9,40,1,0\n12,2,5,1,0\n12,9,9000000000000000000,1,0\n"
                   "9000000000000000000,7,5,1,1\n");
    opsdp_problem *problem;
    assert_ok(opsdp_problem_open(path, &options, &problem, &last_error));
    return problem;
}

static void check_in_ids(const char *name, const char *features)
{
    static const int64_t states[] = {5, 12, 40, 9000000000000000000}, actions[] = {2, 7, 9};
    static const bool masks[][ACTIONS] = {{1, 1, 1}, {1, 0, 1}, {0, 0, 0}, {0, 1, 0}};
    random_stream random = random_open(4, RANDOM_PROBLEM, 0);
    opsdp_problem *problem = open_with_gaps(features);
    const finite_mdp *mdp = problem_finite(problem);
    opsdp_policy *policy = random_policy(&problem_environment(problem)->features, HORIZON, &random);
    SCRATCH_BUFFER(header);
    SCRATCH_BUFFER(table);
    SCRATCH_BUFFER(expected);
    assert_ok(policy_export_c(policy, mdp, "shop", NULL, &header, &last_error));
    void *module = build(name, &header, "int64_t (*const act)(int64_t, int64_t) = shop_act;\n");
    int64_t (*const *act)(int64_t, int64_t) = dlsym(module, "act");

    buffer_printf(&expected, "step,idstate,idaction\n");
    for (int32_t step = 0; step < HORIZON; step++) {
        assert_ok(policy_export_csv(policy, mdp, step, &table, &last_error));
        for (int state = 0; state < 4; state++) {
            int32_t action = opsdp_policy_act(policy, &(double){state}, step, masks[state]);
            assert_int_equal((*act)(states[state], step), action < 0 ? -1 : actions[action]);
            if (action >= 0)
                buffer_printf(&expected, "%d,%lld,%lld\n", step, (long long)states[state],
                              (long long)actions[action]);
        }
    }
    assert_string_equal(table.data, expected.data);
    assert_int_equal((*act)(4, 0), -1);
    assert_int_equal((*act)(13, 0), -1);
    assert_int_equal((*act)(5, -1), -1);
    assert_int_equal((*act)(5, INT64_MAX), (*act)(5, HORIZON - 1));
    dlclose(module);
    opsdp_policy_free(policy);
    opsdp_problem_free(problem);
}

TEST(a_finite_mdp_is_exported_in_its_own_ids)
{
    check_in_ids("one-hot.so", NULL);
    check_in_ids("table.so", "idstate,x,y\n5,1,-2\n12,0.5,3\n9000000000000000000,0,1\n");
}

TEST(names_stay_text)
{
    static const char source[] = "=\"*/\n#error \\\n?\?/ %s $@ \xFF\x01"
                                 "7";
    random_stream random = random_open(5, RANDOM_PROBLEM, 0);
    feature_table *table = random_table(2, ACTIONS, true, &random);
    opsdp_policy *policy =
        random_policy(&(feature_spec){OPSDP_PER_ACTION, ACTIONS, 2, 3, table}, 1, &random);
    SCRATCH_BUFFER(header);
    assert_refused(policy_export_c(policy, NULL, "2x", source, &header, &last_error), "prefix");
    assert_refused(policy_export_c(policy, NULL, "a-b", source, &header, &last_error), "prefix");
    assert_ok(policy_export_c(policy, NULL, "My_9", source, &header, &last_error));
    void *module = build("names.so", &header,
                         "const char source[] = MY_9_SOURCE, *columns[] = MY_9_COLUMNS;\n");
    assert_string_equal(dlsym(module, "source"), source);
    for (int i = 0; i < table->width; i++)
        assert_string_equal(((char **)dlsym(module, "columns"))[i], table->names[i]);
    dlclose(module);
    opsdp_policy_free(policy);
    feature_table_release(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(headers_give_the_same_parts_and_the_same_nearest_place),
        cmocka_unit_test(headers_act_as_the_library_for_every_kind_of_feature),
        cmocka_unit_test(a_finite_mdp_is_exported_in_its_own_ids),
        cmocka_unit_test(names_stay_text)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
