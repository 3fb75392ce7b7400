"""The problem as a chain of stages, each with one control and a piecewise linear cost.

The state z is the building's temperatures, followed by the caps γ that are in force. In a step's stage the control v is
the heat removed, whose limits are the capacities whatever the state. Before a month's first step, each demand charge
has a stage whose control is that month's cap.

Every quantity is a row that acts on (z, v, 1). A hinge is the term weight · max(0, row · (z, v, 1)). A stage has hinges
for the kinks of its money, for the two edges of the comfort band, and for the load above each cap, in that order.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from precool.dp.bellman import Chain
from precool.dp.prices import ScaledPrices
from precool.models.base.arrays import Floats, Ints
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.models.devices.house.arrays import Slices
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import hold
from precool.models.problem import Problem

#: A unit of unlimited capacity can take the room at least this far past the band.
_REACH_K = 20.0
#: The columns of v and of the constant 1 in a row.
_CONTROL = -2
_ONE = -1


class Weights(NamedTuple):
    """The objective's weights: on money, on a K·h outside the band, and on a kW over a cap in one step."""

    money: float
    discomfort: float
    excess: float


@dataclass(frozen=True, eq=False)
class ForwardPass:
    """The state and the control of every stage, and the three totals that `Weights` weighs."""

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
    """A problem's stages, before money, discomfort and excess load are weighed against each other."""

    house: House
    prices: ScaledPrices
    chain: Chain
    term_of_hinge: Ints  # the position in `Weights` of the total that each hinge adds to
    start: Floats
    stage_of_step: Ints
    stage_of_cap: Ints
    highest_caps_kw: Floats  # above which a cap limits nothing
    room_rows: Floats  # each step's room temperature
    has_given_caps: bool = False

    def weighted(self, weights: Weights) -> Chain:
        return self.chain._replace(
            linear=self.chain.linear * weights.money,
            weights=self.chain.weights * np.array(weights)[self.term_of_hinge],
        )

    def path(self, states: Floats, controls: Floats) -> ForwardPass:
        points = with_controls(states, controls)
        hinged = np.maximum(np.einsum("shw,sw->sh", self.chain.hinges, points), 0) * self.chain.weights
        money, discomfort_kh, excess_kw = np.bincount(
            self.term_of_hinge, hinged.sum(axis=0), minlength=3
        ).tolist()
        money += float(np.vdot(self.chain.linear, points))
        return ForwardPass(states, controls, money, discomfort_kh, excess_kw)

    def room_c(self, path: ForwardPass) -> Floats:
        return np.asarray(
            (self.room_rows * with_controls(path.states, path.controls)[self.stage_of_step]).sum(axis=1)
        )

    def hvac_kw(self, path: ForwardPass) -> Floats:
        return self.house.hvac_kw(path.controls[self.stage_of_step], self.room_c(path))

    def peaks_kw(self, path: ForwardPass) -> Floats:
        """The lowest caps that the path respects."""
        metered_kw = self.hvac_kw(path) + self.prices.other_kw
        return np.array([metered_kw[cap.steps].max(initial=cap.lowest_kw) for cap in self.prices.caps])

    def under(self, caps_kw: Floats) -> "Stages":
        """The same stages with these caps fixed. The demand charges are then left out of the money."""
        linear = self.chain.linear.copy()
        weights = self.chain.weights.copy()
        bounds = self.chain.bounds.copy()
        linear[self.stage_of_cap] = 0
        weights[self.stage_of_cap] = 0
        bounds[self.stage_of_cap] = np.minimum(caps_kw, self.highest_caps_kw)[:, None]
        chain = self.chain._replace(linear=linear, weights=weights, bounds=bounds)
        return replace(self, chain=chain, has_given_caps=True)

    def resumed(self, stage: int, state: Floats) -> "Stages":
        """The chain from a later stage on. Only a `Recursion` can use it, since `house` still has all the steps."""
        return replace(
            self,
            chain=Chain(*(each[stage:] for each in self.chain)),
            start=state,
            stage_of_step=self.stage_of_step[self.stage_of_step >= stage] - stage,
            stage_of_cap=self.stage_of_cap[self.stage_of_cap >= stage] - stage,
        )

    @property
    def spared_kw_per_kh(self) -> float:
        """About the most load that a K·h of discomfort can save. It sets the scale of the penalties."""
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
    house = problem.house
    caps = prices.caps
    charges = list(dict.fromkeys(cap.name for cap in caps))
    first_steps = np.array([cap.first_step for cap in caps], dtype=np.int64)
    stage_of_cap = first_steps + np.arange(len(caps))
    stage_of_step = np.arange(house.steps) + np.searchsorted(
        first_steps, np.arange(house.steps), side="right"
    )
    count = house.steps + len(caps)
    size = house.system.states + len(charges)
    slices = len(house.cooling_slices.width_kw) + len(house.heating_slices.width_kw)
    money_hinges = max([slices + 1, *(len(cap.surcharges) for cap in caps)])
    term_of_hinge = np.repeat([0, 1, 2], [money_hinges, 2, slices * len(charges)])
    chain = Chain(
        moves=np.tile(np.eye(size, size + 2), (count, 1, 1)),
        linear=np.zeros((count, size + 2)),
        hinges=np.zeros((count, len(term_of_hinge), size + 2)),
        weights=np.zeros((count, len(term_of_hinge))),
        bounds=np.zeros((count, 2)),
    )
    chain.hinges[:, :money_hinges, _CONTROL] = 1
    chain.bounds[stage_of_step] = limits_kw = _heat_limits_kw(problem)
    most_kw = _most_hvac_kw(problem, limits_kw) + prices.other_kw
    stages = Stages(
        house,
        prices,
        chain,
        term_of_hinge,
        start=np.concatenate([house.initial_state_c, np.zeros(len(charges))]),
        stage_of_step=stage_of_step,
        stage_of_cap=stage_of_cap,
        highest_caps_kw=np.array([most_kw[cap.steps].max(initial=cap.lowest_kw) for cap in caps]),
        room_rows=_room_rows(house, size),
    )
    _add_building(stages, money_hinges)
    _add_energy(stages)
    _add_tangent(stages)
    for index, cap in enumerate(caps):
        charge = charges.index(cap.name)
        _add_cap(stages, index, house.system.states + charge, money_hinges + 2 + slices * charge)
    return stages


def with_controls(states: Floats, controls: Floats) -> Floats:
    """Rows of (z, v, 1)."""
    return np.column_stack([states, controls, np.ones(len(controls))])


def _heat_limits_kw(problem: Problem) -> Floats:
    """Steps × 2: the least and the most heat that can be removed. An infinite capacity becomes an ample one."""
    house = problem.house
    span_k = float(np.ptp([house.min_c, house.max_c, problem.baseline.room_c])) + _REACH_K
    ample_kw = float(np.abs(problem.baseline.removed_kw).max()) + house.system.heat_sensitivity_kw_k * span_k
    return np.column_stack([-house.most_heat_kw, house.most_cool_kw]).clip(-ample_kw, ample_kw)


def _most_hvac_kw(problem: Problem, limits_kw: Floats) -> Floats:
    """The power of each step at full capacity, in the room that makes it highest."""
    house = problem.house
    rooms_c = (
        np.minimum(house.min_c, problem.baseline.room_c),
        np.maximum(house.max_c, problem.baseline.room_c),
    )
    return np.asarray(
        np.max([house.hvac_kw(limit_kw, room_c) for limit_kw in limits_kw.T for room_c in rooms_c], axis=0)
    )


def _room_rows(house: House, size: int) -> Floats:
    """The room's temperature in each step: u = (q − H x − G w) / D, in the symbols of `House`."""
    rows = np.zeros((house.steps, size + 2))
    rows[:, : house.system.states] = -house.system.heat_from_state
    rows[:, _CONTROL] = 1
    rows[:, _ONE] = -house.heat_drive_kw
    return rows / house.system.heat_from_room


def _add_building(stages: Stages, hinge: int) -> None:
    """The dynamics, and two hinges for the band."""
    house = stages.house
    chain = stages.chain
    steps = stages.stage_of_step
    room = stages.room_rows
    system = house.system
    moves = system.state_from_room[:, None] * room[:, None, :]
    moves[:, :, : system.states] += system.state_from_state
    moves[:, :, _ONE] += house.state_drive_c
    chain.moves[steps, : system.states] = moves
    for side, (sign, edge_c) in enumerate([(1, house.max_c), (-1, house.min_c)]):
        chain.hinges[steps, hinge + side] = sign * room
        chain.hinges[steps, hinge + side, _ONE] -= sign * edge_c
        chain.weights[steps, hinge + side] = house.step_hours


def _add_energy(stages: Stages) -> None:
    """A step's cost bends where heating turns to cooling, between slices, and where the HVAC uses up the exports."""
    house = stages.house
    prices = stages.prices
    chain = stages.chain
    steps = stages.stage_of_step
    surplus_kw = np.maximum(-prices.other_kw, 0)
    tie_break = ENERGY_TIE_BREAK * house.step_hours
    electricity = (prices.sell + tie_break, prices.buy + tie_break)
    heating = electricity if house.heating_fuel_price is None else (prices.fuel + tie_break,) * 2
    cool_kinks_kw, cool_slopes = _cost_of_heat(house.cooling_slices, surplus_kw, *electricity)
    heat_kinks_kw, heat_slopes = _cost_of_heat(house.heating_slices, surplus_kw, *heating)
    kinks_kw = np.vstack([-heat_kinks_kw[::-1], np.zeros(house.steps), cool_kinks_kw]).T
    slopes = np.vstack([-heat_slopes[::-1], cool_slopes]).T

    # A kink outside the control's limits is dropped, or it might make a convex cost look otherwise.
    lowest_kw, highest_kw = chain.bounds[steps].T[:, :, None]
    bends = np.diff(slopes)
    chain.linear[steps, _CONTROL] = slopes[:, 0] + (bends * (kinks_kw <= lowest_kw)).sum(axis=1)
    bends *= (lowest_kw < kinks_kw) & (kinks_kw < highest_kw)
    chain.hinges[steps, : kinks_kw.shape[1], _ONE] = -kinks_kw
    chain.weights[steps, : kinks_kw.shape[1]] = bends
    chain.linear[steps, _ONE] = prices.of_load(np.zeros(house.steps))
    chain.linear[steps, _ONE] -= (bends * np.maximum(-kinks_kw, 0)).sum(axis=1)


def _cost_of_heat(
    slices: Slices, surplus_kw: Floats, sell: Floats | float, buy: Floats | float
) -> tuple[Floats, Floats]:
    """One mode's cost in each step: its kinks in kW of heat, and its slopes from 0 and from each kink.

    Power within the step's surplus forgoes the price `sell`, and the rest costs `buy`.
    """
    ends_kw = np.cumsum(slices.width_kw[:-1], axis=0)
    importing_kw = slices.heat_kw(surplus_kw)
    kinks_kw = np.sort(np.vstack([ends_kw, importing_kw]), axis=0)
    from_kw = np.insert(kinks_kw, 0, 0, axis=0)
    per_heat = np.take_along_axis(slices.power_per_heat, (from_kw[:, None] >= ends_kw).sum(axis=1), axis=0)
    return kinks_kw, per_heat * np.where(from_kw >= importing_kw, buy, sell)


def _tangent_rows(stages: Stages) -> Floats:
    """The power that a linearised house draws in each step because its room is not where it was linearised."""
    tangent = stages.house.tangent
    rows = stages.room_rows.copy()
    if tangent is None:
        return np.zeros_like(rows)
    rows[:, _ONE] -= tangent.room_c
    return np.asarray(rows * tangent.hvac_kw_k[:, None])


def _add_tangent(stages: Stages) -> None:
    """Price `_tangent_rows` at the marginal price of the schedule near which the house was linearised."""
    house = stages.house
    prices = stages.prices
    if house.tangent:
        imports = hold(house, house.tangent.room_c).hvac_kw + prices.other_kw > 0
        price = np.where(imports, prices.buy, prices.sell)
        stages.chain.linear[stages.stage_of_step] += price[:, None] * _tangent_rows(stages)


def _add_cap(stages: Stages, index: int, slot: int, first_hinge: int) -> None:
    """The stage that chooses and pays for a cap, and the hinges of the steps that it limits.

    The cap is kept at the position `slot` of the state. The HVAC's power is the highest of one line for each slice of
    each mode, so each line gets a hinge.
    """
    house = stages.house
    chain = stages.chain
    cap = stages.prices.caps[index]
    stage = stages.stage_of_cap[index]
    chain.bounds[stage] = cap.lowest_kw, stages.highest_caps_kw[index]
    chain.moves[stage, slot, [slot, _CONTROL]] = 0, 1
    chain.linear[stage, _CONTROL] = cap.price
    for tier, (bound_kw, surcharge) in enumerate(cap.surcharges):
        chain.hinges[stage, tier, _ONE] = -bound_kw
        chain.weights[stage, tier] = surcharge

    cooling = house.cooling_slices
    heating = house.heating_slices
    heating_slopes = (
        -heating.power_per_heat if house.heating_fuel_price is None else np.zeros((1, house.steps))
    )
    slopes = np.vstack([cooling.power_per_heat, heating_slopes])
    intercepts_kw = np.vstack([cooling.intercept_kw, heating.intercept_kw]) + stages.prices.other_kw
    limited = stages.stage_of_step[cap.steps]
    for hinge, (slope, intercept_kw) in enumerate(zip(slopes, intercepts_kw, strict=True), first_hinge):
        chain.hinges[limited, hinge] = _tangent_rows(stages)[cap.steps]
        chain.hinges[limited, hinge, slot] = -1
        chain.hinges[limited, hinge, _CONTROL] += slope[cap.steps]
        chain.hinges[limited, hinge, _ONE] += intercept_kw[cap.steps]
        chain.weights[limited, hinge] = 1
