/* A network's branches in a policy file, and in an exported header. */
#ifndef OPSDP_MODEL_BRANCH_FILE_H
#define OPSDP_MODEL_BRANCH_FILE_H

#include "network/branches.h"
#include "text/c_header.h"
#include "text/json_fields.h"

/* The field "branches", if the network has any. */
void branches_write(const network *net, const float *weights, json_writer *out);

/* Gives a network that has all its layers the branches that the fields list, if any. It holds their
 * sizes against the file's lists, and allocates nothing. */
opsdp_status branches_list(const json_t *fields, network *net, opsdp_error *error);
opsdp_status branches_read(const json_t *fields, const network *net, float *weights,
                           opsdp_error *error);

/* Defines $_branches(inputs, sums), which adds to the first layer's outputs. It needs $_layers. */
void branches_export(const network *net, c_header *out);

#endif
