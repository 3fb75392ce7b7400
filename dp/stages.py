"""The problem as a chain of stages, each with one control.

The state is the building's temperatures followed by the caps in force. In a step the control is the heat
removed, whose limits are the capacities whatever the state. Before a month's first step, one stage for each
demand charge has that month's cap as its control.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from precool.dp.bellman import Chain
from precool.dp.prices import ScaledPrices
from precool.models.base.arrays import Floats, Ints
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import hold
from precool.models.problem import Problem

#: A unit of unlimited capacity can take the room at least this far past the band.
_REACH_K = 20.0
_CONTROL, _ONE = -2, -1


class Weights(NamedTuple):
    """What a unit of money, a K·h outside the band and a kW over a cap in one step each cost."""

    money: float
    discomfort: float
    excess: float


@dataclass(frozen=True, eq=False)
class ForwardPass:
    """A forward pass and its totals."""

    states: Floats
    controls: Floats
    money: float
    discomfort_kh: float
    excess_kw: float

    def cost(self, weights: Weights) -> float:
        money, discomfort, excess = weights
        return money * self.money + discomfort * self.discomfort_kh + excess * self.excess_kw


@dataclass(frozen=True, eq=False)
class Stages:
    """`chain` has unit weights; `kinds` gives each hinge's position in `Weights`."""

    house: House
    prices: ScaledPrices
    chain: Chain
    kinds: Ints
    start: Floats
    of_step: Ints
    of_cap: Ints
    highest_caps_kw: Floats  # above which a cap limits nothing
    room_rows: Floats  # each step's room temperature
    has_given_caps: bool = False

    def weighted(self, weights: Weights) -> Chain:
        return self.chain._replace(
            linear=self.chain.linear * weights.money,
            weights=self.chain.weights * np.array(weights)[self.kinds],
        )

    def path(self, states: Floats, controls: Floats) -> ForwardPass:
        points = with_controls(states, controls)
        hinged = np.maximum(np.einsum("shw,sw->sh", self.chain.hinges, points), 0) * self.chain.weights
        money, discomfort_kh, excess_kw = np.bincount(self.kinds, hinged.sum(axis=0), minlength=3).tolist()
        money += float(np.vdot(self.chain.linear, points))
        return ForwardPass(states, controls, money, discomfort_kh, excess_kw)

    def room_c(self, path: ForwardPass) -> Floats:
        return np.asarray(
            (self.room_rows * with_controls(path.states, path.controls)[self.of_step]).sum(axis=1)
        )

    def hvac_kw(self, path: ForwardPass) -> Floats:
        return self.house.hvac_kw(path.controls[self.of_step], self.room_c(path))

    def peaks_kw(self, path: ForwardPass) -> Floats:
        """The lowest caps that the path respects."""
        metered_kw = self.hvac_kw(path) + self.prices.other_kw
        return np.array([metered_kw[cap.steps].max(initial=cap.lowest_kw) for cap in self.prices.caps])

    def under(self, caps_kw: Floats) -> "Stages":
        """With the caps given instead of chosen. What they cost is then no part of the money."""
        linear, weights, bounds = (
            self.chain.linear.copy(),
            self.chain.weights.copy(),
            self.chain.bounds.copy(),
        )
        linear[self.of_cap], weights[self.of_cap] = 0, 0
        bounds[self.of_cap] = np.minimum(caps_kw, self.highest_caps_kw)[:, None]
        chain = self.chain._replace(linear=linear, weights=weights, bounds=bounds)
        return replace(self, chain=chain, has_given_caps=True)

    def resumed(self, stage: int, state: Floats) -> "Stages":
        """The chain from a later stage on, for a `Recursion` alone: its steps are no longer the house's."""
        return replace(
            self,
            chain=Chain(*(each[stage:] for each in self.chain)),
            start=state,
            of_step=self.of_step[self.of_step >= stage] - stage,
            of_cap=self.of_cap[self.of_cap >= stage] - stage,
        )

    @property
    def spared_kw_per_kh(self) -> float:
        """About the most load that a K·h of discomfort can spare."""
        return self.house.shortfall_worth_kwh / self.house.step_hours

    @property
    def is_convex(self) -> bool:
        return bool((self.chain.weights >= 0).all())

    def convex_near(self, controls: Floats) -> "Stages":
        """With each concave kink replaced by its tangent at `controls`: exact there, and never too low."""
        chain = self.chain
        concave = np.minimum(chain.weights, 0)
        passed = chain.hinges[..., _CONTROL] * controls[:, None] + chain.hinges[..., _ONE] > 0
        linear = chain.linear + np.einsum("sh,shw->sw", concave * passed, chain.hinges)
        return replace(self, chain=chain._replace(linear=linear, weights=chain.weights - concave))


def build_stages(problem: Problem, prices: ScaledPrices) -> Stages:
    house, caps, states = problem.house, prices.caps, problem.house.system.states
    names = list(dict.fromkeys(cap.name for cap in caps))
    first_steps = np.array([cap.first_step for cap in caps], dtype=np.int64)
    of_cap = first_steps + np.arange(len(caps))
    of_step = np.arange(house.steps) + np.searchsorted(first_steps, np.arange(house.steps), side="right")
    count, size = house.steps + len(caps), states + len(names)
    kinks = max([3, *(len(cap.surcharges) for cap in caps)])
    kinds = np.repeat([0, 1, 2], [kinks, 2, 2 * len(names)])
    chain = Chain(
        moves=np.tile(np.eye(size, size + 2), (count, 1, 1)),
        linear=np.zeros((count, size + 2)),
        hinges=np.zeros((count, len(kinds), size + 2)),
        weights=np.zeros((count, len(kinds))),
        bounds=np.zeros((count, 2)),
    )
    start = np.concatenate([house.initial_state_c, np.zeros(len(names))])
    chain.bounds[of_step] = limits_kw = _heat_limits_kw(problem)
    coldest_c = np.minimum(house.min_c, problem.baseline.room_c)
    most_kw = np.maximum(*(house.hvac_kw(limit_kw, coldest_c) for limit_kw in limits_kw))
    highest_kw = np.array([(most_kw + prices.other_kw)[cap.steps].max(initial=cap.lowest_kw) for cap in caps])
    stages = Stages(house, prices, chain, kinds, start, of_step, of_cap, highest_kw, _room_rows(house, size))
    chain.hinges[:, :kinks, _CONTROL] = 1
    _add_building(stages, kinks)
    _add_energy(stages, *limits_kw)
    _add_tangent(stages)
    for index, cap in enumerate(caps):
        slot = names.index(cap.name)
        _add_cap(stages, index, states + slot, kinks + 2 + 2 * slot)
    return stages


def with_controls(states: Floats, controls: Floats) -> Floats:
    """Rows of (z, v, 1)."""
    return np.column_stack([states, controls, np.ones(len(controls))])


def _heat_limits_kw(problem: Problem) -> tuple[float, float]:
    """The capacities, made finite."""
    house, baseline = problem.house, problem.baseline
    span_k = float(np.ptp([house.min_c, house.max_c, baseline.room_c])) + _REACH_K
    ample_kw = float(np.abs(baseline.removed_kw).max()) + house.system.heat_sensitivity_kw_k * span_k
    return -min(house.heating_capacity_kw, ample_kw), min(house.cooling_capacity_kw, ample_kw)


def _room_rows(house: House, size: int) -> Floats:
    """u = (q − H x − G w) / D."""
    rows = np.zeros((house.steps, size + 2))
    rows[:, : house.system.states] = -house.system.heat_from_state
    rows[:, _CONTROL], rows[:, _ONE] = 1, -house.heat_drive_kw
    return rows / house.system.heat_from_room


def _add_building(stages: Stages, hinge: int) -> None:
    """The dynamics, and two hinges for the band."""
    house, chain, steps, room = stages.house, stages.chain, stages.of_step, stages.room_rows
    system = house.system
    moves = system.state_from_room[:, None] * room[:, None, :]
    moves[:, :, : system.states] += system.state_from_state
    moves[:, :, _ONE] += house.state_drive_c
    chain.moves[steps, : system.states] = moves
    for side, (sign, edge_c) in enumerate([(1, house.max_c), (-1, house.min_c)]):
        chain.hinges[steps, hinge + side] = sign * room
        chain.hinges[steps, hinge + side, _ONE] -= sign * edge_c
        chain.weights[steps, hinge + side] = house.step_hours


def _add_energy(stages: Stages, lowest_kw: float, highest_kw: float) -> None:
    """A step's cost bends where heating turns to cooling, and where either uses up the exports."""
    house, prices, chain, steps = stages.house, stages.prices, stages.chain, stages.of_step
    spare_kw, tie_break = np.maximum(-prices.other_kw, 0), ENERGY_TIE_BREAK * house.step_hours
    buy, sell = prices.buy + tie_break, np.where(spare_kw > 0, prices.sell, prices.buy) + tie_break
    heating_cop, cooling_cop = house.heating_cop, house.cooling_cop
    slopes = np.column_stack([-buy / heating_cop, -sell / heating_cop, sell / cooling_cop, buy / cooling_cop])
    kinks_kw = np.column_stack([-spare_kw * heating_cop, np.zeros(house.steps), spare_kw * cooling_cop])
    if house.heating_fuel_price is not None:
        slopes[:, :2] = -(prices.fuel + tie_break) / heating_cop[:, None]
    bends = np.diff(slopes)
    slope = slopes[:, 0] + (bends * (kinks_kw <= lowest_kw)).sum(axis=1)
    bends *= (lowest_kw < kinks_kw) & (kinks_kw < highest_kw)
    chain.hinges[steps, :3, _ONE], chain.weights[steps, :3] = -kinks_kw, bends
    chain.linear[steps, _CONTROL] = slope
    chain.linear[steps, _ONE] = prices.of_load(np.zeros(house.steps))
    chain.linear[steps, _ONE] -= (bends * np.maximum(-kinks_kw, 0)).sum(axis=1)


def _tangent_rows(stages: Stages) -> Floats:
    """The power that a linearised house draws in each step because its room is not where it was linearised."""
    tangent, rows = stages.house.tangent, stages.room_rows.copy()
    if tangent is None:
        return np.zeros_like(rows)
    rows[:, _ONE] -= tangent.room_c
    return np.asarray(rows * tangent.hvac_kw_k[:, None])


def _add_tangent(stages: Stages) -> None:
    """That power costs what the last kW cost where the house was linearised."""
    house, prices = stages.house, stages.prices
    if house.tangent:
        imports = hold(house, house.tangent.room_c).hvac_kw + prices.other_kw > 0
        price = np.where(imports, prices.buy, prices.sell)
        stages.chain.linear[stages.of_step] += price[:, None] * _tangent_rows(stages)


def _add_cap(stages: Stages, index: int, slot: int, hinge: int) -> None:
    """The stage that chooses and pays for a cap, and two hinges in each step that it limits."""
    house, chain, other_kw = stages.house, stages.chain, stages.prices.other_kw
    cap, stage = stages.prices.caps[index], stages.of_cap[index]
    chain.bounds[stage] = cap.lowest_kw, stages.highest_caps_kw[index]
    chain.moves[stage, slot, [slot, _CONTROL]] = 0, 1
    chain.linear[stage, _CONTROL] = cap.price
    for tier, (bound_kw, surcharge) in enumerate(cap.surcharges):
        chain.hinges[stage, tier, _ONE], chain.weights[stage, tier] = -bound_kw, surcharge
    limited = stages.of_step[cap.steps]
    for side, kw_per_kw in enumerate([house.hvac_kw(1.0), -house.hvac_kw(-1.0)]):
        chain.hinges[limited, hinge + side, slot] = -1
        chain.hinges[limited, hinge + side, _CONTROL] = kw_per_kw[cap.steps]
        chain.hinges[limited, hinge + side, _ONE] = other_kw[cap.steps]
        chain.weights[limited, hinge + side] = 1
    chain.hinges[limited, hinge] += _tangent_rows(stages)[cap.steps]
