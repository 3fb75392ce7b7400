"""Every method takes each rule of a tariff correctly, or refuses it by name."""

import numpy as np
import pyomo.environ as pyo
import pytest

import precool
from precool.models import bill_block, site_block
from tests.rates import AFTERNOONS, energy, flat, load, rate, tariff_of, tiers

HOURS = np.arange(24)
SPOT = load("2018-06-01", 62, np.tile(0.08 + 0.06 * np.sin((HOURS - 10) / 4), 62))
SUN_KW = 6 * np.maximum(0, np.sin((HOURS - 6) / 12 * np.pi))
#: Bright in June and dull in July.
PV_KW = load("2018-06-01", 62, np.concatenate([np.tile(2 * SUN_KW, 30), np.tile(0.1 * SUN_KW, 32)]))
LOSSLESS = {"capacity_kwh": 5, "power_kw": 5, "round_trip_efficiency": 1}


def rate_in(*parts, **fields):
    return tariff_of(rate(*parts, **fields)).rate


def true_up(july_adder, **fields):
    """Falling prices keep it an LP. Under rising ones, an LP would buy credit in June to spend in July."""
    prices = energy(tiers(0.1, sell=0.02), tiers(0.3, sell=0.02), weekend=AFTERNOONS)
    own = rate_in(prices, fueladjustmentsmonthly=[0] * 6 + [july_adder] * 6, **fields)
    return {"rate": own, "true_up_month": 7}


TARIFFS = {
    "marked up": lambda: {"price": SPOT, "price_factor": 1.25, "price_adder": 0.15, "demand": 0, "fixed": 9},
    "export prices": lambda: {"export_price": np.linspace(0, 0.04, 24), "fixed": 9},
    "beside a rate": lambda: {"rate": rate_in(flat(tiers(6))), "price": SPOT, "export_price": SPOT / 2},
    "peaks_averaged": lambda: {"peaks_averaged": 2},
    "true_up_month": lambda: true_up(-0.02),
    "true_up_month, rising": lambda: true_up(0.1),
    "true_up_month, minimum": lambda: true_up(0, mincharge=30),
}
BY_THE_HOUR = ("marked up", "export prices", "beside a rate")


def home(name):
    base_kw = load("2018-06-01", 62, 0.5, spikes={"2018-07-01 18:00": 4})
    return precool.example("house").updated(
        {
            "horizon": {"start": "2018-06-30", "days": 3},
            "weather": {},
            "household": {"pv_kw": PV_KW, "base_load_kw": base_kw},
            "tariff": TARIFFS[name](),
        }
    )


def in_blocks(scenario):
    m = pyo.ConcreteModel()
    m.home = site_block(scenario, formulation="compact")
    m.meter = bill_block(scenario, m.home.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m, options={"mip_rel_gap": 0}))
    return m


@pytest.fixture(scope="module", params=TARIFFS)
def case(request):
    scenario = home(request.param)
    return request.param, scenario, precool.schedule(scenario)


def test_lp_the_blocks_and_the_bill_agree(case):
    _, scenario, best = case
    assert best.status == "optimal"
    assert best.bill < best.baseline_bill - 0.01
    assert best.objective == pytest.approx(best.bill, abs=1e-5)
    assert precool.bill(best.steps["grid_kw"], scenario.tariff).bill == pytest.approx(best.bill)
    assert pyo.value(in_blocks(scenario).cost) == pytest.approx(best.bill, abs=1e-5)


def test_the_controller_with_a_true_forecast_gets_the_saving(case):
    _, scenario, best = case
    controlled = precool.schedule(scenario.updated({"control.forecast_hours": 96}), "mpc")
    assert controlled.bill - best.bill <= 0.2 * (best.baseline_bill - best.bill)


def test_the_riccati_solver_answers_only_where_it_is_right(case):
    name, scenario, best = case
    result = precool.schedule(scenario, solver="riccati")
    assert result.bill == pytest.approx(best.bill, abs=1e-4)
    assert (result.solver == "riccati") == (name in BY_THE_HOUR)


@pytest.mark.parametrize("name", ["peaks_averaged", "true_up_month"])
def test_dp_names_a_rule_that_it_cannot_take(name):
    with pytest.raises(precool.InputError, match=f"dp cannot take tariff.{name}"):
        precool.schedule(home(name), "dp")


@pytest.mark.parametrize(
    ("method", "name"),
    [*(("dp", name) for name in BY_THE_HOUR), *(("nlp", name) for name in list(TARIFFS)[:5])],
)
def test_the_papers_methods_take_the_others(method, name):
    changes = {
        "horizon.days": 1 if name in BY_THE_HOUR else 2,
        "building": {},
        "hvac": {"cooling_cop": 2},
        "comfort": {},
    }
    scenario = home(name).updated(changes)
    best, result = precool.schedule(scenario), precool.schedule(scenario, method)
    assert result.bill - best.bill <= 0.25 * (best.baseline_bill - best.bill)


@pytest.mark.parametrize("name", ["marked up", "peaks_averaged", "true_up_month"])
def test_the_design_of_prices_bills_today_s_tariff_by_its_rules(name):
    scenario = home(name)
    today = precool.optimal_prices(scenario).alternatives["today"]
    assert today["revenue"] == pytest.approx(precool.schedule(scenario).bill, abs=1e-4)


def test_it_names_export_prices_by_the_hour_which_new_prices_cannot_keep():
    with pytest.raises(precool.InputError, match=r"tariff\.export_price"):
        precool.optimal_prices(home("export prices"))


@pytest.mark.slow
def test_a_programme_is_billed_by_the_same_rules():
    changes = {"horizon.days": 2, "tariff.peaks_averaged": 2, "tariff.demand": 5}
    scenario = home("marked up").updated(changes | {"horizon.start": "2018-07-01"})
    result = precool.schedule(scenario, "programme")
    assert result.bill == pytest.approx(precool.bill(result.steps["grid_kw"], scenario.tariff).bill)
    assert result.bill < result.baseline_bill


def test_a_true_up_on_three_prices_follows_a_sweep_of_them():
    def at(off_peak, on_peak):
        tariff = {"off_peak": off_peak, "on_peak": on_peak, "demand": 1, "true_up_month": 7}
        return home("peaks_averaged").updated({"tariff": tariff, "household.pv_kw": 3 * SUN_KW})

    planner = precool.Planner(at(0.1, 0.2))
    planner.schedule()
    assert planner.at_prices(0.15, 0.4, 1).bill == pytest.approx(precool.schedule(at(0.15, 0.4)).bill)


def test_a_surplus_that_is_carried_over_has_no_mutable_price():
    meter = bill_block(home("true_up_month"), [1] * 72, mutable=True)
    assert (list(meter.price), list(meter.export_price)) == ([0, 12, 24, 36], [24, 36])


def battery_alone(tariff, battery, **household):
    return precool.Scenario(
        horizon={"start": "2018-06-04", "days": 1},
        comfort={"min_c": 5, "max_c": 50},
        building={"initial_c": 30},
        household=household,
        battery=battery,
        tariff=tariff,
    )


def bills_by_every_route(scenario):
    return [
        *(precool.schedule(scenario, method).bill for method in ("lp", "mpc")),
        pyo.value(in_blocks(scenario).cost),
    ]


@pytest.mark.parametrize(
    ("markup", "dollars"), [({"price_factor": 1.25, "price_adder": 0.15}, 0), ({}, -0.8)]
)
def test_tax_and_fees_stop_a_battery_from_cycling_at_a_loss(markup, dollars):
    spot = load("2018-06-01", 31, 0.05, spikes={"2018-06-04 18:00": 0.21})
    scenario = battery_alone({"price": spot, "demand": 0, **markup}, LOSSLESS)
    assert bills_by_every_route(scenario) == pytest.approx([dollars] * 3, abs=1e-6)


def test_an_export_limit_sends_the_rest_through_the_battery():
    """Of 16 kWh, 10 leave at once and 90% of the other 6 later."""
    scenario = battery_alone(
        {"off_peak": 0.1, "on_peak": 0.1, "demand": 0},
        LOSSLESS | {"capacity_kwh": 13.5, "round_trip_efficiency": 0.9},
        pv_kw=np.where(np.isin(HOURS, (11, 12)), 8, 0),
        export_limit_kw=5,
    )
    assert bills_by_every_route(scenario) == pytest.approx([-1.54] * 3, abs=1e-6)
