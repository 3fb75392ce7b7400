"""The clock that a file's stamps are on."""

import re
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.timeseries.clock_changes import instants
from precool.models.timeseries.stepwise import HOUR_S, index_of, to_datetime, to_seconds
from precool.readers.tables.dates import plain
from precool.readers.tables.units import words_of

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d{1,2}):?(\d\d)?")
_RECENT_S = to_seconds(datetime(2020, 1, 1))
_HOURS_AHEAD = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "bst": 1,
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}
# Names of one offset all year. "CET" is none, since in a header it mostly includes the summer time.
_FIXED = re.compile(r"\b(?:utc|gmt) ?[-+]\d{1,2}(?::?\d\d)?|\b(?:utc|gmt)\b|\b(?:[ecmp]|ae)st\b(?!/)")
_SUMMER = re.compile(r"\b(?:bst|[ce]est|[mo]esz|(?:[ecmp]|ae|nz|ak)dt)\b")
_CITY = re.compile(
    r"(?<![a-z])(?:africa|america|asia|atlantic|australia|europe|pacific|us|canada)(?:/[a-z_-]+){1,2}"
)
_OF_TIME = r"(?:time|stamp|hour|date|start|end|ending) ?"
#: Clocks with a summer time: their name in messages, a zone that keeps them, and their words.
_REGIONS = (
    ("Central European time", "Europe/Brussels", r"\b(?:ces?t|mes?z)\b|central europe"),
    ("Eastern European time", "Europe/Helsinki", r"\b(?:ees?t|oes?z)\b|eastern europe"),
    ("Western European time", "Europe/Lisbon", r"\bwet ?/ ?west\b|\(wet\)|western europe"),
    ("British time", "Europe/London", r"\bbst\b|\buk time"),
    ("Sydney's time", "Australia/Sydney", r"\baedt\b"),
    ("New Zealand's time", "Pacific/Auckland", r"\bnzd?t\b"),
    ("Eastern time", "America/New_York", rf"\be[dp]t\b|{_OF_TIME}\(et\)|eastern (?:prevailing )?time"),
    ("Central time", "America/Chicago", rf"\bc[dp]t\b|{_OF_TIME}\(ct\)|central (?:prevailing )?time"),
    ("Mountain time", "America/Denver", rf"\bm[dp]t\b|{_OF_TIME}\(mt\)|mountain (?:prevailing )?time"),
    ("Pacific time", "America/Los_Angeles", rf"\bp[dp]t\b|{_OF_TIME}\(pt\)|pacific (?:prevailing )?time"),
)


class NamedClock(NamedTuple):
    """A clock that a file names for all its rows. `zone` is None for one whose offset never changes."""

    name: str
    zone: ZoneInfo | None = None
    #: Whether it is a market's or a region's, whose files also reach homes on other clocks.
    is_shared: bool = False


def offset_of(label: str, zone: ZoneInfo | None) -> float | None:
    """Seconds ahead of UTC for "-07:00", "z" or "pdt". The zone settles a name that two places use."""
    if match := _OFFSET.fullmatch(label):
        seconds = int(match[2]) * HOUR_S + int(match[3] or 0) * 60
        return (-seconds if match[1] == "-" else seconds) if seconds < 24 * HOUR_S else None
    for season in (datetime(2020, month, 1, tzinfo=zone) for month in (1, 7)):
        if (season.tzname() or "").lower() == label:
            return _seconds_ahead(season)
    return _HOURS_AHEAD[label] * HOUR_S if label in _HOURS_AHEAD else None


def clock_named_in(text: str, home: ZoneInfo | None) -> tuple[NamedClock | None, float | None]:
    """The clock that a header or a remark names, and its seconds ahead of UTC if they never change."""
    if zone := city_zone(text):
        return NamedClock(f"the time of {zone.key}", zone), None
    words = f"{words_of(text)} {plain(text)}"
    has_summer = bool(_SUMMER.search(words))
    if (fixed := _FIXED.search(words)) and not has_summer:
        return NamedClock(fixed[0].upper()), offset_of(fixed[0], home)
    for name, key, pattern in _REGIONS:
        if re.search(pattern, words):
            zone = ZoneInfo(key)
            if home is not None and not has_summer:
                # Arizona has a "Mountain time" of its own, Australia an "Eastern time", and Portugal a "PT".
                home_s = standard_offset(home, _RECENT_S)
                if home_s == standard_offset(zone, _RECENT_S) or (key.startswith("America") and home_s >= 0):
                    zone = home
            return NamedClock(name, zone, is_shared=True), None
    return None, None


def city_zone(text: str) -> ZoneInfo | None:
    """The zone in a text such as "Time (America/Chicago)", in any letter case."""
    match = _CITY.search(text[:500].lower())
    key = _zone_keys().get(match[0]) if match else None
    return None if key is None else ZoneInfo(key)


def offsets_in(zone: ZoneInfo, clock_s: Floats, *, ending: bool) -> Floats:
    """How far each of these clock times is ahead of UTC. NaN where the zone skips it.

    A time that comes again in the hour when the clocks go back is that hour's second pass.
    """
    again = np.ones(clock_s.size, dtype=bool)
    again[np.unique(clock_s, return_index=True)[1]] = False

    def ahead_s(times: Floats) -> Floats:
        return times - np.where(again, instants(times, zone, second_pass=True), instants(times, zone))

    # The end of an interval may be written on the clock that ran through it, or on the one that follows.
    inside_s = ahead_s(clock_s - 1) if ending else np.full(clock_s.size, np.nan)
    return np.where(np.isnan(inside_s), ahead_s(clock_s), inside_s)


def standard_offset(zone: ZoneInfo, clock_s: float) -> float:
    """The zone's offset without daylight saving, in the year of that clock time."""
    year = to_datetime(clock_s).year
    return min(_seconds_ahead(datetime(year, month, 1, tzinfo=zone)) for month in (1, 7))


def index_on(clock_s: Floats, offsets_s: Floats | None, zone: ZoneInfo | None) -> pd.DatetimeIndex:
    """The times as an index: aware if their offsets are known and there is a zone, or they are UTC; else naive."""
    if offsets_s is None or (zone is None and offsets_s.any()):
        return index_of(clock_s)
    if np.ptp(offsets_s):
        return index_of(clock_s - offsets_s).tz_localize(UTC).tz_convert(zone)
    return index_of(clock_s).tz_localize(timezone(timedelta(seconds=float(offsets_s[0]))))


@cache
def _zone_keys() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones()}


def _seconds_ahead(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
