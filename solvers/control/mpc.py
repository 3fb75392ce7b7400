"""The method `mpc`: the controller in a closed loop with the simulated house."""

import math

import numpy as np

from precool.models.arrays import Floats
from precool.models.devices.house.simulator import simulate
from precool.models.errors import InputError
from precool.models.problem import Plan, Problem
from precool.models.tariffs.tariff import peaks_by_name, rate_of
from precool.models.timeseries.clock import Clock
from precool.solvers.control.controller import Controller, Forecast, Memory
from precool.solvers.control.outlook import Signals, signals_of

#: How long a forecast's error persists.
ERROR_MEMORY_HOURS = 12
_LONGEST_PLAN_HOURS = 24 * 33


def solve(problem: Problem, forecast_error_k: float = 0.0, seed: int = 0) -> Plan:
    """`forecast_error_k` is the standard error of the outdoor temperature a day ahead."""
    if not 0 <= forecast_error_k <= 20:
        raise InputError(f"The forecast error must be from 0 to 20 K, but is {forecast_error_k}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0, but is {seed}.")
    scenario, house, clock = problem.scenario, problem.house, problem.clock
    so_far_kw, peaks_kw = scenario.tariff.peak_so_far_kw, {}
    if so_far_kw is not None:
        peaks_kw[clock.months[0].serial] = peaks_by_name(
            rate_of(scenario.tariff), so_far_kw, "peak_so_far_kw"
        )
    # A horizon that ends with a month is run as a real controller would run it: with another month to come.
    beyond = clock.extended(clock.step_hours)
    end = None if len(beyond.months) > len(clock.months) else beyond.times[-1]
    controller = Controller(scenario, _forecast(problem, forecast_error_k, seed), end, peaks_kw.__contains__)

    heat_c, cool_c = np.empty(house.steps), np.empty(house.steps)
    state_c = house.initial_state_c
    room_c = float(state_c[0])
    memory = Memory(
        clock.times[0], scenario.horizon.step_minutes, state_c, math.nan, math.nan, peaks_kw=peaks_kw
    )
    for k, now in enumerate(clock.times):
        memory = controller.advance(memory, now, room_c)
        heat_c[k], cool_c[k], step = memory.heat_c, memory.cool_c, slice(k, k + 1)
        lived = simulate(house.during(step, state_c), heat_c[step], cool_c[step])
        state_c, room_c = lived.final_state_c, float(lived.room_c[0])
    return Plan(heat_c, cool_c, solver="auto")


def _forecast(problem: Problem, error_k: float, seed: int) -> Forecast:
    whole = problem.clock.extended(min(problem.scenario.control.forecast_hours + 1, _LONGEST_PLAN_HOURS))
    truth = signals_of(problem.scenario, whole)
    noise_k = error_k * _red_noise(len(whole), whole.step_hours, seed)

    def forecast(clock: Clock, now: int) -> Signals:
        first = whole.times.get_loc(clock.times[0])
        steps = slice(first, first + len(clock))
        days_ahead = np.maximum(np.arange(len(clock)) - now, 0) * clock.step_hours / 24
        signals = {key: values[steps] for key, values in truth.items()}
        return signals | {"outdoor_c": signals["outdoor_c"] + noise_k[steps] * np.sqrt(days_ahead)}

    return forecast


def _red_noise(steps: int, step_hours: float, seed: int) -> Floats:
    """Of variance 1."""
    kept = math.exp(-step_hours / ERROR_MEMORY_HOURS)
    noise = np.random.default_rng(seed).standard_normal(steps)
    for k in range(1, steps):
        noise[k] = kept * noise[k - 1] + math.sqrt(1 - kept**2) * noise[k]
    return noise
