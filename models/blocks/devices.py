"""Every device but the house as a Pyomo block, written from the same equations that `precool.schedule` solves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import START, Assembly, Ends
from precool.models.base.errors import InputError
from precool.models.blocks.options import METER_INPUTS, BlockOptions, checked_options
from precool.models.blocks.writer import (
    BlockWriter,
    Inputs,
    add_ends,
    as_objects,
    block_on,
    expressions,
    gc_paused,
)
from precool.models.devices.base import Device, Meter
from precool.models.problem import Problem, build_problem
from precool.models.scenario.scenario import Scenario
from precool.models.site import Site

#: Every device's block has these, if only as 0.
USUAL_COSTS = ("wear_cost", "fuel_cost")
_METER_KEYS = ("consumed_kw", "generated_kw", "grid_kw")


def battery_block(
    scenario: Scenario,
    *,
    allow_shortfall: bool = False,
    ends: Ends = "given",
    inputs: Mapping[str, Any] | None = None,
    exclusive: bool = False,
) -> Any:
    """The scenario's battery alone, or the default one if it has none.

    With `export = false` it gives at most what the scenario's other devices consume when left alone. In a
    `site_block` it follows their plan.

    Args:
        scenario: A `precool.Scenario`, which also gives the `steps`.
        allow_shortfall: Whether it may fall below its reserve. The caller then prices or bounds `shortfall`, in kWh·h.
        ends: As in `site_block`.
        inputs: As in `site_block`, for `battery.capacity_kwh`, `battery.power_kw`, `household.pv_kw` and
            `household.base_load_kw`.
        exclusive: Whether binaries keep it from charging and discharging at once in every step.

    Returns:
        A Pyomo block with `power_kw[k]`, which is `charge_kw[k]` less `discharge_kw[k]`, `battery_kwh[k]` at each
        step's end, and `wear_cost` in dollars. Its `initial_state[0]` and `final_state[0]` are in kWh.
    """
    return _block_alone(scenario, "battery", allow_shortfall, ends, inputs, exclusive)


def water_heater_block(
    scenario: Scenario,
    *,
    allow_shortfall: bool = False,
    ends: Ends = "given",
    inputs: Mapping[str, Any] | None = None,
    exclusive: bool = False,
) -> Any:
    """The scenario's water heater alone, or the default one if it has none.

    Args:
        scenario: A `precool.Scenario`, which also gives the `steps`.
        allow_shortfall: Whether the water may leave its limits. The caller then prices or bounds `shortfall`, in K·h.
        ends: As in `site_block`.
        inputs: As in `site_block`, for `water_heater.power_kw`.
        exclusive: As in `site_block`. It changes nothing, since a tank only draws.

    Returns:
        A Pyomo block with `power_kw[k]`, and `water_c[k]` at each step's end. Its `initial_state[0]` and
        `final_state[0]` are in °C.
    """
    return _block_alone(scenario, "water_heater", allow_shortfall, ends, inputs, exclusive)


def ev_block(
    scenario: Scenario,
    *,
    allow_shortfall: bool = False,
    ends: Ends = "given",
    inputs: Mapping[str, Any] | None = None,
    exclusive: bool = False,
) -> Any:
    """The scenario's car alone, or the default one if it has none.

    Args:
        scenario: A `precool.Scenario`, which also gives the `steps`.
        allow_shortfall: Whether it may leave short of charge. The caller then prices or bounds `shortfall`, in kWh.
        ends: As in `site_block`.
        inputs: As in `site_block`, for `ev.power_kw`.
        exclusive: As in `site_block`. It changes nothing, since a car only draws.

    Returns:
        A Pyomo block with `power_kw[k]`, and a row of `filled` for each stay. Its `initial_state[0]` and
        `final_state[0]` are the kWh by which the car is ahead of charging evenly through the stay under way.
    """
    return _block_alone(scenario, "ev", allow_shortfall, ends, inputs, exclusive)


@gc_paused
def _block_alone(
    scenario: Scenario, name: str, soft: bool, ends: Ends, inputs: Mapping[str, Any] | None, exclusive: bool
) -> Any:
    problem = build_problem(scenario if getattr(scenario, name) else scenario.updated({name: {}}))
    position = [each.name for each in problem.devices].index(name)
    device = problem.devices[position]
    keys = [*input_keys(device), *(METER_INPUTS if device.role == "storage" else ())]
    options = checked_options(problem, keys, "states", ends, inputs, exclusive)
    meter = bare_meter(problem.site, options.inputs)
    for earlier in problem.devices[:position]:
        meter = meter.after(
            earlier.role, as_objects(problem.baseline.devices[earlier.name].power_kw.tolist())
        )
    return device_equations(problem, device, meter, options, soft)


def input_keys(device: Device) -> list[str]:
    """The scenario keys of its own that an input may stand for."""
    return [f"{device.name}.{key}" for key in device.input_keys]


def bare_meter(site: Site, inputs: Inputs) -> Meter[Any]:
    """`Site.bare_meter` as arrays of expressions. An input for the base load or the PV counts as not negative."""
    house = site.house
    consumed_kw = generated_kw = as_objects([0.0] * house.steps)
    for key, values_kw, is_load in zip(
        METER_INPUTS, (house.pv_kw, house.base_load_kw), (False, True), strict=True
    ):
        if key in inputs:
            forwards_kw, backwards_kw = as_objects(inputs[key]), 0.0
        else:
            forwards_kw, backwards_kw = (
                as_objects(np.maximum(each, 0).tolist()) for each in (values_kw, -values_kw)
            )
        consumed_kw = consumed_kw + (forwards_kw if is_load else backwards_kw)
        generated_kw = generated_kw + (backwards_kw if is_load else forwards_kw)
    base_kw = 0.0 if "household.base_load_kw" in inputs else site.bare_meter.base_kw
    return Meter(consumed_kw, generated_kw, consumed_kw - generated_kw, base_kw=base_kw)


def device_equations(
    problem: Problem, device: Device, meter: Meter[Any], options: BlockOptions, soft: bool
) -> Any:
    """A device's block, behind a meter that holds the earlier devices' expressions."""
    steps = problem.house.steps
    inputs = {key: getattr(meter, key).tolist() for key in _METER_KEYS} | dict(options.inputs)
    lp = Assembly(options.ends, [*options.inputs, *([START] if options.is_for_caller else [])])
    consumed_kw, generated_kw, grid_kw = (lp.add_variables(steps, name=key) for key in _METER_KEYS)
    terms = device.equations(
        lp, Meter(consumed_kw, generated_kw, grid_kw, base_kw=meter.base_kw), soft, options.exclusive
    )
    if options.ends != "given" and terms.ends is None and len(device.initial_state):
        raise InputError(
            f'The device {device.name} does not state its ends, so it cannot take ends="{options.ends}".'
        )

    b = block_on(problem.clock, steps)
    if lp.given_start is not None:
        b.initial_state = expressions(range(len(lp.given_start)), lp.given_start.tolist())
        inputs[START] = list(b.initial_state.values())
    writer = BlockWriter(b, lp, inputs)
    if terms.ends:
        add_ends(b, writer.elements(terms.ends[1]), options.ends)
    for key, vector in {"power_kw": terms.power_kw, **terms.outputs}.items():
        if b.component(key) is None:
            b.add_component(key, expressions(b.steps, writer.elements(vector)))
    totals = {**dict.fromkeys(USUAL_COSTS, Affine.known(0)), **terms.costs}
    for key, vector in (totals | {"shortfall": terms.shortfall, "preference": terms.preference}).items():
        b.add_component(key, pyo.Expression(expr=writer.total(vector)))

    opposites = lp.opposites if device.can_waste else []
    b._outputs = tuple(terms.outputs)
    b._costs = tuple(terms.costs)
    b._opposites = [(writer.name_of(first), writer.name_of(second)) for first, second in opposites]
    b._unguarded = ~options.exclusive & bool(opposites)
    b._implied_bounds = writer.implied_bounds
    return b
