"""One step of the closed-loop controller, which `mpc` and `precool next` share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.devices.house.device import House
from precool.models.devices.house.simulator import hold, simulate
from precool.models.errors import SolverError, warn
from precool.models.problem import Problem
from precool.models.scenario import Scenario
from precool.models.tariffs.charges import Charges
from precool.models.timeseries.clock import Clock, on_the_clock, regular_clock
from precool.solvers.control.outlook import Signals, charges_from, extended, house_from, visible_steps
from precool.solvers.lp import method as lp
from precool.solvers.lp.convex import convexified
from precool.solvers.lp.warm import Bases

REMEMBERED_DAYS = 14
#: A plan runs to the end of the month that is under way this many hours from now, so a new month is prepared for.
HOURS_OF_NOTICE = 24

#: Gives the signals on a clock, whose step of this number is the present one.
Forecast = Callable[[Clock, int], Signals]


@dataclass(frozen=True, eq=False)
class Memory:
    """What the controller knows as the step at `time` begins, and the set points that it chose for that step."""

    time: pd.Timestamp
    step_minutes: int
    state_c: Floats
    heat_c: float
    cool_c: float
    seen: Signals = field(default_factory=dict)  # the latest steps, this one last
    month_kw: Floats = field(default_factory=lambda: np.zeros(0))  # the meter in this month's earlier steps
    peaks_kw: Mapping[int, Mapping[str, float]] = field(default_factory=dict)  # by month's serial, then name
    bases: Bases = field(default_factory=dict)  # of this step's plan, from which the next one starts


@dataclass(frozen=True)
class Controller:
    """`end` is where the bill stops, if it does. A month that is not `whole_month` pays its share of demand."""

    scenario: Scenario
    forecast: Forecast
    end: pd.Timestamp | None = None
    whole_month: Callable[[int], bool] = lambda serial: True

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=self.scenario.horizon.step_minutes)

    def advance(
        self,
        memory: Memory,
        now: pd.Timestamp,
        room_c: float,
        meter_peaks_kw: Mapping[str, float] | None = None,
    ) -> Memory:
        """Catch up to `now`, when the room is at `room_c`, then replan and choose the step's set points."""
        elapsed = (now - memory.time) // self.step
        clock = self._clock(memory.time, self._plan_end(now))
        seen, signals = self._signals(memory, clock, elapsed)
        blind = any(np.isnan(values).any() for values in signals.values())
        signals = {key: np.nan_to_num(values) for key, values in signals.items()}
        house = house_from(self.scenario, clock, signals)
        if blind:
            state_c, new_kw = np.full(house.system.states, room_c), np.zeros(elapsed)
        else:
            state_c, new_kw = _caught_up(memory, house, elapsed, room_c)

        billed = self._clock(memory.time - len(memory.month_kw) * self.step, self._plan_end(now))
        past_kw = np.concatenate([memory.month_kw, new_kw])
        month = billed.months[billed.month_of_step[len(past_kw)]]
        charges = charges_from(self.scenario, billed, house, signals, {})
        peaks_kw = _with_new_peaks(memory.peaks_kw, charges, past_kw, elapsed)
        peaks_kw[month.serial] = {**peaks_kw.get(month.serial, {}), **(meter_peaks_kw or {})}

        history = {
            serial: kw for serial, kw in peaks_kw.items() if serial < month.serial or self.whole_month(serial)
        }
        charges = _ahead(charges_from(self.scenario, billed, house, signals, history), len(past_kw), peaks_kw)
        problem = Problem(self.scenario, house.during(slice(elapsed, None), state_c), charges, past_kw)
        bases = dict(memory.bases)
        heat_c, cool_c = _band(problem.house) if blind else _first_set_points(problem, bases)
        month_kw = (past_kw + charges.sold_kw[: len(past_kw)])[month.steps.start :]
        return Memory(now, memory.step_minutes, state_c, heat_c, cool_c, seen, month_kw, peaks_kw, bases)

    def _plan_end(self, now: pd.Timestamp) -> pd.Timestamp:
        soon = (now + pd.Timedelta(hours=HOURS_OF_NOTICE)).tz_localize(None)
        month_end = on_the_clock(soon.normalize() + pd.offsets.MonthBegin(), self.scenario.horizon.timezone)
        return month_end if self.end is None else min(month_end, self.end)

    def _clock(self, start: pd.Timestamp, end: pd.Timestamp) -> Clock:
        return regular_clock(start, -((start - end) // self.step), self.scenario.horizon.step_minutes / 60)

    def _signals(self, memory: Memory, clock: Clock, now: int) -> tuple[Signals, Signals]:
        """What to remember up to the step `now`, and what to assume on the whole clock."""
        steps_a_day = round(24 / clock.step_hours)
        visible = min(len(clock), now + visible_steps(clock, now, self.scenario.control.forecast_hours))
        seen, assumed = {}, {}
        for key, values in self.forecast(Clock(clock.times[:visible], clock.step_hours), now).items():
            earlier = memory.seen.get(key, np.full(1, np.nan))
            first = values[0] if np.isnan(earlier[-1]) else earlier[-1]
            known = np.concatenate([earlier[:-1], [first], values[1:], np.full(len(clock) - visible, np.nan)])
            seen[key] = known[: len(earlier) + now][-REMEMBERED_DAYS * steps_a_day :]
            assumed[key] = extended(known, steps_a_day)[-len(clock) :]
        return seen, assumed


def _caught_up(memory: Memory, house: House, elapsed: int, room_c: float) -> tuple[Floats, Floats]:
    """The state now, and the load since the last call, through which the thermostat kept its set points.

    The measured room corrects the state but not the load: a slight error in the model would pass for a peak.
    """
    if not elapsed:
        return memory.state_c, np.zeros(0)
    heat_c, cool_c = np.full(elapsed, memory.heat_c), np.full(elapsed, memory.cool_c)
    passed = house.during(slice(elapsed), memory.state_c)
    modelled = simulate(passed, heat_c, cool_c)
    # How far the model had drifted is known only at the end, so the drift is taken to have grown evenly.
    drift_k = (room_c - modelled.room_c[-1]) * np.arange(1, elapsed + 1) / elapsed
    return hold(passed, modelled.room_c + drift_k).final_state_c, modelled.grid_kw


def _with_new_peaks(
    peaks_kw: Mapping[int, Mapping[str, float]], charges: Charges, past_kw: Floats, elapsed: int
) -> dict[int, dict[str, float]]:
    """Only the steps since the last call count, as the meter's own figure may have replaced earlier ones."""
    step = np.arange(len(charges.clock))
    is_new = (step >= len(past_kw) - elapsed) & (step < len(past_kw))
    metered_kw = np.where(
        step < len(past_kw), np.pad(past_kw, (0, len(step) - len(past_kw))) + charges.sold_kw, 0
    )
    new_kw = np.where(charges.window_kw(is_new * 1.0) > 0, charges.window_kw(metered_kw), 0)
    peaks = {serial: dict(by_name) for serial, by_name in peaks_kw.items()}
    for peak in charges.peaks:
        month = charges.clock.months[peak.month]
        if month.steps.start <= len(past_kw):
            by_name = peaks.setdefault(month.serial, {})
            by_name[peak.name] = float(new_kw[peak.windows].max(initial=by_name.get(peak.name, 0.0)))
    return peaks


def _ahead(charges: Charges, now: int, peaks_kw: Mapping[int, Mapping[str, float]]) -> Charges:
    """Charges whose peaks take the past from `peaks_kw` rather than from its steps."""
    is_open = charges.window_kw((np.arange(len(charges.clock)) >= now) * 1.0) > 0
    peaks = tuple(
        replace(
            peak,
            windows=peak.windows[is_open[peak.windows]],
            so_far_kw=peaks_kw.get(charges.clock.months[peak.month].serial, {}).get(peak.name, 0.0),
        )
        for peak in charges.peaks
    )
    return replace(charges, peaks=peaks)


def _first_set_points(problem: Problem, bases: Bases) -> tuple[float, float]:
    try:
        plan = lp.solve_warm(convexified(problem, problem.baseline.grid_kw), bases)
    except SolverError:
        warn("The solver failed, so the set points are the comfort band's edges for a step.")
        return _band(problem.house)
    return float(plan.heat_c[0]), float(plan.cool_c[0])


def _band(house: House) -> tuple[float, float]:
    return float(house.min_c[0]), float(house.max_c[0])
