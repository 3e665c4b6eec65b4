#include <float.h>
#include <locale.h>
#include <stdio.h>

#include "core/file.h"
#include "features/learned_map.h"
#include "policy/policy_file.h"
#include "support/random_policy.h"
#include "support/testing.h"

static const char *sample_path(const char *kind)
{
    static char path[4096];
    snprintf(path, sizeof path, PROJECT_DIR "/tests/c/samples/policy-1-%s.json", kind);
    return path;
}

static opsdp_policy *sample(const char *kind)
{
    opsdp_policy *policy;
    assert_ok(opsdp_policy_load(sample_path(kind), NULL, &policy, &last_error));
    return policy;
}

#define assert_acts(policy, step, mask, action, ...)                                               \
    assert_int_equal(opsdp_policy_act(policy, (double[]){__VA_ARGS__}, step, mask), action)

/* Every later release must give these actions. They follow from docs/formats.md alone. */
TEST(samples_of_format_1_keep_their_actions)
{
    opsdp_policy *policy = sample("one-hot");
    bool no_first[] = {false, true, true};
    assert_acts(policy, 3, NULL, 2, 0);
    assert_acts(policy, 1, NULL, 1, 7);
    assert_acts(policy, 2, NULL, 0, 7);
    assert_acts(policy, 2, no_first, 1, 7);
    assert_acts(policy, 0, NULL, 0, 5);
    assert_acts(policy, 0, no_first, 1, 5);
    opsdp_policy_free(policy);

    policy = sample("per-action");
    assert_acts(policy, 0, NULL, 0, 2, 3);
    assert_acts(policy, 1, NULL, 1, 2, 5);
    assert_acts(policy, 1, NULL, 0, 2, 4);
    assert_acts(policy, 2, NULL, 1, 2, 3);
    opsdp_policy_free(policy);

    policy = sample("general");
    assert_acts(policy, 0, NULL, 1, 3, 1, 2, 0);
    assert_acts(policy, 2, NULL, 0, 3, 0, 2, 0);
    opsdp_policy_free(policy);

    policy = sample("fourier");
    for (int i = 0; i < 50; i++) {
        double z = 0.11 * i + 0.01;
        assert_acts(policy, 0, NULL, cos(2 * M_PI * (0.5 + z / 4)) > cos(2 * M_PI * z), 10 + 2 * z);
    }
    opsdp_policy_free(policy);

    policy = sample("tiles");
    static const double places[] = {-3, -1.25, 0, 0.5, 1, 2.75, 4, 9};
    static const int32_t actions[] = {1, 1, 0, 1, 1, 0, 1, 1};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++)
        assert_acts(policy, 0, NULL, actions[i], places[i]);
    opsdp_policy_free(policy);
}

#define SAMPLE(name) PROJECT_DIR "/tests/c/samples/policy-" name ".json"

/* The first unit's sum is positive at step 3, or where the last digit is 2 or 3 and the first is
 * not 2. Then phi is (0, 1, 1) and the scores are 1 and 2; otherwise they are 4 and 1. */
static void check_actions_and_values(const char *learned, const char *one_hot)
{
    opsdp_policy *policy;
    double values[2];
    assert_ok(opsdp_policy_load(learned, NULL, &policy, &last_error));
    for (int state = 0; state < 12; state++)
        for (int step = 0; step < 9; step++)
            assert_acts(policy, step, NULL, step >= 3 || (state % 4 >= 2 && state / 4 != 2), state);
    assert_ok(opsdp_policy_values(policy, &(double){0}, 1, NULL, values, &last_error));
    assert_near(values[0], 2 * 4 + 30, 1e-5);
    assert_near(values[1], 2 * 2.5 + 30, 1e-5);
    opsdp_policy_free(policy);

    assert_ok(opsdp_policy_load(one_hot, NULL, &policy, &last_error));
    assert_acts(policy, 8, NULL, 1, 1);
    assert_ok(opsdp_policy_values(policy, &(double){1}, 8, NULL, values, &last_error));
    assert_true(values[0] == -INFINITY && values[1] == 2.5 && policy->objective.discount == 0.5);
    assert_refused(opsdp_policy_values(policy, &(double){2}, 0, NULL, values, &last_error),
                   "no values");
    opsdp_policy_free(policy);
}

TEST(samples_of_formats_2_and_3_keep_their_actions_and_values)
{
    check_actions_and_values(SAMPLE("2-learned"), SAMPLE("2-one-hot"));
    check_actions_and_values(SAMPLE("3-learned"), SAMPLE("3-one-hot"));
}

TEST(a_network_of_the_wrong_sizes_is_refused)
{
    const char *const edits[][3] = {
        {"\"units\": 2", "\"units\": 1000", "\"first\" has a list of 2"},
        {"\"units\": 2", "\"units\": 2000", "outside the limits"},
        {"[3,4]", "[3,2]", "product"},
        {"[2,1,3,", "[3,1,3,", "\"reads\" has 3"},
        {"[0,100]", "[0,1e30]", "past the limit"},
        {"\"reach\": 4", "\"reach\": 10", "\"reach\" has 10"}};
    SCRATCH_BUFFER(text);
    assert_ok(file_read(SAMPLE("2-learned"), &text, &last_error));
    for (size_t i = 0; i < sizeof edits / sizeof *edits; i++) {
        const char *place = strstr(text.data, edits[i][0]);
        SCRATCH_BUFFER(edited);
        buffer_printf(&edited, "%.*s%s%s", (int)(place - text.data), text.data, edits[i][1],
                      place + strlen(edits[i][0]));
        opsdp_policy *policy;
        assert_refused(policy_read(edited.data, edited.size, NULL, &policy, &last_error),
                       edits[i][2]);
    }
}

TEST(the_sample_for_a_table_keeps_its_actions)
{
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = 3;
    options.start = "1";
    options.features = temporary_file("features.csv", "idstate,x,y\n1,2,3\n2,2,5\n");
    const char *mdp =
        temporary_file("mdp.csv", "idstatefrom,idaction,idstateto,probability,reward\n"
                                  "1,0,1,1,0\n1,1,2,1,0\n2,0,1,1,1\n2,1,2,1,0\n");
    opsdp_problem *problem;
    opsdp_policy *policy;
    assert_ok(opsdp_problem_open(mdp, &options, &problem, &last_error));
    assert_refused(opsdp_policy_load(sample_path("table"), NULL, &policy, &last_error), "table");
    assert_ok(opsdp_policy_load(sample_path("table"), problem, &policy, &last_error));
    opsdp_problem_free(problem);
    assert_acts(policy, 0, NULL, 0, 0);
    assert_acts(policy, 0, NULL, 1, 1);
    assert_acts(policy, 2, NULL, 0, 1);
    opsdp_policy_free(policy);
}

#define assert_same(left, right, array, count)                                                     \
    assert_memory_equal((left)->array, (right)->array, (size_t)(count) * sizeof *(left)->array)

static void assert_round_trip(const opsdp_policy *policy)
{
    const feature_map *map = policy->features;
    environment world = {.simulator.horizon = policy->horizon, .features = map->spec};
    SCRATCH_BUFFER(text);
    opsdp_policy *copy;
    assert_ok(policy_write(policy, &text, &last_error));
    assert_ok(policy_read(text.data, text.size, &world, &copy, &last_error));
    if (map->spec.kind == OPSDP_ONE_HOT) {
        assert_int_equal(copy->listed, policy->listed);
        assert_same(policy, copy, states, policy->listed);
        assert_same(policy, copy, first_run, policy->listed + 1);
        assert_same(policy, copy, runs, policy->first_run[policy->listed]);
        assert_same(policy, copy, rankings, policy->listed * map->spec.actions);
    } else {
        assert_int_equal(copy->layers, policy->layers);
        assert_same(policy, copy, weights, policy->layers * feature_dimension(map));
        assert_same(map, copy->features, center, map->spec.inputs);
        assert_same(map, copy->features, scale, map->spec.inputs);
    }
    assert_int_equal(copy->reach, policy->reach);
    if (map->learned) {
        assert_same(map->learned, copy->features->learned, weights, map->learned->net.size);
    } else if (feature_is_built(&map->spec)) {
        assert_same(map, copy->features, frequency, map->spec.inputs * map->width);
        assert_same(map, copy->features, phase, map->width);
    }
    opsdp_policy_free(copy);
}

static void round_trip_every_kind(void)
{
    random_stream random = random_open(1, RANDOM_PROBLEM, 0);
    feature_table *table = random_table(5, 3, false, &random);
    feature_spec specs[] = {{OPSDP_ONE_HOT, 5, 40, 1, NULL},
                            {OPSDP_ONE_HOT, 1, 1, 1, NULL},
                            {OPSDP_PER_ACTION, 3, 0, 9, NULL},
                            {OPSDP_GENERAL, 3, 5, 3, table},
                            {OPSDP_FOURIER, 2, 0, 3, NULL},
                            {OPSDP_TILES, 2, 0, 3, NULL},
                            {OPSDP_LEARNED, 2, 0, 3, NULL},
                            {OPSDP_LEARNED, 2, 12, 1, NULL},
                            {OPSDP_LEARNED, 2, 0, WIDTH_WITH_BRANCHES, NULL}};
    static const double awkward[] = {-0.0, DBL_MAX, -DBL_MIN, DBL_TRUE_MIN, 0x1p53 + 2, 1e17, 0.1};
    for (size_t i = 0; i < sizeof specs / sizeof *specs; i++) {
        opsdp_policy *policy = random_policy(&specs[i], 7, &random);
        if (policy->weights)
            memcpy(policy->weights, awkward, sizeof awkward);
        assert_round_trip(policy);
        opsdp_policy_free(policy);
    }
    feature_table_release(table);
}

TEST(reading_gives_back_every_bit)
{
    round_trip_every_kind();
}

TEST(a_decimal_comma_in_the_locale_changes_nothing)
{
    const char *source = temporary_file("comma.def", "LC_NUMERIC\ndecimal_point \",\"\n"
                                                     "thousands_sep \"\"\ngrouping -1\n"
                                                     "END LC_NUMERIC\n");
    char command[512], number[8];
    snprintf(command, sizeof command, "localedef -c -i %s %s 2>/dev/null", source,
             temporary_path("comma"));
    assert_int_not_equal(system(command), -1); /* it warns of the missing categories */
    setenv("LOCPATH", temporary_path(""), 1);
    bool made = setlocale(LC_NUMERIC, "comma");
    unsetenv("LOCPATH");
    if (!made)
        skip();
    round_trip_every_kind();
    snprintf(number, sizeof number, "%.1f", 0.5);
    setlocale(LC_NUMERIC, "C");
    assert_string_equal(number, "0,5");
}

TEST(a_file_cut_anywhere_is_called_cut_short)
{
    static const char *const kinds[] = {"one-hot", "fourier"};
    for (int i = 0; i < 2; i++) {
        SCRATCH_BUFFER(text);
        opsdp_policy *policy;
        assert_ok(file_read(sample_path(kinds[i]), &text, &last_error));
        for (size_t size = 0; size + 1 < text.size; size++)
            assert_refused(policy_read(text.data, size, NULL, &policy, &last_error), "cut short");
    }
}

TEST(bad_content_is_refused_by_its_cause)
{
    static const char *const edits[][4] = {
        {"one-hot", "\"version\": 1", "\"version\": 4", "newer format"},
        {"one-hot", "opsdp-policy", "other", "not a policy file"},
        {"one-hot", "{", "step,idstate\n", "not a policy file"},
        {"one-hot", "\"horizon\": 4", "\"horizon\": 100001", "100000"},
        {"one-hot", "\"horizon\": 4,", "\"horizon\": 4", "line 5"},
        {"one-hot", "\"horizon\": 4", "\"horizon\": 4, \"horizon\": 5", "duplicate"},
        {"one-hot", "\"actions\": 3", "\"actions\": 2.5", "whole number"},
        {"one-hot", "one-hot", "wavelet", "wavelet"},
        {"one-hot", "\"state\": 7", "\"state\": 10", "entry 2"},
        {"one-hot", "\"state\": 7", "\"state\": 0", "must rise"},
        {"one-hot", "[0,2]", "[1,2]", "start at 0"},
        {"one-hot", "[0,2]", "[0,4]", "\"from\" has 4"},
        {"one-hot", "[2]", "[3]", "\"take\" has 3"},
        {"one-hot", "[2]", "[2,2]", "\"take\" has a list of 2"},
        {"one-hot", "[2,1,0]", "[2,1,1]", "twice"},
        {"general", "[1,-2]", "[1]", "\"weights\" has a list of 1"},
        {"general", "[1,-2]", "", "at least 1"},
        {"general", "[1,-2]", "[1,2],[1,2],[1,2],[1,2]", "at most 3"},
        {"general", "[1,-2]", "[1,null]", "not a number"},
        {"general", "[1,-2]", "[1,1e999]", "overflow"},
        {"general", "\"scale\"", "\"size\"", "\"scale\" is missing"},
        {"general", "\"inputs\"", "\"states\": 3, \"inputs\"", "\"table\""},
        {"fourier", "0.25", "1e30", "past the limit"},
        {"fourier", "\"width\": 2", "\"width\": 8193", "8192"},
        {"tiles", "\"width\": 17", "\"width\": 15", "16 to"},
        {"tiles", "0.0625", "-1e19", "past the limit"}};
    for (size_t i = 0; i < sizeof edits / sizeof *edits; i++) {
        SCRATCH_BUFFER(text);
        SCRATCH_BUFFER(edited);
        assert_ok(file_read(sample_path(edits[i][0]), &text, &last_error));
        const char *place = strstr(text.data, edits[i][1]);
        require(place, "no %s in the sample", edits[i][1]);
        buffer_printf(&edited, "%.*s%s%s", (int)(place - text.data), text.data, edits[i][2],
                      place + strlen(edits[i][1]));
        opsdp_policy *policy = NULL;
        require(policy_read(edited.data, edited.size, NULL, &policy, &last_error) ==
                        OPSDP_BAD_INPUT &&
                    strstr(last_error.message, edits[i][3]),
                "wanted \"%s\", got %s", edits[i][3], last_error.message);
        assert_null(policy);
    }
}

TEST(another_table_is_refused)
{
    random_stream random = random_open(2, RANDOM_PROBLEM, 0);
    feature_table *table = random_table(4, 2, true, &random);
    environment world = {.simulator.horizon = 3, .features = {OPSDP_PER_ACTION, 2, 4, 3, table}};
    opsdp_policy *policy = random_policy(&world.features, 3, &random), *copy;
    SCRATCH_BUFFER(text);
    assert_ok(policy_write(policy, &text, &last_error));
    table->values[5] += 1e-9;
    assert_refused(policy_read(text.data, text.size, &world, &copy, &last_error), "other features");
    opsdp_policy_free(policy);
    feature_table_release(table);
}

TEST(a_weight_that_is_not_finite_leaves_the_old_file)
{
    opsdp_policy *policy = sample("general");
    const char *path = temporary_file("old.json", "old");
    policy->weights[1] = NAN;
    assert_fails(opsdp_policy_save(policy, path, &last_error), OPSDP_NUMERICS_FAILED, "finite");
    SCRATCH_BUFFER(text);
    assert_ok(file_read(path, &text, &last_error));
    assert_string_equal(text.data, "old");
    opsdp_policy_free(policy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(samples_of_format_1_keep_their_actions),
        cmocka_unit_test(samples_of_formats_2_and_3_keep_their_actions_and_values),
        cmocka_unit_test(a_network_of_the_wrong_sizes_is_refused),
        cmocka_unit_test(the_sample_for_a_table_keeps_its_actions),
        cmocka_unit_test(reading_gives_back_every_bit),
        cmocka_unit_test(a_decimal_comma_in_the_locale_changes_nothing),
        cmocka_unit_test(a_file_cut_anywhere_is_called_cut_short),
        cmocka_unit_test(bad_content_is_refused_by_its_cause),
        cmocka_unit_test(another_table_is_refused),
        cmocka_unit_test(a_weight_that_is_not_finite_leaves_the_old_file)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
