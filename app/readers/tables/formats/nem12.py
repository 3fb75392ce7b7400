"""Australia's NEM12 meter data, as tables with a row for each day and channel."""

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

from precool.models.base.errors import InputError
from precool.readers.tables.layout import cells_of
from precool.readers.tables.table import Table

_RECORD = re.compile(r"\W{0,3}(?:200\W{0,2}(?P<separator>[,;\t|])|300\W{1,5}20\d{6}\W)")
# The market names the directions from its own side; these are the customer's.
_FLOWS = {"E": "import", "D": "import", "B": "export", "A": "export", "N": "net"}
_MARKET_TIME = [["market time zone", "10"]]


def nem12_separator(lines: list[str]) -> str | None:
    """The separator of a NEM12 file, known by a day's record (300) under a channel's (200). None for others."""
    top = [_RECORD.match(line) for line in lines[:40] if line.strip(' ,;\t"')]
    pairs = pairwise(top)
    return next(
        (one["separator"] for one, day in pairs if one and day and one["separator"] and not day["separator"]),
        None,
    )


def nem12_tables(lines: list[str], separator: str, path: Path) -> list[Table]:
    """A table for each length of interval. Readings of null quality are missing."""
    days: dict[int, dict[int, list[str]]] = defaultdict(dict)
    labels = list[str]()
    count = 0
    day = list[str]()
    for number, line in enumerate(lines, 1):
        kind, *cells = [cell.strip() for cell in next(cells_of([line], separator))] or [""]
        where = f"{path}, line {number}"
        if kind == "200":
            meter, _, _, suffix, _, _, unit, minutes = [*cells, *[""] * 8][:8]
            minutes = minutes.lstrip("0").partition(".")[0]
            if minutes not in ("5", "10", "15", "30", "60"):
                raise InputError(f"{where}: this NEM12 channel has no length of interval. Download it again.")
            flow = _FLOWS.get(suffix[:1].upper(), "reactive or check")
            labels = [f"{flow} {suffix}", meter, unit]
            count = 1440 // int(minutes)
        elif kind == "300" and labels:
            date, *values = cells or [""]
            quality = next((at for at, cell in enumerate(values) if cell[:1].isalpha()), len(values))
            if quality < count or any(values[count:quality]):
                raise InputError(f"{where}: this day has {quality} readings, not {count}. Download it again.")
            null = values[quality : quality + 1] == ["N"]
            days[count][number] = day = [*labels, date, *([""] * count if null else values[:count])]
        elif kind == "400" and cells[2:3] == ["N"] and cells[0].isdigit() and cells[1].isdigit():
            for interval in range(max(int(cells[0]), 1), min(int(cells[1]), len(day) - 4) + 1):
                day[3 + interval] = ""
    return [
        Table.of(
            path,
            ["channel", "meter", "unit", "date", *(str(interval + 1) for interval in range(count))],
            rows.values(),
            np.array(list(rows)),
            preamble=_MARKET_TIME,
            separator=separator,
        )
        for count, rows in days.items()
    ]
