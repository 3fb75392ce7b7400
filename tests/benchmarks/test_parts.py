import math
import os
import time

import highspy
import pandas as pd
import pytest

import precool
from benchmarks import cases, convergence, cross, paper, solvers
from benchmarks.report import Report

DAY = precool.paper_scenario().updated({"horizon.days": 1})


@pytest.fixture
def report(tmp_path):
    return Report(short=True, out=tmp_path, data=None)


def test_random_houses_repeat_and_hold_their_band():
    bills = [precool.schedule(cases.random_house(seed), strict=True).bill for seed in [*range(36), 0]]
    assert bills[0] == bills[-1]
    assert len(set(bills)) == 36


@pytest.mark.parametrize(
    ("build", "weather", "bill"),
    [
        (cases.phoenix, cases.PHOENIX_FILE, 38.1309),
        (cases.july_house, cases.PHOENIX_FILE, 133.5126),
        (cases.winter_house, cases.DULUTH_FILE, 83.5175),
    ],
)
def test_the_real_weather_cases_meet_their_references(data, build, weather, bill):
    assert precool.schedule(build(data / weather)).bill == pytest.approx(bill, abs=1e-3)


def test_the_papers_tables_stand_beside_ours(report, monkeypatch):
    monkeypatch.setitem(paper.METHODS, "Optimal", ("dp",))
    monkeypatch.setitem(paper.METHODS, "GPOPS", ("lp",))
    paper.run(report)
    bills = pd.read_csv(report.out / "table_iii.csv").set_index("method")
    assert bills.loc["constant", ["paper $", "ours $"]].tolist() == pytest.approx([39.42, 39.3822], abs=1e-4)
    assert bills.loc["dp", "$ difference"] == pytest.approx(38.4736 / 36.58 - 1, abs=1e-3)
    costs = pd.read_csv(report.out / "table_iv.csv").set_index(["method", "prices"])
    assert costs.loc[("lp", "high"), "ours $"] == pytest.approx(90.0166, abs=1e-3)
    assert {path.name for path in report.out.glob("*.png")} == {
        "strategies_built-in.png",
        "penalties_built-in.png",
    }


def test_cross_validation_passes_and_can_fail(report, monkeypatch):
    monkeypatch.setattr(cross, "_cases", lambda _: {"a day": DAY})
    cross.run(report)
    assert report.failures == []

    def off_by_half_a_percent(scenario, method, **options):
        result = precool.schedule(scenario, method, **options)
        if method == "dp":
            result.bill *= 1.005
        if method == "nlp":
            result.objective *= 0.995
        return result, 1.0

    monkeypatch.setattr(cross, "timed", off_by_half_a_percent)
    cross.run(report)
    assert [failure.partition(" is ")[0] for failure in report.failures] == [
        "a day: dp",
        "a day: nlp objective",
    ]


def test_finer_grids_and_more_nodes_converge(report, monkeypatch):
    monkeypatch.setattr(convergence, "paper_weathers", lambda _: {"built-in": DAY})
    monkeypatch.setattr(convergence, "GRID_POINTS", (3, 11))
    monkeypatch.setattr(convergence, "NODES", (1, 3, 15))
    convergence.run(report)
    assert report.failures == []
    assert pd.read_csv(report.out / "dp_grid.csv")["error"][:2].is_monotonic_decreasing
    assert pd.read_csv(report.out / "wall_nodes.csv")["error"].is_monotonic_decreasing


def test_an_unknown_solver_is_a_row_and_the_mps_file_gives_the_bill(report, monkeypatch):
    monkeypatch.setattr(solvers, "INSTANCES", (("heated", 1, 60),))
    report.solvers, report.time_limit_s, report.mps = ("no_such_solver", "piqp"), 60, report.out
    solvers.run(report)
    rows = pd.read_csv(report.out / "solvers.csv")
    assert rows["outcome"].tolist() == ["failed", "optimal"]
    assert "no_such_solver" in rows["reason"][0]
    highs = highspy.Highs()
    highs.setOptionValue("presolve", "off")
    highs.readModel(str(report.out / "heated_1d_60min.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(rows["bill $"][1], rel=1e-6)


class Calls:
    """Makes the process that unpickles it call a function."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


def test_a_crash_or_a_hang_is_an_outcome(monkeypatch):
    worker = solvers.Worker()
    assert worker.solve(Calls(os._exit, 1), "piqp", 1)["outcome"] == "failed"
    monkeypatch.setattr(solvers, "START_LIMIT_S", 0.1)
    assert worker.solve(Calls(time.sleep, 600), "piqp", 1) == {"outcome": "time-out"}


def test_the_profile_counts_only_proved_optima():
    runs = [
        ("a", "x", "optimal", 1),
        ("a", "y", "optimal", 3),
        ("b", "x", "not proved", 1),
        ("b", "y", "optimal", 9),
    ]
    rows = [dict(zip(("instance", "solver", "outcome", "seconds"), run, strict=True)) for run in runs]
    assert solvers.performance_ratios(rows) == {"x": [1, math.inf], "y": [3, 1]}
