"""What a user may say about a log."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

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

    @property
    def tells_heat(self) -> bool:
        """Whether any option says how to find the heat."""
        capacities = (self.cooling_capacity_kw, self.heating_capacity_kw, self.aux_capacity_kw)
        return any(each is not None for each in (self.heat, self.cool, self.heat_unit, self.cop, *capacities))

    def name(self, key: str) -> str:
        return f"--{key.removesuffix('_kw').replace('_', '-')}" if self.as_flags else f"{key}="

    def option(self, key: str) -> Option:
        value = getattr(self, key)
        return Option(self.name(key), None if value is None else str(value))
