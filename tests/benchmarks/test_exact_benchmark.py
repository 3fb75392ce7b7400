import pandas as pd
import pytest

from benchmarks import exact, riccati
from benchmarks.report import Report
from precool.solvers.prices.search import choice


def test_the_default_search_is_held_against_the_optimum(tmp_path, monkeypatch):
    study = exact.seeded_study(7)
    monkeypatch.setattr(exact, "seeded_study", lambda seed: study)
    monkeypatch.setattr(choice, "pattern_search", lambda market, *_: market.try_prices(market.flat[None]))
    report = Report(short=True, out=tmp_path, data=None)
    exact.run(report)
    assert len(report.failures) == 3
    assert all("above the optimum" in failure for failure in report.failures)
    assert (pd.read_csv(tmp_path / "exact.csv")["worst above"] > exact.WIDEST_GAP).all()


@pytest.mark.filterwarnings("ignore::precool.PrecoolWarning")
def test_a_fitted_month_goes_to_the_riccati_solver_and_is_no_dearer():
    report = Report(short=True, data=None)
    riccati._month(report, "backup heat")
    assert (report.checks, report.failures) == (2, [])
