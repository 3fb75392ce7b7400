"""Readings in time, brought to the steps of a horizon.

A series is a pandas Series of floats on a DatetimeIndex. A naive index is on the tariff's clock, an aware
one is absolute, and NaN is a missing reading. A series that covers a whole year serves any year by month and
day. `key` names the series in messages.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError, note, warn
from precool.models.base.section import Daily, daily_within
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.clock_changes import edge_instants, is_utc
from precool.models.timeseries.record import Record
from precool.models.timeseries.stepwise import (
    DAY_S,
    HOUR_S,
    LONGEST_FILLED_GAP_S,
    Stepwise,
    index_of,
    seconds_of,
)

FIRST_YEAR, LAST_YEAR = 1800, 2200

_MOST_INTERVALS = 20_000_000
_EVEN_LENGTHS_S = 60 * np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60])


def checked_series(series: pd.Series, key: str) -> pd.Series:
    """A copy of a user's series, as floats in order of time."""
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise InputError(f"{key} must be a pandas Series with a DatetimeIndex.")
    if series.empty:
        raise InputError(f"{key} is empty. Give it at least one reading.")
    if series.index.hasnans:
        raise InputError(f"{key} has a reading with no time (NaT). Drop it from the index.")
    if not FIRST_YEAR <= series.index.min().year <= series.index.max().year <= LAST_YEAR:
        raise InputError(f"{key} has times outside the years {FIRST_YEAR} to {LAST_YEAR}. Check its index.")
    series = series.infer_objects()
    if series.dtype.kind not in "iuf":
        raise InputError(f"{key} must hold numbers, not {series.dtype}. Convert it with pandas.to_numeric.")
    values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if np.isinf(values).any():
        raise InputError(
            f"{key} is infinite at {series.index[np.isinf(values)][0]}. Use NaN for a missing value."
        )
    if np.isnan(values).all():
        raise InputError(f"{key} has no readings: every value is missing.")
    checked = pd.Series(values, index=series.index, name=series.name)
    # Reversing first keeps the two passes through a repeated hour in their true order.
    return (checked.iloc[::-1] if series.index[0] > series.index[-1] else checked).sort_index(kind="stable")


def readings_at(series: pd.Series, times: pd.DatetimeIndex, key: str) -> Floats:
    """Point readings, interpolated linearly. The last one holds for one more reading interval."""
    record = Record.of(series, times.tz, key, "points")
    at = seconds_of(times)
    return _usable(record, at[0], at[-1]).interpolated(at)


def means_over(
    series: pd.Series, starts: pd.DatetimeIndex, step_hours: float, key: str, *, energy: bool = False
) -> Floats:
    """The mean over each step of values that hold through their intervals.

    With `energy`, an hour that daylight saving repeats or skips keeps exactly the energy that it has.
    """
    record = Record.of(series, starts.tz, key, "energy" if energy else "levels")
    firsts = seconds_of(starts)
    step_s = round(step_hours * HOUR_S, 3)
    return _usable(record, firsts[0], firsts[-1] + step_s).means(firsts, step_s)


def covered_span(series: pd.Series, timezone: str | None) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The first and the last second covered, on the horizon's clock. None if the series serves any date."""
    record = Record.of(series, time_zone(timezone), "weather", "points")
    if record.serves_any_year:
        return None
    first, end = record.span
    return record.clock_time(first), record.clock_time(end - 1)


def hottest_start(series: pd.Series, days: int, timezone: str | None) -> pd.Timestamp:
    """The naive local midnight that starts the usable run of `days` days with the highest mean."""
    record = Record.of(series, time_zone(timezone), "weather", "points")
    first, end = (record.clock_time(edge).tz_localize(None) for edge in record.span)
    if record.serves_any_year:
        first = first.round("D")
        end = max(end.round("D"), first + pd.Timedelta(days=days))
    dates = pd.date_range(first.ceil("D"), end.floor("D"), freq="D")
    if len(dates) > days:
        midnights = seconds_of(dates)
        if record.zone is not None:
            midnights = edge_instants(midnights, record.zone)
        means = _run_means(record.on_axis(midnights[0], midnights[-1]), midnights, days)
        if not np.isnan(means).all():
            return dates[np.nanargmax(means.round(9))]
    raise InputError(
        f"{record.label} covers {record.dates(*record.span)}, which holds no {days} whole days in a row "
        "without a long gap. Lower horizon.days, or give horizon.start."
    )


def regular_intervals(
    series: pd.Series, timezone: str | None, key: str, *, skip_gaps: bool = False
) -> tuple[pd.DatetimeIndex, float, Floats]:
    """A meter's intervals, one after another in real time: their starts, their length in hours, and the kW.

    The starts are on the tariff's clock, so naive ones may skip or repeat an hour. A gap that is too long to
    interpolate is refused or, with `skip_gaps`, given 0 kW with a warning.
    """
    zone = time_zone(timezone)
    if series.index.tz is None:
        zone = None
    elif zone is None and not is_utc(series.index.tz):
        zone = series.index.tz
    record = Record.of(series, zone, key, "energy")
    data = record.data.trimmed()
    offset_s = record.offset_s or 0.0
    if data.starts.size < record.data.starts.size:
        dates = record.dates(data.first - offset_s, data.end - offset_s)
        warn(f"{record.label} starts or ends with missing readings, so only {dates} is billed.")
    step_s = _common_length(record, data)
    if skip_gaps:
        data = _idle_in_long_gaps(record, data)
    cure = "fill this one, or bill round it with `precool bill --skip-gaps`"
    _check_gaps(record, data.shifted(-offset_s), -np.inf, np.inf, cure)
    firsts = data.first + step_s * np.arange(np.ceil((data.end - data.first) / step_s - 1e-6))
    firsts, kw = _as_the_clock_ran(record, data, firsts, step_s)
    starts = index_of(firsts - offset_s)
    return (starts if zone is None else starts.tz_localize("UTC").tz_convert(zone)), step_s / HOUR_S, kw


def time_zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f'{name!r} is not a time zone. Use a name such as "America/New_York".') from None


def _usable(record: Record, first: float, last: float) -> Stepwise:
    """The record's values on the horizon's axis. It is refused unless they reach from `first` to `last`."""
    own_first, own_end = record.span
    if first < own_first or last > own_end or (last == own_end and record.kind == "points"):
        if not record.serves_any_year:
            raise InputError(
                f"{record.label} covers {record.dates(own_first, own_end)}, but the horizon needs "
                f"{record.dates(first, last)}. Change horizon.start or horizon.days, or give data for those "
                "dates or for a whole year."
            )
        if own_end - own_first > 368 * DAY_S:
            note(
                f"{record.label} covers {record.dates(own_first, own_end)}: "
                "for other dates, the same days of its nearest year stand in."
            )
    data, has_gaps = _window(record, first, last)
    if has_gaps:
        _check_gaps(record, data, first, last, "fill this one, or use other dates")
    return data


@lru_cache(maxsize=6)  # many houses share one horizon of one weather
def _window(record: Record, first: float, last: float) -> tuple[Stepwise, bool]:
    """The record's values around a span of the axis, and whether any of them are missing."""
    data = record.on_axis(first, last)
    return data, bool(data.gaps()[0].size)


def _gaps(data: Stepwise, points: bool) -> tuple[Floats, Floats, Floats, Mask]:
    """For each gap: the time after which it affects values, its start, its end, and whether it is too long to fill."""
    firsts, ends = data.gaps()
    felt_after = firsts
    if points:
        previous = np.searchsorted(data.starts, firsts) - 1
        felt_after = np.where(previous >= 0, data.starts[previous], -np.inf)
    return felt_after, firsts, ends, ends - firsts > LONGEST_FILLED_GAP_S


def _check_gaps(record: Record, data: Stepwise, first: float, last: float, cure: str) -> None:
    felt_after, firsts, ends, too_long = _gaps(data, record.kind == "points")
    inside = (felt_after < last) & (ends > first)
    if (refused := np.flatnonzero(inside & too_long)).size:
        gap_first, gap_end = firsts[refused[0]], ends[refused[0]]
        raise InputError(
            f"{record.label} has no readings from {record.dates(gap_first, gap_end)}. Gaps of up to "
            f"{LONGEST_FILLED_GAP_S / HOUR_S:g} hours are interpolated: {cure}."
        )
    if inside.any():
        firsts = firsts[inside]
        ends = ends[inside]
        where = "a gap" if firsts.size == 1 else f"{firsts.size} gaps, the first"
        dates = record.dates(firsts[0], ends[0])
        warn(f"{record.label}: interpolated missing readings over {where} from {dates}.")


def _idle_in_long_gaps(record: Record, data: Stepwise) -> Stepwise:
    """`data`, on the record's own clock, with 0 in each gap that is too long to interpolate."""
    _, firsts, ends, too_long = _gaps(data, points=False)
    if not too_long.any():
        return data
    firsts = firsts[too_long]
    ends = ends[too_long]
    offset_s = record.offset_s or 0.0
    where = "a gap" if firsts.size == 1 else f"{firsts.size} gaps, the first"
    hours = (ends - firsts).sum() / HOUR_S
    warn(
        f"{record.label}: billed no energy and no demand for {hours:,g} hours with no readings, in {where} from "
        f"{record.dates(firsts[0] - offset_s, ends[0] - offset_s)}. The utility's bill includes those hours."
    )
    inside = np.searchsorted(firsts, data.starts, side="right") > np.searchsorted(
        ends, data.starts, side="right"
    )
    return replace(data, values=np.where(inside, 0.0, data.values))


def _run_means(data: Stepwise, midnights: Floats, days: int) -> Floats:
    """The mean of the hourly readings in each run of days, or NaN where it meets a long gap."""
    if np.isnan(data.values).all():
        return np.array([np.nan])
    hours = np.arange(midnights[0], midnights[-1], HOUR_S)
    day_starts = np.searchsorted(hours, midnights)
    totals = np.concatenate([[0.0], np.cumsum(data.interpolated(hours))])[day_starts]
    means = (totals[days:] - totals[:-days]) / np.maximum(day_starts[days:] - day_starts[:-days], 1)
    felt_after, _, ends, too_long = _gaps(data, points=True)
    begun = np.searchsorted(felt_after[too_long], midnights[days:])
    over = np.searchsorted(ends[too_long], midnights[:-days], side="right")
    return np.where(begun > over, np.nan, means)


def _common_length(record: Record, data: Stepwise) -> float:
    """The shortest usual interval, which keeps every peak: from a minute to an hour."""
    lengths, counts = np.unique(np.diff(data.edges)[~np.isnan(data.values)].round(), return_counts=True)
    if lengths[counts.argmax()] > HOUR_S:
        warn(
            f"{record.label} has a reading only every {lengths[counts.argmax()] / HOUR_S:g} hours. "
            "Each is spread evenly, so time-of-use and demand charges are rough."
        )
    usual = lengths[np.isin(lengths, _EVEN_LENGTHS_S) & (counts >= min(4, counts.max()))]
    nearest = _EVEN_LENGTHS_S[np.abs(_EVEN_LENGTHS_S - lengths[counts.argmax()]).argmin()]
    step_s = float(np.gcd.reduce(usual.astype(np.int64), initial=nearest))
    if (data.end - data.first) / step_s > _MOST_INTERVALS:
        raise InputError(
            f"{record.label} spans over {_MOST_INTERVALS:,} intervals. Bill a part of it at a time."
        )
    return step_s


def _as_the_clock_ran(record: Record, data: Stepwise, firsts: Floats, step_s: float) -> tuple[Floats, Floats]:
    """Mean values at even clock times, less the hours that were skipped, and with those that came again."""
    kw = data.means(firsts, step_s)
    grid = Stepwise(firsts, kw, data.end)
    again = np.isin(data.starts, record.repeated)
    second_values = data.values.copy()
    second_values[again] = record.repeated_values[np.isin(record.repeated, data.starts)]
    twice = np.flatnonzero(again[np.searchsorted(data.starts, firsts, side="right") - 1])
    second_kw = replace(data, values=second_values).means(firsts[twice], step_s)
    # Each second pass goes after the last row of its first.
    run_ends = twice[np.diff(twice, append=-1) != 1]
    places = run_ends[np.searchsorted(run_ends, twice)] + 1
    real = np.insert(~grid.within(record.skipped, HOUR_S), places, True)
    return np.insert(firsts, places, firsts[twice])[real], np.insert(kw, places, second_kw)[real]


def daily_or_series(key: str, lowest: float, highest: float) -> BeforeValidator:
    """Checks a scenario's key that takes a number, 24 hourly values or a series."""

    def checked(value: Any) -> Any:
        if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
            return checked_series(value, key)
        return daily_within(value, lowest, highest)

    return BeforeValidator(checked)


def on_steps(value: Daily | pd.Series, clock: Clock, key: str, energy: bool = True) -> Floats:
    """The mean of such a key in each step. Without `energy` it is a price."""
    if isinstance(value, pd.Series):
        return means_over(value, clock.times, clock.step_hours, key, energy=energy)
    return clock.daily(value)
