/* opsdp solve: the exact optimum of a finite MDP. */
#include <string.h>

#include "command.h"
#include "core/limits.h"
#include "core/memory.h"
#include "files.h"
#include "opsdp/mdp.h"
#include "output.h"

/* Unless all states are asked for. The policy of a finite horizon takes work at every step. */
enum {
    MOST_PRINTED = 30,
    MOST_IN_JSON = 1000,
    MOST_STEPS_LISTED = 1000,
    WIDEST_COLUMN = 40
};

typedef struct solution {
    const opsdp_problem *problem;
    opsdp_mdp_info mdp;
    double optimal, uniform;
    const double *values; /* NULL if states are not listed */
    const opsdp_policy *policy;
} solution;

/* -1 if the state ends the episode. */
static int32_t first_action(const solution *found, int32_t state)
{
    bool mask[MAX_ACTIONS];
    opsdp_mdp_mask(found->problem, state, mask);
    return opsdp_policy_act(found->policy, &(double){state}, 0, mask);
}

static json_t *json_from_label(const char *const *names, const int64_t *ids, int32_t number)
{
    return number < 0 ? json_null()
           : names    ? json_string(names[number])
                      : json_integer(ids[number]);
}

static json_t *describe_states(const solution *found)
{
    const opsdp_mdp_info *mdp = &found->mdp;
    if (!found->values)
        return json_null();
    OWNED_JSON(list);
    list = json_array();
    for (int32_t state = 0; state < mdp->states; state++) {
        json_t *entry = json_pack(
            "{s:o,s:o,s:o}", "state", json_from_label(mdp->state_names, mdp->state_ids, state),
            "value", json_from_number(found->values[state]), "action",
            json_from_label(mdp->action_names, mdp->action_ids, first_action(found, state)));
        if (json_array_append_new(list, entry) != 0)
            return NULL;
    }
    return json_incref(list);
}

static json_t *describe(const solution *found)
{
    const opsdp_mdp_info *mdp = &found->mdp;
    return json_pack("{s:o,s:o,s:i,s:i,s:i,s:o,s:o}", "optimal_value",
                     json_from_number(found->optimal), "uniform_value",
                     json_from_number(found->uniform), "states", mdp->states, "actions",
                     mdp->actions, "horizon", mdp->horizon, "discount",
                     mdp->discount > 0 ? json_real(mdp->discount) : json_null(), "by_state",
                     describe_states(found));
}

/* In characters, and not bytes. */
static int label_width(const char *const *names, const int64_t *ids, int32_t number)
{
    if (!names)
        return snprintf(NULL, 0, "%lld", (long long)ids[number]);
    int width = 0;
    for (const char *at = names[number]; *at; at++)
        width += (*at & 0xc0) != 0x80;
    return width;
}

static void print_label(const char *const *names, const int64_t *ids, int32_t number)
{
    if (names)
        print_plain(stdout, names[number]);
    else
        printf("%lld", (long long)ids[number]);
}

static void print_states(const solution *found)
{
    const opsdp_mdp_info *mdp = &found->mdp;
    int width = (int)strlen("State");
    for (int32_t state = 0; state < mdp->states; state++)
        width = MAX(width, label_width(mdp->state_names, mdp->state_ids, state));
    width = MIN(width, WIDEST_COLUMN);
    printf("\n%-*s  %16s  %s\n", width, "State", "Value",
           mdp->discount > 0 ? "Action" : "Action at step 0");
    for (int32_t state = 0; state < mdp->states; state++) {
        print_label(mdp->state_names, mdp->state_ids, state);
        printf("%*s  %16s  ", MAX(0, width - label_width(mdp->state_names, mdp->state_ids, state)),
               "", precise(found->values[state]).text);
        int32_t action = first_action(found, state);
        if (action >= 0)
            print_label(mdp->action_names, mdp->action_ids, action);
        puts(action >= 0 ? "" : "(ends the episode)");
    }
}

/* Such as "Start  good", for the first few of the states that are in `role`. */
static void print_role(const solution *found, const char *role, bool starts)
{
    const opsdp_mdp_info *mdp = &found->mdp;
    int32_t count = 0;
    bool mask[MAX_ACTIONS];
    for (int32_t state = 0; state < mdp->states && count <= MOST_PRINTED; state++) {
        if (starts ? mdp->first_step[state] != 0 : opsdp_mdp_mask(found->problem, state, mask) > 0)
            continue;
        printf("%s", count == 0 ? role : ", ");
        print_plain(stdout, count++ < MOST_PRINTED ? mdp->state_names[state] : "...");
    }
    if (count > 0)
        putchar('\n');
}

static void print_summary(const solution *found)
{
    const opsdp_mdp_info *mdp = &found->mdp;
    printf("Optimal value     %s\n", precise(found->optimal).text);
    printf("Acting at random  %s\n", precise(found->uniform).text);
    if (mdp->state_names) /* so that a start taken from the first row, or a slip, shows */
        print_role(found, "Start             ", true);
    if (mdp->state_names && !found->values)
        print_role(found, "Ends in           ", false);
    printf("States %s, actions %s, ", grouped(mdp->states).text, grouped(mdp->actions).text);
    if (mdp->discount > 0)
        printf("discount %.9g, with no end to the steps\n", mdp->discount);
    else
        printf("horizon %s\n", grouped(mdp->horizon).text);
    if (found->values)
        print_states(found);
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    bool json = false, all_states = false;
    const char *name, *out = NULL;
    flag flags[] = {{"--out", "FILE", "save the optimal policy", .text = &out},
                    {"--all-states", NULL, "list each state's value and action, however many",
                     .on = &all_states},
                    {"--json", NULL, "print one JSON object", .on = &json},
                    {0}};
    opsdp_source_options source;
    TRY(parse_arguments(call, flags, &source, &name, error));
    TRY(check_outputs(&(named_path){"--out", out}, 1, name, source.features, error));

    OWNED_PROBLEM(problem);
    TRY(open_source(name, &source, &problem, error));
    solution found = {problem, .mdp.size = sizeof found.mdp};
    opsdp_mdp_describe(problem, &found.mdp); /* solving refuses a simulator */
    bool small = found.mdp.states <= (json ? MOST_IN_JSON : MOST_PRINTED) &&
                 (found.mdp.discount > 0 || found.mdp.horizon <= MOST_STEPS_LISTED);
    SCRATCH(scratch);
    double *values = all_states || small ? NEW(&scratch, double, found.mdp.states) : NULL;
    TRY(arena_status(&scratch, error));
    OWNED_POLICY(policy);
    TRY(opsdp_solve_states(problem, 0, &found.optimal, &found.uniform, values,
                           values || out ? &policy : NULL, error));
    found.values = values;
    found.policy = policy;
    if (out)
        TRY(opsdp_policy_save(policy, out, error));
    if (json)
        return print_json(describe(&found), error);
    print_summary(&found);
    return OPSDP_OK;
}

const command solve_command = {"solve", "SOURCE", "Find the exact optimum of a finite MDP",
                               "Examples:\n  opsdp solve mdp.csv --horizon 20 --start 0\n"
                               "  opsdp solve machine.csv --discount 0.9 --out policy.json\n",
                               run};
