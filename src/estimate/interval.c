/* From fits to intervals, and the reasons for their width. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "core/statistics.h"
#include "estimate/value_fit.h"

double value_fit_error(const trial_log *data, const value_fit *fit, const value_fit *other)
{
    double squares = 0, fourths = 0;
    for (int32_t unit = 0; unit < data->units; unit++) {
        double influence = fit->influence[unit] - (other ? other->influence[unit] : 0);
        squares += influence * influence;
    }
    for (int32_t unit = 0; squares > 0 && unit < data->units; unit++) {
        double influence = fit->influence[unit] - (other ? other->influence[unit] : 0);
        fourths += pow(influence * influence / squares, 2);
    }
    /* Satterthwaite's degrees of freedom are 1 / fourths. This is the first term of Student's
     * quantile at 95% in them. */
    return (1 + 1.2 * fourths) * sqrt(squares + fit->unseen + (other ? other->unseen : 0));
}

void value_doubt(opsdp_value *value, const char *format, ...)
{
    char line[sizeof value->doubts];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    size_t used = strlen(value->doubts), size = strlen(line);
    if (used + size + 2 > sizeof value->doubts)
        return;
    memcpy(value->doubts + used, line, size);
    memcpy(value->doubts + used + size, "\n", 2);
}

static double half_width(const trial_log *data, const value_fit *fit, const value_fit *other)
{
    return normal_upper_quantile(0.025) * value_fit_error(data, fit, other);
}

/* An estimate outside the values that seem possible is moved in. The interval may pass those a
 * little, since they too come from a sample. */
static opsdp_estimate interval_of(const trial_log *data, const value_fit *fit, double inflation)
{
    double half = inflation * half_width(data, fit, NULL) + fit->misfit, low, high;
    trial_bounds(data, 0, &low, &high);
    double estimate = fmax(low, fmin(fit->estimate, high));
    half += fabs(estimate - fit->estimate);
    double slack = fmin(half, (high - low) / fmax(1, sqrt((double)data->log.count)));
    return (opsdp_estimate){estimate, fmax(estimate - half - fit->gap_below, low - slack),
                            fmin(estimate + half + fit->gap_above, high + slack), data->log.count,
                            fit->matches};
}

static void explain(const trial_log *data, const value_fit *fit, opsdp_value *value)
{
    double notable = NOTABLE_WIDENING * 2 * half_width(data, fit, NULL);
    if (fit->gap_below + fit->gap_above > notable || fit->unsupported > NOTABLE_WIDENING)
        value_doubt(value,
                    "about %d%% of the policy's episodes come to an action that the log does not "
                    "show in such a state, so the interval is widened to let them earn anything",
                    (int)ceil(100 * fit->unsupported - 1e-6));
    if (2 * fit->misfit > notable)
        value_doubt(value,
                    "the features misfit: the estimate still moves as more are added, so the "
                    "interval is widened by that move, which may not be enough");
    if (fit->effective < FEWEST_EFFECTIVE || (data->whole && data->log.count < FEWEST_EFFECTIVE))
        value_doubt(value, "the estimate rests on very few of the log's episodes or steps, so the "
                           "interval itself is rough");
    if (fit->unstable)
        value_doubt(value,
                    "the policy goes where the log seldom does, so the fit had to be smoothed, "
                    "and the interval itself is rough");
    if (fit->unread > 0)
        value_doubt(
            value,
            "the estimate has no room for %d of the observation's entries or categories, and "
            "is biased if the logged actions depended on those",
            fit->unread);
}

void value_summarise(const trial_log *data, const value_fit *fit, const value_fit *logged,
                     double inflation, opsdp_value *value)
{
    *value = (opsdp_value){sizeof *value, interval_of(data, fit, inflation),
                           .logged = interval_of(data, logged, 1), .unsupported = fit->unsupported};
    double gain = value->value.estimate - value->logged.estimate;
    double half = inflation * half_width(data, fit, logged) + fit->misfit + logged->misfit +
                  fabs(value->value.estimate - fit->estimate);
    value->gain = (opsdp_estimate){gain,
                                   fmax(gain - half - fit->gap_below - logged->gap_above,
                                        value->value.low - value->logged.high),
                                   fmin(gain + half + fit->gap_above + logged->gap_below,
                                        value->value.high - value->logged.low),
                                   data->log.count, fit->matches};
    explain(data, fit, value);
}
