/* Logs as people save them. Each is compared with its episodes spelled out by hand. */
#include <stdio.h>

#include "core/buffer.h"
#include "opsdp/episodes.h"
#include "support/spelled_logs.h"

TEST(every_layout_gives_the_same_episodes)
{
    static const char *const forms[] = {
        "episode,state,action,reward,next_state,terminated,truncated\n"
        "0,0,1,5,2,0,0\n0,2,0,-1.5,3,1,0\n1,0,0,2,1,0,1\n",
        /* The next state in the next row. */
        "Episode ID;Observation;Action;Reward;Terminal\n"
        "a z;0;1;5;no\na\xc2\xa0z;2;0;-1,5;YES\na z;3;;;\nb;0;0;2;no\nb;1;;;\n",
        /* Out of order, with steps from 1. */
        "ep\tt\ts\ta\tr\ts'\tis_terminal\n"
        "7\t1\t0\t0\t2\t1\tFalse\n3\t2\t2\t0\t-1.5\t3\tTrue\n3\t1\t0\t1\t5\t2\tFalse\n",
        /* Interleaved, which the next states confirm. Beside `timeout`, `done` is either end. */
        "episode,obs,action,reward,new_obs,done,TimeLimit.truncated\n"
        "0,0,1,5,2,F,F\n1,0,0,2,1,T,T\n0,2,0,-1.5,3,T,F\n",
        /* Flags alone, and a break in the states alone. */
        "observations,actions,rewards,next_observations,terminals,timeouts\n"
        "0,1,5,2,0.0,0.0\n2,0,-1.5,3,1.0,1.0\n0,0,2,1,0.0,1.0\n",
        "A title\n\n,state,action,action_prob,reward,nextState,terminated\n"
        "0,0,1,0.5,5,2,\n1,2,0,0.5,(1.5),3,x\n2,0,0,0.5,2,1,\n",
        /* The environments of a vector, and one count of steps through all episodes. */
        "env_id,state,action,reward,terminated\n0,0,1,5,0\n1,0,0,2,0\n0,2,0,-1.5,1\n1,1,NA,NA,NA\n"
        "0,3,nan,nan,nan\n",
        "episode,step,state,action,reward,state_next,terminated\n"
        "0,10,0,1,5,2,0\n0,11,2,0,-1.5,3,1\n1,12,0,0,2,1,0\n"};
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++)
        assert_holds(read_log(forms[i], NULL), "0 (1:5) 2 (0:-1.5) 3 end | 0 (0:2) 1 cut");
}

TEST(a_vector_may_fill_several_columns_or_one)
{
    static const char *const forms[] = {
        "obs_10,obs_2,action,reward,next_obs_2,next_obs_10\n2,0.5,1,7,-1,4\n",
        "state[0],state[1],action,reward,state_next[0],state_next[1]\n0.5,2,1,7,-1,4\n",
        "x,d,time,action,reward,next_x,next_d\n0.5,2,9,1,7,-1,4\n",
        "obs,action,reward,next_obs\n[0.5 2. ],[1],[7.],\"array([-1.,\n 4.], dtype=float32)\"\n",
        "obs,action,reward,next_obs\n\"(np.float32(0.5), 2)\",True,7,\"(-1,4)\"\n"};
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++)
        assert_holds(read_log(forms[i], NULL), "0.5,2 (1:7) -1,4 cut");
}

TEST(without_an_episode_column_other_signs_part_episodes)
{
    assert_holds(read_log("state,action,reward,next_state\n0,0,1,1\n1,0,2,2\n0,1,3,1\n", NULL),
                 "0 (0:1) 1 (0:2) 2 cut | 0 (1:3) 1 cut");
    assert_holds(read_log("step,state,action,reward\n0,0,0,1\n1,1,0,2\n0,0,1,3\n", NULL),
                 "0 (0:1) 1 (0:2) ? cut | 0 (1:3) ? cut");
    assert_holds(read_log("episode_start,state,action,reward\n1,0,0,1\n0,1,0,2\n1,0,1,3\n", NULL),
                 "0 (0:1) 1 (0:2) ? cut | 0 (1:3) ? cut");
    assert_holds(read_log("state,action,reward,next_state,not_done\n0,0,1,END,0\n", NULL),
                 "0 (0:1) ? done");
}

TEST(bad_rows_are_refused_with_their_line)
{
    static const char *const faults[][2] = {
        {"0,0,0,1,1,2,0\n0,2,2,1,1,3,0\n", "line 3: a gap: step 2 follows step 0, at line 2"},
        {"0,0,0,1,1,2,0\n0,1,5,1,1,3,0\n", "line 3: a gap: the state is not the next state of"},
        {"0,0,0,1,1,2,0\n1,3,2,1,1,3,0\n", "line 3: a gap: the episode starts at step 3"},
        {"0,0,0,1,1,2,0\n0,0,2,1,1,3,0\n", "line 3: the episode already has a step 0, at line 2"},
        {"0,0,0,1,1,2,1\n0,1,2,1,1,3,0\n", "line 3: the episode goes on after it ended"},
        {"0,0,0,1,1,2,0\n0,1,2,,,,\n0,2,2,1,1,3,0\n", "line 3: the action and the reward are"},
        {"0,0,0,1,NaN,2,0\n", "line 2: reward is \"NaN\", and must be a finite number"},
        {"0,0,inf,1,1,2,0\n", "line 2: state is \"inf\""},
        {"0,0,0,1,1,,0\n", "line 2: next_state is empty"},
        {"0,0,0,,1,2,0\n", "line 2: action is empty"},
        {"0,0,0,1,1,2,maybe\n", "line 2: done is \"maybe\", and must be true or false"},
        {"0,0.5,0,1,1,2,0\n", "line 2: step is \"0.5\""},
        {",0,0,1,1,2,0\n", "line 2: episode is empty"},
        {"0,0,0,1,1,2,0\n0,1,2,l,1,3,0\n", "line 3: action is \"l\", and must be a finite number"},
        {"0,0,0,l,1,2,0\n0,1,2,1,1,3,0\n", "line 3: action is \"1\", and must be a name"},
        {"0,0,[1 ... 9],1,1,2,0\n", "line 2: state is \"[1 ... 9]\""},
        {"0,0,[1 2],1,1,[1],0\n", "must be a list of 2 finite numbers"},
        {"0,0,a,go,1,b,0\n0,1,b,Go,1,a,0\n0,2,a,go,1,b,0\n", "line 3: action is \"Go\" here only"},
        {"0,0,a,go,1,a,0\n1,0,a,go,1,A,0\n", "line 3: state is \"A\" here only"},
        {"", "the log has no rows"}};
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        char text[200];
        snprintf(text, sizeof text, "episode,step,state,action,reward,next_state,done\n%s",
                 faults[i][0]);
        assert_log_refused(text, NULL, faults[i][1]);
    }
    assert_log_refused("episode,state,action,reward\n0,0,0,1\n1,0,0,1\n0,1,0,1\n", NULL,
                       "line 4: the episode was left at line 2");
}

TEST(unclear_headers_are_refused)
{
    assert_log_refused("state,action,cost\n", NULL, "line 1: no column holds the reward");
    assert_log_refused("1,2,3\n", NULL, "line 1: no header");
    assert_log_refused("state,obs,action,reward\n", NULL, "may mean the same");
    assert_log_refused("s,a,r,s2\n", NULL, "may mean the same");
    assert_log_refused("state,action,reward,Reward\n", NULL, "may mean the same");
    assert_log_refused("obs_0,obs_1,action,reward,next_obs_0\n", NULL, "no column next_obs_1");
}

TEST(columns_in_memory_are_read_as_a_file_is)
{
    const double observations[] = {0.5, 2, -1, 4}, rewards[] = {7, NAN};
    const char *actions[] = {"left", NULL};
    opsdp_column columns[] = {
        {"obs", 2, observations, NULL}, {"action", 1, NULL, actions}, {"reward", 1, rewards, NULL}};
    opsdp_log *log;
    assert_ok(opsdp_log_from_columns(columns, 3, 2, NULL, &log, &last_error));
    assert_holds(log, "0.5,2 (left:7) -1,4 cut");
    actions[1] = "left";
    assert_refused(opsdp_log_from_columns(columns, 3, 2, NULL, &log, &last_error),
                   "row 1: reward is nan");
    assert_refused(opsdp_log_from_columns(columns, 3, 1000000001, NULL, &log, &last_error),
                   "the number of rows");
}

TEST(a_log_shows_its_shape)
{
    opsdp_simulator shape;
    opsdp_log *log =
        read_log("state,action,reward,next_state,done\n0,2,1,4,0\n4,0,1,7,1\n0,0,1,-1,1\n", NULL);
    assert_ok(opsdp_log_shape(log, &shape, &last_error));
    assert_true(shape.features == OPSDP_ONE_HOT && shape.states == 8 && shape.actions == 3);
    assert_int_equal(shape.horizon, 0);
    opsdp_log_free(log);

    log = read_log("obs_0,obs_1,action,reward\n0.5,1,up,1\n0,1,down,1\n", NULL);
    assert_ok(opsdp_log_shape(log, &shape, &last_error));
    assert_true(shape.features == OPSDP_LEARNED && shape.width == 2 && shape.actions == 2);
    assert_int_equal(shape.horizon, 2);
    assert_string_equal(log->actions.entries->names[0], "down");
    opsdp_log_free(log);

    log = read_log("state,action,reward\n0,0.5,1\n", NULL);
    assert_ok(opsdp_log_shape(log, &shape, &last_error));
    assert_true(shape.part_count == 1 && shape.parts->kind == OPSDP_REAL);
    opsdp_log_free(log);
}

static opsdp_problem *open_machine(int64_t horizon)
{
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = horizon;
    options.start = "good";
    opsdp_problem *problem;
    const char *path = temporary_file(
        "machine.csv", "state,action,next_state,probability,reward\ngood,run,good,0.5,5\n"
                       "good,run,=worn,0.5,5\n=worn,run,scrap,1,2\n=worn,mend,good,1,-3\n");
    assert_ok(opsdp_problem_open(path, &options, &problem, &last_error));
    return problem;
}

/* What a new learner holds after the log, as the text that it writes. */
static void assert_learner_holds(const opsdp_problem *problem, bool continuing, const char *text,
                                 const char *expected)
{
    opsdp_options options = opsdp_defaults();
    options.threads = 1;
    options.continuing = continuing;
    opsdp_learner *learner;
    opsdp_log *log = read_log(text, problem), *held;
    assert_ok(opsdp_learner_create(problem, &options, &learner, &last_error));
    assert_ok(opsdp_learn_from_log(learner, log, &last_error));
    assert_ok(opsdp_learner_log(learner, &held, &last_error));
    assert_ok(opsdp_log_write(held, temporary_path("held.csv"), &last_error));
    opsdp_log_free(log);
    assert_ok(opsdp_log_read(temporary_path("held.csv"), problem, &log, &last_error));
    assert_holds(held, expected);
    assert_holds(log, expected);
    opsdp_learner_free(learner);
}

TEST(a_log_for_a_finite_mdp_speaks_in_its_names)
{
    opsdp_problem *problem = open_machine(5);
    assert_learner_holds(problem, false,
                         "state,action,reward,next_state\ngood,run,5,=worn\n=worn,run,2,scrap\n"
                         "good,run,5,=worn\n=worn,mend,-3,good\n",
                         "1 (1:5) 0 (1:2) ? end | 1 (1:5) 0 (0:-3) 1 cut");
    assert_log_refused("state,action,reward\ngood,run,1\nfine,run,1\n", problem,
                       "line 3: state is \"fine\", and must be a state of the MDP");
    assert_log_refused("state,action,reward\n=worn,run,1\nscrap,run,1\n", problem,
                       "line 3: state is \"scrap\", and must be a state that offers actions");

    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
    opsdp_log *log = read_log("state,action,reward\ngood,run,1\ngood,mend,1\n", problem);
    assert_refused(opsdp_learn_from_log(learner, log, &last_error),
                   "log.csv: line 3: the action is not available");
    opsdp_log_free(log);
    log = read_log("state,action,reward,done\n1,1,1,1\n", NULL);
    assert_refused(opsdp_learn_from_log(learner, log, &last_error), "must be read with that");
    opsdp_log_free(log);
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

TEST(the_horizon_settles_what_an_ending_means)
{
    opsdp_simulator shape = {
        .version = OPSDP_SIMULATOR_VERSION, .horizon = 2, .actions = 2, .states = 4};
    opsdp_problem *problem;
    assert_ok(opsdp_problem_create_offline(&shape, &problem, &last_error));
    assert_learner_holds(problem, false,
                         "state,action,reward,next_state,done\n0,0,1,1,0\n1,0,2,2,1\n0,1,3,3,1\n",
                         "0 (0:1) 1 (0:2) 2 cut | 0 (1:3) ? end");
    assert_learner_holds(problem, false,
                         "state,action,reward,next_state\n0,0,1,1\n1,0,2,0\n0,1,3,1\n0,0,4,2\n",
                         "0 (0:1) 1 (0:2) 0 cut | 0 (1:3) 1 cut | 0 (0:4) 2 cut");
    const char *unfinished = "episode,state,action,reward\n0,0,0,1\n0,1,0,2\n1,0,1,3\n";
    assert_learner_holds(problem, false, unfinished, "0 (0:1) 1 (0:2) ? end");
    assert_learner_holds(problem, true, unfinished, "0 (0:1) 1 cut");

    static const char *const faults[][2] = {
        {"0,0,1,1\n1,0,1,2\n2,0,1,3\n", "line 4: the episode has 3 steps, and the horizon is 2"},
        {"0,2,1,1\n", "line 2: the action is 2, and must be a whole number from 0 to 1"},
        {"0,0,1,4\n", "line 2: the next state is 4"},
        {"0,left,1,1\n", "action holds names"}};
    opsdp_learner *learner;
    assert_ok(opsdp_learner_create(problem, NULL, &learner, &last_error));
    for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) {
        char text[100];
        snprintf(text, sizeof text, "state,action,reward,next_state\n%s", faults[i][0]);
        opsdp_log *log = read_log(text, problem);
        assert_refused(opsdp_learn_from_log(learner, log, &last_error), faults[i][1]);
        opsdp_log_free(log);
    }
    opsdp_log *held;
    assert_ok(opsdp_learner_log(learner, &held, &last_error));
    assert_holds(held, "");
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_layout_gives_the_same_episodes),
        cmocka_unit_test(a_vector_may_fill_several_columns_or_one),
        cmocka_unit_test(without_an_episode_column_other_signs_part_episodes),
        cmocka_unit_test(bad_rows_are_refused_with_their_line),
        cmocka_unit_test(unclear_headers_are_refused),
        cmocka_unit_test(columns_in_memory_are_read_as_a_file_is),
        cmocka_unit_test(a_log_shows_its_shape),
        cmocka_unit_test(a_log_for_a_finite_mdp_speaks_in_its_names),
        cmocka_unit_test(the_horizon_settles_what_an_ending_means)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
