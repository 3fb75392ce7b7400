import shutil

import numpy as np
import pandas as pd
import pytest

import precool
from precool import InputError, PrecoolWarning, Scenario, optimal_prices
from precool.models.base.errors import note, warn
from precool.solvers import baselines
from precool.solvers.prices.search import choice as search

ONE_DAY = Scenario(horizon={"days": 1}, utility={"peak": "all-day", "capacity_cost": 180})
KINDS = pd.DataFrame(
    {"count": [30, 10], "building.wall_conductance_wm_k": [45, 100], "comfort.min_c": [22, 20]}
)
PV_KW = [0.0] * 7 + [3, 6, 9, 12, 12, 12, 12, 9, 6, 3] + [0] * 7
SUMMER = pd.date_range("2015-07-12", periods=24, freq="h")

pytestmark = pytest.mark.filterwarnings("ignore:.*a flat price does better")


@pytest.fixture
def narrow(monkeypatch):
    """The few trials that a large population gets."""
    monkeypatch.setattr(search, "WIDEST_SEARCH", 2)


def afresh(scenario, kinds, prices, **options):
    """The production cost and the revenue, from `schedule` alone."""
    three = {f"tariff.{key}": getattr(prices, key) for key in ("off_peak", "on_peak", "demand")}
    load_kw, revenue = 0, 0
    for row in kinds.to_dict("records"):
        count = row.pop("count")
        result = precool.schedule(scenario.updated(row | three), **options)
        load_kw, revenue = load_kw + count * result.steps["grid_kw"], revenue + count * result.bill
    utility = scenario.utility
    hours = (0, 24) if utility.peak == "all-day" else scenario.tariff.on_peak_hours
    energy = utility.energy_cost
    at_cost = precool.Tariff(
        off_peak=energy, on_peak=energy, demand=utility.capacity_cost, on_peak_hours=hours
    )
    return precool.bill(load_kw, at_cost).bill, revenue


def test_one_customer_pays_marginal_cost_and_meets_the_bound():
    prices = optimal_prices(precool.paper_scenario())
    assert (prices.off_peak, prices.on_peak, prices.demand) == pytest.approx((0.0814, 0.0814, 59.76))
    assert prices.production_cost == pytest.approx(87.933, rel=1e-5)
    assert prices.lower_bound == pytest.approx(87.933, rel=1e-5)
    assert prices.revenue == pytest.approx(prices.production_cost, rel=1e-6)
    assert prices.alternatives["today"]["revenue"] == pytest.approx(38.4736, rel=1e-5)


@pytest.mark.parametrize("initial", [(1, 0, 0), (0.001, 0.001, 1000)])
def test_a_distant_start_gets_there_too(initial, narrow):
    prices = optimal_prices(precool.paper_scenario(), initial=initial)
    assert prices.production_cost == pytest.approx(87.933, rel=5e-4)
    assert not np.allclose(
        prices.trials["demand"][0] / prices.trials["off_peak"][0], 59.76 / 0.0814, rtol=0.5
    )


def test_the_reference_population(cases):
    scenario = precool.load_scenario(cases / "phoenix_all_day_peak.toml")
    prices = optimal_prices(scenario, cases / "customers.csv")
    assert prices.production_cost <= 8891.36 * 1.005
    assert prices.lower_bound == pytest.approx(8146.78, rel=1e-5)
    assert prices.alternatives["marginal"]["production_cost"] == pytest.approx(10937.02, rel=1e-5)
    assert prices.alternatives["flat"]["production_cost"] == pytest.approx(9009, abs=0.5)


def test_every_solver_confirms_the_cost(narrow):
    prices = optimal_prices(ONE_DAY, KINDS)
    assert prices.production_cost < 0.999 * min(
        each["production_cost"] for each in prices.alternatives.values()
    )
    for solver in ("highs", "piqp", *(["glpk"] if shutil.which("glpsol") else [])):
        assert afresh(ONE_DAY, KINDS, prices, solver=solver) == pytest.approx(
            [prices.production_cost] * 2, rel=1e-3
        )
    assert prices.peak_kw == prices.load_kw["best"].max()
    assert prices.customers["count"] @ prices.customers["bill"] == pytest.approx(prices.revenue)


@pytest.mark.parametrize(
    "changes",
    [
        {"household.pv_kw": PV_KW, "utility.peak": "on-peak"},
        {"household.pv_kw": PV_KW, "tariff.export_price": 0.03},
        {"household.pv_kw": PV_KW, "tariff.export_price": -0.1, "utility.capacity_cost": 5},
        {"horizon.start": "2015-07-31", "horizon.days": 2, "tariff.peak_so_far_kw": 9},
        {"horizon.start": "2015-11-01", "horizon.timezone": "America/Denver", "horizon.step_minutes": 30},
        {"weather.temperature_c": pd.Series(np.arange(24) / 3, SUMMER), "hvac.heating_capacity_kw": 40},
        {"building.wall": "exact", "tariff.on_peak_hours": [22, 3]},
    ],
    ids=["net metering", "export price", "export fee", "two months", "clock change", "heating", "exact wall"],
)
def test_each_feature_balances_and_stays_above_the_bound(changes, narrow):
    scenario = ONE_DAY.updated(changes)
    prices = optimal_prices(scenario, KINDS)
    assert afresh(scenario, KINDS, prices, solver="piqp") == pytest.approx(
        [prices.production_cost] * 2, rel=1e-3
    )
    assert (
        prices.lower_bound <= prices.production_cost <= prices.alternatives["flat"]["production_cost"] + 1e-4
    )


def test_a_band_that_cannot_be_held_names_the_kind(narrow):
    kinds = KINDS.assign(**{"hvac.cooling_capacity_kw": [np.inf, 5]})
    with pytest.warns(PrecoolWarning, match="not held in 1 of 2 kinds of house. customers, row 1: The room"):
        prices = optimal_prices(ONE_DAY, kinds)
    assert (prices.customers["discomfort_kh"] > 0).tolist() == [False, True]
    assert prices.lower_bound <= prices.production_cost


def test_the_bound_allows_the_discomfort_that_a_method_causes():
    scenario = ONE_DAY.updated({"hvac.cooling_capacity_kw": 6})
    with pytest.warns(PrecoolWarning, match="not held"):
        prices = optimal_prices(scenario, method="constant")
    with pytest.warns(PrecoolWarning, match="not held"):
        comfortable = optimal_prices(scenario, search="printed")
    assert prices.lower_bound <= prices.production_cost
    assert prices.lower_bound < comfortable.lower_bound


def test_dp_may_answer_the_prices():
    scenario = ONE_DAY.updated({"building.nodes": 1, "utility.peak": "on-peak"})
    prices = optimal_prices(scenario, method="dp", search="printed", grid_points=9, refine=False)
    cost, revenue = afresh(
        scenario, pd.DataFrame({"count": [1]}), prices, method="dp", grid_points=9, refine=False
    )
    assert (cost, revenue) == pytest.approx([prices.production_cost] * 2, rel=1e-3)
    assert prices.lower_bound <= prices.production_cost


def test_a_method_speaks_once_and_not_at_every_trial(monkeypatch, caplog):
    constant = baselines.constant

    def talkative(problem):
        note("A remark.")
        warn("A doubt.")
        return constant(problem)

    monkeypatch.setattr(baselines, "constant", talkative)
    with caplog.at_level("INFO", "precool"), pytest.warns(PrecoolWarning, match="A doubt") as warned:
        optimal_prices(ONE_DAY, KINDS, method="constant", search="printed")
    assert (len(warned), caplog.messages) == (1, [])


def test_hourly_prices_are_todays_tariff(narrow):
    scenario = ONE_DAY.updated({"tariff.price": pd.Series(np.linspace(0.02, 0.2, 24), SUMMER)})
    prices = optimal_prices(scenario)
    assert prices.alternatives["today"]["off_peak"] is None
    assert prices.alternatives["today"]["revenue"] == pytest.approx(precool.schedule(scenario).bill)
    assert prices.production_cost == pytest.approx(optimal_prices(ONE_DAY).production_cost, rel=5e-3)


def test_a_kind_may_have_its_own_tariff_today(narrow):
    prices = optimal_prices(ONE_DAY, pd.DataFrame({"count": [1, 0], "tariff.demand": [None, 40]}))
    bills = [precool.schedule(ONE_DAY.updated({"tariff.demand": demand})).bill for demand in (13.5, 40)]
    assert prices.customers["bill_today"].tolist() == pytest.approx(bills)
    assert prices.customers["bill"].tolist() == pytest.approx([prices.revenue] * 2)


@pytest.mark.parametrize("name", ["pattern", "printed", "newton"])
def test_on_peak_can_be_kept_the_dearer(name, narrow):
    trials = optimal_prices(ONE_DAY, KINDS, search=name, on_peak_dearer=True, initial=(2, 1, 50)).trials
    assert len(trials) > 1
    assert (trials["on_peak"] >= trials["off_peak"]).all()


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"search": "patern"}, "Did you mean pattern"),
        ({}, {"method": "simplex"}, "No method"),
        ({}, {"grid_points": 5}, "no option grid_points"),
        ({}, {"initial": (1, 2)}, "three prices"),
        ({}, {"initial": (1, -2, 3)}, "none below 0"),
        ({}, {"customers": 5}, "path or a DataFrame"),
        ({"utility.energy_cost": 0, "utility.capacity_cost": 0}, {}, "both 0"),
        ({"tariff.on_peak_hours": [12, 12]}, {}, "No step is on-peak"),
        ({"comfort.max_c": 50, "building.initial_c": 30}, {}, "revenue equals cost"),
        (
            {"household.pv_kw": PV_KW, "tariff.export_price": -0.1, "hvac.heating_capacity_kw": 5},
            {},
            "at once",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(changes, arguments, message, narrow):
    with pytest.raises(InputError, match=message):
        optimal_prices(ONE_DAY.updated(changes), **arguments)


def test_the_command_prints_json_a_table_and_a_plot(run, tmp_path, narrow):
    KINDS.assign(name=["[bold]Flats", "Villas"]).to_csv(tmp_path / "kinds.csv", index=False)
    arguments = ("prices", "--days", 1, "--customers", "kinds.csv", "--initial", "0.1,0.3,5")
    content = run(*arguments, "--json").json
    keys = {
        "off_peak",
        "on_peak",
        "demand",
        "production_cost",
        "revenue",
        "peak_kw",
        "lower_bound",
        "evaluations",
    }
    assert keys <= set(content)
    shown = run(*arguments, "--plot", "prices.png")
    assert (shown.status, shown.err) == (0, "")
    assert f"${content['production_cost']:,.2f}" in shown.out
    assert all(text in shown.out for text in ("[bold]Flats", "Marginal cost", "Flat ", "At equal revenue"))
    assert (tmp_path / "prices.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_lists_only_the_extremes_of_many_kinds(run, tmp_path):
    pd.DataFrame({"count": 1, "comfort.max_c": np.linspace(24, 28, 21)}).to_csv(
        tmp_path / "kinds.csv", index=False
    )
    out = run("prices", "--days", 1, "--customers", "kinds.csv", "--search", "printed").out
    assert "11 more in --json" in out
    assert out.count("\nkind ") == 10
