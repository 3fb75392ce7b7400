"""The new tariff as a file that `precool bill` and a scenario read."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from precool.api.prices_tariff import hours_inside
from precool.files import write_file
from precool.models.base.errors import InputError, note, warn
from precool.models.scenario.scenario import Scenario
from precool.solvers.prices.forms import completed, timetable


@dataclass(frozen=True, eq=False)
class DesignedTariff:
    """The prices that a study chose: for energy in $/kWh, for demand in $/kW a month, and a fee in $ a month."""

    form: str
    price: pd.Series  # in each step
    energy_prices: Mapping[str, float]  # by the name of each period
    on_peak_hours: tuple[float, float]
    demand: float
    fixed_charge: float


def check_tariff_file(scenario: Scenario, path: Path) -> None:
    """Refuse a file that could not hold the scenario's design."""
    design = scenario.design
    suffix = path.suffix.lower()
    if suffix not in (".json", ".csv"):
        raise InputError(
            f"Cannot write the tariff to {path}: end its name in .json (URDB) or .csv (prices by time)."
        )
    if suffix == ".json" and design.form == "hourly":
        raise InputError(
            f"Cannot write {path}: the URDB has no price for each hour of a horizon. Name a .csv."
        )
    uses_hours = design.form == "three" or design.has_demand
    if (
        suffix == ".json"
        and uses_hours
        and np.mod(design.on_peak_hours or scenario.tariff.on_peak_hours, 1).any()
    ):
        raise InputError(
            f"Cannot write {path}: the URDB has only whole hours. Round the on-peak hours, or name a .csv."
        )


def save_tariff(prices: DesignedTariff, scenario: Scenario, path: Path) -> None:
    check_tariff_file(scenario, path)
    tariff = scenario.tariff
    is_urdb = path.suffix.lower() == ".json"
    terms = {
        "holidays": tariff.holidays,
        "billing_day": tariff.billing_day != 1,
        "peak_so_far_kw": tariff.peak_so_far_kw,
    }
    if is_urdb:
        write_file(path, json.dumps(_urdb_rate(prices, scenario)) + "\n")
    else:
        rows = (f"{time.isoformat()},{price!r}\n" for time, price in prices.price.items())
        write_file(path, "time,price ($/kWh)\n" + "".join(rows))
        terms = {"export_price": tariff.export_price is not None}
        charges = {"demand price": prices.demand, "fixed charge": prices.fixed_charge}
        if lost := " and the ".join(f"{name} (${amount:.10g})" for name, amount in charges.items() if amount):
            cure = "" if prices.form == "hourly" else " A .json holds all of the tariff."
            warn(f"{path} holds the energy prices alone, and its bills leave out the {lost}.{cure}")
    if kept := [f"tariff.{key}" for key, value in terms.items() if value]:
        note(f"{path} cannot state {' or '.join(kept)}. Give the same again where you use it.")


def _urdb_rate(prices: DesignedTariff, scenario: Scenario) -> dict[str, Any]:
    """A season or a kind of day that the study did not meet takes the prices of one that it did."""
    tariff = scenario.tariff
    on_peak = hours_inside(prices.on_peak_hours).astype(int)
    names, cells = timetable(scenario.design)
    if not all(names[at] in prices.energy_prices for at in np.unique(cells)):
        note(
            "The tariff's file has prices for times that the study does not meet. They are copies of the others."
        )
    known = np.array(list(completed(scenario.design, prices.energy_prices).values()))
    used, periods = np.unique(cells[..., on_peak] if prices.form == "three" else cells, return_inverse=True)
    weekdays, weekends = periods.reshape(2, 12, 24).tolist()
    rate: dict[str, Any] = {
        "name": f"Designed by precool: {prices.form}",
        "energyratestructure": [
            [
                {
                    "rate": price,
                    "sell": price if tariff.export_price is None else tariff.export_price,
                    "unit": "kWh",
                }
            ]
            for price in known[used].tolist()
        ],
        "energyweekdayschedule": weekdays,
        "energyweekendschedule": weekends,
        "dgrules": "Net Metering" if tariff.export_price is None else "Net Billing Instantaneous",
    }
    if prices.demand:
        rate["demandratestructure"] = [[{"rate": 0.0}], [{"rate": prices.demand}]]
        rate["demandweekdayschedule"] = rate["demandweekendschedule"] = [on_peak.tolist()] * 12
        rate["demandwindow"] = max(tariff.demand_minutes or 0, scenario.horizon.step_minutes)
    if prices.fixed_charge:
        rate |= {"fixedchargefirstmeter": prices.fixed_charge, "fixedchargeunits": "$/month"}
    return rate
