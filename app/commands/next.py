"""`precool next`."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from precool.commands.options import JsonFlag
from precool.models.errors import InputError

if TYPE_CHECKING:
    from precool.models.scenario import Scenario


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
    as_json: JsonFlag = False,
    changes: dict[str, Any],
) -> None:
    """One step of the controller, for cron or Home Assistant."""
    from precool.models.devices.house.comfort import shown, to_fahrenheit
    from precool.readers.scenario import load_scenario
    from precool.readers.state import locked, read_state, write_state
    from precool.solvers.control.controller import memory_of, resumed
    from precool.views.terminal import print_json

    house = load_scenario(scenario, changes)
    moment, room_c, meter_peaks_kw = _moment(now, house), _room_c(room), _meter_peaks_kw(peaks or [], house)
    with locked(state):
        controller = resumed(house, stored := read_state(state))
        step = controller.step(moment, room_c, meter_kw, peak_so_far_kw=meter_peaks_kw)
        if (memory := memory_of(controller)) and memory is not stored:
            write_state(state, memory)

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
    from precool.models.scenario import checked_moment

    if text is None:
        return datetime.now().astimezone()
    try:
        moment = checked_moment(text)
    except ValueError as error:
        raise InputError(f"--now {error}, but is {text}.") from None
    if moment.utcoffset() == timedelta(0) and scenario.horizon.timezone is None:
        raise InputError("--now is in UTC, but the tariff follows the local clock. Set horizon.timezone.")
    return moment


def _room_c(text: str) -> float:
    from precool.models.devices.house.comfort import COLDEST_C, HOTTEST_C, to_celsius

    written = text.strip().upper()
    try:
        degrees = float(written.removesuffix("F").removesuffix("C").rstrip("° "))
    except ValueError:
        raise InputError(f"--room must be a temperature such as 25.5 or 78F, but is {text!r}.") from None
    room_c = to_celsius(degrees) if written.endswith("F") else degrees
    if not COLDEST_C <= room_c <= HOTTEST_C:
        raise InputError(
            f"--room must be from {COLDEST_C:g} to {HOTTEST_C:g} °C, but is {text}. Write °F as 78F."
        )
    return room_c


def _meter_peaks_kw(settings: list[str], scenario: "Scenario") -> dict[str, float]:
    from precool.models.section import number_within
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
