"""From the rows of a file to a series."""

import numpy as np
import pandas as pd

from precool.models.arrays import Floats, Ints
from precool.models.errors import InputError, warn
from precool.models.timeseries.clock_changes import repeated_hours
from precool.models.timeseries.stepwise import seconds_of
from precool.readers.tables.table import Table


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
            f"{table.path}, lines {one} and {other}: the same time has two different readings. "
            "Keep one row for each time, from one meter or station."
        )
    known = np.add.reduceat((~np.isnan(values)).astype(int), firsts)
    if not agree_within and (known > 1).any():
        line = table.lines[rows[firsts[(known > 1).argmax()] + 1]]
        warn(f"{table.path.name}: counted once each row that is given twice, the first on line {line}.")
    return np.where(differ, np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(known, 1), low)
