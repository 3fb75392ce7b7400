"""A car that does not keep to `ev.plugged_hours` and `ev.daily_kwh`: what its plug and its own need change in a plan.

A `Charger`'s state is the energy by which the car is ahead of what has fallen due. So what it still needs is all that
falls due before it next leaves, less its state.
"""

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from precool.models.base.errors import warn
from precool.models.devices.base import Columns, Device
from precool.models.devices.ev import Charger
from precool.models.site import Site
from precool.solvers.control.memory import Memory

PLUGGED = "_plugged"
NEEDED = "_needed_kwh"
#: A need that differs by less than this is the same.
_NEGLIGIBLE_KWH = 0.05


def car_reading_keys(device: Device) -> tuple[str, ...]:
    """Such as "ev_plugged", which is 1 or 0, and "ev_needed_kwh". A device that is no car has none."""
    return (device.name + PLUGGED, device.name + NEEDED) if isinstance(device, Charger) else ()


def has_car_news(readings: Mapping[str, float], earlier: Mapping[str, float]) -> bool:
    """Whether a plug has changed since an earlier call, or a car needs more. A need that falls is only its charging."""
    return any(
        value != earlier.get(key)
        if key.endswith(PLUGGED)
        else value > earlier.get(key, -np.inf) + _NEGLIGIBLE_KWH
        for key, value in car_readings(readings).items()
    )


def car_readings(readings: Mapping[str, float]) -> dict[str, float]:
    return {key: value for key, value in readings.items() if key.endswith((PLUGGED, NEEDED))}


def with_cars_as_found(site: Site, readings: Mapping[str, float], known: Container[str]) -> Site:
    """The site, with each car as the readings find it in the first step. `known` names those with a state so far."""
    devices = list(site.devices)
    for position, car in enumerate(devices):
        if isinstance(car, Charger):
            plugged, needed_kwh = map(readings.get, car_reading_keys(car))
            if needed_kwh is None and plugged is not None and car.name not in known:
                needed_kwh = car.keys.daily_kwh  # it may have had nothing in the earlier hours of its stay
            devices[position] = _as_found(car, plugged, needed_kwh)
    return replace(site, devices=tuple(devices)) if site.other_devices else site


def with_cars_as_they_were(
    site: Site, commands: Columns, readings: Mapping[str, float]
) -> tuple[Site, Columns]:
    """The site and its commands since the last call, for the simulator.

    A car that was told to charge was there, even outside its hours. One that is now unplugged may have been so all
    along, and is taken to have had nothing.
    """
    devices = list(site.devices)
    followed = dict(commands)
    for position, car in enumerate(devices):
        if isinstance(car, Charger) and (key := car.command_keys[0]) in commands and commands[key][0] > 0:
            if readings.get(car.name + PLUGGED) == 0:
                followed[key] = np.zeros_like(commands[key])
            else:
                devices[position] = _arrived(car)
    return replace(site, devices=tuple(devices)), followed


def after_late_start(site: Site, earlier: Memory, planned: Memory, into_s: float) -> Memory:
    """The memory of a step that was planned again `into_s` seconds after its start.

    The next call takes the new command to have held for the whole step, so each car's state makes up for that.
    """
    states = dict(planned.states)
    for car in (each for each in site.devices if isinstance(each, Charger)):
        key = car.command_keys[0]
        had_kw = 0.0 if car.name + NEEDED in planned.car_readings else earlier.commands.get(key, 0.0)
        states[car.name] = (
            states[car.name] + (had_kw - planned.commands[key]) * car.keys.efficiency * into_s / 3600
        )
    return replace(planned, states=states)


def warn_of_cars(
    site: Site, times: pd.DatetimeIndex, commands: Columns, readings: Mapping[str, float]
) -> None:
    """Of each car that is late, or that these commands leave short when it next leaves."""
    for car in (each for each in site.devices if isinstance(each, Charger) and each.is_plugged[0]):
        steps = _steps_to_leaving(car)
        needed_kwh = car.due_kwh[:steps].sum() - car.initial_state[0]
        planned_kwh = commands[car.command_keys[0]][:steps].sum() * car.keys.efficiency * car.step_hours
        if readings.get(car.name + PLUGGED) == 0 and needed_kwh > _NEGLIGIBLE_KWH:
            warn(
                f"The car is not plugged in, though {car.name}.plugged_hours expects it. It is charged once it is."
            )
        if (short_kwh := needed_kwh - planned_kwh) > _NEGLIGIBLE_KWH:
            leaving = times[steps - 1] + pd.Timedelta(hours=car.step_hours)
            warn(
                f"The car will be {short_kwh:.1f} kWh short of what it needs when it leaves at {leaving:%H:%M}."
            )


def _steps_to_leaving(car: Charger) -> int:
    """To the end of the present stay, or else of the next. It is 0 if the horizon holds none."""
    return int(np.argmax(car.is_last)) + 1 if car.is_last.any() else 0


def _as_found(car: Charger, plugged: float | None, needed_kwh: float | None) -> Charger:
    is_there = car.is_plugged[0] if plugged is None else plugged
    ahead_kwh = float(car.initial_state[0])
    if not car.is_plugged[0] and not is_there:
        ahead_kwh = min(ahead_kwh, 0)  # it is being driven, whatever it had before its hours
    if needed_kwh is not None:
        told_kwh = car.due_kwh[: _steps_to_leaving(car)].sum() - needed_kwh
        # A car that is away will need more than it says now.
        ahead_kwh = told_kwh if is_there else min(told_kwh, ahead_kwh)
    car = replace(car, initial_state=np.array([ahead_kwh]))
    # One that is late is expected in the next step.
    return _arrived(car) if is_there else replace(car, most_kw=np.append(0.0, car.most_kw[1:]))


def _arrived(car: Charger) -> Charger:
    """Plugged in from the first step until its hours next end."""
    if car.is_plugged[0]:
        return car
    step = np.arange(len(car.is_plugged))
    stays = step < _steps_to_leaving(car)
    return replace(
        car,
        is_plugged=car.is_plugged | stays,
        most_kw=np.where(stays, float(car.keys.power_kw), car.most_kw),
        due_later_kwh=np.where(stays, car.due_kwh[stays].sum() - np.cumsum(car.due_kwh), car.due_later_kwh),
        waited_hours=np.where(stays, step * car.step_hours, car.waited_hours),
    )
