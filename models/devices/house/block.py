"""The house as a Pyomo block: the reference formulation."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from precool.models.arrays import Floats, Mask
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import flow_limits_kw, simulate
from precool.models.errors import InputError
from precool.models.problem import Problem, build_problem, set_points
from precool.models.result import steps_frame
from precool.models.scenario import Scenario


def house_block(scenario: Scenario, *, allow_discomfort: bool = False) -> Any:
    """The scenario's house, for a model whose objective and solver are the caller's.

        x_{k+1} = F x_k + B u_k + E w_k                    `dynamics[k, i]`
        cool_k − heat_k = H x_k + D u_k + G w_k            `heat_balance[k]`
        min_k ≤ u_k ≤ max_k                                `warm_enough[k]`, `cool_enough[k]`
        hvac_k = cool_k / COP_cool,k + heat_k / COP_heat,k
        grid_k = hvac_k + base load_k − PV_k

    ==============  =========================  ================================
    symbol          attribute                  unit
    ==============  =========================  ================================
    k               `steps`                    0 … N−1
                    `times[k]`, `step_hours`   the step's start, and its length
    u               `room_c[k]`                °C
    x               `state_c[k, i]`            °C
    cool, heat      `cool_kw[k]`, `heat_kw[k]` thermal kW, up to the capacity
    hvac, grid      `hvac_kw[k]`, `grid_kw[k]` electric kW
    ==============  =========================  ================================

    The band is a hard constraint. With `allow_discomfort` the room may leave it, and the caller prices or
    bounds `discomfort_kh`, in K·h. In steps where the scenario's tariff pays for consumption, a binary
    keeps the house from heating and cooling at once.
    """
    problem = build_problem(scenario)
    return house_equations(problem, problem.charges.rewards_waste, allow_discomfort)


def house_equations(problem: Problem, rewards_waste: Mask, allow_discomfort: bool) -> Any:
    house, system = problem.house, problem.house.system
    coldest_c, warmest_c = _room_range_c(problem, allow_discomfort)
    most_cool_kw, most_heat_kw = (limit.tolist() for limit in flow_limits_kw(house, coldest_c, warmest_c))

    b = pyo.Block(concrete=True)
    b._house, b.times, b.step_hours = house, problem.clock.times, house.step_hours
    b.steps = pyo.RangeSet(0, house.steps - 1)
    b.states = pyo.RangeSet(0, system.states - 1)
    b.room_c = pyo.Var(b.steps, bounds=(coldest_c - 1, warmest_c + 1))
    b.state_c = pyo.Var(b.steps, b.states)
    b.cool_kw = pyo.Var(b.steps, bounds=lambda _, k: (0, most_cool_kw[k]))
    b.heat_kw = pyo.Var(b.steps, bounds=lambda _, k: (0, most_heat_kw[k]))

    def on_state(weights: Floats, k: int) -> Any:
        return sum(weight * b.state_c[k, i] for i, weight in enumerate(weights.tolist()) if weight)

    def dynamics(b: Any, k: int, i: int) -> Any:
        if k == 0:
            return b.state_c[0, i] == house.initial_state_c[i]
        return b.state_c[k, i] == (
            on_state(system.state_from_state[i], k - 1)
            + float(system.state_from_room[i]) * b.room_c[k - 1]
            + float(house.state_drive_c[k - 1, i])
        )

    def heat_balance(b: Any, k: int) -> Any:
        return b.cool_kw[k] - b.heat_kw[k] == (
            on_state(system.heat_from_state, k)
            + system.heat_from_room * b.room_c[k]
            + float(house.heat_drive_kw[k])
        )

    def hvac_kw(b: Any, k: int) -> Any:
        return b.cool_kw[k] / float(house.cooling_cop[k]) + b.heat_kw[k] / float(house.heating_cop[k])

    b.dynamics = pyo.Constraint(b.steps, b.states, rule=dynamics)
    b.heat_balance = pyo.Constraint(b.steps, rule=heat_balance)
    b.hvac_kw = pyo.Expression(b.steps, rule=hvac_kw)
    b.grid_kw = pyo.Expression(b.steps, rule=lambda b, k: b.hvac_kw[k] + float(house.other_kw[k]))
    _add_comfort(b, house, allow_discomfort)
    _add_one_mode_at_a_time(
        b, [k for k in b.steps if rewards_waste[k] and most_cool_kw[k] and most_heat_kw[k]]
    )
    return b


def _add_comfort(b: Any, house: House, allow_discomfort: bool) -> None:
    min_c, max_c = house.min_c.tolist(), house.max_c.tolist()
    outside_k: Any = [0] * house.steps
    if allow_discomfort:
        b.outside_band_k = pyo.Var(b.steps, within=pyo.NonNegativeReals)
        outside_k = b.outside_band_k
    b.warm_enough = pyo.Constraint(b.steps, rule=lambda b, k: b.room_c[k] + outside_k[k] >= min_c[k])
    b.cool_enough = pyo.Constraint(b.steps, rule=lambda b, k: b.room_c[k] - outside_k[k] <= max_c[k])
    b.discomfort_kh = pyo.Expression(expr=house.step_hours * sum(outside_k[k] for k in b.steps))


def _add_one_mode_at_a_time(b: Any, steps: list[int]) -> None:
    b.is_cooling = pyo.Var(steps, within=pyo.Binary)
    b.cools_only_in_its_mode = pyo.Constraint(
        steps, rule=lambda b, k: b.cool_kw[k] <= b.cool_kw[k].ub * b.is_cooling[k]
    )
    b.heats_only_in_its_mode = pyo.Constraint(
        steps, rule=lambda b, k: b.heat_kw[k] <= b.heat_kw[k].ub * (1 - b.is_cooling[k])
    )


def _room_range_c(problem: Problem, allow_discomfort: bool) -> tuple[float, float]:
    """A range that no sensible schedule leaves."""
    margin_k = 10 + 3 * float(np.abs(problem.baseline.outside_band_k).max()) if allow_discomfort else 0
    return float(problem.house.min_c.min()) - margin_k, float(problem.house.max_c.max()) + margin_k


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
    """A solved `house_block` as the frame that `Result.steps` is: °C and kW, indexed by time."""
    heat_c, cool_c = set_points(block._house, *planned_flows(block))
    return steps_frame(block.times, heat_c, cool_c, simulate(block._house, heat_c, cool_c))
