"""Rate design beyond the paper's three prices. Each claim is checked with `schedule` and `bill` alone."""

import json

import numpy as np
import pandas as pd
import pytest

import precool
from benchmarks.prices import random_customers
from precool import PrecoolWarning, Scenario, optimal_prices
from precool.solvers.prices.bound import dual
from precool.solvers.prices.population import population
from precool.solvers.prices.search import choice as search
from precool.solvers.prices.search import hours as hours_search
from precool.solvers.prices.search import pattern as pattern_search
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore:.*(a flat price does better|indifferent)")

#: A Friday in July and a Saturday in August.
TURN_OF_MONTH = Scenario(
    horizon={"start": "2015-07-31", "days": 2}, weather=samples.weather(), utility={"peak": "all-day"}
)
ONE_DAY = Scenario(horizon={"days": 1}, utility={"peak": "all-day", "capacity_cost": 180})
KINDS = random_customers(3)
PV_KW = samples.solar_day(9)


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    """Far fewer trials than a user's study gets."""
    for name, value in {
        "WIDEST_SEARCH": 2,
        "MOST_JITTERS": 72,
        "NEAR_MUS": (3e-3, 3e-4),
        "FAR_MUS": (0.02, 1e-3),
    }.items():
        monkeypatch.setattr(search, name, value)
    monkeypatch.setattr(pattern_search, "MESHES", 2)
    monkeypatch.setattr(dual, "MOST_STEPS", 6)


def tariff_of(prices, scenario, price=None):
    terms = {
        "demand": prices.demand,
        "on_peak_hours": prices.on_peak_hours,
        "export_price": scenario.tariff.export_price,
    }
    return precool.Tariff(price=prices.price if price is None else price, **terms)


def afresh(scenario, kinds, tariff):
    """The summed load and each kind's mean bill."""
    load_kw, bills = 0, []
    for row in kinds.drop(columns="group", errors="ignore").to_dict("records"):
        count = row.pop("count")
        own = scenario.updated(
            {key: value for key, value in row.items() if value is not None and value == value}
        )
        shares = {"lp": own.design.responding, "constant": 1 - own.design.responding}
        results = {
            share_of: precool.schedule(own.updated({"tariff": tariff}), share_of) for share_of in shares
        }
        load_kw += sum(
            count * shares[name] * each.steps["grid_kw"].to_numpy() for name, each in results.items()
        )
        bills.append(sum(shares[name] * each.bill for name, each in results.items()))
    return load_kw, np.array(bills)


def cost_of(load_kw, a=0.0814, b=59.76, q=0.0, other_kw=0.0):
    """For hourly steps, where each day is in a month of its own."""

    def whole(kw):
        return (a * kw + q * kw**2 / 2).sum() + b / 30 * kw.reshape(-1, 24).max(axis=1).sum()

    return whole(load_kw + other_kw) - whole(0 * load_kw + other_kw)


@pytest.mark.parametrize(
    ("design", "count", "suffix"),
    [
        ({"demand": False}, 2, ".json"),
        ({"weekend": True, "fixed_charge": 30, "on_peak_hours": [20, 3]}, 4, ".json"),
        ({"form": "periods", "periods": [7, 12, 21], "seasons": [[6, 7]], "responding": 0.3}, 6, ".json"),
        ({"form": "daily"}, 24, ".json"),
        ({"form": "hourly"}, 48, ".csv"),
    ],
    ids=str,
)
def test_each_form_attains_its_cost_and_its_file_gives_its_bills(design, count, suffix, run, tmp_path):
    scenario = TURN_OF_MONTH.updated({"design": design})
    prices = optimal_prices(scenario, KINDS)
    load_kw, bills = afresh(scenario, KINDS, tariff_of(prices, scenario))
    bills += design.get("fixed_charge", 0) * 2 / 30
    assert len(prices.energy_prices) == count
    assert (prices.off_peak is None) == ("form" in design)
    assert [prices.production_cost, prices.revenue] == pytest.approx([cost_of(load_kw)] * 2, rel=1e-4)
    assert prices.customers["bill"].tolist() == pytest.approx(bills, rel=1e-5)
    assert prices.lower_bound < prices.production_cost <= prices.alternatives["flat"]["production_cost"]
    assert prices.load_kw["best"][prices.peak_time] == pytest.approx(prices.peak_kw)

    prices.save(tmp_path / f"new{suffix}")
    own = precool.schedule(
        scenario.updated(
            KINDS.drop(columns="count").iloc[0].to_dict() | {"tariff": tariff_of(prices, scenario)}
        )
    )
    own.steps["grid_kw"].rename("kw").to_csv(tmp_path / "load.csv", index_label="time")
    billed = run("bill", "load.csv", "--tariff", f"new{suffix}", "--json")
    assert billed.json["bill"] == pytest.approx(own.bill + prices.fixed_charge * 2 / 30, rel=1e-9)


@pytest.mark.parametrize("export_price", [None, 0.03])
def test_exports_are_billed_alike_from_the_file(export_price, tmp_path):
    changes = {"household.pv_kw": PV_KW, "tariff.export_price": export_price, "design.form": "periods"}
    scenario = ONE_DAY.updated(changes | {"design.periods": [6, 11, 18], "household.base_load_kw": 1})
    prices = optimal_prices(scenario)
    prices.save(tmp_path / "new.json")
    result = precool.schedule(scenario.updated({"tariff": precool.load_tariff(tmp_path / "new.json")}))
    assert result.steps["grid_kw"].min() < 0
    assert result.bill == pytest.approx(prices.revenue, rel=1e-6)
    assert prices.revenue == pytest.approx(prices.production_cost, rel=1e-3)


@pytest.mark.slow
def test_hourly_prices_for_many_kinds_come_near_the_bound_and_a_sample_leads_the_way(monkeypatch):
    monkeypatch.undo()  # the gap is that of the whole search, as a user gets it
    monkeypatch.setattr(population, "SAMPLE_WORK", 0)
    kinds = random_customers(150)
    hourly, three = (
        optimal_prices(ONE_DAY.updated({"design.form": form}), kinds) for form in ("hourly", "three")
    )
    assert (hourly.search, three.search) == ("newton", "newton")
    assert hourly.gap < 0.005 < three.gap


def test_the_utilitys_costs_come_from_files_and_the_revenue_is_met(tmp_path):
    hours = pd.date_range("2015-07-12", periods=24, freq="h")
    cost, other_kw = np.linspace(0.02, 0.2, 24), 900 + 300 * np.sin(np.arange(24) / 7)
    pd.Series(cost, hours, name="price").to_csv(tmp_path / "cost.csv", index_label="time")
    pd.Series(other_kw, hours, name="kw").to_csv(tmp_path / "other.csv", index_label="time")
    keys = {
        "cost_file": tmp_path / "cost.csv",
        "other_load_file": tmp_path / "other.csv",
        "quadratic_cost": 1e-4,
        "revenue": 500,
    }
    scenario = ONE_DAY.updated(
        {f"utility.{key}": value for key, value in keys.items()} | {"design.form": "daily"}
    )
    prices = optimal_prices(scenario, KINDS)
    load_kw, bills = afresh(scenario, KINDS, tariff_of(prices, scenario))
    assert prices.production_cost == pytest.approx(cost_of(load_kw, cost, 180, 1e-4, other_kw), rel=1e-4)
    assert bills @ KINDS["count"] == pytest.approx(500, rel=1e-5)
    assert prices.peak_kw == pytest.approx((load_kw + other_kw).max(), rel=1e-4)
    assert prices.lower_bound < prices.production_cost < prices.alternatives["flat"]["production_cost"]


def test_a_urdb_rate_is_todays_tariff_and_sets_the_revenue_and_the_hours(tmp_path):
    hours = [[0] * 15 + [1] * 5 + [0] * 4] * 12
    tiers = [[{"rate": 0.08, "max": 300}, {"rate": 0.1}], [{"rate": 0.2}]]
    rate = {"energyratestructure": tiers, "energyweekdayschedule": hours, "energyweekendschedule": hours}
    (tmp_path / "rate.json").write_text(json.dumps(rate | {"fixedmonthlycharge": 12}))
    scenario = ONE_DAY.updated({"tariff.file": tmp_path / "rate.json", "utility.revenue": "today"})
    prices = optimal_prices(scenario, KINDS, solver="riccati")
    bills = afresh(scenario, KINDS, scenario.tariff)[1]
    assert prices.customers["bill_today"].tolist() == pytest.approx(bills, rel=1e-5)
    assert prices.revenue == pytest.approx(bills @ KINDS["count"], rel=1e-5)
    assert (prices.on_peak_hours, prices.alternatives["today"]["demand"]) == ((15, 20), None)


@pytest.mark.slow
def test_better_hours_are_found_and_the_utilitys_own_stay(monkeypatch):
    monkeypatch.setattr(hours_search, "HOURS_SPACING", 8)
    fixed, free = (
        optimal_prices(ONE_DAY.updated({"design.search_hours": each}), KINDS) for each in (False, True)
    )
    assert free.production_cost < 0.98 * fixed.production_cost
    load_kw = afresh(ONE_DAY, KINDS, tariff_of(free, ONE_DAY))[0]
    assert free.production_cost == pytest.approx(cost_of(load_kw, b=180), rel=1e-3)


@pytest.mark.parametrize(
    "columns",
    [
        {"battery.capacity_kwh": [8, None], "battery.wear_cost": [0.02, None]},
        {"hvac.cooling_cop_per_room_k": [0.03, None]},
    ],
    ids=["battery", "COP by room"],
)
@pytest.mark.slow
def test_kinds_that_go_the_general_way_answer_beside_the_others(columns):
    kinds, scenario = KINDS[:2].assign(**columns), ONE_DAY.updated({"design.form": "hourly"})
    prices = optimal_prices(scenario, kinds, search="newton")
    bills = afresh(scenario, kinds, tariff_of(prices, scenario))[1]
    assert prices.customers["bill"].tolist() == pytest.approx(bills, rel=1e-3)
    assert prices.revenue == pytest.approx(prices.production_cost, rel=1e-3)
    assert prices.lower_bound <= prices.production_cost <= prices.alternatives["flat"]["production_cost"]


def test_stress_is_the_cost_under_each_change_and_warns_of_a_better_flat_price():
    scenario = TURN_OF_MONTH.updated({"design.form": "hourly", "design.fixed_charge": 1})
    outdoor_c = scenario.weather.temperature_c
    hottest = outdoor_c["2015-07-31":"2015-08-01"].resample("D").mean().idxmax()
    hotter = scenario.updated(
        {"weather.temperature_c": outdoor_c + 2 * (outdoor_c.index.normalize() == hottest)}
    )
    prices = optimal_prices(scenario, KINDS)
    for name, weather, price in (("rounded", scenario, prices.price.round(4)), ("hotter", hotter, None)):
        load_kw = afresh(weather, KINDS, tariff_of(prices, scenario, price))[0]
        assert prices.stress[name] == pytest.approx(cost_of(load_kw), rel=1e-3)
    with pytest.warns(PrecoolWarning, match="2 K hotter, a flat price does better"):
        optimal_prices(Scenario(utility={"peak": "all-day"}), random_customers(60), search="newton")


def test_groups_and_percentiles_weigh_houses_that_respond_and_those_that_do_not():
    kinds = KINDS.assign(count=[10, 30, 60], group=["a", "b", "a"], **{"design.responding": [1, 0.5, 0]})
    prices = optimal_prices(ONE_DAY.updated({"utility.revenue": "today"}), kinds)
    groups, bills = prices.groups.set_index(["group", "responding"]), prices.customers["bill"]
    assert groups["count"].to_dict() == {("a", True): 10, ("b", True): 15, ("b", False): 15, ("a", False): 60}
    assert [groups["bill"]["a", False], groups["bill"]["b"].mean()] == pytest.approx([bills[2], bills[1]])
    change = groups["bill"] - groups["bill_today"]
    assert prices.bill_changes["dollars"][2] == pytest.approx(change["a", False])
    assert prices.bill_changes["paying_more"] == pytest.approx(groups["count"][change > 0].sum() / 100)
    assert 0 < prices.bill_changes["paying_more"] < 1


def test_the_command_shows_a_timetable_and_groups_and_writes_its_files(run, tmp_path):
    KINDS.assign(group=["[red]Flats", "Villas", ""]).to_csv(tmp_path / "kinds.csv", index=False)
    settings = (
        "design.form=periods",
        "design.periods=[8,20]",
        "design.responding=0.5",
        "design.fixed_charge=9",
    )
    arguments = ("prices", "--days", 1, "--customers", "kinds.csv", *(f"--set={each}" for each in settings))
    shown = run(*arguments, "--plot", "prices.png", "--out", "new.csv")
    assert all(
        text in shown.out for text in ("20-08", "$9.00 a month", "[red]Flats, not responding", "under stress")
    )
    assert "leave out the" in shown.err
    content = run(*arguments, "--json").json
    assert pd.read_csv(tmp_path / "new.csv").iloc[:, 1].tolist() == pytest.approx(content["price"], rel=1e-14)
    assert (content["on_peak"], content["on_peak_hours"], content["fixed_charge"]) == (None, [12, 19], 9)
    assert set(content["stress"]) == {"rounded", "nudged", "hotter"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out=new.txt"], r"end its name in .json"),
        (["--out=new.json", "--set=design.form=hourly"], "Name a .csv"),
        (["--out=new.json", "--set=tariff.on_peak_hours=[12.5,19]"], "only whole hours"),
        (["--search=pattern", "--set=design.form=daily"], "only three prices"),
        (["--on-peak-dearer", "--set=design.form=daily"], "on_peak_dearer is for"),
        (["--set=design.form=periods"], "needs design.periods"),
        (["--set=design.periods=[7.5]"], "whole hours"),
        (["--set=design.seasons=[[6,7],[7]]"], "each month only once"),
        (["--set=design.seasons=[6,7]"], "a list of lists"),
        (["--set=design.form=hourly", "--set=design.search_hours=true"], "nothing to choose"),
        (["--set=utility.revenue=all"], '"cost", "today" or'),
        (["--set=design.fixed_charge=9999"], "lower design.fixed_charge"),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, message, run):
    ran = run("prices", "--days", 1, *arguments)
    assert ran.status == 2
    assert message in " ".join(ran.err.split())
