#include "formats/episode_twins.h"

#include "mdp/names.h"

/* Finds a column by its role and key. */
typedef struct column_index {
    name_set identities;
    header_column **columns; /* by identity: the one that fits best */
} column_index;

typedef struct pairing {
    header_column *columns, *end;
    column_index exact, loose;
    buffer identity, stripped; /* room to work in */
    buffer *warnings;
} pairing;

static void pairing_free(pairing *all)
{
    name_set_free(&all->exact.identities);
    name_set_free(&all->loose.identities);
    buffer_free(&all->identity);
    buffer_free(&all->stripped);
}

/* Writes all->identity, which is equal for `s` and `state`, but not for `a` and `action`. */
static void identify(pairing *all, heading_sense own, csv_cell text, bool loosely)
{
    csv_cell key = role_has_twins(own.role) ? own.key : text;
    all->identity.size = 0;
    buffer_printf(&all->identity, "%c", 'A' + (role_has_twins(own.role) ? own.role : ROLE_NONE));
    if (loosely)
        heading_append_loosely(&all->identity, key, true);
    else
        buffer_append(&all->identity, key.text, key.length);
}

opsdp_status twins_refuse_same(const header_column *one, const header_column *other,
                               opsdp_error *error)
{
    return BAD_INPUT(error, "the columns %.60s and %.60s may mean the same; remove one",
                     one->text.text, other->text.text);
}

static opsdp_status enter(pairing *all, header_column *own, bool loosely, opsdp_error *error)
{
    column_index *index = loosely ? &all->loose : &all->exact;
    identify(all, own->own, own->text, loosely);
    TRY(buffer_status(&all->identity, error));
    int32_t number = name_set_add(&index->identities, all->identity.data, all->identity.size);
    if (number < 0)
        return NO_MEMORY(error);
    if (!index->columns[number] || index->columns[number]->own.fit < own->own.fit)
        index->columns[number] = own;
    return OPSDP_OK;
}

/* Makes the column with this heading, in any spelling, the twin before `own`. */
static void seek_before(pairing *all, header_column *own, heading_sense wanted, csv_cell text)
{
    for (int loosely = 0; loosely < 2 && !own->before && text.length > 0; loosely++) {
        const column_index *index = loosely ? &all->loose : &all->exact;
        identify(all, wanted, text, loosely);
        if (all->identity.failed)
            return;
        int32_t number = name_set_find(&index->identities, all->identity.data, all->identity.size);
        header_column *found = number < 0 ? NULL : index->columns[number];
        /* A column called `from` does not make obs_new its twin. */
        bool stray =
            found && found->own.fit == FIT_LOOSE && csv_is_named(own->own.key, "new|after");
        own->before = found == own || stray ? NULL : found;
        own->fit_after = wanted.fit;
    }
}

static opsdp_status find_before(pairing *all, header_column *own, opsdp_error *error)
{
    csv_cell text = own->text;
    heading_sense worded = heading_read(text, true);
    if (worded.next)
        seek_before(all, own, worded, text);
    next_sign signs[MOST_SIGNS];
    int count = heading_signs(text, role_has_twins(own->own.role), signs);
    for (int i = 0; i < count && !own->before; i++) {
        all->stripped.size = 0;
        buffer_append(&all->stripped, text.text, signs[i].start);
        buffer_append(&all->stripped, text.text + signs[i].end, text.length - signs[i].end);
        TRY(buffer_status(&all->stripped, error));
        csv_cell rest = {all->stripped.data, all->stripped.size};
        seek_before(all, own, heading_read(rest, false), rest);
    }
    return buffer_status(&all->identity, error);
}

/* Such as obs_next_stop beside obs_stop, which may as well be an entry of its own. */
static bool is_doubtful(const header_column *own)
{
    return own->before && role_has_twins(own->own.role) && own->own.role == own->before->own.role &&
           own->before->own.kind == KEY_NAME;
}

static opsdp_status link_sure_twins(pairing *all, opsdp_error *error)
{
    for (header_column *own = all->columns; own < all->end; own++) {
        if (!own->before || is_doubtful(own))
            continue;
        const header_column *rival = own->before->after;
        if (rival && rival->fit_after == own->fit_after &&
            (own->fit_after != FIT_LOOSE || own->before->own.kind != KEY_NONE))
            return twins_refuse_same(rival, own, error);
        if (!rival || rival->fit_after < own->fit_after)
            own->before->after = own;
    }
    return OPSDP_OK;
}

/* Doubtful twins count only if, with them, every column of the role has a twin. */
static void link_doubtful_twins(pairing *all, log_role role)
{
    for (header_column *own = all->columns; own < all->end; own++) {
        if (own->own.role != role || !is_doubtful(own))
            continue;
        if (own->after || own->before->after)
            own->before = NULL;
        else
            own->before->after = own;
    }
    const header_column *alone = NULL;
    for (const header_column *own = all->columns; own < all->end; own++)
        if (own->own.role == role && own->own.fit != FIT_LOOSE && !own->before && !own->after)
            alone = own;
    for (header_column *own = all->columns; alone && own < all->end; own++) {
        if (own->own.role != role || !is_doubtful(own))
            continue;
        buffer_printf(all->warnings,
                      "%.60s is read as an entry of its own, and not as %.60s after the step, "
                      "since %.60s has no such twin\n",
                      own->text.text, own->before->text.text, alone->text.text);
        own->before->after = NULL;
        own->before = NULL;
    }
}

opsdp_status twins_find(header_column *columns, int32_t count, buffer *warnings, opsdp_error *error)
{
    SCRATCH(scratch);
    __attribute__((cleanup(pairing_free)))
    pairing work = {.columns = columns,
                    .end = columns + count,
                    .exact.columns = NEW(&scratch, header_column *, count),
                    .loose.columns = NEW(&scratch, header_column *, count),
                    .warnings = warnings};
    pairing *all = &work;
    TRY(arena_status(&scratch, error));
    for (header_column *own = all->columns; own < all->end; own++) {
        own->place = (int32_t)(own - all->columns);
        own->own = heading_read(own->text, false);
        TRY(enter(all, own, false, error));
        TRY(enter(all, own, true, error));
    }
    for (header_column *own = all->columns; own < all->end; own++)
        TRY(find_before(all, own, error));
    TRY(link_sure_twins(all, error));
    for (log_role role = 0; role < ROLE_REWARD; role++)
        link_doubtful_twins(all, role);
    return OPSDP_OK;
}
