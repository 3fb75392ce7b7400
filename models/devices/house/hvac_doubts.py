"""Figures from an equipment's label that were likely typed in the label's own units."""

from collections.abc import Mapping
from typing import Any

from precool.models.errors import warn

BTU_H_PER_W = 3.412
#: The least SEER, EER and HSPF on sale lie above these, and the COP at a design temperature below.
_HIGHEST_COP = {"cooling": 8.0, "heating": 6.5}
#: No house has such a unit in kW. A still larger number is meant as no limit.
_LABEL_CAPACITIES = (1_000, 500_000)
_HOTTEST_OUTDOOR_C = 60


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
