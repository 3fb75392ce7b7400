"""What a controller knows of the weather, the load and the price, and what it assumes beyond that."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from precool.models.arrays import Floats
from precool.models.devices.house.device import House, house_in_weather
from precool.models.errors import InputError
from precool.models.scenario import Scenario
from precool.models.tariffs.charges import Charges
from precool.models.tariffs.metering import PeakHistory, build_charges
from precool.models.timeseries.clock import Clock
from precool.models.timeseries.series import covered_span, means_over, readings_at
from precool.models.timeseries.weather import outdoor_c

#: One value for each step of some clock, NaN where it is not known. Only what comes as a series is a signal.
Signals = dict[str, Floats]


def signals_of(scenario: Scenario, clock: Clock) -> Signals:
    """The scenario's series on these steps, as far as each one reaches."""
    weather, household = scenario.weather, scenario.household
    levels = partial(means_over, step_hours=clock.step_hours)
    sunlit = scenario.building.solar_aperture_m2 > 0
    sources: dict[str, tuple[object, Callable[..., Floats]]] = {
        "outdoor_c": (weather.temperature_c, partial(readings_at, key="weather")),
        "sun_w_m2": (weather.irradiance_w_m2 if sunlit else None, partial(levels, key="weather")),
        "base_load_kw": (household.base_load_kw, partial(levels, key="household.base_load_kw", energy=True)),
        "pv_kw": (household.pv_kw, partial(levels, key="household.pv_kw", energy=True)),
        "price": (scenario.tariff.price, partial(levels, key="tariff.price_file")),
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
    values, span = np.full(len(times), np.nan), covered_span(series, timezone)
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
    filled = np.interp(np.arange(len(known)), found, known[found])
    end = found[-1] + 1
    if days := (end - found[0]) // steps_a_day:
        filled[end:] = np.resize(filled[end - days * steps_a_day : end], len(known) - end)
    return filled


def house_from(scenario: Scenario, clock: Clock, signals: Signals) -> House:
    """The house under these signals, in place of its scenario's series."""
    powers = {key: signals[key] for key in ("base_load_kw", "pv_kw") if key in signals}
    plain = scenario.model_copy(
        update={"household": scenario.household.model_copy(update=dict.fromkeys(powers, 0.0))}
    )
    house = house_in_weather(
        plain, clock, signals["outdoor_c"], signals.get("sun_w_m2", np.zeros(len(clock)))
    )
    return replace(house, **powers)  # type: ignore[arg-type]


def charges_from(
    scenario: Scenario, clock: Clock, house: House, signals: Signals, history: PeakHistory
) -> Charges:
    """The charges on a clock whose last steps are those of the house and the signals."""

    def on_clock(values: Floats) -> Floats:
        return np.concatenate([np.zeros(len(clock) - len(values)), values])

    tariff = scenario.tariff.model_copy(update={"price": None})
    charges = build_charges(tariff, clock, on_clock(house.pv_kw), history)
    if "price" not in signals:
        return charges
    price = on_clock(signals["price"])
    return replace(
        charges, buy_price=price, sell_price=price if charges.sells_at_retail else charges.sell_price
    )
