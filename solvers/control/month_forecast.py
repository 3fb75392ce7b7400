"""What a controller knows of the weather, the load and the price, and what it assumes beyond that."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.scenario.scenario import Scenario
from precool.models.site import Site, build_site, house_in_weather, table_devices
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import PeakHistory, build_charges
from precool.models.tariffs.tariff import rate_of
from precool.models.timeseries.clock import Clock, regular_clock
from precool.models.timeseries.series import covered_span, means_over, readings_at
from precool.models.timeseries.weather import outdoor_c
from precool.solvers.control.car import car_reading_keys
from precool.solvers.control.memory import Signals

REMEMBERED_DAYS = 14
_PRICES = ("price", "export_price")


def signals_of(scenario: Scenario, clock: Clock) -> Signals:
    """The scenario's series on these steps, as far as each one reaches."""
    weather = scenario.weather
    household = scenario.household
    levels = partial(means_over, step_hours=clock.step_hours)
    sunlit = scenario.building.lets_in_sun
    sources: dict[str, tuple[object, Callable[..., Floats]]] = {
        "outdoor_c": (weather.temperature_c, partial(readings_at, key="weather")),
        "sun_w_m2": (weather.irradiance_w_m2 if sunlit else None, partial(levels, key="weather")),
        "base_load_kw": (household.base_load_kw, partial(levels, key="household.base_load_kw", energy=True)),
        "pv_kw": (household.pv_kw, partial(levels, key="household.pv_kw", energy=True)),
        "price": (scenario.tariff.price, partial(levels, key="tariff.price_file")),
        "export_price": (scenario.tariff.export_price, partial(levels, key="tariff.export_price_file")),
    }
    signals = {
        name: _where_covered(series, sample, clock.times, scenario.horizon.timezone)
        for name, (series, sample) in sources.items()
        if isinstance(series, pd.Series)
    }
    return signals if "outdoor_c" in signals else signals | {"outdoor_c": outdoor_c(weather, clock)}


def _where_covered(
    series: pd.Series, sample: Callable[..., Floats], times: pd.DatetimeIndex, timezone: str | None
) -> Floats:
    """The series sampled at these times, and NaN where it does not reach."""
    values = np.full(len(times), np.nan)
    span = covered_span(series, timezone)
    runs = [np.flatnonzero((times >= span[0]) & (times <= span[1])) if span else np.arange(len(times))]
    # A long gap is refused whole, so halve the run until only the steps inside the gap are left out.
    while runs and len(run := runs.pop()):
        try:
            values[run] = sample(series, times[run])
        except InputError:
            runs += np.array_split(run, 2) if len(run) > 1 else []
    return values


def visible_steps(clock: Clock, now: int, forecast_hours: float) -> int:
    """How many steps from `now` a forecast covers. It ends on the hour, as a later step leans on the next reading."""
    past_the_hour_s = int(clock.wall_seconds[now]) % 3600
    last_start_s = (past_the_hour_s + round(3600 * forecast_hours) - clock.step_seconds) // 3600 * 3600
    return max(1, (last_start_s - past_the_hour_s) // clock.step_seconds + 1)


def extended(known: Floats, steps_a_day: int) -> Floats:
    """Bridge gaps, and repeat the known days over the future. Their mean would hide the hot ones that set a peak."""
    found = np.flatnonzero(~np.isnan(known))
    if len(found) in (0, len(known)):
        return known
    end = found[-1] + 1
    if len(found) == end:
        filled = known.copy()
        filled[end:] = known[end - 1]
    else:
        filled = np.interp(np.arange(len(known)), found, known[found])
    if days := (end - found[0]) // steps_a_day:
        period = days * steps_a_day
        filled[end:] = filled[end - period + np.arange(len(known) - end) % period]
    return filled


class MonthForecast:
    """All that stays the same while a controller works through one month: its clock, its charges, its series.

    It `is_open_ended` if the bills go on after `end`, as a real home's do.
    """

    def __init__(
        self, scenario: Scenario, start: pd.Timestamp, end: pd.Timestamp, is_open_ended: bool
    ) -> None:
        self._is_open_ended = is_open_ended
        self.start, self.end = start, end
        self._scenario = scenario
        minutes = scenario.horizon.step_minutes
        steps = -((start - end) // pd.Timedelta(minutes=minutes))
        self.clock = regular_clock(start, steps, minutes / 60, scenario.tariff.calendar)
        self.series = signals_of(scenario, self.clock)
        self._devices = table_devices(scenario, self.clock)
        self.reading_keys = [
            key for each in self._devices for key in (each.reading_key, *car_reading_keys(each))
        ]
        self._powers = [key for key in ("base_load_kw", "pv_kw") if key in self.series]
        household = scenario.household.model_copy(update=dict.fromkeys(self._powers, 0.0))
        self._plain = scenario.model_copy(update={"household": household})
        self._rate = rate_of(scenario.tariff)
        self._charges: tuple[object, Charges] | None = None

    def signals(
        self,
        series: Signals,
        seen: Signals,
        first: int,
        elapsed: int,
        error_k: Callable[[int], Floats] | None,
    ) -> tuple[Signals, Signals]:
        """What to remember up to the present, and what to assume from the step `first`, with which `seen` ends.

        `series` is the forecast on the whole clock. The present is `elapsed` steps after `first`.
        """
        steps_a_day = round(24 / self.clock.step_hours)
        now = first + elapsed
        visible = min(
            len(self.clock), now + visible_steps(self.clock, now, self._plain.control.forecast_hours)
        )
        remembered = {}
        assumed = {}
        for key, values in series.items():
            earlier = seen.get(key)
            if earlier is None or np.isnan(earlier).all():
                # Any other forecast of a whole day says more of the days to come than the past does.
                looks_back = key in _PRICES or np.isfinite(values[first:visible]).sum() < steps_a_day
                earlier = np.append(self._before(first, key) if looks_back else [], np.nan)
            known = np.concatenate(
                [earlier, values[first + 1 : visible], np.full(len(values) - visible, np.nan)]
            )
            present = len(earlier) - 1 + elapsed
            if np.isnan(earlier[-1]):
                known[len(earlier) - 1] = values[first]
            if error_k and key == "outdoor_c":
                known[present : present + visible - now] += error_k(visible - now)
            remembered[key] = known[: present + 1][-REMEMBERED_DAYS * steps_a_day :]
            assumed[key] = extended(known, steps_a_day)[len(earlier) - 1 :]
        return remembered, assumed

    def _before(self, step: int, key: str) -> Floats:
        """What the scenario's own series has of the days before a step, for a controller that has seen none."""
        days_back = self.clock.times[step] - pd.Timedelta(days=REMEMBERED_DAYS)
        clock = regular_clock(
            days_back, round(24 * REMEMBERED_DAYS / self.clock.step_hours), self.clock.step_hours
        )
        values = signals_of(self._scenario, clock)[key]
        return values[np.logical_or.accumulate(np.isfinite(values))]

    def site(self, first: int, signals: Signals, room_c: float) -> Site:
        """The site from the step `first`, under these signals, with the house at rest at `room_c`."""
        clock = self.clock.from_step(first)
        sun = signals.get("sun_w_m2", np.zeros(len(clock)))
        house = house_in_weather(self._plain, clock, signals["outdoor_c"], sun, room_c)
        if self._powers:
            house = replace(house, **{key: signals[key] for key in self._powers})  # type: ignore[arg-type]
        others = (each.during(slice(first, None), each.initial_state) for each in self._devices)
        return build_site(self._plain, house, others)

    def charges(self, site: Site, signals: Signals, history: PeakHistory) -> Charges:
        """The charges on the whole clock, whose last steps are those of the site and the signals."""

        earlier = len(self.clock) - site.house.steps
        pv_kw = np.append(np.zeros(earlier), site.house.pv_kw) if self._rate.netting == "none" else None
        prices = {
            key: np.append(np.nan_to_num(self.series[key][:earlier], nan=signals[key].mean()), signals[key])
            for key in _PRICES
            if key in signals
        }
        inputs = history, [each.tobytes() for each in (pv_kw, *prices.values()) if each is not None]
        if self._charges is None or self._charges[0] != inputs:
            charges = build_charges(self._scenario.tariff, self.clock, pv_kw, history, prices)
            if charges.carryover and self._is_open_ended:
                # Credit that outlasts the plan is worth at least what the true-up pays for it.
                paid = np.array([period.sell for period in self._rate.energy_periods])[charges.group_period]
                charges = replace(
                    charges, sell_price=np.where(charges.carryover.is_unsettled, paid, charges.sell_price)
                )
            self._charges = inputs, charges
        return self._charges[1]
