"""A Monte Carlo ensemble of the ways in which a fitted house may really behave.

Each member, or future, draws the fit's errors and a sequence of the log's own days of unforeseen load.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from precool.models.base.arrays import Floats
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import hold
from precool.models.problem import Problem
from precool.models.scenario.fitted import Fitted
from precool.models.site import SiteRun
from precool.models.tariffs.billing import monthly_bills
from precool.models.timeseries.clock import SECONDS_A_DAY, Clock
from precool.solvers.control.step_power import hvac_kw

#: An appliance that the log shows at one time may as well run this much earlier or later: one that follows a
#: habit by about the first figure, and one that does not by about the second.
_SHIFT_HOURS = (1.0, 6.0)
_MOST_VALUES, _FEWEST = 3_000_000, 10
#: Other dates bring errors that a log's own days cannot show, such as in the moisture and the ground's warmth.
_UNSEEN_MASS_ERROR, _UNSEEN_LOAD_ERROR = 0.1, 0.05


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Each array has a value, or a column of steps, for each future."""

    house: House
    mass: Floats  # a factor on the heat that the house stores
    load: Floats  # a factor on the heat that comes in
    per_room_k: Floats  # the share by which power is higher than the model's, for each K away from `usual_c`
    unforeseen_kw: Floats
    usual_c: float  # the room when it is left alone

    def __len__(self) -> int:
        return len(self.mass)

    @cached_property
    def holding_kw(self) -> Floats:
        """The heat to remove in each step, for the room to stay at `usual_c`."""
        return hold(self.house, np.full(self.house.steps, self.usual_c)).removed_kw

    def grid_kw(self, run: SiteRun) -> Floats:
        """Steps × futures, under the commands of a run, which heed no meter."""
        rooms = EnsembleSimulator(self)
        set_points = zip(run.commands["heat_c"], run.commands["cool_c"], strict=True)
        power_kw = np.array([rooms.step(heat_c, cool_c) for heat_c, cool_c in set_points])
        return np.asarray(power_kw + self.unforeseen_kw + (run.grid_kw - run.hvac_kw)[:, None])


class EnsembleSimulator:
    """The simulator's thermostat in every future at once, a step at a time.

    The states are those of the house less those of a room that stays at `usual_c`. All that they give the room
    beyond the envelope's steady leak is stored heat, which is how a factor can scale the mass of any wall.
    """

    def __init__(self, futures: Ensemble) -> None:
        self._futures, self._house, self._now = futures, futures.house, 0
        system, mass = futures.house.system, futures.mass
        lasting = np.linalg.solve(np.eye(system.states) - system.state_from_state, system.state_from_room)
        leak_kw_k = -system.heat_from_room - system.heat_from_state @ lasting
        self._states_k = np.zeros((system.states, len(futures)))
        self._stored_kw = np.zeros(len(futures))
        self._kw_k = -mass * system.heat_from_room + (1 - mass) * leak_kw_k

    def step(self, heat_c: Floats | float, cool_c: Floats | float) -> Floats:
        """Live through the present step, and give the HVAC's power."""
        futures, system = self._futures, self._house.system
        load_kw = futures.load * futures.holding_kw[self._now] + futures.mass * self._stored_kw
        power_kw, room_c = self._held(futures.usual_c + load_kw / self._kw_k, self._kw_k, heat_c, cool_c)
        away_k = room_c - futures.usual_c
        self._states_k = system.state_from_state @ self._states_k + system.state_from_room[:, None] * away_k
        self._stored_kw = system.heat_from_state @ self._states_k
        self._now += 1
        return np.asarray(power_kw * np.exp(futures.per_room_k * away_k))

    @property
    def modelled_free_c(self) -> Floats:
        """The room in the present step with the HVAC off, as one who knows only the fitted house expects it."""
        load_kw = self._futures.holding_kw[self._now] + self._stored_kw
        return np.asarray(self._futures.usual_c - load_kw / self._house.system.heat_from_room)

    def modelled_kw(self, heat_c: Floats, cool_c: Floats) -> Floats:
        """The HVAC's power in the present step, as one who knows only the fitted house expects it."""
        return self._held(self.modelled_free_c, -self._house.system.heat_from_room, heat_c, cool_c)[0]

    def _held(
        self, free_c: Floats, kw_k: Floats | float, heat_c: Floats | float, cool_c: Floats | float
    ) -> tuple[Floats, Floats]:
        """The HVAC's power and the room's temperature, where the room would float at `free_c`."""
        house, step = self._house, self._now
        removed_kw = (free_c - np.minimum(np.maximum(free_c, heat_c), cool_c)) * kw_k
        removed_kw = np.minimum(np.maximum(removed_kw, -house.most_heat_kw[step]), house.most_cool_kw[step])
        room_c = free_c - removed_kw / kw_k
        return hvac_kw(house, step, removed_kw, room_c), room_c


def future_bills(problem: Problem, grid_kw: Floats, with_demand: bool = True) -> Floats:
    """Dollars for each future, from the site's steps × futures."""
    past_kw = np.broadcast_to(problem.past_grid_kw, (grid_kw.shape[1], len(problem.past_grid_kw)))
    bills = monthly_bills(problem.charges, np.hstack([past_kw, grid_kw.T]))
    return np.asarray((bills.bill - (not with_demand) * bills.demand_charge).sum(axis=-1))


def draw_ensemble(problem: Problem, fitted: Fitted, count: int, seed: int = 0) -> Ensemble:
    """Up to `count` futures, fixed by the seed. A long horizon gets fewer, as it has more days to average over."""
    house, random = problem.house, np.random.default_rng(seed)
    count = min(count, max(_MOST_VALUES // house.steps, _FEWEST))
    # Each error is spread evenly over its distribution, so that few futures are enough.
    mass, load, per_room = (ndtri((random.permutation(count) + 0.5) / count) for _ in range(3))
    clock = Clock(problem.clock.times[-house.steps :], house.step_hours)
    # A load that is given as a series has its own peaks.
    has_peaks = fitted.source == "meter" and isinstance(problem.scenario.household.base_load_kw, pd.Series)
    has_peaks = has_peaks and problem.whole_meter is None  # whose series is only the usual day
    days_kw = np.array(fitted.unforeseen_kw if fitted.unforeseen_kw and not has_peaks else np.zeros((1, 24)))
    return Ensemble(
        house=house,
        mass=np.exp(np.hypot(fitted.mass_error, _UNSEEN_MASS_ERROR) * mass),
        load=np.exp(np.hypot(fitted.load_error, _UNSEEN_LOAD_ERROR) * load),
        per_room_k=fitted.room_error_per_k * per_room,
        unforeseen_kw=_drawn_days(days_kw, clock, count, random, fitted.source == "meter"),
        usual_c=float(problem.baseline.room_c.mean()),
    )


def _drawn_days(
    days_kw: Floats, clock: Clock, count: int, random: np.random.Generator, moves: bool
) -> Floats:
    """Steps × futures. A fortnight tells only roughly how often a dryer runs, so each future has its own odds."""
    day, into_s = np.divmod(clock.wall_seconds, SECONDS_A_DAY)
    day -= day.min()
    odds = random.dirichlet(np.ones(len(days_kw)), count)
    drawn = np.column_stack([random.choice(len(days_kw), day.max() + 1, p=each) for each in odds])
    value_s = SECONDS_A_DAY // days_kw.shape[1]
    shifts_s = random.normal(0, 3600, drawn.shape) * random.choice(_SHIFT_HOURS, drawn.shape) * moves
    shifts = np.round(shifts_s / value_s).astype(np.int64)
    parts_s = np.arange(0, clock.step_seconds, value_s)
    kw = np.zeros((len(clock), count))
    for part_s in parts_s:
        kw += days_kw[drawn[day], (((into_s + part_s) // value_s)[:, None] + shifts[day]) % days_kw.shape[1]]
    return kw / len(parts_s)
