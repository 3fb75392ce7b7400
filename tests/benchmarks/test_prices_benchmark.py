import pandas as pd
import pytest

from benchmarks import prices, rates
from benchmarks.report import Report
from precool.solvers.prices.search import choice as search


def test_table_five_sets_the_searches_beside_the_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "WIDEST_SEARCH", 2)
    report = Report(short=True, out=tmp_path, data=None)
    prices.run(report)
    costs = pd.read_csv(tmp_path / "table_v_built-in.csv", index_col="prices")["cost $"]
    assert not report.failures
    assert costs["lower bound"] <= costs["pattern search"] < costs["printed search"]
    assert costs["lower bound"] <= costs["newton search"] < costs["printed search"]
    assert costs[["paper's optimal", "paper's SRP"]].tolist() == pytest.approx([87.9365, 88.4403], rel=1e-5)


@pytest.mark.slow
def test_a_whole_command_is_timed_and_a_missing_release_is_skipped(tmp_path, monkeypatch, capsys):
    report = Report(short=True, out=tmp_path, data=None)
    rates.run(report)
    (row,) = pd.read_csv(tmp_path / "rates_runs.csv").to_dict("records")
    assert (report.failures, row["kinds"]) == ([], 40)
    assert 0 < row["over bound"] < 0.05
    monkeypatch.setenv("PRECOOL_RELEASE", "no-such-release")
    assert rates._release_in(tmp_path, report) is None
    assert "git finds no no-such-release" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("figure", "least", "aim", "met"),
    [
        (4, 5, 20, "NO"),
        (6, 5, 20, "yes"),
        (21, 5, 20, "the aim"),
        (0.6, 0.5, 0.15, "NO"),
        (9, 10, None, "yes"),
    ],
)
def test_a_target_is_judged_in_its_own_direction(figure, least, aim, met):
    assert rates._target("", figure, "g", least, aim)["met"] == met
