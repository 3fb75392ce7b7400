"""How much of perfect foresight's saving a controller and a thermostat programme keep."""

from typing import Any

import precool
from benchmarks.cases import DULUTH_FILE, PHOENIX_FILE, july_house, winter_house
from benchmarks.report import Report, Row
from benchmarks.timing import timed

#: The controller must keep this share of the LP's saving.
LEAST_SHARE = 0.75
_RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "mpc": ("mpc", {}),
    "programme": ("programme", {}),
    "mpc, 2 K of error": ("mpc", {"forecast_error_k": 2}),
}


def run(report: Report) -> None:
    runs = list(_RUNS)[: None if report.full else 2]
    rows = [
        _row(report, name, scenario, runs)
        for name, scenario in report.progress(_cases(report).items(), "Control")
    ]
    if rows:
        title = "Share of the LP's saving over a constant set point"
        formats = dict.fromkeys(runs, ".1%") | {"LP saves $": ".2f"} | {f"{name} s": ".1f" for name in runs}
        report.table("control", title, rows, formats)


def _cases(report: Report) -> dict[str, precool.Scenario]:
    cases = {}
    if phoenix := report.data_file(PHOENIX_FILE, "control in Phoenix"):
        cases["Phoenix, July"] = july = july_house(phoenix)
        if report.full:
            cases["Phoenix, June"] = july.updated({"horizon": {"start": "2015-06-01", "days": 30}})
            cases["Phoenix, September"] = july.updated({"horizon": {"start": "2015-09-01", "days": 30}})
            cases["the paper's house, July"] = precool.Scenario(horizon=july.horizon, weather=july.weather)
    if report.full and (miami := report.data_file("weather/miami_tmy3.epw", "control in Miami")):
        cases["Miami, July"] = july_house(miami)
    if report.full and (duluth := report.data_file(DULUTH_FILE, "control in Duluth")):
        cases["Duluth, two winter weeks"] = winter_house(duluth)
    return cases


def _row(report: Report, case: str, scenario: precool.Scenario, runs: list[str]) -> Row:
    best = precool.schedule(scenario)
    saving = best.baseline_bill - best.bill
    row: dict[str, Any] = {"case": case, "LP saves $": saving}
    for name in runs:
        method, options = _RUNS[name]
        result, seconds = timed(scenario, method, **options)
        row |= {name: (best.baseline_bill - result.bill) / saving, f"{name} s": seconds}
    report.check(row["mpc"] >= LEAST_SHARE, f"{case}: mpc keeps only {row['mpc']:.0%} of the saving")
    return row
