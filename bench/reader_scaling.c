/* How reading and solving grow with a file's rows.
 *
 *     build/bench/reader_scaling DATA_FOLDER [HORIZON]
 *
 * It takes the folder's largest CSV file, and writes ten copies with ids of their own into one
 * file. An episode starts in any copy, so the solver has ten times the work too. It does so
 * again with names in place of the ids. */
#include <glob.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "core/buffer.h"
#include "formats/read.h"

enum {
    COPIES = 10,
    REPEATS = 5
};

typedef struct cost {
    double rows, seconds, megabytes, optimal;
} cost;

typedef struct job {
    const char *original, *path;
    int64_t horizon;
    int copies;
    bool named;
} job;

static void check(bool succeeded, const char *message)
{
    if (succeeded)
        return;
    fprintf(stderr, "reader_scaling: %s\n", message);
    exit(1);
}

static double processor_seconds(void)
{
    return (double)clock() / CLOCKS_PER_SEC;
}

static double peak_megabytes(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (double)usage.ru_maxrss * 1024 / 1e6;
}

static void write_copy(FILE *file, const finite_mdp *mdp, int64_t offset, const char *prefix)
{
    for (int32_t state = 0; state < mdp->states; state++) {
        for (int64_t pair = mdp->first_pair[state]; pair < mdp->first_pair[state + 1]; pair++) {
            outcome_span span = finite_outcomes(mdp, pair);
            for (const finite_outcome *outcome = span.begin; outcome < span.end; outcome++)
                fprintf(file, "%s%" PRId64 ",%s%d,%s%" PRId64 ",%.15g,%.15g\n", prefix,
                        offset + state, prefix, mdp->pair_action[pair], prefix,
                        offset + outcome->target, outcome->probability, outcome->reward);
        }
    }
}

/* Also writes the start, as text. */
static cost write_file(const job *work, buffer *start)
{
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = work->horizon;
    opsdp_error error;
    finite_mdp *mdp;
    check(mdp_read(work->original, &options, &mdp, &error) == OPSDP_OK, error.message);
    FILE *file = fopen(work->path, "we");
    check(file != NULL, "cannot write the temporary file");
    fputs("idstatefrom,idaction,idstateto,probability,reward\n", file);
    const char *prefix = work->named ? "name " : "";
    int64_t first = finite_outcomes(mdp, finite_start(mdp)).begin->target;
    for (int64_t copy = 0; copy < work->copies; copy++) {
        write_copy(file, mdp, copy * mdp->states, prefix);
        buffer_printf(start, "%s%s%" PRId64, copy > 0 ? "," : "", prefix,
                      copy * mdp->states + first);
    }
    check(fclose(file) == 0 && !start->failed, "cannot write the temporary file");
    cost size = {.rows = (double)mdp->first_outcome[mdp->pairs] * work->copies};
    finite_free(mdp);
    return size;
}

static cost read_and_solve(const job *work, const char *start)
{
    opsdp_source_options options = opsdp_source_defaults();
    options.horizon = work->horizon;
    options.start = start;
    opsdp_error error;
    opsdp_problem *problem;
    cost spent = {0, -processor_seconds(), -peak_megabytes(), 0};
    check(opsdp_problem_open(work->path, &options, &problem, &error) == OPSDP_OK, error.message);
    check(opsdp_solve(problem, &spent.optimal, NULL, &error) == OPSDP_OK, error.message);
    spent.seconds += processor_seconds();
    spent.megabytes += peak_megabytes();
    opsdp_problem_free(problem);
    return spent;
}

typedef struct result {
    cost spent;
    char start[256];
} result;

/* Writes the file if `start` is NULL, and else times it. A process of its own does so, in order
 * that memory freed earlier cannot hide the peak. */
static result in_child(const job *work, const char *start)
{
    int ends[2];
    result answer = {0};
    check(pipe(ends) == 0, "cannot make a pipe");
    fflush(stdout);
    if (fork() == 0) {
        buffer text = {0};
        answer.spent = start ? read_and_solve(work, start) : write_file(work, &text);
        snprintf(answer.start, sizeof answer.start, "%s", text.data ? text.data : "");
        _exit(write(ends[1], &answer, sizeof answer) != sizeof answer);
    }
    close(ends[1]);
    check(read(ends[0], &answer, sizeof answer) == sizeof answer, "a measurement failed");
    close(ends[0]);
    wait(NULL);
    return answer;
}

static cost measure(job work, int copies)
{
    work.copies = copies;
    result file = in_child(&work, NULL);
    cost best = in_child(&work, file.start).spent;
    for (int i = 1; i < REPEATS; i++) {
        cost next = in_child(&work, file.start).spent;
        best = next.seconds < best.seconds ? next : best;
    }
    printf("%10.0f %9.3f %9.1f %12.6f\n", file.spent.rows, best.seconds, best.megabytes,
           best.optimal);
    return best;
}

int main(int argc, char **argv)
{
    check(argc == 2 || argc == 3, "usage: reader_scaling DATA_FOLDER [HORIZON]");
    char pattern[4096], path[] = "/tmp/opsdp-scaling-XXXXXX";
    snprintf(pattern, sizeof pattern, "%s/*.csv", argv[1]);
    glob_t files;
    check(glob(pattern, 0, NULL, &files) == 0, "the folder has no CSV file");
    job work = {files.gl_pathv[0], path, argc == 3 ? strtoll(argv[2], NULL, 10) : 100, 0, false};
    off_t largest = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        struct stat facts;
        if (stat(files.gl_pathv[i], &facts) == 0 && facts.st_size > largest) {
            largest = facts.st_size;
            work.original = files.gl_pathv[i];
        }
    }
    check(close(mkstemp(path)) == 0, "cannot make a temporary file");
    printf("%s, horizon %" PRId64 ", best of %d\n      rows   seconds        MB      optimal\n",
           work.original, work.horizon, REPEATS);
    for (int named = 0; named < 2; named++) {
        work.named = named;
        cost one = measure(work, 1), many = measure(work, COPIES);
        printf("With %s, %d times the rows: %.1f times the time, %.1f times the memory\n",
               named ? "names" : "ids", COPIES, many.seconds / one.seconds,
               many.megabytes / one.megabytes);
    }
    unlink(path);
    globfree(&files);
    return 0;
}
