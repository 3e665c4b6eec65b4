/* Logs on which a guess would drop or change data. Each is read exactly, or says what was assumed.
 */
#include <stdio.h>

#include "core/buffer.h"
#include "support/spelled_logs.h"

/* `warning` is part of what the reader says, or NULL if it must say nothing but that rows with no
 * marks are one episode. */
typedef struct reading {
    const char *text, *episodes, *warning;
} reading;

#define ASSERT_READINGS(list) assert_readings(list, sizeof(list) / sizeof *(list))

static void assert_readings(const reading *readings, size_t count)
{
    for (const reading *own = readings; own < readings + count; own++) {
        opsdp_log *log = read_log(own->text, NULL);
        bool unmarked =
            log->count == 1 && strstr(log->warnings, "nothing marks episodes") == log->warnings;
        const char *said = unmarked ? strchr(log->warnings, '\n') + 1 : log->warnings;
        require(own->warning ? strstr(log->warnings, own->warning) != NULL : !*said,
                "%s gave the warnings \"%s\"", own->text, log->warnings);
        assert_holds(log, own->episodes);
    }
}

TEST(every_column_with_a_prefix_is_used_in_the_files_order)
{
    static const char *const headers[] = {"obs_age,obs_30d_spend,obs_0",
                                          "obs_age,obs_is_prime,obs_days_to_next_visit",
                                          "obs_x+,obs_x-,obs_x",
                                          "obs_v,obs_V,obs_new",
                                          "obs_1,obs_-1,obs_1.5",
                                          "obs_x1,obs_y1,obs_x2",
                                          "obs_pm25,obs_pm10,obs_user's",
                                          "state_to_go,state_next_stop,state_30d",
                                          "obs['stop'],obs['next_stop'],obs['next']"};
    for (size_t i = 0; i < sizeof headers / sizeof *headers; i++) {
        char text[200];
        snprintf(text, sizeof text, "%s,from,action,reward,done\n1,2,3,9,0,5,1\n", headers[i]);
        assert_readings(&(reading){text, "1,2,3 (0:5) ?,?,? done", NULL}, 1);
    }
    assert_holds(read_log("feature_30d,feature_age,a,r\n1,2,0,5\n", NULL), "1,2 (0:5) ?,? cut");
    SCRATCH_BUFFER(text);
    buffer_printf(&text, "obs_x%0300d_a,obs_x%0300d_b,action,reward\n1,2,0,5\n", 0, 0);
    assert_holds(read_log(text.data, NULL), "1,2 (0:5) ?,? cut");
}

TEST(only_a_twin_holds_values_after_the_step)
{
    static const reading readings[] = {
        {"obs_x+,obs_x-,action,reward,next_obs_x-,next_obs_x+\n1,2,0,5,4,3\n", "1,2 (0:5) 3,4 cut",
         NULL},
        {"obs_a,obs_b,action,reward,obs_next_a,Obs B Next\n1,2,0,5,3,4\n", "1,2 (0:5) 3,4 cut",
         NULL},
        {"obs_stop,obs_next_stop,a,r,next_obs_stop,next_obs_next_stop\n1,2,0,5,3,4\n",
         "1,2 (0:5) 3,4 cut", NULL},
        {"obs_pos_1,obs_pos_0,a,r,next_obs_pos_0,next_obs_pos_1\n2,1,0,5,3,4\n",
         "1,2 (0:5) 3,4 cut", NULL},
        {"s,action_name,r,state_next\n1,go,5,3\n", "1 (go:5) 3 cut", NULL},
        {"state,action,reward,state_after\n1,0,5,3\n", "1 (0:5) 3 cut", NULL},
        {"obs_stop,obs_next_stop,obs_load,a,r\n1,2,3,0,5\n", "1,2,3 (0:5) ?,?,? cut",
         "obs_next_stop is read as an entry of its own"},
        {"obs_now,obs_next,a,r\n1,2,0,5\n", "1,2 (0:5) ?,? cut", "obs_next is read as an entry"},
        {"state,state_age,a,r\n1,2,0,5\n", "1,2 (0:5) ?,? cut", "state_age is read as part of"},
        {"state,state_name,a,r,next_state\n1,one,0,5,3\n", "1 (0:5) 3 cut",
         "state_name is not used"},
        {"s,action_30d,action_dose,action_prob,r\n1,2,3,0.5,5\n", "1 (2,3:5) ? cut", NULL},
        {"s,action,action_dose,r\n1,2,3,5\n", "1 (2:5) ? cut", "action_dose is not read as part"}};
    ASSERT_READINGS(readings);
}

TEST(only_a_hash_and_a_space_start_a_comment)
{
    static const reading readings[] = {
        {"s,a,r,done\n#2,0,5,0\n# a note\n#note, later\n#,0,6\n#3,1,7\n",
         "#2 (0:5) # (0:6) #3 (1:7) ? cut", NULL},
        {"order,s,a,r\n#1001,1,0,5\n#1002,2,0,6\n", "1 (0:5) 2 (0:6) ? cut", NULL},
        {"note\ts\ta\tr\n\t#2\t0\t5\n", "#2 (0:5) ? cut", NULL},
        {"s,a,r\nidle,0,5\n# 2,0,6\n", "idle (0:5) ? cut", "line 3 is read as a comment"}};
    ASSERT_READINGS(readings);
    assert_log_refused("s,a,r\n1,0,5\n#2,0,6\n", NULL, "if the row is a comment");
}

TEST(a_comma_between_cells_is_no_decimal_mark_in_a_state)
{
    static const reading readings[] = {
        {"s,a,r\n\"1,100\",0,5\n\"1,10\",0,0.5\n\"1,1\",0,5\n\"2,100\",0,5\n",
         "1,100 (0:5) 1,10 (0:0.5) 1,1 (0:5) 2,100 (0:5) ? cut", "is read as a name"},
        {"episode,s,a,r\n\"1,0\",1,0,5\n1,2,0,6\n", "2 (0:6) ? cut | 1 (0:5) ? cut", NULL},
        {"s;a;r\n1,10;0;5\n", "1.1 (0:5) ? cut", NULL},
        {"s,a,r\n1,0,\"0,25\"\n", "1 (0:0.25) ? cut", NULL},
        {"obs_a,obs_b,a,r\n0.5,\"45,000\",0,5\n", "0.5,45000 (0:5) ?,? cut", NULL}};
    ASSERT_READINGS(readings);
    assert_log_refused("s,a,r\n1,0,5\n\"1,5\",0,5\n", NULL, "written without a comma");
    static const char *const doubts[] = {"s,a,r\n\"1,5\",0,5\n\"1,05\",0,5\n",
                                         "s,a,r\n\"1,5\",0,\"0,5\"\n",
                                         "s,a,r\n\"1,500\",0,5\n\"2,500\",0,5\n"};
    for (size_t i = 0; i < sizeof doubts / sizeof *doubts; i++)
        assert_log_refused(doubts[i], NULL, "may be a name or a number");
}

static void put_rows(buffer *text, const char *before, const char *after, int count)
{
    text->size = 0;
    buffer_printf(text, "obs_x;action;reward\n");
    for (int i = 0; i < count; i++)
        buffer_printf(text, "%s%d%s;0;1\n", before, i + 1, after);
}

TEST(measurements_are_never_names)
{
    static const char *const measured[][2] = {
        {"$", ".34"}, {"-$", ""},     {"$", ",200.50"}, {"", ".5 C"}, {"", ",5 \xe2\x82\xac"},
        {"EUR ", ""}, {"0.1 0.", ""}, {"0,1 0,", ""},   {"1. ", "."}, {"", ".8 m/s2"},
        {"", "e-3 s"}};
    SCRATCH_BUFFER(text);
    for (size_t i = 0; i < sizeof measured / sizeof *measured; i++) {
        put_rows(&text, measured[i][0], measured[i][1], 3);
        assert_log_refused(text.data, NULL, "looks like a measurement");
    }
    put_rows(&text, "", " kg", 30);
    assert_log_refused(text.data, NULL,
                       "line 2: obs_x is \"1 kg\", which looks like a measurement");
    put_rows(&text, "7 8 ", "", 1000);
    assert_log_refused(text.data, NULL, "one of 1000 such names");
    put_rows(&text, "2024-01-01T", "", 100);
    opsdp_log *log = read_log(text.data, NULL);
    assert_non_null(strstr(log->warnings, "one of 100 names"));
    opsdp_log_free(log);
    static const reading names[] = {
        {"s,a,r\n3G,$5,1\n4G,0.5 mg,2\n", "3G ($5:1) 4G (0.5 mg:2) ? cut", NULL},
        {"s,a,r\n1.5 Turbo,0,1\n2.0 Diesel,0,2\n", "1.5 Turbo (0:1) 2.0 Diesel (0:2) ? cut", NULL},
        {"s;a;r\n3,4,north;0;1\n18-25;0;2\n1.2.3;0;3\n",
         "3,4,north (0:1) 18-25 (0:2) 1.2.3 (0:3) ? cut", NULL}};
    ASSERT_READINGS(names);
}

#define RLDS "observation,action,reward,is_first,is_last,is_terminal\n"

TEST(the_last_row_of_rlds_holds_no_step)
{
    static const reading readings[] = {
        {RLDS "0,1,5,1,0,0\n1,0,0,0,1,1\n7,0,0,1,1,0\n0,1,6,1,0,0\n2,-1,0,0,1,0\n",
         "0 (1:5) 1 end | 0 (1:6) 2 cut", NULL},
        {"episode,s,a,r,is_last\n0,0,1,5,0\n0,1,0,9,1\n", "0 (1:5) 1 cut",
         "line 3: the reward of 9 is left out"},
        {"s,a,r,next_s,is_last\n0,1,5,1,1\n1,0,9,2,1\n", "0 (1:5) 1 cut | 1 (0:9) 2 cut", NULL}};
    ASSERT_READINGS(readings);
    opsdp_log *log = read_log(RLDS "lone,0,0,1,1,0\nidle,0,1,1,0,0\nidle,0,0,0,1,0\n", NULL);
    assert_int_equal(log->observation_space.members, 1);
    assert_holds(log, "idle (0:1) idle cut");
    assert_log_refused(RLDS "0,0,0,1,1,0\n", NULL, "the log has no steps");
    assert_log_refused("episode,s,a,r,is_last\n0,0,1,5,0\n0,1,0,0,1\n0,2,0,0,1\n", NULL,
                       "line 4: the episode goes on after it ended");
}

TEST(names_that_may_be_slips_get_a_warning)
{
    static const reading readings[] = {
        {"s,a,r,next_s\nworn,0,1,wron\n", "worn (0:1) wron cut",
         "line 2: s is \"wron\", which may be a slip for \"worn\""},
        {"s,a,r,next_s,done\nworn,0,1,torn,1\n", "worn (0:1) torn done", NULL},
        {"s,a,r\n0,go,1\n0,go,1\n0,Go,1\n0,Go,1\n", "0 (go:1) 0 (go:1) 0 (Go:1) 0 (Go:1) ? cut",
         "another name than"},
        {"s,a,r\n0,go,1\n0,go,1\n0,<b>go</b>&nbsp;,1\n",
         "0 (go:1) 0 (go:1) 0 (<b>go</b>&nbsp;:1) ? cut",
         "line 4: a is \"<b>go</b>&nbsp;\", which is read as another name than \"go\""},
        {"s,a,r\n**up**,0,1\nup,0,1\n", "**up** (0:1) up (0:1) ? cut", "another name than"},
        {"s,a,r\n\xef\xbd\x98,0,1\nx,0,1\n", "\xef\xbd\x98 (0:1) x (0:1) ? cut", "another name"},
        {"s,a,r\n<start>,0,1\n<end>,0,1\n", "<start> (0:1) <end> (0:1) ? cut", NULL}};
    ASSERT_READINGS(readings);
    SCRATCH_BUFFER(text);
    buffer_printf(&text, "episode,s,a,r\n0,0,mnd,1\n");
    for (int i = 0; i < 40; i++)
        buffer_printf(&text, "0,0,mend,1\n");
    opsdp_log *log = read_log(text.data, NULL);
    assert_string_equal(log->warnings, "line 2: a is \"mnd\", which may be a slip for \"mend\"\n");
    opsdp_log_free(log);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_column_with_a_prefix_is_used_in_the_files_order),
        cmocka_unit_test(only_a_twin_holds_values_after_the_step),
        cmocka_unit_test(only_a_hash_and_a_space_start_a_comment),
        cmocka_unit_test(a_comma_between_cells_is_no_decimal_mark_in_a_state),
        cmocka_unit_test(measurements_are_never_names),
        cmocka_unit_test(the_last_row_of_rlds_holds_no_step),
        cmocka_unit_test(names_that_may_be_slips_get_a_warning)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
