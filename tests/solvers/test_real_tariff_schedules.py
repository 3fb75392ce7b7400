"""`lp` under each feature of a real tariff, on a small house over the turn of a month."""

import numpy as np
import pandas as pd
import pytest

import precool
from precool import Tariff
from precool.models.problem import build_problem
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.pieces import piecewise_optima
from precool.solvers.lp.route import Route
from tests.rates import demand, energy, flat, rate, tariff_of, tiers

CONVEX = {
    "rising tiers": rate(energy(tiers(0.1, 600, 0.2), tiers(0.3, 600, 0.4))),
    "demand periods": rate(demand(tiers(5), tiers(40, 2, 70)), flat(tiers(10))),
    "window": rate(flat(tiers(90)), demandwindow=120),
    "ratchet": rate(flat(tiers(90)), lookbackpercent=1, lookbackrange=11),
    "minimum": rate(energy(tiers(0.1), tiers(0.3)), mincharge=4, minchargeunits="$/day"),
    "net metering": rate(energy(tiers(0.1, sell=0.02), tiers(0.3, sell=0.02)), flat(tiers(5))),
}
FALLING = {
    "falling tiers": rate(energy(tiers(0.15, 300, 0.1, 1000, 0.01), tiers(0.35, 300, 0.3, 1000, 0.21))),
    "rising, then falling": rate(energy(tiers(0.1, 300, 0.3, 900, 0.05)), flat(tiers(60))),
    "falling demand tiers": rate(flat(tiers(100, 1, 200, 3, 60))),
    "falling kWh/kW": rate(energy(tiers(0.2, 200, 0.1, 400, 0.02, unit="kWh/kW"))),
    "falling under a ratchet": rate(
        energy(tiers(0.2, 300, 0.1, unit="kWh/kW")), flat(tiers(9, 2, 4)), lookbackpercent=1, lookbackrange=1
    ),
}
DEAR_EXPORTS = rate(energy(tiers(0.1, sell=0.3)), dgrules="Net Billing Instantaneous")
NOT_LINEAR = {
    "shared tiers": rate(energy(tiers(0.05, 400, 0.1), tiers(0.2, 400, 0.5))),
    "shared falling tiers": rate(energy(tiers(0.1, 400, 0.05), tiers(0.5, 400, 0.3))),
    "rising kWh/kW": rate(energy(tiers(0.05, 200, 0.1, unit="kWh/kW")), flat(tiers(120))),
    "demand credit": rate(energy(tiers(0.1), tiers(0.3)), flat(tiers(-1))),
}
HOURS = pd.date_range("2018-07-31", periods=48, freq="h")
PV_KW = pd.Series(3 * np.maximum(0, np.sin((HOURS.hour - 6) / 12 * np.pi)), HOURS)


def house(tariff, **parts):
    defaults = {
        "horizon": {"start": "2018-07-31", "days": 2},
        "hvac": {"cooling_cop": 3, "cooling_capacity_kw": 20},
        "household": {"base_load_kw": 0.4},
    }
    return precool.Scenario(tariff=tariff, **defaults | parts)


def assert_true_bill(result, scenario):
    assert result.discomfort_kh == 0
    assert result.bill == pytest.approx(precool.bill(result.steps["grid_kw"], scenario.tariff).bill)
    assert result.bill < result.baseline_bill - 0.01


def assert_no_nudge_is_cheaper(result, scenario):
    random = np.random.default_rng(0)
    for _ in range(15):
        cool_c = np.clip(
            result.steps["cool_c"] + random.normal(0, 0.3, 48) * (random.random(48) < 0.2), 22, 28
        )
        assert precool.evaluate(scenario, cool_c=cool_c).bill > result.bill - 1e-5


@pytest.mark.parametrize("name", CONVEX | FALLING)
def test_the_optimum_is_the_true_bill_by_both_routes(name):
    parts = {"household": {"pv_kw": PV_KW * 2}} if name == "net metering" else {}
    scenario = house(tariff_of((CONVEX | FALLING)[name]), **parts)
    result, reference = precool.schedule(scenario), precool.schedule(scenario, solver="highs")
    assert (result.status, reference.status) == ("optimal", "optimal")
    assert (result.objective, reference.bill) == pytest.approx((result.bill, result.bill), rel=1e-5)
    assert_true_bill(result, scenario)
    assert_no_nudge_is_cheaper(result, scenario)


@pytest.mark.parametrize("name", FALLING)
def test_convex_pieces_prove_the_optimum_that_branching_finds(name):
    scenario = house(tariff_of(FALLING[name]))
    (best,) = piecewise_optima(Goal(build_problem(scenario)), Route("piqp").optima)
    assert best.proved
    assert best.objective == pytest.approx(precool.schedule(scenario, solver="highs").bill, rel=1e-5)


def test_dear_exports():
    scenario = house(tariff_of(DEAR_EXPORTS), household={"pv_kw": PV_KW})
    result = precool.schedule(scenario)
    assert (result.status, result.objective) == ("optimal", pytest.approx(result.bill, rel=1e-5))
    assert_true_bill(result, scenario)
    assert_no_nudge_is_cheaper(result, scenario)


def test_a_solver_without_integers_says_so():
    with pytest.raises(precool.InputError, match="integer"):
        precool.schedule(house(tariff_of(DEAR_EXPORTS), household={"pv_kw": PV_KW}), solver="piqp")


@pytest.mark.parametrize("name", NOT_LINEAR)
def test_a_tariff_that_is_not_linear_is_only_feasible(name):
    scenario = house(tariff_of(NOT_LINEAR[name]))
    result = precool.schedule(scenario)
    assert result.status == "feasible"
    assert_true_bill(result, scenario)


@pytest.mark.parametrize("demand_price", [0, 13.5])
def test_negative_prices_do_not_heat_and_cool_at_once(demand_price):
    price = pd.Series(np.where((HOURS.hour >= 9) & (HOURS.hour < 12), -0.2, 0.1), HOURS)
    hvac = {"cooling_cop": 3, "cooling_capacity_kw": 20, "heating_capacity_kw": 10}
    scenario = house(Tariff(price=price, demand=demand_price), hvac=hvac)
    result = precool.schedule(scenario)
    # The simulator cannot do both, so its bill equals the objective only if the model did not.
    assert (result.status, result.objective) == ("optimal", pytest.approx(result.bill, rel=1e-5))
    assert_true_bill(result, scenario)


def test_an_export_price_draws_cooling_into_the_sun():
    def midday_kwh(tariff):
        steps = precool.schedule(house(tariff, household={"pv_kw": PV_KW})).steps
        return steps["hvac_kw"].between_time("08:00", "11:00").sum()

    prices = {"off_peak": 0.2, "on_peak": 0.2, "demand": 0}
    assert midday_kwh(Tariff(**prices, export_price=0.01)) > midday_kwh(Tariff(**prices)) + 1


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_scaling_all_prices_changes_no_schedule(factor):
    def room_c(k):
        prices = energy(tiers(0.15 * k, 300, 0.1 * k), tiers(0.35 * k, 300, 0.3 * k))
        record = rate(prices, flat(tiers(8 * k, 2, 14 * k)), mincharge=50 * k)
        return precool.schedule(house(tariff_of(record))).steps["room_c"].to_numpy()

    assert room_c(factor) == pytest.approx(room_c(1), abs=1e-5)
