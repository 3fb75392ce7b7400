"""Customers' answers to prices, and the bound."""

import pickle

import numpy as np
import pytest

from precool import Scenario
from precool.models.problem import build_problem
from precool.models.tariffs.billing import monthly_bills
from precool.solvers.lp import method as lp
from precool.solvers.lp import priced
from precool.solvers.prices import bound
from precool.solvers.prices.bound import lower_bound
from precool.solvers.prices.customer import Customer, billed_units
from precool.solvers.prices.population import Population, block_spans

TWO_MONTHS = Scenario(
    horizon={"start": "2015-07-31", "days": 2},
    household={"pv_kw": [0.0] * 8 + [9] * 8 + [0] * 8},
    tariff={"export_price": 0.02, "peak_so_far_kw": 3},
    utility={"peak": "all-day"},
)
PRICES = np.array([[0.05, 0.2, 0], [0.1, 0.1, 60], [0.2, 0.03, 15]])


def customer(scenario=TWO_MONTHS, count=1.0, **changes):
    problem = build_problem(
        scenario.updated({key.replace("__", "."): value for key, value in changes.items()})
    )
    return Customer("", count, problem, problem, "lp", {})


@pytest.mark.parametrize("warm_rows", [priced.WARM_ROWS, 0], ids=["simplex", "interior point"])
@pytest.mark.parametrize("changes", [{}, {"tariff__export_price": None}, {"hvac__cooling_capacity_kw": 5}])
def test_loads_and_their_units_give_the_bills_of_lp(changes, warm_rows, monkeypatch):
    monkeypatch.setattr(priced, "WARM_ROWS", warm_rows)
    house = customer(**changes)
    units = billed_units(house.problem.charges, house.loads_kw(PRICES))
    for prices, own in zip(PRICES, units, strict=True):
        problem = house.at_prices(prices)
        bill = monthly_bills(problem.charges, problem.simulated(lp.solve(problem)).grid_kw).total
        assert own @ [*prices, -1] == pytest.approx(bill, rel=1e-5)


def test_answers_are_the_same_bits_whatever_came_before():
    seasoned = customer()
    seasoned.loads_kw(PRICES[::-1])
    for other in (customer(), pickle.loads(pickle.dumps(seasoned))):
        assert np.array_equal(seasoned.loads_kw(PRICES), other.loads_kw(PRICES))


@pytest.mark.parametrize("kinds", [1, 5, 25, 1000, 5000])
def test_blocks_hold_each_kind_once(kinds):
    blocks = [range(kinds)[span] for span in block_spans(kinds)]
    assert [kind for block in blocks for kind in block] == list(range(kinds))
    assert 1 <= min(map(len, blocks)) <= max(map(len, blocks)) <= 64


@pytest.mark.parametrize("changes", [{}, {"hvac__cooling_capacity_kw": 5}, {"horizon__step_minutes": 30}])
def test_one_houses_bound_is_its_bill_at_the_utilitys_costs(changes):
    house = customer(count=7.0, **changes)
    at_cost = {"off_peak": 0.0814, "on_peak": 0.0814, "demand": 59.76, "on_peak_hours": [0, 24]}
    problem = build_problem(house.problem.scenario.updated({"tariff": at_cost}))
    bill = monthly_bills(problem.charges, problem.simulated(lp.solve(problem)).grid_kw).total
    assert lower_bound(Population([house]), house.problem) == pytest.approx(7 * bill, rel=1e-5)


@pytest.mark.parametrize("peak", ["all-day", "on-peak"])
def test_pricing_the_peak_comes_close_to_the_one_lp_from_below(peak, monkeypatch):
    rng, scenario = np.random.default_rng(0), TWO_MONTHS.updated({"utility.peak": peak})
    houses = [
        customer(
            scenario,
            float(rng.integers(0, 9)),
            building__wall_conductance_wm_k=rng.uniform(20, 100),
            hvac__cooling_capacity_kw=rng.choice([7, 30]),
        )
        for _ in range(24)
    ]
    population = Population(houses)
    whole = lower_bound(population, houses[0].problem)
    monkeypatch.setattr(bound, "MOST_LP_STEPS", 8 * 48)
    priced = lower_bound(population, houses[0].problem)
    assert 0.99 * whole < priced <= whole * (1 + 1e-7)
    assert priced != whole
