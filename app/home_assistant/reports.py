"""A round as a line of text, as JSON, and as sensors in Home Assistant."""

from typing import Any

from precool.home_assistant.client import Server, ServerError
from precool.home_assistant.driver import Round
from precool.models.base.errors import printable, warn
from precool.models.devices.house.comfort import to_fahrenheit

#: A sensor's name → its state and attributes.
Sensors = dict[str, tuple[object, dict[str, Any]]]
_KILOWATTS = {"unit_of_measurement": "kW", "device_class": "power"}


def as_text(done: Round) -> str:
    degrees = " and ".join(f"{side} to {value:g} {done.unit}" for side, value in done.set_points.items())
    if done.held_until:
        return f"Someone changed the thermostat: it is left alone until {done.held_until:%Y-%m-%d %H:%M}."
    if done.action in ("idle", "unavailable"):
        return f"The thermostat is {'in the mode ' * (done.action == 'idle')}{printable(done.mode)}: nothing is set."
    return f"{ {'sent': 'Set', 'would send': 'Would set'}.get(done.action, 'Kept') }: {degrees}."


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

    command, until, plan = done.decision.command, {"until": content["until"]}, done.decision.plan
    for side, degrees_c in done.decision.set_points_c.items():
        ahead = (
            {}
            if plan is None
            else {"plan": {at.isoformat(): shown(c) for at, c in plan[f"{side}_c"].items()}}
        )
        degrees = {"unit_of_measurement": done.unit, "device_class": "temperature"}
        sensors[f"{side}_set_point"] = shown(degrees_c), degrees | until | ahead
    peaks_kw = {name: round(kw, 3) for name, kw in command.peak_so_far_kw.items()}
    sensors["peak_so_far"] = max(peaks_kw.values(), default=0.0), _KILOWATTS | {"by_charge": peaks_kw}
    for key, power_kw in command.devices.items():
        sensors[key.removesuffix("_kw") + "_power"] = round(power_kw, 3), _KILOWATTS | until
    return sensors


class Publisher:
    """Home Assistant forgets such sensors when it restarts, so every round publishes all of them."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._published: set[str] = set()

    def publish(self, sensors: Sensors) -> None:
        """One that is no longer among them becomes unavailable, so that no automation follows a stale command."""
        gone: Sensors = {name: ("unavailable", {}) for name in sorted(self._published - sensors.keys())}
        self._published |= sensors.keys()
        try:
            for name, (state, attributes) in (gone | sensors).items():
                named = {"friendly_name": f"precool {name.replace('_', ' ')}"}
                self._server.publish(f"sensor.precool_{name}", state, named | attributes)
            self._published -= gone.keys()
        except ServerError as error:
            cure = " That takes an administrator's token." * (error.status in (401, 403))
            warn(f"The sensors are not published: {error}{cure}")

    @property
    def has_published(self) -> bool:
        return bool(self._published)
