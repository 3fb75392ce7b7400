"""EnergyPlus weather files."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.series import FIRST_YEAR, LAST_YEAR
from precool.models.timeseries.stepwise import DAY_S, HOUR_S
from precool.readers.tables import layout
from precool.readers.tables.cells import parse_number
from precool.readers.tables.downloads import STANDARD_TIME, on_homes_clock
from precool.readers.tables.quantities import interval_hours, sunshine
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times import days
from precool.readers.tables.times.stamps import Stamps

#: The title of an EPW's table.
EPW = "EnergyPlus weather"

_SUN_PARTS = {14: "direct normal", 15: "diffuse horizontal"}
_FIELDS = {0: "year", 1: "month", 2: "day", 3: "hour", 4: "minute", 6: "dry bulb", 13: "global horizontal"}
_LOCATION = re.compile(r'\W*location"?\s*([,;\t])', re.IGNORECASE)
_DATA_PERIODS = re.compile(r"\W*data periods", re.IGNORECASE)
_MISSING_C = 99.0
_OFFSET_FIELD = 8


def epw_table(lines: list[str], path: Path) -> Table | None:
    """The table of an EPW file, or None if these lines are not one."""
    location = next(filter(None, map(_LOCATION.match, lines[:20])), None)
    last = next((at for at, line in enumerate(lines[:20]) if _DATA_PERIODS.match(line)), None)
    if location is None or last is None:
        return None
    body = [at for at in range(last + 1, len(lines)) if lines[at][:1].isdigit() or lines[at].strip(' \t,;"`')]
    if not body:
        raise InputError(f"{path} has no rows of data. Check that it was downloaded in full.")
    headers = [
        (_FIELDS | _SUN_PARTS | {7: "dew point (°C)"}).get(field, "") for field in range(max(_SUN_PARTS) + 1)
    ]
    preamble = list(layout.cells_of([location.string], location[1]))
    return Table(path, headers, preamble, [lines[at] for at in body], np.array(body) + 1, location[1], EPW)


def read_epw(table: Table, zone: ZoneInfo | None) -> tuple[Stamps, Floats, Floats]:
    """Each row's time, its dry-bulb °C, and its global horizontal W/m²."""
    years, months, day_of_month, hours, minutes, dry_bulb_c, sun_w_m2 = _fields(table)
    dated = np.stack([np.nan_to_num(years), months, day_of_month, hours, np.nan_to_num(minutes)])
    if (bad := ~((dated >= 0) & (dated < 1e4)).all(axis=0) | (hours > 24) | (minutes > 60)).any():
        raise table.error(int(bad.argmax()), "this row has no valid date and hour. Correct or remove it.")
    whole_years, whole_months, whole_days = dated[:3].astype(np.int64)
    if not FIRST_YEAR <= whole_years.min() <= whole_years.max() <= LAST_YEAR:
        whole_years[:] = days.NO_YEAR
    day_numbers = days.placed(
        whole_years, whole_months, whole_days, days.Calendar(Option("")), table.path.name
    )
    if np.isnan(day_numbers).any():
        raise table.error(
            int(np.isnan(day_numbers).argmax()), "there is no such date. Correct or remove this row."
        )
    hour_starts = day_numbers * DAY_S + (hours - 1) * HOUR_S
    into_hour_s = _into_hour(hour_starts, dated[4])
    if (hours.min(), hours.max(), into_hour_s.min()) == (0, 23, 0):  # Hours and minutes as on a clock.
        hour_starts += HOUR_S
    stamps = Stamps(table, [], hour_starts + into_hour_s, ending=bool(into_hour_s.min() > 0))
    dry_bulb_c = np.where(np.abs(dry_bulb_c) >= _MISSING_C, np.nan, dry_bulb_c)
    offset_s = _offset_s(table) if zone else None
    return (
        on_homes_clock(stamps.on_clock(STANDARD_TIME, offset_s), zone),
        dry_bulb_c,
        _completed(stamps, sunshine(sun_w_m2)),
    )


def _completed(stamps: Stamps, global_w_m2: Floats) -> Floats:
    """The global irradiance, derived from the direct and the diffuse where the file lacks it.

    EnergyPlus reads only those two, so some files leave the global out, or at 0.
    """
    table = stamps.table
    name = stamps.table.path.name
    lacking = np.isnan(global_w_m2) | ~(global_w_m2 > 0).any()
    if not lacking.any():
        return global_w_m2
    direct_w_m2, diffuse_w_m2 = (sunshine(table.numbers(field)) for field in _SUN_PARTS)
    if not (np.fmax(direct_w_m2, diffuse_w_m2) > 0)[lacking].any():
        return global_w_m2
    latitude, longitude, hours = (_location(table, place) for place in (-4, -3, -2))
    if (
        latitude is None
        or longitude is None
        or hours is None
        or np.isnan(direct_w_m2 + diffuse_w_m2)[lacking].all()
    ):
        warn(
            f"{name} lacks global irradiance. Deriving it needs the direct, the diffuse and a full LOCATION line."
        )
        return global_w_m2
    note(f"{name}: derived the global irradiance that it lacks from the direct and the diffuse.")
    length_s = interval_hours(stamps) * HOUR_S
    starts = stamps.clock_s - hours * HOUR_S - stamps.ending * length_s
    heights = [_sun_height(starts + share * length_s, latitude, longitude) for share in np.arange(0.5, 6) / 6]
    return np.where(lacking, diffuse_w_m2 + direct_w_m2 * np.mean(heights, axis=0), global_w_m2)


def _sun_height(utc_s: Floats, latitude: float, longitude: float) -> Floats:
    """The sine of the sun's elevation, or 0 at night, from its mean anomaly and its longitude on the ecliptic."""
    since_2000 = utc_s / DAY_S - 10957.5
    anomaly = np.radians(357.528 + 0.9856003 * since_2000)
    ecliptic = np.radians(280.46 + 0.9856474 * since_2000 + 1.915 * np.sin(anomaly))
    tilt = np.radians(23.439)
    north = np.radians(latitude)
    declination = np.arcsin(np.sin(tilt) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = np.radians(280.46 + 360.9856474 * since_2000 + longitude) - ascension
    height = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return np.asarray(np.maximum(height, 0.0))


def _fields(table: Table) -> Floats:
    try:
        values = np.loadtxt(
            table.rows, delimiter=table.separator, usecols=list(_FIELDS), ndmin=2, comments=None
        )
        if not np.isinf(values).any():
            return np.ascontiguousarray(values.T)
    except ValueError:
        pass  # The table's own way is slower, but takes blanks, quotes and decimal commas.
    for row, line in enumerate(table.rows):
        if line.count('"') % 2:
            raise table.error(row, "a quotation mark is not closed. Close or remove it.")
        if line.count(table.separator) < max(_FIELDS):
            raise table.error(row, "this row is cut short. Download the file again, or remove the row.")
    return np.array([table.numbers(field) for field in _FIELDS])


def _into_hour(hour_starts: Floats, minutes: Floats) -> Floats:
    """Seconds from the start of its hour to each reading. An hourly row is read as its hour ends."""
    firsts = np.flatnonzero(np.diff(hour_starts, prepend=-np.inf))
    counts = np.diff(firsts, append=hour_starts.size)
    if np.median(counts) < 2:
        return np.full(hour_starts.size, HOUR_S)
    if np.ptp(minutes) == 0:
        place = np.arange(hour_starts.size) - np.repeat(firsts, counts) + 1
        return np.asarray(np.round(HOUR_S * place / np.repeat(counts, counts)))
    # Minutes run 0…50 or 10…60, and some files write the 60 as 0.
    zero_ends_hour = np.median(minutes[firsts]) > 0
    return np.where(zero_ends_hour & (minutes == 0), HOUR_S, minutes * 60)


def _location(table: Table, place: int) -> float | None:
    """A number of the LOCATION line, counted from the end, since a place's name may have a comma in it."""
    cells = [cell for cell in table.preamble[0] if cell.strip()]
    whole = len(table.preamble[0]) > _OFFSET_FIELD + 1 and len(cells) > -place
    number = parse_number(cells[place]) if whole else None
    return number.value(".") if number else None


def _offset_s(table: Table) -> float:
    hours = _location(table, -2)
    if hours is None or abs(hours) > 14:
        raise InputError(
            f"{table.path}: the LOCATION line has no time zone. Put its hours from UTC in field 9."
        )
    return hours * HOUR_S
