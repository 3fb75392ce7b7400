"""Channels that were read at times of their own, brought to common ones."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.timeseries.clock_changes import evenly_running
from precool.models.timeseries.stepwise import HOUR_S, interval_lengths, known_means, usual_spacing
from precool.readers.tables import units
from precool.readers.tables.cells import is_missing, kind_of
from precool.readers.tables.layout import check_size
from precool.readers.tables.table import Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.totals import total_through

# For channels that keep no steady pace: fine enough for a demand charge, and no finer.
_STEPS_S = np.array([900.0, 1800.0, HOUR_S])
_ACTIONS = ("cooling", "heating")


def on_one_grid(readings: pd.DataFrame, stamps: Stamps, changes: bool) -> pd.DataFrame:
    """Resample channels that differ in pace to common, even times.

    `readings` has the columns channel, text, seconds, clock_s and line, and so has the result.

    With `changes`, a row is written when a state changes, and holds until the next. Otherwise it is about an
    interval as long as its channel's others.
    """
    paces = {usual_spacing(each.to_numpy()) for _, each in readings.groupby("channel").seconds} - {np.inf}
    if not paces or (not changes and paces == {usual_spacing(readings.seconds.to_numpy())}):
        return readings
    real = readings.seconds
    if stamps.offsets_s is None:
        real = readings.groupby("channel").seconds.transform(lambda each: evenly_running(each.to_numpy()))
    readings = readings.assign(real=real).sort_values("real", kind="stable")
    times = readings.real.to_numpy()
    grid, step_s = _grid(times, min(paces), stamps.table, readings.channel.nunique())
    nearest = readings.iloc[np.maximum(np.searchsorted(times, grid, side="right") - 1, 0)]
    frame = pd.DataFrame(
        {name: grid + (nearest[name] - nearest.real).to_numpy() for name in ("seconds", "clock_s")}
    )
    frame["line"] = nearest.line.to_numpy()
    frames = []
    for channel, rows in readings.drop_duplicates(["channel", "real"], keep="last").groupby(
        "channel", sort=False
    ):
        for name, values in _as_numbers(channel, rows, stamps.table):
            found = _resampled(name, rows.real.to_numpy(), values, grid, step_s, changes, stamps.ending)
            # The exponent keeps 1.234 from being taken for a thousand.
            texts = ["" if np.isnan(value) else f"{value:.12e}" for value in found]
            frames.append(frame.assign(channel=name, text=texts))
    return pd.concat(frames, ignore_index=True) if frames else readings.iloc[:0]


def _grid(times: Floats, pace_s: float, table: Table, channels: int) -> tuple[Floats, float]:
    if 300 <= pace_s <= HOUR_S and np.mean((times - times[0]) % pace_s == 0) > 0.9:
        first = times[0]
        step_s = pace_s
    else:
        step_s = _STEPS_S[max(int(np.searchsorted(_STEPS_S, 1.1 * pace_s)) - 1, 0)]
        first = np.ceil(times[0] / step_s - 0.1) * step_s
    count = int((times[-1] - first) / step_s + 1.1)
    check_size(count * channels, 1, table.path)
    return first + step_s * np.arange(count), step_s


def _as_numbers(channel: str, rows: pd.DataFrame, table: Table) -> Iterator[tuple[str, Floats]]:
    """A channel's states as numbers: 1 and 0 for a switch, and per cent for a thermostat's cooling and heating."""
    texts = rows.text.str.lower()
    words = {text for text in texts.unique() if kind_of(text) != "number" and not is_missing(text)}
    known = np.where(texts.isin([text for text in texts.unique() if is_missing(text)]), np.nan, 1.0)
    if words & set(_ACTIONS):
        yield from (
            (f"{channel} {action} (%)", 100 * known * (texts == action)) for action in words & set(_ACTIONS)
        )
    elif "on" in words and words <= {"on", "off"}:
        yield channel, known * (texts == "on")
    elif texts.isin(words).mean() < 0.5:
        column = Table.of(
            table.path, [channel], zip(rows.text), rows.line.to_numpy(), separator=table.separator
        )
        yield channel, column.numbers(0)


def _resampled(
    name: str, times: Floats, values: Floats, grid: Floats, step_s: float, changes: bool, ending: bool
) -> Floats:
    """One channel on the grid. Running totals and temperatures are interpolated; others keep their mean or sum."""
    values = np.asarray(values, dtype=float)
    unit = units.unit_in(name)
    words = units.words_of(name)
    lengths = np.diff(times, append=grid[-1] + step_s) if changes else interval_lengths(times)
    starts = times - ending * lengths
    firsts = grid - ending * step_s
    # Between the end of one row's interval and the start of the next, nothing is known.
    edges = np.column_stack([starts, starts + lengths]).ravel()

    def means_of(held: Floats) -> tuple[Floats, Floats]:
        with_gaps = np.column_stack([held, np.full(held.size, np.nan)]).ravel()[:-1]
        return known_means(edges, with_gaps, firsts, firsts + step_s)

    known = ~np.isnan(values)
    covered = means_of(values)[1]
    if not known.any():
        return np.full(grid.size, np.nan)
    if unit in units.TEMPERATURE_UNITS or "temp" in words:
        return np.where(covered > 0, np.interp(grid, times[known], values[known]), np.nan)
    if unit in (None, *units.KWH_PER_UNIT) and (total := total_through(times, values, name)) is not None:
        return np.interp(grid, *total, left=np.nan if total[0][0] > grid[0] + step_s else None)
    if not changes and (
        unit in units.KWH_PER_UNIT or (unit is None and not re.search("power|pri[cjx]", words))
    ):
        values = values * step_s / lengths
    return np.where(covered > 0.5, means_of(values)[0], np.nan)
