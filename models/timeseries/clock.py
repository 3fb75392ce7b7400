"""The step grid as the tariff's clock sees it: hours of the day, weekends and billing months."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.timeseries.billing_calendar import BillingCalendar, calendar_months

SECONDS_A_DAY = 86_400
DAYS_IN_A_BILLING_MONTH = 30
_PLAIN = BillingCalendar()


@dataclass(frozen=True)
class Month:
    """The part of one billing period that a horizon covers. It is named by the month in which it starts."""

    serial: int  # months since January 1970
    steps: slice
    days: float
    share: float  # of a monthly charge
    whole_days: int  # in all of the period
    seasons: tuple[int, ...]  # the months of the year that the period lies in

    @property
    def of_year(self) -> int:
        """0 for January."""
        return self.serial % 12

    @property
    def label(self) -> str:
        return month_label(self.serial)


def month_label(serial: int) -> str:
    return str(np.datetime64(serial, "M"))


@dataclass(frozen=True, eq=False)
class Clock:
    """Steps of equal length that follow each other in real time; the wall clock may skip or repeat."""

    times: pd.DatetimeIndex
    step_hours: float
    calendar: BillingCalendar = _PLAIN

    def __len__(self) -> int:
        return len(self.times)

    @property
    def step_seconds(self) -> int:
        return round(self.step_hours * 3600)

    @cached_property
    def wall_seconds(self) -> Ints:
        local = self.times if self.times.tz is None else self.times.tz_localize(None)
        seconds: Ints = local.to_numpy().astype("datetime64[s]").astype(np.int64)
        return seconds

    @cached_property
    def hour_of_day(self) -> Floats:
        return self.wall_seconds % SECONDS_A_DAY / 3600

    @cached_property
    def holiday(self) -> Mask:
        if not self.calendar.holidays:
            return np.zeros(len(self), dtype=bool)
        days = (self.wall_seconds // SECONDS_A_DAY).astype("datetime64[D]")
        holidays = self.calendar.holidays_between(days.min().item(), days.max().item())
        return np.isin(days, np.array(holidays, dtype=days.dtype))

    @cached_property
    def weekend(self) -> Mask:
        """Saturdays, Sundays and holidays."""
        return self.holiday | ((self.wall_seconds // SECONDS_A_DAY + 3) % 7 >= 5)  # 1970 began on a Thursday

    @cached_property
    def months(self) -> tuple[Month, ...]:
        wall = self.wall_seconds
        first, last = self.calendar.serials(wall[[0, -1]])
        serials = np.arange(first, max(first, last) + 2)
        edges_s = self.calendar.starts_s(serials)
        edge_steps = np.searchsorted(np.maximum.accumulate(wall), edges_s)
        covered_s = np.diff(np.clip(edges_s, wall[0], wall[-1] + self.step_seconds))
        days = covered_s / SECONDS_A_DAY
        shares = np.where(covered_s == np.diff(edges_s), 1, np.minimum(1, days / DAYS_IN_A_BILLING_MONTH))
        return tuple(
            Month(
                serial=serial,
                steps=slice(*edge_steps[at : at + 2].tolist()),
                days=float(days[at]),
                share=float(shares[at]),
                whole_days=int(edges_s[at + 1] - edges_s[at]) // SECONDS_A_DAY,
                seasons=(serial % 12,)
                if self.calendar.billing_day == 1
                else (serial % 12, (serial + 1) % 12),
            )
            for at, serial in enumerate(serials[:-1].tolist())
        )

    @cached_property
    def month_of_step(self) -> Ints:
        """Each step's position in `months`."""
        lengths = [month.steps.stop - month.steps.start for month in self.months]
        return np.repeat(np.arange(len(lengths)), lengths)

    @cached_property
    def month_of_year(self) -> Ints:
        """Of each step's own date, which sets its season. 0 for January."""
        if self.calendar.billing_day == 1:
            return (self.months[0].serial + self.month_of_step) % 12
        return calendar_months(self.wall_seconds) % 12

    def daily(self, value: float | tuple[float, ...]) -> Floats:
        """A number, or 24 hourly values, on every step."""
        if isinstance(value, tuple):
            return np.array(value, dtype=float)[self.wall_seconds % SECONDS_A_DAY // 3600]
        return np.full(len(self), float(value))

    def from_step(self, first: int) -> "Clock":
        rest = Clock(self.times[first:], self.step_hours, self.calendar)
        vars(rest)["wall_seconds"] = self.wall_seconds[first:]  # spares converting them again
        return rest

    def extended(self, hours: float) -> "Clock":
        steps = len(self) + round(hours / self.step_hours)
        return regular_clock(self.times[0], steps, self.step_hours, self.calendar)

    def under(self, calendar: BillingCalendar) -> "Clock":
        return self if calendar == self.calendar else replace(self, calendar=calendar)


def regular_clock(
    start: pd.Timestamp, steps: int, step_hours: float, calendar: BillingCalendar = _PLAIN
) -> Clock:
    step = pd.Timedelta(seconds=round(step_hours * 3600))
    return Clock(pd.date_range(start, periods=steps, freq=step, name="time"), step_hours, calendar)


def on_the_clock(moment: pd.Timestamp, timezone: str | None) -> pd.Timestamp:
    """A moment on the tariff's clock. A repeated time is its first pass; a skipped one, the next that exists."""
    if timezone is None:
        return moment.tz_localize(None)
    if moment.tz is None:
        return moment.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert(timezone)


def calendar_days(start: pd.Timestamp, days: int, step_minutes: int, timezone: str | None) -> Clock:
    """From `start` to the same clock time `days` later."""
    return _calendar_days(start, start.tz, days, step_minutes, timezone)


@lru_cache(maxsize=4)  # many houses share one horizon
def _calendar_days(
    start: pd.Timestamp, _zone: object, days: int, step_minutes: int, timezone: str | None
) -> Clock:
    """`_zone` tells apart the starts that are one instant on two clocks."""
    first = on_the_clock(start, timezone)
    wall_start = start if start.tz is None else first.tz_localize(None)
    end = on_the_clock(wall_start + pd.Timedelta(days=days), timezone)
    steps = -((first - end) // pd.Timedelta(minutes=step_minutes))
    return regular_clock(first, max(1, steps), step_minutes / 60)
