"""Find a house from a log of electricity: its building, its HVAC, its other loads, and the fit's own errors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from precool.models.base.arrays import Floats
from precool.models.base.errors import InputError
from precool.models.timeseries.logs import PowerLog
from precool.models.timeseries.stepwise import DAY_S, HOUR_S
from precool.solvers.fit.heat.identify import Estimate
from precool.solvers.fit.power.equipment import equipment_of, rounded
from precool.solvers.fit.power.model import (
    DAILY_SHAPES,
    MASS_HOURS,
    PowerModel,
    Unknowns,
    storing,
)
from precool.solvers.fit.power.steps import STEP_HOURS, STEPS_A_DAY, STEPS_AN_HOUR, PowerSteps, on_power_steps
from precool.solvers.fit.power.structures import best_structure
from precool.solvers.fit.power.unit import cycles, electricity_of_run_time, is_humid

#: The days of errors that a scenario keeps.
_KEPT_DAYS = 28
#: The mass that matters to a schedule is what a room at a new temperature draws on within this long.
_USEFUL_HOURS = 4
#: A 95% interval reaches this many standard errors to each side.
NORMAL_POINT = 1.96


@dataclass(frozen=True, eq=False)
class PowerHouse:
    """`tables` are those of a scenario. `measured_kw` is the meter's or the HVAC's, in the usable hours."""

    steps: PowerSteps
    tables: dict[str, dict[str, Any]]
    estimates: dict[str, Estimate]
    measured_kw: Floats
    predicted_kw: Floats  # with each hour's own day left out of the fit
    hvac_kw: Floats
    holdout_error_kw: float
    #: Whether it is a heat pump that the log never shows at its limit.
    has_unplaced_limit: bool


def identify_from_power(log: PowerLog, given_cop: float | None = None) -> PowerHouse:
    """Fit the HVAC's own electricity or, where the log has none, the meter."""
    steps = on_power_steps(log)
    model = PowerModel(steps)
    humid = steps.cooling and is_humid(log, steps)
    electric_kw, meter_kw = steps.electric_kw, steps.meter_kw
    power_kw = meter_kw if electric_kw is None else electric_kw
    assert power_kw is not None
    if np.ptp(power_kw[steps.usable_steps]) == 0 or (
        electric_kw is not None and steps.hourly(power_kw).mean() <= 0
    ):
        raise InputError(
            f"{log.name}: the electricity never changes, or is negative. Check the column, and use a log in "
            "which the heating or the cooling runs."
        )
    found, values = best_structure(model, power_kw, given_cop, whole_house=electric_kw is None, humid=humid)
    if electric_kw is None and (timed_kw := electricity_of_run_time(steps, found.noise_kw)) is not None:
        electric_kw = power_kw = timed_kw
        found, values = best_structure(model, power_kw, given_cop, whole_house=False, humid=humid)

    hvac_kw = np.maximum(model.hvac_kw(values), 0) if electric_kw is None else electric_kw
    unforeseen_kw = np.zeros(len(hvac_kw))
    if electric_kw is not None:
        unforeseen_kw[steps.usable_steps] = found.holdout_errors_kw.repeat(STEPS_AN_HOUR)
    cop = float(np.exp(values.log_cop[0]))
    equipment = equipment_of(model, values, power_kw - model.other_kw(values))
    tables = {"building": _building(model, values, cop), "hvac": equipment.keys}
    values_a_day = 24
    if meter_kw is not None and log.meter_kw is not None:
        other_kw = meter_kw - hvac_kw
        is_fine = log.meter_kw.interval_s < HOUR_S and (electric_kw is not None or not cycles(log, steps))
        values_a_day = STEPS_A_DAY if is_fine else 24
        base_kw = _by_the_hour(steps, other_kw)
        tables["household"] = {"base_load_kw": base_kw.round(3).tolist()}
        unforeseen_kw += other_kw - base_kw[steps.hour_of_day]

    def error_of(figure: Callable[[PowerModel, Unknowns], float]) -> float:
        return found.error_of(lambda flat: figure(model, values.shaped(flat)))

    capacity_error = error_of(_log_pump) if values.has_backup else equipment.capacity_error
    tables["fitted"] = {
        "source": "electric" if meter_kw is None else "meter",
        "mode": "cooling" if steps.cooling else "heating",
        "humid": humid,
        "cycles": cycles(log, steps),
        "mass_error": round(min(error_of(_log_mass_as_electricity), 3), 3),
        "load_error": round(min(error_of(_log_load), 3), 3),
        "room_error_per_k": round(min(error_of(_share_per_room_k), 0.5), 4),
        "capacity_error": round(min(capacity_error, 3), 3),
        "coldest_c": round(float(steps.outdoor_c[steps.usable_steps].min()), 1),
        "unforeseen_kw": _by_the_day(steps, unforeseen_kw, values_a_day),
    }
    estimates = {}
    for key, figure, scale in (
        ("heat_loss_w_k", _log_leak, 1e3),
        ("capacity_kwh_k", _log_mass, 1),
        ("useful_capacity_kwh_k", _log_useful_mass, 1),
    ):
        value = cop * scale * np.exp(figure(model, values))
        factor = np.exp(NORMAL_POINT * error_of(figure))
        estimates[key] = Estimate(float(value), float(value / factor), float(value * factor))
    measured_kw = steps.hourly(power_kw)
    predicted_kw = measured_kw - found.holdout_errors_kw
    return PowerHouse(
        steps,
        tables,
        estimates,
        measured_kw,
        predicted_kw,
        steps.hourly(hvac_kw),
        found.noise_kw,
        has_unplaced_limit=not (steps.cooling or values.has_backup) and cop > 1,
    )


def _log_leak(model: PowerModel, values: Unknowns) -> float:
    return float(np.log(np.exp(values.log_leak).sum()))


def _log_mass(model: PowerModel, values: Unknowns) -> float:
    return float(np.log(np.exp(values.log_stored).sum()))


def _log_useful_mass(model: PowerModel, values: Unknowns) -> float:
    given_up_kw = storing(np.zeros(_USEFUL_HOURS * STEPS_AN_HOUR), 1.0) @ np.exp(values.log_stored)
    return float(np.log(given_up_kw.sum() * STEP_HOURS))


def _log_load(model: PowerModel, values: Unknowns) -> float:
    return float(np.log(np.maximum(model.hvac_kw(values)[model.steps.usable_steps], 1e-6).mean()))


def _log_mass_as_electricity(model: PowerModel, values: Unknowns) -> float:
    """A log tells the electricity that the mass stores better than its heat, which trades against the efficiency."""
    marginal = model.power_per_heat(values) * (
        1 + 2 * values.convexity * np.maximum(model.heat_kw(values), 0)
    )
    return _log_useful_mass(model, values) + float(
        np.log(max(marginal[model.steps.usable_steps].mean(), 1e-6))
    )


def _log_pump(model: PowerModel, values: Unknowns) -> float:
    """The logarithm of the heat pump's full power, in the log's mean weather."""
    full_kw = values.pump_kw(model.steps.outdoor_c) * model.power_per_heat(values)
    return float(np.log(full_kw[model.steps.usable_steps]).mean())


def _share_per_room_k(model: PowerModel, values: Unknowns) -> float:
    """Both the leak and the COP make a room cost more that is further from the weather."""
    mean_kw = np.maximum(model.holding_kw(values)[model.steps.usable_steps], 1e-6).mean()
    return float(np.exp(values.log_leak).sum() / mean_kw + values.per_k[1])


def _building(model: PowerModel, values: Unknowns, cop: float) -> dict[str, Any]:
    """The keys of `[building]`. The COP turns the fit's units of electricity into heat."""
    stored_kwh_k, leak_kw_k = cop * np.exp(values.log_stored), cop * np.exp(values.log_leak)
    keys = {
        "wall": "network",
        "envelope_resistance_k_w": rounded(1e-3 / leak_kw_k.sum()),
        "air_capacity_kwh_k": rounded(stored_kwh_k[0]),
        "mass_hours": list(MASS_HOURS),
        "mass_capacity_kwh_k": rounded(stored_kwh_k[1:]),
        # Rounded down, so that they cannot add up to more than 1.
        "mass_outdoor_share": (np.floor(1e3 * leak_kw_k[1:] / leak_kw_k.sum()) / 1e3).tolist(),
        "mass_gain_share": (np.floor(1e3 * values.gain_share[1:]) / 1e3).tolist(),
        "internal_gain_kw": (cop * DAILY_SHAPES @ values.gain_kw).round(3).tolist(),
    }
    if model.steps.sun_w_m2 is not None:
        keys["solar_aperture_m2"] = rounded(cop * model.sun_shapes @ np.exp(values.log_sun))
    return keys


def _by_the_hour(steps: PowerSteps, other_kw: Floats) -> Floats:
    """The mean for each hour of the day, smoothed: a dryer that ran at 15:00 may as well run at 16:00."""
    hour = steps.hour_of_day[steps.usable_steps]
    used_kw = other_kw[steps.usable_steps]
    sums, counts = (
        2 * each + np.roll(each, 1) + np.roll(each, -1)
        for each in (np.bincount(hour, used_kw, 24), np.bincount(hour, minlength=24))
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), used_kw.mean())


def _by_the_day(steps: PowerSteps, kw: Floats, values_a_day: int) -> list[list[float]]:
    """The last days that are nearly whole or, where there is none, the fullest. A lost hour is 0."""
    before = round(steps.seconds[0] % DAY_S / HOUR_S * STEPS_AN_HOUR)
    padding = (before, -(before + len(kw)) % STEPS_A_DAY)
    known = np.pad(steps.usable_steps, padding).reshape(-1, STEPS_A_DAY).mean(axis=1)
    days = np.pad(kw * steps.usable_steps, padding).reshape(len(known), values_a_day, -1).mean(axis=2)
    kept: list[list[float]] = (days[known >= min(0.8, known.max())][-_KEPT_DAYS:].round(2) + 0.0).tolist()
    return kept
