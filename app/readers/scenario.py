"""Scenarios in TOML, with the files that they name."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from precool.files import protect
from precool.models.base.errors import InputError
from precool.models.base.file_keys import FILES, FileKey, files_read
from precool.models.scenario.scenario import Horizon, Scenario, with_changes
from precool.readers.text import read_text, without_wrapping

FILE_KEYS = tuple(file.name for file in FILES)
SIZE_LIMIT_MB = 2
MOST_KEY_PARTS = 32

# The parser's time and memory grow with the square of a key's parts.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_OVERLONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{MOST_KEY_PARTS}}}")


def load_scenario(
    path: str | os.PathLike[str] | None = None, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a TOML scenario, and the files that it names.

    Args:
        path: The file. Paths inside it are relative to it. With None, every key has its default.
        changes: Values by "table.key" that replace the file's, in the units of those keys. A path here is relative
            to the working directory.

    Returns:
        A checked `Scenario`.

    Raises:
        InputError: A file or a key cannot be used. The message names it.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("house.toml").write_text("hvac.cooling_cop = 3.2")
        >>> scenario = precool.load_scenario("house.toml", {"horizon.days": 7})
        >>> scenario.hvac.cooling_cop, scenario.horizon.days
        (3.2, 7)
    """
    tables = {} if path is None else read_tables(Path(path))
    try:
        return Scenario(**with_changes(tables, changes or {}))
    except InputError as error:
        if path is None:
            raise
        raise InputError(f"{path}: {error}") from None


def read_tables(path: Path) -> dict[str, Any]:
    """The file's tables, with their paths made relative to the working directory."""
    text = read_text(path)
    if len(text) > SIZE_LIMIT_MB * 10**6:
        raise InputError(f"{path} is larger than a scenario's limit of {SIZE_LIMIT_MB} MB. Is it a scenario?")
    if overlong := _OVERLONG_KEY.search(text):
        line = text.count("\n", 0, overlong.start()) + 1
        raise InputError(
            f"{path}, line {line}: a key has over the limit of {MOST_KEY_PARTS} dotted parts. Write table.key."
        )
    try:
        tables = _parsed(text)
    except (ValueError, RecursionError) as error:
        hint = " In a path write / for \\, or use 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    for table, key in (name.split(".") for name in FILE_KEYS):
        if isinstance(tables.get(table), dict) and isinstance(tables[table].get(key), str):
            tables[table][key] = path.parent / Path(os.path.expanduser(tables[table][key]))  # noqa: PTH111
            protect(tables[table][key])  # even where a flag sets it aside
    return tables


def _parsed(text: str) -> dict[str, Any]:
    """TOML as it stands or, if that fails, without what copying it from a web page adds."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(without_wrapping(text).replace("\N{NO-BREAK SPACE}", " "))


def parse_value(text: str) -> Any:
    """A value in TOML, or else the text itself."""
    try:
        parsed = {} if _OVERLONG_KEY.search(text) else tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def with_files_read(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with each file's key replaced by what the file holds."""
    return files_read(tables, Horizon(**tables.get("horizon", {})).timezone)[0]


def read_file(file: FileKey, path: Path, options: dict[str, Any], timezone: str | None) -> tuple[Any, ...]:
    """A value for each field that the file fills. Each reader loads only once a scenario needs it."""
    if file.name == "tariff.file":
        from precool.readers.urdb.file import load_tariff

        return (load_tariff(path, **options).rate,)
    if file.name == "weather.file":
        from precool.readers.weather import read_weather

        return read_weather(path, **options, timezone=timezone)
    from precool.readers.intervals import read_power, read_prices
    from precool.readers.tables.table import prefixed

    options = options | {"timezone": timezone, "names": prefixed(f"{file.table}.{file.prefix}")}
    if file.prefix.endswith(("price_", "cost_")):
        return (read_prices(path, **options, exports=file.prefix == "export_price_"),)
    return (read_power(path, "pv" if file.prefix == "pv_" else "load", **options),)
