"""Times that no single cell explains, written again so that each does.

The words round a stamp, a range of hours, and a date that stands once for many rows all need the whole column.
"""

import re

import numpy as np

from precool.models.base.errors import note
from precool.readers.tables.cells import kind_of
from precool.readers.tables.dates import plain
from precool.readers.tables.table import Option, Table
from precool.readers.tables.times.time_columns import BOOKKEEPING, find_time_columns, time_of_day_column
from precool.readers.tables.times.zones import offset_of

_NUMERIC_DATE = r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}"
_AMONG_WORDS = re.compile(rf"(\D{{0,24}})({_NUMERIC_DATE})(\D{{0,16}})(\d.*)?")
_FIRST_WORD = re.compile(r"^[^\W\d]+(?:-feira)?[.,]* +")
_WORD_BEFORE_CLOCK = re.compile(r"(?<=\d{4}),? [^\W\d]{1,5}\.?(?= \d)")
_HOUR_RANGE = re.compile(r"(?:[a-z]{2,4}\.? ?)?(\d\d?) ?h? ?[-–] ?(\d\d?) ?(?:h|uhr)?")
_EAST_ASIAN_MARKS = str.maketrans("年月년월", "----", "日일")
_HOURS_A_YEAR = 8760


def with_plain_times(table: Table) -> Table:
    """The table with its dates and times as `read_stamps` knows them. Most tables need no change."""
    if not any(_is_all(table, at, "stamp") for at, kind in enumerate(table.kinds) if kind == "stamp"):
        table = _with_dates_in_rows(_without_words(_with_hours_for_ranges(table)))
    return table


def _is_all(table: Table, column: int, *kinds: str) -> bool:
    return all(kind_of(row[column]) in (*kinds, "blank") for row in table.sample)


def _with_hours_for_ranges(table: Table) -> Table:
    """A column such as "00-01", "01-02", whose cells look like days of a month."""
    for at, kind in enumerate(table.kinds):
        if kind in ("date", "text") and np.mean([_is_one_hour(row[at]) for row in table.sample]) > 0.8:
            starts = [
                match[1] if (match := _HOUR_RANGE.fullmatch(plain(text))) else text
                for text in table.texts(at)
            ]
            return table.with_column(at, f"start hour {table.headers[at]}", starts)
    return table


def _is_one_hour(text: str) -> bool:
    match = _HOUR_RANGE.fullmatch(plain(text[:40]))
    return bool(match and (int(match[2]) - int(match[1])) % 24 == 1)


def _without_words(table: Table) -> Table:
    """A column of stamps with the weekday or a word such as "at" in them, in any language."""
    if any(kind == "date" and _is_all(table, at, "date") for at, kind in enumerate(table.kinds)):
        return table
    for at, kind in enumerate(table.kinds):
        if kind in ("text", "stamp", "date"):
            dated = np.mean([kind_of(_bare(row[at])) in ("stamp", "date") for row in table.sample])
            if dated > 0.8 and any(_bare(row[at]) != row[at] for row in table.sample):
                return table.with_column(at, table.headers[at], list(map(_bare, table.texts(at))))
    return table


def _bare(text: str) -> str:
    """The date and time in a cell, or the cell as it is."""
    if len(text) > 80 or kind_of(text) != "text":
        return text
    if match := _AMONG_WORDS.fullmatch(text.translate(_EAST_ASIAN_MARKS)):
        before, date, between, clock = match.groups("")
        if re.search(r"total|\bsum|gesamt|totaal", plain(before + between)):
            return text
        if hours := _HOUR_RANGE.fullmatch(plain(clock)):
            clock = f"{hours[1]}:00"
        words = re.findall(r"[a-z]{2,}", plain(f"{before} {between}"))
        zones = [word for word in words if clock and offset_of(word, None) is not None]
        bare = " ".join([date, clock.replace(".", ":", 2), *zones]).strip()
    else:
        bare = _WORD_BEFORE_CLOCK.sub("", text)
        bare = _FIRST_WORD.sub("", bare) if kind_of(bare) == "text" else bare
    return bare if kind_of(bare) in ("stamp", "date") else text


def _with_dates_in_rows(table: Table) -> Table:
    """A date for each time of day, from the first row of its day, a row of its own above that, or the title."""
    if (clock := time_of_day_column(table)) is None:
        return table
    found = find_time_columns(table, Option(""))
    if found.date is not None:
        if 2 * sum(not row[found.date] for row in table.sample) <= len(table.sample):
            return table
        return table.with_column(
            found.date, table.headers[found.date], _carried_down(table.texts(found.date), "")
        )
    if found.parts or found.number not in (None, clock):
        return table
    untimed = np.array([kind_of(text) not in ("clock", "number") for text in table.texts(clock)])
    headings = [_date_in(table.row(row)) if is_untimed else "" for row, is_untimed in enumerate(untimed)]
    above = {date for row in table.preamble if (date := _date_in(row))}
    first = next(iter(above)) if len(above) == 1 else ""
    if any(headings):
        # With several dates above the header, the last heads the first day.
        first = first or _date_in(table.preamble[-1] if table.preamble else [])
    elif first and len(table) < _HOURS_A_YEAR:
        note(f"{table.path.name}: took its day, {first}, from above its header.")
    else:
        return table
    dated = table.with_column(len(table.headers), "date", _carried_down(headings, first))
    return dated.take(np.array([not heading for heading in headings]))


def _carried_down(texts: list[str], first: str) -> list[str]:
    carried = []
    for text in texts:
        carried.append(first := text or first)
    return carried


def _date_in(cells: list[str]) -> str:
    """The one date in a title's cells, apart from that on which the file was made. Empty if there is none."""
    dates = set()
    for label, cell in zip(["", *cells], cells, strict=False):
        is_made_then = re.search(BOOKKEEPING, plain(cell if re.search(r"\d", label) else f"{label} {cell}"))
        if not is_made_then and not re.search(r"\d:\d\d", cell):
            bare = _bare(cell.strip())
            is_whole = kind_of(bare) == "date" and len(bare) > 5
            dates |= {bare} if is_whole else set(re.findall(_NUMERIC_DATE, cell[:200]))
    return dates.pop() if len(dates) == 1 else ""
