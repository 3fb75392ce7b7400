"""A series on its own clock, and its move to the clock of a horizon."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property, lru_cache
from typing import Literal, Self

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.timeseries.clock_changes import (
    edge_instants,
    instants,
    is_utc,
    repeated_hours,
    skipped_hours,
)
from precool.models.timeseries.stepwise import DAY_S, HOUR_S, Stepwise, index_of, seconds_of, to_datetime
from precool.models.timeseries.typical_year import extended, is_whole_year, with_leap_days

# Readings at instants (temperature), levels that hold (a price), or power whose energy must be kept.
Sampling = Literal["points", "levels", "energy"]

_MARGIN_S = 2 * DAY_S


@dataclass(frozen=True, eq=False)
class Record:
    """A series whose clock runs evenly, with the hours that daylight saving disturbs set aside.

    "The axis" is the horizon's own: seconds in UTC if it has a `zone`, else seconds on its clock.
    """

    label: str
    kind: Sampling
    zone: tzinfo | None
    data: Stepwise
    # How far the clock of `data` is ahead of UTC, or None when it is the horizon's own clock.
    offset_s: float | None
    skipped: Floats
    repeated: Floats
    repeated_values: Floats

    @classmethod
    def of(cls, series: pd.Series, zone: tzinfo | None, key: str, kind: Sampling) -> "Record":
        """The last few are kept, since many houses share one year of weather."""
        return _record_of(_Snapshot(series), zone, key, kind)

    @classmethod
    def _made_of(cls, series: pd.Series, zone: tzinfo | None, key: str, kind: Sampling) -> Self:
        label = f"{key} ({series.name})" if isinstance(series.name, str) and series.name != key else key
        index = series.index
        offset_s = None
        if index.tz is not None and zone is None:
            if is_utc(index.tz):
                raise InputError(
                    f"{label} is in UTC, but tariff and comfort follow the local clock. Name it with "
                    'horizon.timezone (--timezone for `precool bill`), such as "America/New_York".'
                )
            index = index.tz_localize(None)
        elif index.tz is not None:
            offset_s = index[0].utcoffset().total_seconds()
        stamps = seconds_of(index) + (offset_s or 0.0)
        order = np.argsort(stamps, kind="stable")
        stamps = stamps[order]
        values = series.to_numpy(dtype=float)[order]
        again = repeated_hours(stamps) if offset_s is None else np.zeros(stamps.size, dtype=bool)
        data = Stepwise.from_rows(*_distinct(stamps[~again], values[~again], label))
        if np.isnan(data.values).all():
            raise InputError(f"{label} has no readings: every value is missing.")
        skipped = skipped_hours(data) if offset_s is None else np.empty(0)
        if skipped.size:
            bridged = np.where(data.within(skipped, HOUR_S), data.interpolated(data.starts), data.values)
            data = replace(data, values=bridged)
        if is_whole_year(data):
            data = with_leap_days(data, points=kind == "points")
        return cls(label, kind, zone, data, offset_s, skipped, stamps[again], values[again])

    @cached_property
    def serves_any_year(self) -> bool:
        return is_whole_year(self.data)

    @cached_property
    def span(self) -> tuple[float, float]:
        """Where its own dates start and end on the axis."""
        edges = np.array([self.data.first, self.data.end]) - (self.offset_s or 0.0)
        if self.offset_s is None and self.zone is not None:
            edges = edge_instants(edges, self.zone)
        return edges[0], edges[1]

    def clock_time(self, seconds: float) -> pd.Timestamp:
        """A point of the axis on the horizon's clock."""
        stamp = index_of(np.array([seconds]))[0]
        return stamp if self.zone is None else stamp.tz_localize("UTC").tz_convert(self.zone)

    def dates(self, first: float, end: float) -> str:
        return f"{self.clock_time(first):%Y-%m-%d %H:%M} to {self.clock_time(end):%Y-%m-%d %H:%M}"

    def on_axis(self, first: float, end: float) -> Stepwise:
        """The values from `first` to `end` on the axis, and a little beyond where there are any."""
        data = self.data
        first = first - _MARGIN_S
        end = end + _MARGIN_S
        if self.serves_any_year and (first < data.first or end > data.end):
            data = extended(data, first, end, points=self.kind == "points")
        data = data.around(first, end)
        if self.offset_s is not None:
            return data.shifted(-self.offset_s)
        if self.kind == "energy" and self.skipped.size:
            data = replace(data, values=np.where(data.within(self.skipped, HOUR_S), 0.0, data.values))
        near = (self.repeated >= data.first) & (self.repeated < data.end)
        if self.zone is not None:
            return self._in_real_time(data, self.zone, self.repeated[near], self.repeated_values[near])
        if not near.any():
            return data
        return self._merged(
            [data.starts, self.repeated[near]], [data.values, self.repeated_values[near]], data.end
        )

    def _in_real_time(
        self, data: Stepwise, zone: tzinfo, repeated: Floats, repeated_values: Floats
    ) -> Stepwise:
        early = instants(data.starts, zone)
        late = instants(data.starts, zone, second_pass=True)
        values = data.values.copy()
        never = np.isnan(early)
        # An hour that the clock passes twice and the series gives once serves both times.
        once = ~never & (early != late) & ~np.isin(data.starts, repeated)
        if self.kind == "energy" and self.skipped.size:
            # This meter follows the clock, so each of its rows is energy that was really used.
            own_dates = (data.starts >= self.data.first) & (data.starts < self.data.end)
            values[once & own_dates] /= 2
            early[never & own_dates] = instants(data.starts[never & own_dates] + HOUR_S, zone)
        elif self.kind != "points":
            # A long interval that starts in the skipped hour still holds after it.
            outlasts = never & (np.diff(data.edges) > HOUR_S)
            early[outlasts] = instants(data.starts[outlasts] + HOUR_S, zone)
        return self._merged(
            [early, late[once], instants(repeated, zone, second_pass=True)],
            [values, values[once], repeated_values],
            edge_instants(np.array([data.end]), zone)[0],
        )

    def _merged(self, starts: list[Floats], values: list[Floats], end: float) -> Stepwise:
        """Values that share a start add up if they are energy, and are averaged otherwise."""
        all_starts = np.concatenate(starts)
        all_values = np.concatenate(values)
        real = all_starts < end
        distinct, slot = np.unique(all_starts[real], return_inverse=True)
        if not distinct.size:
            return Stepwise(np.array([end]), np.array([np.nan]), end)
        known = ~np.isnan(all_values[real])
        totals = np.bincount(slot, np.where(known, all_values[real], 0.0))
        counts = np.bincount(slot, known)
        merged = totals if self.kind == "energy" else totals / np.maximum(counts, 1)
        return Stepwise(distinct, np.where(counts > 0, merged, np.nan), end)


def _distinct(stamps: Floats, values: Floats, label: str) -> tuple[Floats, Floats]:
    """Drop rows that are given twice, as where two downloads overlap."""
    firsts = np.flatnonzero(np.diff(stamps, prepend=-np.inf))
    if firsts.size == stamps.size:
        return stamps, values
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    if (differ := np.flatnonzero(low < high)).size:
        at = differ[0]
        raise InputError(
            f"{label} gives both {low[at]:g} and {high[at]:g} for "
            f"{to_datetime(stamps[firsts[at]]):%Y-%m-%d %H:%M}. Keep one value for each time."
        )
    return stamps[firsts], low


class _Snapshot:
    """A series as the key of a cache. It equals another only if nothing in the series has changed."""

    def __init__(self, series: pd.Series) -> None:
        self.series = series
        self._index = series.index  # kept alive, so that no other index gets its id
        self._content = id(self._index), series.name, series.to_numpy(dtype=float).tobytes()

    def __hash__(self) -> int:
        return id(self._index)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Snapshot) and self._content == other._content


@lru_cache(maxsize=6)
def _record_of(snapshot: _Snapshot, zone: tzinfo | None, key: str, kind: Sampling) -> Record:
    return Record._made_of(snapshot.series, zone, key, kind)
