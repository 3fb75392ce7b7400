"""The air conditioner and the heater of a house's block: their heat, their power, and one mode at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from precool.models.algebra.affine import Amount
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Floats, Mask
from precool.models.blocks.options import BlockOptions
from precool.models.blocks.writer import (
    BlockWriter,
    at_most,
    constraints,
    expressions,
    present_range,
    unbounded_input,
    upper_bounds,
    variables,
)
from precool.models.devices.house.device import House
from precool.models.devices.house.equations import add_power, room_range_c, slices_within
from precool.models.devices.house.simulator import flow_limits_kw, hold

#: A binary needs a bound on a flow of heat. It is the capacity, or this many times what the house could ask if that
#: is less: wide enough for a caller's edits, and narrow enough for a solver's tolerance on integers.
FLOW_MARGIN = 10
_CAPACITY_KEYS = {"cool_kw": "hvac.cooling_capacity_kw", "heat_kw": "hvac.heating_capacity_kw"}
#: The inputs that change how much heat the house asks to have moved.
_LOAD_INPUTS = ("building.internal_gain_kw", "comfort.min_c", "comfort.max_c")


def add_equipment(b: Any, house: House, options: BlockOptions, allow_discomfort: bool) -> None:
    """Add `cool_kw`, `heat_kw`, `hvac_kw` and `fuel_cost` to a block that has its `room_c`."""
    capacities_kw = {"cool_kw": house.most_cool_kw, "heat_kw": house.most_heat_kw}
    if options.is_for_caller:
        may_need_it = (
            options.exclusive.any() or max(house.cooling_capacity_kw, house.heating_capacity_kw) == np.inf
        )
        most_kw = _most_asked_kw(house, options, allow_discomfort) if may_need_it else np.inf
        limits_kw = {name: np.minimum(capacity_kw, most_kw) for name, capacity_kw in capacities_kw.items()}
        b._implied_bounds = {name: (np.zeros(house.steps), limit_kw) for name, limit_kw in limits_kw.items()}
    else:
        coldest_c, warmest_c = room_range_c(house, allow_discomfort)
        b.room_c.setlb(coldest_c - 1)
        b.room_c.setub(warmest_c + 1)
        limits_kw = capacities_kw = dict(
            zip(capacities_kw, flow_limits_kw(house, coldest_c, warmest_c), strict=True)
        )
    for name, capacity_kw in capacities_kw.items():
        b.add_component(name, variables(b.steps, [0] * house.steps, capacity_kw.tolist()))
        if (input_kw := _capacity_input_kw(house, options, name)) is not None:
            b.add_component(
                f"{name}_at_most", constraints(b.steps, map(at_most, b.component(name).values(), input_kw))
            )
            np.minimum(limits_kw[name], present_range(input_kw)[1], out=limits_kw[name])

    has_both = (capacities_kw["cool_kw"] > 0) & (capacities_kw["heat_kw"] > 0)
    b._unguarded = (has_both | house.has_slices) & ~options.exclusive
    _add_power(b, house, options, limits_kw)
    _add_one_mode_at_a_time(b, house, options, has_both & options.exclusive, limits_kw)
    if house.tangent and options.is_for_caller:
        coldest_c, warmest_c = room_range_c(house, soft=True)
        b._implied_bounds["room_c"] = np.full(house.steps, coldest_c), np.full(house.steps, warmest_c)


def _capacity_input_kw(house: House, options: BlockOptions, flow: str) -> Sequence[Any] | None:
    """The most that `cool_kw` or `heat_kw` can be in each step, if an input says so."""
    input_kw = options.inputs.get(_CAPACITY_KEYS[flow])
    if input_kw is None or flow == "cool_kw" or not house.backup_capacity_kw:
        return input_kw
    return [input_kw[0] + house.backup_capacity_kw] * house.steps


def _most_asked_kw(house: House, options: BlockOptions, allow_discomfort: bool) -> float:
    """`FLOW_MARGIN` times the most heat that any step could ask to have moved. An unbounded input makes it infinite."""
    reach = {
        key: np.array(present_range(options.inputs[key])) for key in _LOAD_INPUTS if key in options.inputs
    }
    band_c = np.concatenate(
        [
            room_range_c(house, allow_discomfort),
            *(reach[key].ravel() for key in reach if key.startswith("comfort")),
        ]
    )
    gain_kw = np.abs(reach.get("building.internal_gain_kw", 0.0)).max()
    steady_kw = np.abs(hold(house, house.max_c).removed_kw).max()
    return float(
        FLOW_MARGIN * (steady_kw + gain_kw + house.system.heat_sensitivity_kw_k * max(np.ptp(band_c), 1))
    )


def _add_power(b: Any, house: House, options: BlockOptions, limits_kw: dict[str, Floats]) -> None:
    lp = Assembly()
    inputs = {name: list(b.component(name).values()) for name in ("cool_kw", "heat_kw", "room_c")}
    cool_kw, heat_kw, room_c = (lp.add_variables(house.steps, name=name) for name in inputs)
    widest_kw = (
        limits_kw if options.exclusive.any() else dict.fromkeys(limits_kw, np.full(house.steps, np.inf))
    )
    cooling = slices_within(house.cooling_slices, widest_kw["cool_kw"])
    heating = slices_within(house.heating_slices, widest_kw["heat_kw"])
    if house.backup_capacity_kw and (key := _CAPACITY_KEYS["heat_kw"]) in options.inputs:
        inputs[key] = list(options.inputs[key])
        widths_kw: list[Amount] = [
            lp.add_variables(house.steps, name=key),
            np.full(house.steps, house.backup_capacity_kw),
        ]
        heating = widths_kw, np.array([1 / house.heating_cop, np.ones(house.steps)])

    hvac_kw = used_kw = add_power(lp, cool_kw, *cooling, options.exclusive, "cooling")
    heater_kw = add_power(lp, heat_kw, *heating, options.exclusive, "heating")
    used_kw += heater_kw
    if house.heating_fuel_price is None:
        hvac_kw = used_kw
    if tangent := house.tangent:
        hvac_kw += (room_c - tangent.room_c) * tangent.hvac_kw_k
        if tangent.trusted_c:
            for room, coldest_c, warmest_c in zip(inputs["room_c"], *tangent.trusted_c, strict=True):
                room.bounds = float(coldest_c), float(warmest_c)

    writer = BlockWriter(b, lp, inputs)
    b.hvac_kw = expressions(b.steps, writer.elements(hvac_kw))
    b._used_kw = list(b.hvac_kw.values()) if hvac_kw is used_kw else writer.elements(used_kw)
    fuel_price = house.heating_fuel_price
    b.fuel_cost = pyo.Expression(
        expr=writer.total(heater_kw * (fuel_price * house.step_hours)) if fuel_price else 0
    )
    if house.backup_capacity_kw:
        backup_kw = b.component("heating_slice_1_kw")
        b.backup_kw = expressions(b.steps, [0.0] * house.steps if backup_kw is None else backup_kw.values())


def _add_one_mode_at_a_time(
    b: Any, house: House, options: BlockOptions, where: Mask, limits_kw: dict[str, Floats]
) -> None:
    steps = np.flatnonzero(where).tolist()
    most_kw = {
        name: _bounds_for_binaries(house, options, name, limits_kw[name]) if steps else []
        for name in limits_kw
    }
    b.is_cooling = pyo.Var(steps, within=pyo.Binary)
    index = b.is_cooling.index_set()
    b.cools_only_in_its_mode = constraints(
        index, (b.cool_kw[k] <= most_kw["cool_kw"][k] * b.is_cooling[k] for k in steps)
    )
    b.heats_only_in_its_mode = constraints(
        index, (b.heat_kw[k] <= most_kw["heat_kw"][k] * (1 - b.is_cooling[k]) for k in steps)
    )


def _bounds_for_binaries(house: House, options: BlockOptions, flow: str, limit_kw: Floats) -> list[Any]:
    if (input_kw := _capacity_input_kw(house, options, flow)) is not None:
        return upper_bounds(input_kw, _CAPACITY_KEYS[flow])
    if np.isinf(limit_kw).any():
        raise unbounded_input(
            next(
                key
                for key in _LOAD_INPUTS
                if key in options.inputs and np.isinf(present_range(options.inputs[key])).any()
            )
        )
    return list(limit_kw.tolist())
