"""What well-known downloads say about their clocks and units, above the header or only in their manuals."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

from precool.models.timeseries.series import time_zone
from precool.models.timeseries.stepwise import HOUR_S, seconds_of
from precool.readers.tables.cells import parse_number
from precool.readers.tables.columns import matching
from precool.readers.tables.dates import plain
from precool.readers.tables.flows import LABEL_MARK
from precool.readers.tables.table import Table
from precool.readers.tables.times.stamps import Stamps
from precool.readers.tables.times.zones import offset_in_header, standard_offset

NOAA_TEMPERATURE = r"^hourly ?dry ?bulb ?temp"

_ABOUT_THE_CLOCK = re.compile(r"\btimes\b|time ?stamps|time ?zone|zeitzone")


def on_its_clock(stamps: Stamps, zone: ZoneInfo | None) -> Stamps:
    """The stamps with the offset from UTC that their format implies."""
    table = stamps.table
    # Australia's market and NREL's building stock each keep one standard time, and stamp the ends of intervals.
    for header, standard_hours in ((r"^rrp$", 10), (r"^(?:\w+\.)?out\.electricity\.", -5)):
        if matching(table, header) and matching(table, r"^settlement ?date$|^timestamp", stamps.columns):
            return replace(stamps, ending=True).at_offset(standard_hours * HOUR_S if zone else None)
    if stamps.offsets_s is not None:
        return stamps if zone else in_named_zone(stamps)
    if (offset_s := number_above(table, "utc offset seconds", 24 * HOUR_S)) is not None:  # Open-Meteo
        in_utc = offset_s == 0 and (table.setting("timezone") or "GMT").upper() in ("GMT", "UTC")
        return stamps.at_offset(offset_s) if zone or in_utc else stamps
    if (hours := _station_hours(table)) is not None:
        if zone is not None:
            return stamps.at_offset(hours * HOUR_S)
        local_hours = number_above(table, "local time zone", 24)
        return replace(
            stamps, clock_s=stamps.clock_s + (0 if local_hours is None else local_hours - hours) * HOUR_S
        )
    if is_noaa_archive(table) or matching(table, "^mess datum$|^dt txt$"):  # Germany's DWD, OpenWeather
        return stamps.at_offset(0.0)
    if zone is not None and _in_standard_time(stamps):
        return stamps.at_offset(standard_offset(zone, stamps.clock_s[0]))
    remarks = (plain(" ".join(row)) for row in table.preamble)
    return stamps.at_offset(offset_in_header(" ".join(filter(_ABOUT_THE_CLOCK.search, remarks)), zone))


def in_named_zone(stamps: Stamps) -> Stamps:
    """Stamps in UTC, on the clock of a zone such as America/Phoenix if the file names one."""
    table = stamps.table
    if stamps.offsets_s is None or stamps.offsets_s.any():
        return stamps
    names = {row[at] for at in matching(table, r"^time ?zone$") for row in table.sample} - {""}
    try:
        (name,) = names or {table.setting("timezone") or ""}
        zone = time_zone(name)
    except ValueError:
        return stamps
    clock_s = seconds_of(stamps.index(None).tz_convert(zone).tz_localize(None))
    return replace(stamps, clock_s=clock_s, offsets_s=clock_s - stamps.clock_s)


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
