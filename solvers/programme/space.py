"""The programmes that a thermostat accepts, and how good each one is.

A programme is an array of days (one, or a weekday and a weekend day) × periods × (START, HEAT, COOL). A slot is the
shortest period, and starts count slots from midnight. Set points are in °C. Leading axes hold many programmes at once.
A draft is such an array before it is rounded and sorted.
"""

import hashlib
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from precool.models.base.arrays import Floats, Ints
from precool.models.devices.house.comfort import shown, to_celsius
from precool.models.problem import Problem
from precool.models.timeseries.clock import SECONDS_A_DAY

START, HEAT, COOL = range(3)
#: The step between the set points that a thermostat accepts, in each unit, and the step where they are not rounded.
SET_POINT_STEP = {"C": 0.5, "F": 1.0}
FINE_STEP = 0.001
SHORTEST_PERIOD_S = 900
#: Shortfalls that are closer than this, in K·h or kWh, count as equal, so that the bill decides.
SHORTFALL_STEP = 1e-4
#: Bills are rounded to this share of a typical one, so that scaling all prices tips no tie.
BILL_STEP = 1e-10
#: In a score, one step of a shortfall outweighs all that ranks after it.
RANK_WEIGHT = 1 << 100

#: A lexicographic objective as one of Python's integers: each shortfall in its order, and then the cost.
Scores = NDArray[np.object_]


class Space:
    """The programmes of one problem.

    Start times lie on the step grid, or on quarter hours. Set points are among `levels_c`, between the band's extremes.
    `modes` lists those of HEAT and COOL whose set points can matter.
    """

    def __init__(self, problem: Problem, rounded: bool) -> None:
        self.problem = problem
        house = problem.house
        clock = problem.clock
        self.slot_seconds = max(SHORTEST_PERIOD_S, clock.step_seconds)
        self.slots = SECONDS_A_DAY // self.slot_seconds
        self._slot_of_step = clock.wall_seconds % SECONDS_A_DAY // self.slot_seconds
        self._slot_of_week = self._slot_of_step + self.slots * clock.weekend
        self.levels_c = _levels_c(problem, rounded)
        self.step_k = float(np.diff(self.levels_c).max(initial=0))
        removed_kw = problem.baseline.removed_kw
        self._used_kw = {HEAT: -removed_kw[removed_kw < 0].sum(), COOL: removed_kw[removed_kw > 0].sum()}
        self.loosest_c = {HEAT: float(self.levels_c[0]), COOL: float(self.levels_c[-1])}
        self.modes = [
            mode
            for mode, capacity_kw, edge_c in (
                (HEAT, house.heating_capacity_kw, house.min_c),
                (COOL, house.cooling_capacity_kw, house.max_c),
            )
            if capacity_kw > 0 and (self.is_used(mode) or np.ptp(edge_c) or self._has_other_uses)
        ]
        typical_kw = float(np.abs(problem.baseline.grid_kw).mean()) + 1
        self._bill_step = (
            BILL_STEP * problem.charges.price_scale * typical_kw * house.steps * house.step_hours
        )
        self._scores: dict[bytes, int] = {}

    def is_used(self, mode: int) -> bool:
        """Whether the mode runs with the set points at the band's edges."""
        return bool(self._used_kw[mode] > 0)

    @property
    def _has_other_uses(self) -> bool:
        """Whether a mode that `constant` leaves idle might still earn money, or lessen a shortfall."""
        return bool(
            self.problem.charges.rewards_waste.any() or any(self.problem.baseline.shortfalls.values())
        )

    @cached_property
    def price_rises(self) -> Floats:
        """Each slot's share of the day's rises in price; even shares where there are none."""
        charges = self.problem.charges
        price = charges.buy_price[charges.group_of_step] / charges.price_scale + charges.on_peak
        rises = np.diff(price, prepend=price[0]).clip(0).round(6)
        weights = np.bincount(self._slot_of_step, rises[-len(self._slot_of_step) :], self.slots) ** 2 + 1e-9
        shares: Floats = weights / weights.sum()
        return shares

    def loosest(self) -> Floats:
        """One period, at the band's extremes."""
        return np.array([[[0, self.loosest_c[HEAT], self.loosest_c[COOL]]]])

    def following_band(self) -> Floats:
        """The method `constant` as a programme, with as many periods as that takes."""
        edges_c = [
            table[:, 0] if self.is_used(mode) else np.full(self.slots, self.loosest_c[mode])
            for mode, table in zip((HEAT, COOL), self._band_tables_c, strict=True)
        ]
        changes = np.not_equal(edges_c, np.roll(edges_c, 1, axis=1)).any(axis=0)
        periods = np.column_stack([np.arange(self.slots), *edges_c])
        return self.accepted(periods[None, np.flatnonzero(changes) if changes.any() else [0]])

    def accepted(self, drafts: Floats) -> Floats:
        """The nearest programmes that can be typed in, their periods in order of time."""
        nearest = np.searchsorted((self.levels_c[1:] + self.levels_c[:-1]) / 2, drafts[..., HEAT:])
        programmes = np.concatenate([np.rint(drafts[..., :HEAT]) % self.slots, self.levels_c[nearest]], -1)
        order = np.argsort(programmes[..., :HEAT], axis=-2, kind="stable")
        programmes = np.take_along_axis(programmes, order, axis=-2)
        if max(self.modes, key=self._used_kw.__getitem__, default=COOL) == COOL:
            programmes[..., HEAT] = programmes[..., HEAT:].min(axis=-1)
        else:
            programmes[..., COOL] = programmes[..., HEAT:].max(axis=-1)
        if programmes.shape[-3] > 1:
            # Thermostats differ on which day's last period runs on past midnight, so both get the same one.
            runs_on = programmes[..., 0, START].sum(axis=-1, keepdims=True) > 0
            nights_c = programmes[..., -1, HEAT:]
            nights_c[..., 1, :] = np.where(runs_on, nights_c[..., 0, :], nights_c[..., 1, :])
        return programmes

    @cached_property
    def _band_tables_c(self) -> tuple[Floats, Floats]:
        """The lowest and highest levels that are in the band throughout a period, by start and length − 1."""
        comfort = self.problem.scenario.comfort
        slots = np.arange(self.slots)
        hour = (slots[:, None] + slots) % self.slots * self.slot_seconds // 3600
        lowest_c = np.maximum.accumulate(np.broadcast_to(comfort.min_c, 24)[hour], axis=1)
        highest_c = np.minimum.accumulate(np.broadcast_to(comfort.max_c, 24)[hour], axis=1)
        return (
            self.levels_c.take(np.searchsorted(self.levels_c, lowest_c - 1e-9), mode="clip"),
            self.levels_c.take(np.searchsorted(self.levels_c, highest_c + 1e-9) - 1, mode="clip"),
        )

    def band_c(self, drafts: Floats) -> tuple[Floats, Floats]:
        """The band's tightest edges during each period."""
        starts = np.rint(drafts[..., START]).astype(np.int64) % self.slots
        last = ((starts[..., None, :] - starts[..., None] - 1) % self.slots).min(axis=-1)
        lowest_c, highest_c = self._band_tables_c
        return lowest_c[starts, last], highest_c[starts, last]

    def inside_band(self, drafts: Floats) -> Floats:
        """With each period's set points moved inside the band's tightest edges during it."""
        lowest_c, highest_c = self.band_c(drafts)
        inside = drafts.copy()
        if HEAT in self.modes:
            inside[..., HEAT] = np.maximum(np.minimum(drafts[..., HEAT], highest_c), lowest_c)
        if COOL in self.modes:
            inside[..., COOL] = np.minimum(np.maximum(drafts[..., COOL], lowest_c), highest_c)
        return inside

    def set_points(self, programme: Floats) -> tuple[Floats, Floats]:
        """An accepted programme's (heat_c, cool_c) for each step."""
        return self._on_steps(self._by_slot(programme))

    def _by_slot(self, programmes: Floats) -> Floats:
        """(heat, cool) × the slots of each day in turn."""
        # Before the first start this is −1: the last period.
        period: Ints = (programmes[..., :HEAT] <= np.arange(self.slots)).sum(axis=-2) - 1
        by_slot = np.take_along_axis(programmes[..., HEAT:], period[..., None], axis=-2)
        return np.moveaxis(by_slot, -1, -3).reshape(*programmes.shape[:-3], 2, -1)

    def _on_steps(self, by_slot_c: Floats) -> tuple[Floats, Floats]:
        slot = self._slot_of_step if by_slot_c.shape[-1] == self.slots else self._slot_of_week
        return by_slot_c[0][slot], by_slot_c[1][slot]

    def scores(self, drafts: Floats) -> Scores:
        """Lower is better. Each programme is simulated only once."""
        programmes = self.accepted(drafts).reshape(-1, *drafts.shape[-3:])
        scores = []
        for by_slot_c in self._by_slot(programmes):
            key = hashlib.sha1(by_slot_c.tobytes(), usedforsecurity=False).digest()
            if key not in self._scores:
                self._scores[key] = self._score(by_slot_c)
            scores.append(self._scores[key])
        return np.array(scores, dtype=object).reshape(drafts.shape[:-3])

    def _score(self, by_slot_c: Floats) -> int:
        problem = self.problem
        heat_c, cool_c = self._on_steps(by_slot_c)
        run = problem.site.simulate({"heat_c": heat_c, "cool_c": cool_c})
        score = 0
        for name, shortfall in run.shortfalls.items():
            # A step ends just above the shortfall of `constant`, so that no more than that ties with it.
            offset = -(problem.baseline.shortfalls[name] + 1e-9) % SHORTFALL_STEP
            score += math.ceil((shortfall + offset) / SHORTFALL_STEP) if shortfall else 0
            score *= RANK_WEIGHT
        return score + round(problem.cost(run) / self._bill_step)


def _levels_c(problem: Problem, rounded: bool) -> Floats:
    """The set points to choose from. A band that holds no rounded one gets its two neighbours."""
    comfort = problem.scenario.comfort
    edges_c = np.unique(np.append(comfort.min_c, comfort.max_c))
    per_degree = round(1 / (SET_POINT_STEP[comfort.unit] if rounded else FINE_STEP))
    lowest, highest = shown(comfort, edges_c[[0, -1]]) * per_degree
    first, last = sorted([math.ceil(lowest - 1e-6), math.floor(highest + 1e-6)])
    levels: Floats = np.arange(first, last + 1) / per_degree
    levels_c = to_celsius(levels) if comfort.unit == "F" else levels
    return levels_c if rounded else np.union1d(levels_c.clip(edges_c[0], edges_c[-1]), edges_c)
