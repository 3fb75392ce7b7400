"""The utility's calendar: the day on which each bill starts, and the holidays."""

import re
from calendar import MONDAY, SUNDAY, THURSDAY
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from precool.models.base.arrays import Ints

_REGION = re.compile(r"NERC|[A-Z]{2,3}(-\w+)?", re.IGNORECASE)
_RULE = "must be dates such as 2025-07-04, NERC, or a country code such as US or AU-NSW"
#: The six holidays of the North American Electric Reliability Corporation, which most US rates keep.
NERC = "NERC"


@dataclass(frozen=True)
class BillingCalendar:
    """A billing period has the serial number of the month in which it starts, counted from January 1970.

    Times are seconds since 1970 on the tariff's wall clock. Each of `holidays` is a date or a region's code.
    """

    billing_day: int = 1
    holidays: tuple[date | str, ...] = ()

    def starts_s(self, serials: Ints) -> Ints:
        """When each period starts. A month that lacks the billing day has it on its last."""
        first, following = (np.stack([serials, serials + 1]).astype("datetime64[M]")).astype("datetime64[D]")
        day = np.timedelta64(1, "D")
        starts = np.minimum(first + (self.billing_day - 1) * day, following - day)
        starts_s: Ints = starts.astype("datetime64[s]").astype(np.int64)
        return starts_s

    def serials(self, wall_s: Ints) -> Ints:
        """The period in which each time lies."""
        months = calendar_months(wall_s)
        serials: Ints = months - (wall_s < self.starts_s(months))
        return serials

    def period_end(self, moment: pd.Timestamp) -> pd.Timestamp:
        """The naive midnight that ends the period in which `moment` lies."""
        wall_s = np.array([moment.tz_localize(None)], dtype="datetime64[s]").astype(np.int64)
        return pd.Timestamp(self.starts_s(self.serials(wall_s) + 1)[0], unit="s")

    def holidays_between(self, first: date, last: date) -> list[date]:
        """In order, with both ends included."""
        days = {each for each in self.holidays if isinstance(each, date)}
        for region in (each for each in self.holidays if isinstance(each, str)):
            days.update(*(_public_holidays(region, year) for year in range(first.year, last.year + 1)))
        return sorted(day for day in days if first <= day <= last)


def calendar_months(wall_s: Ints) -> Ints:
    """The calendar month of each time, counted from January 1970."""
    return wall_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


@lru_cache(maxsize=256)
def _public_holidays(region: str, year: int) -> tuple[date, ...]:
    if region == NERC:
        return _nerc_holidays(year)
    import holidays

    country, _, subdivision = region.partition("-")
    return tuple(holidays.country_holidays(country, subdiv=subdivision or None, years=year))


def _nerc_holidays(year: int) -> tuple[date, ...]:
    """A holiday on a Sunday moves to the Monday. One on a Saturday does not move."""

    def first_from(month: int, day: int, weekday: int) -> date:
        earliest = date(year, month, day)
        return earliest + timedelta(days=(weekday - earliest.weekday()) % 7)

    days = (
        date(year, 1, 1),
        first_from(5, 25, MONDAY),  # Memorial Day
        date(year, 7, 4),
        first_from(9, 1, MONDAY),  # Labor Day
        first_from(11, 22, THURSDAY),  # Thanksgiving
        date(year, 12, 25),
    )
    return tuple(day + timedelta(days=1) if day.weekday() == SUNDAY else day for day in days)


def checked_holidays(value: Any) -> tuple[date | str, ...]:
    """Dates and regions' codes: one, a list, or a text with commas between them."""
    if isinstance(value, str):
        value = re.findall(r"[^\s,;\[\]\"']+", value)
    return tuple(dict.fromkeys(map(_checked_holiday, value if isinstance(value, Iterable) else [value])))


def _checked_holiday(value: Any) -> date | str:
    try:
        if isinstance(value, str) and _REGION.fullmatch(value.strip()):
            _public_holidays(region := value.strip().upper(), 2025)
            return region
        if isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        return datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value.strip()).date()
    except (AttributeError, NotImplementedError, TypeError, ValueError):
        raise ValueError(_RULE) from None
