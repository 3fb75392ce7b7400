"""What a cell holds, and numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

from precool.readers.tables.dates import parse_clock, parse_date, plain, split_stamp
from precool.readers.tables.units import unit_named

CellKind = Literal["blank", "number", "stamp", "date", "clock", "text"]

_MISSING = re.compile(
    r"|[-–—?*.]+|m|n\.?/?[ade]\.?|-?nan|<na>|null|none|nil|missing|no data|unavailable|unknown"
    r"|#[a-z/0]+[!?]?|#{2,}"
)
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+–]?) ?[$€£]? ?(?P<late_sign>-?)"
    r"(?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)(?P<exponent>e[-+]?\d{1,3})?"
    r"(?P<last_sign>-$)? ?(?P<suffix>[^\d()][^()]{0,15})?(?(open)\))",
    re.ASCII,
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}


class Number(NamedTuple):
    """A number as written, before it is known whether its points and commas are decimal marks."""

    digits: str
    negative: bool
    exponent: str
    unit: str | None

    @property
    def decimal_mark(self) -> str | None:
        """The decimal mark that these digits prove, if they do: 1,234 proves none."""
        marks = [char for char in self.digits if char in ".,"]
        if len(marks) > 1 and len(set(marks)) == 1:
            return "." if marks[0] == "," else ","
        if not marks or (not self.exponent and _GROUPED[marks[-1]].fullmatch(self.digits)):
            return None
        return marks[-1]

    @property
    def is_doubtful(self) -> bool:
        return not self.digits.isdigit() and self.decimal_mark is None

    def value(self, decimal_mark: str) -> float | None:
        """None if the thousands are not in groups of three."""
        mark = self.decimal_mark or decimal_mark
        grouping = "." if mark == "," else ","
        whole, _, fraction = self.digits.partition(mark)
        if (fraction and not fraction.isdigit()) or (
            grouping in whole and not _GROUPED[grouping].fullmatch(whole)
        ):
            return None
        size = float(f"{whole.replace(grouping, '') or 0}.{fraction or 0}{self.exponent}")
        return -size if self.negative else size


def is_missing(cell: str) -> bool:
    return len(cell) < 16 and bool(_MISSING.fullmatch(plain(cell)))


def parse_number(cell: str) -> Number | None:
    match = _NUMBER.fullmatch(plain(cell).lstrip("'")) if len(cell) < 64 else None
    if not match:
        return None
    suffix = match["suffix"]
    unit = _suffix_unit(suffix) if suffix else None
    if suffix and suffix != "°" and unit is None:
        return None
    negative = bool(match["open"] or match["late_sign"] or match["last_sign"] or match["sign"] in ("-", "–"))
    return Number(re.sub("[ '’]", "", match["digits"]), negative, match["exponent"] or "", unit)


def decimal_marks(numbers: Iterable[Number | None]) -> set[str]:
    return {mark for number in numbers if number and (mark := number.decimal_mark)}


def kind_of(cell: str) -> CellKind:
    return "text" if len(cell) > 80 else _kind_of(cell.strip())


@lru_cache(maxsize=8192)
def _kind_of(cell: str) -> CellKind:
    if is_missing(cell):
        return "blank"
    if (number := parse_number(cell)) and number.value(".") is not None:
        return "number"
    date, clock = split_stamp(cell)
    if (date and not parse_date(date)) or (clock and not parse_clock(clock)):
        return "text"
    return "stamp" if date and clock else "date" if date else "clock"


_suffix_unit = lru_cache(maxsize=64)(unit_named)
