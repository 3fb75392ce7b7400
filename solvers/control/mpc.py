"""The method `mpc`: the controller in a closed loop with the simulated house."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.problem import Plan, Problem
from precool.solvers.control.controller import stated_peaks_kw
from precool.solvers.control.memory import Memory
from precool.solvers.control.replanner import Replanner

#: How long a forecast's error persists.
ERROR_MEMORY_HOURS = 12
_LONGEST_PLAN_HOURS = 24 * 33


def solve(problem: Problem, forecast_error_k: float = 0.0, seed: int = 0) -> Plan:
    """`forecast_error_k` is the standard error of the outdoor temperature a day ahead."""
    if not 0 <= forecast_error_k <= 20:
        raise InputError(f"The forecast error must be from 0 to 20 K, but is {forecast_error_k}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0, but is {seed}.")
    scenario, site, clock = problem.scenario, problem.site, problem.clock
    peaks_kw = stated_peaks_kw(scenario, clock.times[0])
    # A horizon that ends with a month is run as a real controller would run it, with another month to come,
    # unless devices have rules for its end.
    beyond = clock.extended(clock.step_hours)
    end = None if len(beyond.months) > len(clock.months) and len(site.devices) == 1 else beyond.times[-1]
    error = _forecast_error(problem, forecast_error_k, seed) if forecast_error_k else None
    replanner = Replanner(scenario, {}, end, set(peaks_kw), error)

    states = {device.name: device.initial_state for device in site.devices}
    memory = Memory(clock.times[0], scenario.horizon.step_minutes, states, peaks_kw=peaks_kw)
    readings, meter_kw, given = {"room_c": float(site.house.max_c[0])}, math.nan, []
    for k, now in enumerate(clock.times):
        memory = replanner.advance(memory, now, readings, meter_kw)
        given.append(memory.commands)
        commands = {key: np.array([value]) for key, value in memory.commands.items()}
        lived = site.during(slice(k, k + 1), states).simulate(commands)
        states, meter_kw = (
            {name: run.final_state for name, run in lived.devices.items()},
            float(lived.grid_kw[0]),
        )
        readings = {
            key: float(lived.devices[each.name].outputs[key][0])
            for each in site.devices
            if (key := each.reading_key)
        }
    return Plan.of({key: np.array([step[key] for step in given]) for key in given[0]}, solver="auto")


def _forecast_error(problem: Problem, error_k: float, seed: int) -> Callable[[pd.Timestamp, int], Floats]:
    whole = problem.clock.extended(min(problem.scenario.control.forecast_hours + 1, _LONGEST_PLAN_HOURS))
    noise_k = error_k * _red_noise(len(whole), whole.step_hours, seed)

    def error_at(now: pd.Timestamp, steps: int) -> Floats:
        first = whole.times.get_loc(now)
        return np.asarray(noise_k[first : first + steps] * np.sqrt(np.arange(steps) * whole.step_hours / 24))

    return error_at


def _red_noise(steps: int, step_hours: float, seed: int) -> Floats:
    """Of variance 1."""
    kept = math.exp(-step_hours / ERROR_MEMORY_HOURS)
    noise = np.random.default_rng(seed).standard_normal(steps)
    for k in range(1, steps):
        noise[k] = kept * noise[k - 1] + math.sqrt(1 - kept**2) * noise[k]
    return noise
