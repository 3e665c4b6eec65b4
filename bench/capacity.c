/* Peak memory and the size of a checkpoint with a capacity of 100,000 steps, after 200,000 steps
 * and after a million. With an argument, "table" or "network", it runs that learner alone. */
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "learner/fronts.h"

enum {
    CAPACITY = 100000,
    SHORT_RUN = 200000,
    LONG_RUN = 1000000
};

typedef struct footprint {
    double memory, checkpoint; /* in MB */
} footprint;

static opsdp_status learn(opsdp_feature_choice features, int64_t steps, footprint *found,
                          opsdp_error *error)
{
    opsdp_options options = opsdp_defaults();
    options.threads = 1;
    options.capacity = CAPACITY;
    options.feature_choice = features;
    opsdp_problem *problem = NULL;
    opsdp_learner *learner = NULL;
    SCRATCH_BUFFER(bytes);
    opsdp_status status = opsdp_problem_open("riverswim", NULL, &problem, error);
    if (status == OPSDP_OK)
        status = opsdp_learner_create(problem, &options, &learner, error);
    if (status == OPSDP_OK)
        status = opsdp_learn(learner, 0, steps, error);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    if (status == OPSDP_OK)
        status = checkpoint_write(learner, &bytes, error);
    *found = (footprint){(double)usage.ru_maxrss / 1e3, (double)bytes.size / 1e6};
    opsdp_learner_free(learner);
    opsdp_problem_free(problem);
    return status;
}

/* Each run has a process of its own, and so its own peak. */
static bool measure(opsdp_feature_choice features, int64_t steps, footprint *found)
{
    int ends[2];
    if (pipe(ends) != 0)
        return false;
    if (fork() == 0) {
        opsdp_error error;
        if (learn(features, steps, found, &error) == OPSDP_OK)
            _exit(write(ends[1], found, sizeof *found) != sizeof *found);
        fprintf(stderr, "%s\n", error.message);
        _exit(1);
    }
    close(ends[1]);
    bool whole = read(ends[0], found, sizeof *found) == sizeof *found;
    close(ends[0]);
    wait(NULL);
    return whole;
}

int main(int count, char **arguments)
{
    const char *const names[] = {"table", "network"};
    puts("| Learner | MB after 200,000 | After a million | Ratio | Checkpoints, MB |\n"
         "| --- | --- | --- | --- | --- |");
    for (int learned = 0; learned < 2; learned++) {
        if (count > 1 && strcmp(arguments[1], names[learned]) != 0)
            continue;
        opsdp_feature_choice features = learned ? OPSDP_LEARN_FEATURES : OPSDP_KEEP_FEATURES;
        footprint early, late;
        if (!measure(features, SHORT_RUN, &early) || !measure(features, LONG_RUN, &late))
            return 1;
        printf("| %s | %.1f | %.1f | %.2f | %.1f and %.1f |\n", names[learned], early.memory,
               late.memory, late.memory / early.memory, early.checkpoint, late.checkpoint);
    }
    return 0;
}
