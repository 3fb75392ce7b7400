"""Kinds of house with their counts: a `count` column, and a column for each scenario key that differs."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from precool.models.base.errors import InputError
from precool.models.base.section import Section, given
from precool.models.devices.house.walls import linear_system
from precool.models.scenario.scenario import Household, Scenario, table_classes, with_changes
from precool.readers.keyed_rows import KeyedRows, RowLayout, Source, blamed, is_text
from precool.readers.scenario import read_tables, with_files_read
from precool.readers.tables.table import quoted
from precool.solvers.prices.population.kinds import CustomerKind
from precool.solvers.prices.population.population import require_memory_for_kinds

LARGEST_COUNT = 1e9
_SHARED_TABLES = ("horizon", "utility", "design")
_SHARED_KEYS = ("tariff.billing_day", "tariff.holidays")
#: What a row takes from the file in its column `scenario`: these tables whole, and the household's keys that begin so.
_HOUSE_TABLES = ("building", "hvac", "fitted")
_LOAD_KEYS = ("base_load_kw", "load_")


def _refusal(key: str) -> str | None:
    is_shared = key.partition(".")[0] in _SHARED_TABLES or key in _SHARED_KEYS
    return "all customers share this. Set it in the scenario." if is_shared else None


_LAYOUT = RowLayout(
    what="customers",
    own_columns=("count", "name", "group", "scenario", "design.responding"),
    example_key="comfort.max_c",
    refusal=_refusal,
    required=("count", "how many houses each row stands for"),
)


def read_customers(source: Source, scenario: Scenario) -> list[CustomerKind]:
    """A blank cell keeps the scenario's value. A path in a cell is relative to the file."""
    table = KeyedRows.read(source, _LAYOUT)
    require_memory_for_kinds(table.length, scenario.horizon.days * 1440 // scenario.horizon.step_minutes)
    variants = _Variants(scenario, table)
    kinds = [_kind(at, place, cells, variants) for at, (place, cells) in enumerate(table.rows)]
    if not any(kind.count for kind in kinds):
        raise InputError(f"{table.where} has no customers. Give a row a count above 0.")
    return kinds


class _Variants:
    """The scenario with a row's values. Each distinct table is checked once, and each file is read once."""

    def __init__(self, base: Scenario, table: KeyedRows) -> None:
        self._base = base
        self._rows = table
        self._horizon = {"horizon": {"timezone": base.horizon.timezone}}
        self._houses: dict[Path, Scenario] = {}
        self._classes = table_classes()
        self._tables: dict[tuple[Any, ...], tuple[Section, Any]] = {}  # with the values, to keep their ids
        self._read: dict[str, dict[str, Any]] = {}

    def house(self, cell: Any) -> Scenario:
        """The scenario with the building, the HVAC and the other load of a fitted house's file."""
        if (path := self._rows.path(cell)) not in self._houses:
            tables = read_tables(path)
            if "building" not in tables:
                raise InputError(
                    f"{path} has no [building]. Name a scenario of one house, as precool fit writes."
                )
            changes = {name: tables.get(name, None if name == "fitted" else {}) for name in _HOUSE_TABLES}
            household = tables.get("household", {})
            if load := {key: value for key, value in household.items() if key.startswith(_LOAD_KEYS)}:
                changes["household"] = load
            try:
                house = Scenario(**self._horizon, **changes)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            parts = {name: getattr(house, name) for name in _HOUSE_TABLES}
            if load:
                kept = {
                    key: value
                    for key, value in given(self._base.household).items()
                    if not key.startswith(_LOAD_KEYS)
                }
                parts["household"] = Household(**kept, **given(house.household))
            self._houses[path] = self._base.model_copy(update=parts)
        return self._houses[path]

    def changed(self, cells: Mapping[str, Any], base: Scenario | None = None) -> Scenario:
        base = base or self._base
        changes: dict[str, dict[str, Any]] = {}
        for key, value in self._with_files(cells).items():
            changes.setdefault(key.partition(".")[0], {})[key] = value
        return base.model_copy(update={name: self._table(base, name, own) for name, own in changes.items()})

    def _table(self, base: Scenario, name: str, changes: Mapping[str, Any]) -> Section:
        old = getattr(base, name)
        mark = (id(old), *changes, *map(_mark, changes.values()))
        if mark not in self._tables:
            table = self._classes[name](**with_changes({name: old}, changes)[name])
            # Checking copies a series, but kinds that share readings must be seen to.
            shared = {
                key: source
                for key, value in vars(table).items()
                if isinstance(value, pd.Series)
                and isinstance(source := changes.get(f"{name}.{key}", getattr(old, key, None)), pd.Series)
                and source.equals(value)
            }
            self._tables[mark] = table.model_copy(update=shared) if shared else table, changes
        return self._tables[mark][0]

    def _with_files(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The changes with each file's keys replaced by what the file holds."""
        sources = self._rows.with_paths(
            {key: value for key, value in changes.items() if is_text(key) and key != "comfort.unit"}
        )
        merged = {key: value for key, value in changes.items() if key not in sources}
        if not sources:
            return merged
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
    name = str(cells.pop("name", f"kind {position + 1}"))
    count = cells.pop("count", None)
    group = str(cells.pop("group")) if "group" in cells else None
    if isinstance(count, bool) or not isinstance(count, Real) or not 0 <= float(count) <= LARGEST_COUNT:
        found = "blank" if count is None else f"{count:g}" if isinstance(count, float) else quoted(str(count))
        raise InputError(f"{place}, column count: must be a number of houses from 0 to 10⁹, but is {found}.")
    try:
        house = variants.house(cells.pop("scenario")) if "scenario" in cells else None
    except InputError as error:
        raise InputError(f"{place}, column scenario: {error}") from None
    try:
        scenario = variants.changed(cells, house)
        system = linear_system(scenario.building, scenario.horizon.step_minutes / 60)
        return CustomerKind(
            position, name, f"{place}: ", float(count), scenario, system, group, "design.responding" in cells
        )
    except InputError as error:
        raise blamed(place, cells, error) from None
