"""One step of model predictive control: catch up with what has happened, and plan the rest of the month again."""

import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, SolverError, warn
from precool.models.devices.base import LIMIT_TOLERANCE, Columns
from precool.models.problem import Problem
from precool.models.scenario.fitted import HUMID_WARNING
from precool.models.scenario.scenario import Scenario
from precool.models.site import Site
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import PeakHistory
from precool.models.timeseries.clock import Clock, on_the_clock
from precool.solvers.control.active_plan import ActivePlan
from precool.solvers.control.car import car_readings, with_cars_as_found, with_cars_as_they_were
from precool.solvers.control.memory import Memory, Signals, StatedPeak
from precool.solvers.control.modes import at_fixed_set_points, in_one_mode
from precool.solvers.control.month_forecast import MonthForecast
from precool.solvers.control.month_so_far import charges_ahead, credit_at_start, with_credit, with_new_peaks
from precool.solvers.lp import method as lp
from precool.solvers.lp.calm import Calm
from precool.solvers.lp.convex import convexified
from precool.solvers.lp.engines import Limits
from precool.solvers.lp.engines.warm import Basis, WarmSimplex
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import Route, Workspace

#: A plan runs to the end of the month that is under way this long from now, so a new month is prepared for.
NOTICE = pd.Timedelta(hours=24)


@dataclass(frozen=True, eq=False)
class Observation:
    """What is known of the home as the step at `now` begins.

    Attributes:
        readings: "room_c", any other device's `reading_key`, and a car's plug and need.
        meter_kw: The meter's mean in the latest steps, NaN where it is not known. It covers every step since the
            memory's. Any earlier ones are readings that came late.
        peaks_kw: The meter's own peaks this month, by demand charge.
        series: The forecast on the steps of the `MonthForecast`, where it is not the scenario's own.
        followed: The commands in each step since the memory's, where they were not the memory's throughout.
        fixed_c: "heat_c" and "cool_c" of a thermostat that the controller may not set.
    """

    now: pd.Timestamp
    readings: Mapping[str, float]
    meter_kw: Floats = field(default_factory=lambda: np.zeros(0))
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    series: Signals | None = None
    followed: Columns | None = None
    fixed_c: Mapping[str, float] | None = None


class Replanner:
    """Plans one scenario again and again. Between plans it keeps only the simplex engines and a cache.

    `end` is where the bill stops, if it does. Where given, only `whole_months` pay for demand in full.
    `forecast_error` gives the K to add to the outdoor forecast, from the present time and a count of steps.
    A plan may be followed for `followed_hours`, and is made calm for so much longer.
    After a step, `problem` is what was left to plan, and `plan` is None if none could be made.
    """

    problem: Problem

    def __init__(
        self,
        scenario: Scenario,
        end: pd.Timestamp | None = None,
        whole_months: Container[int] | None = None,
        forecast_error: Callable[[pd.Timestamp, int], Floats] | None = None,
        followed_hours: float = 0,
    ) -> None:
        if scenario.household.load_includes_hvac:
            raise InputError(
                "The controller cannot take household.load_includes_hvac, as it needs the other loads alone. "
                "Give household.base_load_kw, which precool fit finds from a meter."
            )
        self.scenario = scenario
        self.plan: ActivePlan | None = None
        self._end = end
        self._whole_months = whole_months
        self._forecast_error = forecast_error
        self._followed_hours = followed_hours
        self._step = pd.Timedelta(minutes=scenario.horizon.step_minutes)
        self._warm: dict[str, WarmSimplex] = {}
        self._month: MonthForecast | None = None
        if scenario.fitted is not None:
            scenario.fitted.repeat_doubts()
            if scenario.fitted.humid and not scenario.fitted.knows_equipment:
                warn(HUMID_WARNING)

    @property
    def bases(self) -> dict[str, Basis]:
        """Where each kind of program's last solve ended."""
        return {name: basis for name, engine in self._warm.items() if (basis := engine.basis)}

    def restart_from(self, bases: Mapping[str, Basis]) -> None:
        """Use new engines, so that the next plan depends on these bases alone, as it would in a new process."""
        self._warm = {name: WarmSimplex(basis) for name, basis in bases.items()}

    @property
    def commands_ahead(self) -> Columns:
        """The last plan, without the guard. Where there is none, every device's baseline."""
        return self.plan.commands if self.plan else self.problem.baseline.commands

    def month_forecast(self, memory: Memory, now: pd.Timestamp) -> MonthForecast:
        """From the start of the memory's month to the end of the plan. It serves until either changes."""
        start = memory.time - len(memory.month_kw) * self._step
        known = self._month
        soon = now + NOTICE
        if known and known.start == start and (soon < known.end or known.end == self._end):
            return known
        end = on_the_clock(self.scenario.tariff.calendar.period_end(soon), self.scenario.horizon.timezone)
        self._month = MonthForecast(
            self.scenario, start, min(end, self._end or end), is_open_ended=self._end is None
        )
        return self._month

    def advance(self, memory: Memory, observed: Observation, time_limit_s: float = math.inf) -> Memory:
        """Catch up to the observation, then plan and choose the step's commands.

        With no forecast, or if the solver fails or runs out of time, every device is left to its baseline.
        """
        limits = Limits(time_limit_s)
        now = observed.now
        readings = observed.readings
        forecast = self.month_forecast(memory, now)
        first = len(memory.month_kw)
        elapsed = (now - memory.time) // self._step
        error_k = partial(self._forecast_error, now) if self._forecast_error else None
        seen, signals = forecast.signals(
            observed.series or forecast.series, memory.seen, first, elapsed, error_k
        )
        is_blind = any(np.isnan(values).any() for values in signals.values())
        if is_blind:
            signals = {key: np.nan_to_num(values) for key, values in signals.items()}
        site = forecast.site(first, signals, readings["room_c"])
        states, modelled_kw = _caught_up(memory, site, elapsed, observed, is_blind)

        past_kw, is_new = _with_meter(memory.month_kw, modelled_kw, observed.meter_kw)
        charges_under = partial(forecast.charges, site, signals)
        charges, counted = self._counted(memory, observed, charges_under, forecast.clock, past_kw, is_new)

        site = with_cars_as_found(site.during(slice(elapsed, None), states), readings, memory.states)
        states = {device.name: device.initial_state for device in site.devices}
        band_c = site.house.min_c[0], site.house.max_c[0]
        if observed.fixed_c:
            site = at_fixed_set_points(site, observed.fixed_c)
        self.problem = Problem(self.scenario, site, charges, past_kw)
        near = _shifted(memory.near, site, elapsed)
        before = {**memory.commands, "room_c": readings["room_c"]} if memory.commands else {}
        self.plan = None if is_blind else self._planned(near, before, limits)
        if self.plan:
            # Halfway, since a plan that is made near the last one may otherwise swing between two for ever.
            near = {
                name: {key: (values + self.plan.outputs[name][key]) / 2 for key, values in own.items()}
                for name, own in near.items()
            }

        commands = {key: float(values[0]) for key, values in self.commands_ahead.items()}
        guard = memory.guard
        # The guard needs the meter. Within a step there is no new reading, but a margin stays.
        surprise_kw = observed.meter_kw[-1] - modelled_kw[-1] if elapsed else 0.0 if guard else math.nan
        if observed.fixed_c:
            commands |= {"heat_c": float(band_c[0]), "cool_c": float(band_c[1])}
        elif self.plan and not math.isnan(surprise_kw):
            month = forecast.clock.months[forecast.clock.month_of_step[len(past_kw)]]
            guard = self.plan.margin_for(month.serial, guard)
            commands |= self.plan.guarded(site.house, (), surprise_kw, guard)
        return replace(
            counted,
            time=now,
            states=states,
            commands=commands,
            seen=seen,
            near=near,
            guard=guard,
            car_readings=car_readings(readings),
        )

    def _counted(
        self,
        memory: Memory,
        observed: Observation,
        charges_under: Callable[[PeakHistory], Charges],
        clock: Clock,
        past_kw: Floats,
        is_new: Floats,
    ) -> tuple[Charges, Memory]:
        """The charges that a plan faces after the load `past_kw`, and the memory with that load counted."""
        now = len(past_kw)
        position = clock.month_of_step[now]
        month = clock.months[position]
        first_serial = clock.months[0].serial
        stated = {first_serial: memory.stated_peaks}
        if not memory.commands:  # a new memory has no record of the steps that set its peaks
            stated[first_serial] = {
                name: StatedPeak(kw, 0) for name, kw in memory.peaks_kw.get(first_serial, {}).items()
            }
        told = {name: StatedPeak(kw, now - month.steps.start) for name, kw in observed.peaks_kw.items()}
        stated[month.serial] = {**stated.get(month.serial, {}), **told}

        charges = charges_under(self._history(memory.peaks_kw, month.serial))
        peaks_kw = with_new_peaks(memory.peaks_kw, stated, charges, past_kw, is_new)
        peaks_kw[month.serial] = {**peaks_kw.get(month.serial, {}), **observed.peaks_kw}
        charges = with_credit(charges_under(self._history(peaks_kw, month.serial)), memory.credit_kwh)
        counted = replace(
            memory,
            month_kw=(past_kw + charges.sold_kw[:now])[month.steps.start :],
            peaks_kw=peaks_kw,
            stated_peaks=stated[month.serial] if charges.daily_peaks else {},
            credit_kwh=credit_at_start(charges, position, past_kw),
        )
        return charges_ahead(charges, now, peaks_kw, stated), counted

    def _history(
        self, peaks_kw: Mapping[int, Mapping[str, float]], month: int
    ) -> dict[int, Mapping[str, float]]:
        """The peaks of earlier months, for a ratchet. An entry for this month makes it pay in full."""
        earlier = {serial: kw for serial, kw in peaks_kw.items() if serial < month}
        is_whole = self._whole_months is None or month in self._whole_months
        return earlier | ({month: {}} if is_whole else {})

    def _planned(
        self, near: Mapping[str, Columns], before: Mapping[str, float], limits: Limits
    ) -> ActivePlan | None:
        """A calm plan that goes on from the outputs `before`, with devices and charges made linear."""
        problem = self.problem.with_site(in_one_mode(self.problem).linearised(near))
        if not (problem.charges.is_linear and problem.is_convex):
            near_kw = problem.metered(problem.baseline.grid_kw)
            problem = problem.with_charges(convexified(problem)(problem.charges, near_kw))
        # A site that is not linear gets another matrix for each plan, so no solve is warm.
        workspace = Workspace(self._warm if self.problem.site.is_linear else None)
        route = Route("auto", limits, workspace, branches=False)
        calm = Calm.for_control(problem, before)
        goal = Goal(problem, calm=replace(calm, hours=calm.hours + self._followed_hours))
        # Where the last plan kept every limit this one most likely can, which spares simulating the month.
        if goal.name in self._warm and (optimum := next(route.optima(goal, only_warm=True), None)):
            return ActivePlan(self.problem, optimum.outputs)
        try:
            goal = replace(goal, allowed=lp.allowed_shortfalls(problem, route))
            run = problem.simulated(lp.best_plan(goal, route))
        except SolverError:
            cause = "failed" if limits.left_s else "ran out of time"
            warn(f"The solver {cause}, so the set points are the comfort band's edges for a step.")
            return None
        finally:
            for name in [name for name in self._warm if name.startswith("bill") and name != goal.name]:
                del self._warm[name]
        return ActivePlan(self.problem, {name: own.outputs for name, own in run.devices.items()})


def _caught_up(
    memory: Memory, site: Site, elapsed: int, observed: Observation, is_blind: bool
) -> tuple[dict[str, Floats], Floats]:
    """Each device's state now, and the modelled load in the steps since the memory's.

    A reading corrects the state but not the load: a slight error in the model would pass for a peak.
    """
    known = {
        name: state for name, state in memory.states.items() if not (is_blind and name == site.house.name)
    }
    run = None
    if elapsed and not is_blind:
        kept = {key: np.full(elapsed, value) for key, value in memory.commands.items()}
        site, followed = with_cars_as_they_were(site, observed.followed or kept, observed.readings)
        site = site.during(slice(elapsed), known)
        run = site.simulate(followed)
    else:
        site = site.during(slice(elapsed), known)
    states = {}
    for device in site.devices:
        own = run.devices[device.name] if run else None
        states[device.name] = own.final_state if own else device.initial_state
        if device.reading_key and device.reading_key in observed.readings:
            states[device.name] = device.observed(own, observed.readings[device.reading_key])
    return states, run.grid_kw if run else np.zeros(elapsed)


def _with_meter(month_kw: Floats, modelled_kw: Floats, meter_kw: Floats) -> tuple[Floats, Floats]:
    """The load in every step so far, and 1 for each step that is new or that a late reading has raised."""
    past_kw = np.concatenate([month_kw, modelled_kw])
    read_kw = np.append(np.full(len(past_kw) - len(meter_kw), np.nan), meter_kw)
    is_new = (np.arange(len(past_kw)) >= len(month_kw)) | (read_kw > past_kw + LIMIT_TOLERANCE)
    return np.where(is_new & ~np.isnan(read_kw), read_kw, past_kw), is_new.astype(float)


def _shifted(near: Mapping[str, Columns], site: Site, elapsed: int) -> dict[str, Columns]:
    """The outputs at which to make each nonlinear device linear: the last plan's, or else its baseline's."""
    shifted: dict[str, Columns] = {}
    for name in (device.name for device in site.devices if not device.is_linear):
        own = {key: values[elapsed:] for key, values in near.get(name, {}).items()}
        reaches = own and all(len(values) == site.house.steps for values in own.values())
        shifted[name] = own if reaches else site.baseline.devices[name].outputs
    return shifted
