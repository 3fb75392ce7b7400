"""The keys of the equipment that cools and heats."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.base.section import Cost, Section, number_within, within

BTU_H_PER_W = 3.412
#: The least SEER, EER and HSPF on sale lie above these, and the COP at a design temperature below.
_HIGHEST_COP = {"cooling": 8.0, "heating": 6.5}
#: No house has such a unit in kW. A still larger number is meant as no limit.
_LABEL_CAPACITIES = (1_000, 500_000)
_HOTTEST_OUTDOOR_C = 60

#: The rooms at which the cooling COP and the heating COP are as stated.
RATED_ROOM_C, RATED_HEATED_ROOM_C = 25.0, 20.0

#: A number, or (outdoor °C, value) points.
Curve = float | tuple[tuple[float, float], ...]


def _curve_within(lowest: float, highest: float, unit: str) -> BeforeValidator:
    highest_point = min(highest, 1e9)

    def checked(value: Any) -> Curve:
        if not isinstance(value, list | tuple | np.ndarray):
            return number_within(value, lowest, highest)
        try:
            points = sorted(
                (number_within(outdoor_c, -100, 100), number_within(each, lowest, highest_point))
                for outdoor_c, each in value
            )
        except (TypeError, ValueError):
            points = []
        if not points or any(cooler[0] == warmer[0] for cooler, warmer in pairwise(points)):
            raise ValueError(
                f"must be [[outdoor °C, {unit}], ...], each temperature once and each {unit} from "
                f"{lowest:g} to {highest_point:g}"
            )
        return tuple(points)

    return BeforeValidator(checked)


_Cop = Annotated[Curve, _curve_within(0.01, 100, "COP")]
_Capacity = Annotated[Curve, _curve_within(0, math.inf, "kW")]


class Hvac(Section):
    """The air conditioner and the heating.

    Each COP and each capacity but the backup's is a number, or (outdoor °C, value) points. Points are interpolated,
    and flat past their ends. `precool.models.House` has the equations.

    Args:
        cooling_cop: Heat removed for each unit of electricity.
        cooling_capacity_kw: The most heat that it can remove.
        heating_cop: Heat added for each unit of electricity. For a furnace it is the efficiency.
        heating_capacity_kw: The most heat that it can add, without the backup.
        cooling_cop_per_room_k: s, by which the cooling COP is multiplied by exp(s (room − 25 °C)). It is 0.02 to
            0.04 for a real unit.
        heating_fuel_price: Dollars for each kWh of gas or oil. Heating then burns it, and is not on the meter.
        backup_capacity_kw: Resistance heat, at a COP of 1, which gives what the heat pump cannot.
        heating_cop_per_room_k: s, by which the heating COP is multiplied by exp(s (20 °C − room)). It is about
            0.015 for a heat pump.
        cooling_cop_drop_per_kw: κ, by which the cooling COP is divided by 1 + κ · (kW of heat removed), so that
            running hard costs more. It needs a `cooling_capacity_kw`.
    """

    cooling_cop: _Cop = 1.0
    cooling_capacity_kw: _Capacity = math.inf
    heating_cop: _Cop = 1.0
    heating_capacity_kw: _Capacity = 0
    cooling_cop_per_room_k: Annotated[float, within(0, 0.1)] = 0
    heating_fuel_price: Cost | None = None
    backup_capacity_kw: Annotated[float, within(0, 1e9)] = 0
    heating_cop_per_room_k: Annotated[float, within(0, 0.1)] = 0
    cooling_cop_drop_per_kw: Annotated[float, within(0, 10)] = 0

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for key in ("backup_capacity_kw", "heating_cop_per_room_k"):
            if getattr(self, key) and self.heating_fuel_price is not None:
                raise InputError(
                    f"hvac.{key} is for a heat pump, but hvac.heating_fuel_price makes the heating a furnace. "
                    "Remove one of them."
                )
        if self.backup_capacity_kw and lowest_of(self.heating_cop) < 1:
            raise InputError(
                f"hvac.heating_cop falls to {lowest_of(self.heating_cop):g}, below the backup's COP of 1. Keep it at "
                "1 or more, and give hvac.heating_capacity_kw a point of 0 kW where the heat pump cuts out."
            )
        if self.cooling_cop_drop_per_kw and self.cooling_capacity_kw == math.inf:
            raise InputError("hvac.cooling_cop_drop_per_kw needs a limit in hvac.cooling_capacity_kw.")
        doubt_units(dict(self))
        return self

    @property
    def can_cool(self) -> bool:
        """Whether it removes heat in any weather.

        :meta private:
        """
        return highest_of(self.cooling_capacity_kw) > 0

    @property
    def can_heat(self) -> bool:
        """Whether it adds heat in any weather, if only by the backup.

        :meta private:
        """
        return highest_of(self.heating_capacity_kw) + self.backup_capacity_kw > 0


def _points_of(curve: Curve) -> tuple[tuple[float, float], ...]:
    return curve if isinstance(curve, tuple) else ((0, curve),)


def lowest_of(curve: Curve) -> float:
    return min(value for _, value in _points_of(curve))


def highest_of(curve: Curve) -> float:
    return max(value for _, value in _points_of(curve))


def cop_at(curve: Curve, outdoor_c: Floats) -> Floats:
    """A COP, or a capacity, at each outdoor temperature."""
    if isinstance(curve, tuple):
        points = np.array(curve)
        return np.asarray(np.interp(outdoor_c, points[:, 0], points[:, 1]))
    return np.full(len(outdoor_c), curve, dtype=float)


def equipment_in(hvac: Hvac, outdoor_c: Floats) -> dict[str, Any]:
    """The fields of a `House` that the equipment sets, in this weather."""

    def following_weather(capacity_kw: Curve) -> Floats | None:
        return cop_at(capacity_kw, outdoor_c) if isinstance(capacity_kw, tuple) else None

    return {
        "cooling_capacity_kw": float(highest_of(hvac.cooling_capacity_kw)),
        "heating_capacity_kw": float(highest_of(hvac.heating_capacity_kw) + hvac.backup_capacity_kw),
        "cooling_cop": cop_at(hvac.cooling_cop, outdoor_c),
        "heating_cop": cop_at(hvac.heating_cop, outdoor_c),
        "cooling_cop_per_room_k": hvac.cooling_cop_per_room_k,
        "heating_cop_per_room_k": hvac.heating_cop_per_room_k,
        "heating_fuel_price": hvac.heating_fuel_price,
        "cooling_curve_kw": following_weather(hvac.cooling_capacity_kw),
        "heating_curve_kw": following_weather(hvac.heating_capacity_kw),
        "backup_capacity_kw": hvac.backup_capacity_kw,
        "cooling_cop_drop_per_kw": hvac.cooling_cop_drop_per_kw,
    }


def doubt_units(hvac: Mapping[str, Any]) -> None:
    """Warn of numbers that seem to be copied from a label in other units."""
    for mode, rating in (("cooling", "a SEER or an EER"), ("heating", "an HSPF")):
        if (cop := lowest_of(hvac[f"{mode}_cop"])) >= _HIGHEST_COP[mode]:
            likely = (
                f"If it is a percentage, write {cop / 100:g}."
                if cop >= 50
                else f"If it is {rating}, divide it by {BTU_H_PER_W}: {cop / BTU_H_PER_W:.1f}."
            )
            warn(f"hvac.{mode}_cop is {cop:g}, more than real equipment reaches. {likely}")
        for key in (f"{mode}_cop", f"{mode}_capacity_kw"):
            if (hottest := _points_of(hvac[key])[-1][0]) > _HOTTEST_OUTDOOR_C:
                warn(f"hvac.{key} has a point at {hottest:g} °C outdoors. If that is in °F, convert it.")
    for key in ("cooling_capacity_kw", "heating_capacity_kw", "backup_capacity_kw"):
        if _LABEL_CAPACITIES[0] <= (capacity := highest_of(hvac.get(key, 0))) <= _LABEL_CAPACITIES[1]:
            warn(
                f"hvac.{key} is {capacity:,g} kW, far more than a house has. If it is in Btu/h, "
                f"write {capacity / BTU_H_PER_W / 1000:.1f}; if in W, {capacity / 1000:g}."
            )
