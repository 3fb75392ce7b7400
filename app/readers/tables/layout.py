"""Where the table is in a file: its separator, its rows and its header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from precool.models.base.errors import InputError
from precool.readers.tables.cells import kind_of
from precool.readers.tables.headings import time_headings
from precool.readers.tables.units import unit_named

ROW_LIMIT = 6_000_000
COLUMN_LIMIT = 2000
CELL_LIMIT = 50_000_000
NESTING_LIMIT = 32
SAMPLE_ROWS = 200

_LONGEST_ROW = 100_000
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"\s*-?\d+(?:,\d+(?:[eE][-+]?\d+)?)?\s*")
_UNIT_LIKE = re.compile(
    r"\(.*\)|\[.*\]|units?:?|utc|local|s|sec|h|min|ts|rn|[ymdhs]{2,4}[-/.:][ymdhs/.: t-]+", re.I
)


@dataclass(frozen=True)
class Header:
    """Of a table's first rows: the column names, the row that has them, and the first row of data."""

    names: list[str]
    row: int
    data_row: int


def cells_of(rows: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(rows, delimiter=separator, skipinitialspace=True)


def split_lines(text: str, path: Path) -> list[str]:
    check_row_count(text.count("\n"), path)
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_ROW:
        raise InputError(
            f"{path} has a line of over {_LONGEST_ROW:,} characters. Save it as CSV, a reading to a row."
        )
    return lines


def check_row_count(rows: int, path: Path) -> None:
    if rows > ROW_LIMIT:
        raise InputError(
            f"{path} has more rows than the limit of {ROW_LIMIT:,}. Keep only the part you need."
        )


def check_size(rows: int, columns: int, path: Path) -> None:
    """Refuse too large a table. One that is put together from records may be far larger than its file."""
    check_row_count(rows, path)
    if columns > COLUMN_LIMIT or rows * columns > CELL_LIMIT:
        raise InputError(
            f"{path} makes a table of more than the limit of {COLUMN_LIMIT:,} columns or {CELL_LIMIT:,} cells. "
            "Keep only the part you need."
        )


def find_separator(lines: list[str]) -> str:
    """The separator that cuts the first lines into the most numbers and dates."""
    if declared := _DECLARED.match(lines[0]):
        return declared[1] if declared[1] in _SEPARATORS else ","
    sample = [line[:4000] for line in islice(filter(str.strip, lines), SAMPLE_ROWS)]

    def score(separator: str) -> tuple[int, int]:
        rows = [next(cells_of([line], separator)) for line in sample if separator in line]
        return sum(_readable(row) for row in rows if len(row) > 1), len(rows)

    best = max(_SEPARATORS, key=score)
    if 2 * sum(best in line for line in sample) < len(sample):
        # Spaces separate only where the header has as many words as each row.
        widths = {len(line.split()) for line in sample}
        if len(widths) == 1 and score(" ")[0] > len(sample):
            return " "
    return ";" if best == "," and _is_one_column_with_decimal_commas(sample) else best


def join_quoted_lines(lines: list[str], separator: str, path: Path) -> list[str]:
    """Join each row that runs on inside quotes. Its later lines are left empty, so that all keep their numbers."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = list(lines)
    first = 0
    try:
        for _ in reader:
            end = reader.line_num
            if end > first + 1:
                # A stray quotation mark would swallow readings unseen.
                if any(line[:1].isdigit() and separator in line for line in lines[first + 1 : end - 1]):
                    raise csv.Error
                rows[first:end] = [" ".join(lines[first:end]), *[""] * (end - first - 1)]
            first = end
        last = max((row for row in range(len(rows)) if rows[row].strip()), default=0)
        if len(list(cells_of([rows[last], ""], separator))) == 1:
            first = last
            raise csv.Error
    except csv.Error:
        raise InputError(
            f"{path}, line {first + 1}: a quotation mark is not closed. Close or remove it."
        ) from None
    return rows


def find_header(rows: list[list[str]], naming: str | None) -> Header:
    """The header: the first row that has the cell `naming`, or else the row of words above the most values."""
    for at, row in enumerate(rows):
        if naming is not None and naming in (cell.strip().lower() for cell in row):
            return with_units(rows, at)
    counts = [0 if row[0].startswith("#") else count_values(row) for row in rows]
    scores: Counter[int] = Counter()
    header = -1
    latest_data = None
    for at, row in enumerate(rows):
        if counts[at]:
            scores[header] += counts[at]
            latest_data = row
        elif not count_values(row) and not (at and header == at - 1 and _is_units(row, rows[header])):
            below = next((rows[later] for later in range(at + 1, len(rows)) if counts[later]), None)
            if below and _could_head(row, below) and not (latest_data and _alike(latest_data, below)):
                header = at
    if not scores:
        return with_units(rows, max(range(len(rows)), key=lambda at: filled_width(rows[at])))
    header = scores.most_common(1)[0][0]
    if header >= 0:
        return with_units(rows, header)
    usual = Counter(_kinds(row) for row, count in zip(rows, counts, strict=True) if count).most_common(1)[0][
        0
    ]
    first = next(at for at, row in enumerate(rows) if counts[at] and _kinds(row)[:1] == usual[:1])
    return Header([""] * max(map(filled_width, rows[first:])), first, first)


def with_units(rows: list[list[str]], at: int) -> Header:
    names = [name.strip() for name in rows[at]]
    names[0] = names[0].lstrip("# ")
    if at + 1 == len(rows) or not _is_units(rows[at + 1], names):
        return Header(names, at, at + 1)
    for column, unit in enumerate(rows[at + 1][: len(names)]):
        if kind_of(unit := unit.strip("()[] ")) != "blank":
            names[column] += f" ({unit})"
    return Header(names, at, at + 2)


def _is_units(row: list[str], names: list[str]) -> bool:
    filled = [cell.strip() for cell in row if kind_of(cell) != "blank"]
    units = sum(bool(unit_named(cell) or _UNIT_LIKE.fullmatch(cell)) for cell in filled)
    # "time,kw" is half units, and under a title it is the header itself.
    return (
        not count_values(row)
        and filled_width(row) <= filled_width(names)
        and (2 * units > len(filled) or not filled)
    )


def _could_head(row: list[str], data: list[str]) -> bool:
    return filled_width(row) >= min(2, filled_width(data)) and 2 * filled_width(row) >= filled_width(data)


def _alike(row: list[str], other: list[str]) -> bool:
    return _kinds(row) == _kinds(other) and _kinds(row)[0] != "text"


def _kinds(row: list[str]) -> tuple[str, ...]:
    return tuple(map(kind_of, row[: filled_width(row)]))


def filled_width(row: list[str]) -> int:
    return next((at + 1 for at in reversed(range(len(row))) if row[at].strip()), 0)


def count_values(row: list[str]) -> int:
    """How many numbers and times a row has. Times that head columns are none."""
    return 0 if time_headings(row) else _readable(row)


def _readable(row: list[str]) -> int:
    return sum(kind_of(cell) not in ("blank", "text") for cell in row)


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    numeric = [at for at, line in enumerate(lines) if _DECIMAL_COMMA.fullmatch(line)]
    if len(numeric) < 0.8 * len(lines) or (numeric[0] and "," in lines[numeric[0] - 1]):
        return False
    wholes = [lines[at].partition(",")[0].strip() for at in numeric]
    counts_up = wholes in ([str(first + row) for row in range(len(wholes))] for first in (0, 1))
    return bool(numeric[0]) or not counts_up
