"""The sensors of the battery, the tank and the car, as the controller's readings."""

import math
from collections.abc import Callable, Iterable

from precool.home_assistant.client import Entity, ServerError
from precool.home_assistant.connection import Connection, number
from precool.models.base.errors import InputError, one_line, warn
from precool.models.devices.house.comfort import to_celsius
from precool.models.scenario.scenario import Scenario
from precool.readers.tables.units import KWH_PER_UNIT

#: The states of binary sensors, of common chargers, and the letters of IEC 61851.
_PLUGGED = {
    "on",
    "true",
    "connected",
    "plugged",
    "plugged in",
    "charging",
    "complete",
    "completed",
    "b",
    "c",
    "d",
}
_PLUGGED |= {
    "awaiting start",
    "ready to charge",
    "waiting",
    "paused",
    "suspendedev",
    "suspendedevse",
    "preparing",
}
_UNPLUGGED = {"off", "false", "disconnected", "not connected", "unplugged", "not plugged", "available", "a"}


def _unit(sensor: Entity, units: Iterable[str]) -> str:
    unit = str(sensor.attributes.get("unit_of_measurement"))
    if unit not in units:
        raise InputError(f"{sensor.id} is in {unit[:20]!r}. Name a sensor in {', '.join(units)}.")
    return unit


def _battery_kwh(sensor: Entity, scenario: Scenario, server_unit: str) -> float:
    assert scenario.battery is not None
    kwh_per_unit = {"%": scenario.battery.capacity_kwh / 100, **KWH_PER_UNIT}
    kwh = number(sensor.state) * kwh_per_unit[_unit(sensor, kwh_per_unit)]
    return kwh if 0 <= kwh <= 2 * scenario.battery.capacity_kwh else math.nan


def _water_c(sensor: Entity, scenario: Scenario, server_unit: str) -> float:
    if sensor.id.startswith(("water_heater.", "climate.")):
        degrees = number(sensor.attributes.get("current_temperature"))
        unit = server_unit
    else:
        degrees = number(sensor.state)
        unit = _unit(sensor, ("°C", "°F"))
    degrees_c = to_celsius(degrees) if unit == "°F" else degrees
    return degrees_c if 0 < degrees_c <= 100 else math.nan


def _needed_kwh(sensor: Entity, scenario: Scenario, server_unit: str) -> float:
    kwh = number(sensor.state) * KWH_PER_UNIT[_unit(sensor, KWH_PER_UNIT)]
    return max(kwh, 0.0) if kwh <= 1000 else math.nan


def _plugged(sensor: Entity, scenario: Scenario, server_unit: str) -> float:
    state = sensor.state.replace("_", " ").casefold()
    if state not in _PLUGGED | _UNPLUGGED:
        raise InputError(f"{sensor.id} says {one_line(sensor.state, 40)!r}. Name a sensor that is on or off.")
    return float(state in _PLUGGED)


#: By the key in [home_assistant]: the device's table, the controller's name for the reading, and how to read it.
SENSORS: dict[str, tuple[str, str, Callable[[Entity, Scenario, str], float]]] = {
    "battery": ("battery", "battery_kwh", _battery_kwh),
    "water": ("water_heater", "water_c", _water_c),
    "ev_needed": ("ev", "ev_needed_kwh", _needed_kwh),
    "ev_plugged": ("ev", "ev_plugged", _plugged),
}


def check_sensors(link: Connection, scenario: Scenario) -> None:
    """Refuse a sensor that has no device or that cannot be read, and warn of a device that has no sensor."""
    keys_by_table: dict[str, list[str]] = {}
    for key, (table, _, _) in SENSORS.items():
        keys_by_table.setdefault(table, []).append(key)
        if getattr(link.settings, key):
            if getattr(scenario, table) is None:
                raise InputError(
                    f"home_assistant.{key} is given, but the scenario has no table [{table}]. Add one."
                )
            _reading(link, scenario, key)
    for table, keys in keys_by_table.items():
        if getattr(scenario, table) is not None and not any(getattr(link.settings, key) for key in keys):
            names = " and ".join(f"home_assistant.{key}" for key in keys)
            warn(
                f"[{table}] has no sensor, so its commands rest on an estimate that nothing corrects. Give {names}."
            )


def device_readings(link: Connection, scenario: Scenario, keys: Iterable[str] = SENSORS) -> dict[str, float]:
    """As arguments of `Controller.step`. A sensor that gives no reading is left out, with a warning."""
    readings = {}
    for key in keys:
        table, name, _ = SENSORS[key]
        if not getattr(link.settings, key) or getattr(scenario, table) is None:
            continue
        try:
            value = _reading(link, scenario, key)
        except (ServerError, InputError) as error:
            warn(f"{error} The controller's estimate stands in.")
            continue
        if math.isnan(value):
            warn(
                f"{getattr(link.settings, key)} gives no usable reading, so the controller's estimate stands in."
            )
        else:
            readings[name] = value
    return readings


def _reading(link: Connection, scenario: Scenario, key: str) -> float:
    """NaN while the sensor is unavailable, or reads what its device cannot be."""
    sensor = link.server.entity(getattr(link.settings, key))
    try:
        return SENSORS[key][2](sensor, scenario, link.unit) if sensor.is_available else math.nan
    except InputError as error:
        raise InputError(f"home_assistant.{key}: {error}") from None
