"""Kinds of house with their counts: a `count` column, and a column for each scenario key that differs."""

import difflib
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from precool.models.base.errors import InputError, note, suggestion
from precool.models.base.section import Section
from precool.models.devices.house.walls import linear_system
from precool.models.scenario.scenario import Scenario, table_classes, with_changes
from precool.readers.scenario import FILE_KEYS, parse_value, with_files_read
from precool.readers.tables.cells import kind_of, parse_number
from precool.readers.tables.files import read_table
from precool.readers.tables.table import Table, quoted
from precool.solvers.prices.population.kinds import CustomerKind
from precool.solvers.prices.population.population import require_memory_for_kinds

LARGEST_COUNT = 1e9
_SHARED_TABLES = ("horizon", "utility", "design")
_OWN_COLUMNS = ("count", "name", "group", "design.responding")
_SHARED_KEYS = ("tariff.billing_day", "tariff.holidays")
_SOURCE_ENDINGS = ("file", "column", "unit", "date_order", "stamps", ".name")
_REMARKS = re.compile(r"(?:remark|note|comment|description|source|id)s?\b")
_PLAIN_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_CURE = "Name it as table.key, such as comfort.max_c, or else as Notes to have it left out."

Rows = Iterator[tuple[str, dict[str, Any]]]


def read_customers(source: str | os.PathLike[str] | pd.DataFrame, scenario: Scenario) -> list[CustomerKind]:
    """A blank cell keeps the scenario's value. A path in a cell is relative to the file."""
    if isinstance(source, pd.DataFrame):
        where, folder, length, rows = "customers", Path(), len(source), _frame_rows(source)
    elif isinstance(source, str | os.PathLike):
        table = read_table(Path(source), naming="count")
        where, folder, length, rows = str(source), Path(source).parent, len(table), _file_rows(table)
    else:
        raise InputError(f"customers must be a file's path or a DataFrame, but is a {type(source).__name__}.")
    require_memory_for_kinds(length, scenario.horizon.days * 1440 // scenario.horizon.step_minutes)
    variants = _Variants(scenario, folder)
    kinds = [_kind(at, f"{where}, {place}", cells, variants) for at, (place, cells) in enumerate(rows)]
    if not any(kind.count for kind in kinds):
        raise InputError(f"{where} has no customers. Give a row a count above 0.")
    return kinds


def _file_rows(table: Table) -> Rows:
    used = [at for at, header in enumerate(table.headers) if header or any(table.texts(at))]
    if not any(table.headers):
        raise InputError(f"{table.path} has no header. Begin it with a line such as count,comfort.max_c.")
    keys = _keys([table.headers[at] for at in used], str(table.path), lambda at: table.texts(used[at]))
    columns = {key: _values(table, at, key) for at, key in zip(used, keys, strict=True) if key}
    for line, cells in zip(table.lines, zip(*columns.values(), strict=True), strict=True):
        yield f"line {line}", {key: cell for key, cell in zip(columns, cells, strict=True) if cell != ""}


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
    if _PLAIN_NUMBER.fullmatch(text):
        return True
    number = parse_number(text) if kind_of(text) == "number" else None
    return number is not None and (not number.unit or key.endswith(f"_{number.unit.lstrip('°').lower()}"))


def _is_text(key: str) -> bool:
    return key in ("name", "group") or key.endswith(_SOURCE_ENDINGS)


def _frame_rows(frame: pd.DataFrame) -> Rows:
    keys = _keys(
        [str(header) for header in frame.columns], "customers", lambda at: frame.iloc[:, at].dropna()
    )
    for label, *row in frame.itertuples(name=None):
        cells = {"name": label} if isinstance(label, str) else {}
        for key, cell in zip(keys, row, strict=True):
            if isinstance(cell, str):
                cell = cell.strip() if _is_text(key) else parse_value(cell.strip())
            if key and not (np.isscalar(cell) and cell == "") and pd.isna(cell) is not True:
                cells[key] = cell
        yield f"row {label}", cells


def _keys(headers: list[str], where: str, cells_of: Callable[[int], Sequence[Any]]) -> list[str]:
    """Each column's key, which is empty for a column of remarks."""
    known = {
        key: key.partition(".")[2] or key
        for key in (*_OWN_COLUMNS, *(key for part in table_classes().values() for key in part._known_keys()))
    }
    keys = [header.strip().lower() for header in headers]
    if keys[:1] == [""] and "name" not in keys:  # as a data frame saves its index
        keys[0] = "name"
    for at, (header, key) in enumerate(zip(headers, keys, strict=True)):
        column = f"{where}, column {quoted(header) if key else at + 1}"
        if (
            key in known and key.partition(".")[0] in _SHARED_TABLES and key not in _OWN_COLUMNS
        ) or key in _SHARED_KEYS:
            raise InputError(f"{column}: all customers share this. Set it in the scenario.")
        if not key:
            raise InputError(f"{column} has no header. Name it, or remove it.")
        if key not in known and _holds_remarks(key, known, cells_of(at)):
            note(f"{column} is taken for remarks, and changes nothing.")
            keys[at] = ""
        elif key not in known:
            proper = next((name for name, bare in known.items() if bare == key), key)
            cure = suggestion(proper, known) if difflib.get_close_matches(proper, known) else _CURE
            raise InputError(f"{column}: not a scenario key. {cure}")
        elif keys.count(key) > 1:
            raise InputError(f"{column} is there twice. Remove one.")
    if "count" not in keys:
        raise InputError(f"{where} has no column count. Add one: how many houses each row stands for.")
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


class _Variants:
    """The scenario with a row's values. Each distinct table is checked once, and each file is read once."""

    def __init__(self, base: Scenario, folder: Path) -> None:
        self.base, self._folder, self._horizon = (
            base,
            folder,
            {"horizon": {"timezone": base.horizon.timezone}},
        )
        self._classes = table_classes()
        self._tables: dict[tuple[Any, ...], tuple[Section, Any]] = {}  # with the values, to keep their ids
        self._read: dict[str, dict[str, Any]] = {}

    def changed(self, cells: Mapping[str, Any]) -> Scenario:
        changes: dict[str, dict[str, Any]] = {}
        for key, value in self._with_files(cells).items():
            changes.setdefault(key.partition(".")[0], {})[key] = value
        return self.base.model_copy(update={name: self._table(name, own) for name, own in changes.items()})

    def _table(self, name: str, changes: Mapping[str, Any]) -> Section:
        mark = (*changes, *map(_mark, changes.values()))
        if mark not in self._tables:
            values = with_changes({name: getattr(self.base, name)}, changes)[name]
            self._tables[mark] = self._classes[name](**values), changes
        return self._tables[mark][0]

    def _with_files(self, changes: Mapping[str, Any]) -> dict[str, Any]:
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


def _mark(value: Any) -> Any:
    """Equal for values that are the same."""
    return repr(value) if isinstance(value, Real | str | list | tuple) else id(value)


def _kind(position: int, place: str, cells: dict[str, Any], variants: _Variants) -> CustomerKind:
    name, count = str(cells.pop("name", f"kind {position + 1}")), cells.pop("count", None)
    group = str(cells.pop("group")) if "group" in cells else None
    if isinstance(count, bool) or not isinstance(count, Real) or not 0 <= float(count) <= LARGEST_COUNT:
        found = "blank" if count is None else f"{count:g}" if isinstance(count, float) else quoted(str(count))
        raise InputError(f"{place}, column count: must be a number of houses from 0 to 10⁹, but is {found}.")
    try:
        scenario = variants.changed(cells)
        system = linear_system(scenario.building, scenario.horizon.step_minutes / 60)
        return CustomerKind(position, name, f"{place}: ", float(count), scenario, system, group)
    except InputError as error:
        blamed = [
            key for key in cells if key in str(error) or (key in FILE_KEYS and str(cells[key]) in str(error))
        ]
        raise InputError(f"{place}, column {' and '.join(blamed or cells)}: {error}") from None
