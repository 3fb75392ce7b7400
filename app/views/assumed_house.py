"""The house that a result rests on, in words, so that its owner can tell whether it is theirs."""

import math

import numpy as np
import pandas as pd

from precool.models.base.arrays import Floats
from precool.models.base.errors import printable
from precool.models.devices.base import DeviceSection
from precool.models.devices.house.building import Building
from precool.models.devices.house.hvac import Hvac
from precool.models.devices.house.walls import thermal_network
from precool.models.problem import Problem
from precool.models.timeseries.weather import Weather
from precool.views.costs import words

_KW_A_TON = 3.517
_FITTED_TO = {"heat": "its heat", "electric": "the HVAC's electricity", "meter": "its meter"}


def assumed_house(problem: Problem) -> dict[str, str]:
    """A short description of each part of the house, by the part's title."""
    scenario = problem.scenario
    house = problem.house
    building = scenario.building
    fitted = scenario.fitted
    has_peaks = isinstance(scenario.household.base_load_kw, pd.Series)
    facts = {
        "Source": f"Fitted to a log of {_FITTED_TO[fitted.source]}" if fitted else "Not fitted to a log",
        "Heat loss": f"{1 / building.envelope_resistance_k_w:,.0f} W/K",
        "Stored heat": _mass_text(building),
        "Heat gains": f"{house.gain_kw.mean():z.2f} kW on average, {'with' if building.lets_in_sun else 'without'} sun",
        "Cooling": _unit_text(scenario.hvac, "cooling", house.most_cool_kw, house.cooling_cop),
        "Heating": _unit_text(scenario.hvac, "heating", house.most_pumped_kw, house.heating_cop),
        "Other loads": f"{house.base_load_kw.mean():z.2f} kW on average"
        + (f", and up to {house.base_load_kw.max():.2f} kW" if has_peaks else ", with no appliance peaks"),
        "Weather": _weather_text(scenario.weather),
    }
    if house.pv_kw.any():
        curtailable = ", which may be turned down" if scenario.household.pv_curtailable else ""
        facts["PV"] = f"Up to {house.pv_kw.max():.2f} kW{curtailable}"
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
    return f"{masses_kwh_k:,.1f} kWh for each K{walls if building.wall in ('paper', 'exact') else ''}"


def _unit_text(hvac: Hvac, mode: str, capacity_kw: Floats, cop: Floats) -> str:
    """From the capacity without the backup, and the COP, in each step."""
    backup_kw = hvac.backup_capacity_kw if mode == "heating" else 0
    least_kw, most_kw = capacity_kw.min(), capacity_kw.max()
    if not most_kw:
        return f"{backup_kw:g} kW of resistance heat" if backup_kw else "None"
    size = (
        f"{most_kw:.4g} kW of heat" if least_kw == most_kw else f"{least_kw:.1f} to {most_kw:.1f} kW of heat"
    )
    if most_kw == math.inf:
        size = "Of unlimited size"
    elif mode == "cooling":
        size += f" ({capacity_kw.mean() / _KW_A_TON:.1f} tons)"
    if mode == "heating" and hvac.heating_fuel_price is not None:
        return f"{size}, from fuel at ${hvac.heating_fuel_price:g}/kWh and an efficiency of {cop.mean():.0%}"
    backup = f", and {backup_kw:g} kW of backup heat" if backup_kw else ""
    return f"{size}, at a mean COP of {cop.mean():.1f}{backup}"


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
