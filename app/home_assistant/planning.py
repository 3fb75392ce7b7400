"""One step of the controller, on what Home Assistant knows."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from precool.home_assistant.client import ServerError
from precool.home_assistant.connection import Connection, celsius
from precool.home_assistant.forecast import read_weather
from precool.home_assistant.history import meter_kw
from precool.home_assistant.listings import read_prices, read_pv_kw
from precool.home_assistant.sensors import device_readings
from precool.home_assistant.thermostat import SIDES_BY_MODE, Thermostat
from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.devices.base import DeviceSection
from precool.models.devices.house.comfort import band_at
from precool.models.scenario.scenario import Scenario
from precool.models.tariffs.tariff import rate_of
from precool.models.timeseries.clock import on_the_clock
from precool.solvers.control.controller import (
    Circumstances,
    Command,
    commands_ahead,
    memory_of,
    resumed,
)
from precool.solvers.control.memory import Memory
from precool.solvers.control.modes import NEVER_REACHED_C
from precool.solvers.control.overrides import SetPoints

#: In a mode, the thermostat runs none of the other mode's equipment.
_IDLE_EQUIPMENT = {
    "heat": {"cooling_capacity_kw": 0.0, "cooling_cop_drop_per_kw": 0.0},
    "cool": {"heating_capacity_kw": 0.0, "backup_capacity_kw": 0.0},
}
#: A series that covers no present day, so that the controller goes by what it has seen before.
_NO_FORECAST = pd.Series(0.0, pd.date_range("2000-01-01", periods=2, freq="h", tz="UTC"))


@dataclass(frozen=True, eq=False)
class Decision:
    """The controller's answer for the step from `start`.

    `active_side` is "heat" or "cool", whichever the house needs. `plan` has the next day's commands, if it was just
    made. Unless it `drives_thermostat`, it has planned the other devices around the set points that it found.
    """

    command: Command
    start: pd.Timestamp
    active_side: str
    plan: pd.DataFrame | None
    drives_thermostat: bool

    @property
    def set_points_c(self) -> SetPoints:
        return {"heat": self.command.heat_c, "cool": self.command.cool_c}


def band_c(scenario: Scenario, now: pd.Timestamp) -> SetPoints:
    heat_c, cool_c = band_at(scenario.comfort, on_the_clock(now, scenario.horizon.timezone).hour)
    return {"heat": float(heat_c), "cool": float(cool_c)}


def narrowest_band_c(scenario: Scenario) -> SetPoints:
    """Set points that keep the band at every hour, if any do."""
    heat_c, cool_c = float(np.max(scenario.comfort.min_c)), float(np.min(scenario.comfort.max_c))
    return {"heat": heat_c, "cool": cool_c}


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
    """Plan one step. `in_force_c` are the set points that the house really had since the last, where they are known."""
    step = pd.Timedelta(minutes=scenario.horizon.step_minutes)
    outdoor_c, forecast_c = read_weather(link, now)
    if scenario.building.lets_in_sun and scenario.weather.irradiance_w_m2 is None:
        warn(
            "Home Assistant forecasts no sunshine, so the plan lets in no sun. Give a typical year as weather.file."
        )
    if memory and in_force_c is not None and now >= on_the_clock(memory.time, link.timezone) + step:
        lived = {f"{side}_c": c for side, c in in_force_c.items()}
        known = {key: c for key, c in (NEVER_REACHED_C | lived).items() if not math.isnan(c)}
        memory = replace(memory, commands={**memory.commands, **known})
    weather = {"temperature_c": _NO_FORECAST if forecast_c is None else forecast_c}
    parts = {
        "weather": scenario.weather.model_copy(update=weather),
        "hvac": scenario.hvac.model_copy(update=_IDLE_EQUIPMENT.get(thermostat.mode)),
    }
    fixed_c = _fixed_set_points_c(thermostat, band_c(scenario, now))
    record = partial(_recorded_kw, link, scenario) if link.meter else None
    controller = resumed(
        _with_listings(link, scenario, memory, now).model_copy(update=parts),
        memory,
        Circumstances(meter_record=record, fixed_c=fixed_c),
    )
    command = controller.step(now, thermostat.room_c, outdoor_c=outdoor_c, **device_readings(link, scenario))
    start = command.until - step
    plan = None
    if ahead := commands_ahead(controller):
        times = pd.date_range(start, start + pd.Timedelta(days=1), freq=step, inclusive="left")
        plan = pd.DataFrame({key: values[: len(times)] for key, values in ahead.items()})
        plan.index = times[: len(plan)]
    felt_c = thermostat.room_c if outdoor_c is None else outdoor_c
    active_side = _active_side(scenario, command, now, felt_c)
    return Decision(command, start, active_side, plan, fixed_c is None), memory_of(controller)


def _fixed_set_points_c(thermostat: Thermostat, band: SetPoints) -> dict[str, float] | None:
    """What a thermostat that is not to be set will hold: what it shows, or else the band's edges."""
    if thermostat.keys and not thermostat.left_alone:
        return None
    fixed_c = dict(NEVER_REACHED_C)
    for side in (
        () if thermostat.mode in ("off", "fan_only") else SIDES_BY_MODE.get(thermostat.mode, tuple(band))
    ):
        shown_c = celsius(thermostat.set_points.get(side), thermostat.unit)
        fixed_c[f"{side}_c"] = band[side] if math.isnan(shown_c) else shown_c
    return fixed_c


def _with_listings(
    link: Connection, scenario: Scenario, memory: Memory | None, now: pd.Timestamp
) -> Scenario:
    """With the prices and the PV that sensors list. PV that has never been listed is the scenario's own."""
    changes = {}
    if link.settings.price:
        prices = read_prices(link, now)
        changes["tariff.price"] = _NO_FORECAST if prices is None else prices
    if link.settings.pv_forecast:
        pv_kw = read_pv_kw(link, now)
        if pv_kw is not None or (memory and "pv_kw" in memory.seen):
            changes["household.pv_kw"] = _NO_FORECAST if pv_kw is None else pv_kw
    return scenario.updated(changes) if changes else scenario


def _recorded_kw(link: Connection, scenario: Scenario, edges: pd.DatetimeIndex) -> Floats:
    """The meter's mean between each edge and the next. It warns of what is missing."""
    try:
        means_kw = meter_kw(link, edges)
    except (ServerError, InputError) as error:
        warn(f"{error} The load is estimated instead.")
        return np.full(len(edges) - 1, np.nan)
    is_missing = np.isnan(means_kw)
    if is_missing[-1]:
        warn(f"{link.meter} has no readings for the last step, so the load is estimated.")
    elif (known_from := edges[np.argmin(is_missing)]) - edges[0] > pd.Timedelta(days=1) and rate_of(
        scenario.tariff
    ).demand_charges:
        warn(
            f"The history of {link.meter} reaches back only to {known_from:%Y-%m-%d %H:%M}, so the month's peak so far "
            "may be too low. A new state file can be given it as tariff.peak_so_far_kw."
        )
    return means_kw


def _active_side(scenario: Scenario, command: Command, now: pd.Timestamp, outdoor_c: float) -> str:
    band = band_c(scenario, now)
    hvac = scenario.hvac
    if not (hvac.can_heat and hvac.can_cool):
        return "heat" if hvac.can_heat else "cool"
    preheating_k, precooling_k = command.heat_c - band["heat"], band["cool"] - command.cool_c
    if max(preheating_k, precooling_k) > 0.01:
        return "heat" if preheating_k > precooling_k else "cool"
    return "heat" if outdoor_c < band["heat"] else "cool"
