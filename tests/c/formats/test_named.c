/* Tables with names and everyday column words, from files and from arrays. */
#include <stdio.h>

#include "core/buffer.h"
#include "opsdp/mdp.h"
#include "support/testing.h"

#define HEADER "state,action,next_state,probability,reward\n"
#define ROWS "good,run,good,0.7,5\ngood,run,worn,0.3,5\ngood,mend,good,1,1\n" WORN
#define WORN "worn,run,worn,1,2\nworn,mend,good,1,-3\n"
#define GOOD_VALUE (4.19 / 0.127) /* at a discount of 0.9: run when good, and mend when worn */
#define WORN_VALUE (0.9 * GOOD_VALUE - 3)

static opsdp_source_options options;
static opsdp_problem *problem; /* the latest that was made */

static int reset(void **unused)
{
    (void)unused;
    options = opsdp_source_defaults();
    options.discount = 0.9;
    opsdp_problem_free(problem);
    problem = NULL;
    return 0;
}

static opsdp_status parse(const char *text)
{
    static const char *path;
    opsdp_problem_free(problem);
    problem = NULL;
    path = path ? path : temporary_path("named.csv");
    FILE *file = fopen(path, "we");
    require(file && fputs(text, file) >= 0 && fclose(file) == 0, "cannot write %s", path);
    return opsdp_problem_open(path, &options, &problem, &last_error);
}

static double optimum(opsdp_status status)
{
    double optimal;
    assert_ok(status);
    assert_ok(opsdp_solve(problem, &optimal, NULL, &last_error));
    return optimal;
}

static opsdp_mdp_info described(opsdp_status status)
{
    opsdp_mdp_info info = {.size = sizeof info};
    assert_ok(status);
    assert_true(opsdp_mdp_describe(problem, &info));
    return info;
}

TEST(the_usual_column_words_give_the_same_model)
{
    static const char *const texts[] = {
        HEADER ROWS, "From,Decision,To,Prob,Payoff\n" ROWS, "s,a,s',p,r\n" ROWS,
        "idstatefrom,idaction,idstateto,probability,reward\n" ROWS,
        "My machine\nCurrent State,Action,Next State,Pr,Reward,note\n" ROWS};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        assert_near(optimum(parse(texts[i])), GOOD_VALUE, 1e-12);
    assert_refused(parse("state,from,action,to,p,r\n"), "state and from mean the same");
    /* Beside the id headers, the everyday words are remarks, as they always were. */
    assert_near(optimum(parse("idstatefrom,idaction,idstateto,probability,reward,state,done\n"
                              "0,0,0,1,1,good,1\n")),
                10, 1e-12);
}

TEST(names_are_sorted_and_whole_numbers_are_ids)
{
    opsdp_mdp_info info = described(parse(HEADER "s10,1.0,s2,1,0\ns2,\"1,200\",007,1,0\n"
                                                 "007,1\xc2\xa0"
                                                 "200,cafe\xcc\x81,1,0\ncaf\xe9,1,-1,1,0\n"));
    const char *const names[] = {"-1", "007", "caf\xc3\xa9", "s2", "s10"};
    assert_int_equal(info.states, 5);
    for (int i = 0; i < 5; i++)
        assert_string_equal(info.state_names[i], names[i]);
    assert_int_equal(info.first_step[4], 0);
    assert_true(!info.action_names && info.actions == 2 && info.action_ids[1] == 1200);
}

TEST(starts_by_name)
{
    assert_near(optimum(parse(HEADER WORN "good,run,good,1,1\n")), 20, 1e-12);
    options.start = "worn";
    assert_near(optimum(parse(HEADER ROWS)), WORN_VALUE, 1e-12);
    options.start = "worn:1, \"good\":3";
    assert_near(optimum(parse(HEADER ROWS)), 0.25 * WORN_VALUE + 0.75 * GOOD_VALUE, 1e-12);
    options.start = "a:1, b";
    assert_near(optimum(parse(HEADER ROWS "\"a:1, b\",go,end,1,7\n")), 7, 0);
    options.start = "new";
    assert_refused(parse(HEADER ROWS), "the start \"new\" is not a state");
}

TEST(states_that_end_the_episode)
{
    static const char *const ends[] = {"", "end,none,end,0,0\n", "end,,,0,\n"};
    for (size_t i = 0; i < sizeof ends / sizeof *ends; i++) {
        char text[200];
        snprintf(text, sizeof text, HEADER "%sa,go,end,1,-4\na,stay,a,0,9\n", ends[i]);
        assert_near(optimum(parse(text)), -4, 0);
        assert_int_equal(described(OPSDP_OK).actions, 1);
    }
    assert_near(optimum(parse("s,a,s',p,r,done\n0,0,0,0.5,1,True\n0,0,0,0.5,1,0\n")), 1 / 0.55,
                1e-12);
}

TEST(slips_and_gaps_are_refused_in_the_files_own_words)
{
    static const char *const cases[][2] = {
        {HEADER "a,go,a,0.5,0\n", "line 2: state \"a\", action \"go\": the probabilities sum"},
        {HEADER "a,go,a,-1,0\n", "line 2: state \"a\", action \"go\": the probability is negative"},
        {HEADER ROWS "new,go,Worn,1,0\n",
         "line 7: the state \"Worn\" looks like \"worn\" of line 3"},
        {HEADER ROWS "new,go,<b>good</b>.,1,0\n", "looks like \"good\""},
        {HEADER ROWS "#worn,sell,good,1,0\n", "may be a state, or start a comment"},
        {HEADER "a,go,# 1,1,0\n# 1,go,a,1,5\n", "may be a state, or start a comment"},
        {HEADER "a,go,#N/A,1,0\n", "next_state is \"#N/A\""},
        {HEADER "a,,a,1,0\n", "action is empty"},
        {HEADER "0,0,NaN,1,0\n", "marks a missing value"},
        {HEADER "a,go,end,1,0\nend,none,end,0,10\n", "reward of 10 would never be paid"},
        {"idstatefrom,idaction,idstateto,probability,reward\n0,0,1O,1,0\n", "to mix names"},
        {"idstatefrom,idaction,idstateto,probability,reward\nO,0,1,1,0\n", "to mix names"},
        {"s,a,s',p,r,done\n0,0,0,1,1,maybe\n", "must be true or false"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(parse(cases[i][0]), cases[i][1]);
    assert_int_equal(described(parse(HEADER "AA,go,Aa,1,0\nAa,go,AA,1,1\n")).states, 2);
    SCRATCH_BUFFER(text);
    buffer_printf(&text, HEADER "a%01000d,go,a,1,0\n", 0);
    assert_refused(parse(text.data), "1001 bytes, past the limit of 1000");
}

TEST(a_name_may_start_with_a_hash_or_hold_a_comma)
{
    assert_near(optimum(parse(HEADER "a,go,#1,1,0\n#1,go,a,1,5\n#a note\n")), 4.5 / 0.19, 1e-12);
    assert_near(optimum(parse(HEADER "#1,go,#2,1,1\n#2,go,#,1,10\n#,go,#3,1,100\n")), 91, 1e-12);
    opsdp_mdp_info info = described(parse(HEADER "\"1,0\",go,\"1,00\",1,1\n"));
    assert_true(info.states == 2 && info.state_names);
    assert_int_equal(described(parse(HEADER "1 11,go,11 1,1,1\n")).states, 2);
    assert_refused(
        parse("idstatefrom,idaction,idstateto,probability,reward\n0,0,0,1,1\n#0,1,0,1,5\n"),
        "if the row is a comment, begin it with \"# \"");
    assert_refused(parse(HEADER "a,go,a,0.5,\"1,10\"\na,go,a,0.5,1\n"),
                   "line 2: a number has a decimal comma");
}

TEST(a_next_state_that_may_be_a_slip_gets_a_warning)
{
    static const char *const slips[] = {"wron", "wor", "worrn", "warn", "Wonr", "w\xc3\xb6rn"};
    for (size_t i = 0; i < sizeof slips / sizeof *slips; i++) {
        char text[300], wanted[200];
        snprintf(text, sizeof text, HEADER ROWS "good,sell,%s,1,0\n", slips[i]);
        snprintf(wanted, sizeof wanted,
                 "line 7: the next state \"%s\" has no rows, so it ends the episode, and it may be "
                 "a slip for \"worn\"",
                 slips[i]);
        assert_non_null(strstr(described(parse(text)).warnings, wanted));
    }
    assert_non_null(
        strstr(described(parse(HEADER "10,go,1O,1,0\n")).warnings, "a slip for \"10\""));
    static const char *const meant[] = {HEADER ROWS,
                                        HEADER ROWS "good,sell,scrap,1,0\n",
                                        HEADER ROWS "good,sell,torn,1,0\ntorn,,,0,\n",
                                        HEADER "room1,go,room2,1,0\n",
                                        HEADER "A,go,B,1,0\n",
                                        HEADER "mend,go,end,1,0\n",
                                        HEADER "10,go,11,1,0\n"};
    for (size_t i = 0; i < sizeof meant / sizeof *meant; i++)
        assert_string_equal(described(parse(meant[i])).warnings, "");
}

TEST(feature_files_use_the_names)
{
    options.features = temporary_file("full.csv", "State,x\nworn,2\nsold,9\ngood,1\n");
    assert_ok(parse(HEADER ROWS));
    options.features = temporary_file("short.csv", "state,action,x\ngood,run,1\ngood,mend,2\n");
    assert_refused(parse(HEADER ROWS), "state \"worn\", action \"mend\": no row gives");
    options.features = temporary_file("units.csv", "state,x,cost\ngood,1,$2.5\nworn,1,$3\n");
    assert_refused(parse(HEADER ROWS), "a number without a unit");
    options.features =
        temporary_file("ids.csv", "idstate,x,cost,note\ngood,1,$2.5,a\nworn,1,$3,b\n");
    const char *said = described(parse(HEADER ROWS "good,sell,wron,1,0\n")).warnings;
    assert_non_null(strstr(said, "a slip for \"worn\""));
    assert_string_equal(strchr(said, '\n') + 1,
                        "the feature file's column \"cost\" is not used, since it holds \"$2.5\"; "
                        "for a feature, save numbers without a unit\n");
}

static bool collect(void *text, const char *piece, size_t size)
{
    buffer_append(text, piece, size);
    return true;
}

TEST(a_c_program_builds_solves_and_exports_a_named_model)
{
    const char *states[] = {"good", "=1+1"}, *actions[] = {"run", "mend, \"now\""};
    opsdp_mdp_rows rows = {.size = sizeof rows,
                           .count = 5,
                           .state = (int64_t[]){0, 0, 0, 1, 1},
                           .action = (int64_t[]){0, 0, 1, 0, 1},
                           .next_state = (int64_t[]){0, 1, 0, 1, 0},
                           .probability = (double[]){0.7, 0.3, 1, 1, 1},
                           .reward = (double[]){5, 5, 1, 2, -3},
                           .discount = 0.9,
                           .states = 2,
                           .actions = 2,
                           .state_names = states,
                           .action_names = actions};
    assert_int_equal(described(opsdp_mdp_create(&rows, &problem, &last_error)).horizon, 88);
    double values[2];
    opsdp_policy *policy;
    assert_ok(opsdp_solve_states(problem, 0, NULL, NULL, values, &policy, &last_error));
    assert_near(values[1], WORN_VALUE, 1e-12);
    SCRATCH_BUFFER(text);
    assert_ok(opsdp_policy_export_csv(policy, problem, collect, &text, &last_error));
    assert_string_equal(text.data,
                        "step,idstate,idaction\n0,good,run\n0,\"'=1+1\",\"mend, \"\"now\"\"\"\n");
    opsdp_policy_free(policy);

    opsdp_problem *other;
    assert_refused(opsdp_mdp_with_features(problem, OPSDP_PER_ACTION, (double[]){1, NAN}, 1, &other,
                                           &last_error),
                   "state \"=1+1\": feature 0");
    assert_int_equal(opsdp_mdp_mask(problem, 2, (bool[2]){0}), -1);
    assert_refused(opsdp_policy_from_choices(problem, false, 0, &(opsdp_choice){0, 1, 0}, 1,
                                             &policy, &last_error),
                   "must be from 0 to 0");
    states[1] = "good";
    assert_refused(opsdp_mdp_create(&rows, &other, &last_error), "both named \"good\"");
    rows.states = 1;
    assert_refused(opsdp_mdp_create(&rows, &other, &last_error), "not among the 1 that have names");
}

int main(void)
{
#define FRESH(test) cmocka_unit_test_setup_teardown(test, reset, reset)
    const struct CMUnitTest tests[] = {FRESH(the_usual_column_words_give_the_same_model),
                                       FRESH(names_are_sorted_and_whole_numbers_are_ids),
                                       FRESH(starts_by_name),
                                       FRESH(states_that_end_the_episode),
                                       FRESH(slips_and_gaps_are_refused_in_the_files_own_words),
                                       FRESH(a_name_may_start_with_a_hash_or_hold_a_comma),
                                       FRESH(a_next_state_that_may_be_a_slip_gets_a_warning),
                                       FRESH(feature_files_use_the_names),
                                       FRESH(a_c_program_builds_solves_and_exports_a_named_model)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
