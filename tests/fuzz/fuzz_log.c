/* The input is a log, with no problem and for a finite MDP. One that is accepted must be written,
 * and read back the same. */
#include "formats/episode_log.h"
#include "opsdp/episodes.h"
#include "support.h"

/* Learning takes time, so only the smallest logs of states get that far. */
enum {
    MOST_STEPS = 12,
    MOST_ACTIONS = 8
};

static void expect_same_part(const opsdp_log_part *a, const opsdp_log_part *b, int64_t rows)
{
    EXPECT(a->width == b->width);
    for (int64_t i = 0; i < rows * a->width; i++) {
        const opsdp_log_entry *left = &a->entries[i % a->width], *right = &b->entries[i % a->width];
        double x = a->values[i], y = b->values[i];
        EXPECT(isnan(x) == isnan(y) && !left->names == !right->names);
        if (!isnan(x))
            EXPECT(left->names ? strcmp(left->names[(int)x], right->names[(int)y]) == 0 : x == y);
    }
}

static void read_back(const opsdp_log *log)
{
    SCRATCH_BUFFER(text);
    if (!accepted(log_format(log, &text, &last_error)))
        return;
    opsdp_log *again;
    const char *path = memory_file(1, text.data, text.size);
    EXPECT(opsdp_log_read(path, log->table, &again, &last_error) == OPSDP_OK);
    EXPECT(again->count == log->count && again->steps == log->steps);
    for (int64_t i = 0; i < log->count; i++)
        EXPECT(again->lengths[i] == log->lengths[i] && !again->endings[i] == !log->endings[i]);
    for (int64_t i = 0, row = -1; log->streams && i < log->count; i++) {
        row += log->lengths[i] + 1;
        bool unseen = isnan(log->observations.values[row * log->observations.width]);
        EXPECT(again->streams || !unseen || log->endings[i] != OPSDP_LOG_CUT_OFF);
    }
    for (int64_t i = 0; i < log->steps; i++)
        EXPECT(again->rewards[i] == log->rewards[i]);
    expect_same_part(&log->observations, &again->observations, log->steps + log->count);
    expect_same_part(&log->actions, &again->actions, log->steps);
    EXPECT(again->mask_width == log->mask_width);
    size_t flags = (size_t)((log->steps + log->count) * log->mask_width);
    EXPECT(flags == 0 || memcmp(again->masks, log->masks, flags) == 0);
    opsdp_log_free(again);
}

static void learn(const opsdp_problem *problem, const opsdp_log *log)
{
    opsdp_options options = opsdp_defaults();
    options.threads = 1;
    opsdp_learner *learner;
    if (log->steps > MOST_STEPS ||
        !accepted(opsdp_learner_create(problem, &options, &learner, &last_error)))
        return;
    accepted(opsdp_learn_from_log(learner, log, &last_error));
    opsdp_learner_free(learner);
}

static void learn_alone(const opsdp_log *log)
{
    opsdp_simulator shape;
    opsdp_problem *problem;
    if (!accepted(opsdp_log_shape(log, &shape, &last_error)) || shape.states == 0 ||
        shape.actions > MOST_ACTIONS)
        return;
    shape.horizon = MOST_STEPS;
    if (!accepted(opsdp_problem_create_offline(&shape, &problem, &last_error)))
        return;
    if (shape.part_count == 0) /* an actor's fit takes too long */
        learn(problem, log);
    opsdp_problem_free(problem);
}

/* The seeds that start with log-roles have these headings. */
static void read_with_roles(const uint8_t *data, size_t size)
{
    static const opsdp_column_role roles[] = {
        {"observation", "x*"}, {"action", "Offer"}, {"reward", "Margin"},      {"propensity", "p"},
        {"step", "Day"},       {"episode", "Who"},  {"next_observation", "y*"}};
    for (int32_t count = 0; count <= 7; count += count == 0 ? 4 : 1) {
        opsdp_log_options options = {sizeof options, roles, count, count <= 4};
        opsdp_log *log;
        if (!accepted(
                opsdp_log_read_with(memory_file(0, data, size), &options, NULL, &log, &last_error)))
            continue;
        EXPECT(!options.independent || log->count == log->steps);
        EXPECT(!log->propensities == (count == 0));
        for (int64_t i = 0; log->propensities && i < log->steps; i++)
            EXPECT(!(log->propensities[i] <= 0 || log->propensities[i] > 1));
        read_back(log);
        opsdp_log_free(log);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    opsdp_problem *table;
    EXPECT(accepted(open_small_mdp(NULL, 0, &table)));
    for (int tabled = 0; tabled < 2; tabled++) {
        opsdp_log *log;
        if (!accepted(opsdp_log_read(memory_file(0, data, size), tabled ? table : NULL, &log,
                                     &last_error)))
            continue;
        read_back(log);
        if (tabled)
            learn(table, log);
        else
            learn_alone(log);
        opsdp_log_free(log);
    }
    opsdp_problem_free(table);
    read_with_roles(data, size);
    return 0;
}
