"""A site as a Pyomo block: the house's block and every other device's, behind one meter."""

from collections.abc import Collection, Mapping
from typing import Any

import pyomo.environ as pyo

from precool.models.algebra.program import START, Assembly, Ends
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.models.blocks.devices import USUAL_COSTS, bare_meter, device_equations, input_keys
from precool.models.blocks.house import house_equations
from precool.models.blocks.options import (
    HOUSE_INPUTS,
    BlockOptions,
    Formulation,
    checked_inputs,
    checked_options,
    linear_problem,
)
from precool.models.blocks.writer import BlockWriter, as_objects, block_on, expressions, gc_paused
from precool.models.devices.battery import BatteryDevice
from precool.models.devices.ev import Charger
from precool.models.devices.water_heater import Tank
from precool.models.problem import Problem, build_problem
from precool.models.scenario.scenario import Scenario

#: An input for one of these adds its device, with the default keys, to a scenario that has none.
_DEVICE_INPUTS = tuple(
    f"{each.name}.{key}" for each in (BatteryDevice, Tank, Charger) for key in each.input_keys
)


@gc_paused
def site_block(
    scenario: Scenario,
    *,
    allow_shortfall: bool = False,
    formulation: Formulation = "states",
    ends: Ends = "given",
    inputs: Mapping[str, Any] | None = None,
    exclusive: bool = False,
) -> Any:
    """All of the scenario's devices behind one meter, for a model whose objective and solver are the caller's.

    Args:
        scenario: A `precool.Scenario`.
        allow_shortfall: Whether limits may be missed. The caller then prices or bounds `shortfall[name]`, for
            "import_limit", for "export_limit" if there is one, and for each device's name. Otherwise every limit
            is a hard constraint.
        formulation: "states" or "compact", as in `house_block`.
        ends: With "given", each device starts as the scenario says, and a battery or a tank ends no emptier. With
            "free", `initial_state` is a variable and the end has no rule, so that the caller can link blocks. With
            "periodic", `final_state` equals `initial_state`, and a car's stay wraps round the horizon's end.
        inputs: Pyomo variables, Params or linear expressions that stand for scenario keys, whose own values are then
            ignored. The keys are those of `house_block`, and these, which take one expression each:
            `battery.capacity_kwh`, `battery.power_kw`, `water_heater.power_kw`, `ev.power_kw` and
            `household.import_limit_kw`. An input for a device that the scenario lacks adds the default one.
        exclusive: Whether binaries keep the house from heating and cooling, and a battery from charging and
            discharging, at once in every step. Set it if your own prices can be negative. Otherwise it has them
            only where the scenario's tariff pays for consumption.

    Returns:
        A Pyomo block with these components.

        ====================================  ======================================================================
        `steps`                               0 … N−1, with `times[k]` and `step_hours`
        `grid_kw[k]`                          kW at the meter, for `bill_block`; within the connection's limits
        `device_cost`                         $ that are not on the bill: `wear_cost`, `fuel_cost` and any other
        `initial_state[i]`, `final_state[i]`  those of the house and then of each other device, as one list
        `house`                               a `house_block`
        a device's name                       for each of `battery`, `water_heater`, `ev` and `pv` that the scenario
                                              plans, a block with `power_kw[k]` and the columns that `Result.steps`
                                              has for it, such as `battery_kwh[k]`
        `preference`                          a tiny term that prefers, of equally cheap plans, the one a person would
        ====================================  ======================================================================

    Example:
        >>> import pyomo.environ as pyo
        >>> home = precool.example("whole-home")
        >>> m = pyo.ConcreteModel()
        >>> m.home = precool.models.site_block(home, formulation="compact")
        >>> m.meter = precool.models.bill_block(home, m.home.grid_kw)
        >>> m.cost = pyo.Objective(expr=m.meter.total + m.home.device_cost)
        >>> _ = pyo.SolverFactory("highs").solve(m)
        >>> round(pyo.value(m.cost), 2)
        5.85
    """
    tables = {key.partition(".")[0] for key in checked_inputs(inputs) if key in _DEVICE_INPUTS}
    absent: dict[str, Any] = {table: {} for table in tables if getattr(scenario, table) is None}
    if absent:
        scenario = scenario.updated(absent)
    problem = build_problem(scenario)
    own_keys = (key for device in problem.site.other_devices for key in input_keys(device))
    keys = dict.fromkeys([*HOUSE_INPUTS, "household.import_limit_kw", *_DEVICE_INPUTS, *own_keys])
    options = checked_options(problem, keys, formulation, ends, inputs, exclusive)
    soft = problem.site.shortfall_worths_kwh if allow_shortfall else ()
    return site_equations(linear_problem(problem, options.inputs), soft, options)


def site_equations(problem: Problem, soft: Collection[str], options: BlockOptions) -> Any:
    """The block of a problem whose devices are linear. `soft` names the shortfalls that may be above 0."""
    site = problem.site
    house = problem.house
    b = block_on(problem.clock, house.steps)
    b.house = house_equations(problem, options, house.name in soft)
    b._names = [device.name for device in site.other_devices]
    blocks = []
    grid_kw = b.house.grid_kw.values()
    if site.other_devices:
        meter = bare_meter(site, options.inputs).after("load", as_objects(b.house.hvac_kw.values()))
        for device in site.other_devices:
            blocks.append(device_equations(problem, device, meter, options, device.name in soft))
            b.add_component(device.name, blocks[-1])
            meter = meter.after(device.role, as_objects(blocks[-1].power_kw.values()))
        grid_kw = meter.grid_kw
    b.grid_kw = expressions(b.steps, grid_kw)

    lp = Assembly(inputs=options.inputs)
    over_kwh = site.limit_meter(lp, lp.add_variables(house.steps, name="grid_kw"), soft)
    writer = BlockWriter(b, lp, {"grid_kw": list(b.grid_kw.values()), **options.inputs})
    shortfalls = [
        *map(writer.total, over_kwh.values()),
        b.house.discomfort_kh,
        *(each.shortfall for each in blocks),
    ]
    b.shortfall = expressions([*over_kwh, house.name, *b._names], shortfalls)

    costs = dict.fromkeys([*USUAL_COSTS, *(key for each in blocks for key in each._costs)])
    for key in costs:
        b.add_component(key, pyo.Expression(expr=sum(getattr(each, key, 0) for each in (b.house, *blocks))))
    b.device_cost = pyo.Expression(expr=sum(map(b.component, costs)))
    least_energy = ENERGY_TIE_BREAK * house.step_hours * sum(b.house._used_kw)
    b.preference = pyo.Expression(expr=least_energy + sum(each.preference for each in blocks))
    with_state = [each for each in (b.house, *blocks) if each.component("final_state") is not None]
    for name in (START, "final_state"):
        b.add_component(
            name, pyo.Reference([state for each in with_state for state in each.component(name).values()])
        )
    return b
