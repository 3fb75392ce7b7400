"""Turns the columns of a log, and the weather or meter file beside it, into channels on one axis of time."""

from pathlib import Path

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError
from precool.models.timeseries.clock_changes import is_utc, wall_times
from precool.models.timeseries.logs import Channel
from precool.models.timeseries.series import checked_series, means_over, readings_at, time_zone
from precool.models.timeseries.stepwise import HOUR_S, index_of, seconds_of
from precool.readers.log.options import LogOptions
from precool.readers.tables.quantities import interval_hours
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.timeseries import series_of
from precool.readers.weather import read_humid_weather

_WEATHER_STEP_S = 900
#: Two readings of one time may differ by a sensor's rounding. By more, they come from two logs.
_ROUNDING = 0.5


class ChannelMaker:
    """Makes each channel of one log, and remembers which columns it came from.

    A fit to heat follows the building's physics, so its axis is elapsed time. A fit to electricity follows the
    household's habits, so its axis is the wall clock, on which the hour that is repeated in autumn has the mean
    of its two passes. On either axis a row that is given twice counts once, and two different values for one
    moment are refused.

    Attributes:
        wall_s: The time of each row on the household's clock.
        seconds: The time of each row on the axis.
        used: The columns of each channel so far, under the channel's name in messages.
    """

    def __init__(self, stamps: Stamps, options: LogOptions, *, dated: bool, on_wall_clock: bool) -> None:
        self.stamps = stamps
        self.options = options
        self._zone = time_zone(options.timezone)
        self._elapsed_s = stamps.even_seconds if dated else stamps.seconds
        self.wall_s = stamps.clock_s
        if self._zone is not None and stamps.offsets_s is not None:
            self.wall_s = wall_times(stamps.seconds, self._zone)
        self.seconds = self.wall_s if on_wall_clock else self._elapsed_s
        self.used: dict[str, list[int]] = {}

    @property
    def is_left_in_utc(self) -> bool:
        """Whether the log is in UTC, with no time zone to tell the household's clock."""
        offsets_s = self.stamps.offsets_s
        return self._zone is None and offsets_s is not None and not offsets_s.any()

    def readings(self, what: str, column: int, values: Floats) -> Channel:
        """A channel of values that were read at their rows' times, as temperatures are."""
        self.used[what] = [column]
        return self._of_rows(what, np.ones(values.size, dtype=bool), values, 0.0, _ROUNDING)

    def means(
        self,
        what: str,
        columns: list[int],
        values: Floats,
        *,
        rows: Mask | None = None,
        agree_within: float = 0.0,
    ) -> Channel:
        """A channel of values that hold through their intervals. With `rows`, only those rows have a value."""
        self.used[what] = columns
        rows = np.ones(values.size, dtype=bool) if rows is None else rows
        lead_s = HOUR_S * interval_hours(self.stamps.take(rows)) if self.stamps.ending else 0.0
        return self._of_rows(what, rows, values, lead_s, agree_within)

    def of_series(self, what: str, series: pd.Series, path: Path) -> Channel:
        """A channel from another file, for a log whose axis is the wall clock."""
        series = self._on_logs_clock(series, path)
        index = series.index if series.index.tz is None else series.index.tz_convert(self._zone)
        return _merged(path, what, seconds_of(index.tz_localize(None)), series.to_numpy())

    def weather(self, path: Path) -> tuple[Channel, Channel | None, Channel | None]:
        """The outdoor temperature, the sunshine and the dew point of a weather file, through the log's days."""
        temperature, sun, dew_point = read_humid_weather(path, self.options.timezone)
        first = self.seconds.min() // _WEATHER_STEP_S * _WEATHER_STEP_S
        grid_s = np.arange(first, self.seconds.max() + 1, _WEATHER_STEP_S)
        times = index_of(grid_s + _held(self.seconds, self.wall_s - self.seconds, grid_s))
        if self._zone is not None:
            first_pass = np.ones(len(times), dtype=bool)
            times = times.tz_localize(self._zone, ambiguous=first_pass, nonexistent="shift_forward")
        option = self.options.name("weather")

        def sampled(series: pd.Series | None, what: str) -> Channel | None:
            if series is None or series.isna().all():
                return None
            series = checked_series(self._on_logs_clock(series, path), option)
            try:
                if what == "sunshine":
                    values = means_over(series, times, _WEATHER_STEP_S / HOUR_S, option)
                else:
                    values = readings_at(series, times, option)
            except InputError:
                raise InputError(
                    f"{path} does not have the {what} for all of the log, from {times[0]:%Y-%m-%d} to "
                    f"{times[-1]:%Y-%m-%d}. Give {option} the weather of those days."
                ) from None
            return _merged(path, what, grid_s, values)

        outdoor_c = sampled(temperature, "outdoor temperature")
        assert outdoor_c is not None
        return outdoor_c, sampled(sun, "sunshine"), sampled(dew_point, "dew point")

    def _on_logs_clock(self, series: pd.Series, path: Path) -> pd.Series:
        """With no time zone given, the log's own offsets place another file that is in UTC."""
        if self._zone is not None or series.index.tz is None or not is_utc(series.index.tz):
            return series
        if self.stamps.offsets_s is None:
            raise InputError(
                f"{path} is in UTC, and {self.stamps.table.path} on a local clock. "
                f"Name that with {self.options.name('timezone')}, such as America/Phoenix."
            )
        utc_s = seconds_of(series.index)
        return series.set_axis(index_of(utc_s + _held(self.stamps.seconds, self.stamps.offsets_s, utc_s)))

    def _of_rows(
        self, what: str, rows: Mask, values: Floats, lead_s: Floats | float, agree_within: float
    ) -> Channel:
        table = self.stamps.table.take(rows)
        known = ~np.isnan(values)
        channel = _merged(table.path, what, self.seconds[rows] - lead_s, values)
        # This refuses rows of one moment that disagree, and warns of those that are given twice.
        moments = index_of(self._elapsed_s[rows][known]).tz_localize("UTC")
        series_of(table.take(known), moments, values[known], agree_within=agree_within)
        return channel


def _held(seconds: Floats, values: Floats, at: Floats) -> Floats:
    """The value of the latest row at or before each time, or of the first row."""
    order = np.argsort(seconds, kind="stable")
    latest = np.searchsorted(seconds[order], at, side="right") - 1
    return np.asarray(values[order][np.maximum(latest, 0)])


def _merged(path: Path, what: str, seconds: Floats, values: Floats) -> Channel:
    """A channel without the missing values, and with the mean of those that share a time."""
    known = ~np.isnan(values)
    times, which, counts = np.unique(seconds[known], return_inverse=True, return_counts=True)
    if times.size < 2:
        raise InputError(f"{path} has the {what} for fewer than two times. A fit needs it throughout.")
    return Channel(times, np.bincount(which, values[known]) / counts)
