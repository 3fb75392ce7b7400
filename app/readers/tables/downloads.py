"""What well-known downloads say about their clocks and units, above the header or only in their manuals."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from precool.models.base.errors import note, warn
from precool.models.timeseries.clock_changes import wall_times
from precool.models.timeseries.stepwise import HOUR_S, usual_spacing
from precool.readers.tables.cells import kind_of, parse_number
from precool.readers.tables.columns import matching, number_columns
from precool.readers.tables.dates import plain
from precool.readers.tables.flows import LABEL_MARK
from precool.readers.tables.table import Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.times.zones import (
    NamedClock,
    city_zone,
    clock_named_in,
    offsets_in,
    standard_offset,
)

NOAA_TEMPERATURE = r"^hourly ?dry ?bulb ?temp"
STANDARD_TIME = NamedClock("standard time all year")

# A clock after a time of day, as in "Created 10:00 (CET)", is only that of the download.
_ABOUT_THE_CLOCK = re.compile(
    r"\b(?:times|dates|hours|zeiten|tijden) |time ?stamps|time[ _]?zone|zeitzone|^tz\b"
    r"|^(?!.*\d:\d\d).*[(, ](?:ces?t|ees?t|mes?z)\b"
)
_AUSTRALIAN_MARKET = NamedClock("Australia's market time, UTC+10 all year", is_shared=True)
_BUILDING_STOCK = NamedClock("Eastern standard time all year", is_shared=True)


def on_its_clock(stamps: Stamps, zone: ZoneInfo | None) -> Stamps:
    """The stamps of one table on the clock that its format or its remarks imply. `zone` is the home's."""
    table = stamps.table
    # Australia's market and NREL's building stock each keep one standard time, and stamp the ends of intervals.
    for header, clock, standard_hours in (
        (r"^rrp$", _AUSTRALIAN_MARKET, 10),
        (r"^(?:\w+\.)?out\.electricity\.", _BUILDING_STOCK, -5),
    ):
        if matching(table, header) and matching(table, r"^settlement ?date$|^timestamp", stamps.columns):
            return replace(stamps, ending=True).on_clock(clock, standard_hours * HOUR_S if zone else None)
    if _is_french_load_curve(stamps):
        stamps = replace(stamps, ending=True)
    if stamps.offsets_s is not None:
        return stamps if zone else in_named_zone(stamps)
    if (offset_s := number_above(table, "utc offset seconds", 24 * HOUR_S)) is not None:
        # Open-Meteo gives every row the offset that its zone had on the day of the download.
        fixed = stamps.at_offset(offset_s)
        if zone is None and (named := _city_zone(table)) is not None:
            return _moved_to(named, fixed)
        in_utc = offset_s == 0 and (table.setting("timezone") or "GMT").upper() in ("GMT", "UTC")
        return fixed if zone or in_utc else stamps
    if (hours := number_above(table, "market time zone", 24)) is not None:
        return stamps.on_clock(_AUSTRALIAN_MARKET, hours * HOUR_S if zone else None)
    if (hours := _station_hours(table)) is not None:
        if zone is not None:
            return stamps.at_offset(hours * HOUR_S)
        local_hours = number_above(table, "local time zone", 24)
        ahead_s = 0.0 if local_hours is None else (local_hours - hours) * HOUR_S
        return replace(stamps, clock_s=stamps.clock_s + ahead_s, named_clock=STANDARD_TIME)
    if _is_in_utc(stamps):
        return stamps.at_offset(0.0)
    if _in_standard_time(stamps):
        return stamps.on_clock(STANDARD_TIME, standard_offset(zone, stamps.clock_s[0]) if zone else None)
    lines = [*map(" ".join, table.preamble), *(table.headers[at] for at in number_columns(table))]
    remarks = [line for line in map(plain, lines) if _ABOUT_THE_CLOCK.search(line[:500])]
    named = _city_zone(table)
    return stamps.on_clock(*clock_named_in(named.key if named else " ".join(remarks), zone))


def on_homes_clock(stamps: Stamps, zone: ZoneInfo | None) -> Stamps:
    """With the offsets of the zone that the file names, if the home's is another. With no home's, it says so."""
    clock = stamps.named_clock
    if clock is None:
        return stamps
    if zone is None:
        if stamps.offsets_s is None or stamps.offsets_s.any():
            (warn if clock.is_shared else note)(
                f"{stamps.table.path.name} is in {clock.name}, which was taken as the home's clock. If that "
                "differs, name it with horizon.timezone (--timezone for `bill` and `fit`)."
            )
        return stamps
    if clock.zone is None:
        return stamps
    offsets_s = offsets_in(clock.zone, stamps.clock_s, ending=stamps.ending)
    if np.array_equal(offsets_s, offsets_in(zone, stamps.clock_s, ending=stamps.ending), equal_nan=True):
        return stamps
    skipped = np.isnan(offsets_s)
    if any(_has_reading(stamps, row) for row in np.flatnonzero(skipped).tolist()):
        note(
            f"{stamps.table.path.name} has the hour that {clock.name} skips, so it was read as standard time."
        )
        return stamps.at_offset(standard_offset(clock.zone, stamps.clock_s[0]))
    return replace(stamps, offsets_s=offsets_s).take(~skipped)


def in_named_zone(stamps: Stamps) -> Stamps:
    """Stamps in UTC, on the clock of a zone such as America/Phoenix if the file names one."""
    if stamps.offsets_s is None or stamps.offsets_s.any() or (zone := _city_zone(stamps.table)) is None:
        return stamps
    return _moved_to(zone, stamps)


def _moved_to(zone: ZoneInfo, stamps: Stamps) -> Stamps:
    clock_s = wall_times(stamps.seconds, zone)
    offsets_s = clock_s - stamps.seconds
    # Offsets that are all 0, as in a British winter, would pass for UTC.
    return replace(
        stamps, clock_s=clock_s, offsets_s=offsets_s if offsets_s.any() else None, named_clock=None
    )


def _city_zone(table: Table) -> ZoneInfo | None:
    """The one zone that a column or a setting names."""
    names = {row[at] for at in matching(table, r"^time ?zone$") for row in table.sample} - {""}
    name, *others = names or {table.setting("timezone") or ""}
    return None if others else city_zone(name)


def _has_reading(stamps: Stamps, row: int) -> bool:
    cells = stamps.table.row(row)
    return any(kind_of(cell) == "number" for at, cell in enumerate(cells) if at not in stamps.columns)


def _is_in_utc(stamps: Stamps) -> bool:
    """NOAA's archive, Germany's DWD and OpenWeather are, and PVGIS, which alone writes 20200713:0010."""
    table = stamps.table
    pvgis = any(re.fullmatch(r"\d{8}:\d{4}", table.row(0)[at]) for at in stamps.columns)
    return bool(pvgis or is_noaa_archive(table) or matching(table, "^mess datum$|^dt txt$|^h sun$"))


def _is_french_load_curve(stamps: Stamps) -> bool:
    """Enedis stamps the end of each interval, under a header that means only "timestamp"."""
    table = stamps.table
    if not matching(table, "^horodate", stamps.columns) or usual_spacing(stamps.seconds) > HOUR_S:
        return False
    words = plain(" ".join(cell for row in (*table.preamble, table.headers) for cell in row))
    return bool(re.search(r"\bprm\b|courbe de charge", words))


def gives_cents(table: Table, column: int) -> bool:
    """ComEd's and Octopus Energy's services name no unit."""
    octopus = matching(table, r"value (?:inc|exc) vat$", [column]) and (
        matching(table, "^valid from$") or LABEL_MARK in table.headers[column]
    )
    return bool(octopus or matching(table, "^millis ?utc$"))


def is_noaa_archive(table: Table) -> bool:
    """Whether this is NOAA's global hourly data, not its local climatological data."""
    return "TMP" in table.headers and bool(
        re.fullmatch(r"[-+]\d{4},\w", table.row(0)[table.headers.index("TMP")])
    )


def _station_hours(table: Table) -> float | None:
    """Hours from UTC, as TMY3 gives them in its first row, and NSRDB and SAM under a name."""
    if matching(table, r"^etrn\b") and table.preamble and len(table.preamble[0]) > 3:
        return _number(table.preamble[0][3], 24)
    return number_above(table, "time zone", 24)


def _in_standard_time(stamps: Stamps) -> bool:
    """NOAA's local data and PVWatts are, and other files may say so."""
    known = matching(stamps.table, rf"{NOAA_TEMPERATURE}|^ac system output")
    return bool(known or matching(stamps.table, r"\blst\b|standard time", stamps.columns))


def number_above(table: Table, name: str, below: float) -> float | None:
    return _number(table.setting(name) or "", below)


def _number(text: str, below: float) -> float | None:
    number = parse_number(text)
    value = number.value(".") if number else None
    return value if value is not None and abs(value) < below else None
