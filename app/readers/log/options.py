"""What a user may say about a log."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from precool.models.base.errors import InputError
from precool.readers.tables.table import Option

#: The kW of heat that equipment moves while it runs: one number, or one for each stage.
Capacity = float | Sequence[float] | None


@dataclass(frozen=True)
class LogOptions:
    """The arguments of `precool.fit`. With `as_flags`, messages call them by their flags."""

    time: str | None = None
    indoor: str | None = None
    outdoor: str | None = None
    heat: str | None = None
    cool: str | None = None
    sun: str | None = None
    heat_unit: str | None = None
    temperature_unit: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    cop: float | None = None
    cooling_capacity_kw: Capacity = None
    heating_capacity_kw: Capacity = None
    aux_capacity_kw: Capacity = None
    electric: str | None = None
    meter: str | None = None
    meter_file: Path | None = None
    weather: Path | None = None
    humidity: str | None = None
    power_unit: str | None = None
    timezone: str | None = None
    as_flags: bool = False

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], *, as_flags: bool = False) -> Self:
        """The options among a function's arguments, found by name. Other arguments are ignored.

        With `as_flags` they are the command's, where a capacity is text and its name has no "_kw".
        """
        options: dict[str, Any] = {}
        for key in (field.name for field in fields(cls) if field.name != "as_flags"):
            if as_flags and key.endswith("_capacity_kw"):
                options[key] = _capacity_of_stages(_flag(key), arguments[key.removesuffix("_kw")])
            elif key in ("meter_file", "weather"):
                options[key] = _checked_path(key, arguments[key])
            else:
                options[key] = arguments[key]
        return cls(**options, as_flags=as_flags)

    @property
    def tells_heat(self) -> bool:
        """Whether any option says how to find the heat."""
        capacities = (self.cooling_capacity_kw, self.heating_capacity_kw, self.aux_capacity_kw)
        return any(each is not None for each in (self.heat, self.cool, self.heat_unit, self.cop, *capacities))

    def name(self, key: str) -> str:
        """An option as the user would write it."""
        return _flag(key) if self.as_flags else f"{key}="

    def option(self, key: str) -> Option:
        value = getattr(self, key)
        return Option(self.name(key), None if value is None else str(value))


def _flag(key: str) -> str:
    return "--" + key.removesuffix("_kw").replace("_", "-")


def _checked_path(key: str, value: object) -> Path | None:
    if not isinstance(value, str | os.PathLike | None):
        raise InputError(f"{key} must be a file's path, not {type(value).__name__}.")
    return None if value is None else Path(value)


def _capacity_of_stages(flag: str, text: str | None) -> list[float] | None:
    if text is None:
        return None
    parts = text.split(",")
    try:
        # 36,000 is a number of Btu/h, not two stages.
        if not any(part.isdigit() and len(part) == 3 and part.endswith("00") for part in parts[1:]):
            return [float(part) for part in parts]
    except ValueError:
        pass
    raise InputError(
        f"{flag} must be in kW, such as 10.5, or 7,10.5 for two stages. 10,000 Btu/h is 2.93 kW."
    )
