"""Scenarios in TOML, with the files that they name."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from precool.models.errors import InputError
from precool.models.scenario import Horizon, Scenario, with_changes
from precool.models.section import refuse_together
from precool.readers.text import read_text

FILE_KEYS = ("weather.file", "household.load_file", "household.pv_file", "tariff.file", "tariff.price_file")


def load_scenario(
    path: str | os.PathLike[str] | None = None, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a TOML scenario and the files that it names; with no path, start from the paper's.

    `changes` maps "table.key" to a value that replaces the file's. A path in the file is relative to the file,
    and one in `changes` to the working directory.
    """
    tables = {} if path is None else read_tables(Path(path))
    try:
        return Scenario(**with_files_read(with_changes(tables, changes or {})))
    except InputError as error:
        if path is None:
            raise
        raise InputError(f"{path}: {error}") from None


def read_tables(path: Path) -> dict[str, Any]:
    """The file's tables, with their paths made relative to the working directory."""
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = " In a path write / for \\, or use 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    for table, key in (name.split(".") for name in FILE_KEYS):
        if isinstance(tables.get(table), dict) and isinstance(tables[table].get(key), str):
            tables[table][key] = path.parent / Path(os.path.expanduser(tables[table][key]))  # noqa: PTH111
    return tables


def parse_value(text: str) -> Any:
    """A value in TOML, or else the text itself."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def with_files_read(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with each file's key replaced by what the file holds."""
    tables = {name: dict(table) if isinstance(table, Mapping) else table for name, table in tables.items()}
    horizon, weather, household, tariff = (
        table if isinstance(table := tables.get(name), dict) else {}
        for name in ("horizon", "weather", "household", "tariff")
    )
    timezone = Horizon(**horizon).timezone
    refuse_together(household, "household", "load_file", ["base_load_kw"])
    refuse_together(household, "household", "pv_file", ["pv_kw"])

    # A scenario that names no file need not wait for the readers to load.
    if source := _take_source(weather, "weather", ""):
        from precool.readers.weather import read_weather

        weather["temperature_c"], weather["irradiance_w_m2"] = read_weather(**source, timezone=timezone)
    if source := _take_source(household, "household", "load_"):
        from precool.readers.intervals import read_power

        household["base_load_kw"] = read_power(**source, role="load", timezone=timezone)
    if source := _take_source(household, "household", "pv_"):
        from precool.readers.intervals import read_power

        household["pv_kw"] = read_power(**source, role="pv", timezone=timezone)
    if source := _take_source(tariff, "tariff", "price_"):
        from precool.readers.intervals import read_prices

        tariff["price"] = read_prices(**source, timezone=timezone)
    if source := _take_source(tariff, "tariff", "", options=("name",)):
        from precool.readers.urdb.file import load_tariff

        tariff["rate"] = load_tariff(**source).rate
    return tables


def _take_source(
    values: dict[str, Any],
    table: str,
    prefix: str,
    options: tuple[str, ...] = ("column", "unit", "date_order"),
) -> dict[str, Any]:
    """Remove a file's key and those that say how to read it, and give them as a reader's arguments."""
    source = {name: values.pop(prefix + name) for name in ("file", *options) if prefix + name in values}
    for name, value in source.items():
        if "file" not in source:
            raise InputError(
                f"{table}.{prefix}{name} says how to read {table}.{prefix}file, which is not given."
            )
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{table}.{prefix}{name} must be text in quotes, but is {value!r}.")
    if source:
        source["path"] = Path(source.pop("file"))
    return source
