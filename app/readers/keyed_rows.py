"""A table whose columns are scenario keys, as the files of customers and of cases are."""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from precool.models.base.errors import InputError, note, suggestion
from precool.models.scenario.scenario import table_classes
from precool.readers.scenario import FILE_KEYS, parse_value
from precool.readers.tables.cells import kind_of, parse_number
from precool.readers.tables.files import read_table
from precool.readers.tables.table import Table, quoted

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
#: Where a row stands, for a message, and its cells that are not blank.
Row = tuple[str, dict[str, Any]]

_TEXT_COLUMNS = ("name", "group", "scenario", "customers")
_SOURCE_ENDINGS = ("file", "column", "unit", "date_order", "stamps", ".name")
_REMARKS = re.compile(r"(?:remark|note|comment|description|source|id)s?\b")
_PLAIN_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


@dataclass(frozen=True)
class RowLayout:
    """The columns that one kind of table may have."""

    what: str  # the argument that names it
    own_columns: tuple[str, ...]  # beside the scenario's keys
    example_key: str
    #: Why a scenario's key cannot be a column, or None where it can.
    refusal: Callable[[str], str | None]
    #: A column that must be there, and what it holds.
    required: tuple[str, str] | None = None


@dataclass(frozen=True)
class KeyedRows:
    where: str
    folder: Path  # to which the paths in its cells are relative
    length: int
    rows: Iterator[Row]

    @classmethod
    def read(cls, source: Source, layout: RowLayout) -> "KeyedRows":
        if isinstance(source, pd.DataFrame):
            return cls(layout.what, Path(), len(source), _frame_rows(source, layout))
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"{layout.what} must be a file's path or a DataFrame, but is a {type(source).__name__}."
            )
        table = read_table(Path(source), naming=layout.required[0] if layout.required else layout.example_key)
        return cls(str(source), Path(source).parent, len(table), _file_rows(table, layout))

    def path(self, cell: Any) -> Path:
        if not isinstance(cell, str | os.PathLike):
            raise InputError(f"must be a file's path, but is {quoted(str(cell))}.")
        return self.folder / os.path.expanduser(cell)  # noqa: PTH111

    def with_paths(self, cells: Mapping[str, Any]) -> dict[str, Any]:
        """The cells, with the scenario's files named from the working directory."""
        return {
            key: self.path(cell) if key in FILE_KEYS and isinstance(cell, str | os.PathLike) else cell
            for key, cell in cells.items()
        }


def blamed(place: str, cells: Mapping[str, Any], error: InputError) -> InputError:
    """The error, with the row and the columns that it speaks of."""
    keys = [key for key in cells if key in str(error) or (key in FILE_KEYS and str(cells[key]) in str(error))]
    return InputError(
        f"{place}, column {' and '.join(keys or cells)}: {error}" if cells else f"{place}: {error}"
    )


def _file_rows(table: Table, layout: RowLayout) -> Iterator[Row]:
    used = [at for at, header in enumerate(table.headers) if header or any(table.texts(at))]
    if not any(table.headers):
        example = f"{layout.own_columns[0]},{layout.example_key}"
        raise InputError(f"{table.path} has no header. Begin it with a line such as {example}.")
    keys = _keys(
        [table.headers[at] for at in used], str(table.path), lambda at: table.texts(used[at]), layout
    )
    columns = {key: _values(table, at, key) for at, key in zip(used, keys, strict=True) if key}
    for line, *cells in zip(table.lines, *columns.values(), strict=True):
        yield (
            f"{table.path}, line {line}",
            {key: cell for key, cell in zip(columns, cells, strict=True) if cell != ""},
        )


def _values(table: Table, column: int, key: str) -> list[Any]:
    """Numbers as the table's dialect writes them, and the rest as TOML."""
    texts = table.texts(column)
    if is_text(key):
        return list(texts)
    numbers = table.parse_numbers([text if _is_number(text, key) else "" for text in texts], column)
    return [
        parse_value(text) if math.isnan(number) else number
        for text, number in zip(texts, numbers.tolist(), strict=True)
    ]


def _is_number(text: str, key: str) -> bool:
    """A unit in the cell must be the key's own: 72 °F is no value for max_c."""
    if _PLAIN_NUMBER.fullmatch(text):
        return True
    number = parse_number(text) if kind_of(text) == "number" else None
    return number is not None and (not number.unit or key.endswith(f"_{number.unit.lstrip('°').lower()}"))


def is_text(key: str) -> bool:
    """Whether its cells are names, or say how to read a file."""
    return key in _TEXT_COLUMNS or key.endswith(_SOURCE_ENDINGS)


def _frame_rows(frame: pd.DataFrame, layout: RowLayout) -> Iterator[Row]:
    keys = _keys(
        [str(header) for header in frame.columns], layout.what, lambda at: frame.iloc[:, at].dropna(), layout
    )
    for label, *row in frame.itertuples(name=None):
        cells = {"name": label} if isinstance(label, str) else {}
        for key, cell in zip(keys, row, strict=True):
            if isinstance(cell, str):
                cell = cell.strip() if is_text(key) else parse_value(cell.strip())
            if key and not (np.isscalar(cell) and cell == "") and pd.isna(cell) is not True:
                cells[key] = cell
        yield f"{layout.what}, row {label}", cells


def _keys(
    headers: list[str], where: str, cells_of: Callable[[int], Sequence[Any]], layout: RowLayout
) -> list[str]:
    """Each column's key, which is empty for a column of remarks."""
    known = {
        key: key.partition(".")[2] or key
        for key in (
            *layout.own_columns,
            *(key for part in table_classes().values() for key in part._known_keys()),
        )
    }
    keys = [header.strip().lower() for header in headers]
    if keys[:1] == [""] and "name" not in keys:  # as a data frame saves its index
        keys[0] = "name"
    for at, (header, key) in enumerate(zip(headers, keys, strict=True)):
        column = f"{where}, column {quoted(header) if key else at + 1}"
        if key in known and key not in layout.own_columns and (reason := layout.refusal(key)):
            raise InputError(f"{column}: {reason}")
        if not key:
            raise InputError(f"{column} has no header. Name it, or remove it.")
        if key not in known and _holds_remarks(key, known, cells_of(at)):
            note(f"{column} is taken for remarks, and changes nothing.")
            keys[at] = ""
        elif key not in known:
            proper = next((name for name, bare in known.items() if bare == key), key)
            cure = (
                f"Name it as table.key, such as {layout.example_key}, or else as Notes to have it left out."
            )
            if difflib.get_close_matches(proper, known):
                cure = suggestion(proper, known)
            raise InputError(f"{column}: not a scenario key. {cure}")
        elif keys.count(key) > 1:
            raise InputError(f"{column} is there twice. Remove one.")
    if layout.required and layout.required[0] not in keys:
        raise InputError("{} has no column {}. Add one: {}.".format(where, *layout.required))
    return keys


def _holds_remarks(header: str, known: Mapping[str, str], cells: Sequence[Any]) -> bool:
    """It says so, or it holds words under a header that is like no key. Numbers were meant to count for something."""
    if re.match(r"\w+\.\w", header):
        return False
    if _REMARKS.match(header):
        return True
    if difflib.get_close_matches(header.replace(" ", "_"), [*known, *known.values()], cutoff=0.75):
        return False
    words = [
        isinstance(cell, str) and kind_of(cell) != "number" and isinstance(parse_value(cell), str)
        for cell in islice((each for each in cells if str(each)), 200)
    ]
    return 2 * sum(words) >= len(words)
