/* The input's lines are a SOURCE, and then the text of --start and of --outcome. */
#include "named_mdp.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char mdp[] = "idstatefrom,idaction,idoutcome,idstateto,probability,reward\n"
                              "1,0,1,2,1,1\n2,0,1,1,1,0\n1,0,2,1,1,5\n";
    char text[256] = "", *rest = text;
    memcpy(text, data, size < sizeof text ? size : sizeof text - 1);
    opsdp_source_options options = opsdp_source_defaults();
    const char *source = strsep(&rest, "\n");
    options.start = strsep(&rest, "\n");
    options.outcome = rest;
    /* Nothing outside the empty working folder may be read, and no library loaded. */
    if (strchr(source, '/') || strstr(source, ".so"))
        return 0;
    if (!*source) {
        source = memory_file(0, mdp, sizeof mdp - 1);
        options.horizon = 2;
    } else if (strcmp(source, "named") == 0) {
        source = memory_file(0, named_mdp, sizeof named_mdp - 1);
        options.horizon = 2;
    }
    opsdp_problem *problem;
    if (accepted(opsdp_problem_open(source, &options, &problem, &last_error)))
        exercise(problem);
    return 0;
}
