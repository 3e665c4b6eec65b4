/* MDP and feature files, as people save them and as they go wrong. */
#include <stdio.h>

#include "core/buffer.h"
#include "core/limits.h"
#include "formats/read.h"
#include "support/tables.h"

#define HEADER "idstatefrom,idaction,idstateto,probability,reward\n"
#define ROWS "0,0,0,0.25,-1.5\n0,0,1,0.75,2000\n0,1,1,1,0\n1,1,2,1,3\n"
#define FEATURES "idstate,idaction,f1,f2\n0,0,1,0.5\n0,1,0,-2\n1,1,3,4\n"

static opsdp_source_options options;
static finite_mdp *mdp; /* the latest that was read */

static int reset(void **unused)
{
    (void)unused;
    options = opsdp_source_defaults();
    options.horizon = 3;
    finite_free(mdp);
    mdp = NULL;
    return 0;
}

static opsdp_status parse_bytes(const char *bytes, size_t size)
{
    finite_free(mdp);
    mdp = NULL;
    return mdp_parse(bytes, size, &options, &mdp, &last_error);
}

static opsdp_status parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

static opsdp_status parse_features(const char *text)
{
    assert_ok(parse(HEADER ROWS));
    return features_parse(text, strlen(text), mdp, &last_error);
}

static uint64_t fingerprint(opsdp_status status)
{
    assert_ok(status);
    return finite_fingerprint(mdp);
}

static double optimum(opsdp_status status)
{
    double optimal, uniform;
    assert_ok(status);
    table_solve(mdp, &optimal, &uniform);
    return optimal;
}

TEST(every_way_of_saving_gives_the_same_table)
{
    static const char *const texts[] = {
        "\xef\xbb\xbf" HEADER ROWS,
        "My model, v2\n\n,,,,\n" HEADER "\n# a 12\" note\n" ROWS ",,,,\n\x1a",
        "# " HEADER ROWS,
        "```csv\n" HEADER ROWS "```\n",
        HEADER "1,1,2,1,3\n0,1,1,1,-0\n" HEADER "0,0,1,0.75,2e3\n0,0,0,.25,-1.5",
        HEADER
        "0,0,0,0.125,-1.5\n0,0,0,0.125,-1.5\n0,0,9,0,7\n0,0,1,0.75,2000\n0,1,1,1,0\n1,1,2,1,3",
        HEADER "1,4,1,0.25,-1.5\n1,4,70,0.75,2000\n1,9,70,1,0\n70,9,9223372036854775807,1,3\n",
        HEADER "0.0,0,0,25%,(1.5)\n0,0.000e+00,1.0,3/4,\"2,000\"\n0,1,1,100 %,0\n1,1,2,1,+3\n",
        HEADER "0,0,0,\"0,25\",\"\xe2\x88\x92"
               "1,5\"\n0,0,1,\"0,75\",2000\n0,1,1,1,0\n1,1,2,1,3\n",
        "sep=;\r\nidstatefrom;idaction;idstateto;probability;reward;\r\n0;0;0;0,25;-1,5;\r\n"
        "0;0;1,0;0,75;2.000;\r\n0;1;1;1;0;\r\n1;1;2;1;3;\r\n",
        "idstatefrom\tidaction\tidstateto\tprobability\treward\r0\t0\t0\t0.25\t-1.5\r"
        "0\t0\t1\t0.75\t2 000\r0\t1\t1\t1\t0\r1\t1\t2\t1\t3\r",
        "idstatefrom idaction idstateto probability reward\n 0  0 0 0.25 -1.5\n0 0 1 0.75 2000 \n"
        "0 1 1 1 0\n1 1 2 1 3\n",
        ",\"Reward\", note , ID_State_To,\"id action\" ,PROBABILITY,idstatefrom\n"
        "1,-1.5,\"a, \"\"b\"\"\nc\",0,0,0.25,0\n2, 2000 ,5\" "
        "\xe9,1,0,0.75,0\n3,0,,1,1,1,0\n4,3,,2,1,1,1"};
    uint64_t clean = fingerprint(parse(HEADER ROWS));
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        require(fingerprint(parse(texts[i])) == clean, "text %zu differs", i);
}

/* The title is long enough for line ends and characters to straddle the reader's pieces. */
TEST(wide_encodings_give_the_same_table)
{
    uint64_t clean = fingerprint(parse(HEADER ROWS));
    for (int form = 0; form < 8; form++) {
        SCRATCH_BUFFER(bytes);
        SCRATCH_BUFFER(text);
        int unit = form & 1 ? 4 : 2;
        buffer_printf(&text, "%s%*s\r\n" HEADER ROWS, form & 4 ? "\xff" : "", 16380 + form,
                      "title");
        for (size_t at = 0; at < text.size; at++) {
            uint32_t code = text.data[at] == '\xff' ? 0xfeff : (uint32_t)text.data[at];
            for (int i = 0; i < unit; i++)
                buffer_append(&bytes, &(char){(char)(code >> 8 * (form & 2 ? unit - 1 - i : i))},
                              1);
        }
        assert_true(fingerprint(parse_bytes(bytes.data, bytes.size)) == clean);
    }
}

TEST(bad_files_are_refused_with_the_place_and_cause)
{
    static const char *const cases[][2] = {
        {HEADER "\n4,2,0,0.5,0\n4,2,1,0.4,0\n",
         "line 3: state 4, action 2: the probabilities sum to 0.9"},
        {HEADER "4,2,0,-0.5,0\n", "line 2: state 4, action 2: the probability is negative"},
        {HEADER "4,2,0,NaN,0\n", "line 2: state 4, action 2: probability is \"NaN\""},
        {HEADER "4,2,0,1,-inf\n", "line 2: state 4, action 2: reward is \"-inf\""},
        {HEADER "4,2,0,1,1e200\n", "past the limit of 1e+100"},
        {HEADER "4,2,0,0,1\n", "line 2: state 4: its probabilities sum to 0"},
        {HEADER "4,2,0,1\n", "reward is empty"},
        {HEADER "4,2,0,0,5,1\n", "line 2: 6 cells, and the header has 5"},
        {HEADER "-1,2,0,1,0\n", "line 2: idstatefrom is \"-1\""},
        {HEADER "0,1.5,0,1,0\n", "idaction is \"1.5\""},
        {HEADER "0,0,9223372036854775808,1,0\n", "idstateto"},
        {HEADER "0,0,1.23457E+18,1,0\n", "in digits"},
        {HEADER "#N/A,0,0,1,0\n", "idstatefrom is \"#N/A\""},
        {HEADER "0,0,0,1,\"10,000\"\n", "line 2: \"10,000\" may be a decimal"},
        {HEADER "0,0,0,1,\"1\n", "line 2: a quote is never closed"},
        {"idstatefrom;idaction;idstateto;probability;reward\n0;0;0;1;1.000\n0;1;0;1;0,5",
         "\"1.000\""},
        {"idstatefrom,idaction,idstateto,reward\n", "no column probability (or prob|"},
        {"reward," HEADER, "two columns are named reward"},
        {ROWS, "line 1: no header"},
        {HEADER, "no rows"},
        {"\n \n", "empty"},
        {"PK\3\4", "save or unpack it as CSV"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(parse(cases[i][0]), cases[i][1]);
    assert_refused(parse_bytes(HEADER ROWS "\0\0\0", sizeof(HEADER ROWS) + 2),
                   "line 6: a zero byte");
    options.horizon = 0;
    assert_refused(parse(HEADER ROWS), "--horizon");
    assert_refused(mdp_read("no/such.csv", &options, &mdp, &last_error),
                   "no/such.csv: cannot read");
}

TEST(rounded_probabilities_and_missing_actions)
{
    assert_near(optimum(parse(HEADER "0,0,0,0.333333,1\n0,0,0,0.333333,2\n0,0,0,0.333333,3\n")), 6,
                1e-12);
    assert_int_equal(mdp->first_outcome[1], 3);
    assert_near(optimum(parse(HEADER "5,0,6,1,-1\n6,1,5,1,-2\n")), -4, 0);
    assert_true(mdp->state_ids[0] == 5 && finite_pair(mdp, 0, 1) == -1);
}

TEST(starts)
{
    options.start = "1";
    assert_near(optimum(parse(HEADER ROWS)), 3, 0);
    options.start = "1:1, 2:3";
    assert_near(optimum(parse(HEADER ROWS)), 0.75, 0);
    options.start = "1,2";
    assert_near(optimum(parse(HEADER ROWS)), 1.5, 0);
    static const char *const bad[][2] = {{"7", "7 is not a state"},
                                         {"1:0", "all 0"},
                                         {"1:-1", "weight"},
                                         {"0:1,1", "a list such as"},
                                         {"", "a list such as"}};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        options.start = bad[i][0];
        assert_refused(parse(HEADER ROWS), bad[i][1]);
    }
}

TEST(stacked_models)
{
    const char *stacked = "idoutcome," HEADER "1,0,0,0,1,1\n4,0,0,0,1,2\n";
    assert_refused(parse(stacked), "--outcome 1");
    assert_near(optimum(parse("idoutcome," HEADER "4,0,0,0,1,2\n")), 6, 0);
    options.outcome = "4";
    assert_near(optimum(parse(stacked)), 6, 0);
    assert_refused(parse(HEADER ROWS), "no idoutcome column");
    options.outcome = "2";
    assert_refused(parse(stacked), "between 1 and 4");
}

TEST(feature_files)
{
    uint64_t clean = fingerprint(parse_features(FEATURES));
    assert_true(finite_features(mdp, 0, 1)[1] == -2 && finite_features(mdp, 1, 1)[0] == 3);
    assert_true(fingerprint(parse_features(FEATURES "0,0,1,.5\n1,0,9,9\n2,0,9,9\n8,0,9,9")) ==
                clean);
    assert_true(fingerprint(parse_features("Features by idstate\n;F2;name;IdAction;f1;idstate\n"
                                           "0;0,5;a;0;1;0\n1;-2;;1;0;0\n2;4;c;1;3;1\n")) == clean);
    uint64_t flags = fingerprint(parse_features("idstate,x,y\n0,2,0\n1,3,1\n"));
    assert_true(fingerprint(parse_features("idstate,x,y\n0,2,False\n1,3,TRUE\n")) == flags);
    assert_ok(parse_features("idstate,\"=a\"\"*/\nb\",caf\xe9\n0,1,2\n1,3,4\n"));
    assert_true(mdp->features->per_action);
    assert_string_equal(mdp->features->names[0], "=a\"*/\nb");
    assert_string_equal(mdp->features->names[1], "caf\xc3\xa9");
    assert_refused(parse_features("idstate,f1\n0,1\n"), "state 1: no row gives its features");
    assert_refused(parse_features("idstate,idaction,f1\n0,0,1\n1,1,1\n"), "state 0, action 1");
    assert_refused(parse_features(FEATURES "0,1,0,2\n"),
                   "line 5: state 0, action 1: line 3 already");
    assert_refused(parse_features("idstate,f1\n0,1\n1,nan\n"), "line 3: state 1: f1 is \"nan\"");
    assert_refused(parse_features("idstate,x,y\n0,,1\n1,2,3\n"),
                   "x is a number here but not on line 2");
    assert_refused(parse_features("idstate,name\n0,a\n"), "no column besides");
    assert_null(mdp->features);
    options.horizon = 1;
    assert_ok(parse_features("idstate,f1\n0,1\n"));
}

TEST(limits)
{
    SCRATCH_BUFFER(text);
    buffer_printf(&text, HEADER);
    for (int action = 0; action < MAX_ACTIONS; action++)
        buffer_printf(&text, "0,%d,0,1,0\n", action);
    assert_ok(parse(text.data));
    buffer_printf(&text, "0,9999,0,1,0\n");
    assert_refused(parse(text.data), "actions is 4097, past the limit of 4096");
    text.size = 0;
    buffer_printf(&text, HEADER "%*s", MAX_LINE_BYTES + 1, "1");
    assert_refused(parse(text.data), "line 2: the line's length");
    text.size = 0;
    for (int i = 0; i < 2 * (MAX_WIDTH + 2); i++)
        buffer_printf(&text, i == 0 ? "idstate" : i == MAX_WIDTH + 2 ? "\n0" : ",%d", i);
    assert_refused(parse_features(text.data), "width is 8193, past the limit of 8192");
}

int main(void)
{
#define FRESH(test) cmocka_unit_test_setup_teardown(test, reset, reset)
    const struct CMUnitTest tests[] = {FRESH(every_way_of_saving_gives_the_same_table),
                                       FRESH(wide_encodings_give_the_same_table),
                                       FRESH(bad_files_are_refused_with_the_place_and_cause),
                                       FRESH(rounded_probabilities_and_missing_actions),
                                       FRESH(starts),
                                       FRESH(stacked_models),
                                       FRESH(feature_files),
                                       FRESH(limits)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
