"""The clock that a file's stamps are on."""

import re
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.timeseries.stepwise import HOUR_S, index_of, to_datetime

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d{1,2}):?(\d\d)?")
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
# In a header "CET" mostly means the local clock, summer time included, so only these count there.
_IN_HEADER = re.compile(r"\b(?:utc|gmt) ?[-+]\d{1,2}(?::?\d\d)?|\b(?:utc|gmt)\b|\b(?:[ecmp]|ae)st\b(?!/)")


def offset_of(label: str, zone: ZoneInfo | None) -> float | None:
    """Seconds ahead of UTC for "-07:00", "z" or "pdt". The zone settles a name that two places use."""
    if match := _OFFSET.fullmatch(label):
        seconds = int(match[2]) * HOUR_S + int(match[3] or 0) * 60
        return (-seconds if match[1] == "-" else seconds) if seconds < 24 * HOUR_S else None
    for season in (datetime(2020, month, 1, tzinfo=zone) for month in (1, 7)):
        if (season.tzname() or "").lower() == label:
            return _seconds_ahead(season)
    return _HOURS_AHEAD[label] * HOUR_S if label in _HOURS_AHEAD else None


def offset_in_header(words: str, zone: ZoneInfo | None) -> float | None:
    match = _IN_HEADER.search(words)
    return offset_of(match[0], zone) if match and not re.search(r"bst|dt\b", words) else None


def standard_offset(zone: ZoneInfo, clock_s: float) -> float:
    """The zone's offset without daylight saving, in the year of that clock time."""
    year = to_datetime(clock_s).year
    return min(_seconds_ahead(datetime(year, month, 1, tzinfo=zone)) for month in (1, 7))


def index_on(clock_s: Floats, offsets_s: Floats | None, zone: ZoneInfo | None) -> pd.DatetimeIndex:
    """Aware if the offsets are known, and there is a zone or they are all UTC. Else naive, as written."""
    if offsets_s is None or (zone is None and offsets_s.any()):
        return index_of(clock_s)
    if np.ptp(offsets_s):
        return index_of(clock_s - offsets_s).tz_localize(UTC).tz_convert(zone)
    return index_of(clock_s).tz_localize(timezone(timedelta(seconds=float(offsets_s[0]))))


def _seconds_ahead(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
