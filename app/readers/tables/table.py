"""A table of texts under a header, and how CSV in any dialect and .xlsx become one."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.errors import InputError
from precool.readers.tables import layout
from precool.readers.tables.blocks import BLANK, find_blocks
from precool.readers.tables.cells import CellKind, Number, decimal_marks, is_missing, kind_of, parse_number
from precool.readers.tables.dates import plain
from precool.readers.text import SIZE_LIMIT_MB

_LARGEST_NUMBER = 1e15
_MOST_SHOWN = 6


class Option(NamedTuple):
    """A setting that settles an ambiguous file: its name for messages, and what the user gave."""

    name: str
    value: str | None = None


#: From "column", "unit", "date_order" or "stamps" to that option as the user would write it.
OptionNames = Callable[[str], str]


def prefixed(prefix: str) -> OptionNames:
    """The names of a file's options: keys after a prefix such as "tariff.price_", or flags after "--price-"."""
    return lambda option: prefix + (option.replace("_", "-") if prefix.startswith("--") else option)


@dataclass(frozen=True)
class Table:
    """The rows under a header, without blank rows, comments and totals. Columns go by their positions."""

    path: Path
    headers: list[str]
    preamble: list[list[str]]
    rows: list[str]
    lines: Ints
    separator: str
    #: What tells it from the other tables of its file.
    title: str = ""
    #: What `lines` counts.
    counts: str = "line"

    @classmethod
    def of(
        cls,
        path: Path,
        headers: list[str],
        cells: Iterable[Iterable[object]],
        lines: Ints | None = None,
        *,
        preamble: list[list[str]] | None = None,
        separator: str = ",",
        title: str = "",
        counts: str = "line",
    ) -> "Table":
        """A table from its rows of cells."""
        written: list[str] = []
        writer = csv.writer(SimpleNamespace(write=written.append), delimiter=separator)
        room = 2 * SIZE_LIMIT_MB * 10**6
        for row in cells:
            writer.writerow(row)
            written[-1] = written[-1][:-2].replace("\n", " ").replace("\r", " ")
            if (room := room - len(written[-1])) < 0:
                raise InputError(f"{path} makes a table of more than the limit of {2 * SIZE_LIMIT_MB} MB.")
        lines = np.arange(len(written)) + 1 if lines is None else lines
        return cls(path, headers, preamble or [], written, lines, separator, title, counts)

    def __len__(self) -> int:
        return len(self.rows)

    def name(self, column: int) -> str:
        """A column as messages call it."""
        return f"column {quoted(self.headers[column]) if self.headers[column] else column + 1}"

    @property
    def first_row(self) -> str:
        """A clause that shows it, for a message."""
        cells = self.row(0)
        shown = [*map(quoted, cells[:_MOST_SHOWN]), *(["…"] if len(cells) > _MOST_SHOWN else [])]
        return f"its first row, {self.counts} {self.lines[0]}, is {', '.join(shown)}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.counts} {self.lines[row]}: {message}")

    def take(self, rows: Ints | Mask) -> "Table":
        positions = np.arange(len(self))[rows]
        return replace(self, rows=[self.rows[row] for row in positions.tolist()], lines=self.lines[positions])

    def with_column(self, column: int, header: str, texts: list[str]) -> "Table":
        """With another header and other cells in one column, which may be a new one after the last."""
        rows = zip(map(self.row, range(len(self))), texts, strict=True)
        cells = ([*row[:column], text, *row[column + 1 :]] for row, text in rows)
        headers = [*self.headers[:column], header, *self.headers[column + 1 :]]
        return replace(
            self, headers=headers, rows=Table.of(self.path, [], cells, separator=self.separator).rows
        )

    def row(self, row: int) -> list[str]:
        """A row's cells, one for each header."""
        cells = next(layout.cells_of([self.rows[row]], self.separator))[: len(self.headers)]
        return [cell.strip() for cell in cells] + [""] * (len(self.headers) - len(cells))

    def texts(self, column: int) -> list[str]:
        rows = layout.cells_of(self.rows, self.separator)
        return [cells[column].strip() if column < len(cells) else "" for cells in rows]

    def numbers(self, column: int) -> Floats:
        """A column as numbers, with NaN for those that are missing."""
        return self.parse_numbers(self.texts(column), column)

    def parse_numbers(self, texts: list[str], column: int) -> Floats:
        """A column's texts as numbers, for a caller that has tidied them first."""
        codes, distinct = factorized(texts)
        values = self._plain_numbers(distinct)
        if values is None:
            values = self._written_numbers(distinct, codes, column)
        if (wild := np.flatnonzero(np.abs(values) > _LARGEST_NUMBER)).size:
            raise self._not_a_number(distinct, codes, wild[0], column)
        return values[codes]

    @cached_property
    def sample(self) -> list[list[str]]:
        """Some rows from the start, and some from all through the table."""
        count = layout.SAMPLE_ROWS // 2
        spread = np.linspace(0, len(self) - 1, count).astype(int).tolist()
        return [self.row(row) for row in sorted({*range(min(count, len(self))), *spread})]

    @cached_property
    def kinds(self) -> list[CellKind]:
        """What most of the filled cells of each column hold."""
        kinds: list[CellKind] = []
        for cells in zip(*self.sample, strict=True):
            counts = Counter(kind for kind in map(kind_of, cells) if kind != "blank")
            kinds.append(counts.most_common(1)[0][0] if counts else "blank")
        return kinds

    def setting(self, name: str) -> str | None:
        """A value from above the header: under its name in a row of names, or after "name:"."""
        for row, below in zip(self.preamble, [*self.preamble[1:], []], strict=False):
            names = [plain(cell.replace("_", " ")) for cell in row]
            label, _, rest = row[0].partition(":")
            if plain(label.replace("_", " ")) == name and not any(names[2:]):
                return rest.strip() or "".join(row[1:2]).strip()
            if name in names[: len(below)]:
                return below[names.index(name)].strip()
        return None

    def legend(self, column: int) -> str:
        """What a line above the header, such as "# T = temperature in 0.1 °C", says of a column."""
        name = plain(self.headers[column])
        for row in self.preamble if name else []:
            label, *said = re.split("[=:]", " ".join(row)[:500], maxsplit=1)
            if said and plain(label).lstrip("# ") == name:
                return said[0].strip()
        return ""

    def _plain_numbers(self, texts: list[str]) -> Floats | None:
        """The numbers of a column that Python can read as it stands. None if it needs the slower, tolerant parser."""
        try:
            values = np.array([text or "nan" for text in texts], dtype=float)
        except ValueError:
            return None
        may_group_with_points = self.separator != "," and all(
            text.rfind(".") in (-1, len(text) - 4) for text in texts
        )
        return None if may_group_with_points or any("_" in text for text in texts) else values

    def _written_numbers(self, texts: list[str], codes: Ints, column: int) -> Floats:
        numbers = [parse_number(text) for text in texts]
        if len(units := {number.unit for number in numbers if number and number.unit}) > 1:
            raise InputError(
                f"{self.path}: {self.name(column)} mixes {' and '.join(sorted(units))}. Use one unit."
            )
        mark = self._decimal_mark(numbers, codes, column)
        values = [number.value(mark) if number else None for number in numbers]
        for at, (text, value) in enumerate(zip(texts, values, strict=True)):
            if value is None and not is_missing(text):
                raise self._not_a_number(texts, codes, at, column)
        return np.array(values, dtype=float)

    def _decimal_mark(self, numbers: list[Number | None], codes: Ints, column: int) -> str:
        """The decimal mark of numbers such as 1,234, judged by the column, else the table, else the separator."""
        doubtful = {at: number.digits for at, number in enumerate(numbers) if number and number.is_doubtful}
        if not doubtful:
            return "."
        written = {digits[-4] for digits in doubtful.values()}
        others = [number.value(".") or 0 for number in numbers if number and not number.is_doubtful]
        # 1,234 beside 850 may be thousands, but beside 2.5 it is more likely a slip.
        large = any(abs(value) >= 100 for value in others)
        marks = decimal_marks(numbers)
        if not marks:
            marks = decimal_marks(parse_number(cell) for row in self.sample for cell in row)
            marks -= written if large else set()
        if len(marks) == 1 and (marks == written or large or not any(others)):
            return marks.pop()
        if written == {"."} and (self.separator == "," or not (marks or large)):
            return "."
        if written == {","} and not marks and large != (self.separator == ";"):
            return "." if large else ","
        raise self.error(
            int(np.argmax(codes == min(doubtful))),
            f"{doubtful[min(doubtful)]} in {self.name(column)} could have a decimal mark or a thousands "
            "separator. Save the numbers with a decimal point and no thousands separator.",
        )

    def _not_a_number(self, texts: list[str], codes: Ints, at: int, column: int) -> InputError:
        return self.error(
            int(np.argmax(codes == at)),
            f"{quoted(texts[at])} in {self.name(column)} is not a usable number. "
            "Correct it, or leave it blank.",
        )


def parse_tables(
    lines: list[str], separator: str | None, path: Path, *, naming: str | None = None, titled: bool = True
) -> list[Table]:
    """The tables that stand below each other. All share what is above the first."""
    separator = separator or layout.find_separator(lines)
    if any('"' in line for line in lines):
        lines = layout.join_quoted_lines(lines, separator, path)
    top = list(islice((at for at, line in enumerate(lines) if not BLANK.match(line)), layout.SAMPLE_ROWS))
    rows = list(layout.cells_of([lines[at] for at in top], separator))
    if max(map(len, rows), default=0) > layout.COLUMN_LIMIT:
        raise InputError(
            f"{path} has more columns than the limit of {layout.COLUMN_LIMIT:,}. Give a reading a row."
        )
    header = layout.find_header(rows, naming) if rows else layout.Header([], 0, 0)
    blocks = find_blocks(lines, top, header, separator, titled=titled)
    above = rows[: header.row]
    tables = [
        Table(path, list(headers), above, [lines[at] for at in body], np.array(body) + 1, separator, title)
        for (headers, title), body in blocks.items()
    ]
    if not tables:
        raise InputError(f"{path} has no rows of data. Check that it was saved or downloaded in full.")
    for table in tables if titled else tables[:1]:
        _check_widths(table)
    return tables


def factorized(texts: list[str]) -> tuple[Ints, list[str]]:
    """The distinct texts in order of appearance, and which each one is, so that each is parsed once."""
    codes: dict[str, int] = {}
    return np.array([codes.setdefault(text, len(codes)) for text in texts], dtype=np.int64), list(codes)


def quoted(text: str) -> str:
    """A user's text, safe and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:59] + "…")


def _check_widths(table: Table) -> None:
    width = len(table.headers)
    for row, line in enumerate(table.rows):
        if line.count(table.separator) >= width:
            cells = next(layout.cells_of([line], table.separator))
            if "".join(cells[width:]).strip() and any(
                kind_of(cell) not in ("blank", "text") for cell in cells
            ):
                raise table.error(
                    row,
                    f"this row has {len(cells)} cells, but the header has {width}. "
                    "Name every column, and put quotes round a number that has a comma in it.",
                )
