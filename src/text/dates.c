#include "text/dates.h"

#include <string.h>

typedef struct cursor {
    const char *at, *end;
} cursor;

static bool at_digit(const cursor *in)
{
    return in->at < in->end && *in->at >= '0' && *in->at <= '9';
}

static bool take(cursor *in, const char *marks)
{
    bool found = in->at < in->end && *in->at && strchr(marks, *in->at);
    in->at += found;
    return found;
}

/* A number of `least` to `most` digits, or -1. */
static int take_number(cursor *in, int least, int most)
{
    int number = 0, count = 0;
    for (; count < most && at_digit(in); count++)
        number = 10 * number + (*in->at++ - '0');
    return count >= least ? number : -1;
}

static int days_in(int year, int month)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    return days[month - 1] + (month == 2 && year % 4 == 0 && (year % 100 != 0 || year % 400 == 0));
}

/* Takes a word if it starts with these letters, in any case. */
static bool take_word(cursor *in, const char *start, size_t length)
{
    const char *at = in->at;
    while (at < in->end && (*at | 0x20) >= 'a' && (*at | 0x20) <= 'z')
        at++;
    if ((size_t)(at - in->at) < length)
        return false;
    for (size_t i = 0; i < length; i++)
        if ((in->at[i] | 0x20) != start[i])
            return false;
    in->at = at;
    return true;
}

/* From 1, or -1. */
static int take_month_name(cursor *in)
{
    static const char names[][4] = {"jan", "feb", "mar", "apr", "may", "jun",
                                    "jul", "aug", "sep", "oct", "nov", "dec"};
    for (int month = 0; month < 12; month++)
        if (take_word(in, names[month], 3))
            return month + 1;
    return -1;
}

typedef struct calendar_day {
    int year, month, day;
} calendar_day;

static calendar_day take_year_last(cursor *in, date_order order)
{
    int month = take_month_name(in), day;
    if (month > 0) {
        day = take(in, " ") ? take_number(in, 1, 2) : -1;
        take(in, ",");
    } else {
        day = take_number(in, 1, 2);
        bool dotted = take(in, ".");
        if (!dotted && !take(in, "-/ "))
            return (calendar_day){0};
        bool swapped = at_digit(in) && !dotted && order == MONTH_FIRST;
        int second = at_digit(in) ? take_number(in, 1, 2) : take_month_name(in);
        month = swapped ? day : second;
        day = swapped ? second : day;
    }
    return (calendar_day){take(in, "-/. ") ? take_number(in, 4, 4) : -1, month, day};
}

static bool take_day(cursor *in, date_order order, double *seconds)
{
    enum {
        DAYS_BEFORE_1970 = 719162
    };
    cursor start = *in;
    calendar_day found = {.year = take_number(in, 4, 4)};
    if (found.year < 0) {
        *in = start;
        found = take_year_last(in, order);
    } else {
        found.month = take(in, "-/") ? take_number(in, 1, 2) : -1;
        found.day = take(in, "-/") ? take_number(in, 1, 2) : 1;
    }
    if (found.year < 1 || found.month < 1 || found.month > 12 || found.day < 1 ||
        found.day > days_in(found.year, found.month))
        return false;
    int past = found.year - 1;
    int days = 365 * past + past / 4 - past / 100 + past / 400 + found.day - 1;
    for (int earlier = 1; earlier < found.month; earlier++)
        days += days_in(found.year, earlier);
    *seconds = 86400.0 * (days - DAYS_BEFORE_1970);
    return true;
}

static bool take_time(cursor *in, double *seconds)
{
    int hour = take_number(in, 1, 2);
    int minute = take(in, ":") ? take_number(in, 2, 2) : 0;
    int second = take(in, ":") ? take_number(in, 2, 2) : 0;
    double fraction = 0, unit = 1;
    for (bool split = take(in, ".,"); split && at_digit(in); in->at++) {
        unit /= 10;
        fraction += unit * (*in->at - '0');
    }
    take(in, " ");
    bool morning = take_word(in, "am", 2), afternoon = !morning && take_word(in, "pm", 2);
    if (morning || afternoon)
        hour = hour < 1 || hour > 12 ? -1 : hour % 12 + 12 * afternoon;
    *seconds += 3600 * hour + 60 * minute + second + fraction;
    return hour >= 0 && hour <= 24 && minute >= 0 && minute < 60 && second >= 0 && second <= 60;
}

static bool take_zone(cursor *in, double *seconds)
{
    take(in, " ");
    take_word(in, "utc", 3);
    int sign = take(in, "+") ? 1 : take(in, "-") ? -1 : 0;
    if (sign == 0)
        return take(in, "Z") || in->at == in->end;
    int hours = take_number(in, 2, 2);
    int minutes = take(in, ":") || at_digit(in) ? take_number(in, 2, 2) : 0;
    *seconds -= sign * (3600 * hours + 60 * minutes);
    return hours >= 0 && minutes >= 0;
}

bool date_parse(const char *text, size_t length, date_order order, double *seconds)
{
    cursor in = {text, text + length};
    if (!take_day(&in, order, seconds))
        return false;
    if (take(&in, "T ") && !(take_time(&in, seconds) && take_zone(&in, seconds)))
        return false;
    return in.at == in.end;
}
