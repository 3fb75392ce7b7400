"""The time of each row of a table."""

import re
from calendar import isleap
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.errors import InputError, note, warn
from precool.models.timeseries.clock_changes import evenly_running
from precool.models.timeseries.series import FIRST_YEAR, LAST_YEAR
from precool.models.timeseries.stepwise import DAY_S, HOUR_S, to_datetime, to_seconds
from precool.readers.tables.cells import kind_of
from precool.readers.tables.columns import matching
from precool.readers.tables.dates import parse_clock, parse_date, split_stamp
from precool.readers.tables.table import Option, Table, factorized, quoted
from precool.readers.tables.times import days, numbered, zones
from precool.readers.tables.times.days import Calendar
from precool.readers.tables.times.time_columns import (
    ENDING,
    SERIAL_DAY,
    STARTING,
    TimeColumns,
    find_time_columns,
)
from precool.readers.tables.units import TIME_UNITS, words_of

_SUMMARY = re.compile(
    r"\W*(?:total|sum|average|avg|mean|min|max|peak|count|mittel|durchschnitt)", re.IGNORECASE
)
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)
_SPREADSHEET_EPOCH_DAYS = 25569
_ZONE_COLUMN = r"^(?:time ?zone|tz|utc offset)$"
_EXAMPLE = "Write it like 2024-07-31 15:00."


@dataclass(frozen=True)
class Stamps:
    """The rows of `table` that have a time, and those times in seconds since 1970 on the file's own clock.

    A file with its newest row first is turned round. Otherwise rows are in the file's order.
    """

    table: Table
    columns: list[int]
    clock_s: Floats
    # How far each stamp is ahead of UTC, if the file says.
    offsets_s: Floats | None = None
    # Whether a stamp ends the interval that its row is about.
    ending: bool = False
    # Whether the file says that a stamp starts it.
    starting: bool = False
    # The clock that the file names for all its rows, if any.
    named_clock: zones.NamedClock | None = None

    @property
    def seconds(self) -> Floats:
        """The times in real seconds, as far as the file tells them."""
        return self.clock_s if self.offsets_s is None else self.clock_s - self.offsets_s

    @property
    def even_seconds(self) -> Floats:
        """The times in elapsed seconds: where the stamps bear no offset, the changes of the clocks are undone."""
        return evenly_running(self.clock_s) if self.offsets_s is None else self.seconds

    def take(self, rows: Ints | Mask) -> "Stamps":
        """Only these rows, in this order."""
        offsets_s = None if self.offsets_s is None else self.offsets_s[rows]
        return replace(self, table=self.table.take(rows), clock_s=self.clock_s[rows], offsets_s=offsets_s)

    def at_offset(self, offset_s: float | None) -> "Stamps":
        """These stamps at an offset from UTC, unless they bear their own."""
        if offset_s is None or self.offsets_s is not None:
            return self
        return replace(self, offsets_s=np.full(self.clock_s.size, offset_s))

    def on_clock(self, clock: zones.NamedClock | None, offset_s: float | None) -> "Stamps":
        """These stamps on a clock that the file names, unless they bear offsets or have such a clock already."""
        if self.offsets_s is not None or self.named_clock is not None:
            return self
        return replace(self.at_offset(offset_s), named_clock=clock)

    def index(self, zone: ZoneInfo | None) -> pd.DatetimeIndex:
        return zones.index_on(self.clock_s, self.offsets_s, zone)


def read_stamps(
    table: Table,
    calendar: Calendar,
    zone: ZoneInfo | None = None,
    *,
    column: Option | None = None,
    elapsed: bool = False,
) -> Stamps:
    """Each row's time, from one column or several, or from its place in a year of bare values.

    With `elapsed`, a column of plain numbers is seconds (or the minutes or hours that its header names)
    from any start, and `clock_s` is that.
    """
    columns = find_time_columns(table, column or Option(""), prefer_utc=zone is not None)
    if not columns.used:
        return _bare_year(table, [], calendar)
    for at in dict.fromkeys([columns.used[0], columns.clock]):
        table = table if at is None else _timed_rows(table, at)
    clock, offset_s = zones.clock_named_in(_said_of(table, columns.used), zone)
    if columns.number is None:
        stamps = _written(table, columns, calendar, zone, clock.zone if clock and clock.zone else zone)
    else:
        stamps = _counted(table, columns.number, elapsed) or _bare_year(table, columns.used, calendar)
    header = " ".join(words_of(table.headers[at]) for at in columns.used)
    stamps = stamps.on_clock(clock, offset_s)
    if columns.number is not None and re.search(ENDING, header) and stamps.columns:
        stamps = replace(stamps, ending=True)
    if re.search(STARTING, header) and not stamps.ending:
        stamps = replace(stamps, starting=True)
    steps = np.diff(stamps.clock_s)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    return stamps.take(np.arange(len(stamps.table))[::-1]) if newest_first else stamps


def _said_of(table: Table, columns: list[int]) -> str:
    """Where the clock of these columns may be named: their headers, legend and cells, or a column of zones."""
    cells = " ".join(row[at] for row in table.sample for at in columns)
    said = [f"{table.headers[at]} {table.legend(at)}" for at in columns]
    said += sorted(set(re.findall(r"\([A-Z]{3,4}\)|\[[\w/]+\]", cells)))
    for at in matching(table, _ZONE_COLUMN):
        said += names if len(names := {row[at] for row in table.sample}) == 1 else []
    return re.sub(r"\bUT\b", "UTC", " ".join(said))


def _timed_rows(table: Table, column: int) -> Table:
    """The table without the remarks and summaries that stand among and under the readings."""
    texts = table.texts(column)
    # Judging one cell of each shape is enough for nearly all rows, and many times quicker.
    shapes, _ = factorized("\n".join(texts).translate(_DIGITS_TO_ZERO).split("\n"))
    examples = np.unique(shapes, return_index=True)[1].tolist()
    odd = np.array([kind_of(texts[row]) in ("text", "blank") for row in examples])[shapes]
    untimed = [row for row in np.flatnonzero(odd).tolist() if kind_of(texts[row]) in ("text", "blank")]
    if not untimed:
        return table
    keep = np.ones(len(table), dtype=bool)
    keep[untimed] = False
    if not keep.any():
        raise table.error(0, f"{quoted(texts[0])} in {table.name(column)} is not a time. {_EXAMPLE}")
    last = np.flatnonzero(keep)[-1]
    for row in untimed:
        cells = table.row(row)
        if "number" not in map(kind_of, cells) or any(map(_SUMMARY.match, cells[: column + 1])):
            continue
        if row < last or texts[row][:1].isdigit() or len(table) - last > 20:
            raise table.error(row, f"{quoted(texts[row])} in {table.name(column)} is not a time. {_EXAMPLE}")
        warn(f"{table.path.name}, line {table.lines[row]}: left out this row, which has no time.")
    return table.take(keep)


def _written(
    table: Table, columns: TimeColumns, calendar: Calendar, zone: ZoneInfo | None, own_zone: ZoneInfo | None
) -> Stamps:
    """Times that are written out. `zone` is the home's, and `own_zone` that which the file's clock follows."""
    parts = {
        name: _whole_numbers(table, at)
        for name, at in columns.parts.items()
        if name not in ("hour", "period")
    }
    clocks = [""] * len(table)
    if columns.date is None:
        years = parts.get("year", np.full(len(table), days.NO_YEAR))
        dates = years, parts["month"], parts["day"]
    else:
        dates, clocks = _dates(table, columns.date, calendar.date_order)
    day_numbers = days.placed(*dates, calendar, table.path.name)
    if np.isnan(day_numbers).any():
        row = int(np.isnan(day_numbers).argmax())
        written = " ".join(table.row(row)[at] for at in columns.used)
        raise table.error(row, f"{quoted(written)} is no date from {FIRST_YEAR} to {LAST_YEAR}. {_EXAMPLE}")
    hour = columns.parts.get("hour")
    period = (
        hour if hour is not None and numbered.counts_periods(table, hour) else columns.parts.get("period")
    )
    if period is not None:
        starts_s = numbered.period_starts(table, period, day_numbers, own_zone)
        return Stamps(table, columns.used, day_numbers * DAY_S + starts_s, starting=True)
    if hour is not None:
        seconds = numbered.hour_times(table, hour, day_numbers, own_zone) + 60.0 * parts.get("minute", 0)
        offsets_s = None
    else:
        clocks = clocks if columns.clock is None else _clock_texts(table, columns.clock)
        seconds, offsets_s = _clocks(table, _with_zones(table, clocks, zone), zone)
        if not seconds.any() and table.kinds.count("number") >= 24:
            raise InputError(
                f"{table.path} has a row for each day, and no times in its header. Head each column with its time."
            )
    # Under "From - to", a cell is a range, of which the start was read.
    ending = bool(matching(table, ENDING, columns.used, unless=STARTING))
    if (seconds % 60 == 1).all():
        seconds = seconds - 1  # An interval may start a second after the last one ended.
    if ending and ((seconds % 300 == 240).all() or (seconds % 60 == 59).all()):
        seconds = (seconds // 60 + 1) * 60  # An interval may end at 00:59 for 01:00.
    elif any(_midnight_ends_day(seconds[::step], day_numbers[::step]) for step in (1, -1)):
        seconds = np.where(seconds == 0, DAY_S, seconds)
        ending = True
    clock_s = day_numbers * DAY_S + seconds
    # A day that runs from after 00:00 up to 24:00 counts the ends of its intervals.
    ends_at_24 = (
        seconds[clock_s.argmax()] == DAY_S and seconds.min() > 0 and seconds[clock_s.argmin()] < DAY_S
    )
    return Stamps(table, columns.used, clock_s, offsets_s, ending or bool(ends_at_24))


def _midnight_ends_day(seconds: Floats, day_numbers: Floats) -> bool:
    """Whether the first 00:00 follows the last hour of its own day, and so stands for 24:00."""
    row = int((seconds == 0).argmax())
    return bool(row and seconds[row - 1] >= DAY_S - HOUR_S and day_numbers[row - 1] == day_numbers[row])


def _dates(table: Table, column: int, order: Option) -> tuple[tuple[Ints, Ints, Ints], list[str]]:
    """Each row's year, month and day, and the rest of its cell."""
    shared: dict[str, str] = {}
    date_texts = []
    clocks = []
    for text in table.texts(column):
        date_text, clock = split_stamp(text)
        date_texts.append(shared.setdefault(date_text, date_text))
        clocks.append(shared.setdefault(clock, clock))
    codes, distinct = factorized(date_texts)
    dates = []
    for code, text in enumerate(distinct):
        if re.fullmatch(SERIAL_DAY, text):
            serial = int("".join(filter(str.isdigit, text))[:5])
            text = f"{to_datetime((serial - _SPREADSHEET_EPOCH_DAYS) * DAY_S):%Y-%m-%d}"
        if (date := parse_date(text)) is None:
            row = int(np.argmax(codes == code))
            raise table.error(row, f"{quoted(table.row(row)[column])} is not a date and time. {_EXAMPLE}")
        dates.append(date)
    if order.value is None and (
        spelt := re.search(r"dd\W?mm|tt\W?mm|(mm\W?dd)\W?yy", table.headers[column].lower())
    ):
        order = order._replace(value="mdy" if spelt[1] else "dmy")
    years, months, day_of_month = days.in_order(dates, distinct[0], order, table.path.name)
    return (years[codes], months[codes], day_of_month[codes]), clocks


def _clock_texts(table: Table, column: int) -> list[str]:
    texts = table.texts(column)
    if table.kinds[column] == "number" and 0 < (fractions := table.numbers(column)).max() <= 1:
        if any(len(text) > 4 for text in texts):
            return [f"{minute // 60}:{minute % 60:02}" for minute in np.round(fractions * 1440).astype(int)]
    elif table.kinds[column] == "number" and any(len(text) > 2 and text.isdigit() for text in texts):
        return [text.zfill(4) for text in texts]
    return texts


def _with_zones(table: Table, clocks: list[str], zone: ZoneInfo | None) -> list[str]:
    """Each clock time followed by its zone, where a column gives them all."""
    for column in matching(table, _ZONE_COLUMN):
        labels = table.texts(column)
        if {label.lower() for label in labels} in ({"cet"}, {"eet"}):
            continue  # Alone, these name a zone with its summer time.
        known = all(zones.offset_of(label.lower(), zone) is not None for label in set(labels))
        if known and (first := parse_clock(clocks[0] or "0")) and not first.zone:
            return [f"{clock or '0:00'} {label}" for clock, label in zip(clocks, labels, strict=True)]
    return clocks


def _clocks(table: Table, texts: list[str], zone: ZoneInfo | None) -> tuple[Floats, Floats | None]:
    """Seconds after midnight, and the offsets from UTC if the stamps have them."""
    codes, distinct = factorized(texts)
    seconds = []
    labels = []
    for code, text in enumerate(distinct):
        if (clock := parse_clock(text or "0")) is None:
            raise table.error(
                int(np.argmax(codes == code)), f"{quoted(text)} is not a time of day. {_EXAMPLE}"
            )
        seconds.append(clock.seconds)
        labels.append(clock.zone)
    after_midnight = np.round(seconds)[codes]
    # So many "offsets" are the ends of ranges such as 13:00-13:15.
    if not any(labels) or (len(set(labels)) > 4 and all(label.startswith("-") for label in labels)):
        return after_midnight, None
    by_label = {label: zones.offset_of(label, zone) for label in set(labels)}
    offsets_s = np.array([by_label[label] for label in labels], dtype=float)[codes]
    if np.isnan(offsets_s).any():
        row = int(np.isnan(offsets_s).argmax())
        raise table.error(
            row, f"{quoted(texts[row])} has no known time zone. Give every row an offset, or none."
        )
    return after_midnight, offsets_s


def _whole_numbers(table: Table, column: int) -> Ints:
    values = table.numbers(column)
    if (bad := ~((values >= 0) & (values < 1e4) & (values % 1 == 0))).any():
        row = int(bad.argmax())
        raise table.error(
            row, f"{quoted(table.row(row)[column])} cannot be in {table.name(column)}. Correct it."
        )
    return values.astype(np.int64)


def _counted(table: Table, column: int, elapsed: bool) -> Stamps | None:
    """Times that are one number: 202407311500, a spreadsheet's serial day, Unix time, or elapsed time."""
    values = table.numbers(column)
    low, high = values.min(), values.max()
    for digits, form in ((10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if 1900 <= low / 10 ** (digits - 4) <= high / 10 ** (digits - 4) < 2100:
            index = pd.to_datetime(values.astype(np.int64).astype(str), format=form, errors="coerce")
            if not index.hasnans:
                return Stamps(table, [column], index.as_unit("s").asi8.astype(float))
    if 2e4 < low <= high < 8e4 and len(values) > 1 and np.median(np.abs(np.diff(values))) < 0.5:
        seconds = (values - _SPREADSHEET_EPOCH_DAYS) * DAY_S
        minutes = np.round(seconds / 60) * 60
        return Stamps(table, [column], minutes if np.abs(seconds - minutes).max() < 5 else np.round(seconds))
    for per_second in (1, 1000):
        if 3e8 < low / per_second <= high / per_second < 5e9:
            return Stamps(table, [column], np.round(values / per_second)).at_offset(0.0)
    if not elapsed:
        return None
    spans = (TIME_UNITS[name] for name in ("h", "min", "d"))
    length_s = next((length for words, length in spans if matching(table, words, [column])), 1.0)
    return Stamps(table, [column], values * length_s)


def _bare_year(table: Table, columns: list[int], calendar: Calendar) -> Stamps:
    """Times for rows that have none but fill a year evenly. A blank line among them is a missing reading."""
    for places in (np.arange(len(table)), table.lines - table.lines[0]):
        for day_count in (365, 366):
            per_hour, rest = divmod(int(places[-1]) + 1, 24 * day_count)
            if not rest and 60 % per_hour == 0:
                year = days.year_for(day_count == 366, calendar)
                seconds = places * (HOUR_S / per_hour)
                if isleap(year) and day_count == 365:
                    seconds = seconds + DAY_S * (seconds >= 59 * DAY_S)
                elif not isleap(year) and day_count == 366:
                    raise days.no_leap_day(year, calendar, table.path.name)
                note(
                    f"{table.path.name} has no times: "
                    f"took a row every {60 // per_hour} minutes from January 1."
                )
                if any(_is_like_a_time(table, at) for at in range(len(table.headers))):
                    warn(
                        f"{table.path.name}: its times were not understood, so it may not start on January 1: "
                        f"{table.first_row}. {_EXAMPLE}"
                    )
                days.note_year(year, calendar, table.path.name)
                return Stamps(table, columns, to_seconds(datetime(year, 1, 1)) + seconds)
    raise _no_times(table)


def _no_times(table: Table) -> InputError:
    message = (
        f"{table.path} has no column of dates and times that is understood: {table.first_row}. Looked for stamps "
        "such as 2024-07-31 15:00 or 7/31/24 3 PM, a date beside a time of day, an hour or a numbered period, "
        "columns of year, month and day, and Unix time. Write the times in one of these ways."
    )
    if set(table.kinds) <= {"number", "blank"}:
        message += f" Its {len(table):,} rows do not fill a year, as 8,760 hours would with no times."
    return InputError(message)


def _is_like_a_time(table: Table, column: int) -> bool:
    """Whether a column's texts vary, and have as many numbers in them as a date has."""
    texts = {row[column] for row in table.sample}
    numbers = [len(re.findall(r"\d+", text)) for text in texts]
    return table.kinds[column] == "text" and 2 * len(texts) > len(table.sample) and min(numbers) >= 3
