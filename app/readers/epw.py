"""EnergyPlus weather files."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from precool.models.arrays import Floats
from precool.models.errors import InputError
from precool.models.timeseries.series import FIRST_YEAR, LAST_YEAR
from precool.models.timeseries.stepwise import DAY_S, HOUR_S
from precool.readers.tables import days, layout
from precool.readers.tables.cells import parse_number
from precool.readers.tables.quantities import sunshine
from precool.readers.tables.stamps import Stamps
from precool.readers.tables.table import Option, Table

_FIELDS = {0: "year", 1: "month", 2: "day", 3: "hour", 4: "minute", 6: "dry bulb", 13: "global horizontal"}
_LOCATION = re.compile(r'\W*location"?\s*([,;\t])', re.IGNORECASE)
_DATA_PERIODS = re.compile(r"\W*data periods", re.IGNORECASE)
_MISSING_C = 99.0
_OFFSET_FIELD = 8


def is_epw(lines: list[str]) -> bool:
    top = lines[:20]
    return any(map(_LOCATION.match, top)) and any(map(_DATA_PERIODS.match, top))


def read_epw(lines: list[str], path: Path, zone: ZoneInfo | None) -> tuple[Stamps, Floats, Floats]:
    """Each row's time, its dry-bulb °C, and its global horizontal W/m²."""
    table = _table(lines, path)
    years, months, day_of_month, hours, minutes, dry_bulb_c, sun_w_m2 = _fields(table)
    dated = np.stack([np.nan_to_num(years), months, day_of_month, hours, np.nan_to_num(minutes)])
    if (bad := ~((dated >= 0) & (dated < 1e4)).all(axis=0) | (hours > 24) | (minutes > 60)).any():
        raise table.error(int(bad.argmax()), "this row has no valid date and hour. Correct or remove it.")
    whole_years, whole_months, whole_days = dated[:3].astype(np.int64)
    if not FIRST_YEAR <= whole_years.min() <= whole_years.max() <= LAST_YEAR:
        whole_years[:] = days.NO_YEAR
    day_numbers = days.placed(whole_years, whole_months, whole_days, days.Calendar(Option("")), path.name)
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
    return stamps.at_offset(_offset_s(table) if zone else None), dry_bulb_c, sunshine(sun_w_m2)


def _table(lines: list[str], path: Path) -> Table:
    location = next(match for match in map(_LOCATION.match, lines) if match)
    first = next(at for at, line in enumerate(lines) if _DATA_PERIODS.match(line)) + 1
    body = [at for at in range(first, len(lines)) if lines[at][:1].isdigit() or lines[at].strip(' \t,;"`')]
    if not body:
        raise InputError(f"{path} has no rows of data. Check that it was downloaded in full.")
    headers = [_FIELDS.get(field, "") for field in range(max(_FIELDS) + 1)]
    preamble = list(layout.cells_of([location.string], location[1]))
    return Table(path, headers, preamble, [lines[at] for at in body], np.array(body) + 1, location[1])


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


def _offset_s(table: Table) -> float:
    cells = [cell for cell in table.preamble[0] if cell.strip()]
    # Counted from the end, since a place's name may have a comma in it.
    number = (
        parse_number(cells[-2]) if len(table.preamble[0]) > _OFFSET_FIELD + 1 and len(cells) > 2 else None
    )
    hours = number.value(".") if number else None
    if hours is None or abs(hours) > 14:
        raise InputError(
            f"{table.path}: the LOCATION line has no time zone. Put its hours from UTC in field 9."
        )
    return hours * HOUR_S
