import sys

import pandas as pd
import pytest

import precool
from benchmarks import cases, convergence, cross, paper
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


def test_the_papers_schedules_give_its_tables_and_a_wrong_setting_fails(report, monkeypatch):
    schedule = precool.schedule
    monkeypatch.setattr(precool, "schedule", lambda scenario, _: schedule(scenario))  # the others are slower
    paper.run(report)
    assert report.failures == []
    bills = pd.read_csv(report.out / "table_iii.csv").set_index(["strategy", "from"])["$"]
    assert bills["Optimal"][["the paper", "its schedule", "lp"]].tolist() == pytest.approx(
        [36.58, 37.017, 36.419], abs=1e-3
    )
    costs = pd.read_csv(report.out / "table_iv.csv").query(
        "strategy == 'Optimal' and `from` == 'its schedule'"
    )
    assert costs["$"].tolist() == pytest.approx([88.693, 85.777, 86.575], abs=1e-3)
    assert {path.name for path in report.out.glob("*.png")} == {"strategies.png", "penalties.png"}

    as_its_text_says = precool.example("paper").updated({"building.envelope_resistance_k_w": 0.0015})
    monkeypatch.setattr(precool, "example", lambda _: as_its_text_says)
    report.out = None
    paper.run(report)
    assert len(report.failures) == 8


@pytest.mark.slow
def test_cross_validation_passes_and_can_fail(report, monkeypatch):
    pytest.importorskip("cyipopt")
    monkeypatch.setattr(cross, "_cases", lambda _: {"a day": DAY})
    monkeypatch.setattr(cross, "_nonlinear_cases", lambda _: {"a day": DAY})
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
        "a day, nonlinear: dp",
        "a day, nonlinear: nlp objective",
    ]


def test_without_ipopt_the_rest_is_still_cross_checked(report, monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setattr(cross, "_cases", lambda _: {"a day": DAY})
    monkeypatch.setattr(cross, "_nonlinear_cases", lambda _: {})
    report.out = None
    cross.run(report)
    assert (report.checks, report.failures, list(report.skipped.values())) == (4, [], [["nlp"]])


def test_finer_grids_and_more_nodes_converge(report, monkeypatch):
    monkeypatch.setattr(precool, "example", lambda _: DAY)
    monkeypatch.setattr(convergence, "GRID_POINTS", (3, 11))
    monkeypatch.setattr(convergence, "NODES", (1, 3, 15))
    convergence.run(report)
    assert report.failures == []
    assert pd.read_csv(report.out / "dp_grid.csv")["error"][:2].is_monotonic_decreasing
    assert pd.read_csv(report.out / "wall_nodes.csv")["error"].is_monotonic_decreasing
