"""A server whose token, entities, time zone and units have been checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from precool.home_assistant.client import Entity, Server, ServerError
from precool.models.base.errors import InputError
from precool.models.devices.house.comfort import to_celsius
from precool.models.scenario.home_assistant import ADDRESS_HINT, ENTITY_KEYS, HomeAssistant
from precool.models.scenario.scenario import Scenario, with_changes
from precool.models.timeseries.clock import on_the_clock
from precool.models.timeseries.series import time_zone
from precool.readers.scenario import read_tables

#: A meter's unit → the kW or kWh in it.
METER_UNITS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}


@dataclass(frozen=True)
class Connection:
    server: Server
    settings: HomeAssistant
    climate: str
    weather: str
    meter: str | None
    timezone: str
    unit: str  # of every thermostat: "°C" or "°F"


def settings_of(path: Path | None, changes: Mapping[str, Any]) -> tuple[HomeAssistant, Scenario]:
    """The table [home_assistant], and a scenario of [horizon] and [hvac] alone.

    The other tables may name files, which cannot be read until the server has told its time zone.
    """
    tables = with_changes(read_tables(path) if path else {}, changes)
    try:
        scenario = Scenario(
            **{name: tables[name] for name in ("home_assistant", "horizon", "hvac") if name in tables}
        )
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
    settings = scenario.home_assistant or HomeAssistant()
    if missing := [
        f"home_assistant.{key}" for key in ("url", "climate", "weather") if not getattr(settings, key)
    ]:
        raise InputError(
            f"{path or 'The scenario'} lacks {', '.join(missing)}. Add a table such as\n[home_assistant]\n"
            f'url = "http://homeassistant.local"\nclimate = "climate.house"\nweather = "weather.home"\n{ADDRESS_HINT}'
        )
    return settings, scenario


def connect(server: Server, settings: HomeAssistant, *, is_first: bool = True) -> Connection:
    """Raises a `ServerError` for a server that is down or starting.

    On the first connection, what waiting cannot mend is an `InputError`: a wrong token, address or entity.
    """
    try:
        config = server.config()
    except ServerError as error:
        fault = InputError if is_first else ServerError
        if error.status == 401:
            raise (InputError(str(error)) if is_first else error) from None
        if error.status == 403:
            raise fault(
                f"{server.url} refuses this machine. See whether its ip_bans.yaml lists it."
            ) from None
        if error.status == 404:  # as a server may answer early in its start
            raise ServerError(f"{error} Check home_assistant.url.") from None
        if error.status is not None and error.status < 400:
            raise fault(f"{error} Give home_assistant.url the address that it leads to.") from None
        raise
    if config.get("state", "RUNNING") != "RUNNING":  # until then, entities that exist may be missing
        raise ServerError(f"Home Assistant at {server.url} is starting or stopping.")
    for key in ENTITY_KEYS if is_first else ():
        for entity_id in settings.entities(key):
            entity = _existing(server, key, entity_id)
            if key == "meter" and entity.is_available:
                meter_scale(entity)
    zone = str(config.get("time_zone"))
    unit = config["unit_system"].get("temperature")
    time_zone(zone)
    if unit not in ("°C", "°F"):
        raise InputError(f"{server.url} gives temperatures in neither °C nor °F. Check its unit system.")
    return Connection(
        server, settings, str(settings.climate), str(settings.weather), settings.meter, zone, unit
    )


def _existing(server: Server, key: str, entity_id: str) -> Entity:
    try:
        return server.entity(entity_id)
    except ServerError as error:
        if error.status in (401, 403, 404):
            raise InputError(
                f"home_assistant.{key}: {server.url} has no entity {entity_id} that this token may read. "
                "Look up its ID under Settings, Devices & services, Entities."
            ) from None
        raise


def meter_scale(meter: Entity) -> tuple[float, bool]:
    """The kW or kWh in its unit, and whether it counts energy."""
    unit = str(meter.attributes.get("unit_of_measurement"))
    if unit not in METER_UNITS:
        raise InputError(
            f"home_assistant.meter: {meter.id} is in {unit[:20]!r}. Name a sensor in {', '.join(METER_UNITS)}."
        )
    return METER_UNITS[unit], unit.endswith("h")


def number(value: Any) -> float:
    """A finite number, or NaN for anything else, such as "unavailable"."""
    try:
        return float(value) if math.isfinite(float(value)) and not isinstance(value, bool) else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def moment(text: object, timezone: str) -> pd.Timestamp | None:
    """A time in ISO form as UTC, or None. One without an offset is on the server's clock."""
    time = pd.to_datetime(str(text), format="ISO8601", errors="coerce")
    return (
        on_the_clock(time, timezone).tz_convert("UTC") if pd.notna(time) and 1900 < time.year < 2200 else None
    )


def celsius(value: Any, unit: Any) -> float:
    """A temperature in °C, or NaN for what cannot be that of air."""
    degrees = to_celsius(number(value)) if unit == "°F" else number(value) - 273.15 * (unit == "K")
    return degrees if -70 < degrees < 70 else math.nan
