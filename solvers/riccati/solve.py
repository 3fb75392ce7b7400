"""Lay houses and prices out as the rows of the interior-point method, and read its answer."""

from dataclasses import dataclass

import numpy as np

from precool.models.base.arrays import Floats, Ints, Mask
from precool.models.base.compiled import compiled
from precool.models.base.preferences import ENERGY_TIE_BREAK
from precool.solvers.riccati.houses import Houses
from precool.solvers.riccati.interior import Findings, Packs, Rows, empty_iterate, solve_packs
from precool.solvers.riccati.lanes import lane_zeros, packed
from precool.solvers.riccati.step_prices import StepPrices
from precool.solvers.riccati.sweeps import FLOW, LOAD, OVER, PEAK, ROOM, empty_chain

LANES = 4
#: A house alone is quicker in one lane, but over fewer steps that does not repay compiling a second time.
_STEPS_FOR_ONE_LANE = 300
#: A schedule counts as solved when it is feasible, and proven to be this close to the optimum.
TOLERANCE = 1e-7
#: The same test shows a nonlinear program to be stationary. It proves nothing there, so it need not be as strict.
_NONLINEAR_TOLERANCE = 1e-5
#: A room is never further outside its band than this.
_FURTHEST_OUTSIDE_K = 100.0


@dataclass(frozen=True, eq=False)
class Schedules:
    """The last axis of each array but `derivative` is the house. Dollars include the penalty on discomfort."""

    room_c: Floats
    removed_kw: Floats
    grid_kw: Floats
    dollars: Floats
    least_dollars: Floats  # proven: no schedule costs less, with its tie-break
    solved: Mask
    iterations: Ints
    derivative: Floats  # directions × steps


def solve_houses(
    houses: Houses,
    prices: StepPrices,
    discomfort_price: Floats | None = None,
    *,
    tie_break: float = ENERGY_TIE_BREAK,
    mu: float = 0.0,
    directions: Floats | None = None,
    counts: Floats | None = None,
) -> Schedules:
    """Each house's cheapest schedule. Where the COP follows the room, it is a local optimum and has no floor.

    With `discomfort_price`, each house's $/K·h, the band is soft. `tie_break` is added to the price of every kWh,
    as a share of the typical one. With `mu` above 0 the answer is that on the central path, which is smooth in the
    prices. `directions` are then changes of the prices, as directions × steps × ($/kWh, and $/kW at the first step
    of a demand charge), and `derivative` is what each does to the load of `counts` houses, in kW.
    """
    given = len(houses)
    steps = len(prices.buy)
    is_linear = houses.equipment.is_linear
    width = 1 if given == 1 and steps >= _STEPS_FOR_ONE_LANE else LANES
    filled = np.minimum(np.arange(given + -given % width), given - 1)  # the last house fills any spare lanes
    houses = houses[filled] if len(filled) > given else houses
    layout = _Layout(
        houses, prices, None if discomfort_price is None else discomfort_price[filled], tie_break, mu
    )
    directions = np.zeros((0, steps, 2)) if directions is None else directions
    importance = np.zeros(len(filled))
    importance[:given] = layout.unit_kw[:given] * (1 if counts is None else counts)

    ones = np.ones((1, len(filled)))
    by_house = (  # in the order of `Packs`
        np.concatenate([houses.poles, ones]),
        np.concatenate([houses.residues_kw_k, 0 * ones, houses.direct_kw_k[None]]) / layout.unit_kw,
        layout.draw,
        *layout.nonlinear_terms,
        np.concatenate(layout.spare),
        np.concatenate([ones[:0], *layout.penalty]),
        importance,
    )
    rows = Rows(
        np.concatenate(layout.quantity).astype(np.uint32),
        np.concatenate(layout.sign),
        layout.cost.ravel(),
        directions / (prices.typical * np.array([1, prices.step_hours])),
        is_linear,
    )
    packs = Packs(*(packed(each, width) for each in by_house))
    moves = np.empty((3, steps, len(filled)))
    figures = np.empty((4, len(filled)))
    (derivative,) = lane_zeros(width, (len(directions), steps))
    compiled(solve_packs)(
        rows,
        packs,
        float(mu),
        empty_chain(len(houses.poles), len(houses.equipment), layout.peak_begins, width),
        empty_iterate(len(packs.spare), len(packs.penalty), len(rows.cost), width),
        Findings(*[packed(each, width) for each in (*moves, *figures)] + [derivative]),
    )

    room, removed, load = moves
    objective, floor, violation, iterations = figures
    size = np.abs(layout.first_cost + objective) + steps
    widest_gap = (TOLERANCE if is_linear else _NONLINEAR_TOLERANCE) * size + 2 * mu * len(rows.sign)
    solved = (violation <= TOLERANCE) & (objective - floor <= widest_gap)
    unit_dollars = prices.typical * prices.step_hours * layout.unit_kw
    grid_kw = layout.grid_kw + load * layout.unit_kw
    dollars = (
        layout.first_cost + objective - tie_break * grid_kw.sum(axis=0) / layout.unit_kw
    ) * unit_dollars
    return Schedules(
        room_c=(houses.middle_c + room)[:, :given],
        removed_kw=(houses.held_kw + removed * layout.unit_kw)[:, :given],
        grid_kw=grid_kw[:, :given],
        dollars=dollars[:given],
        least_dollars=np.where(is_linear, (layout.first_cost + floor) * unit_dollars, -np.inf)[:given],
        solved=solved[:given],
        iterations=iterations[:given].astype(np.int64),
        derivative=np.asarray(derivative)["lanes"].sum(axis=-1),
    )


class _Layout:
    """The rows and costs around a schedule that holds the middle of the band.

    Power is in units of each house's typical heat flow, and a cost of 1 is that power for a step at the typical
    price. So one μ and one tolerance suit every house and tariff.
    """

    def __init__(
        self, houses: Houses, prices: StepPrices, discomfort_price: Floats | None, tie_break: float, mu: float
    ) -> None:
        self.quantity: list[Ints] = []
        self.sign: list[Floats] = []
        self.spare: list[Floats] = []
        self.penalty: list[Floats] = []
        self._steps = np.arange(len(prices.buy))
        # A range of no width has no central path.
        self._least_range = 1e-3 if mu else 1e-9
        self.unit_kw = (np.abs(houses.held_kw).mean(axis=0) - houses.direct_kw_k) / 4
        equipment = houses.equipment
        heat_kw = self._first_heat_kw(houses)
        draw = equipment.draw_at(houses.middle_c)
        signs = np.where(equipment.cools, 1, -1)
        self.draw = signs * draw
        self.nonlinear_terms = [self.draw[:0]] * 2
        if not equipment.is_linear:
            per_k = np.where(draw < equipment.highest_draw, equipment.draw_per_k, 0)
            self.nonlinear_terms = [per_k, signs * heat_kw / self.unit_kw]
        self.grid_kw = (heat_kw * draw).sum(axis=0) + houses.other_kw
        grid = self.grid_kw / self.unit_kw

        self.cost = np.zeros((len(self._steps), FLOW + len(equipment)))
        self.cost[:, LOAD] = prices.buy / prices.typical + tie_break
        self._price_exports(prices, grid, houses.other_kw.min(axis=1) < 0)
        self.first_cost = np.einsum("k,kh->h", self.cost[:, LOAD], grid)
        half_band_k = np.maximum(houses.max_c - houses.middle_c, self._least_range / 2)
        penalty = None if discomfort_price is None else discomfort_price / (prices.typical * self.unit_kw)
        for sign in (1, -1):
            self._add(ROOM, sign, half_band_k, penalty=penalty)
        swing_k = half_band_k.max(axis=0) + (0 if penalty is None else _FURTHEST_OUTSIDE_K)
        self._limit_slices(houses, heat_kw, swing_k)
        self._price_peaks(prices, grid)

    def _first_heat_kw(self, houses: Houses) -> Floats:
        """The heat that each slice moves at the start. Each mode spreads its own evenly, away from the bound at 0."""
        equipment = houses.equipment
        heating_slices = len(equipment) - equipment.cooling_slices
        if not heating_slices:
            return np.broadcast_to(houses.held_kw / len(equipment), equipment.width_kw.shape)
        added_kw = np.maximum(-houses.held_kw, 0) + self.unit_kw
        removed_kw = houses.held_kw + added_kw
        cooling_kw = removed_kw / equipment.cooling_slices
        return np.asarray(np.where(equipment.cools, cooling_kw, added_kw / heating_slices))

    def _add(
        self,
        quantity: int,
        sign: int,
        spare: Floats,
        steps: Ints | None = None,
        penalty: Floats | None = None,
    ) -> None:
        self.quantity.append((self._steps if steps is None else steps) * self.cost.shape[1] + quantity)
        self.sign.append(np.full(len(spare), float(sign)))
        self.spare.append(spare)
        if penalty is not None:
            self.penalty.append(np.broadcast_to(penalty, spare.shape))

    def _price_exports(self, prices: StepPrices, grid: Floats, may_export: Mask) -> None:
        """All load pays the export price, and what is above 0 the rest of the price too."""
        premium = (prices.buy - prices.sell) / prices.typical
        steps = np.flatnonzero(may_export & (premium > 1e-9))
        self.cost[steps, LOAD] -= premium[steps]
        self._add(LOAD, 1, -grid[steps], steps, premium[steps, None])

    def _limit_slices(self, houses: Houses, heat_kw: Floats, swing_k: Floats) -> None:
        """Keep each slice between 0 and its width. A width that no house can reach needs no rows."""
        equipment = houses.equipment
        reach_kw = np.abs(houses.held_kw).max(axis=0) + houses.sensitivity_kw_k * (swing_k + 1)
        # Where energy is free, only a capacity keeps a house from heating and cooling at once without end.
        is_capped = not equipment.cools.all() and self.cost[:, LOAD].min() < 1e-3
        for at, width_kw in enumerate(equipment.width_kw):
            sign = 1 if at < equipment.cooling_slices else -1
            self._add(FLOW + at, -sign, heat_kw[at] / self.unit_kw)
            if is_capped or (width_kw < reach_kw).any():
                most_kw = np.clip(width_kw, self._least_range * self.unit_kw, reach_kw)
                self._add(FLOW + at, sign, (most_kw - heat_kw[at]) / self.unit_kw)

    def _price_peaks(self, prices: StepPrices, grid: Floats) -> None:
        self.peak_begins = np.zeros(len(grid), dtype=bool)
        for demand in prices.demands:
            first = demand.steps[:1]
            least = demand.least_kw / self.unit_kw
            peak = np.maximum(grid[demand.steps].max(axis=0), least) + 1
            self.peak_begins[first] = True
            self.cost[first, PEAK] = price = demand.price / (prices.typical * prices.step_hours)
            self.first_cost += price * peak
            self._add(OVER, 1, peak - grid[demand.steps], demand.steps)
            self._add(PEAK, -1, (peak - least)[None], first)
