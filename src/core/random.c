#include "core/random.h"

#include <Random123/philox.h>
#include <math.h>

static double public_uniform(opsdp_random *self)
{
    return random_uniform(random_of(self));
}

static uint64_t public_bits(opsdp_random *self)
{
    return random_bits(random_of(self));
}

random_stream random_open(uint64_t seed, random_purpose purpose, uint64_t index)
{
    return (random_stream){
        .public = {public_uniform, public_bits}, .seed = seed, .purpose = purpose, .index = index};
}

void random_refill(random_stream *stream)
{
    philox4x64_key_t key = {{stream->seed, stream->purpose}};
    philox4x64_ctr_t counter = {{stream->index, stream->block++, 0, 0}};
    philox4x64_ctr_t words = philox4x64(counter, key);
    for (int i = 0; i < 4; i++)
        stream->words[i] = words.v[i];
    stream->left = 4;
}

int32_t random_allowed(random_stream *stream, const bool *allowed, int32_t count)
{
    if (!allowed)
        return (int32_t)random_below(stream, count);
    int32_t available = 0;
    for (int32_t place = 0; place < count; place++)
        available += allowed[place];
    int64_t skip = random_below(stream, available);
    int32_t place = 0;
    while (!allowed[place] || skip-- > 0)
        place++;
    return place;
}

/* Box-Muller. */
double random_normal(random_stream *stream)
{
    double radius = sqrt(-2 * log(1 - random_uniform(stream)));
    return radius * cos(2 * M_PI * random_uniform(stream));
}
