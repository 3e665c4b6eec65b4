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

static bool take_day(cursor *in, double *seconds)
{
    enum {
        DAYS_BEFORE_1970 = 719162
    };
    int year = take_number(in, 4, 4);
    int month = take(in, "-/") ? take_number(in, 1, 2) : -1;
    int day = take(in, "-/") ? take_number(in, 1, 2) : 1;
    if (year < 1 || month < 1 || month > 12 || day < 1 || day > days_in(year, month))
        return false;
    int past = year - 1, days = 365 * past + past / 4 - past / 100 + past / 400 + day - 1;
    for (int earlier = 1; earlier < month; earlier++)
        days += days_in(year, earlier);
    *seconds = 86400.0 * (days - DAYS_BEFORE_1970);
    return true;
}

static bool take_time(cursor *in, double *seconds)
{
    int hour = take_number(in, 1, 2);
    int minute = take(in, ":") ? take_number(in, 2, 2) : 0;
    int second = take(in, ":") ? take_number(in, 2, 2) : 0;
    *seconds += 3600 * hour + 60 * minute + second;
    double fraction = 0, unit = 1;
    for (bool split = take(in, ".,"); split && at_digit(in); in->at++) {
        unit /= 10;
        fraction += unit * (*in->at - '0');
    }
    *seconds += fraction;
    return hour >= 0 && hour <= 24 && minute >= 0 && minute < 60 && second >= 0 && second <= 60;
}

static bool take_zone(cursor *in, double *seconds)
{
    take(in, " ");
    if (in->end - in->at == 3 && memcmp(in->at, "UTC", 3) == 0)
        in->at = in->end;
    int sign = take(in, "+") ? 1 : take(in, "-") ? -1 : 0;
    if (sign == 0)
        return take(in, "Z") || in->at == in->end;
    int hours = take_number(in, 2, 2);
    int minutes = take(in, ":") || at_digit(in) ? take_number(in, 2, 2) : 0;
    *seconds -= sign * (3600 * hours + 60 * minutes);
    return hours >= 0 && minutes >= 0;
}

bool date_parse(const char *text, size_t length, double *seconds)
{
    cursor in = {text, text + length};
    if (!take_day(&in, seconds))
        return false;
    if (take(&in, "T ") && !(take_time(&in, seconds) && take_zone(&in, seconds)))
        return false;
    return in.at == in.end;
}
