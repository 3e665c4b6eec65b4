#include "files.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "core/file.h"
#include "opsdp/embed.h"
#include "opsdp/mdp.h"
#include "output.h"
#include "ranks.h"

bool path_is_file(const char *path)
{
    struct stat facts;
    return stat(path, &facts) == 0 && S_ISREG(facts.st_mode);
}

/* Finds the file or, if there is none yet, its folder and the name that it will have there. */
static bool locate(const char *path, struct stat *facts, const char **name)
{
    *name = "";
    if (stat(path, facts) == 0)
        return S_ISREG(facts->st_mode); /* outputs may share /dev/null */
    const char *slash = strrchr(path, '/');
    char folder[PATH_MAX];
    *name = slash ? slash + 1 : path;
    snprintf(folder, sizeof folder, "%.*s.", (int)(*name - path), path);
    return stat(folder, facts) == 0;
}

opsdp_status check_apart(named_path output, named_path other, opsdp_error *error)
{
    struct stat left, right;
    const char *left_name, *right_name;
    if (other.path && locate(output.path, &left, &left_name) &&
        locate(other.path, &right, &right_name) && left.st_dev == right.st_dev &&
        left.st_ino == right.st_ino && strcmp(left_name, right_name) == 0)
        return BAD_INPUT(error, "%s and %s are the same file, %s", output.role, other.role,
                         output.path);
    return OPSDP_OK;
}

/* A plug-in's path may be followed by a colon and its arguments. A built-in's name is no file. */
static bool find_source_file(const char *source, char file[PATH_MAX])
{
    snprintf(file, PATH_MAX, "%s", source);
    while (!path_is_file(file)) {
        char *colon = strrchr(file, ':');
        if (!colon)
            return false;
        *colon = '\0';
    }
    return true;
}

opsdp_status check_outputs(const named_path *outputs, int count, const char *source,
                           const char *features, opsdp_error *error)
{
    char file[PATH_MAX];
    bool is_file = source && find_source_file(source, file);
    for (int i = 0; i < count; i++) {
        if (!outputs[i].path)
            continue;
        TRY(check_apart(outputs[i], (named_path){"SOURCE", is_file ? file : NULL}, error));
        TRY(check_apart(outputs[i], (named_path){"--features", features}, error));
        for (int other = i + 1; other < count; other++)
            TRY(check_apart(outputs[i], outputs[other], error));
        TRY(file_check_writable(outputs[i].path, error));
    }
    return OPSDP_OK;
}

static opsdp_status in_file(opsdp_status status, const char *path, opsdp_error *error)
{
    if (status != OPSDP_OK)
        error_prefix(error, "%s", path);
    return status;
}

opsdp_status open_source(const char *source, const opsdp_source_options *options,
                         opsdp_problem **problem, opsdp_error *error)
{
    TRY(opsdp_problem_open(source, options, problem, error));
    opsdp_mdp_info mdp = {.size = sizeof mdp};
    if (opsdp_mdp_describe(*problem, &mdp) && ranks_is_first())
        notify_lines(source, mdp.warnings);
    return OPSDP_OK;
}

opsdp_status open_policy_and_source(const char *const *operands, opsdp_source_options options,
                                    opsdp_policy **policy, opsdp_problem **problem,
                                    opsdp_error *error)
{
    const char *path = operands[0];
    SCRATCH_BUFFER(text);
    TRY(file_read(path, &text, error));
    if (options.horizon == 0)
        TRY(in_file(opsdp_policy_read_horizon(text.data, text.size, &options.horizon, error), path,
                    error));
    TRY(open_source(operands[1], &options, problem, error));
    TRY(in_file(opsdp_policy_read(text.data, text.size, *problem, policy, error), path, error));
    bool continuing;
    double discount;
    opsdp_policy_objective(*policy, &continuing, &discount);
    if (options.discount == 0 || options.discount == discount)
        return OPSDP_OK;
    return BAD_INPUT(
        error,
        "%s: the policy was not made for a discount of %.9g; leave out --discount, and "
        "it is valued by what it was made for",
        path, options.discount);
}
