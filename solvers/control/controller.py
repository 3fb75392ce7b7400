"""The controller in a real house, where calls are missed, forecasts go stale and scenarios are edited."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError, warn
from precool.models.base.section import number_within
from precool.models.devices.base import Columns
from precool.models.devices.house.comfort import COLDEST_C, HOTTEST_C, band_at, to_fahrenheit
from precool.models.scenario.scenario import Scenario, checked_moment
from precool.models.tariffs.assumptions import tell_assumptions
from precool.models.tariffs.tariff import Tariff, peaks_by_name, rate_of
from precool.models.timeseries.clock import Clock, on_the_clock, regular_clock
from precool.solvers.control.car import NEEDED, PLUGGED, after_late_start, has_car_news, warn_of_cars
from precool.solvers.control.continuity import can_continue, completed, fits, kept_forecast, on_billing_day
from precool.solvers.control.memory import Memory, StepMetering, metered
from precool.solvers.control.replanner import Observation, Replanner

#: The solvers stop this long after a call begins, which leaves time to answer within 30 s.
CALL_LIMIT_S = 22.0
#: A room this far outside the band was probably read in the wrong unit.
FAR_OUTSIDE_K = 6.0
#: A counter of energy may report this late, so its record is asked for again as far back.
_LATEST_REPORT = pd.Timedelta(hours=2)
_SOURCES = {
    "outdoor_c": "weather.file",
    "sun_w_m2": "weather.file",
    "base_load_kw": "household.load_file",
    "pv_kw": "household.pv_file",
    "price": "tariff.price_file",
    "export_price": "tariff.export_price_file",
}

#: The meter's mean in kW between each time and the next, or NaN.
MeterRecord = Callable[[pd.DatetimeIndex], Floats]


@dataclass(frozen=True)
class Circumstances:
    """What `precool next` and `precool run` know beyond the arguments of `Controller.step`.

    Attributes:
        deadline: When the solvers stop, on the monotonic clock. By default they get `CALL_LIMIT_S`.
        meter_record: The meter's history, which stands instead of the argument `meter_kw`.
        fixed_c: "heat_c" and "cool_c" of a thermostat that may not be set.
    """

    deadline: float | None = None
    meter_record: MeterRecord | None = None
    fixed_c: Mapping[str, float] | None = None


@dataclass(frozen=True)
class Command:
    """What to do until `until`. The set points are in °C, and the powers in kW or None with no such device."""

    heat_c: float
    cool_c: float
    until: pd.Timestamp
    peak_so_far_kw: dict[str, float]
    devices: dict[str, float]

    battery_kw = property(lambda self: self.devices.get("battery_kw"))
    water_heater_kw = property(lambda self: self.devices.get("water_heater_kw"))
    ev_kw = property(lambda self: self.devices.get("ev_kw"))
    curtailed_kw = property(lambda self: self.devices.get("curtailed_kw"))


class Controller:
    """Closed-loop control of a real or a simulated home: call `step` once in each of the scenario's steps.

    Args:
        scenario: The `Scenario`. Its weather is the forecast, of which the controller sees
            `control.forecast_hours`. To give it a newer forecast, assign another to the attribute `scenario`.

    Example:
        >>> controller = precool.Controller(precool.example("house"))
        >>> command = controller.step("2015-07-12T10:00", room_c=26)
        >>> print(f"Cool to {command.cool_c:.0f} °C until {command.until:%H:%M}")
        Cool to 22 °C until 11:00
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._memory: Memory | None = None
        self._replanner = Replanner(scenario)
        self._circumstances = Circumstances()

    def step(
        self,
        now: datetime | str,
        room_c: float,
        meter_kw: float | None = None,
        *,
        outdoor_c: float | None = None,
        peak_so_far_kw: float | Mapping[str, float] | None = None,
        **readings: float | bool | None,
    ) -> Command:
        """Plan again, and give the commands for the present step.

        A second call within a step gives the same commands, unless it has news of the car or of the meter's peak.
        A plan that would take more than about 20 s gives way to the comfort band's edges.

        Args:
            now: The time, as a datetime or in ISO form.
            room_c: The room's temperature.
            meter_kw: The whole meter's mean since the last call, if it is known.
            outdoor_c: A reading, which stands instead of the forecast for this step.
            peak_so_far_kw: The meter's own figure for this month, for all demand charges or by their names.
            **readings: Where they are measured: `battery_kwh`, `water_c`, `ev_plugged` (true or false), and
                `ev_needed_kwh`, the energy that the car's battery still needs.

        Returns:
            A command with the set points `heat_c` and `cool_c` in °C, the time `until` which they hold, and
            `peak_so_far_kw` by demand charge. Its `battery_kw`, `water_heater_kw`, `ev_kw` and `curtailed_kw` are None
            where there is no such device.
        """
        scenario = self.scenario
        moment = _moment(now)
        measured = {key: _reading(key, value) for key, value in readings.items() if value is not None}
        measured["room_c"] = _number("room_c", room_c, COLDEST_C, HOTTEST_C)
        meter_kw = (
            math.nan if meter_kw is None or meter_kw != meter_kw else _number("meter_kw", meter_kw, -1e6, 1e6)
        )
        outdoor_c = None if outdoor_c is None else _number("outdoor_c", outdoor_c, -70, 70)
        stated = scenario.tariff.model_copy(update={"peak_so_far_kw": peak_so_far_kw})
        meter_peaks_kw = {} if peak_so_far_kw is None else _checked_peaks_kw(stated)
        if self._replanner.scenario is not scenario:
            self._replanner = Replanner(scenario)
        self._memory = memory = self._stepped(moment, measured, meter_kw, meter_peaks_kw, outdoor_c)
        _doubt(scenario, now, memory.time, room_c)
        so_far_kw = _peaks_so_far_kw(scenario, memory)
        others = dict(memory.commands)
        return Command(
            heat_c=others.pop("heat_c"),
            cool_c=others.pop("cool_c"),
            until=memory.time + pd.Timedelta(minutes=memory.step_minutes),
            peak_so_far_kw={
                each.name: so_far_kw.get(each.name, 0.0) for each in rate_of(scenario.tariff).demand_charges
            },
            devices=others,
        )

    def _stepped(
        self,
        moment: pd.Timestamp,
        readings: Mapping[str, float],
        meter_kw: float,
        meter_peaks_kw: Mapping[str, float],
        outdoor_c: float | None,
    ) -> Memory:
        """The memory after this call: the very same object if the call changes nothing."""
        scenario = self.scenario
        memory, now, into_s = self._continued(moment)
        for key in sorted(
            readings.keys() - {"room_c", *self._replanner.month_forecast(memory, now).reading_keys}
        ):
            raise InputError(
                f"{key} is a reading of no device in this scenario. Add its table, or leave it out."
            )
        steps_kw, metering = metered(memory, (now - memory.time).total_seconds() + into_s, meter_kw)
        is_repeated = bool(memory.commands) and now == memory.time
        if is_repeated:
            has_new_peak = not meter_peaks_kw.items() <= _peaks_so_far_kw(scenario, memory).items()
            if not (has_new_peak or has_car_news(readings, memory.car_readings)):
                return (
                    self._memory
                    if math.isnan(meter_kw) and self._memory
                    else replace(memory, metering=metering)
                )
            plugs = {key: value for key, value in memory.car_readings.items() if key.endswith(PLUGGED)}
            readings = plugs | dict(readings)
        elif self._circumstances.meter_record:
            memory, steps_kw = _with_meter_record(scenario, memory, now, self._circumstances.meter_record)

        forecast = self._replanner.month_forecast(memory, now)
        present = forecast.clock.times.get_loc(now)
        series = completed(forecast.series, memory, present)
        if outdoor_c is not None:
            series["outdoor_c"][present] = outdoor_c
        is_stale = _warn_of_forecast(scenario, {key: values[present] for key, values in series.items()}, now)
        memory = replace(
            memory, metering=metering, forecast=kept_forecast(series, present, memory.step_minutes)
        )

        observed = Observation(
            now, readings, steps_kw, meter_peaks_kw, series, fixed_c=self._circumstances.fixed_c
        )
        deadline = self._circumstances.deadline
        self._replanner.restart_from(memory.bases)
        planned = self._replanner.advance(
            memory, observed, CALL_LIMIT_S if deadline is None else deadline - time.monotonic()
        )
        planned = replace(planned, bases=self._replanner.bases)
        site = self._replanner.problem.site
        if self._memory is None:
            tell_assumptions(scenario.tariff, forecast.clock, site.house.other_kw)
        warn_of_cars(site, forecast.clock.times[present:], self._replanner.commands_ahead, readings)
        if is_repeated:
            planned = after_late_start(site, memory, planned, into_s)
        return _inside_band(planned, scenario) if is_stale else planned

    def _continued(self, moment: pd.Timestamp) -> tuple[Memory, pd.Timestamp, float]:
        """The memory to go on from, the start of the step in which `moment` lies, and the seconds since that start."""
        scenario = self.scenario
        memory = self._memory
        billing_day = scenario.tariff.billing_day
        if memory is not None:
            self._memory = memory = on_billing_day(memory, billing_day)
            memory = replace(memory, time=on_the_clock(memory.time, scenario.horizon.timezone))
        now, into_s = _step_start(scenario, moment, memory)
        if memory is not None and now < memory.time and fits(memory, scenario):
            raise InputError(
                f"The time {now:%Y-%m-%d %H:%M} is before the last call's, {memory.time:%Y-%m-%d %H:%M}. Check the "
                "clock and horizon.timezone, or start a new state file."
            )
        if memory is None or not can_continue(memory, scenario, now):
            # The walls start at the room's temperature. Peaks are kept, as the bill keeps them.
            peaks_kw = memory.peaks_kw if memory else stated_peaks_kw(scenario, now)
            memory = Memory(
                now,
                scenario.horizon.step_minutes,
                peaks_kw=peaks_kw,
                metering=StepMetering(into_s),
                billing_day=billing_day,
            )
        return memory, now, into_s


def resumed(scenario: Scenario, memory: Memory | None, circumstances: Circumstances) -> Controller:
    """A controller that goes on from a stored memory, for one step."""
    controller = Controller(scenario)
    controller._memory = memory
    controller._circumstances = circumstances
    return controller


def memory_of(controller: Controller) -> Memory | None:
    """What to store. If no step has changed the memory that it `resumed` from, that very object."""
    return controller._memory


def commands_ahead(controller: Controller) -> Columns:
    """The plan from the present step on; empty if the controller has made none."""
    replanner = controller._replanner
    return replanner.commands_ahead if hasattr(replanner, "problem") else {}


def stated_peaks_kw(scenario: Scenario, now: pd.Timestamp) -> dict[int, Mapping[str, float]]:
    """`tariff.peak_so_far_kw`, as the peaks of the month that is under way."""
    if scenario.tariff.peak_so_far_kw is None:
        return {}
    return {_clock_at(scenario, now).months[0].serial: _checked_peaks_kw(scenario.tariff)}


def _checked_peaks_kw(tariff: Tariff) -> dict[str, float]:
    assert tariff.peak_so_far_kw is not None
    by_name = peaks_by_name(rate_of(tariff), tariff.peak_so_far_kw, "peak_so_far_kw")
    return {name: _number("peak_so_far_kw", kw, 0, 1e7) for name, kw in by_name.items()}


def _moment(now: datetime | str) -> pd.Timestamp:
    try:
        return pd.Timestamp(checked_moment(now))
    except ValueError as error:
        raise InputError(f"now {error}, but is {now!r}.") from None


def _number(key: str, value: float, lowest: float, highest: float) -> float:
    try:
        return number_within(value, lowest, highest)
    except ValueError as error:
        raise InputError(f"{key} {error}, but is {value!r}.") from None


def _reading(key: str, value: float | bool) -> float:
    if not key.endswith(PLUGGED):
        return _number(key, value, 0 if key.endswith(NEEDED) else -1e6, 1e6)
    if not isinstance(value, int | float | np.bool_ | np.number) or value not in (0, 1):
        raise InputError(f"{key} must be true or false, but is {value!r}.")
    return float(value)


def _with_meter_record(
    scenario: Scenario, memory: Memory, now: pd.Timestamp, record: MeterRecord
) -> tuple[Memory, Floats]:
    """The memory, and the meter since a little before its time. A new memory gets all of the month so far."""
    step = pd.Timedelta(minutes=memory.step_minutes)
    earlier = min(len(memory.month_kw), _LATEST_REPORT // step)
    if not memory.commands:
        serial = _clock_at(scenario, now).months[0].serial
        midnight = pd.Timestamp(scenario.tariff.calendar.starts_s(np.array([serial]))[0], unit="s")
        earlier = (now - on_the_clock(midnight, scenario.horizon.timezone)) // step
        memory = replace(memory, month_kw=np.zeros(earlier))
    edges = pd.date_range(memory.time - earlier * step, now, freq=step)
    return memory, record(edges) if len(edges) > 1 else np.zeros(0)


def _warn_of_forecast(scenario: Scenario, present: Mapping[str, float], now: pd.Timestamp) -> bool:
    """Gives whether it is stale, which is that a series has no value for the present step."""
    if stale := sorted({_SOURCES[key] for key, value in present.items() if np.isnan(value)}):
        warn(
            f"The forecast is stale: {' and '.join(stale)} does not cover {now:%Y-%m-%d %H:%M}. The set points "
            "rest on the days seen so far or, with none, are the comfort band's edges."
        )
    if scenario.weather.temperature_c is None:
        warn("The scenario has no weather.file, so the forecast is the built-in Phoenix summer day.")
    return bool(stale)


def _peaks_so_far_kw(scenario: Scenario, memory: Memory) -> Mapping[str, float]:
    return memory.peaks_kw.get(_clock_at(scenario, memory.time).months[0].serial, {})


def _clock_at(scenario: Scenario, start: pd.Timestamp) -> Clock:
    return regular_clock(start, 1, scenario.horizon.step_minutes / 60, scenario.tariff.calendar)


def _step_start(
    scenario: Scenario, moment: pd.Timestamp, memory: Memory | None
) -> tuple[pd.Timestamp, float]:
    """The start of the step in which a moment lies, and the seconds from that start to the moment."""
    timezone = scenario.horizon.timezone
    step_minutes = scenario.horizon.step_minutes
    now = on_the_clock(moment, timezone)
    if timezone and moment.tz is None and memory and now < memory.time:
        # It may be the second pass through an hour that daylight saving repeats.
        now = moment.tz_localize(timezone, ambiguous=False, nonexistent="shift_forward")
    into_s = now.minute % step_minutes * 60 + now.second + now.microsecond / 1e6
    return now - pd.Timedelta(microseconds=round(into_s * 1e6)), into_s


def _doubt(scenario: Scenario, now: datetime | str, start: pd.Timestamp, room_c: float) -> None:
    """Warn of a clock or a room that is probably wrong."""
    if scenario.horizon.timezone is None and pd.Timestamp(now).tzname() == "UTC":
        warn(
            "The time is in UTC, but the tariff's hours and the comfort band follow the local clock. Set "
            'horizon.timezone, such as "America/Phoenix", or "UTC" if that is meant.'
        )
    lowest_c, highest_c = band_at(scenario.comfort, start.hour)
    if (outside_k := max(lowest_c - room_c, room_c - highest_c)) > FAR_OUTSIDE_K:
        warn(
            f"The room is at {room_c:.1f} °C ({to_fahrenheit(room_c):.1f} °F), {outside_k:.0f} K outside the "
            "comfort band. Check the reading and its unit."
        )


def _inside_band(memory: Memory, scenario: Scenario) -> Memory:
    band_c = band_at(scenario.comfort, memory.time.hour)
    inside_c = {key: float(np.clip(memory.commands[key], *band_c)) for key in ("heat_c", "cool_c")}
    return replace(memory, commands={**memory.commands, **inside_c})
