"""The day of each row: day first or month first, and files with no year or with many."""

from calendar import isleap
from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, note
from precool.models.timeseries.series import FIRST_YEAR, LAST_YEAR
from precool.readers.tables.dates import Date
from precool.readers.tables.table import Option, quoted

TYPICAL_YEAR = 2015
NO_YEAR = -1

_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_LEAP_YEAR = 2020


@dataclass(frozen=True)
class Calendar:
    """How to read a file's dates. `year` is for a file that has none; the user may have given it."""

    date_order: Option
    year: int = TYPICAL_YEAR
    year_given: bool = False
    year_option: str | None = None


def day_numbers(years: Ints, months: Ints, days: Ints) -> Floats:
    """Days since 1970, or NaN where there is no such date."""
    valid = (years >= FIRST_YEAR) & (years <= LAST_YEAR) & (months >= 1) & (months <= 12) & (days >= 1)
    month_numbers = np.where(valid, (years - 1970) * 12 + months - 1, 0)
    distinct, which = np.unique(month_numbers, return_inverse=True)
    firsts, ends = (
        (distinct + ahead).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)[which]
        for ahead in (0, 1)
    )
    return np.where(valid & (firsts + days <= ends), firsts + days - 1, np.nan)


def in_order(dates: list[Date], example: str, option: Option, name: str) -> tuple[Ints, Ints, Ints]:
    """Years, months and days of a file's distinct dates, read so that they follow each other."""
    if option.value not in (None, "dmy", "mdy"):
        raise InputError(f'{option.name} must be "dmy" or "mdy", not {quoted(str(option.value))}.')
    readings = {order: _read_as(dates, order) for order in ("mdy", "dmy", "ymd")}
    if option.value is not None or np.array_equal(readings["mdy"], readings["dmy"]):
        return readings[option.value or "mdy"]
    faults = {order: _faults(*reading) for order, reading in readings.items()}
    best, other = sorted(("mdy", "dmy"), key=faults.__getitem__)
    if faults["ymd"][:2] < faults[best][:2]:
        return readings["ymd"]
    if faults[best][0] < faults[other][0] or faults[best][0]:
        return readings[best]
    if faults[best][1] == faults[other][1] and 3 * faults[best][2] >= faults[other][2]:
        if "." not in example:
            raise InputError(
                f"{name}: {quoted(example)} could have the day or the month first. "
                f'Say which with {option.name}: "dmy" or "mdy".'
            )
        best = "dmy"
    note(f"{name}: read dates such as {example} {'day' if best == 'dmy' else 'month'} first.")
    return readings[best]


def placed(years: Ints, months: Ints, days: Ints, calendar: Calendar, name: str) -> Floats:
    """Days since 1970 for rows in the file's order. A typical year, or a file with no year, is put on one year."""
    in_year = _MONTH_STARTS[np.clip(months, 1, 12) - 1] + days
    steps = np.diff(in_year, prepend=in_year[0])
    if (steps < 0).sum() > (steps > 0).sum() + 1:
        return placed(years[::-1], months[::-1], days[::-1], calendar, name)[::-1]
    yearless = (years == NO_YEAR).all()
    typical = _is_typical(years, steps)
    if not (yearless or typical):
        return day_numbers(years, months, days)
    leap_day = (months == 2) & (days == 29)
    has_leap_day = leap_day.sum() > typical
    year = year_for(has_leap_day, calendar)
    if yearless:
        note_year(year, calendar, name)
    years = year + np.cumsum(steps < -300) - np.cumsum(steps > 300)
    if has_leap_day and not isleap(years[leap_day][0]):
        raise no_leap_day(years[leap_day][0], calendar, name)
    # A typical year's lone February 29 00:00 is the midnight that ends February 28.
    return np.asarray(day_numbers(years, months, days - leap_day) + leap_day)


def no_leap_day(year: int, calendar: Calendar, name: str) -> InputError:
    cure = (
        f"Choose a leap year with {calendar.year_option}."
        if calendar.year_option
        else "Add the year to its dates."
    )
    return InputError(f"{name} has a February 29, but {year} has none. {cure}")


def year_for(leap: bool, calendar: Calendar) -> int:
    return calendar.year if calendar.year_given or not leap else _LEAP_YEAR


def note_year(year: int, calendar: Calendar, name: str) -> None:
    if calendar.year_option and not calendar.year_given:
        note(
            f"{name} names no year: took {year}, which sets the weekdays. Choose with {calendar.year_option}."
        )


def _is_typical(years: Ints, steps: Ints) -> bool:
    """Whether the dates run once through the calendar while the year jumps from one day to the next."""
    jumps = np.diff(years, prepend=years[0]) != 0
    mistyped = (jumps[1:-1] & (years[:-2] == years[2:])).any()
    return bool((steps[:-1] >= 0).all() and (jumps & (steps >= 0) & (steps <= 2)).any() and not mistyped)


def _read_as(dates: list[Date], order: str) -> tuple[Ints, Ints, Ints]:
    written = np.array(
        [(NO_YEAR if date.year is None else date.year, *date[1:]) for date in dates], dtype=np.int64
    )
    years, months, days, open_order = written.T
    if order == "dmy":
        months, days = np.where(open_order, days, months), np.where(open_order, months, days)
    elif order == "ymd":
        years, months, days = np.where(open_order, (months, days, years), (years, months, days))
    century = np.where((years < 0) | (years > 99), 0, np.where(years < 70, 2000, 1900))
    return years + century, months, days


def _faults(years: Ints, months: Ints, days: Ints) -> tuple[int, int, float]:
    """How many dates do not exist, how many do not follow the one before, and the days between them all."""
    numbers = day_numbers(np.where(years == NO_YEAR, _LEAP_YEAR, years), months, days)
    steps = np.abs(np.diff(numbers[~np.isnan(numbers)]))
    return int(np.isnan(numbers).sum()), int((steps > 1).sum()), float(steps.sum())
