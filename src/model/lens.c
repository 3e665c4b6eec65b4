#include "model/lens.h"

#include <math.h>
#include <string.h>

#include "core/limits.h"
#include "core/memory.h"

enum {
    /* Cells along an image's longer side. At 84 pixels a patch is then as wide as a small sprite.
     */
    SHRUNK_SIDE = 24,
    LONGEST_IMAGE_SIDE = 128,
    FIELDS = 7 /* of an image in a file */
};

static array_axes shrunk(array_axes axes)
{
    axes.height = (axes.height - 1) / axes.patch + 1;
    axes.width = (axes.width - 1) / axes.patch + 1;
    return axes;
}

static int32_t saving(const array_axes *axes)
{
    array_axes small = shrunk(*axes);
    return array_size(axes) - array_size(&small);
}

int32_t lens_cells(const lens *own)
{
    int32_t cells = own->width;
    for (int32_t i = 0; i < own->images.count; i++)
        cells -= saving(&own->images.each[i]);
    return cells;
}

static bool is_image(const array_axes *axes, const opsdp_entry *entries)
{
    return !axes->list && MIN(axes->height, axes->width) > SHRUNK_SIDE &&
           MAX(axes->height, axes->width) <= LONGEST_IMAGE_SIDE &&
           array_planes(axes) <= MOST_CHANNELS && !(entries && entries[axes->first].categorical);
}

opsdp_status lens_choose(int32_t width, const opsdp_entry *entries, array_list *arrays, lens *made,
                         opsdp_error *error)
{
    for (int32_t side = SHRUNK_SIDE; side >= 2 * KERNEL_SIDE; side--) {
        *made = (lens){.width = width};
        array_list result = *arrays;
        for (int32_t i = 0, saved = 0; i < arrays->count; i++) {
            array_axes axes = arrays->each[i];
            if (is_image(&axes, entries)) {
                axes.patch = (MAX(axes.height, axes.width) - 1) / side + 1;
                made->images.each[made->images.count++] = axes;
            }
            result.each[i] = shrunk(axes);
            result.each[i].first -= saved;
            saved += saving(&axes);
        }
        if (lens_cells(made) <= MAX_WIDTH) {
            *arrays = result;
            return OPSDP_OK;
        }
    }
    return BAD_INPUT(error,
                     "an observation has %d numbers, past the limit of %d. Only images may make it "
                     "larger, which are arrays of measurements with sides of %d to %d pixels: "
                     "resize yours to that",
                     width, MAX_WIDTH, SHRUNK_SIDE + 1, LONGEST_IMAGE_SIDE);
}

void lens_entries(const lens *own, const opsdp_entry *given, opsdp_entry *entries)
{
    int32_t next = 0;
    for (const array_axes *axes = own->images.each; axes < own->images.each + own->images.count;
         axes++) {
        while (next < axes->first)
            *entries++ = given[next++];
        for (int32_t k = array_size(axes) - saving(axes); k > 0; k--)
            *entries++ = (opsdp_entry){0, false};
        next += array_size(axes);
    }
    while (next < own->width)
        *entries++ = given[next++];
}

/* A mean of bytes is rounded up, so that it is a byte too and one faint pixel still shows. Any
 * other is rounded to a float. */
static double patch_mean(const array_axes *axes, const double *plane, int64_t top, int64_t left)
{
    int64_t bottom = MIN(axes->height, top + axes->patch);
    int64_t right = MIN(axes->width, left + axes->patch);
    double sum = 0;
    for (int64_t row = top; row < bottom; row++)
        for (int64_t column = left; column < right; column++)
            sum += plane[(row * axes->width + column) * axes->inner];
    double mean = sum / (double)((bottom - top) * (right - left));
    if (!(fabs(mean) < 1e9))
        return mean;
    return axes->bytes ? ceil(mean) : (float)mean;
}

void lens_shrink(const lens *own, const double *observation, double *cells)
{
    int64_t next = 0;
    for (const array_axes *axes = own->images.each; axes < own->images.each + own->images.count;
         axes++) {
        while (next < axes->first)
            *cells++ = observation[next++];
        for (int32_t outer = 0; outer < axes->outer; outer++) {
            for (int32_t top = 0; top < axes->height; top += axes->patch)
                for (int32_t left = 0; left < axes->width; left += axes->patch)
                    for (int32_t inner = 0; inner < axes->inner; inner++)
                        *cells++ = patch_mean(axes, observation + next + inner, top, left);
            next += (int64_t)array_cells(axes) * axes->inner;
        }
    }
    while (next < own->width)
        *cells++ = observation[next++];
}

static void list_fields(const array_axes *axes, int32_t fields[FIELDS])
{
    memcpy(fields,
           (int32_t[]){axes->first, axes->outer, axes->height, axes->width, axes->inner,
                       axes->patch, axes->bytes},
           sizeof *fields * FIELDS);
}

bool lens_same(const lens *one, const lens *other)
{
    bool same = one->width == other->width && one->images.count == other->images.count;
    for (int32_t i = 0; same && i < one->images.count; i++) {
        int32_t ours[FIELDS], theirs[FIELDS];
        list_fields(&one->images.each[i], ours);
        list_fields(&other->images.each[i], theirs);
        same = memcmp(ours, theirs, sizeof ours) == 0;
    }
    return same;
}

opsdp_status lens_check_none(const lens *own, const char *what, opsdp_error *error)
{
    if (own->width == 0)
        return OPSDP_OK;
    return BAD_INPUT(error,
                     "an observation of over %d numbers is kept only in a shrunk form, which does "
                     "not go with %s: shrink its images yourself",
                     MAX_WIDTH, what);
}

void lens_write(const lens *own, json_writer *out)
{
    buffer_printf(out->text, "  \"shrink\": {\"inputs\": %d, \"images\": [", own->width);
    for (int32_t i = 0; i < own->images.count; i++) {
        int32_t fields[FIELDS];
        list_fields(&own->images.each[i], fields);
        for (int k = 0; k < FIELDS; k++)
            buffer_printf(out->text, "%s%d", k ? "," : i ? "],[" : "[", fields[k]);
    }
    write_text(out, "]]},\n");
}

opsdp_status lens_read(const json_t *fields, int32_t cells, lens *own, opsdp_error *error)
{
    const json_t *images = json_object_get(fields, "images");
    int64_t width, end = 0;
    TRY(read_field(fields, "inputs", 1, MAX_OBSERVATION, &width, error));
    TRY(check_list(images, "images", 1, MOST_BRANCHES, error));
    *own = (lens){(int32_t)width, {.count = (int32_t)json_array_size(images)}};
    for (int32_t i = 0; i < own->images.count; i++) {
        const json_t *list = json_array_get(images, i);
        int64_t first, sizes[4], patch, bytes, size = 1;
        TRY(check_list(list, "images", FIELDS, FIELDS, error));
        TRY(read_whole(json_array_get(list, 0), "images", end, width - 1, &first, error));
        for (int k = 0; k < 4; k++) {
            TRY(read_whole(json_array_get(list, 1 + k), "images", 1, (width - first) / size,
                           &sizes[k], error));
            size *= sizes[k];
        }
        TRY(read_whole(json_array_get(list, 5), "images", 1, width, &patch, error));
        TRY(read_whole(json_array_get(list, 6), "images", 0, 1, &bytes, error));
        own->images.each[i] = (array_axes){
            (int32_t)first,    (int32_t)sizes[0], (int32_t)sizes[1],      (int32_t)sizes[2],
            (int32_t)sizes[3], .bytes = bytes,    .patch = (int32_t)patch};
        end = first + size;
    }
    if (lens_cells(own) != cells)
        return BAD_INPUT(error, "\"shrink\" leaves %d numbers, and the features read %d",
                         lens_cells(own), cells);
    return OPSDP_OK;
}

/* clang-format off */
static const char CODE[] =
"\n"
"static inline double $_patch(const int32_t *image, const double *plane, int32_t top, int32_t left)\n"
"{\n"
"    int32_t count = 0;\n"
"    double sum = 0;\n"
"    for (int32_t row = top; row < top + image[5] && row < image[2]; row++)\n"
"        for (int32_t column = left; column < left + image[5] && column < image[3]; column++) {\n"
"            sum += plane[(row * image[3] + column) * image[4]];\n"
"            count++;\n"
"        }\n"
"    volatile double mean = sum / count;\n"
"    if (!(mean > -1e9 && mean < 1e9))\n"
"        return mean;\n"
"    volatile float rounded = (float)mean;\n"
"    return image[6] ? (double)((int32_t)mean + ((int32_t)mean < mean)) : (double)rounded;\n"
"}\n"
"\n"
"/* Each square patch of an image becomes its mean. An image is its first number, the sizes of its\n"
" * four axes, the side of a patch, and whether means are rounded up. */\n"
"static inline void $_shrink(const double *observation, double *cells)\n"
"{\n"
"    int32_t next = 0;\n"
"    for (const int32_t *image = $_images; image < $_images + 7 * @_IMAGES; image += 7) {\n"
"        while (next < image[0])\n"
"            *cells++ = observation[next++];\n"
"        for (int32_t outer = 0; outer < image[1]; outer++) {\n"
"            for (int32_t top = 0; top < image[2]; top += image[5])\n"
"                for (int32_t left = 0; left < image[3]; left += image[5])\n"
"                    for (int32_t inner = 0; inner < image[4]; inner++)\n"
"                        *cells++ = $_patch(image, observation + next + inner, top, left);\n"
"            next += image[2] * image[3] * image[4];\n"
"        }\n"
"    }\n"
"    while (next < @_OBSERVATION_SIZE)\n"
"        *cells++ = observation[next++];\n"
"}\n";
/* clang-format on */

void lens_export(const lens *own, c_header *out)
{
    header_define(out, "OBSERVATION_SIZE", own->width);
    header_define(out, "IMAGES", own->images.count);
    header_open_array(out, "int32_t", "images");
    for (int32_t i = 0; i < own->images.count; i++) {
        int32_t fields[FIELDS];
        list_fields(&own->images.each[i], fields);
        for (int k = 0; k < FIELDS; k++)
            header_whole(out, fields[k]);
    }
    header_close_array(out);
    header_put(out, CODE);
}
