"""A named set of problems, graded by size and difficulty, with their best known bills.

Each is a linear or a mixed-integer program whose limits can all be kept. A name keeps its meaning: change none, and add
others instead.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.cases import random_weather
from benchmarks.report import Report
from precool import Scenario

_COOLED: dict[str, dict[str, Any]] = {
    "building": {
        "wall": "exact",
        "envelope_resistance_k_w": 0.003,
        "air_capacity_kwh_k": 0.8,
        "solar_aperture_m2": 3,
    },
    "hvac": {"cooling_cop": [[28, 4.2], [46, 2.4]], "cooling_capacity_kw": 14},
}
_MASSES = {
    "wall": "network",
    "mass_hours": [0.7, 2, 6, 18],
    "mass_capacity_kwh_k": [0.4, 1.5, 2, 5],
    "mass_outdoor_share": [0.2, 0.3, 0.2, 0.1],
    "mass_gain_share": [0.3, 0.3, 0.1, 0],
}
_PV_KW = [0] * 6 + [0.3, 1, 1.8, 2.5, 3, 3.2, 3.2, 3, 2.5, 1.8, 1, 0.3] + [0] * 6
_SOLAR = _COOLED | {"household": {"base_load_kw": 0.7, "pv_kw": _PV_KW}, "tariff": {"export_price": 0.03}}
_HOME = _SOLAR | {"battery": {}, "water_heater": {}, "ev": {}}
#: The tables of each kind's scenario, from the easiest.
KINDS: dict[str, dict[str, dict[str, Any]]] = {
    # Two states, and no limit on the unit.
    "paper": {},
    "network": _COOLED | {"building": _COOLED["building"] | _MASSES},
    # Modes of which some almost vanish within a step.
    "exact": _COOLED,
    # Both modes, and a band that changes by the hour.
    "heated": {
        "building": _COOLED["building"] | {"initial_c": 20},
        "hvac": {"heating_cop": [[-25, 1.5], [8, 3.6]], "heating_capacity_kw": 25},
        "comfort": {"min_c": [17] * 6 + [20] * 16 + [17] * 2, "max_c": 24},
        "tariff": {"on_peak_hours": [6, 10]},
    },
    # Energy is nearly free, so that nearly every on-peak step is at the cap, and many vertices nearly tie.
    "peaky": _COOLED | {"tariff": {"off_peak": 0.001, "on_peak": 0.001, "demand": 20}},
    # Exports earn less than imports cost, which bends each sunny step's cost.
    "solar": _SOLAR,
    # Three stores beside the wall.
    "home": _HOME,
    # Houses that differ, tied together by the peak of their one meter.
    "street": _COOLED,
    # A binary for each step of the night, in which the car competes with the others for a peak at any hour.
    "charger": _HOME
    | {"ev": {"min_power_kw": 3.5}, "tariff": {"export_price": 0.03, "on_peak_hours": [0, 24]}},
    # Spot prices below 0 at noon, where a binary in each step keeps the battery from wasting energy.
    "negative": _HOME | {"tariff": {"demand": 0}},
}
MIXED_INTEGER_KINDS = ("charger", "negative")
GRADES = ("small", "medium", "large")


class Instance(NamedTuple):
    grade: str
    kind: str
    days: int
    step_minutes: int
    seed: int
    best_known_bill: float
    houses: int = 1

    @property
    def name(self) -> str:
        return f"{self.kind}_{self.days}d_{self.step_minutes}min"

    @property
    def has_integers(self) -> bool:
        return self.kind in MIXED_INTEGER_KINDS

    @property
    def is_one_bare_house(self) -> bool:
        return self.houses == 1 and "battery" not in KINDS[self.kind]

    def scenario(self, house: int = 0) -> Scenario:
        tables = self._tables(house) | {"weather": dict(self._weather().items())}
        if (price := self._price()) is not None:
            tables["tariff"] = tables["tariff"] | {"price": price}
        return Scenario.model_validate(tables)

    def scenarios(self) -> list[Scenario]:
        """One for each house behind the meter. They share the horizon, the weather and the tariff."""
        return [self.scenario(house) for house in range(self.houses)]

    def write_scenario(self, folder: Path) -> None:
        """NAME.toml, or NAME_1.toml and so on for several houses, with NAME.csv and any NAME_prices.csv."""
        self._weather().to_csv(folder / f"{self.name}.csv", index_label="time", lineterminator="\n")
        files = {"weather": {"file": f"{self.name}.csv"}}
        if (price := self._price()) is not None:
            price.to_csv(folder / f"{self.name}_prices.csv", index_label="time", lineterminator="\n")
            files["tariff"] = KINDS[self.kind]["tariff"] | {"price_file": f"{self.name}_prices.csv"}
        whose = "" if self.houses == 1 else f" of all {self.houses} houses behind one meter"
        for house in range(self.houses):
            lines = [f"# The best known bill{whose} is ${self.best_known_bill}."]
            for table, keys in (self._tables(house) | files).items():
                lines += ["", f"[{table}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
            stem = self.name if self.houses == 1 else f"{self.name}_{house + 1}"
            (folder / f"{stem}.toml").write_text("\n".join([*lines, ""]))

    @property
    def _start(self) -> str:
        return "2015-01-01" if self.kind == "heated" else "2015-07-01"

    def _tables(self, house: int) -> dict[str, dict[str, Any]]:
        horizon = {"start": self._start, "days": self.days, "step_minutes": self.step_minutes}
        tables = {"horizon": horizon} | KINDS[self.kind]
        if self.houses > 1:
            between = np.random.RandomState([self.seed, house]).uniform
            tables["building"] = tables["building"] | {
                "envelope_resistance_k_w": round(between(0.0025, 0.005), 5),
                "wall_conductance_wm_k": round(between(20, 90), 1),
            }
            tables["comfort"] = {"max_c": round(between(25, 28), 1)}
            tables["household"] = {"base_load_kw": between(0.2, 2, 24).round(2).tolist()}
        return tables

    def _weather(self) -> pd.DataFrame:
        # Unlike a Generator's, this stream is the same in every release of NumPy.
        stream = np.random.RandomState(self.seed)
        mean_c = -3 if self.kind == "heated" else 35
        return pd.DataFrame(random_weather(stream, pd.Timestamp(self._start), self.days, mean_c)).round(1)

    def _price(self) -> pd.Series | None:
        if self.kind != "negative":
            return None
        times = pd.date_range(self._start, periods=24 * self.days, freq="h")
        noise = np.random.RandomState(self.seed).normal(0, 0.015, len(times))
        return pd.Series(
            0.05 - 0.1 * np.cos(2 * np.pi * (times.hour - 12) / 24) + noise, times, name="price"
        ).round(4)


INSTANCES = (
    Instance("small", "paper", 3, 60, 1, 31.930805),
    Instance("small", "network", 3, 60, 2, 4.8651889),
    Instance("small", "exact", 3, 15, 3, 4.8202473),
    Instance("small", "heated", 3, 30, 4, 11.72567),
    Instance("small", "peaky", 3, 30, 5, 0.9299148),
    Instance("small", "solar", 3, 60, 6, 3.8454009),
    Instance("small", "home", 3, 60, 19, 4.6538253),
    Instance("small", "street", 2, 60, 20, 29.561202, houses=4),
    Instance("small", "charger", 1, 60, 21, 4.1645239),
    Instance("small", "negative", 1, 60, 22, -1.0371297),
    Instance("medium", "paper", 31, 60, 7, 304.27832),
    Instance("medium", "network", 7, 15, 8, 11.932022),
    Instance("medium", "exact", 31, 60, 9, 43.933175),
    Instance("medium", "heated", 14, 60, 10, 55.468654),
    Instance("medium", "peaky", 7, 15, 11, 1.9730442),
    Instance("medium", "solar", 14, 30, 12, 16.378085),
    Instance("medium", "home", 7, 30, 23, 11.18377),
    Instance("medium", "street", 3, 60, 24, 126.2942, houses=12),
    Instance("medium", "charger", 2, 60, 25, 8.4348683),
    Instance("medium", "negative", 2, 60, 26, -2.8856812),
    Instance("large", "paper", 92, 15, 13, 1029.9483),
    Instance("large", "network", 62, 30, 14, 97.576654),
    Instance("large", "exact", 31, 15, 15, 53.278708),
    Instance("large", "heated", 31, 15, 16, 115.54518),
    Instance("large", "peaky", 31, 15, 17, 10.677962),
    Instance("large", "solar", 92, 30, 18, 113.1784),
    Instance("large", "home", 31, 15, 27, 49.461302),
    Instance("large", "street", 7, 60, 28, 960.51885, houses=40),
    Instance("large", "charger", 3, 60, 29, 12.664056),
    Instance("large", "negative", 4, 30, 30, -8.4813852),
)
BY_NAME = {instance.name: instance for instance in INSTANCES}


def graded(report: Report) -> list[Instance]:
    """Those that the user names. Else all with `--full`, the small and medium with `--only`, or the small."""
    if report.instances:
        return [BY_NAME[name] for name in report.instances]
    grades = GRADES[: 3 if report.full else 2 if report.is_named and not report.short else 1]
    return [instance for instance in INSTANCES if instance.grade in grades]
