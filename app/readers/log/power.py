"""A log of electricity, the HVAC's or the whole house's, with the meter and the weather in it or beside it."""

from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.timeseries.clock_changes import is_utc
from precool.models.timeseries.logs import Channel
from precool.models.timeseries.series import checked_series, means_over, readings_at, time_zone
from precool.models.timeseries.stepwise import HOUR_S, index_of, seconds_of
from precool.readers.intervals import read_power
from precool.readers.log.heat import read_running
from precool.readers.log.options import LogOptions
from precool.readers.tables.columns import matching, named_column, stated_unit
from precool.readers.tables.quantities import celsius, interval_hours, kilowatts
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.timeseries import series_of
from precool.readers.weather import read_humid_weather

_WEATHER_STEP_S = 900
_AGREE_WITHIN = 0.5


def meter_column(table: Table, free: list[int], options: LogOptions) -> int | None:
    """The one that is named or, in a log that tells no heat, the one that `precool log` writes."""
    if options.meter_file is not None:
        return None
    if options.meter is not None:
        return named_column(table, options.option("meter"))
    if options.electric or options.tells_heat or matching(table, r"(?:heat|cool|hvac).*\bk?wh?\b", free):
        return None
    return next(iter(matching(table, r"^meter k?wh?$", free)), None)


class PowerReader:
    """Gives each quantity on the wall clock. `used` gathers the columns that they came from."""

    def __init__(self, stamps: Stamps, options: LogOptions) -> None:
        self._stamps, self._options, self._zone = stamps, options, time_zone(options.timezone)
        if stamps.offsets_s is not None and not stamps.offsets_s.any() and self._zone is None:
            warn(
                f"{stamps.table.path.name} is in UTC, so the household's hours are too. If its clocks show "
                f"another time, give {options.name('timezone')}."
            )
        zoned = self._zone is not None and stamps.offsets_s is not None
        self.seconds = _wall_seconds(stamps.index(self._zone), self._zone) if zoned else stamps.clock_s
        self.used: dict[str, list[int]] = {}

    def readings(self, what: str, column: int, values: Floats) -> Channel:
        self.used[what] = [column]
        # Two rows of one time that differ by more than a sensor's rounding are from two logs.
        series_of(self._stamps.table, self._stamps.index(self._zone), values, agree_within=_AGREE_WITHIN)
        return self._channel(what, self.seconds, values)

    def means(self, what: str, columns: list[int], values: Floats) -> Channel:
        self.used[what] = columns
        lead_s = self._stamps.ending * HOUR_S * interval_hours(self._stamps)
        return self._channel(what, self.seconds - lead_s, values)

    def power(self, what: str, column: int) -> Channel:
        """A column with a value in only every few rows, as an hourly meter's, has its own longer intervals."""
        stamps, filled = self._stamps, ~np.isnan(self._stamps.table.numbers(column))
        rows = filled if 0 < filled.mean() <= 0.6 else np.ones(len(filled), dtype=bool)
        offsets_s = None if stamps.offsets_s is None else stamps.offsets_s[rows]
        own = replace(
            stamps, table=stamps.table.take(rows), clock_s=stamps.clock_s[rows], offsets_s=offsets_s
        )
        kw = kilowatts(own, column, self._options.option("power_unit"))
        self.used[what] = [column]
        return self._channel(what, self.seconds[rows] - own.ending * HOUR_S * interval_hours(own), kw)

    def meter_file(self, path: Path) -> Channel:
        options = self._options
        series = read_power(
            path,
            "meter",
            timezone=options.timezone,
            column=options.meter,
            unit=options.power_unit,
            date_order=options.date_order,
        )
        seconds = _wall_seconds(series.index, self._zone)
        if series.index.tz is not None and self._zone is None:
            if self._stamps.offsets_s is not None:
                order = np.argsort(self._stamps.seconds)
                ahead_s = self._stamps.offsets_s[order]
                seconds = seconds_of(series.index)
                seconds += np.interp(seconds, self._stamps.seconds[order], ahead_s)
            elif is_utc(series.index.tz):
                raise InputError(
                    f"{path} is in UTC, and {self._stamps.table.path} on a local clock. "
                    f"Name that with {options.name('timezone')}, such as America/Phoenix."
                )
        return self._channel("meter", seconds, series.to_numpy(), path)

    def weather(self, path: Path) -> tuple[Channel, Channel | None, Channel | None]:
        """The outdoor temperature, the sunshine and the dew point through the log's days."""
        temperature, sun, dew_point = read_humid_weather(path, self._options.timezone)
        first = self.seconds.min() // _WEATHER_STEP_S * _WEATHER_STEP_S
        wall = index_of(np.arange(first, self.seconds.max() + 1, _WEATHER_STEP_S))
        times = wall
        if self._zone is not None:
            start, end = wall[[0, -1]].tz_localize(
                self._zone, ambiguous=[True, False], nonexistent="shift_forward"
            )
            times = pd.date_range(start, end, freq=f"{_WEATHER_STEP_S}s")
        seconds, name = _wall_seconds(times, self._zone), self._options.name("weather")

        def sampled(series: pd.Series | None, what: str) -> Channel | None:
            if series is None or series.isna().all():
                return None
            series = checked_series(series, name)
            try:
                if what == "sunshine":
                    values = means_over(series, times, _WEATHER_STEP_S / HOUR_S, name)
                else:
                    values = readings_at(series, times, name)
            except InputError:
                raise InputError(
                    f"{path} does not have the {what} for all of the log, from {wall[0]:%Y-%m-%d} to "
                    f"{wall[-1]:%Y-%m-%d}. Give {name} the weather of those days."
                ) from None
            return self._channel(what, seconds, values, path)

        outdoor_c = sampled(temperature, "outdoor temperature")
        assert outdoor_c is not None
        return outdoor_c, sampled(sun, "sunshine"), sampled(dew_point, "dew point")

    def running(self, free: list[int], warmer_k: Floats) -> Channel | None:
        found = read_running(self._stamps, free, self._options, warmer_k)
        return None if found is None else self.means("run time", found[1], found[0])

    def humidity(self, free: list[int]) -> Channel | None:
        """Indoors, from 0 to 1."""
        table, option = self._stamps.table, self._options.option("humidity")
        if (option.value or "").lower() == "none":
            return None
        found = matching(table, r"humid|\brh\b|feucht", free, unless=r"out|ext|amb|auss|set|target|ifier|abs")
        column = named_column(table, option) if option.value else next(iter(found), None)
        if column is None:
            return None
        values = table.numbers(column)
        usable = (values > 0) & (values <= 100)
        if usable.sum() < 2 and option.value is None:
            return None
        values = np.where(usable, values / (100 if (values[usable] > 1.5).any() else 1), np.nan)
        return self.readings("humidity", column, values)

    def dew_point(self, free: list[int], scale: str | None) -> Channel | None:
        """Outdoors. With no unit of its own, it has the room's."""
        table = self._stamps.table
        for column in matching(table, r"dew|taupunkt", free, unless=r"indoor|inside|room|innen"):
            if np.isfinite(table.numbers(column)).sum() > 1:
                unit = Option(
                    self._options.name("temperature_unit"), None if stated_unit(table, column) else scale
                )
                return self.readings("dew point", column, celsius(self._stamps, column, unit))
        return None

    def _channel(self, what: str, seconds: Floats, values: Floats, path: Path | None = None) -> Channel:
        """Rows that share a time, as when the clocks go back, give their mean."""
        known = ~np.isnan(values)
        times, which, counts = np.unique(seconds[known], return_inverse=True, return_counts=True)
        if times.size < 2:
            raise InputError(
                f"{path or self._stamps.table.path} has the {what} for fewer than two times. "
                "A fit needs it throughout."
            )
        return Channel(times, np.bincount(which, values[known]) / counts)


def _wall_seconds(times: pd.DatetimeIndex, zone: ZoneInfo | None) -> Floats:
    local = times.tz_convert(zone) if times.tz is not None and zone is not None else times
    return seconds_of(local.tz_localize(None))
