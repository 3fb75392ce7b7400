"""Speed and memory, as ratios measured in one run."""

import multiprocessing
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import precool
from benchmarks import rivals
from benchmarks.cases import PHOENIX_FILE, PRICES, at_prices
from benchmarks.prices import random_customers
from benchmarks.report import Report, Row

AGREEMENT = 1e-5


def run(report: Report) -> None:
    measures = [_new_prices, _whole_process]
    weather_file = report.data_file(PHOENIX_FILE, "the month, the year and memory")
    if weather_file:
        measures.insert(0, lambda report: _month_and_year(report, weather_file))
    rows = [row for measure in report.progress(measures, "Timing") for row in measure(report)]
    customers = _customers(report)
    _show_ratios(report, rows + [_workers(report, customers)])
    report.table("speed_customers", "Prices for customers who all differ", customers, {"peak MB": ".0f"})
    if weather_file:
        horizons = report.progress([1, 3, 10] if report.full else [1], "Memory")
        rows = [{"years": n, **_in_new_process(_schedule_years, weather_file, n)} for n in horizons]
        report.table("speed_memory", "Years in quarter hours", rows, {"peak MB": ".0f", "dollars": ".2f"})
        report.check((rows[0]["peak MB"] or 0) < 1000, "a year takes over 1 GB")


def _show_ratios(report: Report, rows: list[Row]) -> None:
    report.table("speed", "Speed; each time is the best of its repeats", rows, {"ratio": ".2f"})


def _ratio(work: str, ours_s: float, rival: str, rival_s: float, target: str) -> Row:
    """A target such as "≥ 15" is for the rival's time over ours, and one such as "< 2" for ours over the rival's."""
    bound, faster = float(target[2:]), target.startswith("≥")
    ratio = rival_s / ours_s if faster else ours_s / rival_s
    met = "yes" if (ratio >= bound) == faster else "NO"
    return {
        "work": work,
        "s": ours_s,
        "against": rival,
        "its s": rival_s,
        "ratio": ratio,
        "target": target,
        "met": met,
    }


def _best_of(repeats: int, work: Callable[[], Any]) -> tuple[float, Any]:
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        outcome = work()
        times_s.append(time.perf_counter() - started)
    return min(times_s), outcome


def _check_bills(report: Report, work: str, ours: Any, theirs: Any) -> None:
    report.check(
        np.allclose(ours, theirs, rtol=AGREEMENT, atol=0), f"{work}: bills of {ours} and {theirs} differ"
    )


def _quarter_hours(weather_file: Path, start: str, days: int, heater_kw: float = 0) -> precool.Scenario:
    horizon = {"horizon.start": start, "horizon.days": days, "horizon.step_minutes": 15}
    return precool.load_scenario(
        None, horizon | {"weather.file": weather_file, "hvac.heating_capacity_kw": heater_kw}
    )


def _month_and_year(report: Report, weather_file: Path) -> Iterator[Row]:
    month, year = (
        _quarter_hours(weather_file, "2015-07-01", 31),
        _quarter_hours(weather_file, "2015-01-01", 365, 30),
    )
    month_inputs, year_inputs = rivals.Inputs.of(month), rivals.Inputs.of(year)
    month_s, bill = _best_of(7, lambda: precool.schedule(month).bill)
    pyomo_s, pyomo_bill = _best_of(2, lambda: rivals.pyomo_bill(month_inputs))
    _check_bills(report, "the month", bill, pyomo_bill)
    yield _ratio("a month in quarter hours", month_s, "Pyomo and HiGHS", pyomo_s, "≥ 15")

    year_s, bill = _best_of(3, lambda: precool.schedule(year).bill)
    rivals.cvxpy_bill(month_inputs, "CLARABEL")  # so that no import is timed
    solver, (cvxpy_s, cvxpy_bill) = (
        "Clarabel",
        _best_of(1 + report.full, lambda: rivals.cvxpy_bill(year_inputs, "CLARABEL")),
    )
    with warnings.catch_warnings(action="ignore"):  # HiGHS gets only as long as it has to win
        highs_s, highs_bill = _best_of(1, lambda: rivals.cvxpy_bill(year_inputs, "HIGHS", cvxpy_s))
    if highs_bill is not None and highs_s < cvxpy_s:
        solver, cvxpy_s, cvxpy_bill = "HiGHS", highs_s, highs_bill
    _check_bills(report, "the year", bill, cvxpy_bill)
    yield _ratio("a year in quarter hours", year_s, f"CVXPY and {solver}", cvxpy_s, "≥ 4")
    yield _ratio("a year in quarter hours", year_s, "the month", month_s, "< 20")


def _new_prices(report: Report) -> Iterator[Row]:
    """Round the paper's four sets of prices, which lie far apart."""
    scenario = precool.Scenario(horizon={"start": "2015-07-12"})
    planner, inputs = (
        precool.Planner(scenario),
        [rivals.Inputs.of(at_prices(scenario, each)) for each in PRICES.values()],
    )
    ours_s, bills = _best_of(50, lambda: [planner.at_prices(*each).bill for each in PRICES.values()])
    pyomo_s, pyomo_bills = _best_of(5, lambda: [rivals.pyomo_bill(each) for each in inputs])
    _check_bills(report, "new prices", bills, pyomo_bills)
    yield _ratio(
        "three days at new prices", ours_s / len(PRICES), "Pyomo and HiGHS", pyomo_s / len(PRICES), "≥ 50"
    )


def _whole_process(report: Report) -> Iterator[Row]:
    commands = (["-m", "precool", "schedule"], ["-c", "import pandas, scipy.sparse, highspy"])
    times_s = [
        [
            _best_of(
                1, lambda c=command: subprocess.run([sys.executable, *c], capture_output=True, check=True)
            )[0]
            for command in commands
        ]
        for _ in range(5)
    ]
    ours_s, imports_s = np.min(times_s, axis=0).tolist()
    yield _ratio("precool schedule, whole process", ours_s, "its three imports", imports_s, "< 2")


def _customers(report: Report) -> list[Row]:
    runs = [(100, 1), (300, 1), (1000, 1), (1000, 2)] if report.full else [(100, 1), (100, 2)]
    return [
        {"customers": count, "workers": workers, **_in_new_process(_price_customers, count, workers)}
        for count, workers in report.progress(runs, "Pricing")
    ]


def _workers(report: Report, customers: list[Row]) -> Row:
    one, two = customers[-2:]
    _check_bills(report, "two workers", two["dollars"], one["dollars"])
    row = _ratio(f"prices for {two['customers']:,}, two workers", two["s"], "one worker", one["s"], "≥ 1.6")
    return row if report.full else {**row, "target": "see --full", "met": None}


def _price_customers(count: int, workers: int) -> float:
    customers = random_customers(count)
    scenario = precool.Scenario(utility={"peak": "all-day"})
    return precool.optimal_prices(scenario, customers, workers=workers).production_cost


def _schedule_years(weather_file: Path, years: int) -> float:
    return precool.schedule(_quarter_hours(weather_file, "2015-01-01", 365 * years, 30)).bill


def _in_new_process(work: Callable[..., float], *arguments: Any) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measured, work, *arguments).result()


def _measured(work: Callable[..., float], *arguments: Any) -> Row:
    seconds, dollars = _best_of(1, lambda: work(*arguments))
    return {"s": seconds, "peak MB": _peak_mb(), "dollars": dollars}


def _peak_mb() -> float | None:
    """Of this process alone. On Linux, `getrusage` would count the parent's peak too."""
    status = Path("/proc/self/status")
    if not status.exists():
        return None
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
