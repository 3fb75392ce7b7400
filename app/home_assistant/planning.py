"""One step of the controller, on what Home Assistant knows."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from precool.home_assistant.client import ServerError
from precool.home_assistant.connection import Connection
from precool.home_assistant.forecast import read_weather
from precool.home_assistant.history import meter_kw
from precool.home_assistant.thermostat import Thermostat
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.devices.base import DeviceSection
from precool.models.devices.house.comfort import band_at
from precool.models.scenario.scenario import Scenario
from precool.models.timeseries.clock import on_the_clock
from precool.solvers.control.controller import (
    CALL_LIMIT_S,
    Circumstances,
    Command,
    commands_ahead,
    memory_of,
    resumed,
)
from precool.solvers.control.memory import Memory
from precool.solvers.control.overrides import SetPoints

#: A meter that reports each second has too long a history to fetch more of it.
LONGEST_METER_HISTORY = pd.Timedelta(days=1)
_IDLE_SIDES = {"heat": ("cool",), "cool": ("heat",), "off": ("heat", "cool"), "fan_only": ("heat", "cool")}
_NEVER_REACHED_C = {"heat": -100.0, "cool": 100.0}
#: Weather that covers no present day. None at all would stand for the built-in summer day.
_NO_FORECAST_C = pd.Series(20.0, pd.date_range("2000-01-01", periods=2, freq="h", tz="UTC"))


@dataclass(frozen=True, eq=False)
class Decision:
    """`active_side` is the one that the house needs. `plan` has the next day's set points, if it was just made."""

    command: Command
    start: pd.Timestamp
    active_side: str
    plan: pd.DataFrame | None

    @property
    def set_points_c(self) -> SetPoints:
        return {"heat": self.command.heat_c, "cool": self.command.cool_c}


def band_c(scenario: Scenario, now: pd.Timestamp) -> SetPoints:
    heat_c, cool_c = band_at(scenario.comfort, on_the_clock(now, scenario.horizon.timezone).hour)
    return {"heat": float(heat_c), "cool": float(cool_c)}


def has_other_devices(scenario: Scenario) -> bool:
    return scenario.household.pv_curtailable or any(isinstance(part, DeviceSection) for _, part in scenario)


def decide(
    link: Connection,
    scenario: Scenario,
    memory: Memory | None,
    now: pd.Timestamp,
    thermostat: Thermostat,
    in_force_c: SetPoints | None,
) -> tuple[Decision, Memory | None]:
    """`in_force_c` are the set points that the house really had since the last step, where they are known."""
    deadline, step = time.monotonic() + CALL_LIMIT_S, pd.Timedelta(minutes=scenario.horizon.step_minutes)
    outdoor_c, forecast_c = read_weather(link, now)
    if scenario.building.lets_in_sun and scenario.weather.irradiance_w_m2 is None:
        warn(
            "Home Assistant forecasts no sunshine, so the plan lets in no sun. Give a typical year as weather.file."
        )
    if memory and in_force_c is not None and now >= on_the_clock(memory.time, link.timezone) + step:
        lived = {f"{side}_c": c for side, c in (_NEVER_REACHED_C | in_force_c).items() if not math.isnan(c)}
        memory = replace(memory, commands={**memory.commands, **lived})
    weather = {"temperature_c": _NO_FORECAST_C if forecast_c is None else forecast_c}
    idle = {f"{side}ing_capacity_kw": 0.0 for side in _IDLE_SIDES.get(thermostat.mode, ())}
    parts = {
        "weather": scenario.weather.model_copy(update=weather),
        "hvac": scenario.hvac.model_copy(update=idle),
    }
    controller = resumed(
        scenario.model_copy(update=parts),
        memory,
        Circumstances(deadline, lambda edges: _recorded_kw(link, edges)),
    )
    command = controller.step(now, thermostat.room_c, outdoor_c=outdoor_c)
    start, plan = command.until - step, None
    if ahead := commands_ahead(controller):
        times = pd.date_range(start, start + pd.Timedelta(days=1), freq=step, inclusive="left")
        plan = pd.DataFrame({key: values[: len(times)] for key, values in ahead.items()})
        plan.index = times[: len(plan)]
    felt_c = thermostat.room_c if outdoor_c is None else outdoor_c
    return Decision(command, start, _active_side(scenario, command, now, felt_c), plan), memory_of(controller)


def _recorded_kw(link: Connection, edges: pd.DatetimeIndex) -> Floats:
    means_kw, recent = np.full(len(edges) - 1, np.nan), edges[edges >= edges[-1] - LONGEST_METER_HISTORY]
    if link.meter:
        try:
            means_kw[len(edges) - len(recent) :] = meter_kw(link, recent)
        except (ServerError, InputError) as error:
            warn(f"{error} The load is estimated instead.")
        else:
            if np.isnan(means_kw[-1]):
                warn(f"{link.meter} has no readings for the last step, so the load is estimated.")
    return means_kw


def _active_side(scenario: Scenario, command: Command, now: pd.Timestamp, outdoor_c: float) -> str:
    band, hvac = band_c(scenario, now), scenario.hvac
    if not (hvac.can_heat and hvac.can_cool):
        return "heat" if hvac.can_heat else "cool"
    preheating_k, precooling_k = command.heat_c - band["heat"], band["cool"] - command.cool_c
    if max(preheating_k, precooling_k) > 0.01:
        return "heat" if preheating_k > precooling_k else "cool"
    return "heat" if outdoor_c < band["heat"] else "cool"
