"""Read a rate of OpenEI's Utility Rate Database (URDB): find it in its file, whatever the file's shape."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from precool.models.base.errors import InputError, one_line, warn
from precool.models.tariffs.tariff import Tariff
from precool.readers.text import read_text, without_wrapping
from precool.readers.urdb.fields import Fields
from precool.readers.urdb.rate import rate_from

_MOST_LISTED = 40
_SPACE = re.compile(r"\s*")
_WHERE_FROM = "Download the rate as JSON from the Utility Rate Database."


def load_tariff(path: str | os.PathLike[str], name: str | None = None) -> Tariff:
    """Read a tariff from a JSON file of the Utility Rate Database.

    A charge that cannot be computed gives a `PrecoolWarning`.

    Args:
        path: The file.
        name: In a file with several rates, the name of one, a part of its name, or its label.

    Returns:
        A `Tariff` whose `rate` holds the file's rules, in $/kWh and $/kW.

    Raises:
        InputError: The file is broken. The message names the field.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("flat.json").write_text('{"energyratestructure": [[{"rate": 0.13}]]}')
        >>> scenario = precool.example("house").updated({"tariff": precool.load_tariff("flat.json")})
        >>> result = precool.schedule(scenario)
        >>> round(result.bill / result.energy_kwh, 2)
        0.13
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load_tariff needs the path of a JSON file, not a {type(path).__name__}.")
    file = Path(path)
    rates = [Fields(record, file) for record in _records(without_wrapping(read_text(file)), file)]
    fields = _pick(rates, None if name is None else str(name), file)
    rate = rate_from(fields)
    for caveat in dict.fromkeys(fields.caveats):
        warn(caveat)
    return Tariff(rate=rate)


def _records(text: str, file: Path) -> list[dict[str, Any]]:
    try:
        records = [record for value in _json_values(text) for record in _unwrapped(value, file)]
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). {_WHERE_FROM}"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{file} cannot be read as JSON: {error}. {_WHERE_FROM}") from None
    if not records:
        raise InputError(f"{file} holds no rate. Check the label that was asked for, and download it again.")
    return records


def _json_values(text: str) -> Iterator[Any]:
    """One value, or one after another as a database dump writes them."""
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    text = text.rstrip()
    position = 0
    while position < len(text):
        space = _SPACE.match(text, position)
        value, position = decoder.raw_decode(text, space.end() if space else position)
        yield value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. Python would silently keep the last of two values for one key."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values and values[key] != value:
            raise ValueError(f"{one_line(key)} is given twice, with different values")
        values[key] = value
    return values


def _unwrapped(value: Any, file: Path) -> Iterator[dict[str, Any]]:
    """The rates inside lists, {"items": ...} and strings of JSON."""
    if isinstance(value, str) and value.lstrip().startswith(("{", "[", '"')):
        value = list(_json_values(value))
    if isinstance(value, list):
        for item in value:
            yield from _unwrapped(item, file)
    elif not isinstance(value, dict):
        raise InputError(f"{file} holds {one_line(repr(value))} where a rate should be. {_WHERE_FROM}")
    elif "items" in value:
        yield from _unwrapped(value["items"], file)
    elif set(value) in ({"error"}, {"errors"}):
        raise InputError(f"{file} holds the server's error, not a rate: {one_line(value)}. {_WHERE_FROM}")
    else:
        yield value


def _pick(rates: list[Fields], name: str | None, file: Path) -> Fields:
    matches = rates if name is None else _matches(rates, name)
    if matches and all(match.record == matches[0].record for match in matches[1:]):
        return matches[0]
    if name is None:
        trouble = f"holds {len(rates)} rates"
    else:
        trouble = f"holds {len(matches) or 'no'} rates named {one_line(name)!r}"
    choices = matches or rates
    lines = [
        f"  {rate.label}  {rate.name}  {rate.text('utility')}".rstrip() for rate in choices[:_MOST_LISTED]
    ]
    if len(choices) > _MOST_LISTED:
        lines.append(f"  and {len(choices) - _MOST_LISTED} more")
    raise InputError(
        f"{file} {trouble}. Pick one by its label or name, with tariff.name in a scenario, --name in "
        "`precool bill`, or FILE#NAME there and in `precool plans`:\n" + "\n".join(lines)
    )


def _matches(rates: list[Fields], name: str) -> list[Fields]:
    wanted = " ".join(name.split()).casefold()
    exact = [rate for rate in rates if wanted in (rate.label.casefold(), rate.name.casefold())]
    return exact or [rate for rate in rates if wanted in rate.name.casefold()]
