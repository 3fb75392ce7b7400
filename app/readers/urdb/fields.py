"""One URDB rate's fields, under one spelling and checked as they are taken."""

import math
import re
import reprlib
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from precool.models.base.arrays import Ints
from precool.models.base.errors import InputError, one_line

Choice = TypeVar("Choice")

#: The web API's name for each field that the bulk download spells otherwise, apart from capitals.
_API_NAMES = {
    "ratename": "name",
    "utilityname": "utility",
    "id": "label",
    "energyratestrux": "energyratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandratestrux": "demandratestructure",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "demandrateunits": "demandrateunit",
    "flatdemandstrux": "flatdemandstructure",
    "flatdemandunits": "flatdemandunit",
    "coincidentratestrux": "coincidentratestructure",
    "coincidentsched": "coincidentschedule",
    "coincidentrateunits": "coincidentrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "energykeyvals": "energyattrs",
    "demandkeyvals": "demandattrs",
    "fixedkeyvals": "fixedattrs",
}
LARGEST = 1e9


def is_given(value: Any) -> bool:
    return value not in (None, "", [], {})


class Fields:
    """One rate of a file. Messages name a field as the file spells it.

    `caveats` gathers warnings, which are given only if the rate is accepted.
    """

    def __init__(self, record: dict[str, Any], file: Path) -> None:
        self.record = record
        self.file = file
        self.caveats: list[str] = []
        self._taken: set[str] = set()

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for spelling, value in self.record.items():
            if is_given(value):
                key = re.sub(r"[\s_]", "", spelling.lower())
                spellings.setdefault(_API_NAMES.get(key, key), []).append(spelling)
        return spellings

    @property
    def name(self) -> str:
        return self.text("name") or self.label or one_line(self.file.stem)

    @property
    def label(self) -> str:
        return self.text("label")

    def __contains__(self, key: str) -> bool:
        return key in self._spellings

    def spelled(self, key: str) -> str:
        """The field's name as this file writes it."""
        return one_line(self._spellings.get(key, [key])[0])

    def get(self, key: str) -> Any:
        """The field's value or None. The field then counts as read."""
        self._taken.add(key)
        first, *others = [self.record[spelling] for spelling in self._spellings.get(key, [])] or [None]
        if any(other != first for other in others):
            names = " and ".join(map(one_line, self._spellings[key]))
            raise self.broken(f"{names} are the same field, but differ. Remove one.")
        return first

    def left_over(self) -> dict[str, Any]:
        """The fields that nothing has read."""
        return {
            key: self.record[names[0]] for key, names in self._spellings.items() if key not in self._taken
        }

    def broken(self, message: str) -> InputError:
        return InputError(f"{self.file}: {message}")

    def must_be(self, where: str, rule: str, value: Any) -> InputError:
        return self.broken(f"{where} must be {rule}, but is {reprlib.repr(value)}.")

    def caveat(self, message: str) -> None:
        self.caveats.append(f"{self.file}: {message}")

    def text(self, key: str) -> str:
        """A descriptive field. It does not affect the bill, so no form of it is refused."""
        self._taken.add(key)
        value = self.record[self._spellings[key][0]] if key in self else ""
        return one_line(value.get("$oid", value) if isinstance(value, dict) else value)

    def checked(self, value: Any, where: str, lowest: float = -LARGEST, highest: float = LARGEST) -> float:
        """A number, which may stand in quotes. One that is left out is 0."""
        try:
            number = math.nan if isinstance(value, bool) else float(value if is_given(value) else 0)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number):
            raise self.must_be(where, "a number", value)
        if not lowest <= number <= highest:
            raise self.must_be(where, f"from {lowest:g} to {highest:g}", value)
        return number

    def number(self, key: str, lowest: float = -LARGEST, highest: float = LARGEST) -> float:
        return self.checked(self.get(key), self.spelled(key), lowest, highest)

    def monthly(self, key: str, lowest: float = -LARGEST, highest: float = LARGEST) -> tuple[float, ...]:
        """Twelve numbers, January first."""
        values = self.twelve(key) if key in self else [0] * 12
        return tuple(
            self.checked(value, f"{self.spelled(key)}[{month}]", lowest, highest)
            for month, value in enumerate(values)
        )

    def twelve(self, key: str) -> list[Any]:
        return self._sized(self.get(key), self.spelled(key), 12, "months")

    def flag(self, value: Any, where: str) -> bool:
        return self.choice(value, where, {"true": True, "false": False, "1": True, "0": False}, False)

    def choice(self, value: Any, where: str, choices: dict[str, Choice], default: Choice) -> Choice:
        """What a word stands for, whatever its capitals and spaces."""
        if not is_given(value):
            return default
        word = "".join(str(value).lower().split())
        for known, meaning in choices.items():
            if word == known.lower().replace(" ", ""):
                return meaning
        raise self.must_be(where, f"one of {', '.join(choices)}", value)

    def periods(self, key: str, structure: str, priced: list[bool], hourly: bool = True) -> Ints:
        """A schedule's periods as 12 months × 24 hours. Each must have a price in `structure`."""
        rows = []
        for month, row in enumerate(self.twelve(key)):
            where = f"{self.spelled(key)}[{month}]"
            cells = self._sized(row, where, 24, "hours") if hourly else [row]
            for hour, cell in enumerate(cells):
                if type(cell) is not int or not 0 <= cell < len(priced) or not priced[cell]:
                    self._check_period(cell, f"{where}[{hour}]" if hourly else where, structure, priced)
            rows.append([int(float(cell)) for cell in cells])
        return np.broadcast_to(np.array(rows, dtype=np.int64), (12, 24))

    def _check_period(self, cell: Any, where: str, structure: str, priced: list[bool]) -> None:
        period = self.checked(cell, where)
        if not is_given(cell) or period < 0 or not period.is_integer():
            raise self.must_be(where, "a period's number, counted from 0", cell)
        if period >= len(priced) or not priced[int(period)]:
            raise self.broken(
                f"{where} names period {period:.0f}, which {self.spelled(structure)} does not price "
                "(periods count from 0). Add its price from the utility's rate sheet, or correct the schedule."
            )

    def _sized(self, values: Any, where: str, size: int, what: str) -> list[Any]:
        if not isinstance(values, list):
            raise self.must_be(where, f"a list of {size} {what}", values)
        if len(values) != size:
            raise self.broken(f"{where} must hold {size} {what}, but holds {len(values)}.")
        return values
