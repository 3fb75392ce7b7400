"""The equipment that cools and heats."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from precool.models.base.arrays import Floats
from precool.models.base.errors import warn
from precool.models.base.section import Cost, Section, number_within, within

BTU_H_PER_W = 3.412
#: The least SEER, EER and HSPF on sale lie above these, and the COP at a design temperature below.
_HIGHEST_COP = {"cooling": 8.0, "heating": 6.5}
#: No house has such a unit in kW. A still larger number is meant as no limit.
_LABEL_CAPACITIES = (1_000, 500_000)
_HOTTEST_OUTDOOR_C = 60

#: The room at which the cooling COP is as stated.
RATED_ROOM_C = 25.0

CopCurve = float | tuple[tuple[float, float], ...]


def _checked_cop(value: Any) -> CopCurve:
    if not isinstance(value, list | tuple | np.ndarray):
        return number_within(value, 0.01, 100)
    try:
        points = sorted((number_within(c, -100, 100), number_within(cop, 0.01, 100)) for c, cop in value)
    except (TypeError, ValueError):
        points = []
    if not points or any(cooler[0] == warmer[0] for cooler, warmer in pairwise(points)):
        raise ValueError(
            "must be [[outdoor °C, COP], ...], each temperature once and each COP from 0.01 to 100"
        )
    return tuple(points)


class Hvac(Section):
    """The air conditioner and the heating.

    Args:
        cooling_cop: Heat removed for each unit of electricity: a number, or (outdoor °C, COP) points, which are
            interpolated and flat past their ends.
        cooling_capacity_kw: Thermal.
        heating_cop: As `cooling_cop`, for heat added. For a furnace it is the efficiency.
        heating_capacity_kw: Thermal. At 0 there is no heating.
        cooling_cop_per_room_k: s, by which the cooling COP is multiplied by exp(s (room − 25 °C)). It is about
            0.02 for a real unit.
        heating_fuel_price: Dollars for each kWh of gas or oil. Heating then burns it, and is not on the meter.
    """

    cooling_cop: Annotated[CopCurve, BeforeValidator(_checked_cop)] = 1.0
    cooling_capacity_kw: Annotated[float, within(0, math.inf)] = math.inf
    heating_cop: Annotated[CopCurve, BeforeValidator(_checked_cop)] = 1.0
    heating_capacity_kw: Annotated[float, within(0, math.inf)] = 0
    cooling_cop_per_room_k: Annotated[float, within(0, 0.1)] = 0
    heating_fuel_price: Cost | None = None

    @model_validator(mode="after")
    def _doubt_units(self) -> Self:
        doubt_units(dict(self))
        return self


def cop_at(curve: CopCurve, outdoor_c: Floats) -> Floats:
    if isinstance(curve, tuple):
        points = np.array(curve)
        return np.asarray(np.interp(outdoor_c, points[:, 0], points[:, 1]))
    return np.full(len(outdoor_c), curve)


def doubt_units(hvac: Mapping[str, Any]) -> None:
    for mode, rating in (("cooling", "a SEER or an EER"), ("heating", "an HSPF")):
        curve, capacity = hvac[f"{mode}_cop"], hvac[f"{mode}_capacity_kw"]
        points = curve if isinstance(curve, tuple) else ((0, curve),)
        if (cop := min(cop for _, cop in points)) >= _HIGHEST_COP[mode]:
            likely = (
                f"If it is a percentage, write {cop / 100:g}."
                if cop >= 50
                else f"If it is {rating}, divide it by {BTU_H_PER_W}: {cop / BTU_H_PER_W:.1f}."
            )
            warn(f"hvac.{mode}_cop is {cop:g}, more than real equipment reaches. {likely}")
        if (hottest := points[-1][0]) > _HOTTEST_OUTDOOR_C:
            warn(f"hvac.{mode}_cop has a point at {hottest:g} °C outdoors. If that is in °F, convert it.")
        if _LABEL_CAPACITIES[0] <= capacity <= _LABEL_CAPACITIES[1]:
            warn(
                f"hvac.{mode}_capacity_kw is {capacity:,g} kW, far more than a house has. If it is in Btu/h, "
                f"write {capacity / BTU_H_PER_W / 1000:.1f}; if in W, {capacity / 1000:g}."
            )
