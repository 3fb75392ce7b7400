"""A Monte Carlo ensemble of the ways in which a fitted house may really behave.

Each member, or future, draws the fit's errors and a sequence of the log's own days of unforeseen load.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from precool.models.base.arrays import Floats, Ints
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import hold
from precool.models.problem import Problem
from precool.models.scenario.fitted import FLAT_OUT_ROOM_C, Fitted
from precool.models.site import SiteRun
from precool.models.tariffs.billing import monthly_bills
from precool.models.timeseries.clock import SECONDS_A_DAY, Clock
from precool.solvers.control.step_power import hvac_kw

#: An appliance that the log shows at one time may as well run this much earlier or later: one that follows a
#: habit by about the first figure, and one that does not by about the second.
_SHIFT_HOURS = (1.0, 6.0)
#: An ensemble has at most this many steps × futures, unless that would leave it fewer futures than the second figure.
_MOST_VALUES, _FEWEST = 600_000, 50
#: Arrays of this many steps stay in the processor's cache.
_STEPS_AT_ONCE = 96
#: Other dates bring errors that a log's own days cannot show, such as in the moisture and the ground's warmth.
_UNSEEN_MASS_ERROR = 0.15
_UNSEEN_LOAD_ERROR = 0.05
_UNSEEN_ROOM_ERROR_PER_K = 0.01
#: The optimiser's curse: a plan leans hardest where the fit flatters it. So the capacity, and the cost of a room that
#: is moved from the band's edge, are drawn around values that are worse by this many of the fit's standard errors.
_CURSE = 0.5


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Each array has a value, or a column of steps, for each future."""

    house: House
    mass: Floats  # a factor on the heat that the house stores
    load: Floats  # a factor on the heat that comes in
    per_room_k: Floats  # the share by which power is higher than the model's, for each K away from `usual_c`
    unforeseen_kw: Floats
    usual_c: float  # the room when it is left alone
    capacity: Floats | float = 1.0  # a factor on the size of the equipment
    cooling_capacity_per_k: float = 0.0  # the share of it that each K below `FLAT_OUT_ROOM_C` takes

    def __len__(self) -> int:
        return len(self.mass)

    @cached_property
    def holding_kw(self) -> Floats:
        """The heat to remove in each step, for the room to stay at `usual_c`."""
        return hold(self.house, np.full(self.house.steps, self.usual_c)).removed_kw

    def grid_kw(self, run: SiteRun) -> Floats:
        """Steps × futures, under the commands of a run, which heed no meter."""
        rooms = EnsembleSimulator(self)
        steps = self.house.steps
        removed_kw, away_k = np.empty((2, steps, len(self)))
        set_points = zip(run.commands["heat_c"].tolist(), run.commands["cool_c"].tolist(), strict=True)
        for step, (heat_c, cool_c) in enumerate(set_points):
            removed_kw[step], away_k[step] = rooms.advance(heat_c, cool_c)
        grid_kw = self.unforeseen_kw + (run.grid_kw - run.hvac_kw)[:, None]
        for first in range(0, steps, _STEPS_AT_ONCE):
            part = np.arange(first, min(first + _STEPS_AT_ONCE, steps))
            grid_kw[part] += self.hvac_kw(part[:, None], removed_kw[part], away_k[part])
        return np.asarray(grid_kw)

    def hvac_kw(self, step: int | Ints, removed_kw: Floats, away_k: Floats) -> Floats:
        """Each future's power in a step, or in a column of steps, with its room this far above `usual_c`."""
        # A larger unit at the same share of its capacity has the same efficiency.
        modelled_kw = hvac_kw(self.house, step, removed_kw / self.capacity, self.usual_c + away_k)
        return np.asarray(modelled_kw * self.capacity * np.exp(self.per_room_k * away_k))


class EnsembleSimulator:
    """The simulator's thermostat in every future at once, a step at a time.

    The states are those of the house less those of a room that stays at `usual_c`. All that they give the room
    beyond the envelope's steady leak is stored heat, which is how a factor can scale the mass of any wall.
    """

    def __init__(self, futures: Ensemble) -> None:
        self._futures = futures
        self._house = futures.house
        self._now = 0
        system = futures.house.system
        mass = futures.mass
        lasting = np.linalg.solve(np.eye(system.states) - system.state_from_state, system.state_from_room)
        leak_kw_k = -system.heat_from_room - system.heat_from_state @ lasting
        self._kw_k = -mass * system.heat_from_room + (1 - mass) * leak_kw_k
        # One product takes the states and the room to the next step's states and the heat that they give up.
        onward = np.column_stack([system.state_from_state, system.state_from_room])
        self._onward = np.vstack([onward, system.heat_from_state @ onward])
        self._states = np.zeros((system.states + 1, len(futures)))

    def advance(self, heat_c: Floats | float, cool_c: Floats | float) -> tuple[Floats, Floats]:
        """Live through the present step. Gives the heat removed, and the K by which the room is above `usual_c`."""
        futures = self._futures
        states = self._states
        load_kw = futures.load * futures.holding_kw[self._now] + futures.mass * states[-1]
        removed_kw, away_k = self._held(load_kw, self._kw_k, futures.capacity, heat_c, cool_c)
        states[-1] = away_k
        self._states = self._onward @ states
        self._now += 1
        return removed_kw, away_k

    def step(self, heat_c: Floats | float, cool_c: Floats | float) -> Floats:
        """Live through the present step, and give the HVAC's power."""
        return self._futures.hvac_kw(self._now, *self.advance(heat_c, cool_c))

    @property
    def modelled_free_c(self) -> Floats:
        """The room in the present step with the HVAC off, as one who knows only the fitted house expects it."""
        return np.asarray(self._futures.usual_c - self._modelled_load_kw / self._house.system.heat_from_room)

    def modelled_kw(self, heat_c: Floats, cool_c: Floats) -> Floats:
        """The HVAC's power in the present step, as one who knows only the fitted house expects it."""
        kw_k = -self._house.system.heat_from_room
        removed_kw, away_k = self._held(self._modelled_load_kw, kw_k, 1.0, heat_c, cool_c)
        return hvac_kw(self._house, self._now, removed_kw, self._futures.usual_c + away_k)

    @property
    def _modelled_load_kw(self) -> Floats:
        return np.asarray(self._futures.holding_kw[self._now] + self._states[-1])

    def _held(
        self,
        load_kw: Floats,
        kw_k: Floats | float,
        capacity: Floats | float,
        heat_c: Floats | float,
        cool_c: Floats | float,
    ) -> tuple[Floats, Floats]:
        """The heat removed and the room's K above `usual_c`, where removing `load_kw` would keep it at `usual_c`."""
        house = self._house
        step = self._now
        usual_c = self._futures.usual_c
        free_k = load_kw / kw_k
        removed_kw = (free_k - np.minimum(np.maximum(free_k, heat_c - usual_c), cool_c - usual_c)) * kw_k
        weakened = np.exp(self._futures.cooling_capacity_per_k * np.minimum(cool_c - FLAT_OUT_ROOM_C, 0))
        removed_kw = np.minimum(removed_kw, capacity * (weakened * house.most_cool_kw[step]))
        removed_kw = np.maximum(removed_kw, capacity * -house.most_heat_kw[step])
        return removed_kw, free_k - removed_kw / kw_k


def future_bills(problem: Problem, grid_kw: Floats, with_demand: bool = True) -> Floats:
    """Dollars for each future, from the site's steps × futures."""
    past_kw = np.broadcast_to(problem.past_grid_kw, (grid_kw.shape[1], len(problem.past_grid_kw)))
    bills = monthly_bills(problem.charges, np.hstack([past_kw, grid_kw.T]))
    return np.asarray((bills.bill - (not with_demand) * bills.demand_charge).sum(axis=-1))


def draw_ensemble(problem: Problem, fitted: Fitted, count: int, seed: int = 0) -> Ensemble:
    """Up to `count` futures, fixed by the seed. A long horizon gets fewer, as it has more days to average over."""
    house = problem.house
    random = np.random.default_rng(seed)
    count = min(count, max(_MOST_VALUES // house.steps, _FEWEST))
    # Each error is spread evenly over its distribution, so that few futures are enough.
    mass, load, per_room, capacity = (ndtri((random.permutation(count) + 0.5) / count) for _ in range(4))
    clock = Clock(problem.clock.times[-house.steps :], house.step_hours)
    # A load that is given as a series has its own peaks.
    has_peaks = fitted.source == "meter" and isinstance(problem.scenario.household.base_load_kw, pd.Series)
    has_peaks = has_peaks and problem.whole_meter is None  # whose series is only the usual day
    days_kw = np.array(fitted.unforeseen_kw if fitted.unforeseen_kw and not has_peaks else np.zeros((1, 24)))
    curse_per_k = _CURSE * fitted.room_error_per_k * (-1 if fitted.mode == "cooling" else 1)
    return Ensemble(
        house=house,
        mass=np.exp(np.hypot(fitted.mass_error, _UNSEEN_MASS_ERROR) * mass),
        load=np.exp(np.hypot(fitted.load_error, _UNSEEN_LOAD_ERROR) * load),
        per_room_k=np.hypot(fitted.room_error_per_k, _UNSEEN_ROOM_ERROR_PER_K) * per_room + curse_per_k,
        unforeseen_kw=_drawn_days(days_kw, clock, count, random, fitted.source == "meter"),
        usual_c=float(problem.baseline.room_c.mean()),
        capacity=np.exp(fitted.capacity_error * (capacity - _CURSE)),
        cooling_capacity_per_k=house.cooling_cop_per_room_k if fitted.knows_equipment else 0.0,
    )


def _drawn_days(
    days_kw: Floats, clock: Clock, count: int, random: np.random.Generator, moves: bool
) -> Floats:
    """Steps × futures. A fortnight tells only roughly how often a dryer runs, so each future has its own odds."""
    day, into_s = np.divmod(clock.wall_seconds, SECONDS_A_DAY)
    day -= day.min()
    odds = random.dirichlet(np.ones(len(days_kw)), count)
    draws = random.random((day.max() + 1, count, 1))
    drawn = (draws > odds.cumsum(axis=1)[:, :-1]).sum(axis=2)
    value_s = SECONDS_A_DAY // days_kw.shape[1]
    shifts_s = random.normal(0, 3600, drawn.shape) * random.choice(_SHIFT_HOURS, drawn.shape) * moves
    shifts = np.round(shifts_s / value_s).astype(np.int64)
    # Each day stands twice, so that a shift needs no remainder for every step.
    twice_kw = np.tile(days_kw, 2).ravel()
    starts = (drawn * 2 * days_kw.shape[1] + shifts % days_kw.shape[1])[day]
    parts_s = np.arange(0, clock.step_seconds, value_s)
    kw = np.zeros((len(clock), count))
    for part_s in parts_s:
        kw += twice_kw.take(starts + ((into_s + part_s) // value_s % days_kw.shape[1])[:, None])
    return kw / len(parts_s)
