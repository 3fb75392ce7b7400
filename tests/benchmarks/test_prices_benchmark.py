import pandas as pd
import pytest

from benchmarks import prices
from benchmarks.report import Report
from precool.solvers.prices import search


def test_table_five_sets_both_searches_beside_the_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "WIDEST_SEARCH", 2)
    report = Report(short=True, out=tmp_path, data=None)
    prices.run(report)
    costs = pd.read_csv(tmp_path / "table_v_built-in.csv", index_col="prices")["cost $"]
    assert not report.failures
    assert costs["lower bound"] <= costs["pattern search"] < costs["printed search"]
    assert costs[["paper's optimal", "paper's SRP"]].tolist() == pytest.approx([87.9365, 88.4403], rel=1e-5)
