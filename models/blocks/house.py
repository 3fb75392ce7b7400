"""The house as a Pyomo block. With the bill's block, it is the paper's linear program."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from precool.models.algebra.program import Ends
from precool.models.base.arrays import Floats
from precool.models.blocks import compact
from precool.models.blocks.equipment import add_equipment
from precool.models.blocks.options import (
    HOUSE_INPUTS,
    BlockOptions,
    Formulation,
    checked_options,
    linear_problem,
)
from precool.models.blocks.writer import (
    add_ends,
    at_most,
    block_on,
    constraints,
    equal,
    expressions,
    gc_paused,
    linear,
)
from precool.models.devices.house.device import House
from precool.models.devices.house.equations import room_range_c
from precool.models.devices.house.walls import state_at_rest
from precool.models.problem import Problem, build_problem
from precool.models.scenario.scenario import Scenario

#: How far beyond its band the room would have to go for a state to meet its bounds.
STATE_MARGIN_K = 200


@gc_paused
def house_block(
    scenario: Scenario,
    *,
    allow_discomfort: bool = False,
    formulation: Formulation = "states",
    ends: Ends = "given",
    inputs: Mapping[str, Any] | None = None,
    exclusive: bool = False,
) -> Any:
    """The scenario's house, for a model whose objective and solver are the caller's.

    Its constraints are::

        x_{k+1} = F x_k + B u_k + E w_k                    dynamics[k, i]
        cool_k − heat_k = H x_k + D u_k + G w_k            heat_balance[k]
        min_k ≤ u_k ≤ max_k                                warm_enough[k], cool_enough[k]
        hvac_k = cool_k / COP_cool,k + heat_k / COP_heat,k
        grid_k = hvac_k + base load_k − PV_k

    w is the outdoor temperature and the heat gains, and `precool.models.LinearSystem` explains the matrices. The
    paper's problem is to minimise the `total` of a `bill_block` on `grid_kw`, which adds γ ≥ grid_k on peak.

    Args:
        scenario: A `precool.Scenario`.
        allow_discomfort: Whether the room may leave its band. The caller then prices or bounds `discomfort_kh`,
            in K·h. Otherwise the band is a hard constraint.
        formulation: "states" writes the equations above. "compact" eliminates x, as `precool.schedule` does, and
            so has no `state_c` and no `dynamics`. It has the same optimum, and is many times faster.
        ends: "given" starts where the scenario does. "free" makes `initial_state` a variable, for the caller to
            link or fix. "periodic" also makes it equal to `final_state`.
        inputs: Pyomo variables, Params or linear expressions that stand for scenario keys. One for the whole
            horizon may stand for `hvac.cooling_capacity_kw` or `hvac.heating_capacity_kw`. One, or one for each
            step, may stand for `household.pv_kw`, `household.base_load_kw`, `building.internal_gain_kw`,
            `comfort.min_c` or `comfort.max_c`.
        exclusive: Whether binaries keep it from heating and cooling at once in every step. Set it if your own
            prices can be negative. Otherwise it has them only where the scenario's tariff pays for consumption.

    Returns:
        A Pyomo block with these components.

        ==========  =====================================  ================================
        symbol      attribute                              unit
        ==========  =====================================  ================================
        k           `steps`                                0 … N−1
        t, Δt       `times[k]`, `step_hours`               the step's start, and its length
        u           `room_c[k]`                            °C
        x           `state_c[k, i]`                        °C
        x_0, x_N    `initial_state[i]`, `final_state[i]`   °C
        cool, heat  `cool_kw[k]`, `heat_kw[k]`             thermal kW, up to the capacity
        backup      `backup_kw[k]`, if there is a backup   its part of the heat, in kW
        hvac, grid  `hvac_kw[k]`, `grid_kw[k]`             electric kW
        fuel        `fuel_cost`                            $ for a furnace's fuel
        ==========  =====================================  ================================

    Example:
        >>> import pyomo.environ as pyo
        >>> scenario = precool.example("paper")
        >>> m = pyo.ConcreteModel()
        >>> m.house = precool.models.house_block(scenario, formulation="compact")
        >>> m.meter = precool.models.bill_block(scenario, m.house.grid_kw)
        >>> m.cost = pyo.Objective(expr=m.meter.total)
        >>> _ = pyo.SolverFactory("highs").solve(m)
        >>> round(pyo.value(m.cost), 2)
        36.42
    """
    problem = build_problem(scenario)
    options = checked_options(problem, HOUSE_INPUTS, formulation, ends, inputs, exclusive)
    return house_equations(linear_problem(problem, options.inputs), options, allow_discomfort)


def house_equations(problem: Problem, options: BlockOptions, allow_discomfort: bool) -> Any:
    """The block of a problem whose house is linear."""
    house = problem.house
    b = block_on(problem.clock, house.steps)
    b._house = house
    b._inputs = options.inputs
    b.states = pyo.RangeSet(0, house.system.states - 1)
    b.room_c = pyo.Var(b.steps)
    add_equipment(b, house, options, allow_discomfort)

    extra_gain_kw = _extra_gain_kw(problem, options)
    if options.ends == "given":
        b.initial_state = expressions(b.states, _given_start_c(problem, options, extra_gain_kw))
    else:
        b.initial_state = pyo.Var(b.states)
    if options.formulation == "compact":
        load_kw, final_state_c = compact.add_walls(b, house, extra_gain_kw)
    else:
        bounds_c = _state_range_c(house, allow_discomfort) if options.is_for_caller else None
        load_kw, final_state_c = _add_walls(b, house, extra_gain_kw, bounds_c)
    removed_kw = (
        linear(0, (1, -1), flows) for flows in zip(b.cool_kw.values(), b.heat_kw.values(), strict=True)
    )
    b.heat_balance = constraints(b.steps, map(equal, removed_kw, load_kw))
    add_ends(b, final_state_c, options.ends)
    _add_comfort(b, house, options, allow_discomfort)

    base_kw = options.inputs.get("household.base_load_kw", house.base_load_kw.tolist())
    pv_kw = options.inputs.get("household.pv_kw", house.pv_kw.tolist())
    parts_kw = zip(b.hvac_kw.values(), base_kw, pv_kw, strict=True)
    b.grid_kw = expressions(b.steps, (hvac + (base - pv) for hvac, base, pv in parts_kw))
    return b


def _add_walls(
    b: Any, house: House, extra_gain_kw: list[Any] | None, bounds_c: tuple[float, float] | None
) -> tuple[list[Any], list[Any]]:
    """Add the states and their dynamics. Gives the heat to remove in each step, and the states after the last.

    The simplex method often fails on the exact wall's dynamics as they stand. So where the states have bounds, which
    is for a solver whose settings are not ours, each step's rows are an orthogonal mixture of them. Together those
    rows say the same.
    """
    system = house.system
    b.state_c = pyo.Var(b.steps, b.states, bounds=bounds_c)
    extra_kw = extra_gain_kw or [0] * house.steps

    def on_state(weights: Floats, k: int) -> Any:
        return sum(weight * b.state_c[k, i] for i, weight in enumerate(weights.tolist()) if weight)

    def next_state(weights: Floats) -> Any:
        """A function of k: these weights times F x_k + B u_k + E w_k."""
        from_state = weights @ system.state_from_state
        from_room = float(weights @ system.state_from_room)
        from_gain = float(weights @ system.state_from_inputs[:, 1])
        drive_c = (house.state_drive_c @ weights).tolist()
        return lambda k: (
            on_state(from_state, k) + from_room * b.room_c[k] + (drive_c[k] + from_gain * extra_kw[k])
        )

    mixture = _orthogonal(system.states) if bounds_c else np.eye(system.states)
    next_states = [next_state(weights) for weights in mixture]

    def dynamics(k: int, i: int) -> Any:
        if k == 0:
            return b.state_c[0, i] == b.initial_state[i]
        return on_state(mixture[i], k) == next_states[i](k - 1)

    def load_kw(k: int) -> Any:
        drive_kw = float(house.heat_drive_kw[k]) + float(system.heat_from_inputs[1]) * extra_kw[k]
        return on_state(system.heat_from_state, k) + system.heat_from_room * b.room_c[k] + drive_kw

    b.dynamics = constraints(b.steps * b.states, (dynamics(k, i) for k in b.steps for i in b.states))
    return [load_kw(k) for k in b.steps], [
        next_state(weights)(house.steps - 1) for weights in np.eye(system.states)
    ]


def _state_range_c(house: House, allow_discomfort: bool) -> tuple[float, float]:
    """What no state leaves while the room stays within `STATE_MARGIN_K` of its band."""
    coldest_c, warmest_c = np.add(room_range_c(house, allow_discomfort), [-STATE_MARGIN_K, STATE_MARGIN_K])
    system = house.system
    start_c = house.initial_state_c
    reached_c = [np.column_stack([np.minimum(start_c, coldest_c), np.maximum(start_c, warmest_c)])]
    from_room_c = np.outer(system.state_from_room, [coldest_c, warmest_c])
    for drive_c in house.state_drive_c:
        reached_c.append(system.state_from_state @ reached_c[-1] + from_room_c + drive_c[:, None])
    return float(np.min(reached_c)), float(np.max(reached_c))


def _orthogonal(size: int) -> Floats:
    """The matrix of the fourth cosine transform, none of whose entries is 0."""
    middles = np.arange(size) + 0.5
    return np.asarray(np.sqrt(2 / size) * np.cos(np.pi * np.outer(middles, middles) / size))


def _add_comfort(b: Any, house: House, options: BlockOptions, allow_discomfort: bool) -> None:
    min_c = options.inputs.get("comfort.min_c", house.min_c.tolist())
    max_c = options.inputs.get("comfort.max_c", house.max_c.tolist())
    raised_c = lowered_c = list(b.room_c.values())
    outside_k = []
    if allow_discomfort:
        b.outside_band_k = pyo.Var(b.steps, within=pyo.NonNegativeReals)
        outside_k = list(b.outside_band_k.values())
        raised_c = [b.room_c[k] + outside_k[k] for k in b.steps]
        lowered_c = [b.room_c[k] - outside_k[k] for k in b.steps]
    b.warm_enough = constraints(b.steps, map(at_most, min_c, raised_c))
    b.cool_enough = constraints(b.steps, map(at_most, lowered_c, max_c))
    b.discomfort_kh = pyo.Expression(expr=house.step_hours * sum(outside_k))


def _extra_gain_kw(problem: Problem, options: BlockOptions) -> list[Any] | None:
    """In each step, how far the input for the internal gain is above the scenario's own."""
    if (gain_kw := options.inputs.get("building.internal_gain_kw")) is None:
        return None
    own_kw = problem.clock.daily(problem.scenario.building.internal_gain_kw).tolist()
    return [gain - own for gain, own in zip(gain_kw, own_kw, strict=True)]


def _given_start_c(problem: Problem, options: BlockOptions, extra_gain_kw: list[Any] | None) -> list[Any]:
    """The scenario's start, which is linear in the top of the band and in the first day's gains."""
    house = problem.house
    building = problem.scenario.building
    start_c: list[Any] = house.initial_state_c.tolist()
    day = np.eye(min(house.steps, round(24 / house.step_hours)) if options.inputs else 0)
    changes = []
    if "comfort.max_c" in options.inputs and building.initial_c is None:
        changes.append((options.inputs["comfort.max_c"][0] - float(house.max_c[0]), 1.0, 0 * day[0]))
    if extra_gain_kw is not None:
        changes += [(extra_kw, 0.0, in_step) for extra_kw, in_step in zip(extra_gain_kw, day, strict=False)]
    for change, room_c, gain_kw in changes:
        shares = state_at_rest(building, house.step_hours, room_c, 0.0, gain_kw).tolist()
        start_c = [
            state + share * change if share else state for state, share in zip(start_c, shares, strict=True)
        ]
    return start_c
