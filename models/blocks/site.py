"""A site as Pyomo blocks. The house's is written by hand, and every other device's is made from its equations."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from precool.models.algebra.affine import Affine
from precool.models.algebra.program import Assembly
from precool.models.base.arrays import Mask
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.models.blocks.house import house_equations, linear_problem, planned_flows
from precool.models.blocks.writer import BlockWriter, expressions
from precool.models.devices.base import Columns, Device, Meter
from precool.models.problem import Problem, build_problem
from precool.models.scenario.scenario import Scenario

_COSTS = ("wear_cost", "fuel_cost")
_METER_KEYS = ("consumed_kw", "generated_kw", "grid_kw")


def site_block(scenario: Scenario, *, allow_shortfall: bool = False) -> Any:
    """All of the scenario's devices behind one meter, for a model whose objective and solver are the caller's.

    Args:
        scenario: A `precool.Scenario`.
        allow_shortfall: Whether limits may be missed. The caller then prices or bounds `shortfall[name]`, for
            "import_limit" and each device's name. Otherwise every limit is a hard constraint.

    Returns:
        A Pyomo block with these components.

        ==========================  ======================================================================
        `steps`                     0 … N−1, with `times[k]` and `step_hours`
        `grid_kw[k]`                kW at the meter, for `bill_block`; at most the import limit
        `wear_cost`, `fuel_cost`    $ that are not on the bill
        `house`                     a `house_block`
        a device's name             for each of `battery`, `water_heater`, `ev` and `pv` that the scenario
                                    plans, a block with `power_kw[k]` and the columns that `Result.steps`
                                    has for it, such as `battery_kwh[k]`
        `preference`                a tiny term that prefers, of equally cheap plans, the one a person would
        ==========================  ======================================================================

    Example:
        >>> import pyomo.environ as pyo
        >>> home = precool.example("whole-home")
        >>> m = pyo.ConcreteModel()
        >>> m.home = precool.models.site_block(home)
        >>> m.meter = precool.models.bill_block(home, m.home.grid_kw)
        >>> m.cost = pyo.Objective(expr=m.meter.total + m.home.wear_cost + m.home.fuel_cost)
        >>> _ = pyo.SolverFactory("highs").solve(m)
        >>> round(pyo.value(m.cost), 2)
        5.85
    """
    problem = build_problem(scenario)
    soft = problem.site.shortfall_worths_kwh if allow_shortfall else ()
    block = site_equations(linear_problem(problem), soft, problem.rewards_waste)
    block.house._house = problem.house
    return block


def battery_block(scenario: Scenario, *, allow_shortfall: bool = False) -> Any:
    """The scenario's battery alone, or the default one if it has none.

    With `export = false` it gives at most what the scenario's other devices consume when left alone. In a
    `site_block` it follows their plan.

    Args:
        scenario: A `precool.Scenario`, which also gives the `steps`.
        allow_shortfall: Whether it may fall below its reserve. The caller then prices or bounds `shortfall`, in kWh·h.

    Returns:
        A Pyomo block with `power_kw[k]`, which is `charge_kw[k]` less `discharge_kw[k]`, `battery_kwh[k]` at each
        step's end, and `wear_cost` in dollars.
    """
    return _block_alone(scenario, "battery", allow_shortfall)


def water_heater_block(scenario: Scenario, *, allow_shortfall: bool = False) -> Any:
    """The scenario's water heater alone, or the default one if it has none.

    Args:
        scenario: A `precool.Scenario`, which also gives the `steps`.
        allow_shortfall: Whether the water may leave its limits. The caller then prices or bounds `shortfall`, in K·h.

    Returns:
        A Pyomo block with `power_kw[k]`, and `water_c[k]` at each step's end.
    """
    return _block_alone(scenario, "water_heater", allow_shortfall)


def ev_block(scenario: Scenario, *, allow_shortfall: bool = False) -> Any:
    """The scenario's car alone, or the default one if it has none.

    Args:
        scenario: A `precool.Scenario`, which also gives the `steps`.
        allow_shortfall: Whether it may leave short of charge. The caller then prices or bounds `shortfall`, in kWh.

    Returns:
        A Pyomo block with `power_kw[k]`, and a row of `filled` for each stay.
    """
    return _block_alone(scenario, "ev", allow_shortfall)


def _block_alone(scenario: Scenario, name: str, soft: bool) -> Any:
    problem = build_problem(scenario if getattr(scenario, name) else scenario.updated({name: {}}))
    meter, devices = problem.site.bare_meter, iter(problem.devices)
    while (device := next(devices)).name != name:
        meter = meter.after(device.role, problem.baseline.devices[device.name].power_kw)
    return _device_equations(problem, device, _meter_of(meter), soft, problem.rewards_waste)


def site_equations(
    problem: Problem, soft: Collection[str], rewards_waste: Mask, for_default_settings: bool = True
) -> Any:
    house, b = problem.house, _block_on(problem)
    b.house = house_equations(problem, rewards_waste, house.name in soft, for_default_settings)
    meter = _meter_of(problem.site.bare_meter).after("load", _array(b.house.hvac_kw.values()))
    b._names, blocks = [device.name for device in problem.devices[1:]], []
    for device in problem.devices[1:]:
        blocks.append(_device_equations(problem, device, meter, device.name in soft, rewards_waste))
        b.add_component(device.name, blocks[-1])
        meter = meter.after(device.role, _array(blocks[-1].power_kw.values()))
    b.grid_kw = expressions(b.steps, meter.grid_kw)

    lp = Assembly()
    over_kwh = problem.site.limit_meter(lp, lp.add_variables(house.steps, name="grid_kw"), soft)
    writer = BlockWriter(b, lp, {"grid_kw": list(b.grid_kw.values())})
    shortfalls = [
        *map(writer.total, over_kwh.values()),
        b.house.discomfort_kh,
        *(each.shortfall for each in blocks),
    ]
    b.shortfall = expressions([*over_kwh, house.name, *b._names], shortfalls)
    keys = dict.fromkeys([*_COSTS, *(key for each in blocks for key in each._costs)])
    for key in keys:
        b.add_component(key, pyo.Expression(expr=sum(getattr(each, key, 0) for each in (b.house, *blocks))))
    b.device_cost = pyo.Expression(expr=sum(map(b.component, keys)))
    used_kw = (
        b.house.cool_kw[k] / float(house.cooling_cop[k]) + b.house.heat_kw[k] / float(house.heating_cop[k])
        for k in b.steps
    )
    least_energy = ENERGY_TIE_BREAK * house.step_hours * sum(used_kw)
    b.preference = pyo.Expression(expr=least_energy + sum(each.preference for each in blocks))
    return b


def _block_on(problem: Problem) -> Any:
    b = pyo.Block(concrete=True)
    b.times, b.step_hours, b.steps = (
        problem.times,
        problem.house.step_hours,
        pyo.RangeSet(0, problem.house.steps - 1),
    )
    return b


def _array(elements: Any) -> Any:
    """NumPy adds arrays of expressions element by element."""
    return np.fromiter(elements, dtype=object)


def _meter_of(numbers: Meter[Any]) -> Meter[Any]:
    return replace(numbers, **{key: _array(getattr(numbers, key).tolist()) for key in _METER_KEYS})


def _device_equations(
    problem: Problem, device: Device, meter: Meter[Any], soft: bool, rewards_waste: Mask
) -> Any:
    b, lp = _block_on(problem), Assembly()
    inputs: dict[str, Sequence[Any]] = {key: getattr(meter, key).tolist() for key in _METER_KEYS}
    consumed_kw, generated_kw, grid_kw = (lp.add_variables(problem.house.steps, name=key) for key in inputs)
    terms = device.equations(
        lp, Meter(consumed_kw, generated_kw, grid_kw, base_kw=meter.base_kw), soft, rewards_waste
    )
    writer, b._outputs = BlockWriter(b, lp, inputs), tuple(terms.outputs)
    for key, vector in {"power_kw": terms.power_kw, **terms.outputs}.items():
        if b.component(key) is None:
            b.add_component(key, expressions(b.steps, writer.elements(vector)))
    b._costs = tuple(terms.costs)
    totals = {**dict.fromkeys(_COSTS, Affine.known(0)), **terms.costs}
    for key, vector in (totals | {"shortfall": terms.shortfall, "preference": terms.preference}).items():
        b.add_component(key, pyo.Expression(expr=writer.total(vector)))
    return b


def solved_outputs(site: Any) -> dict[str, Columns]:
    """Each device's outputs in a solved site."""
    room_c, removed_kw = planned_flows(site.house)
    outputs: dict[str, Columns] = {"house": {"room_c": room_c, "removed_kw": removed_kw}}
    for name in site._names:
        b = site.component(name)
        outputs[name] = {
            key: np.array([pyo.value(b.component(key)[k]) for k in b.steps]) for key in b._outputs
        }
    return outputs
