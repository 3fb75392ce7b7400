"""The house's part of the linear programme, as arrays for all steps at once. `House` states the equations."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from precool.models.algebra.affine import SMALLEST_ENTRY, Affine, Amount
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.models.devices.base import Terms
from precool.models.devices.house.arrays import HouseArrays, Slices
from precool.models.devices.house.forms import LinearSystem
from precool.models.devices.house.simulator import flow_limits_kw, simulate

#: Removing a mode magnifies a row's error by 1 / (1 − |p|). Modes that would take that past this keep a variable.
MOST_MAGNIFICATION = 200


def add_house(lp: Assembly, house: HouseArrays, soft: bool, rewards_waste: Mask) -> Terms:
    min_c, max_c = house.min_c, house.max_c
    trusted_c = house.tangent and house.tangent.trusted_c
    if trusted_c and not soft:
        min_c, max_c = (np.clip(edge_c, house.min_c, house.max_c) for edge_c in trusted_c)
    room_c, outside_k = lp.add_limited(min_c, max_c, soft, "room_c")
    if trusted_c and soft:
        lp.require_at_most_zero(Affine.stacked(room_c - trusted_c[1], -room_c + trusted_c[0]))

    most_cool_kw, most_heat_kw = _bounds_that_matter_kw(house, soft)
    cool_limit_kw, heat_limit_kw = house.most_cool_kw, house.most_heat_kw
    if rewards_waste.any() and house.can_waste:
        cool_limit_kw, heat_limit_kw = flow_limits_kw(house, *room_range_c(house, soft))
    removed_kw = cool_kw = lp.add_variables(house.steps, 0, most_cool_kw)
    hvac_kw = used_kw = add_power(
        lp, cool_kw, *slices_within(house.cooling_slices, cool_limit_kw), rewards_waste
    )
    costs = {}
    if house.heating_capacity_kw > 0:
        heat_kw = lp.add_variables(house.steps, 0, most_heat_kw)
        heater_kw = add_power(lp, heat_kw, *slices_within(house.heating_slices, heat_limit_kw), rewards_waste)
        removed_kw, used_kw = cool_kw - heat_kw, used_kw + heater_kw
        if house.heating_fuel_price is None:
            hvac_kw = used_kw
        else:
            costs["fuel_cost"] = heater_kw * (house.heating_fuel_price * house.step_hours)
        if rewards_waste.any():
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


def add_power(
    lp: Assembly,
    flow_kw: Affine,
    widths_kw: Sequence[Amount],
    per_heat: Floats,
    rewards_waste: Mask,
    name: str = "",
) -> Affine:
    """The power that a flow of heat takes, with a variable for each of its `Slices` above the first.

    A price fills the cheaper slices first. Where consumption pays, a slice is used only once the one below is full.
    """
    power_kw: Affine = flow_kw * per_heat[0]
    if len(per_heat) == 1:
        return power_kw
    filled_kw = [flow_kw]
    for upper in range(1, len(per_heat)):
        upper_kw = lp.add_variables(len(flow_kw), 0, widths_kw[upper], name and f"{name}_slice_{upper}_kw")
        filled_kw[0] -= upper_kw
        filled_kw.append(upper_kw)
        power_kw += upper_kw * (per_heat[upper] - per_heat[0])
    if not rewards_waste.any():
        lp.require_at_most_zero(filled_kw[0] - widths_kw[0], name and f"{name}_fits_slice_0")
        return power_kw
    for lower, width_kw in enumerate(widths_kw[:-1]):
        unused_kw = lp.add_variables(len(flow_kw), 0, width_kw, name and f"{name}_unused_{lower}_kw")
        lp.require_zero(filled_kw[lower] + unused_kw - width_kw, name and f"{name}_fits_slice_{lower}")
        lp.require_either(unused_kw, width_kw, filled_kw[lower + 1], widths_kw[lower + 1], rewards_waste)
    return power_kw


def slices_within(slices: Slices, limit_kw: Floats) -> tuple[Sequence[Amount], Floats]:
    """Their widths, each cut to a limit, and their power for each unit of heat."""
    return list(np.minimum(slices.width_kw, limit_kw)), slices.power_per_heat


def room_range_c(house: HouseArrays, soft: bool) -> tuple[float, float]:
    """A range that no sensible schedule leaves."""
    coldest_c, warmest_c = float(house.min_c.min()), float(house.max_c.max())
    if not soft:
        return coldest_c, warmest_c
    margin_k = 10 + 3 * float(np.abs(simulate(house, house.min_c, house.max_c).outside_band_k).max())
    # An import limit may leave the HVAC no power at all.
    afloat_c = simulate(house, np.full(house.steps, -np.inf), np.full(house.steps, np.inf)).room_c
    return min(coldest_c - margin_k, float(afloat_c.min())), max(warmest_c + margin_k, float(afloat_c.max()))


def _bounds_that_matter_kw(house: HouseArrays, soft: bool) -> list[Floats]:
    """Rule out heating in a heat wave and cooling in a frost, and drop a capacity that is out of reach."""
    capacities_kw = house.most_cool_kw, house.most_heat_kw
    if soft or not house.heating_capacity_kw:
        return list(capacities_kw)
    return [
        np.where((limit_kw > 0) & (limit_kw < capacity_kw), np.inf, limit_kw)
        for limit_kw, capacity_kw in zip(
            flow_limits_kw(house, *room_range_c(house, soft)), capacities_kw, strict=True
        )
    ]


class _Folding(NamedTuple):
    """The balance is heat_taps * unexplained = room_taps * room + known, where * is a convolution.

    The known part is heat_taps * G w, plus each folded mode's taps * its inflow.
    """

    heat_taps: Floats
    room_taps: Floats
    inflow_taps: list[Floats]  # of the fastest modes, which are the folded ones


@lru_cache(maxsize=8)
def _folding(system: LinearSystem, most_magnification: float) -> _Folding:
    heat_taps = np.ones(1)
    room_taps = np.array([system.heat_from_room])
    inflow_taps = list[Floats]()
    magnification = 1.0
    for pole, residue in zip(system.modes.poles, system.modes.heat_from_room, strict=True):
        magnification /= max(1 - abs(pole), 1e-15)
        if magnification > most_magnification:
            break
        room_taps = np.convolve(room_taps, [1, -pole]) + np.convolve(heat_taps, [0, residue])
        inflow_taps = [*(np.convolve(taps, [1, -pole]) for taps in inflow_taps), heat_taps]
        heat_taps = np.convolve(heat_taps, [1, -pole])
    return _Folding(heat_taps, room_taps, inflow_taps)


def require_heat_balance(
    lp: Assembly,
    house: HouseArrays,
    room_c: Affine,
    removed_kw: Affine,
    start_c: Affine | None = None,
    extra_gain_kw: Affine | None = None,
    most_magnification: float = MOST_MAGNIFICATION,
) -> None:
    """Relate the heat removed to the room's present and past, with a variable only for the slowest modes.

    In a block, variables may stand for the states at the start, and for gains beyond the house's own.
    """
    system = house.system
    heat_taps, room_taps, inflow_taps = _folding(system, most_magnification)
    modes = system.modes
    # What enters each mode between the last step and this one, apart from the room's share.
    entering_c = np.vstack([house.initial_state_c * (start_c is None), house.state_drive_c[:-1]])
    inflows_kw: list[Amount] = list(np.einsum("ms,ks->mk", modes.heat_from_state, entering_c))
    drive_kw: Amount = house.heat_drive_kw
    if extra_gain_kw is not None:
        drive_kw = extra_gain_kw * system.heat_from_inputs[1] + drive_kw
        for mode, share in enumerate(modes.heat_from_state @ system.state_from_inputs[:, 1]):
            inflows_kw[mode] = extra_gain_kw.delayed(0.0) * share + inflows_kw[mode]
    known_kw = sum(map(_filtered, inflows_kw, inflow_taps), _filtered(drive_kw, heat_taps))
    if start_c is not None:
        known_kw = _heat_from_start_kw(house, start_c, inflow_taps) + known_kw
    unexplained_kw = removed_kw
    for kept in range(len(inflow_taps), system.states):
        decay = np.array([1, -modes.poles[kept]])
        response = np.array([0, modes.heat_from_room[kept]])
        inflow_kw = inflows_kw[kept]
        if start_c is not None:
            inflow_kw = (
                start_c.weighted(modes.heat_from_state[kept : kept + 1]).resized(house.steps) + inflow_kw
            )
        mode_kw = lp.add_variables(house.steps, -np.inf, name=f"mode_{kept}_kw")
        lp.require_zero(
            room_c.filtered(response) + inflow_kw - mode_kw.filtered(decay), f"mode_{kept}_decays"
        )
        unexplained_kw -= mode_kw
    lp.require_zero(room_c.filtered(room_taps) + known_kw + unexplained_kw.filtered(-heat_taps), "walls")


def _heat_from_start_kw(house: HouseArrays, start_c: Affine, inflow_taps: list[Floats]) -> Affine:
    """What the states at the start add to the first few rows, through the folded modes."""
    if not inflow_taps:
        return Affine.known(np.zeros(house.steps))
    weights = np.transpose(inflow_taps) @ house.system.modes.heat_from_state[: len(inflow_taps)]
    weights[np.abs(weights) <= SMALLEST_ENTRY] = 0
    return start_c.weighted(weights).resized(house.steps)


def _filtered(values: Amount, taps: Floats) -> Amount:
    return values.filtered(taps) if isinstance(values, Affine) else np.convolve(values, taps)[: len(values)]
