"""From the rows of a file to a series."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.clock_changes import repeated_hours
from precool.models.timeseries.stepwise import DAY_S, HOUR_S, seconds_of
from precool.readers.tables.quantities import interval_hours
from precool.readers.tables.table import Option, Table, quoted
from precool.readers.tables.times.stamps import Stamps


def sided(stamps: Stamps, option: Option, zone: ZoneInfo | None) -> Stamps:
    """Times end their intervals if the user or the file says so, or if they run from after midnight to midnight."""
    if option.value not in (None, "start", "end"):
        raise InputError(f'{option.name} must be "start" or "end", not {quoted(str(option.value))}.')
    if option.value is not None:
        return replace(stamps, ending=option.value == "end")
    distinct, name = np.unique(stamps.seconds), stamps.table.path.name
    if stamps.ending or stamps.starting or distinct.size < 3:
        return stamps
    length_s, edges = distinct[1] - distinct[0], [stamps.seconds.argmin(), stamps.seconds.argmax()]
    index = stamps.index(zone)[edges]
    local_s = seconds_of((index.tz_convert(zone) if zone and index.tz else index).tz_localize(None))
    # A download covers whole days, on its own clock or on the local one.
    firsts, lasts = (np.array([stamps.clock_s[edges], local_s]) % DAY_S).T
    if not firsts.all() or length_s > HOUR_S or np.ptp(distinct) < DAY_S - length_s:
        return stamps
    if ((firsts == length_s) & (lasts == 0)).any():
        note(
            f'{name} runs from after midnight to midnight. If its times are starts, set {option.name} to "start".'
        )
        return replace(stamps, ending=True)
    if (firsts == length_s).any() or (lasts == 0).any():
        edge = "ends at midnight" if (lasts == 0).any() else "begins one interval after midnight"
        warn(
            f"{name}: took each time to start its interval, but the file {edge}, as if they ended them. "
            f'Say which with {option.name}: "start" or "end".'
        )
    return stamps


def from_starts(stamps: Stamps) -> Stamps:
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
        raise InputError(
            f"{table.path} has readings for only one time, {index[0]:%Y-%m-%d %H:%M}. It needs more."
        )
    if (np.diff(seconds) > 0).all():
        return pd.Series(values, index=index, name=table.path.name)
    order = np.argsort(seconds, kind="stable")
    seconds, values = seconds[order], values[order]
    distinct = np.diff(seconds, prepend=-np.inf) > 0
    firsts = np.flatnonzero(distinct | repeated_hours(seconds) if index.tz is None else distinct)
    if firsts.size < order.size:
        values = _one_each(table, order, values, firsts, agree_within)
    return pd.Series(values, index=index[order[firsts]], name=table.path.name)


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
