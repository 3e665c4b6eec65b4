#include "buffer/replay_buffer.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "buffer/past_rows.h"
#include "core/limits.h"
#include "core/vector.h"

enum {
    AS_BITS = 0 /* the size of a number, while each has been 0 or 1 */
};

replay_buffer replay_buffer_open(const environment *world)
{
    return (replay_buffer){observation_shape_of(world), world->simulator.horizon,
                           .number_size = AS_BITS};
}

void replay_buffer_free(replay_buffer *store)
{
    free(store->numbers);
    free(store->masks);
    free(store->parts);
    free(store->row);
    free(store->starts);
    free(store->marks.rows);
    free(store->marks.kept);
}

static int64_t packed_size(int64_t count, int32_t size)
{
    return size == AS_BITS ? (count + 7) / 8 : count * size;
}

size_t replay_buffer_row_bytes(const replay_buffer *store)
{
    return (size_t)packed_size(store->shape.numbers, store->number_size);
}

static void pack(const double *numbers, int64_t count, int32_t size, char *bytes)
{
    if (size == sizeof(double))
        memcpy(bytes, numbers, sizeof *numbers * count);
    for (int64_t i = 0; size == sizeof(float) && i < count; i++)
        memcpy(bytes + i * sizeof(float), &(float){(float)numbers[i]}, sizeof(float));
    for (int64_t i = 0; size == 1 && i < count; i++)
        ((uint8_t *)bytes)[i] = (uint8_t)numbers[i];
    if (size == AS_BITS)
        memset(bytes, 0, (size_t)packed_size(count, size));
    for (int64_t i = 0; size == AS_BITS && i < count; i++)
        ((uint8_t *)bytes)[i / 8] |= (uint8_t)((numbers[i] != 0) << i % 8);
}

KERNEL_BODY void unpack_body(const char *restrict bytes, int64_t count, int32_t size,
                             double *restrict numbers)
{
    if (size == sizeof(double))
        memcpy(numbers, bytes, sizeof *numbers * count);
    for (int64_t i = 0; size == sizeof(float) && i < count; i++) {
        float number;
        memcpy(&number, bytes + i * sizeof number, sizeof number);
        numbers[i] = number;
    }
    for (int64_t i = 0; size == 1 && i < count; i++)
        numbers[i] = ((const uint8_t *)bytes)[i];
    if (size == AS_BITS)
        memset(numbers, 0, sizeof *numbers * count);
    for (int64_t first = 0; size == AS_BITS && first < count; first += 8) {
        unsigned bits = ((const uint8_t *)bytes)[first / 8] & ((1U << MIN(8, count - first)) - 1);
        for (; bits; bits &= bits - 1)
            numbers[first + __builtin_ctz(bits)] = 1;
    }
}

KERNEL(unpack_numbers, unpack_body,
       (const char *bytes, int64_t count, int32_t size, double *numbers),
       (bytes, count, size, numbers))

static int32_t size_needed(double number)
{
    if (number >= 0 && number <= UINT8_MAX && number == (uint8_t)number)
        return number > 1 ? 1 : AS_BITS;
    return fabs(number) <= FLT_MAX && number == (float)number ? sizeof(float) : sizeof(double);
}

/* Goes from the last row to the first, so that none is overwritten before it is read. */
static opsdp_status widen(replay_buffer *store, int32_t size, opsdp_error *error)
{
    SCRATCH(scratch);
    int64_t count = store->shape.numbers;
    double *numbers = NEW(&scratch, double, count);
    TRY(arena_status(&scratch, error));
    for (int64_t row = store->rows - 1; row >= 0; row--) {
        replay_buffer_numbers(store, row, numbers);
        pack(numbers, count, size, store->numbers + row * packed_size(count, size));
    }
    store->number_size = size;
    return OPSDP_OK;
}

const char *episode_flaw(const episode *given, const observation_shape *shape,
                         const feature_spec *spec, int32_t *step)
{
    for (*step = 0; *step < given->length + !given->terminated; ++*step) {
        const double *observation = observation_at(shape, given->observations, *step);
        const unsigned char *mask = (const unsigned char *)observation_mask(shape, observation);
        if (!feature_observation_valid(spec, observation))
            return "the observation is not finite, or not a state";
        for (int32_t action = 0; mask && action < shape->actions; action++)
            if (mask[action] > 1)
                return "the mask holds something other than true and false";
        if (!any_action_is_available(shape, (const bool *)mask))
            return "no action is available";
        if (*step == given->length)
            break;
        int32_t action = given->actions[*step];
        if (shape->parts &&
            parts_flaw(shape->parts, (const bool *)mask, episode_parts(shape, given, *step)) >= 0)
            return "a part of the action is out of its range, not whole, or not available";
        if (action < 0 || action >= numbered_actions(shape) ||
            (!shape->parts && mask && !mask[action]))
            return "the action is not one of those available";
        if (!(fabs(given->rewards[*step]) <= MAX_REWARD))
            return "the reward is not finite, or past 1e100";
    }
    return NULL;
}

opsdp_status replay_buffer_reserve(replay_buffer *store, const episode *played, int64_t rows,
                                   int64_t episodes, opsdp_error *error)
{
    const observation_shape *shape = &store->shape;
    rows += store->rows + played->length + 1;
    TRY(limit_check("the number of steps and episodes in replay mode", rows,
                    INT32_MAX - MAX_HORIZON, error));
    int32_t size = store->number_size;
    bool restricts = store->masks != NULL;
    for (int32_t step = 0; step < played->length + !played->terminated; step++) {
        const double *observation = observation_at(shape, played->observations, step);
        for (int64_t i = 0; i < shape->numbers; i++)
            size = MAX(size, size_needed(observation[i]));
        restricts = restricts || (shape->masked && memchr(observation_mask(shape, observation),
                                                          false, (size_t)shape->actions));
    }
    size_t bytes = (size_t)(rows * packed_size(shape->numbers, size));
    if (bytes > store->number_capacity)
        TRY(limit_check_memory("the replay buffer",
                               (double)bytes + (double)rows * sizeof(buffer_row), error));
    bool had_masks = store->masks != NULL;
    if (!RESERVE(store->numbers, store->number_capacity, bytes) ||
        !RESERVE(store->row, store->row_capacity, rows) ||
        !RESERVE(store->parts, store->part_capacity, rows * part_count(shape)) ||
        !RESERVE(store->starts, store->start_capacity, store->episodes + episodes + 1) ||
        !bookmarks_reserve(store, rows) ||
        (restricts && !RESERVE(store->masks, store->mask_capacity, rows * shape->actions)))
        return NO_MEMORY(error);
    if (store->masks && !had_masks)
        memset(store->masks, true, (size_t)(store->rows * shape->actions));
    return size > store->number_size ? widen(store, size, error) : OPSDP_OK;
}

/* A log may be cut anywhere, so only its terminations say where the problem ends. */
static void note_end(episode_ends *ends, int32_t length, int flags, int32_t horizon)
{
    bool terminated = flags & TERMINATED, cut = !(flags & (TERMINATED | INTERRUPTED | LOGGED));
    if (length > ends->longest) {
        ends->longest = length;
        ends->terminated = ends->cut = 0;
    }
    ends->terminated += terminated && length == ends->longest;
    ends->cut += cut && length == ends->longest;
    if (terminated || (cut && length < horizon))
        ends->longest_ended = MAX(ends->longest_ended, length);
    if (terminated && (ends->first_termination == 0 || length < ends->first_termination))
        ends->first_termination = length;
}

/* Adds the steps from `first` on. */
static opsdp_status append(replay_buffer *store, const episode *whole, int32_t first, int flags,
                           opsdp_error *error)
{
    const observation_shape *shape = &store->shape;
    const episode leg = episode_from(shape, whole, MIN(first, whole->length)), *played = &leg;
    int32_t length = played->length;
    if (length == 0)
        return OPSDP_OK;
    TRY(replay_buffer_reserve(store, played, 0, 0, error));
    flags |= played->terminated ? TERMINATED : 0;
    store->starts[store->episodes++] = (int32_t)store->rows;
    for (int32_t step = 0; step <= length; step++) {
        int64_t row = store->rows++;
        const double *observation =
            observation_at(shape, played->observations, MIN(step, length - played->terminated));
        pack(observation, shape->numbers, store->number_size,
             store->numbers + row * packed_size(shape->numbers, store->number_size));
        if (store->masks)
            memcpy(store->masks + row * shape->actions, observation + shape->numbers,
                   (size_t)shape->actions);
        if (shape->parts)
            memcpy(store->parts + row * part_count(shape),
                   episode_parts(shape, played, MIN(step, length - 1)),
                   sizeof(double) * part_count(shape));
        store->row[row] = step < length
                              ? (buffer_row){played->rewards[step], first + step,
                                             (uint16_t)played->actions[step], (uint8_t)flags}
                              : (buffer_row){0, first + step, 0, (uint8_t)(flags | FINAL_ROW)};
    }
    for (int32_t step = 0; step < length; step++) {
        moments_add(&store->rewards, played->rewards[step]);
        store->paid_steps += played->rewards[step] != 0;
        if (step >= REWARD_LAG)
            moments_add(&store->reward_changes,
                        played->rewards[step] - played->rewards[step - REWARD_LAG]);
    }
    store->unpaid_ends += played->terminated && played->rewards[length - 1] == 0;
    if (store->past)
        bookmarks_add(store, whole, first);
    store->steps += length;
    store->logged_steps += flags & LOGGED ? length : 0;
    note_end(&store->ends, length, flags, store->horizon);
    return OPSDP_OK;
}

opsdp_status replay_buffer_add(replay_buffer *store, const episode *played, int flags,
                               opsdp_error *error)
{
    return append(store, played, 0, flags, error);
}

opsdp_status replay_buffer_add_leg(replay_buffer *store, const episode *played, int32_t first,
                                   int flags, opsdp_error *error)
{
    return append(store, played, first, flags, error);
}

void replay_buffer_numbers(const replay_buffer *store, int64_t row, double *numbers)
{
    int64_t count = store->shape.numbers;
    unpack_numbers(store->numbers + row * packed_size(count, store->number_size), count,
                   store->number_size, numbers);
}

episode episode_room(arena *owner, const observation_shape *shape, int32_t length)
{
    return (episode){.observations = arena_allocate(owner, (size_t)length + 1, shape->bytes),
                     .actions = NEW(owner, int32_t, length),
                     .rewards = NEW(owner, double, length),
                     .parts = NEW(owner, double, length *part_count(shape))};
}

int replay_buffer_recall(const replay_buffer *store, int64_t number, episode *played)
{
    const observation_shape *shape = &store->shape;
    int64_t first = store->starts[number];
    played->length = replay_buffer_length(store, number);
    played->terminated = store->row[first].flags & TERMINATED;
    for (int32_t step = 0; step <= played->length; step++) {
        double *observation = observation_at(shape, played->observations, step);
        replay_buffer_numbers(store, first + step, observation);
        if (store->masks)
            memcpy(observation + shape->numbers, replay_buffer_mask(store, first + step),
                   (size_t)shape->actions);
        else if (shape->masked)
            memset(observation + shape->numbers, true, (size_t)shape->actions);
        if (step < played->length) {
            played->actions[step] = store->row[first + step].action;
            played->rewards[step] = store->row[first + step].reward;
        }
    }
    if (shape->parts)
        memcpy(played->parts, replay_buffer_parts(store, first),
               sizeof(double) * played->length * part_count(shape));
    return store->row[first].flags;
}

/* How the observations of a checkpoint are stored. */
typedef struct stored_form {
    int64_t version;
    int32_t number_size;
    bool masks;
    char *packed; /* room for one observation */
} stored_form;

static opsdp_status serialise_observation(const observation_shape *shape, const stored_form *form,
                                          double *observation, archive *file)
{
    if (form->version == 1)
        return archive_bytes(file, observation, shape->bytes);
    if (!archive_reading(file))
        pack(observation, shape->numbers, form->number_size, form->packed);
    TRY(archive_bytes(file, form->packed, (size_t)packed_size(shape->numbers, form->number_size)));
    unpack_numbers(form->packed, shape->numbers, form->number_size, observation);
    if (form->masks)
        return archive_bytes(file, observation + shape->numbers, (size_t)shape->actions);
    if (shape->masked)
        memset(observation + shape->numbers, true, (size_t)shape->actions);
    return OPSDP_OK;
}

static opsdp_status serialise_episode(const replay_buffer *store, const stored_form *form,
                                      int32_t longest, episode *played, int32_t *flags,
                                      archive *file)
{
    TRY(archive_int(file, &played->length, 1, longest));
    TRY(archive_int(file, flags, 0, form->version == 1 ? TERMINATED : EPISODE_FLAGS));
    played->terminated = *flags & TERMINATED;
    for (int32_t step = 0; step < played->length + !played->terminated; step++)
        TRY(serialise_observation(&store->shape, form,
                                  observation_at(&store->shape, played->observations, step), file));
    TRY(archive_bytes(file, played->actions, sizeof *played->actions * played->length));
    TRY(archive_bytes(file, played->parts,
                      sizeof *played->parts * played->length * part_count(&store->shape)));
    return archive_bytes(file, played->rewards, sizeof *played->rewards * played->length);
}

opsdp_status replay_buffer_serialise(replay_buffer *store, const feature_spec *spec,
                                     int64_t version, archive *file)
{
    SCRATCH(scratch);
    int64_t episodes = store->episodes;
    int32_t longest = version == 1 ? store->horizon : store->ends.longest;
    stored_form form = {version, store->number_size, store->masks != NULL,
                        NEW(&scratch, char, store->shape.bytes)};
    TRY(archive_count(file, &episodes));
    if (version > 1) {
        TRY(archive_int(file, &longest, 0, store->horizon));
        TRY(archive_int(file, &form.number_size, AS_BITS, sizeof(double)));
        TRY(archive_flag(file, &form.masks));
        if (form.number_size != 1 && form.number_size % sizeof(float) != 0)
            return archive_damaged(file);
    }
    if (form.masks && !store->shape.masked)
        return BAD_INPUT(file->error,
                         "the checkpoint's episodes have masks, and this problem has none");
    episode played = episode_room(&scratch, &store->shape, longest);
    TRY(arena_status(&scratch, file->error));
    for (int64_t number = 0; number < episodes; number++) {
        int32_t step,
            flags = archive_reading(file) ? 0 : replay_buffer_recall(store, number, &played);
        TRY(serialise_episode(store, &form, longest, &played, &flags, file));
        if (!archive_reading(file))
            continue;
        if (episode_flaw(&played, &store->shape, spec, &step))
            return archive_damaged(file);
        TRY(replay_buffer_add(store, &played, flags, file->error));
    }
    return OPSDP_OK;
}
