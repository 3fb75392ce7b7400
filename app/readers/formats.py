"""What well-known downloads say about their clocks, above the header or only in their manuals."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from precool.models.stepwise import HOUR_S
from precool.readers.cells import parse_number
from precool.readers.columns import matching
from precool.readers.stamps import Stamps
from precool.readers.table import Table
from precool.readers.zones import standard_offset

NOAA_TEMPERATURE = r"^hourly ?dry ?bulb ?temp"


def on_its_clock(stamps: Stamps, zone: ZoneInfo | None) -> Stamps:
    """The stamps with the offset from UTC that their format implies."""
    table = stamps.table
    if stamps.offsets_s is not None:
        return stamps
    if (offset_s := number_above(table, "utc_offset_seconds", 24 * HOUR_S)) is not None:  # Open-Meteo
        in_utc = offset_s == 0 and (table.setting("timezone") or "GMT").upper() in ("GMT", "UTC")
        return stamps.at_offset(offset_s) if zone or in_utc else stamps
    if (hours := number_above(table, "time zone", 24)) is not None:  # NSRDB and SAM
        local_hours = number_above(table, "local time zone", 24)
        if zone is None and local_hours is not None:
            return replace(stamps, clock_s=stamps.clock_s + (local_hours - hours) * HOUR_S)
    elif matching(table, r"^etrn\b") and table.preamble and len(table.preamble[0]) > 3:  # TMY3
        hours = _number(table.preamble[0][3], 24)
    if zone is None:
        return stamps
    if hours is not None:
        return stamps.at_offset(hours * HOUR_S)
    if matching(table, rf"{NOAA_TEMPERATURE}|^ac system output") or matching(
        table, r"\blst\b|standard time", stamps.columns
    ):  # NOAA and PVWatts
        return stamps.at_offset(standard_offset(zone, stamps.clock_s[0]))
    return stamps


def number_above(table: Table, name: str, below: float) -> float | None:
    return _number(table.setting(name) or "", below)


def _number(text: str, below: float) -> float | None:
    number = parse_number(text)
    value = number.value(".") if number else None
    return value if value is not None and abs(value) < below else None
