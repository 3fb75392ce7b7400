"""The method `mpc`: the controller in a closed loop with the simulated house."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.devices.base import Columns
from precool.models.problem import Plan, Problem
from precool.models.site import Site
from precool.solvers.control.active_plan import ActivePlan
from precool.solvers.control.controller import stated_peaks_kw
from precool.solvers.control.memory import Memory
from precool.solvers.control.replanner import Observation, Replanner

#: How long a forecast's error persists.
ERROR_MEMORY_HOURS = 12
_LONGEST_PLAN_HOURS = 24 * 33
#: A plan is dropped once a reading departs from it by this much, in K or kWh.
_DEPARTURE = 0.1


def solve(problem: Problem, forecast_error_k: float = 0.0, seed: int = 0) -> Plan:
    """The commands that the controller gives over the horizon, if the house is as its model says.

    `forecast_error_k` is the standard error of the outdoor temperature a day ahead.
    """
    if not 0 <= forecast_error_k <= 20:
        raise InputError(f"The forecast error must be from 0 to 20 K, but is {forecast_error_k}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0, but is {seed}.")
    scenario = problem.scenario
    site = problem.site
    clock = problem.clock
    peaks_kw = stated_peaks_kw(scenario, clock.times[0])
    # A horizon that ends with a month is run as a real controller would run it, with another month to come,
    # unless devices have rules for its end.
    beyond = clock.extended(clock.step_hours)
    end = None if len(beyond.months) > len(clock.months) and len(site.devices) == 1 else beyond.times[-1]
    error = _forecast_error(problem, forecast_error_k, seed) if forecast_error_k else None
    followed_hours = _followed_hours(problem, is_exact=error is None)
    replanner = Replanner(scenario, end, set(peaks_kw), error, followed_hours)

    home = _SimulatedHome(site)
    memory = Memory(clock.times[0], scenario.horizon.step_minutes, home.states, peaks_kw=peaks_kw)
    needs_plan = np.append(clock.wall_seconds % (3600 * followed_hours or 1) == 0, True)
    planned_at = 0
    while (now := len(home.meter_kw)) < len(clock):
        observed = Observation(
            clock.times[now],
            home.readings,
            np.array(home.meter_kw[planned_at:]),
            followed=home.commands(planned_at),
        )
        memory = replanner.advance(memory, observed)
        planned_at = now
        commands = memory.commands
        while True:
            home.follow(commands)
            step = len(home.meter_kw) - planned_at
            if (
                needs_plan[planned_at + step]
                or not (plan := replanner.plan)
                or _departs(home, plan, step - 1)
            ):
                break
            commands = {key: float(values[step]) for key, values in plan.commands.items()}
            if error or memory.guard.get("most_k"):  # otherwise the meter is as planned
                commands |= plan.guarded(home.present.house, home.meter_kw[planned_at:], 0.0, memory.guard)
        memory = replace(memory, commands=commands)
    return Plan.of(home.commands(0), solver="auto")


def _followed_hours(problem: Problem, is_exact: bool) -> int:
    """How long a plan is followed: 0 for one step. Each is a divisor of the day.

    No solve of a nonlinear site is warm, so it plans less often. An exact forecast only grows longer as time passes,
    and a plan then serves until a quarter of it is used up.
    """
    if problem.site.is_linear:
        return 0
    if not is_exact:
        return 1 if problem.site.has_devices else 3
    return max(hours for hours in (0, 1, 3, 6, 12) if 4 * hours <= problem.scenario.control.forecast_hours)


class _SimulatedHome:
    """A site that lives through its steps one at a time, and keeps a record of its commands and its meter."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.states = {device.name: device.initial_state for device in site.devices}
        self.present = site.during(slice(1), self.states)
        self.readings = {"room_c": float(site.house.max_c[0])}
        self.given: list[Mapping[str, float]] = []
        self.meter_kw: list[float] = []

    def follow(self, commands: Mapping[str, float]) -> None:
        run = self.present.simulate({key: np.array([value]) for key, value in commands.items()})
        self.given.append(commands)
        self.meter_kw.append(float(run.grid_kw[0]))
        self.states = {name: own.final_state for name, own in run.devices.items()}
        self.readings = {
            key: float(run.devices[each.name].outputs[key][0])
            for each in self._site.devices
            if (key := each.reading_key)
        }
        self.present = self._site.during(slice(len(self.given), len(self.given) + 1), self.states)

    def commands(self, first: int) -> Columns:
        """Those that it has followed since the step `first`."""
        given = self.given[first:]
        return {key: np.array([step[key] for step in given]) for key in (given[0] if given else ())}


def _departs(home: _SimulatedHome, plan: ActivePlan, step: int) -> bool:
    """Whether a reading at the end of this step of the plan is not as planned, unless the guard has moved the room."""
    planned = {key: values[step] for own in plan.outputs.values() for key, values in own.items()}
    if any(home.given[-1][key] != plan.commands[key][step] for key in ("heat_c", "cool_c")):
        planned["room_c"] = home.readings["room_c"]
    return any(abs(reading - planned[key]) > _DEPARTURE for key, reading in home.readings.items())


def _forecast_error(problem: Problem, error_k: float, seed: int) -> Callable[[pd.Timestamp, int], Floats]:
    """Gives the error of each step of a forecast made at a time. It grows with the square root of the lead."""
    whole = problem.clock.extended(min(problem.scenario.control.forecast_hours + 1, _LONGEST_PLAN_HOURS))
    noise_k = error_k * _red_noise(len(whole), whole.step_hours, seed)

    def error_at(now: pd.Timestamp, steps: int) -> Floats:
        first = whole.times.get_loc(now)
        return np.asarray(noise_k[first : first + steps] * np.sqrt(np.arange(steps) * whole.step_hours / 24))

    return error_at


def _red_noise(steps: int, step_hours: float, seed: int) -> Floats:
    """A first-order autoregressive series of variance 1."""
    kept = math.exp(-step_hours / ERROR_MEMORY_HOURS)
    noise = np.random.default_rng(seed).standard_normal(steps)
    for k in range(1, steps):
        noise[k] = kept * noise[k - 1] + math.sqrt(1 - kept**2) * noise[k]
    return noise
