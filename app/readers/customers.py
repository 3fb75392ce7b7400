"""Kinds of house with their counts: a `count` column, and a column for each scenario key that differs."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from precool.models.errors import InputError, suggestion
from precool.models.scenario import Scenario, with_changes
from precool.readers.scenario import FILE_KEYS, parse_value, with_files_read
from precool.readers.tables.cells import kind_of, parse_number
from precool.readers.tables.table import Table, quoted, read_table

LARGEST_COUNT = 1e9
_SHARED_TABLES = ("horizon", "utility")
_SOURCE_ENDINGS = ("file", "column", "unit", "date_order", ".name")


@dataclass(frozen=True)
class Kind:
    name: str
    origin: str  # begins a message about it
    count: float
    scenario: Scenario


def read_customers(source: str | os.PathLike[str] | pd.DataFrame, scenario: Scenario) -> list[Kind]:
    """A blank cell keeps the scenario's value. A path in a cell is relative to the file."""
    if isinstance(source, pd.DataFrame):
        where, folder, rows = "customers", Path(), _frame_rows(source)
    elif isinstance(source, str | os.PathLike):
        where, folder, rows = str(source), Path(source).parent, _file_rows(Path(source))
    else:
        raise InputError(f"customers must be a file's path or a DataFrame, but is a {type(source).__name__}.")
    files = _Files(folder, scenario.horizon.timezone)
    kinds = [
        _kind(f"{where}, {place}", cells, f"kind {number}", scenario, files)
        for number, (place, cells) in enumerate(rows, 1)
    ]
    if not any(kind.count for kind in kinds):
        raise InputError(f"{where} has no customers. Give a row a count above 0.")
    return kinds


def _file_rows(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    table = read_table(path, naming="count")
    used = [at for at, header in enumerate(table.headers) if header or any(table.texts(at))]
    if not any(table.headers):
        raise InputError(f"{path} has no header. Begin it with a line such as count,comfort.max_c.")
    keys = _keys([table.headers[at] for at in used], str(path))
    columns = [_values(table, at, key) for at, key in zip(used, keys, strict=True)]
    for line, cells in zip(table.lines, zip(*columns, strict=True), strict=True):
        yield f"line {line}", {key: cell for key, cell in zip(keys, cells, strict=True) if cell != ""}


def _values(table: Table, column: int, key: str) -> list[Any]:
    """Numbers as the table's dialect writes them, and the rest as TOML."""
    texts = table.texts(column)
    if _is_text(key):
        return list(texts)
    numbers = table.parse_numbers([text if _is_number(text, key) else "" for text in texts], column)
    return [
        parse_value(text) if math.isnan(number) else number
        for text, number in zip(texts, numbers.tolist(), strict=True)
    ]


def _is_number(text: str, key: str) -> bool:
    """A unit in the cell must be the key's own: 72 °F is no value for max_c."""
    number = parse_number(text) if kind_of(text) == "number" else None
    return number is not None and (not number.unit or key.endswith(f"_{number.unit.lstrip('°').lower()}"))


def _is_text(key: str) -> bool:
    return key == "name" or key.endswith(_SOURCE_ENDINGS)


def _frame_rows(frame: pd.DataFrame) -> Iterator[tuple[str, dict[str, Any]]]:
    keys = _keys([str(header) for header in frame.columns], "customers")
    for label, *row in frame.itertuples(name=None):
        cells = {"name": label} if isinstance(label, str) else {}
        for key, cell in zip(keys, row, strict=True):
            if isinstance(cell, str):
                cell = cell.strip() if _is_text(key) else parse_value(cell.strip())
            if not (np.isscalar(cell) and cell == "") and pd.isna(cell) is not True:
                cells[key] = cell
        yield f"row {label}", cells


def _keys(headers: list[str], where: str) -> list[str]:
    parts = {table: part for table, part in vars(Scenario()).items() if table not in _SHARED_TABLES}
    known = {
        f"{table}.{key}": key
        for table, part in parts.items()
        for key in (*type(part).model_fields, *part._other_keys)
    }
    keys = [header.strip().lower() for header in headers]
    if keys[:1] == [""] and "name" not in keys:  # as a data frame saves its index
        keys[0] = "name"
    for position, (header, key) in enumerate(zip(headers, keys, strict=True), 1):
        column = f"{where}, column {quoted(header) if key else position}"
        if key.partition(".")[0] in _SHARED_TABLES:
            raise InputError(f"{column}: all customers share this. Set it in the scenario.")
        if not key:
            raise InputError(f"{column} has no header. Name it, or remove it.")
        if key not in (*known, "count", "name"):
            proper = next((name for name, bare in known.items() if bare == key), key)
            raise InputError(f"{column}: not a scenario key. {suggestion(proper, ['count', 'name', *known])}")
        if keys.count(key) > 1:
            raise InputError(f"{column} is there twice. Remove one.")
    if "count" not in keys:
        raise InputError(f"{where} has no column count. Add one: how many houses each row stands for.")
    return keys


class _Files:
    """Reads a file once, however many rows name it."""

    def __init__(self, folder: Path, timezone: str | None) -> None:
        self._folder, self._horizon = folder, {"horizon": {"timezone": timezone}}
        self._read: dict[str, dict[str, Any]] = {}

    def read_into(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The changes with each file's keys replaced by what the file holds."""
        sources = {key: value for key, value in changes.items() if _is_text(key) and key != "comfort.unit"}
        merged = {key: value for key, value in changes.items() if key not in sources}
        if not sources:
            return merged
        for key in FILE_KEYS:
            if isinstance(sources.get(key), str | os.PathLike):
                sources[key] = self._folder / os.path.expanduser(sources[key])  # noqa: PTH111
        if repr(sources) not in self._read:
            tables = with_files_read(with_changes(self._horizon, sources))
            self._read[repr(sources)] = {
                f"{table}.{key}": value
                for table in tables.keys() - self._horizon.keys()
                for key, value in tables[table].items()
            }
        for key in self._read[repr(sources)].keys() & merged.keys():
            raise InputError(f"{key} is given both as a value and by a file. Leave one of them blank.")
        return merged | self._read[repr(sources)]


def _kind(place: str, cells: dict[str, Any], unnamed: str, scenario: Scenario, files: _Files) -> Kind:
    name, count = str(cells.pop("name", unnamed)), cells.pop("count", None)
    if isinstance(count, bool) or not isinstance(count, Real) or not 0 <= float(count) <= LARGEST_COUNT:
        found = "blank" if count is None else f"{count:g}" if isinstance(count, float) else quoted(str(count))
        raise InputError(f"{place}, column count: must be a number of houses from 0 to 10⁹, but is {found}.")
    try:
        return Kind(name, f"{place}: ", float(count), scenario.updated(files.read_into(cells)))
    except InputError as error:
        blamed = [
            key for key in cells if key in str(error) or (key in FILE_KEYS and str(cells[key]) in str(error))
        ]
        raise InputError(f"{place}, column {' and '.join(blamed or cells)}: {error}") from None
