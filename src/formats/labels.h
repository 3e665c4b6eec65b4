/* The states or the actions of a file, which are ids if every one is a whole number, and else
 * names. Only the last row settles which, so until then each text has a provisional id. */
#ifndef OPSDP_FORMATS_LABELS_H
#define OPSDP_FORMATS_LABELS_H

#include "formats/csv.h"
#include "mdp/names.h"

/* The columns in which a state has stood. */
enum {
    LABEL_LEFT = 1,
    LABEL_ENTERED = 2
};

typedef struct label_set {
    const char *role; /* "state" or "action" */
    bool unmixed;     /* the first cell settles it, as under a header such as idstatefrom */
    bool direct;      /* it did, for ids, and so they are final as they are read */
    name_set texts;   /* a text's number is its provisional id */
    struct label_facts *facts;
    size_t capacity;

    /* From labels_settle. */
    arena memory;
    int64_t *final_ids; /* by provisional id; NULL if those are final */
    const char **names; /* by final id; NULL for ids */
    buffer warnings;    /* a line for each state that may be a slip */
} label_set;

#define SCRATCH_LABELS(name, what)                                                                 \
    __attribute__((cleanup(labels_free))) label_set name = {.role = (what)}

/* A cell's provisional id. The message names the line. */
opsdp_status labels_read(label_set *labels, csv_reader *reader, size_t column, int64_t *id,
                         opsdp_error *error);
void labels_note(label_set *labels, int64_t id, int uses);

/* The provisional id of one more state, for outcomes that a file marks as terminated. */
opsdp_status labels_end(label_set *labels, int64_t *id, opsdp_error *error);

/* A provisional id as the file has it, for a message. */
shown_label labels_show(const label_set *labels, int64_t id);

/* After the last row. It refuses names that are surely slips. */
opsdp_status labels_settle(label_set *labels, opsdp_error *error);
void labels_free(label_set *labels);

/* For a file that refers to an MDP: the cell's number among `names`, or -1. If there are no names,
 * the cell must be an id. */
opsdp_status labels_look_up(const name_set *names, csv_reader *reader, size_t column, int64_t *id,
                            opsdp_error *error);

#endif
