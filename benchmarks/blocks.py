"""The Pyomo blocks in larger studies: the compact formulation against the one with states."""

import gc
import warnings
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

import precool
from benchmarks.cases import july_house
from benchmarks.report import Report, Row
from benchmarks.stand_ins import weather_files
from benchmarks.timing import CpuTime, in_new_process, in_turn, measure
from precool import Scenario
from precool.models import bill_block, house_block

FORMULATIONS = ("states", "compact")
_WHOLE_YEAR = {
    "horizon": {"start": "2015-01-01", "days": 365},
    "hvac.heating_capacity_kw": 12,
    "hvac.heating_cop": 3,
}


def run(report: Report) -> None:
    place, weather_file = list(weather_files(report).items())[-1]
    july = july_house(weather_file)
    _built_and_solved(july.updated({"horizon.days": 1}), "compact")  # loads Pyomo's interface to HiGHS
    horizons = {"Build and solve a month": (july, 3, 5)}
    if not report.short:
        horizons["Build and solve an hourly year"] = july.updated(_WHOLE_YEAR), 1, 8
    rows = [_horizon_row(report, work, *case) for work, case in horizons.items()]
    rows += _street_rows(report, july, 100 if report.short else 1000)
    report.table(
        "blocks", f"A present-day house's blocks in Pyomo, on the weather of: {place}", rows, {"ratio": ".1f"}
    )
    ratios = [row["ratio"] for row in rows[:-1]]
    report.conclude(
        f"compact blocks are {min(ratios):.1f} to {max(ratios):.1f} times as fast as those with states"
    )


def _built_and_solved(scenario: Scenario, formulation: Any) -> float | None:
    """The bill, or None where HiGHS at its own settings fails."""
    m = pyo.ConcreteModel()
    m.house = house_block(scenario, formulation=formulation)
    m.meter = bill_block(scenario, m.house.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total)
    try:
        pyo.SolverFactory("highs").solve(m)
    except RuntimeError:
        return None
    return float(pyo.value(m.cost))


def _horizon_row(report: Report, work: str, scenario: Scenario, rounds: int, least_ratio: float) -> Row:
    states, compact = (partial(_built_and_solved, scenario, each) for each in FORMULATIONS)
    # A model is cyclic garbage. Collecting it in between keeps that cost out of the next one's time.
    (states_bill, states_s), _, (compact_bill, compact_s), _ = in_turn(
        rounds, states, gc.collect, compact, gc.collect
    )
    with warnings.catch_warnings(action="ignore", category=precool.PrecoolWarning):
        bill = precool.schedule(scenario).bill
    report.check(compact_bill is not None, f"{work}: HiGHS failed on the compact blocks")
    if states_bill is None:
        report.note(
            f"{work}: HiGHS failed on the blocks with states, so their time is that until it gave up."
        )
    for own in filter(None, (states_bill, compact_bill)):
        report.check(
            abs(own - bill) < 1e-5 * bill, f"{work}: the blocks give ${own:.4f}, and schedule ${bill:.4f}"
        )
    return _row(report, f"{work} (s)", states_s, compact_s, least_ratio)


def _street_rows(report: Report, july: Scenario, houses: int) -> list[Row]:
    day = july.updated({"horizon.days": 1})
    before, states, compact = (
        in_new_process(_street_seconds, day, count, formulation)
        for count, formulation in ((1, "compact"), (houses, "states"), (houses, "compact"))
    )
    states_mb, compact_mb = (round(each.peak_mb - before.peak_mb) for each in (states, compact))
    return [
        _row(report, f"Build {houses:,} houses for a day (s)", states.outcome, compact.outcome, 3),
        _row(report, "Their memory (MB)", states_mb, compact_mb, 2),
    ]


def _street_seconds(day: Scenario, houses: int, formulation: Any) -> CpuTime:
    """To build houses that differ in their insulation, behind one meter."""
    resistances_k_w = np.linspace(0.002, 0.005, houses)
    scenarios = [day.updated({"building.envelope_resistance_k_w": each}) for each in resistances_k_w]

    def build() -> None:
        m = pyo.ConcreteModel()
        m.street = pyo.Block(range(houses))
        for lot, scenario in zip(m.street.values(), scenarios, strict=True):
            lot.house = house_block(scenario, formulation=formulation)
        m.meter = bill_block(day, [sum(lot.house.grid_kw[k] for lot in m.street.values()) for k in range(24)])

    return measure(build)[1]


def _row(report: Report, work: str, states: CpuTime | int, compact: CpuTime | int, least_ratio: float) -> Row:
    ratio = states / max(compact, 1e-9)
    report.aim(ratio >= least_ratio, f"{work}: the ratio is {ratio:.1f}, below {least_ratio:g}")
    return {"work": work, "states": states, "compact": compact, "ratio": ratio}
