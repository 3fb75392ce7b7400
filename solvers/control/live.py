"""The controller in a real house, where calls are missed, forecasts go stale and scenarios are edited."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from precool.models.devices.house.building import linear_system
from precool.models.errors import InputError, warn
from precool.models.scenario import Scenario
from precool.models.tariffs.tariff import peaks_by_name, rate_of
from precool.models.timeseries.clock import Clock, on_the_clock, regular_clock
from precool.solvers.control.controller import Controller, Memory
from precool.solvers.control.outlook import Signals, signals_of

#: After a longer silence the walls are no better known than at the first call.
LONGEST_SILENCE = pd.Timedelta(days=31)
_SOURCES = {
    "outdoor_c": "weather.file",
    "sun_w_m2": "weather.file",
    "base_load_kw": "household.load_file",
    "pv_kw": "household.pv_file",
    "price": "tariff.price_file",
}


def next_step(
    scenario: Scenario,
    memory: Memory | None,
    moment: pd.Timestamp,
    room_c: float,
    meter_peaks_kw: Mapping[str, float],
) -> Memory:
    """The memory after the step in which `moment` lies. A second call in that step changes nothing."""
    if memory is not None:
        memory = _on_scenario_clock(memory, scenario)
    now = _step_start(scenario, moment, memory)
    if memory is not None and now < memory.time and _fits(memory, scenario):
        raise InputError(
            f"The time {now:%Y-%m-%d %H:%M} is before the last call's, {memory.time:%Y-%m-%d %H:%M}. Check the "
            "clock and horizon.timezone, or start a new state file."
        )
    if memory is None or not _can_continue(memory, scenario, now):
        memory = _started(scenario, now, room_c, memory)
    elif now == memory.time and meter_peaks_kw.items() <= peaks_so_far_kw(memory).items():
        return memory

    stale = _stale_sources(scenario, now)
    if stale:
        warn(
            f"The forecast is stale: {' and '.join(stale)} does not cover {now:%Y-%m-%d %H:%M}. The set points rest "
            "on the days seen so far or, with none, are the comfort band's edges."
        )
    if scenario.weather.temperature_c is None:
        warn("The scenario has no weather.file, so the forecast is the built-in Phoenix summer day.")

    def forecast(clock: Clock, _: int) -> Signals:
        return signals_of(scenario, clock)

    memory = Controller(scenario, forecast).advance(memory, now, room_c, meter_peaks_kw)
    return _inside_band(memory, scenario) if stale else memory


def peaks_so_far_kw(memory: Memory) -> Mapping[str, float]:
    return memory.peaks_kw.get(_clock_at(memory.time, memory.step_minutes).months[0].serial, {})


def _clock_at(time: pd.Timestamp, step_minutes: int) -> Clock:
    return regular_clock(time, 1, step_minutes / 60)


def _on_scenario_clock(memory: Memory, scenario: Scenario) -> Memory:
    return replace(memory, time=on_the_clock(memory.time, scenario.horizon.timezone))


def _step_start(scenario: Scenario, moment: pd.Timestamp, memory: Memory | None) -> pd.Timestamp:
    timezone, step_minutes = scenario.horizon.timezone, scenario.horizon.step_minutes
    now = on_the_clock(moment, timezone)
    if timezone and moment.tz is None and memory and now < memory.time:
        now = moment.tz_localize(
            timezone, ambiguous=False, nonexistent="shift_forward"
        )  # the hour's second pass
    return now - pd.Timedelta(
        minutes=now.minute % step_minutes, seconds=now.second, microseconds=now.microsecond
    )


def _fits(memory: Memory, scenario: Scenario) -> bool:
    step_minutes = scenario.horizon.step_minutes
    states = linear_system(scenario.building, step_minutes / 60).states
    return memory.step_minutes == step_minutes and len(memory.state_c) == states


def _can_continue(memory: Memory, scenario: Scenario, now: pd.Timestamp) -> bool:
    step, silence = pd.Timedelta(minutes=memory.step_minutes), now - memory.time
    if not _fits(memory, scenario) or silence % step:
        warn(
            "The step, clock or kind of building has changed, so the walls restart at the room's temperature."
        )
        return False
    if silence > LONGEST_SILENCE:
        warn(f"The last call was {silence.days} days ago, so the walls restart at the room's temperature.")
        return False
    if missed := max(0, silence // step - 1):
        warn(f"Missed calls: {missed}. The thermostat is taken to have kept its set points.")
    return True


def _started(scenario: Scenario, now: pd.Timestamp, room_c: float, earlier: Memory | None) -> Memory:
    """Walls at the room's temperature. Peaks are kept, as the bill keeps them."""
    step_minutes, so_far_kw = scenario.horizon.step_minutes, scenario.tariff.peak_so_far_kw
    peaks_kw = dict(earlier.peaks_kw) if earlier else {}
    if earlier is None and so_far_kw is not None:
        month = _clock_at(now, step_minutes).months[0]
        peaks_kw[month.serial] = peaks_by_name(rate_of(scenario.tariff), so_far_kw, "tariff.peak_so_far_kw")
    state_c = np.full(linear_system(scenario.building, step_minutes / 60).states, room_c)
    return Memory(now, step_minutes, state_c, math.nan, math.nan, peaks_kw=peaks_kw)


def _stale_sources(scenario: Scenario, now: pd.Timestamp) -> list[str]:
    signals = signals_of(scenario, _clock_at(now, scenario.horizon.step_minutes))
    return sorted({_SOURCES[name] for name, values in signals.items() if np.isnan(values[0])})


def _inside_band(memory: Memory, scenario: Scenario) -> Memory:
    clock = _clock_at(memory.time, memory.step_minutes)
    band_c = clock.daily(scenario.comfort.min_c)[0], clock.daily(scenario.comfort.max_c)[0]
    heat_c, cool_c = np.clip([memory.heat_c, memory.cool_c], *band_c).tolist()
    return replace(memory, heat_c=heat_c, cool_c=cool_c)
