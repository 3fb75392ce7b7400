"""The equations of `house_block`, as arrays for all steps at once."""

from typing import TYPE_CHECKING

import numpy as np

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.arrays import Floats, Mask
from precool.models.devices.base import Terms
from precool.models.devices.house.balance import require_heat_balance
from precool.models.devices.house.simulator import flow_limits_kw, simulate
from precool.models.preferences import ENERGY_TIE_BREAK

if TYPE_CHECKING:
    from precool.models.devices.house.device import House


def add_house(lp: Assembly, house: "House", soft: bool, rewards_waste: Mask) -> Terms:
    min_c, max_c = house.min_c, house.max_c
    trusted_c = house.tangent and house.tangent.trusted_c
    if trusted_c and not soft:
        min_c, max_c = (np.clip(edge_c, house.min_c, house.max_c) for edge_c in trusted_c)
    room_c, outside_k = lp.add_limited(min_c, max_c, soft, "room_c")
    if trusted_c and soft:
        lp.require_at_most_zero(Affine.stacked(room_c - trusted_c[1], -room_c + trusted_c[0]))

    most_cool_kw, most_heat_kw = _bounds_that_matter_kw(house, soft)
    removed_kw = cool_kw = lp.add_variables(house.steps, 0, most_cool_kw)
    hvac_kw = used_kw = cool_kw * (1 / house.cooling_cop)
    costs = {}
    if house.heating_capacity_kw > 0:
        heat_kw = lp.add_variables(house.steps, 0, most_heat_kw)
        heater_kw = heat_kw * (1 / house.heating_cop)
        removed_kw, used_kw = cool_kw - heat_kw, used_kw + heater_kw
        if house.heating_fuel_price is None:
            hvac_kw = used_kw
        else:
            costs["fuel_cost"] = heater_kw * (house.heating_fuel_price * house.step_hours)
        if rewards_waste.any():
            cool_limit_kw, heat_limit_kw = flow_limits_kw(house, *room_range_c(house, soft))
            lp.require_either(cool_kw, cool_limit_kw, heat_kw, heat_limit_kw, rewards_waste)
    if house.tangent:
        hvac_kw += (room_c - house.tangent.room_c) * house.tangent.hvac_kw_k

    require_heat_balance(lp, house, room_c, removed_kw)
    return Terms(
        power_kw=hvac_kw,
        outputs={"room_c": room_c, "removed_kw": removed_kw},
        shortfall=outside_k * house.step_hours,
        costs=costs,
        preference=used_kw * (ENERGY_TIE_BREAK * house.step_hours),
    )


def room_range_c(house: "House", soft: bool) -> tuple[float, float]:
    """A range that no sensible schedule leaves."""
    coldest_c, warmest_c = float(house.min_c.min()), float(house.max_c.max())
    if not soft:
        return coldest_c, warmest_c
    margin_k = 10 + 3 * float(np.abs(simulate(house, house.min_c, house.max_c).outside_band_k).max())
    # An import limit may leave the HVAC no power at all.
    afloat_c = simulate(house, np.full(house.steps, -np.inf), np.full(house.steps, np.inf)).room_c
    return min(coldest_c - margin_k, float(afloat_c.min())), max(warmest_c + margin_k, float(afloat_c.max()))


def _bounds_that_matter_kw(house: "House", soft: bool) -> list[Floats | float]:
    """Rule out heating in a heat wave and cooling in a frost, and drop a capacity that is out of reach."""
    capacities_kw = house.cooling_capacity_kw, house.heating_capacity_kw
    if soft or not house.heating_capacity_kw:
        return list(capacities_kw)
    return [
        np.where((limit_kw > 0) & (limit_kw < capacity_kw), np.inf, limit_kw)
        for limit_kw, capacity_kw in zip(
            flow_limits_kw(house, *room_range_c(house, soft)), capacities_kw, strict=True
        )
    ]
