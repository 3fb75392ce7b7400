"""The hours that daylight saving skips and repeats in stamps that name no time zone."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from precool.models.base.arrays import Floats, Mask
from precool.models.timeseries.stepwise import DAY_S, HOUR_S, Stepwise, index_of, seconds_of, to_datetime

# One zone for each set of dates on which clocks change.
_ZONES = (
    "America/New_York",
    "Europe/Berlin",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Mexico_City",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Asuncion",
    "Asia/Jerusalem",
    "Africa/Cairo",
)


def repeated_hours(stamps: Floats) -> Mask:
    """Which of these sorted stamps are the second pass through an hour when the clocks went back."""
    second = np.zeros(stamps.size, dtype=bool)
    twins = np.flatnonzero(np.diff(stamps) == 0) + 1
    nights = (stamps[twins] + HOUR_S) // DAY_S
    for rows in np.split(twins, np.flatnonzero(np.diff(nights)) + 1) if twins.size else []:
        again = stamps[rows]
        second[rows] = again[-1] - again[0] < HOUR_S and np.diff(again).all() and _clocks_move(again[0], -1)
    return second


def skipped_hours(data: Stepwise) -> Floats:
    """The starts of the one-hour gaps that the clocks going forward explain."""
    firsts, ends = data.gaps()
    return np.array([first for first in firsts[ends - firsts == HOUR_S] if _clocks_move(first, +1)])


def evenly_running(stamps: Floats) -> Floats:
    """Clock times in the order in which they passed, with the skipped and the repeated hours undone."""
    order = np.argsort(stamps, kind="stable")
    again = np.zeros(stamps.size, dtype=bool)
    again[order] = repeated_hours(stamps[order])
    twins = np.sort(stamps[again])
    backs = twins[np.diff(twins, append=np.inf) > DAY_S]
    distinct = np.unique(stamps)
    forwards = skipped_hours(Stepwise.from_rows(distinct, np.zeros(distinct.size)))
    hours = again + np.searchsorted(backs, stamps, side="left") - np.searchsorted(forwards, stamps)
    return np.asarray(stamps + HOUR_S * hours)


def instants(stamps: Floats, zone: tzinfo, *, second_pass: bool = False) -> Floats:
    """Clock times as seconds in UTC. NaN for those that the zone skips."""
    first_pass = np.full(stamps.size, not second_pass)
    index = index_of(stamps).tz_localize(zone, ambiguous=first_pass, nonexistent="NaT")
    return np.where(index.isna(), np.nan, seconds_of(index))


def edge_instants(stamps: Floats, zone: tzinfo) -> Floats:
    """Clock times as seconds in UTC, for the edges of periods. One that the zone skips falls an hour later."""
    first_pass = np.ones(stamps.size, dtype=bool)
    return seconds_of(
        index_of(stamps).tz_localize(zone, ambiguous=first_pass, nonexistent=timedelta(hours=1))
    )


def wall_times(utc_s: Floats, zone: tzinfo) -> Floats:
    """What the zone's clocks show at these moments."""
    return seconds_of(index_of(utc_s).tz_localize(UTC).tz_convert(zone).tz_localize(None))


def zone_with_day_of(hours: float, midnight_s: float, likeliest: ZoneInfo | None) -> ZoneInfo | None:
    """A zone in which the day from this midnight has so many hours: `likeliest`, or else one of the usual ones."""
    edges = np.array([midnight_s, midnight_s + DAY_S])
    zones = [*([likeliest] if likeliest else []), *map(ZoneInfo, _ZONES)]
    return next((zone for zone in zones if np.ptp(edge_instants(edges, zone)) == hours * HOUR_S), None)


def is_utc(zone: tzinfo) -> bool:
    return zone == UTC or str(zone).removeprefix("Etc/") in {"UTC", "tzutc()", "GMT", "Zulu", "Universal"}


def _clocks_move(stamp: float, direction: int) -> bool:
    """Whether this is between 23:00 and 04:00 on a night when clocks somewhere move that way."""
    moment = to_datetime(stamp + HOUR_S)
    return moment.hour < 5 and direction in _moves_before(moment.date())


@lru_cache(maxsize=4096)
def _moves_before(day: date) -> frozenset[int]:
    noons = [datetime.combine(day, time(12), ZoneInfo(name)) for name in _ZONES]
    lengths = [noon.timestamp() - (noon - timedelta(days=1)).timestamp() for noon in noons]
    return frozenset(int(np.sign(DAY_S - length)) for length in lengths)
