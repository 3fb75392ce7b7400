"""The house that a result rests on, in words, so that its owner can tell whether it is theirs."""

import math

import numpy as np
import pandas as pd

from precool.models.base.errors import printable
from precool.models.devices.base import DeviceSection
from precool.models.devices.house.building import Building
from precool.models.devices.house.hvac import Hvac, highest_of
from precool.models.devices.house.walls import thermal_network
from precool.models.problem import Problem
from precool.models.timeseries.weather import Weather
from precool.views.costs import words

_KW_A_TON = 3.517
_FITTED_TO = {"heat": "its heat", "electric": "the HVAC's electricity", "meter": "its meter"}


def assumed_house(problem: Problem) -> dict[str, str]:
    """By each subject's title."""
    scenario, house = problem.scenario, problem.house
    building, fitted = scenario.building, scenario.fitted
    has_peaks = isinstance(scenario.household.base_load_kw, pd.Series)
    facts = {
        "Source": f"Fitted to a log of {_FITTED_TO[fitted.source]}" if fitted else "Not fitted to a log",
        "Heat loss": f"{1 / building.envelope_resistance_k_w:,.0f} W/K",
        "Stored heat": _mass_text(building),
        "Heat gains": f"{house.gain_kw.mean():z.2f} kW on average, {'with' if building.lets_in_sun else 'without'} sun",
        "Cooling": _unit_text(scenario.hvac, "cooling", house.cooling_cop.mean()),
        "Heating": _unit_text(scenario.hvac, "heating", house.heating_cop.mean()),
        "Other loads": f"{house.base_load_kw.mean():z.2f} kW on average"
        + (f", and up to {house.base_load_kw.max():.2f} kW" if has_peaks else ", with no appliance peaks"),
        "Weather": _weather_text(scenario.weather),
    }
    if house.pv_kw.any():
        facts["PV"] = (
            f"Up to {house.pv_kw.max():.2f} kW"
            + ", which may be turned down" * scenario.household.pv_curtailable
        )
    if problem.site.import_limit_kw < math.inf:
        facts["Import limit"] = f"{problem.site.import_limit_kw:g} kW"
    for name, table in scenario:
        if isinstance(table, DeviceSection):
            keys = (f"{key} = {_value_text(value)}" for key, value in table if value is not None)
            facts[words(name).capitalize()] = ", ".join(keys)
    return facts


def _mass_text(building: Building) -> str:
    masses_kwh_k = (
        building.air_capacity_kwh_k + sum(building.mass_capacity_kwh_k)
        if building.mass_capacity_kwh_k
        else thermal_network(building).capacity_kwh_k.sum()
    )
    walls = (
        f", in walls {building.wall_thickness_m:g} m thick with a conductance of "
        f"{building.wall_conductance_wm_k:g} W·m/K"
    )
    return f"{masses_kwh_k:,.1f} kWh for each K{walls * (building.wall in ('paper', 'exact'))}"


def _unit_text(hvac: Hvac, mode: str, mean_cop: float) -> str:
    capacity_kw = highest_of(getattr(hvac, f"{mode}_capacity_kw"))
    if not capacity_kw:
        return "None"
    tons = f" ({capacity_kw / _KW_A_TON:.1f} tons)" * (mode == "cooling")
    size = f"{capacity_kw:g} kW of heat{tons}" if capacity_kw < math.inf else "Of unlimited size"
    if mode == "heating" and hvac.heating_fuel_price is not None:
        return f"{size}, from fuel at ${hvac.heating_fuel_price:g}/kWh and an efficiency of {mean_cop:.0%}"
    return f"{size}, at a mean COP of {mean_cop:.1f}"


def _weather_text(weather: Weather) -> str:
    if weather.temperature_c is None:
        return "A Phoenix summer day, repeated"
    name = weather.temperature_c.name
    return printable(name) if isinstance(name, str) else "As the scenario gives it"


def _value_text(value: object) -> str:
    if isinstance(value, tuple) and len(value) == 24:
        return f"{np.mean(value):.3g} on average"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))
