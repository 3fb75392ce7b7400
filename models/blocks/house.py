"""The house as a Pyomo block: the reference formulation."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from precool.models.base.arrays import Floats, Mask
from precool.models.base.errors import InputError, warn
from precool.models.blocks.writer import constraints, expressions, variables
from precool.models.devices.house.device import House
from precool.models.devices.house.equations import room_range_c
from precool.models.devices.house.simulator import flow_limits_kw, set_points, simulate
from precool.models.problem import Problem, build_problem
from precool.models.result import steps_frame
from precool.models.scenario.scenario import Scenario

#: How far beyond its band the room would have to go for a state to meet its bounds.
STATE_MARGIN_K = 20


def house_block(scenario: Scenario, *, allow_discomfort: bool = False) -> Any:
    """The scenario's house, for a model whose objective and solver are the caller's.

    Its constraints are::

        x_{k+1} = F x_k + B u_k + E w_k                    dynamics[k, i]
        cool_k − heat_k = H x_k + D u_k + G w_k            heat_balance[k]
        min_k ≤ u_k ≤ max_k                                warm_enough[k], cool_enough[k]
        hvac_k = cool_k / COP_cool,k + heat_k / COP_heat,k
        grid_k = hvac_k + base load_k − PV_k

    In steps where the scenario's tariff pays for consumption, a binary keeps the house from heating and cooling
    at once. From k = 1, the rows `dynamics[k, :]` are an orthogonal mixture of the equations, and together say the
    same. With that, and with wide bounds on `state_c`, the simplex method solves the exact wall at its own settings.

    Args:
        scenario: A `precool.Scenario`.
        allow_discomfort: Whether the room may leave its band. The caller then prices or bounds `discomfort_kh`,
            in K·h. Otherwise the band is a hard constraint.

    Returns:
        A Pyomo block with these components.

        ==========  ==========================  ================================
        symbol      attribute                   unit
        ==========  ==========================  ================================
        k           `steps`                     0 … N−1
        t, Δt       `times[k]`, `step_hours`    the step's start, and its length
        u           `room_c[k]`                 °C
        x           `state_c[k, i]`             °C
        cool, heat  `cool_kw[k]`, `heat_kw[k]`  thermal kW, up to the capacity
        hvac, grid  `hvac_kw[k]`, `grid_kw[k]`  electric kW
        fuel        `fuel_cost`                 $ for a furnace's fuel
        ==========  ==========================  ================================

    Example:
        >>> import pyomo.environ as pyo
        >>> scenario = precool.example("paper")
        >>> m = pyo.ConcreteModel()
        >>> m.house = precool.models.house_block(scenario)
        >>> m.meter = precool.models.bill_block(scenario, m.house.grid_kw)
        >>> m.cost = pyo.Objective(expr=m.meter.total)
        >>> _ = pyo.SolverFactory("highs").solve(m)
        >>> round(pyo.value(m.cost), 2)
        36.42
    """
    problem = build_problem(scenario)
    block = house_equations(linear_problem(problem), problem.rewards_waste, allow_discomfort)
    block._house = problem.house
    return block


def linear_problem(problem: Problem) -> Problem:
    if not problem.site.is_linear:
        warn(
            "hvac.cooling_cop_per_room_k is not linear, so the block follows it only near a constant set point. "
            "Run the solved set points through precool.evaluate."
        )
    return problem.with_site(problem.site.linearised())


def house_equations(
    problem: Problem, rewards_waste: Mask, allow_discomfort: bool, for_default_settings: bool = True
) -> Any:
    """`for_default_settings` is for a solver whose settings are not ours to choose."""
    house, system = problem.house, problem.house.system
    coldest_c, warmest_c = room_range_c(house, allow_discomfort)
    most_cool_kw, most_heat_kw = (limit.tolist() for limit in flow_limits_kw(house, coldest_c, warmest_c))

    b = pyo.Block(concrete=True)
    b._house, b.times, b.step_hours = house, problem.clock.times, house.step_hours
    b.steps = pyo.RangeSet(0, house.steps - 1)
    b.states = pyo.RangeSet(0, system.states - 1)
    b.room_c = pyo.Var(b.steps, bounds=(coldest_c - 1, warmest_c + 1))
    state_range_c = _state_range_c(house, coldest_c - STATE_MARGIN_K, warmest_c + STATE_MARGIN_K)
    b.state_c = pyo.Var(b.steps, b.states, bounds=state_range_c if for_default_settings else None)
    b.cool_kw = variables(b.steps, [0] * house.steps, most_cool_kw)
    b.heat_kw = variables(b.steps, [0] * house.steps, most_heat_kw)

    def on_state(weights: Floats, k: int) -> Any:
        return sum(weight * b.state_c[k, i] for i, weight in enumerate(weights.tolist()) if weight)

    mixture = _orthogonal(system.states) if for_default_settings else np.eye(system.states)
    from_state, from_room = mixture @ system.state_from_state, (mixture @ system.state_from_room).tolist()
    drive_c = (house.state_drive_c @ mixture.T).tolist()

    def dynamics(k: int, i: int) -> Any:
        if k == 0:
            return b.state_c[0, i] == house.initial_state_c[i]
        return on_state(mixture[i], k) == (
            on_state(from_state[i], k - 1) + from_room[i] * b.room_c[k - 1] + drive_c[k - 1][i]
        )

    def heat_balance(k: int) -> Any:
        return b.cool_kw[k] - b.heat_kw[k] == (
            on_state(system.heat_from_state, k)
            + system.heat_from_room * b.room_c[k]
            + float(house.heat_drive_kw[k])
        )

    b.dynamics = constraints(b.steps * b.states, (dynamics(k, i) for k in b.steps for i in b.states))
    b.heat_balance = constraints(b.steps, map(heat_balance, b.steps))
    _add_power(b, house)
    _add_comfort(b, house, allow_discomfort)
    _add_one_mode_at_a_time(
        b, [k for k in b.steps if rewards_waste[k] and most_cool_kw[k] and most_heat_kw[k]]
    )
    return b


def _state_range_c(house: House, coldest_c: float, warmest_c: float) -> tuple[float, float]:
    """What no state leaves while the room stays between these."""
    system, start_c = house.system, house.initial_state_c
    reached_c = [np.column_stack([np.minimum(start_c, coldest_c), np.maximum(start_c, warmest_c)])]
    from_room_c = np.outer(system.state_from_room, [coldest_c, warmest_c])
    for drive_c in house.state_drive_c:
        reached_c.append(system.state_from_state @ reached_c[-1] + from_room_c + drive_c[:, None])
    return float(np.min(reached_c)), float(np.max(reached_c))


def _orthogonal(size: int) -> Floats:
    """The matrix of the fourth cosine transform, none of whose entries is 0."""
    middles = np.arange(size) + 0.5
    return np.asarray(np.sqrt(2 / size) * np.cos(np.pi * np.outer(middles, middles) / size))


def _add_power(b: Any, house: House) -> None:
    hvac_kw = [b.cool_kw[k] / float(house.cooling_cop[k]) for k in b.steps]
    heater_kw = [b.heat_kw[k] / float(house.heating_cop[k]) for k in b.steps]
    fuel_price = house.heating_fuel_price
    b.fuel_cost = pyo.Expression(expr=fuel_price * house.step_hours * sum(heater_kw) if fuel_price else 0)
    if fuel_price is None:
        hvac_kw = [cooler + heater for cooler, heater in zip(hvac_kw, heater_kw, strict=True)]
    if tangent := house.tangent:
        for k in b.steps:
            hvac_kw[k] += float(tangent.hvac_kw_k[k]) * (b.room_c[k] - float(tangent.room_c[k]))
            if tangent.trusted_c:
                b.room_c[k].bounds = tuple(float(edge_c[k]) for edge_c in tangent.trusted_c)
    b.hvac_kw = expressions(b.steps, hvac_kw)
    b.grid_kw = expressions(b.steps, (b.hvac_kw[k] + float(house.other_kw[k]) for k in b.steps))


def _add_comfort(b: Any, house: House, allow_discomfort: bool) -> None:
    min_c, max_c = house.min_c.tolist(), house.max_c.tolist()
    outside_k: Any = [0] * house.steps
    if allow_discomfort:
        b.outside_band_k = pyo.Var(b.steps, within=pyo.NonNegativeReals)
        outside_k = b.outside_band_k
    b.warm_enough = constraints(b.steps, (b.room_c[k] + outside_k[k] >= min_c[k] for k in b.steps))
    b.cool_enough = constraints(b.steps, (b.room_c[k] - outside_k[k] <= max_c[k] for k in b.steps))
    b.discomfort_kh = pyo.Expression(expr=house.step_hours * sum(outside_k[k] for k in b.steps))


def _add_one_mode_at_a_time(b: Any, steps: list[int]) -> None:
    b.is_cooling = pyo.Var(steps, within=pyo.Binary)
    b.cools_only_in_its_mode = constraints(
        steps, (b.cool_kw[k] <= b.cool_kw[k].ub * b.is_cooling[k] for k in steps)
    )
    b.heats_only_in_its_mode = constraints(
        steps, (b.heat_kw[k] <= b.heat_kw[k].ub * (1 - b.is_cooling[k]) for k in steps)
    )


def planned_flows(block: Any) -> tuple[Floats, Floats]:
    """A solved block's room temperature in °C and heat removed in kW."""
    room_c, cool_kw, heat_kw = (
        np.array([variable[k].value for k in block.steps], dtype=float)
        for variable in (block.room_c, block.cool_kw, block.heat_kw)
    )
    if np.isnan(room_c).any():
        raise InputError(f"The block {block.name} has no solution yet. Solve its model first.")
    return room_c, np.nan_to_num(cool_kw) - np.nan_to_num(heat_kw)


def house_frame(block: Any) -> pd.DataFrame:
    """The schedule of a solved house.

    Args:
        block: A `house_block` whose model has been solved.

    Returns:
        A DataFrame like `precool.Result.steps`: °C and kW, indexed by time.
    """
    heat_c, cool_c = set_points(block._house, *planned_flows(block))
    return steps_frame(block.times, heat_c, cool_c, simulate(block._house, heat_c, cool_c))
