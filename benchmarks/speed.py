"""Our speed beside the same problems written plainly in Pyomo and CVXPY, and the memory of long horizons."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import precool
from benchmarks import rivals
from benchmarks.cases import PRICES, at_prices
from benchmarks.ratios import check_bills, ratio_row
from benchmarks.report import Report, Row
from benchmarks.stand_ins import weather_year
from benchmarks.timing import CpuTime, in_new_process, in_turn, measure, run_python

MOST_MB_A_YEAR = 1000


def run(report: Report) -> None:
    rounds = 5 if report.full else 2
    measures = report.progress([_month_and_year, _new_prices, _whole_process], "Timing")
    rows = [row for measured in measures for row in measured(report, rounds)]
    report.table("speed", "Our time against a rival's", rows, {"ratio": ".1f"})

    memory = []
    for years in report.progress([1, 3, 10] if report.full else [1], "Memory"):
        bill, seconds, peak_mb = in_new_process(_bill_of_years, years)
        memory.append({"years": years, "s": seconds, "peak MB": peak_mb, "dollars": bill})
    formats = {"peak MB": ".0f", "dollars": ".2f"}
    report.table("speed_memory", "Years in quarter hours, in a new process", memory, formats)
    report.check(memory[0]["peak MB"] < MOST_MB_A_YEAR, f"A year takes over {MOST_MB_A_YEAR} MB.")
    report.conclude(
        f"a month {rows[0]['ratio']:.0f} times as fast as in plain Pyomo; a year in {memory[0]['peak MB']:.0f} MB"
    )


def _quarter_hours(start: str, days: int, heater_kw: float = 0) -> precool.Scenario:
    """The paper's house in the seeded desert, whose year repeats."""
    times = pd.date_range("2015", pd.Timestamp(start) + pd.Timedelta(days=days), freq="h")
    outdoor_c = np.resize(weather_year("desert")["temperature_c"].to_numpy()[:-1], len(times))
    return precool.Scenario(
        horizon={"start": start, "days": days, "step_minutes": 15},
        weather={"temperature_c": pd.Series(outdoor_c, times)},
        hvac={"heating_capacity_kw": heater_kw},
    )


def _bill(scenario: precool.Scenario) -> float:
    return precool.schedule(scenario).bill


def _bill_of_years(years: int) -> float:
    return _bill(_quarter_hours("2015-01-01", 365 * years, heater_kw=30))


def _month_and_year(report: Report, rounds: int) -> Iterator[Row]:
    month = _quarter_hours("2015-07-01", 31)
    year = _quarter_hours("2015-01-01", 365, heater_kw=30)
    day = rivals.Inputs.of(_quarter_hours("2015-07-01", 1))
    cases = [("a month", month, "Pyomo and HiGHS", rivals.pyomo_bill, "≥ 15")]
    if report.full and report.has_library("cvxpy", "a year in CVXPY"):
        cases.append(("a year", year, "CVXPY and Clarabel", rivals.cvxpy_bill, "≥ 4"))
    for name, scenario, rival, rivals_bill, aim in cases:
        rivals_bill(day)  # so that no time includes loading code
        _bill(scenario)
        works = (partial(_bill, scenario), partial(rivals_bill, rivals.Inputs.of(scenario)))
        (our_bill, ours_s), (its_bill, its_s) = in_turn(min(rounds, 3), *works)
        check_bills(report, name, our_bill, its_bill)
        yield ratio_row(report, f"{name} in quarter hours", ours_s, rival, its_s, aim)
    _bill(year)
    (_, year_s), (_, month_s) = in_turn(rounds, partial(_bill, year), partial(_bill, month))
    yield ratio_row(report, "a year in quarter hours", year_s, "the month", month_s, "< 20")


def _new_prices(report: Report, rounds: int) -> Iterator[Row]:
    """A warm start gains less the farther the prices move, so both ends are shown."""
    scenario = precool.Scenario(horizon={"start": "2015-07-12"})
    nearby = PRICES["APS"] * np.random.default_rng(0).uniform(0.8, 1.2, (8, 3))
    for name, prices in (
        ("new prices within 20%", nearby.tolist()),
        ("the paper's prices", [*PRICES.values()]),
    ):
        ours = partial(_planners_bills, precool.Planner(scenario), prices)
        theirs = partial(_pyomos_bills, [rivals.Inputs.of(at_prices(scenario, each)) for each in prices])
        ours()
        samples = [(measure(ours, repeats=5), measure(theirs)) for _ in range(rounds)]
        (our_bills, _), (their_bills, _) = samples[-1]
        ours_s, its_s = (
            CpuTime(seconds for _, seconds in side).per(len(prices)) for side in zip(*samples, strict=True)
        )
        check_bills(report, name, our_bills, their_bills)
        yield ratio_row(report, f"3 days at {name}", ours_s, "Pyomo and HiGHS", its_s, "≥ 50")


def _planners_bills(planner: precool.Planner, prices: list[tuple[float, float, float]]) -> list[float]:
    return [planner.at_prices(*each).bill for each in prices]


def _pyomos_bills(inputs: list[rivals.Inputs]) -> list[float]:
    return [rivals.pyomo_bill(each) for each in inputs]


def _whole_process(report: Report, rounds: int) -> Iterator[Row]:
    commands = (("-m", "precool", "schedule"), ("-c", "import pandas, scipy.sparse, highspy"))
    (_, ours_s), (_, imports_s) = in_turn(rounds, *(partial(run_python, *each) for each in commands))
    yield ratio_row(report, "precool schedule, from its start", ours_s, "its three imports", imports_s, "< 2")
