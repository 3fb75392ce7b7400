"""The lists of records in JSON or JSON lines, as tables."""

import csv
import json
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from precool.models.base.errors import InputError
from precool.readers.tables.cells import kind_of
from precool.readers.tables.layout import NESTING_LIMIT, check_size
from precool.readers.tables.table import Table
from precool.readers.tables.units import unit_in, words_of

JSON_LIMIT_MB = 64

# Google's Takeout wraps each line in the quotes of a CSV.
_START = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+[\[{\]]|(?P<wrapped>"\{""))')
_NOT_SPACE = re.compile(r"\S")
_UNIT_KEY = re.compile(r"(.*?)_?(?:units?(?:_?code|_of_measurement)?|uom)", re.IGNORECASE)
_LONGEST_TEXT = 200

Fields = dict[str, str]


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def json_tables(text: str, path: Path) -> list[Table]:
    """A table for each place in the document that has records. Other values stand above them as settings."""
    if len(text) > JSON_LIMIT_MB * 10**6:
        raise InputError(f"{path} is larger than JSON's limit of {JSON_LIMIT_MB} MB. Keep the part you need.")
    found = _Findings(path)
    try:
        documents = _documents(text)
        found.walk(documents[0] if len(documents) == 1 else documents, ())
    except RecursionError:
        raise InputError(f"{path} is nested deeper than the limit of {NESTING_LIMIT} levels.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid JSON: {error.msg}. Download it again."
        ) from None
    except InputError:
        raise
    except (ValueError, csv.Error):
        raise InputError(f"{path} is not valid JSON. Download it again.") from None
    return [found.table(place) for place, records in found.records.items() if any(records)]


def _documents(text: str) -> list[Any]:
    """The JSON documents in a text, one or several after each other. Numbers stay as they are written."""
    if (start := _START.match(text)) and start["wrapped"]:
        text = "\n".join("".join(cells) for cells in csv.reader(text.split("\n")))
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    documents = []
    at = 0
    while more := _NOT_SPACE.search(text, at):
        document, at = decoder.raw_decode(text, more.start())
        documents.append(document)
    return documents


@dataclass
class _Findings:
    path: Path
    #: By the keys that lead to them.
    records: dict[tuple[str, ...], list[Fields]] = field(default_factory=lambda: defaultdict(list))
    settings: Fields = field(default_factory=dict)
    units: Fields = field(default_factory=dict)

    def walk(self, node: Any, place: tuple[str, ...], depth: int = 0) -> None:
        if depth > NESTING_LIMIT:
            raise RecursionError
        if isinstance(node, list):
            for item in node:
                if isinstance(item, dict):
                    self.records[place].append(self._record(item, place, depth + 1))
                elif _is_values(item):
                    self.records[place].append({str(at + 1): _text(cell) for at, cell in enumerate(item)})
                else:
                    self.walk(item, place, depth + 1)
        elif isinstance(node, dict) and node and all(kind_of(key) == "stamp" for key in node):
            timed = [{"time": key} | (v if isinstance(v, dict) else {"value": v}) for key, v in node.items()]
            self.walk(timed, place, depth)
        elif isinstance(node, dict):
            self._record(node, place, depth, listed=False)

    def _record(
        self, node: dict[str, Any], place: tuple[str, ...], depth: int, listed: bool = True
    ) -> Fields:
        """An object's values, by their dotted keys. Lists of one length in it are the columns of a table."""
        if depth > NESTING_LIMIT:
            raise RecursionError
        record: Fields = {}
        columns = {key: value for key, value in node.items() if _is_values(value)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            rows = zip(*columns.values(), strict=True)
            self.records[(*place, "")] += [dict(zip(columns, map(_text, row), strict=True)) for row in rows]
        for key, value in ((key[:_LONGEST_TEXT], value) for key, value in node.items()):
            if isinstance(value, dict) and key.lower().endswith("units"):
                self.units |= {name: _text(unit) for name, unit in value.items() if unit_in(_text(unit))}
            elif isinstance(value, dict) and listed:
                inner = self._record(value, (*place, key), depth + 1)
                record |= {f"{key}.{name}"[-_LONGEST_TEXT:]: text for name, text in inner.items()}
            elif isinstance(value, dict | list):
                self.walk(value, (*place, key), depth + 1)
            elif listed:
                record[key] = _text(value)
            elif about := _UNIT_KEY.fullmatch(key):
                self.settings.setdefault(f"{words_of(about[1])} units".strip(), _text(value))
            else:
                self.settings.setdefault(key, _text(value))
        return record

    def table(self, place: tuple[str, ...]) -> Table:
        records = self.records[place]
        keys = list(dict.fromkeys(key for record in records for key in record))
        check_size(len(records), len(keys), self.path)
        units = [self.units.get(key.rpartition(".")[2]) for key in keys]
        headers = [
            f"{key} ({unit})" if unit else "" if key.isdigit() else key
            for key, unit in zip(keys, units, strict=True)
        ]
        rows = ([record.get(key, "") for key in keys] for record in records)
        settings = [[key, text] for key, text in list(self.settings.items())[:_LONGEST_TEXT] if text]
        return Table.of(self.path, headers, rows, preamble=settings, title=".".join(place), counts="record")


def _is_values(node: Any) -> bool:
    return (
        isinstance(node, list) and len(node) > 1 and not any(isinstance(item, dict | list) for item in node)
    )


def _text(value: Any) -> str:
    return "" if value is None or isinstance(value, dict | list) else str(value)[:_LONGEST_TEXT]
