"""`precool next`: one step of the controller, with its memory in a state file."""

import time
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from precool.commands.options import JsonFlag
from precool.models.base.errors import InputError, warn

if TYPE_CHECKING:
    from precool.models.scenario.scenario import Scenario
    from precool.solvers.control.controller import Command


def command(
    scenario: Annotated[Path, Argument(help="A TOML scenario whose weather.file is the forecast.")],
    *,
    state: Annotated[
        Path, Option(metavar="FILE", help="The controller's memory; the first call creates it.")
    ],
    room: Annotated[str, Option(metavar="C", help="The room's temperature in °C, or in °F as 78F.")],
    now: Annotated[
        str | None, Option(metavar="TIME", help="Such as 2025-07-01T14:00. Left out: the present.")
    ] = None,
    peaks: Annotated[
        list[str] | None,
        Option(
            "--peak",
            metavar="[NAME=]KW",
            help="The meter's own peak this month, for all demand charges or one.",
        ),
    ] = None,
    meter_kw: Annotated[
        float | None, Option("--meter", metavar="KW", help="The whole meter's mean since the last call.")
    ] = None,
    outdoor: Annotated[
        str | None,
        Option(metavar="C", help="A reading outdoors, instead of the forecast for this step; or 95F."),
    ] = None,
    battery_kwh: Annotated[
        float | None, Option("--battery", metavar="KWH", help="The energy that the battery holds.")
    ] = None,
    water: Annotated[str | None, Option(metavar="C", help="The water heater's temperature; or 130F.")] = None,
    ev_needed_kwh: Annotated[
        float | None,
        Option("--ev-needed", metavar="KWH", help="The energy that the car's battery still needs."),
    ] = None,
    ev_plugged: Annotated[
        bool | None,
        Option(
            "--ev-plugged/--ev-unplugged",
            help="Whether the car is plugged in. Left out: by ev.plugged_hours.",
            show_default=False,
        ),
    ] = None,
    as_json: JsonFlag = False,
    changes: dict[str, Any],
) -> None:
    """One step of the controller, for your own scripts."""
    started = time.monotonic()
    from precool.models.devices.house.comfort import COLDEST_C, HOTTEST_C
    from precool.readers.scenario import load_scenario
    from precool.readers.state import StateInUseError, locked, read_state, write_state
    from precool.solvers.control.controller import CALL_LIMIT_S, Circumstances, memory_of, resumed

    house = load_scenario(scenario, changes)
    given = _moment(now, house), _celsius("--room", room, COLDEST_C, HOTTEST_C), meter_kw
    readings: dict[str, Any] = {
        "outdoor_c": None if outdoor is None else _celsius("--outdoor", outdoor, -70, 60),
        "peak_so_far_kw": _meter_peaks_kw(peaks or [], house),
        "battery_kwh": battery_kwh,
        "water_c": None if water is None else _celsius("--water", water, 0, 100),
        "ev_needed_kwh": ev_needed_kwh,
        "ev_plugged": ev_plugged,
    }
    deadline = started + CALL_LIMIT_S
    failure: InputError | None = None
    has_lock = False
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(state))
            has_lock = True
        except StateInUseError as error:
            warn(f"{error} This one has no time left to plan, and is not remembered.")
            deadline = started
        except InputError as error:
            failure = error
        stored = read_state(state)
        controller = resumed(house, stored.memory, Circumstances(deadline))
        step = controller.step(*given, **readings)
        if has_lock and (memory := memory_of(controller)) is not stored.memory:
            try:
                write_state(state, replace(stored, memory=memory))
            except InputError as error:
                failure = error
    # The thermostat needs its set points even where the disk is full.
    _print_command(step, house, as_json)
    if failure:
        raise failure


def _print_command(step: "Command", house: "Scenario", as_json: bool) -> None:
    from precool.models.devices.house.comfort import shown, to_fahrenheit
    from precool.views.terminal import print_json

    if as_json:
        celsius = {"heat_c": step.heat_c, "cool_c": step.cool_c}
        fahrenheit = {"heat_f": to_fahrenheit(step.heat_c), "cool_f": to_fahrenheit(step.cool_c)}
        in_units = celsius | fahrenheit if house.comfort.unit == "F" else celsius
        print_json(
            in_units | step.devices | {"until": step.until.isoformat(), "peak_so_far_kw": step.peak_so_far_kw}
        )
        return
    heat, cool = (
        f"{shown(house.comfort, each):.1f} °{house.comfort.unit}" for each in (step.heat_c, step.cool_c)
    )
    print(f"Heat to {heat} and cool to {cool} until {step.until:%Y-%m-%d %H:%M}.")
    for key, power_kw in step.devices.items():
        print(f"Set {key} to {power_kw:.2f}.")
    for name, peak_kw in step.peak_so_far_kw.items():
        print(f"This month's {name} peak so far is {peak_kw:.2f} kW.")


def _moment(text: str | None, scenario: "Scenario") -> datetime:
    from precool.models.scenario.scenario import checked_moment

    if text is None:
        return datetime.now().astimezone()
    try:
        moment = checked_moment(text)
    except ValueError as error:
        raise InputError(f"--now {error}, but is {text}.") from None
    if moment.utcoffset() == timedelta(0) and scenario.horizon.timezone is None:
        raise InputError("--now is in UTC, but the tariff follows the local clock. Set horizon.timezone.")
    return moment


def _celsius(flag: str, text: str, lowest_c: float, highest_c: float) -> float:
    from precool.models.devices.house.comfort import to_celsius

    written = text.strip().upper()
    try:
        degrees = float(written.removesuffix("F").removesuffix("C").rstrip("° "))
    except ValueError:
        raise InputError(f"{flag} must be a temperature such as 25.5 or 78F, but is {text!r}.") from None
    degrees_c = to_celsius(degrees) if written.endswith("F") else degrees
    if not lowest_c <= degrees_c <= highest_c:
        raise InputError(
            f"{flag} must be from {lowest_c:g} to {highest_c:g} °C, but is {text}. Write °F as 78F."
        )
    return degrees_c


def _meter_peaks_kw(settings: list[str], scenario: "Scenario") -> dict[str, float]:
    from precool.models.base.section import number_within
    from precool.models.tariffs.tariff import peaks_by_name, rate_of

    peaks_kw: dict[str, float] = {}
    for setting in settings:
        name, _, number = setting.rpartition("=")
        try:
            peak_kw = number_within(float(number), 0, 1e7)
        except ValueError:
            raise InputError(
                f"--peak must be kW from 0, such as 4.2 or on_peak=4.2, but is {setting}."
            ) from None
        peaks_kw |= peaks_by_name(rate_of(scenario.tariff), {name: peak_kw} if name else peak_kw, "--peak")
    return peaks_kw
