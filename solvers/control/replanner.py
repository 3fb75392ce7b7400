"""One step of closed-loop control: catch up with what has happened, and plan the rest of the month again."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import SolverError, warn
from precool.models.devices.base import Columns
from precool.models.problem import Problem
from precool.models.scenario.fitted import HUMID_WARNING
from precool.models.scenario.scenario import Scenario
from precool.models.site import Site
from precool.models.tariffs.charges import Charges
from precool.models.timeseries.clock import on_the_clock
from precool.solvers.control.active_plan import ActivePlan
from precool.solvers.control.memory import Memory
from precool.solvers.control.month_forecast import MonthForecast
from precool.solvers.lp import method as lp
from precool.solvers.lp.convex import convexified
from precool.solvers.lp.engines import Limits
from precool.solvers.lp.engines.warm import Basis, WarmSimplex
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import Route, Workspace

#: A plan runs to the end of the month that is under way this long from now, so a new month is prepared for.
NOTICE = pd.Timedelta(hours=24)
#: How long a plan that is dear to make is followed, by whether the site has other devices than the house.
_COURSE_HOURS = {False: 3, True: 1}


class Replanner:
    """`end` is where the bill stops, if it does. Where given, only `whole_months` pay for demand in full.

    `forecast_error` gives the K to add to the outdoor forecast, from the present time and a count of steps.
    After a step, `problem` is what was left to plan.
    """

    problem: Problem

    def __init__(
        self,
        scenario: Scenario,
        bases: Mapping[str, Basis],
        end: pd.Timestamp | None = None,
        whole_months: Container[int] | None = None,
        forecast_error: Callable[[pd.Timestamp, int], Floats] | None = None,
    ) -> None:
        self.scenario, self._end = scenario, end
        self._whole_months, self._forecast_error = whole_months, forecast_error
        self._step = pd.Timedelta(minutes=scenario.horizon.step_minutes)
        self._warm = {name: WarmSimplex(basis) for name, basis in bases.items()}
        self._outlook: MonthForecast | None = None
        self._course: ActivePlan | None = None
        if scenario.fitted is not None:
            scenario.fitted.repeat_doubts()
            if scenario.fitted.humid:
                warn(HUMID_WARNING)

    @property
    def bases(self) -> dict[str, Basis]:
        return {name: basis for name, engine in self._warm.items() if (basis := engine.basis)}

    @property
    def commands_ahead(self) -> Columns:
        """The plan from the present step on, without the guard. Where there is none, every device's baseline."""
        if self._course is None:
            return self.problem.baseline.commands
        return {key: values[-self.problem.house.steps :] for key, values in self._course.commands.items()}

    def outlook(self, memory: Memory, now: pd.Timestamp) -> MonthForecast:
        """From the start of the memory's month to the end of the plan. It serves until either changes."""
        start, known = memory.time - len(memory.month_kw) * self._step, self._outlook
        soon = now + NOTICE
        if known and known.start == start and (soon < known.end or known.end == self._end):
            return known
        end = on_the_clock(self.scenario.tariff.calendar.period_end(soon), self.scenario.horizon.timezone)
        self._outlook = MonthForecast(self.scenario, start, end if self._end is None else min(end, self._end))
        return self._outlook

    def advance(
        self,
        memory: Memory,
        now: pd.Timestamp,
        readings: Mapping[str, float],
        meter_kw: Floats | float = math.nan,
        meter_peaks_kw: Mapping[str, float] | None = None,
        time_limit_s: float = math.inf,
    ) -> Memory:
        """Catch up to `now`, then plan and choose the step's commands.

        `readings` are "room_c" and any other device's `reading_key`. `meter_kw` is the mean in each step since
        the memory's, NaN where it is not known. With no time to plan, every device is left alone.
        """
        limits, outlook = Limits(time_limit_s), self.outlook(memory, now)
        first, elapsed = len(memory.month_kw), (now - memory.time) // self._step
        error_k = partial(self._forecast_error, now) if self._forecast_error else None
        seen, signals = outlook.signals(memory.seen, first, elapsed, error_k)
        blind = any(np.isnan(values).any() for values in signals.values())
        if blind:
            signals = {key: np.nan_to_num(values) for key, values in signals.items()}
        site = outlook.site(first, signals, readings["room_c"])
        states, modelled_kw = _caught_up(memory, site, elapsed, readings, blind)

        past_kw = np.concatenate([memory.month_kw, np.where(np.isnan(meter_kw), modelled_kw, meter_kw)])
        month = outlook.clock.months[outlook.clock.month_of_step[len(past_kw)]]
        charges = outlook.charges(site, signals, self._history(memory.peaks_kw, month.serial))
        peaks_kw = _with_new_peaks(memory.peaks_kw, charges, past_kw, elapsed)
        known_kw = peaks_kw.get(month.serial, {})
        peaks_kw[month.serial] = {**known_kw, **(meter_peaks_kw or {})}
        charges = outlook.charges(site, signals, self._history(peaks_kw, month.serial))

        site = site.during(slice(elapsed, None), states)
        self.problem = Problem(self.scenario, site, _ahead(charges, len(past_kw), peaks_kw), past_kw)
        near = _shifted(memory.near, site, elapsed)
        is_told = any(known_kw.get(name) != kw for name, kw in (meter_peaks_kw or {}).items())
        if blind or not time_limit_s:
            self._course = None
        elif is_told or not self._stays_on_course(now):
            planned = self._planned(site.linearised(near), limits)
            self._course = ActivePlan(now, self.problem, planned) if planned else None
            # Halfway, since a plan that is made near the last one may otherwise swing between two for ever.
            near = {
                name: {key: (values + planned[name][key]) / 2 for key, values in own.items()}
                if planned
                else own
                for name, own in near.items()
            }
        surprise_kw = np.ravel(meter_kw)[-1] - modelled_kw[-1] if elapsed else math.nan
        commands, guard = self._commands(float(surprise_kw), month.serial, memory.guard)
        return replace(
            memory,
            time=now,
            states=states,
            commands=commands,
            seen=seen,
            month_kw=(past_kw + charges.sold_kw[: len(past_kw)])[month.steps.start :],
            peaks_kw=peaks_kw,
            near=near,
            guard=guard,
        )

    def _stays_on_course(self, now: pd.Timestamp) -> bool:
        """A site that is not linear gets another matrix for each plan, so no solve is warm, and it plans less often."""
        site, course = self.problem.site, self._course
        if course is None or site.is_linear or self.problem.clock is not course.problem.clock:
            return False
        hours = f"{_COURSE_HOURS[site.has_devices]}h"
        return bool(now.tz_localize(None).floor(hours) == course.time.tz_localize(None).floor(hours))

    def _commands(
        self, surprise_kw: float, month: int, guard: Mapping[str, float]
    ) -> tuple[dict[str, float], Mapping[str, float]]:
        """The present step's, and what the guard keeps. `surprise_kw` is NaN where the meter is not known."""
        commands = {key: float(values[0]) for key, values in self.commands_ahead.items()}
        if (course := self._course) is None or math.isnan(surprise_kw):
            return commands, guard
        guard = course.reserve_for(month, guard)
        return commands | course.guarded(self.problem, surprise_kw, guard), guard

    def _history(
        self, peaks_kw: Mapping[int, Mapping[str, float]], month: int
    ) -> dict[int, Mapping[str, float]]:
        """The peaks of earlier months. That this one is among them makes it pay in full."""
        earlier = {serial: kw for serial, kw in peaks_kw.items() if serial < month}
        is_whole = self._whole_months is None or month in self._whole_months
        return earlier | ({month: {}} if is_whole else {})

    def _planned(self, site: Site, limits: Limits) -> Mapping[str, Columns] | None:
        problem = self.problem.with_site(site)
        if not (problem.charges.is_linear and problem.is_convex):
            near_kw = problem.metered(problem.baseline.grid_kw)
            problem = problem.with_charges(convexified(problem)(problem.charges, near_kw))
        workspace = Workspace(self._warm if self.problem.site.is_linear else None)
        route, goal = Route("auto", limits, workspace, branches=False), Goal(problem)
        # Where the last plan kept every limit this one most likely can, which spares simulating the month.
        if goal.name in self._warm and (optimum := next(route.optima(goal, only_warm=True), None)):
            return optimum.outputs
        try:
            goal = Goal(problem, lp.allowed_shortfalls(problem, route))
            run = problem.simulated(lp.best_plan(goal, route))
        except SolverError:
            cause = "failed" if limits.left_s else "ran out of time"
            warn(f"The solver {cause}, so the set points are the comfort band's edges for a step.")
            return None
        finally:
            for name in [name for name in self._warm if name.startswith("bill") and name != goal.name]:
                del self._warm[name]
        return {name: own.outputs for name, own in run.devices.items()}


def _caught_up(
    memory: Memory, site: Site, elapsed: int, readings: Mapping[str, float], blind: bool
) -> tuple[dict[str, Floats], Floats]:
    """Each device's state now, and the load since the last call, through which each kept its commands.

    A reading corrects the state but not the load: a slight error in the model would pass for a peak.
    """
    known = {name: state for name, state in memory.states.items() if not (blind and name == site.house.name)}
    passed, run = site.during(slice(elapsed), known), None
    if elapsed and not blind:
        run = passed.simulate({key: np.full(elapsed, value) for key, value in memory.commands.items()})
    states = {}
    for device in passed.devices:
        own = run.devices[device.name] if run else None
        states[device.name] = own.final_state if own else device.initial_state
        if device.reading_key and device.reading_key in readings:
            states[device.name] = device.observed(own, readings[device.reading_key])
    return states, run.grid_kw if run else np.zeros(elapsed)


def _shifted(near: Mapping[str, Columns], site: Site, elapsed: int) -> dict[str, Columns]:
    """The outputs near which each device that is not linear is to be planned: the last plan's, or its baseline's."""
    shifted: dict[str, Columns] = {}
    for name in (device.name for device in site.devices if not device.is_linear):
        own = {key: values[elapsed:] for key, values in near.get(name, {}).items()}
        reaches = own and all(len(values) == site.house.steps for values in own.values())
        shifted[name] = own if reaches else site.baseline.devices[name].outputs
    return shifted


def _with_new_peaks(
    peaks_kw: Mapping[int, Mapping[str, float]], charges: Charges, past_kw: Floats, elapsed: int
) -> dict[int, dict[str, float]]:
    """Only the steps since the last call count, as the meter's own figure may have replaced earlier ones."""
    is_new, metered_kw, now = np.zeros(len(charges.clock)), np.zeros(len(charges.clock)), len(past_kw)
    is_new[now - elapsed : now], metered_kw[:now] = 1, past_kw + charges.sold_kw[:now]
    new_kw = np.where(charges.window_kw(is_new) > 0, charges.window_kw(metered_kw), 0)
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
