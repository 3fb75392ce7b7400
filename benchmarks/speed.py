"""Speed and memory, as ratios measured in one run."""

import importlib
import multiprocessing
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import precool
from benchmarks import rivals
from benchmarks.cases import PHOENIX_FILE, PRICES, at_prices
from benchmarks.report import Report, Row

AGREEMENT = 1e-5


def run(report: Report) -> None:
    importlib.import_module("pyomo.environ")  # so that no import is timed
    measures = [_new_prices, _whole_process]
    weather_file = report.data_file(PHOENIX_FILE, "the month, the year and memory")
    if weather_file:
        measures.insert(0, lambda report: _month_and_year(report, weather_file))
    rows = [row for measure in report.progress(measures, "Timing") for row in measure(report)]
    report.table("speed", "Speed; each time is the best of its repeats", rows, {"ratio": ".2f"})
    if weather_file:
        horizons = report.progress([1, 3, 10] if report.full else [1], "Memory")
        rows = [{"years": n, **in_new_process(_schedule_years, weather_file, n)} for n in horizons]
        report.table("speed_memory", "Years in quarter hours", rows, {"peak MB": ".0f", "dollars": ".2f"})
        report.check(rows[0]["peak MB"] < 1000, "a year takes over 1 GB")


def ratio_row(work: str, ours_s: float, rival: str, rival_s: float, target: str) -> Row:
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


def in_turn(rounds: int, *works: tuple[int, Callable[[], Any]]) -> list[tuple[float, Any]]:
    """Each work's best time and its outcome. They take turns, so that a busy spell of the machine hits all alike."""
    runs = [[_best_of(repeats, work) for repeats, work in works] for _ in range(rounds)]
    return [min(own, key=lambda run: run[0]) for own in zip(*runs, strict=True)]


def check_bills(report: Report, work: str, ours: Any, theirs: Any) -> None:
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
    rivals.cvxpy_bill(month_inputs, "CLARABEL")  # so that no import is timed
    (month_s, month_bill), (pyomo_s, pyomo_bill), (year_s, year_bill), (cvxpy_s, cvxpy_bill) = in_turn(
        3 if report.full else 1,
        (7, lambda: precool.schedule(month).bill),
        (1, lambda: rivals.pyomo_bill(month_inputs)),
        (3, lambda: precool.schedule(year).bill),
        (1, lambda: rivals.cvxpy_bill(year_inputs, "CLARABEL")),
    )
    solver = "Clarabel"
    with warnings.catch_warnings(action="ignore"):  # HiGHS gets only as long as it has to win
        highs_s, highs_bill = _best_of(1, lambda: rivals.cvxpy_bill(year_inputs, "HIGHS", cvxpy_s))
    if highs_bill is not None and highs_s < cvxpy_s:
        solver, cvxpy_s, cvxpy_bill = "HiGHS", highs_s, highs_bill
    check_bills(report, "the month and the year", [month_bill, year_bill], [pyomo_bill, cvxpy_bill])
    yield ratio_row("a month in quarter hours", month_s, "Pyomo and HiGHS", pyomo_s, "≥ 15")
    yield ratio_row("a year in quarter hours", year_s, f"CVXPY and {solver}", cvxpy_s, "≥ 4")
    (month_s, _), (year_s, _) = in_turn(
        10, (2, lambda: precool.schedule(month)), (1, lambda: precool.schedule(year))
    )
    yield ratio_row("a year in quarter hours", year_s, "the month", month_s, "< 20")


def _new_prices(report: Report) -> Iterator[Row]:
    """A warm start gains less the farther the prices move, so both ends are shown."""
    scenario = precool.Scenario(horizon={"start": "2015-07-12"})
    nearby = PRICES["APS"] * np.random.default_rng(0).uniform(0.8, 1.2, (8, 3))
    for name, prices in {
        "within 20%": nearby.tolist(),
        "the paper's four sets": list(PRICES.values()),
    }.items():
        inputs, planner = (
            [rivals.Inputs.of(at_prices(scenario, each)) for each in prices],
            precool.Planner(scenario),
        )
        (ours_s, bills), (pyomo_s, pyomo_bills) = in_turn(
            8,
            (20, lambda: [planner.at_prices(*each).bill for each in prices]),  # noqa: B023
            (1, lambda: [rivals.pyomo_bill(each) for each in inputs]),  # noqa: B023
        )
        check_bills(report, "new prices", bills, pyomo_bills)
        work = f"three days at new prices, {name}"
        yield ratio_row(work, ours_s / len(prices), "Pyomo and HiGHS", pyomo_s / len(prices), "≥ 50")


def _whole_process(report: Report) -> Iterator[Row]:
    def python(*arguments: str) -> Callable[[], Any]:
        return lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True)

    ours, imports = python("-m", "precool", "schedule"), python("-c", "import pandas, scipy.sparse, highspy")
    (ours_s, _), (imports_s, _) = in_turn(5, (1, ours), (1, imports))
    yield ratio_row("precool schedule, whole process", ours_s, "its three imports", imports_s, "< 2")


def _schedule_years(weather_file: Path, years: int) -> float:
    return precool.schedule(_quarter_hours(weather_file, "2015-01-01", 365 * years, 30)).bill


def in_new_process(work: Callable[..., float], *arguments: Any) -> Row:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measured, work, *arguments).result()


def _measured(work: Callable[..., float], *arguments: Any) -> Row:
    """Peak memory is that of this process and its workers together, sampled twice a second."""
    process, peak_bytes = psutil.Process(), 0
    with ThreadPoolExecutor(1) as thread:
        working = thread.submit(_best_of, 1, lambda: work(*arguments))
        while wait([working], timeout=0.5).not_done:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
    seconds, dollars = working.result()
    return {"s": seconds, "peak MB": max(peak_bytes / 2**20, _own_peak_mb()), "dollars": dollars}


def _own_peak_mb() -> float:
    """Linux keeps the exact figure, which sampling misses while a solver holds the interpreter."""
    status = Path("/proc/self/status")
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024 if status.exists() else 0.0
