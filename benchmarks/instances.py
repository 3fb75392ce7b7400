"""A named set of problems, graded by size and difficulty, with their best known bills.

Each is a linear program whose band can be held. A name keeps its meaning: change none, and add others instead.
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
    "solar": _COOLED
    | {"household": {"base_load_kw": 0.7, "pv_kw": _PV_KW}, "tariff": {"export_price": 0.03}},
}
GRADES = ("small", "medium", "large")


class Instance(NamedTuple):
    grade: str
    kind: str
    days: int
    step_minutes: int
    seed: int
    best_known_bill: float

    @property
    def name(self) -> str:
        return f"{self.kind}_{self.days}d_{self.step_minutes}min"

    def scenario(self) -> Scenario:
        return Scenario.model_validate(self._tables() | {"weather": dict(self._weather().items())})

    def write_scenario(self, folder: Path) -> None:
        """NAME.toml, and its weather as NAME.csv."""
        self._weather().to_csv(folder / f"{self.name}.csv", index_label="time", lineterminator="\n")
        lines = [f"# The best known bill is ${self.best_known_bill}."]
        for table, keys in (self._tables() | {"weather": {"file": f"{self.name}.csv"}}).items():
            lines += ["", f"[{table}]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
        (folder / f"{self.name}.toml").write_text("\n".join([*lines, ""]))

    @property
    def _start(self) -> str:
        return "2015-01-01" if self.kind == "heated" else "2015-07-01"

    def _tables(self) -> dict[str, dict[str, Any]]:
        horizon = {"start": self._start, "days": self.days, "step_minutes": self.step_minutes}
        return {"horizon": horizon} | KINDS[self.kind]

    def _weather(self) -> pd.DataFrame:
        # Unlike a Generator's, this stream is the same in every release of NumPy.
        stream, mean_c = np.random.RandomState(self.seed), -3 if self.kind == "heated" else 35
        return pd.DataFrame(random_weather(stream, pd.Timestamp(self._start), self.days, mean_c)).round(1)


INSTANCES = (
    Instance("small", "paper", 3, 60, 1, 31.930805),
    Instance("small", "network", 3, 60, 2, 4.8651889),
    Instance("small", "exact", 3, 15, 3, 4.8202473),
    Instance("small", "heated", 3, 30, 4, 11.72567),
    Instance("small", "peaky", 3, 30, 5, 0.9299148),
    Instance("small", "solar", 3, 60, 6, 3.8454009),
    Instance("medium", "paper", 31, 60, 7, 304.27832),
    Instance("medium", "network", 7, 15, 8, 11.932022),
    Instance("medium", "exact", 31, 60, 9, 43.933175),
    Instance("medium", "heated", 14, 60, 10, 55.468654),
    Instance("medium", "peaky", 7, 15, 11, 1.9730442),
    Instance("medium", "solar", 14, 30, 12, 16.378085),
    Instance("large", "paper", 92, 15, 13, 1029.9483),
    Instance("large", "network", 62, 30, 14, 97.576654),
    Instance("large", "exact", 31, 15, 15, 53.278708),
    Instance("large", "heated", 31, 15, 16, 115.54518),
    Instance("large", "peaky", 31, 15, 17, 10.677962),
    Instance("large", "solar", 92, 30, 18, 113.1784),
)
BY_NAME = {instance.name: instance for instance in INSTANCES}


def graded(report: Report) -> list[Instance]:
    """Those that the user names. Else the small ones alone, all, or by default all but the large."""
    if report.instances:
        return [BY_NAME[name] for name in report.instances]
    grades = GRADES[: 1 if report.short else 3 if report.full else 2]
    return [instance for instance in INSTANCES if instance.grade in grades]
