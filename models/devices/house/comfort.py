"""The band of room temperatures that the household accepts."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, ValidationInfo, model_validator

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.base.section import Daily, Section, daily_within, refuse_together

Degrees = TypeVar("Degrees", float, Floats)
COLDEST_C, HOTTEST_C = -30.0, 55.0
#: Nobody keeps a room above this many °C, or below this many °F.
_UNITS_PART_AT = 45


def to_celsius(fahrenheit: Degrees) -> Degrees:
    return (fahrenheit - 32) * 5 / 9


def to_fahrenheit(celsius: Degrees) -> Degrees:
    return celsius * 9 / 5 + 32


def with_celsius(
    values: Mapping[str, Any], table: str, keys_f: Iterable[str], coldest_c: float, hottest_c: float
) -> dict[str, Any]:
    """A table's values, with each of these keys in °F replaced by its twin in °C."""
    values = dict(values)
    for key in [key for key in keys_f if key in values]:
        refuse_together(values, table, key, [celsius_key := f"{key[:-1]}c"])
        try:
            degrees_f = daily_within(values.pop(key), to_fahrenheit(coldest_c), to_fahrenheit(hottest_c))
        except ValueError as error:
            raise InputError(f"{table}.{key} {error}.") from None
        values[celsius_key] = to_celsius(np.array(degrees_f)).tolist()
    return values


def _checked_edge_c(value: Any, info: ValidationInfo) -> Daily:
    try:
        return daily_within(value, COLDEST_C, HOTTEST_C)
    except ValueError as error:
        try:
            daily_within(value, COLDEST_C, to_fahrenheit(HOTTEST_C))
        except ValueError:
            raise error from None
        key = f"comfort.{info.field_name}"
        raise InputError(f"{key} {error}, but is {np.max(value):g}. For °F, write {key[:-1]}f.") from None


class Comfort(Section):
    """The band within which the room must stay.

    Args:
        min_c: The coolest room: a number or 24 hourly values. `min_f` gives the same in °F.
        max_c: The warmest, likewise, or `max_f`.
        unit: "C" or "F", in which tables and plots show temperatures. It is "F" if an edge was given in °F.
    """

    min_c: Annotated[Daily, BeforeValidator(_checked_edge_c)] = 22.0
    max_c: Annotated[Daily, BeforeValidator(_checked_edge_c)] = 28.0
    unit: Literal["C", "F"] = "C"

    _other_keys: ClassVar = ("min_f", "max_f")

    @model_validator(mode="before")
    @classmethod
    def _from_fahrenheit(cls, values: dict[str, Any]) -> dict[str, Any]:
        converted = with_celsius(values, "comfort", cls._other_keys, COLDEST_C, HOTTEST_C)
        if "max_f" in values and (max_f := np.max(values["max_f"])) < _UNITS_PART_AT:
            warn(f"comfort.max_f is {max_f:g} °F, near freezing. For °C, write comfort.max_c.")
        return converted if converted.keys() == values.keys() else {"unit": "F"} | converted

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        lowest, highest = np.broadcast_arrays(np.atleast_1d(self.min_c), self.max_c)
        for hour in np.flatnonzero(lowest > highest):
            when = f" at {hour:02d}:00" if len(lowest) > 1 else ""
            suffix = self.unit.lower()
            cure = " For °F, write comfort.min_f." if lowest[hour] > _UNITS_PART_AT else ""
            raise InputError(
                f"The comfort band is upside down{when}: comfort.min_{suffix} ({shown(self, lowest[hour]):g}) "
                f"is above comfort.max_{suffix} ({shown(self, highest[hour]):g}).{cure}"
            )
        return self


def shown(comfort: Comfort, celsius: Degrees) -> Degrees:
    """A temperature in the unit that the household thinks in."""
    return to_fahrenheit(celsius) if comfort.unit == "F" else celsius


def band_at(comfort: Comfort, hour: int) -> tuple[float, float]:
    """The band's bottom and top in °C, in one hour of the day."""
    lowest_c, highest_c = (
        edge[hour] if isinstance(edge, tuple) else edge for edge in (comfort.min_c, comfort.max_c)
    )
    return lowest_c, highest_c
