"""From the rows of a file to a series."""

from dataclasses import replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.clock_changes import repeated_hours, wall_times
from precool.models.timeseries.stepwise import DAY_S, HOUR_S, seconds_of
from precool.readers.tables.quantities import interval_hours
from precool.readers.tables.table import Option, Table, quoted
from precool.readers.tables.times.stamps import Stamps


def sided(stamps: Stamps, option: Option, zone: ZoneInfo | None) -> Stamps:
    """Settle whether the times start or end their intervals.

    They end them if the user or the file says so, or if they run from one interval after midnight to a midnight.
    """
    if option.value not in (None, "start", "end"):
        raise InputError(f'{option.name} must be "start" or "end", not {quoted(str(option.value))}.')
    if option.value is not None:
        return replace(stamps, ending=option.value == "end", starting=option.value == "start")
    if (edges := _edges(stamps, zone)) is None or not edges.firsts_s.all():
        return stamps
    late = edges.firsts_s == edges.length_s
    if (late & (edges.lasts_s == 0)).any():
        note(
            f"{stamps.table.path.name} runs from after midnight to midnight. If its times are starts, set "
            f'{option.name} to "start".'
        )
        return replace(stamps, ending=True)
    if (edges.lasts_s == 0).any():
        _warn_of_sides(stamps, option, "ends at midnight")
    elif late.any():
        _warn_of_sides(stamps, option, "begins one interval after midnight")
    return stamps


def check_for_both_midnights(stamps: Stamps, option: Option, zone: ZoneInfo | None) -> None:
    """Warn of whole days and one row more, which is either the first or the last. A running total needs both."""
    if (edges := _edges(stamps, zone)) is not None and ((edges.firsts_s == 0) & (edges.lasts_s == 0)).any():
        _warn_of_sides(stamps, option, "ends at midnight")


class _Edges(NamedTuple):
    """A file's first and last time of day, on its own clock and on the home's, and the length of an interval."""

    firsts_s: Floats
    lasts_s: Floats
    length_s: float


def _edges(stamps: Stamps, zone: ZoneInfo | None) -> _Edges | None:
    """None if the side of the times is known, or if the file is no download of whole days that could show it."""
    distinct = np.unique(stamps.seconds)
    if stamps.ending or stamps.starting or distinct.size < 3:
        return None
    length_s = distinct[1] - distinct[0]
    if length_s > HOUR_S or np.ptp(distinct) < DAY_S - length_s:
        return None
    rows = [stamps.seconds.argmin(), stamps.seconds.argmax()]
    own_s = stamps.clock_s[rows]
    local_s = wall_times(stamps.seconds[rows], zone) if zone and stamps.offsets_s is not None else own_s
    firsts_s, lasts_s = (np.array([own_s, local_s]) % DAY_S).T
    return _Edges(firsts_s, lasts_s, length_s)


def _warn_of_sides(stamps: Stamps, option: Option, sign: str) -> None:
    warn(
        f"{stamps.table.path.name}: took each time to start its interval, but the file {sign}, as if they ended "
        f'them. Say which with {option.name}: "start" or "end".'
    )


def from_starts(stamps: Stamps) -> Stamps:
    """The stamps moved to the starts of their intervals, if they end them."""
    if not stamps.ending:
        return stamps
    note(f"{stamps.table.path.name}: took each time to be the end of its interval.")
    return replace(stamps, clock_s=stamps.clock_s - np.round(interval_hours(stamps) * HOUR_S), ending=False)


def series_of(
    table: Table, index: pd.DatetimeIndex, values: Floats, *, agree_within: float = 0.0
) -> pd.Series:
    """Rows in order of time, one for each time except where the clocks went back.

    Rows that share a time are averaged if they agree within `agree_within`, and refused if not.
    """
    seconds = seconds_of(index)
    if seconds.min() == seconds.max():
        if seconds.size >= 20 and not seconds[0] % DAY_S:
            raise _no_time_of_day(table)
        raise InputError(
            f"{table.path} has readings for only one time, {index[0]:%Y-%m-%d %H:%M}. It needs more."
        )
    if (np.diff(seconds) > 0).all():
        return pd.Series(values, index=index, name=table.path.name)
    order = np.argsort(seconds, kind="stable")
    seconds = seconds[order]
    values = values[order]
    distinct = np.diff(seconds, prepend=-np.inf) > 0
    firsts = np.flatnonzero(distinct | repeated_hours(seconds) if index.tz is None else distinct)
    if firsts.size < order.size:
        if not (seconds % DAY_S).any() and order.size >= 20 * firsts.size:
            raise _no_time_of_day(table)
        values = _one_each(table, order, values, firsts, agree_within)
    return pd.Series(values, index=index[order[firsts]], name=table.path.name)


def _no_time_of_day(table: Table) -> InputError:
    return InputError(
        f"{table.path} has many rows for each date, and no time of day that is understood: {table.first_row}. "
        "Looked for times such as 15:00 or 3 PM, and a column named hour or period. Write them in one of these ways."
    )


def _one_each(table: Table, rows: Ints, values: Floats, firsts: Ints, agree_within: float) -> Floats:
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    ends = np.append(firsts[1:], values.size)
    differ = high - low > 1e-9
    # Many small differences mean two stations or two meters, not a reading sent twice.
    if (clash := high - low > agree_within + 1e-9).any() or differ.mean() > 0.2:
        at = (clash if clash.any() else differ).argmax()
        group = slice(firsts[at], ends[at])
        one, other = sorted(
            table.lines[rows[group][[np.nanargmin(values[group]), np.nanargmax(values[group])]]]
        )
        raise InputError(
            f"{table.path}, {table.counts}s {one} and {other}: the same time has two different readings. "
            "Keep one row for each time, from one meter or station."
        )
    known = np.add.reduceat((~np.isnan(values)).astype(int), firsts)
    if not agree_within and (known > 1).any():
        line = table.lines[rows[firsts[(known > 1).argmax()] + 1]]
        warn(
            f"{table.path.name}: counted once each row that is given twice, the first on {table.counts} {line}."
        )
    return np.where(differ, np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(known, 1), low)
