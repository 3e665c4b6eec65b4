#include "problems/plugin.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

size_t plugin_path_length(const char *source)
{
    for (const char *suffix = strstr(source, ".so"); suffix; suffix = strstr(suffix + 1, ".so")) {
        const char *end = suffix + strlen(".so");
        if (*end == '.')
            end += strspn(end, ".0123456789");
        if (*end == '\0' || *end == ':')
            return (size_t)(end - source);
    }
    return 0;
}

static opsdp_status start(void *library, const char *arguments, const opsdp_source_options *options,
                          opsdp_problem **problem, opsdp_error *error)
{
    bool (*entry)(opsdp_simulator *, const char *, opsdp_error *);
    void *symbol = dlsym(library, "opsdp_plugin");
    if (!symbol)
        return BAD_INPUT(error, "it does not define opsdp_plugin; see opsdp/simulator.h");
    memcpy(&entry, &symbol, sizeof entry);

    /* A plug-in of a later version fills a larger struct before it can be refused. */
    opsdp_simulator room[16];
    memset(room, 0, sizeof room);
    opsdp_simulator *simulator = room;
    opsdp_error refusal = {""};
    if (!entry(simulator, arguments, &refusal))
        return BAD_INPUT(error, "%.1000s",
                         *refusal.message ? refusal.message : "it refused, and gave no reason");
    if (options->horizon > 0)
        simulator->horizon = (int32_t)options->horizon;
    simulator->layered |= options->layered;
    opsdp_status status = opsdp_problem_create(simulator, problem, error);
    if (status != OPSDP_OK && simulator->version <= OPSDP_SIMULATOR_VERSION && simulator->release)
        simulator->release(simulator->context);
    return status;
}

opsdp_status plugin_open(const char *source, const opsdp_source_options *options,
                         opsdp_problem **problem, opsdp_error *error)
{
    int length = (int)MIN(plugin_path_length(source), PATH_MAX);
    const char *arguments = source + length + (source[length] == ':');
    const char *unusable = options->start ? "start" : options->features ? "features" : "outcome";
    if (options->start || options->features || options->outcome)
        return BAD_INPUT(error, "%.*s: a plug-in takes no --%s; pass it arguments as file.so:text",
                         length, source, unusable);

    /* Without a slash, dlopen would search the system's folders and not this one. */
    char path[PATH_MAX + 3];
    snprintf(path, sizeof path, "%s%.*s", memchr(source, '/', length) ? "" : "./", length, source);
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!library)
        return BAD_INPUT(error, "cannot load the plug-in: %s", dlerror());
    opsdp_status status = start(library, arguments, options, problem, error);
    if (status == OPSDP_OK) {
        problem_adopt_plugin(*problem, library, arguments);
    } else {
        error_prefix(error, "%.*s", length, source);
        dlclose(library);
    }
    return status;
}
