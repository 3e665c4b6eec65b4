/* The checkpoint file: a mark, a format version, the learner's fields, and a checksum of all that.
 * It holds what a run has seen and decided; whatever follows from that is computed again. */
#include <inttypes.h>
#include <string.h>

#include "core/file.h"
#include "core/linalg.h"
#include "learner/fronts.h"
#include "policy/policy.h"
#include "run/run.h"
#include "sample/exchange.h"

enum {
    CHECKPOINT_VERSION = 3
};

static const char MARK[16] = "opsdp checkpoint";

/* Stores a value that the resuming run must share. */
static opsdp_status same_as_before(archive *file, const char *what, uint64_t value)
{
    uint64_t stored = value;
    TRY(archive_bytes(file, &stored, sizeof stored));
    if (stored != value)
        return BAD_INPUT(file->error, "the checkpoint belongs to a run with another %s", what);
    return OPSDP_OK;
}

static opsdp_status serialise_identity(const opsdp_learner *learner, archive *file)
{
    const opsdp_options *options = &learner->options;
    double constants[] = {options->suboptimality, options->ridge,           options->design_ridge,
                          options->confidence,    options->range_threshold, options->range_floor};
    TRY(same_as_before(file, "problem: its table, features, start or horizon differ",
                       learner->world->fingerprint));
    TRY(same_as_before(file, "mode", options->mode));
    TRY(same_as_before(file, "seed", options->seed));
    TRY(same_as_before(file, "follow", hash_bytes(0, &options->follow, sizeof(double))));
    TRY(same_as_before(file, "number of roll-outs", (uint64_t)options->rollouts));
    TRY(same_as_before(file, "check", options->printed_check));
    if (learner->format >= 2) {
        TRY(same_as_before(
            file, "objective: continuing, discounted or neither",
            hash_bytes(learner->goal.continuing, &learner->goal.discount, sizeof(double))));
        TRY(same_as_before(file, "choice of features or of memory",
                           options->memory ? 2 : options->feature_choice == OPSDP_LEARN_FEATURES));
    } else if (is_endless(learner->goal) || options->memory ||
               options->feature_choice == OPSDP_LEARN_FEATURES) {
        return BAD_INPUT(
            file->error,
            "the checkpoint belongs to a run with fixed features and a finite horizon");
    }
    TRY(same_as_before(file, "oracle", options->oracle_method));
    return same_as_before(file, "epsilon, delta, mu, nu, lambda or beta",
                          hash_bytes(0, constants, sizeof constants));
}

/* The map travels inside a blank policy, so that it has one format. */
static opsdp_status serialise_map(opsdp_learner *learner, archive *file)
{
    /* Version 1 had a layer for each step of any layered problem. */
    bool by_step = learner->options.mode == OPSDP_PAPER;
    int32_t horizon = learner_horizon(learner), layers = learner->layers;
    if (learner->format >= 2)
        TRY(archive_int(file, &layers, by_step ? horizon : 1, horizon));
    else if (learner->world->simulator.layered)
        layers = horizon;
    if (layers != learner->layers)
        TRY(learner_set_layers(learner, layers, file->error));
    bool fitted = learner->map != NULL;
    TRY(archive_flag(file, &fitted));
    if (!fitted)
        return learner->map ? archive_damaged(file) : OPSDP_OK;
    if (learner->world->parts.count > 0)
        return archive_damaged(file);
    opsdp_policy *carrier = NULL;
    if (!archive_reading(file))
        TRY(policy_create_blank(learner->map, learner_horizon(learner), &carrier, file->error));
    opsdp_status status = serialise_policy(&carrier, learner->world, file);
    if (status == OPSDP_OK && carrier->features->learned)
        status = archive_damaged(file);
    if (status == OPSDP_OK && archive_reading(file))
        learner_set_map(learner, feature_map_share(carrier->features));
    opsdp_policy_free(carrier);
    TRY(status);
    for (int32_t layer = 0; layer < learner->layers; layer++)
        TRY(serialise_ellipsoid(&learner->preconditioners[layer], file));
    return OPSDP_OK;
}

static opsdp_status serialise(opsdp_learner *learner, archive *file)
{
    TRY(serialise_identity(learner, file));
    sample_totals *totals = &learner->totals;
    budget *ceiling = &learner->ceiling;
    int64_t *counts[] = {&totals->episodes,         &totals->steps,        &learner->rounds,
                         &learner->oracle_calls,    &ceiling->episodes,    &ceiling->steps,
                         &ceiling->episodes_before, &ceiling->steps_before};
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
        TRY(archive_count(file, counts[i]));
    TRY(archive_reals(file, &totals->reward_low, 1));
    TRY(archive_reals(file, &totals->reward_high, 1));
    if (totals->reward_low > 0 || totals->reward_high < 0 || reward_scale(totals) > MAX_REWARD)
        return archive_damaged(file);
    int32_t ended = learner->ended;
    TRY(archive_int(file, &ended, NOT_ENDED, ENDED_BY_TARGET));
    learner->ended = ended;
    TRY(serialise_map(learner, file));
    TRY(selection_serialise(&learner->selection, learner->world, file));
    TRY(curve_serialise(&learner->history, file));
    return learner->mode->serialise(learner, file);
}

opsdp_status checkpoint_write(const opsdp_learner *learner, buffer *bytes, opsdp_error *error)
{
    size_t start = bytes->size;
    buffer_append(bytes, MARK, sizeof MARK);
    buffer_append(bytes, &(int64_t){CHECKPOINT_VERSION}, sizeof(int64_t));
    /* Writing stores back only the values that it finds. */
    opsdp_learner copy = *learner;
    copy.format = CHECKPOINT_VERSION;
    TRY(serialise(&copy, &(archive){.out = bytes, .error = error}));
    uint64_t checksum = hash_bytes(0, bytes->data + start, bytes->size - start);
    buffer_append(bytes, &checksum, sizeof checksum);
    return buffer_status(bytes, error);
}

/* Checks the frame, and leaves `file` at the fields. */
static opsdp_status open_frame(const char *bytes, size_t size, archive *file, int64_t *format,
                               opsdp_error *error)
{
    int64_t version;
    uint64_t checksum;
    if (size > 0 && memcmp(bytes, MARK, MIN(size, sizeof MARK)) != 0)
        return BAD_INPUT(error, "not an opsdp checkpoint, or one that is damaged at its start");
    if (size < sizeof MARK + sizeof version + sizeof checksum)
        return BAD_INPUT(error, "the checkpoint is damaged: it is cut short");
    memcpy(&version, bytes + sizeof MARK, sizeof version);
    size -= sizeof checksum;
    memcpy(&checksum, bytes + size, sizeof checksum);
    if (checksum != hash_bytes(0, bytes, size))
        return BAD_INPUT(error, "the checkpoint is damaged or cut short: its checksum is wrong");
    if (version < 1 || version > CHECKPOINT_VERSION)
        return BAD_INPUT(error,
                         "the checkpoint has format version %" PRId64
                         ", and this release reads up to %d: use a newer opsdp",
                         version, CHECKPOINT_VERSION);
    *format = version;
    *file = (archive){NULL, bytes + sizeof MARK + sizeof version, bytes + size, error};
    return OPSDP_OK;
}

opsdp_status checkpoint_read(opsdp_learner *learner, const void *bytes, size_t size,
                             opsdp_error *error)
{
    archive file;
    int64_t format;
    TRY(open_frame(bytes, size, &file, &format, error));
    SERIAL_BLAS();
    opsdp_learner *fresh;
    TRY(opsdp_learner_create(learner->problem, &learner->options, &fresh, error));
    fresh->ranks = learner->ranks;
    fresh->companion = learner->companion;
    fresh->companion_context = learner->companion_context;
    fresh->target = learner->target;
    fresh->format = format;
    opsdp_status status = serialise(fresh, &file);
    if (status == OPSDP_OK && file.next != file.end)
        status = archive_damaged(&file);
    if (status == OPSDP_OK) {
        opsdp_learner old = *learner;
        *learner = *fresh;
        *fresh = old;
    }
    opsdp_learner_free(fresh);
    return status;
}

opsdp_status opsdp_learner_save(const opsdp_learner *learner, const char *path, opsdp_error *error)
{
    if (learner->ranks && learner->ranks->rank != 0)
        return OPSDP_OK;
    SCRATCH_BUFFER(bytes);
    TRY(checkpoint_write(learner, &bytes, error));
    return file_replace(path, bytes.data, bytes.size, error);
}

/* Rank 0 reads the file for all. */
static opsdp_status fetch(const cluster *ranks, const char *path, buffer *bytes, opsdp_error *error)
{
    if (!ranks)
        return file_read(path, bytes, error);
    SCRATCH_BUFFER(own);
    opsdp_error unwanted = {{0}};
    error = error ? error : &unwanted;
    opsdp_status status = ranks->rank == 0 ? file_read(path, &own, error) : OPSDP_OK;
    return exchange(ranks, status, 0, &own, bytes, error);
}

opsdp_status opsdp_learner_resume(opsdp_learner *learner, const char *path, opsdp_error *error)
{
    SCRATCH_BUFFER(bytes);
    TRY(fetch(learner->ranks, path, &bytes, error));
    opsdp_status status = checkpoint_read(learner, bytes.data, bytes.size, error);
    if (status == OPSDP_OK)
        learner->repeat_from = 0;
    else
        error_prefix(error, "%s", path);
    return status;
}
