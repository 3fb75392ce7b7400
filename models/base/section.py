"""What every table of a scenario shares: it is checked once, is immutable, and explains its errors."""

import re
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from precool.models.base.errors import InputError, suggestion


def number_within(value: Any, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError("must be a number")
    if not lowest <= value <= highest:  # type: ignore[operator]
        raise ValueError(f"must be from {lowest:g} to {highest:g}")
    return float(value)


def daily_within(value: Any, lowest: float, highest: float) -> float | tuple[float, ...]:
    if not isinstance(value, list | tuple | np.ndarray | pd.Series):
        return number_within(value, lowest, highest)
    if len(value) != 24:
        raise ValueError(f"must be one number or 24 hourly values, not {len(value)}")
    return tuple(number_within(hourly, lowest, highest) for hourly in value)


def within(lowest: float, highest: float) -> BeforeValidator:
    """A number in a closed range, which NaN is not."""
    return BeforeValidator(lambda value: number_within(value, lowest, highest))


def daily(lowest: float, highest: float) -> BeforeValidator:
    return BeforeValidator(lambda value: daily_within(value, lowest, highest))


Daily = float | tuple[float, ...]
HIGHEST_PRICE = 1e9
Price = Annotated[float, within(-HIGHEST_PRICE, HIGHEST_PRICE)]
Cost = Annotated[float, within(0, HIGHEST_PRICE)]

_MOST_ERRORS_SHOWN = 20


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    #: Keys that are no field: other spellings, and those that the scenario reader resolves.
    _other_keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            lines = map(self._explain, error.errors()[:_MOST_ERRORS_SHOWN])
            raise InputError("\n".join(dict.fromkeys(lines))) from None

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return all(_same(getattr(self, key), getattr(other, key)) for key in type(self).model_fields)

    @classmethod
    def _prefix(cls) -> str:
        return re.sub("(?<=[a-z])(?=[A-Z])", "_", cls.__name__).lower() + "."

    @classmethod
    def _known_keys(cls) -> Iterable[str]:
        return (cls._prefix() + key for key in (*cls.model_fields, *cls._other_keys))

    @classmethod
    def _explain(cls, error: ErrorDetails) -> str:
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return str(cause)
        key = f"{cls._prefix()}{error['loc'][0]}"
        if error["type"] == "missing":
            return f"{key} is missing, and has no default. Give it."
        if error["type"] == "extra_forbidden" and key in cls._known_keys():
            return f"{key} is read by a Scenario. Give it this table as a dict, or use Scenario.updated."
        if error["type"] == "extra_forbidden":
            key = key if len(key) <= 80 else f"{key[:77]}..."
            return f"{key} is not a known key. {_nearest_key(key, cls._known_keys())}"
        rule = str(cause) if cause else error["msg"].replace("Input should", "must")
        return f"{key} {rule}, but is {reprlib.repr(error['input'])}."


def _same(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, pd.Series) or isinstance(theirs, pd.Series):
        return isinstance(ours, pd.Series) and bool(ours.equals(theirs))
    return ours is theirs or bool(ours == theirs)


def given(section: Section) -> dict[str, Any]:
    """The values that were set, without the defaults."""
    return {
        key: getattr(section, key) for key in type(section).model_fields if key in section.model_fields_set
    }


def _descendants(section: type[Section]) -> Iterator[type[Section]]:
    for child in section.__subclasses__():
        yield child
        yield from _descendants(child)


def _nearest_key(key: str, siblings: Iterable[str]) -> str:
    """Prefer the same key in its proper table to a similar one in this table."""
    table, _, name = key.rpartition(".")
    known = (each for section in _descendants(Section) if section._prefix() for each in section._known_keys())
    if proper := sorted({each for each in known if each.partition(".")[2] == name}):
        return f"Did you mean {' or '.join(proper)}?"
    return suggestion(name, [known.removeprefix(f"{table}.") for known in siblings])


def refuse_together(values: Mapping[str, Any], table: str, key: str, others: Iterable[str]) -> None:
    if values.get(key) is not None:
        for other in others:
            if values.get(other) is not None:
                raise InputError(f"{table}.{key} stands instead of {table}.{other}. Remove one of them.")
