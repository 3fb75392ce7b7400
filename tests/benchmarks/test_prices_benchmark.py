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
def test_prices_over_cases_are_judged_on_other_homes(tmp_path):
    report = Report(short=True, out=tmp_path, data=None)
    rates.run(report)
    (row,) = pd.read_csv(tmp_path / "rates_seeded.csv").to_dict("records")
    assert report.failures == []
    assert len({row["promised"], row["held out"], row["other homes"]}) == 3
    assert row["promised"] > 0
