/* The code of an exported header. In these texts $ stands for the prefix, and @ for its capitals.
 */
#ifndef OPSDP_POLICY_EXPORT_CODE_H
#define OPSDP_POLICY_EXPORT_CODE_H

typedef struct export_code {
    const char *about_ids, *about_observations; /* the opening comment */
    const char *find, *choose_listed;           /* for one-hot features */
    const char *rounding, *dot, *choose_dense;  /* $_features comes before the last */
    const char *state_itself, *state_as_number,
        *state_in_table; /* each defines $_choose_in_state */
    const char *act_on_ids, *act_on_states, *act_on_numbers;
    const char *state_id, *action_name; /* for an MDP with names */
    const char *valid_state;            /* defines $_is_valid for a state's number */
} export_code;

extern const export_code export_texts;

#endif
