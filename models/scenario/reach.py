"""How far a scenario's files reach beyond its horizon."""

from collections.abc import Iterable

import pandas as pd

from precool.models.base.section import Section
from precool.models.timeseries.clock import Clock, calendar_days
from precool.models.timeseries.series import covered_span

_DAY = pd.Timedelta(days=1)


def series_in(tables: Iterable[object]) -> list[pd.Series]:
    """Each distinct series that these tables of a scenario hold."""
    values = (value for table in tables if isinstance(table, Section) for value in vars(table).values())
    return list({id(value): value for value in values if isinstance(value, pd.Series)}.values())


def days_reached(series: Iterable[pd.Series], clock: Clock, most_days: int) -> tuple[int, int]:
    """The whole days before the clock's steps, and after them, that all the series cover."""
    start, end = _wall_span(clock)
    before = after = most_days
    for each in series:
        if span := covered_span(each, _timezone(clock)):
            first, last = (moment.tz_localize(None) for moment in span)
            before = min(before, (start - first) // _DAY)
            after = min(after, (last + pd.Timedelta(seconds=1) - end) // _DAY)
    return max(before, 0), max(after, 0)


def widened(clock: Clock, series: Iterable[pd.Series], most_days: int) -> Clock:
    """With up to `most_days` more on each side, as far as the series reach."""
    before, after = days_reached(series, clock, most_days)
    start, end = _wall_span(clock)
    days = before + round((end - start) / _DAY) + after
    return calendar_days(start - before * _DAY, days, clock.step_seconds // 60, _timezone(clock))


def _wall_span(clock: Clock) -> tuple[pd.Timestamp, pd.Timestamp]:
    end = clock.times[-1] + pd.Timedelta(seconds=clock.step_seconds)
    return clock.times[0].tz_localize(None), end.tz_localize(None)


def _timezone(clock: Clock) -> str | None:
    return None if clock.times.tz is None else str(clock.times.tz)
