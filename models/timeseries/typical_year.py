"""One whole year of data standing in for any other, by month and day."""

import calendar
from datetime import datetime

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.timeseries.stepwise import (
    DAY_S,
    HOUR_S,
    LONGEST_FILLED_GAP_S,
    Stepwise,
    to_datetime,
    to_seconds,
)

# From where to where on the new axis, and how many seconds later that is than in the data.
_Move = tuple[float, float, float]


def is_whole_year(data: Stepwise) -> bool:
    return data.end - data.first >= 365 * DAY_S - LONGEST_FILLED_GAP_S


def with_leap_days(data: Stepwise, *, points: bool) -> Stepwise:
    """Repeat February 28 wherever February 29, and no more than that, is missing."""
    firsts, ends = data.gaps()
    moves: list[_Move] = []
    done = data.first
    day_long = np.abs(ends - firsts - DAY_S) <= HOUR_S
    for first, end in zip(firsts[day_long], ends[day_long], strict=True):
        middle = to_datetime((first + end) / 2)
        if (middle.month, middle.day) == (2, 29) and 10 <= middle.hour <= 14 and first - DAY_S >= data.first:
            moves += [(done, first, 0.0), (first, end, DAY_S)]
            done = end
    return _moved(data, [*moves, (done, data.end, 0.0)], points) if moves else data


def extended(data: Stepwise, first: float, end: float, *, points: bool) -> Stepwise:
    """A year or more of data, from `first` to `end`. Its nearest year stands in for dates that it lacks."""
    year_end = _year_from(data.first, +1)
    if data.end < year_end:
        data = Stepwise(data.edges, np.append(data.values, np.nan), year_end)
    last_year_first = data.first if data.end == year_end else max(data.first, _year_from(data.end, -1))
    moves: list[_Move] = []
    while first < end:
        if first < data.first:
            moves.append(_borrowed(first, min(end, data.first), data.first, year_end))
        elif first < data.end:
            moves.append((first, min(end, data.end), 0.0))
        else:
            moves.append(_borrowed(first, end, last_year_first, data.end))
        first = moves[-1][1]
    return _moved(data, moves, points)


def _year_from(seconds: float, direction: int) -> float:
    """The instant a year later or earlier, so that every month and day lies between the two."""
    other = seconds + direction * 365 * DAY_S
    low, high = sorted([seconds, other])
    leap_days = [
        to_seconds(datetime(year, 2, 29))
        for year in range(to_datetime(low).year, to_datetime(high).year + 1)
        if calendar.isleap(year)
    ]
    return other + direction * DAY_S * any(low - DAY_S < day < high for day in leap_days)


def _borrowed(first: float, end: float, source_first: float, source_end: float) -> _Move:
    """The longest stretch from `first` that one shift takes from the source year."""
    moment = to_datetime(first)
    years = range(to_datetime(source_first).year, to_datetime(source_end).year + 1)
    leap_day = (moment.month, moment.day) == (2, 29)
    twins = [moment.replace(year=year) for year in years if not leap_day or calendar.isleap(year)]
    if leap_day:
        twins += [moment.replace(year=year, day=28) for year in years]
    source = next(twin for twin in map(to_seconds, twins) if source_first <= twin < source_end)
    length = min(
        end - first, source_end - source, _until_calendars_part(first), _until_calendars_part(source)
    )
    return first, first + length, first - source


def _until_calendars_part(seconds: float) -> float:
    """Seconds to the next end of a February 28 or 29."""
    year = to_datetime(seconds).year
    ends = (
        to_seconds(datetime(year, 2, 28)) + DAY_S,
        to_seconds(datetime(year, 3, 1)),
        to_seconds(datetime(year + 1, 2, 28)) + DAY_S,
    )
    return next(end for end in ends if end > seconds) - seconds


def _moved(data: Stepwise, moves: list[_Move], points: bool) -> Stepwise:
    starts: list[Floats] = []
    values: list[Floats] = []
    for first, end, shift in moves:
        if end <= first:
            continue
        low = int(np.searchsorted(data.starts, first - shift, side="right")) - 1
        high = int(np.searchsorted(data.starts, end - shift))
        # A reading belongs to its own instant, so a cut between two readings must not move the earlier one.
        if points and starts and data.starts[low] < first - shift and not np.isnan(data.values[low]):
            low += 1
        starts.append(np.maximum(data.starts[low:high] + shift, first))
        values.append(data.values[low:high])
    return Stepwise(np.concatenate(starts), np.concatenate(values), moves[-1][1])
