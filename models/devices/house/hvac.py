"""The equipment that cools and heats."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from precool.models.arrays import Floats
from precool.models.devices.house.hvac_doubts import doubt_units
from precool.models.section import Cost, Section, number_within, within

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
