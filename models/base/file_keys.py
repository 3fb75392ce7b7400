"""The scenario's keys that name a file.

`models` imports no reader. So `precool/__init__.py` passes the function that reads these files to `read_files_with`.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from precool.models.base.errors import InputError

_TABLE_OPTIONS = ("column", "unit", "date_order")
_INTERVAL_OPTIONS = (*_TABLE_OPTIONS, "stamps")


@dataclass(frozen=True)
class FileKey:
    """A key such as `household.load_file`, the fields that its file fills, and the options for reading that file."""

    table: str
    prefix: str
    fills: tuple[str, ...]
    options: tuple[str, ...] = _INTERVAL_OPTIONS
    has_times: bool = True  # so that horizon.timezone bears on how it is read

    @property
    def name(self) -> str:
        return f"{self.table}.{self.prefix}file"

    @property
    def keys(self) -> tuple[str, ...]:
        """The file's key and its options, as they stand in the table."""
        return tuple(self.prefix + each for each in ("file", *self.options))

    def taken_from(self, values: dict[str, Any]) -> dict[str, Any]:
        """Remove this file's keys from a table's values, check them, and return them."""
        taken = {key: values.pop(key) for key in self.keys if key in values}
        for key, value in taken.items():
            if self.keys[0] not in taken:
                raise InputError(f"{self.table}.{key} says how to read {self.name}, which is not given.")
            if not isinstance(value, str | os.PathLike):
                raise InputError(f"{self.table}.{key} must be text in quotes, but is {value!r}.")
        if taken and all(values.get(field) is not None for field in self.fills):
            raise InputError(
                f"{self.name} stands instead of {self.table}.{self.fills[0]}. Remove one of them."
            )
        return taken


FILES = (
    FileKey("weather", "", ("temperature_c", "irradiance_w_m2"), _TABLE_OPTIONS),
    FileKey("household", "load_", ("base_load_kw",)),
    FileKey("household", "pv_", ("pv_kw",)),
    FileKey("tariff", "price_", ("price",)),
    FileKey("tariff", "export_price_", ("export_price",)),
    FileKey("tariff", "", ("rate",), ("name",), has_times=False),
    FileKey("utility", "cost_", ("energy_cost",)),
    FileKey("utility", "other_load_", ("other_load_kw",)),
)

#: From a file's key, its path, its options and the time zone to a value for each field that it fills.
Reader = Callable[[FileKey, Path, dict[str, Any], str | None], tuple[Any, ...]]
#: For each file that was read, its keys as they would stand in their table, with an absolute path.
Origins = dict[FileKey, dict[str, Any]]

_reader: Reader


def read_files_with(reader: Reader) -> None:
    global _reader
    _reader = reader


def file_keys(table: str) -> tuple[str, ...]:
    return tuple(key for file in FILES if file.table == table for key in file.keys)


def files_read(tables: Mapping[str, Any], timezone: str | None) -> tuple[dict[str, Any], Origins]:
    """The tables with each file's keys replaced by what the file holds."""
    tables = {name: dict(table) if isinstance(table, Mapping) else table for name, table in tables.items()}
    origins: Origins = {}
    for file in FILES:
        if isinstance(values := tables.get(file.table), dict) and (taken := file.taken_from(values)):
            options = {key.removeprefix(file.prefix): value for key, value in taken.items()}
            path = Path(options.pop("file"))
            stated = {field: values[field] for field in file.fills if values.get(field) is not None}
            values |= dict(zip(file.fills, _reader(file, path, options, timezone), strict=True)) | stated
            if not stated:
                origins[file] = taken | {file.keys[0]: path.absolute()}
    return tables, origins
