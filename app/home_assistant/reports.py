"""A round as a line of text, as JSON, and as sensors in Home Assistant."""

from collections.abc import Iterable
from typing import Any

from precool.home_assistant.client import Server
from precool.home_assistant.driver import Round
from precool.models.base.errors import printable
from precool.models.devices.house.comfort import to_fahrenheit

#: A sensor's name → its state and attributes.
Sensors = dict[str, tuple[object, dict[str, Any]]]
_KILOWATTS = {"unit_of_measurement": "kW", "device_class": "power"}
_SENTENCES = {
    "sent": "Set: {}.",
    "would send": "Would set: {}.",
    "unchanged": "Kept: {}.",
    "waiting": "Kept for now: {}.",
    "failed": "The thermostat did not take its set points.",
    "unavailable": "The thermostat is unavailable: nothing is set.",
    "away": "The thermostat's preset says that nobody is in: it is left alone.",
    "paused": "Paused: the thermostat is left alone.",
}


def as_text(done: Round) -> str:
    degrees = " and ".join(f"{side} to {value:g} {done.unit}" for side, value in done.set_points.items())
    if done.held_until:
        return f"Someone changed the thermostat: it is left alone until {done.held_until:%Y-%m-%d %H:%M}."
    if done.action == "idle":
        return f"The thermostat is in the mode {printable(done.mode)}: nothing is set."
    return _SENTENCES[done.action].format(degrees)


def as_json(done: Round) -> dict[str, Any]:
    content: dict[str, Any] = {
        "time": done.time.floor("s").isoformat(),
        "mode": done.mode,
        "action": done.action,
        "set_points": done.set_points,
        "unit": done.unit,
        "held_until": done.held_until and done.held_until.isoformat(timespec="seconds"),
    }
    if done.decision:
        command = done.decision.command
        content |= {"heat_c": command.heat_c, "cool_c": command.cool_c, **command.devices}
        content |= {"until": command.until.isoformat(), "peak_so_far_kw": command.peak_so_far_kw}
    return content


def as_sensors(done: Round) -> Sensors:
    content = as_json(done)
    sensors: Sensors = {
        "status": (done.action, {key: content.get(key) for key in ("mode", "until", "held_until")})
    }
    if done.decision is None:
        return sensors

    def shown(degrees_c: float) -> float:
        return round(to_fahrenheit(degrees_c) if done.unit == "°F" else degrees_c, 1)

    command = done.decision.command
    plan = done.decision.plan
    until = {"until": content["until"]}
    for side, degrees_c in () if done.action in ("away", "paused") else done.decision.set_points_c.items():
        ahead = (
            {}
            if plan is None
            else {"plan": {at.isoformat(): shown(c) for at, c in plan[f"{side}_c"].items()}}
        )
        degrees = {"unit_of_measurement": done.unit, "device_class": "temperature"}
        sensors[_sensor_of(f"{side}_c")] = shown(degrees_c), degrees | until | ahead
    peaks_kw = {name: round(kw, 3) for name, kw in command.peak_so_far_kw.items()}
    sensors["peak_so_far"] = max(peaks_kw.values(), default=0.0), _KILOWATTS | {"by_charge": peaks_kw}
    for key, power_kw in command.devices.items():
        sensors[_sensor_of(key)] = round(power_kw, 3), _KILOWATTS | until
    return sensors


def _sensor_of(command_key: str) -> str:
    """Such as "battery_power" for "battery_kw", and "cool_set_point" for "cool_c"."""
    name, _, unit = command_key.rpartition("_")
    return f"{name}_power" if unit == "kw" else f"{name}_set_point"


class Publisher:
    """Writes our sensors. Home Assistant forgets them when it restarts, so every round publishes all of them.

    `last_commands` are the keys of those that an earlier process may have published.
    """

    def __init__(self, server: Server, prefix: str, last_commands: Iterable[str]) -> None:
        self._server = server
        self._prefix = prefix
        self._published = set(map(_sensor_of, last_commands))

    def publish(self, sensors: Sensors) -> None:
        """One that is no longer among them becomes unavailable, so that no automation follows a stale command."""
        gone: Sensors = {name: ("unavailable", {}) for name in sorted(self._published - sensors.keys())}
        self._published |= sensors.keys()
        for name, (state, attributes) in (gone | sensors).items():
            named = {"friendly_name": f"{self._prefix} {name}".replace("_", " ")}
            self._server.publish(f"sensor.{self._prefix}_{name}", state, named | attributes)
        self._published -= gone.keys()

    @property
    def has_published(self) -> bool:
        return bool(self._published)
