"""The exact search for three prices, against known optima and against trying many prices."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import precool
from precool import InputError, Scenario
from precool.solvers.prices import designer
from precool.solvers.prices.search.exact import effort, model, search
from precool.solvers.prices.search.exact.overlay import Cell
from precool.solvers.prices.search.exact.polygons import TRIANGLE
from precool.solvers.prices.search.exact.rounding import surviving_points

pytestmark = pytest.mark.filterwarnings("ignore:.*flat price:precool.PrecoolWarning")

DAY = Scenario(horizon={"days": 1}, utility={"peak": "all-day"})
KEYS = ["count", "building.envelope_resistance_k_w", "building.wall_conductance_wm_k"]
KEYS += ["comfort.min_c", "comfort.max_c"]
#: Their cheapest cell lies between the points of the pattern search's meshes.
NARROW = pd.DataFrame(
    [(572, 0.0037, 63, 22, 27), (516, 0.0023, 35, 21, 27), (556, 0.0036, 20, 20, 27)], columns=KEYS
)
NARROW_OPTIMUM = 25_349.47  # from a separate implementation
TWO = NARROW[:2].assign(group=["heavy", "light"])


def exact(scenario=DAY, customers=TWO, **options):
    return precool.optimal_prices(scenario, customers, search="exact", **options)


def test_it_proves_a_known_optimum_and_shows_its_progress():
    shares = []
    prices = exact(customers=NARROW, progress=lambda done, total: shares.append(done / total))
    assert prices.proved
    assert prices.production_cost == pytest.approx(NARROW_OPTIMUM, abs=0.01)
    assert prices.stress["rounded"] == pytest.approx(prices.production_cost, rel=1e-7)
    assert prices.revenue == pytest.approx(prices.production_cost)
    assert len(shares) > 8
    assert shares[0] < 0.1 < shares[len(shares) // 2] < shares[-1] == 1


def test_a_cell_too_near_a_cliff_for_the_nudge_is_passed_over(monkeypatch):
    monkeypatch.setattr(model, "NUDGE", 0.01)
    assert exact(customers=NARROW).production_cost > 1.001 * NARROW_OPTIMUM


@pytest.mark.parametrize(
    "tolerance", [search.COARSE_TOLERANCE, 0.01], ids=["as it is", "from a coarser model"]
)
def test_the_default_search_finds_that_narrow_cell_but_claims_no_proof(tolerance, monkeypatch):
    monkeypatch.setattr(search, "COARSE_TOLERANCE", tolerance)
    prices = precool.optimal_prices(DAY, NARROW)
    assert (prices.search, prices.proved) == ("pattern", False)
    assert prices.production_cost == pytest.approx(NARROW_OPTIMUM, rel=5e-4)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"design.responding": 0.6, "design.fixed_charge": 40, "utility.revenue": "today"}, {}),
        ({"utility.quadratic_cost": 2e-5, "household.pv_kw": [0] * 8 + [14] * 8 + [0] * 8}, {}),
        ({"design.max_ratio": 1.05}, {}),
        ({"design.max_ratio": 1}, {}),
        ({"design.max_bill_increase": 0.003, "utility.revenue": "today"}, {}),
        ({"hvac.cooling_capacity_kw": 7.5, "tariff.on_peak_hours": [10, 20]}, {"on_peak_dearer": True}),
        ({}, {"cases": pd.DataFrame({"design.responding": [0.5, 1], "weight": [1, 2]})}),
    ],
    ids=["fixed charge", "quadratic", "ratio", "one price", "bill limit", "small unit", "cases"],
)
@pytest.mark.filterwarnings("ignore:The comfort band:precool.PrecoolWarning")
def test_no_trial_on_a_fine_mesh_beats_it(changes, options, monkeypatch):
    markets, scan = [], designer.scan_three_prices
    monkeypatch.setattr(
        designer, "scan_three_prices", lambda *given: (markets.append(given[0]), scan(*given))
    )
    prices = exact(DAY.updated(changes), **options)
    (market,) = markets
    found = market.trials[0]
    mesh = product(np.linspace(0.11, 0.59, 17), np.linspace(0.01, 0.97, 9))
    ratios = [[first, (1 - first) * (1 - second), (1 - first) * second * 210] for first, second in mesh]
    costs = [
        trial.cost
        for trial in market.try_prices(np.array([market.allowed(np.array(each)) for each in ratios]))
    ]
    assert prices.proved
    assert found.cost <= min(costs) * (1 + 1e-6)
    assert market.cost_of(market.loads_kw(found.prices.round(4)[None])[0]) == pytest.approx(
        found.cost, rel=1e-6
    )
    assert market.allowed(found.prices) == pytest.approx(found.prices, rel=1e-6)


@pytest.mark.parametrize(("lowest", "highest", "survives"), [(1.003, 1.007, False), (1.008, 1.012, True)])
def test_a_cell_counts_only_if_rounding_stays_within_it(lowest, highest, survives):
    """Both energy prices are about 1¢, so once they are rounded their ratio moves in steps of 0.01."""
    off_peak, on_peak, _ = TRIANGLE
    edges = np.array([off_peak - lowest * on_peak, highest * on_peak - off_peak])
    cell = Cell(
        0.0, np.zeros(1, int), takings=0.03, quantities=np.ones(3), edges=edges, bill_limits=edges[:0]
    )
    points = list(surviving_points(cell, domain=np.array([on_peak - 0.32, 0.35 - on_peak])))
    assert bool(points) == survives
    assert all(lowest < point[0] / point[1] < highest for point in points)


def test_a_study_that_it_cannot_finish_is_refused_with_an_estimate():
    with pytest.raises(InputError, match=r"would take about \d+ hours for 3 kinds of house over 2,208 steps"):
        exact(DAY.updated({"horizon.days": 92}), NARROW)


def test_it_gives_up_once_its_estimate_proves_far_too_short(monkeypatch):
    monkeypatch.setattr(effort, "expected_solves", lambda *_: 1.0)
    monkeypatch.setattr(effort, "LONGEST_S", 0.01)
    with pytest.raises(InputError, match="proves to need at least"):
        exact()


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"hvac.cooling_cop_per_room_k": 0.02}, {}, "cannot take hvac.cooling_cop_per_room_k"),
        ({"battery": {"capacity_kwh": 10, "power_kw": 5}}, {}, r"cannot take \[battery\]"),
        ({"household.pv_kw": 1, "tariff.export_price": 0.02}, {}, "cannot take exports"),
        ({"design.form": "daily"}, {}, "only three prices"),
        ({"design.search_hours": True}, {}, "on-peak hours as given"),
        ({}, {"method": "precool"}, "needs the method lp"),
    ],
)
def test_what_it_cannot_prove_is_refused_by_name(changes, options, cause):
    with pytest.raises(InputError, match=cause):
        exact(DAY.updated(changes), **options)


def test_a_cost_that_the_customers_own_solves_do_not_confirm_is_not_proved(monkeypatch):
    exact_search = designer.exact_search
    monkeypatch.setattr(designer, "exact_search", lambda *given: 0.999 * exact_search(*given))
    with pytest.warns(precool.PrecoolWarning, match="could not prove"):
        assert not exact().proved
