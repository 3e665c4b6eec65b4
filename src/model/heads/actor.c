#include "model/heads/actor.h"

#include <math.h>

#include "core/limits.h"

/* The log of a deviation is the middle plus the reach times tanh(output + the start). */
static const double SPREAD_MIDDLE = -1.5, SPREAD_REACH = 2, SPREAD_START = 0.5;

/* The furthest that an ordered part strays from a log, in the log's deviations, at a boldness of 1.
 */
static const double BOLD_DEVIATIONS = 3;

static const float LEAST_CHANCE = 1e-6F; /* of a variant, so that its weight stays in range */

/* policy/actor_export.c mirrors this. It is Lambert's continued fraction, which reaches 1 there. */
double actor_squash(double score)
{
    const double limit = 4.97;
    if (!(score > -limit && score < limit))
        return score > 0 ? 1 : -1;
    double square = score * score;
    return score * (135135 + square * (17325 + square * (378 + square))) /
           (135135 + square * (62370 + square * (3150 + square * 28)));
}

typedef struct spread {
    double log, deviation;
    double slope; /* of the log in its output */
} spread;

static spread spread_of(const action_parts *parts, const float *outputs, int32_t index)
{
    double squashed = actor_squash(outputs[parts->inputs + index] + SPREAD_START);
    double log = SPREAD_MIDDLE + SPREAD_REACH * squashed;
    return (spread){log, expf((float)log), SPREAD_REACH * (1 - squashed * squashed)};
}

static int32_t best_choice(const action_part *part, const float *outputs, const bool *mask)
{
    const float *scores = outputs + part->input_at;
    const bool *flags = part_mask(part, mask);
    int32_t best = -1;
    for (int32_t value = 0; value < part->choices; value++)
        if ((!flags || flags[value]) && (best < 0 || scores[value] > scores[best]))
            best = value;
    return best;
}

/* The softmax of a chosen part's available scores. */
typedef struct choice_odds {
    float chances[MAX_ACTIONS];
    double shift; /* a chance's log is its score less this */
    double entropy;
    int32_t available;
} choice_odds;

static void find_odds(const action_part *part, const float *outputs, const bool *mask,
                      choice_odds *odds)
{
    const float *scores = outputs + part->input_at;
    const bool *flags = part_mask(part, mask);
    float highest = scores[best_choice(part, outputs, mask)];
    double sum = 0;
    odds->available = 0;
    for (int32_t value = 0; value < part->choices; value++) {
        odds->available += !flags || flags[value];
        sum += odds->chances[value] = !flags || flags[value] ? expf(scores[value] - highest) : 0;
    }
    odds->shift = highest + log(sum);
    odds->entropy = 0;
    for (int32_t value = 0; value < part->choices; value++) {
        odds->chances[value] /= (float)sum;
        odds->entropy -= odds->chances[value] * (scores[value] - odds->shift);
    }
}

void actor_best(const action_parts *parts, const float *outputs, const bool *mask, double *action)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        action[i] = part->choices > 0
                        ? part->low + best_choice(part, outputs, mask)
                        : part_value_at(part, mask, actor_squash(outputs[part->input_at]));
    }
}

void actor_noise(const action_parts *parts, random_stream *random, float *noise)
{
    for (int32_t i = 0; i < parts->count; i++)
        noise[i] =
            (float)(parts->part[i].choices > 0 ? random_uniform(random) : random_normal(random));
}

static int32_t drawn_choice(const action_part *part, const float *outputs, const bool *mask,
                            float uniform)
{
    choice_odds odds;
    find_odds(part, outputs, mask, &odds);
    for (int32_t value = 0; value < part->choices; value++)
        if ((uniform -= odds.chances[value]) < 0)
            return value;
    return best_choice(part, outputs, mask); /* only round-off comes here */
}

static double drawn_position(const action_part *part, const float *outputs, spread width,
                             float noise)
{
    return actor_squash(outputs[part->input_at] + width.deviation * noise);
}

void actor_draw(const action_parts *parts, const float *outputs, const bool *mask,
                const float *noise, double *action)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        if (part->choices > 0)
            action[i] = part->low + drawn_choice(part, outputs, mask, noise[i]);
        else
            action[i] = part_value_at(
                part, mask, drawn_position(part, outputs, spread_of(parts, outputs, i), noise[i]));
    }
}

/* One pass through the values, in which each takes the place of the pick with its share of the
 * chances so far. */
actor_variant actor_vary(const action_parts *parts, const float *outputs, const bool *mask,
                         const active_input *drawn, random_stream *random)
{
    actor_variant pick = {0};
    double total = 0, picked = 1, threshold = 0;
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        choice_odds odds;
        if (part->choices > 0)
            find_odds(part, outputs, mask, &odds);
        for (int32_t value = 0; value < part->choices; value++) {
            if (part->input_at + value == drawn[i].index || odds.chances[value] < LEAST_CHANCE)
                continue;
            total += odds.chances[value];
            if (total <= threshold)
                continue;
            threshold = total / (1 - random_uniform(random));
            pick = (actor_variant){i, drawn[i].index, part->input_at + value, .weight = 0};
            picked = odds.chances[value];
        }
    }
    pick.weight = total / picked;
    return pick;
}

static double mean_slope(const action_part *part, const actor_example *given,
                         const choice_odds *odds)
{
    double mean = 0;
    for (int32_t value = 0; value < part->choices; value++)
        mean += odds->chances[value] * given->slopes[part->input_at + value];
    return mean;
}

static void add_choice_gradient(const action_part *part, const actor_example *given,
                                double temperature, double weight, float *gradient)
{
    choice_odds odds;
    find_odds(part, given->outputs, given->mask, &odds);
    double mean = mean_slope(part, given, &odds);
    for (int32_t value = 0, at = part->input_at; value < part->choices; value++, at++) {
        double surprise = odds.shift - given->outputs[at] - odds.entropy;
        gradient[at] -=
            (float)(weight * odds.chances[value] *
                    (given->slope_gain * (given->slopes[at] - mean) + temperature * surprise));
    }
}

void actor_add_gradient(const action_parts *parts, const actor_example *given,
                        const double temperatures[PART_FAMILIES], double weight, float *gradient)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        if (part->choices > 0) {
            add_choice_gradient(part, given, temperatures[CHOSEN_PARTS], weight, gradient);
            continue;
        }
        spread width = spread_of(parts, given->outputs, i);
        double position = drawn_position(part, given->outputs, width, given->noise[i]);
        double slope = given->slope_gain * given->slopes[part->input_at];
        double temperature = temperatures[ORDERED_PARTS];
        double in_score = 2 * temperature * position - slope * (1 - position * position);
        gradient[part->input_at] += (float)(weight * in_score);
        gradient[parts->inputs + i] +=
            (float)(weight * (in_score * width.deviation * given->noise[i] - temperature) *
                    width.slope);
    }
}

void actor_add_excess_entropy(const action_parts *parts, const actor_example *given,
                              const double wanted[PART_FAMILIES], double excess[PART_FAMILIES])
{
    const double of_normal = 1.419; /* log(2 pi e) / 2 */
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        if (part->choices > 0) {
            choice_odds odds;
            find_odds(part, given->outputs, given->mask, &odds);
            if (odds.available > 1)
                excess[CHOSEN_PARTS] += odds.entropy / log(odds.available) - wanted[CHOSEN_PARTS];
            continue;
        }
        spread width = spread_of(parts, given->outputs, i);
        double position = drawn_position(part, given->outputs, width, given->noise[i]);
        excess[ORDERED_PARTS] += of_normal + width.log +
                                 logf((float)(1 - position * position + 1e-6)) -
                                 wanted[ORDERED_PARTS];
    }
}

static double clipped(double value)
{
    return fmax(-1, fmin(value, 1));
}

static void add_choice_imitation(const action_part *part, const actor_example *given,
                                 int32_t logged, double boldness, double weight, float *gradient)
{
    choice_odds odds;
    find_odds(part, given->outputs, given->mask, &odds);
    const float *slopes = given->slopes + part->input_at;
    double centre = mean_slope(part, given, &odds), mean = 0;
    for (int32_t value = 0; value < part->choices; value++)
        mean += odds.chances[value] * clipped(given->slope_gain * (slopes[value] - centre));
    for (int32_t value = 0; value < part->choices; value++) {
        double lead = clipped(clipped(given->slope_gain * (slopes[value] - centre)) - mean);
        gradient[part->input_at + value] +=
            (float)(weight * (odds.chances[value] * (1 - boldness * lead) - (value == logged)));
    }
}

void actor_add_imitation(const action_parts *parts, const actor_example *given,
                         const double *logged, double boldness, double weight, float *gradient)
{
    for (int32_t i = 0; i < parts->count; i++) {
        const action_part *part = &parts->part[i];
        if (part->choices > 0) {
            add_choice_imitation(part, given, (int32_t)(logged[i] - part->low), boldness, weight,
                                 gradient);
            continue;
        }
        spread width = spread_of(parts, given->outputs, i);
        double position = actor_squash(given->outputs[part->input_at]);
        double residual = (position - part_position(part, logged[i])) / width.deviation;
        double slope = clipped(given->slope_gain * given->slopes[part->input_at]);
        gradient[part->input_at] +=
            (float)(weight * (residual - BOLD_DEVIATIONS * boldness * slope) *
                    (1 - position * position));
        gradient[parts->inputs + i] += (float)(weight * (1 - residual * residual) * width.slope);
    }
}
