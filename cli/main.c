/* The opsdp command: finds the subcommand and runs it. */
#include <limits.h>
#include <string.h>

#include "blas.h"
#include "command.h"
#include "output.h"
#include "signals.h"

/* Each X(name) stands for the `name_command` that name_command.c defines. */
#define SUBCOMMANDS(X) X(train) X(eval) X(value) X(export) X(solve) X(inspect) X(oracle) X(theory)

#define DECLARE(name) extern const command name##_command;
#define ADDRESS(name) &name##_command,
SUBCOMMANDS(DECLARE)
static const command *const commands[] = {SUBCOMMANDS(ADDRESS) NULL};

static void print_usage(FILE *stream)
{
    fputs("usage: opsdp COMMAND [arguments]\n\n"
          "Reinforcement learning with linear features, by Optimistic-PSDP.\n\n",
          stream);
    for (const command *const *each = commands; *each; each++)
        fprintf(stream, "  %-8s %-20s %s\n", (*each)->name, (*each)->operands, (*each)->summary);
    fputs("\nTo begin:  opsdp train deep-sea:size=10\n"
          "opsdp COMMAND --help lists a command's flags, and opsdp --version gives the release.\n",
          stream);
}

static opsdp_status run_command(const char *name, int count, char **words, opsdp_error *error)
{
    const char *nearest = NULL;
    int least = INT_MAX;
    for (const command *const *each = commands; *each; each++) {
        if (strcmp(name, (*each)->name) == 0)
            return (*each)->run(&(invocation){*each, count, words}, error);
        int distance = slip_distance(name, (*each)->name);
        if (distance < least)
            least = distance, nearest = (*each)->name;
    }
    if (nearest)
        return BAD_INPUT(error, "unknown command \"%s\"; did you mean %s?", name, nearest);
    return BAD_INPUT(error, "unknown command \"%s\"\nSee: opsdp --help", name);
}

static opsdp_status run(int argc, char **argv, opsdp_error *error)
{
    if (argc < 2) {
        print_usage(stderr);
        return OPSDP_BAD_INPUT;
    }
    const char *first = argv[1];
    bool help = strcmp(first, "help") == 0 || strcmp(first, "--help") == 0 || !strcmp(first, "-h");
    if (help && argc > 2)
        return run_command(argv[2], 1, (char *[]){"--help"}, error);
    if (help)
        print_usage(stdout);
    else if (strcmp(first, "--version") == 0)
        printf("opsdp %s\n", opsdp_version());
    else
        return run_command(first, argc - 2, argv + 2, error);
    return OPSDP_OK;
}

int main(int argc, char **argv)
{
    blas_loaded();
    setvbuf(stderr, NULL, _IOLBF, 0); /* whole lines, so that those of several ranks do not mix */
    signals_install();
    opsdp_error error = {""};
    return conclude(run(argc, argv, &error), &error);
}
