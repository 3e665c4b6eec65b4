/* What a policy has if its actions have parts. Its features' model is then the actor, and gives the
 * parts' scores. */
#ifndef OPSDP_POLICY_ACTOR_POLICY_H
#define OPSDP_POLICY_ACTOR_POLICY_H

#include "model/past.h"
#include "policy/policy.h"

typedef struct actor_policy {
    action_parts parts;
    /* Values the listed actions, from an action's inputs and then the actor's. Its one output is
     * in the rewards' units, as `level + scale * output`. It has no layers if there is no list. */
    network critic;
    float *critic_weights;
    double level, scale;
} actor_policy;

/* A policy with one reference and no critic, which shares `features`. */
opsdp_status policy_create_actor(feature_map *features, int32_t horizon, const opsdp_part *parts,
                                 int64_t count, opsdp_policy **policy, opsdp_error *error);

/* The policy that takes the middle of each ordered part, and the first available of each other. */
opsdp_status policy_create_blank_actor(const environment *world, opsdp_policy **policy,
                                       opsdp_error *error);

/* opsdp_policy_act_parts for input that is known to be valid. */
void actor_choose(const opsdp_policy *policy, const double *observation, int32_t step,
                  const bool *mask, double *action);

/* The critic's value of each listed action. */
void actor_values(const opsdp_policy *policy, const double *observation, int32_t step,
                  double *values);

/* The fields of the policy file that stand for "actions" and "weights". Reading the parts comes
 * before the features, and the rest after. */
void actor_write(const opsdp_policy *policy, json_writer *out);
opsdp_status actor_read_parts(const json_t *root, arena *owner, action_parts *parts,
                              opsdp_error *error);
opsdp_status actor_read(const json_t *root, feature_map *features, int32_t horizon,
                        const action_parts *parts, opsdp_policy **policy, opsdp_error *error);

/* The body of an exported header. */
void actor_export(const opsdp_policy *policy, c_header *out);
extern const char ABOUT_ACTOR[];

#endif
