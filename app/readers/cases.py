"""The cases of a study of prices: a row for each set of days, weather, costs and customers."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

from precool.models.base.errors import InputError
from precool.readers.keyed_rows import KeyedRows, Row, RowLayout, Source
from precool.readers.tables.dates import parse_clock, parse_date, split_stamp
from precool.readers.tables.table import quoted

START = "horizon.start"
LARGEST_WEIGHT = 1e9
_TRUTHS = dict.fromkeys(("true", "yes", "y", "x", "1", "wahr", "vrai", "verdadero"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso"), False)


@dataclass(frozen=True)
class CaseRow:
    """`changes` are scenario keys, and `place` begins a message about the row."""

    name: str
    place: str = ""
    weight: float = 1.0
    held_out: bool = False
    customers: Path | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)


def _refusal(key: str) -> str | None:
    if key.partition(".")[0] in ("horizon", "weather", "utility") and key != "horizon.step_minutes":
        return None
    return "all cases share this. Set it in the scenario, or in a file of customers if it is theirs."


_LAYOUT = RowLayout(
    what="cases",
    own_columns=("name", "weight", "held_out", "customers", "design.responding"),
    example_key=START,
    refusal=_refusal,
)


def read_cases(source: Source) -> list[CaseRow]:
    """A blank cell keeps the scenario's value. A path in a cell is relative to the file."""
    table = KeyedRows.read(source, _LAYOUT)
    rows = list(table.rows)
    if not rows:
        raise InputError(f"{table.where} has no cases. Give it a row for each.")
    _read_starts(rows)
    return [_case(f"case {at}", place, cells, table) for at, (place, cells) in enumerate(rows, 1)]


def _case(name: str, place: str, cells: dict[str, Any], table: KeyedRows) -> CaseRow:
    name = str(cells.pop("name", name))
    weight = cells.pop("weight", 1.0)
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) <= LARGEST_WEIGHT:
        raise InputError(
            f"{place}, column weight: must be a number from 0 to 10⁹, but is {quoted(str(weight))}."
        )
    word = str(cells.pop("held_out", False))
    if (held_out := _TRUTHS.get(word.lower().removesuffix(".0"))) is None:
        raise InputError(f"{place}, column held_out: must be true or false, but is {quoted(word)}.")
    try:
        customers = table.path(cells.pop("customers")) if "customers" in cells else None
    except InputError as error:
        raise InputError(f"{place}, column customers: {error}") from None
    return CaseRow(name, place, float(weight), held_out, customers, table.with_paths(cells))


def _read_starts(rows: list[Row]) -> None:
    """Turn the dates that a spreadsheet wrote in its own way into moments, in place.

    Rows come in any order, so only a day above 12, or dots between the numbers, can say which comes first.
    """
    written = []
    for place, cells in rows:
        if isinstance(text := cells.get(START), str):
            day_text, clock_text = split_stamp(text)
            date = parse_date(day_text)
            clock = parse_clock(clock_text or "0:00")
            if date and date.year and clock and not clock.zone:
                written.append((place, cells, date, clock.seconds))
    open_dates = [(cells[START], date) for _, cells, date, _ in written if date.open_order]
    is_day_first = any(date.month > 12 or "." in text for text, date in open_dates)
    is_month_first = any(date.day > 12 for _, date in open_dates)
    for place, cells, (year, month, day, open_order), seconds in written:
        if open_order and month != day and not (is_day_first or is_month_first):
            raise InputError(
                f"{place}, column {START}: {quoted(cells[START])} could have the day or the month first. "
                "Write the year first, as in 2018-06-01."
            )
        if open_order and is_day_first:
            month, day = day, month
        assert year
        with suppress(ValueError):  # the scenario then says that it is no date
            cells[START] = datetime(year + 2000 if year < 100 else year, month, day) + timedelta(
                seconds=seconds
            )
