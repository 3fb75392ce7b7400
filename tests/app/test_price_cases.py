"""Prices over several cases, held out and within limits. Each figure is checked with `schedule` alone."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import precool
from benchmarks.prices import random_customers
from precool import InputError, PrecoolWarning, Scenario, Tariff, optimal_prices
from precool.readers.cases import read_cases
from precool.solvers.prices import designer
from precool.solvers.prices.search import choice
from precool.views.prices_plot import prices_figure
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore:.*(a flat price does better|indifferent)")

#: Eight days, the last of June and the first of July, from a Sunday.
WEATHER = samples.weather(start="2015-06-28", days=8)
ENERGY_COST = [0.03] * 12 + [0.1, 0.2, 0.3, 0.3, 0.3, 0.2] + [0.03] * 6
DAY = Scenario(
    horizon={"start": "2015-06-30", "days": 1},
    weather=WEATHER,
    tariff={"off_peak": 0.2, "on_peak": 0.2, "demand": 0},
    utility={"peak": "all-day", "energy_cost": ENERGY_COST, "capacity_cost": 15, "revenue": "today"},
    design={"form": "periods", "periods": [6, 12, 18], "demand": False},
)
KINDS = random_customers(3).assign(group=["a", "b", "a"])
CASES = pd.DataFrame(
    {
        "name": ["few", "spare", "many", "dear"],
        "horizon.start": ["2015-06-29", "2015-07-03", "2015-06-29", "2015-07-01"],
        "design.responding": [0.25, 0.5, 0.75, None],
        "utility.capacity_cost": [None, None, None, 40],
        "weight": [3, 1, 1, 2],
        "held_out": [False, True, False, False],
    }
)
TIME_OF_USE = Tariff(off_peak=0.1, on_peak=0.3, demand=4)


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    """Far fewer trials than a user's study gets."""
    for name, value in {
        "MOST_JITTERS": 0,
        "NEAR_MUS": (3e-3, 3e-4),
        "FAR_MUS": (0.02, 1e-3),
        "WIDEST_SEARCH": 2,
    }.items():
        monkeypatch.setattr(choice, name, value)


def afresh(scenario, tariff, kinds=KINDS):
    """The production cost, the revenue and the peak."""
    load_kw, revenue = 0, 0
    for row in kinds.drop(columns="group").to_dict("records"):
        count = row.pop("count")
        own = scenario.updated(
            {key: value for key, value in row.items() if pd.notna(value)} | {"tariff": tariff}
        )
        for method, share in (("lp", own.design.responding), ("constant", 1 - own.design.responding)):
            result = precool.schedule(own, method)
            load_kw += count * share * result.steps["grid_kw"]
            revenue += count * share * result.bill
    capacity = Tariff(off_peak=0, on_peak=0, demand=scenario.utility.capacity_cost, on_peak_hours=(0, 24))
    cost = load_kw @ np.array(ENERGY_COST)[load_kw.index.hour] + precool.bill(load_kw, capacity).bill
    return cost, revenue, load_kw.max()


def scenario_of(row):
    return DAY.updated({key: value for key, value in row.items() if "." in key and pd.notna(value)})


def test_a_design_over_cases_meets_the_revenue_together_and_scores_each(tmp_path):
    prices = optimal_prices(DAY, KINDS, cases=CASES)
    prices.save(tmp_path / "new.json")
    new, scores = precool.load_tariff(tmp_path / "new.json"), prices.cases
    assert scores[["name", "held_out"]].equals(CASES[["name", "held_out"]])
    ours, today = (
        np.array([afresh(scenario_of(row), tariff) for row in CASES.to_dict("records")])
        for tariff in (new, DAY.tariff)
    )
    assert scores[["production_cost", "revenue", "peak_kw"]].to_numpy() == pytest.approx(ours, rel=1e-4)
    assert scores["cost_today"].to_numpy() == pytest.approx(today[:, 0], rel=1e-4)
    weights = np.array([3, 0, 1, 2]) / 6
    assert [prices.production_cost, prices.revenue] == pytest.approx(
        [weights @ ours[:, 0], weights @ today[:, 1]], rel=1e-4
    )
    assert prices.saving == pytest.approx(1 - weights @ ours[:, 0] / (weights @ today[:, 0]), abs=1e-4)
    assert prices.held_out_saving == pytest.approx(1 - ours[1, 0] / today[1, 0], abs=1e-4)
    assert prices.customers["count"] @ prices.customers["bill"] == pytest.approx(prices.revenue)
    assert prices.saving > 0.01
    assert optimal_prices(DAY, KINDS, cases=CASES[~CASES["held_out"]]).energy_prices == prices.energy_prices


def test_cases_that_share_their_solves_have_the_bounds_of_separate_studies():
    scenario = DAY.updated({"utility.quadratic_cost": 1e-4, "utility.other_load_kw": 200})
    shares = [0.0, 0.3, 1.0]
    together = optimal_prices(
        scenario, KINDS, cases=pd.DataFrame({"design.responding": shares}), evaluate=TIME_OF_USE
    )
    apart = [
        optimal_prices(
            scenario.updated({"design.responding": each}),
            KINDS,
            cases=pd.DataFrame({"weight": [1]}),
            evaluate=TIME_OF_USE,
        )
        for each in shares
    ]
    for figure in ("lower_bound", "production_cost", "revenue"):
        assert getattr(together, figure) == pytest.approx(
            np.mean([getattr(each, figure) for each in apart]), rel=1e-5
        )


def test_a_case_may_have_other_customers_and_a_kind_keeps_its_own_share(tmp_path):
    others = random_customers(2, seed=5).assign(group="c", **{"design.responding": [1, None]})
    others.to_csv(tmp_path / "others.csv", index=False)
    (tmp_path / "cases.csv").write_text("customers,design.responding\n,0.5\nothers.csv,0.2\nothers.csv,0.6\n")
    prices = optimal_prices(DAY, KINDS, cases=tmp_path / "cases.csv", evaluate=TIME_OF_USE)
    expected = [
        afresh(DAY.updated({"design.responding": share}), TIME_OF_USE, kinds)[0]
        for share, kinds in ((0.5, KINDS), (0.2, others), (0.6, others))
    ]
    assert prices.cases["production_cost"].tolist() == pytest.approx(expected, rel=1e-4)
    assert prices.customers["group"].tolist() == ["a", "b", "a", "c", "c"]


@pytest.mark.parametrize(
    ("start", "days", "held_out"),
    [
        ("2015-06-29", 3, {"days before": ("2015-06-28", 1), "days after": ("2015-07-02", 3)}),
        ("2015-07-04", 2, {"days before": ("2015-07-02", 2)}),
        ("2015-06-28", 8, {}),
    ],
)
def test_the_days_around_the_horizon_are_held_out_as_far_as_the_files_reach(start, days, held_out):
    scenario = DAY.updated({"horizon.start": start, "horizon.days": days})
    prices = optimal_prices(scenario, KINDS[:1], evaluate=TIME_OF_USE)
    scores = prices.cases[prices.cases["held_out"]].set_index("name")
    assert list(scores.index) == list(held_out)
    for name, (first, length) in held_out.items():
        expected = afresh(
            DAY.updated({"horizon.start": first, "horizon.days": length}), TIME_OF_USE, KINDS[:1]
        )
        assert scores.loc[name, "production_cost"] == pytest.approx(expected[0], rel=1e-4)
    saving = 1 - scores["production_cost"].sum() / scores["cost_today"].sum() if held_out else None
    assert prices.held_out_saving == pytest.approx(saving)


def test_a_flat_price_that_wins_on_the_held_out_days_is_a_warning():
    crowding = Tariff(off_peak=1, on_peak=0.01, demand=0)
    with pytest.warns(PrecoolWarning, match="On the held-out cases a flat price does better"):
        assert optimal_prices(DAY, KINDS, evaluate=crowding).held_out_saving < 0


@pytest.mark.parametrize(
    "design",
    [{"form": "three", "demand": True}, {"seasons": [[6]], "weekend": True, "fixed_charge": 20}],
    ids=str,
)
def test_a_saved_tariff_scores_as_it_was_designed(design, tmp_path):
    scenario = DAY.updated({f"design.{key}": value for key, value in design.items()})
    designed = optimal_prices(scenario, KINDS)
    designed.save(tmp_path / "new.json")
    scored = optimal_prices(scenario, KINDS, evaluate=tmp_path / "new.json")
    for figure in (
        "production_cost",
        "revenue",
        "saving",
        "held_out_saving",
        "lower_bound",
        "demand",
        "fixed_charge",
    ):
        assert getattr(scored, figure) == pytest.approx(getattr(designed, figure), rel=1e-4, abs=1e-5), figure
    assert (scored.off_peak, scored.on_peak, scored.form) == (
        designed.off_peak,
        designed.on_peak,
        designed.form,
    )
    assert scored.stress == pytest.approx(designed.stress, rel=1e-3)
    assert scored.price.tolist() == designed.price.tolist()
    assert (scored.evaluations, scored.search, scored.to_dict().keys()) == (
        0,
        "none",
        designed.to_dict().keys(),
    )


def test_any_rate_is_scored_with_its_tiers_and_is_not_scaled(tmp_path):
    hours = [[0] * 15 + [1] * 5 + [0] * 4] * 12
    tiers = [[{"rate": 0.08, "max": 300}, {"rate": 0.1}], [{"rate": 0.20004}]]
    rate = {"energyratestructure": tiers, "energyweekdayschedule": hours, "energyweekendschedule": hours}
    (tmp_path / "rate.json").write_text(json.dumps(rate | {"fixedmonthlycharge": 12}))
    limits = {
        "design.max_ratio": 2,
        "design.max_bill_increase": 0,
        "tariff.off_peak": 0.05,
        "tariff.fixed": 1,
    }
    with pytest.warns(PrecoolWarning) as warned:
        prices = optimal_prices(
            DAY.updated(limits | {"tariff.on_peak": 0.05}), KINDS, evaluate=tmp_path / "rate.json"
        )
    assert sum("beyond design.max_" in str(each.message) for each in warned) == 2
    expected = afresh(DAY, precool.load_tariff(tmp_path / "rate.json"))
    assert [prices.production_cost, prices.revenue, prices.peak_kw] == pytest.approx(expected, rel=1e-4)
    assert (prices.off_peak, prices.on_peak, prices.on_peak_hours, prices.fixed_charge) == (
        0.08,
        0.20004,
        (15, 20),
        12,
    )


def test_a_horizon_that_heats_is_stressed_by_a_colder_day():
    def winter(coldest_c):
        outdoor_c = pd.Series(
            np.repeat([5.0, coldest_c, 2.0], 24), pd.date_range("2015-01-05", periods=72, freq="h")
        )
        changes = {"weather": {"temperature_c": outdoor_c}, "horizon.start": "2015-01-05", "horizon.days": 3}
        return DAY.updated(changes | {"hvac.heating_capacity_kw": 60})

    stress = optimal_prices(winter(-4), KINDS[:1], evaluate=TIME_OF_USE).stress
    assert stress["colder"] == pytest.approx(afresh(winter(-6), TIME_OF_USE, KINDS[:1])[0], rel=1e-4)
    summer = DAY.updated({"hvac.heating_capacity_kw": 60})
    assert "colder" not in optimal_prices(summer, KINDS[:1], evaluate=TIME_OF_USE).stress


@pytest.mark.parametrize(
    "design", [{}, {"form": "three", "demand": True, "on_peak_hours": [12, 18]}], ids=str
)
def test_prices_keep_their_ratio(design):
    changes = {f"design.{key}": value for key, value in design.items()}
    scenario = DAY.updated(changes | {"design.responding": 0.3})
    free, mild = (optimal_prices(scenario.updated({"design.max_ratio": each}), KINDS) for each in (None, 2))
    assert mild.price.max() / mild.price.min() <= 2 < free.price.max() / free.price.min()
    assert mild.saving > 0


@pytest.mark.parametrize("design", [{}, {"form": "three", "demand": True}], ids=str)
def test_no_groups_bill_rises_beyond_its_limit(design):
    def rises(prices):
        return (prices.groups["bill"] / prices.groups["bill_today"] - 1).max()

    scenario = DAY.updated({f"design.{key}": value for key, value in design.items()})
    cases = pd.DataFrame({"design.responding": [0.2, 0.6]})
    free = optimal_prices(scenario, KINDS, cases=cases)
    limit = rises(free) / 2
    held = optimal_prices(scenario.updated({"design.max_bill_increase": limit}), KINDS, cases=cases)
    assert 0.7 * limit < rises(held) <= limit + 1e-5
    assert held.saving > free.saving / 3


def test_a_limit_on_bills_that_the_revenue_rules_out_is_refused():
    with pytest.raises(InputError, match=r"by more than 5\.0%\. Raise design\.max_bill_increase"):
        optimal_prices(DAY.updated({"design.max_bill_increase": 0.05, "utility.revenue": 1e5}), KINDS)


def test_a_richer_form_never_loses_to_one_that_it_contains(monkeypatch):
    """Not even where its own search finds nothing."""
    scenario, kinds = DAY.updated({"design.periods": [6, 12, 14, 18]}), random_customers(2, seed=3)
    three = optimal_prices(scenario.updated({"design.form": "three"}), kinds)
    monkeypatch.setattr(choice, "MOST_PRICES", 5)
    monkeypatch.setattr(
        designer, "try_dual_prices", lambda market, search: market.try_prices(market.flat[None])[0].prices
    )
    periods = optimal_prices(scenario, kinds)
    daily = optimal_prices(scenario.updated({"design.form": "daily"}), kinds)
    assert daily.production_cost <= periods.production_cost * (1 + 1e-6) <= three.production_cost * (1 + 2e-6)
    assert periods.saving > 0.01


@pytest.mark.slow
def test_daily_prices_are_smooth_only_where_that_does_better_on_a_case_left_out(caplog):
    def roughness(prices):
        return np.abs(np.diff(prices.price / prices.price.mean(), 2)).sum()

    scenario = DAY.updated({"design.form": "daily", "design.periods": None, "design.responding": 0.5})
    ramp = 0.1 + 0.08 * np.cos((np.arange(24) - 16) * np.pi / 12)
    odd, even = ((ramp * (1 + sign * 0.8 * (-1) ** np.arange(24))).tolist() for sign in (1, -1))
    twins, days = (pd.DataFrame({"utility.energy_cost": each}) for each in ([odd, odd], [odd, even]))
    with caplog.at_level("INFO", "precool"):
        free = optimal_prices(scenario, KINDS, cases=twins)
        assert "kept smooth" not in caplog.text
        smoothed = optimal_prices(scenario, KINDS, cases=days)
        assert "kept smooth" in caplog.text
    assert roughness(smoothed) < roughness(free) / 2


def test_the_plot_has_every_season_with_todays_price_and_the_marginal_cost():
    scenario = DAY.updated({"design.seasons": [[6]], "horizon.days": 2, "tariff.on_peak": 0.25})
    prices = optimal_prices(scenario, KINDS)
    figure = prices_figure(prices)
    figure.draw_without_rendering()
    june, july, load = figure.axes[:3]
    for axes, day in ((june, "2015-06-30"), (july, "2015-07-01")):
        lines = {line.get_label(): line.get_ydata()[:24] for line in axes.lines}
        assert lines["Best found"] == pytest.approx(prices.price[day].to_numpy())
        assert (lines["Today"][[0, 12]].tolist(), lines["Marginal cost"].tolist()) == (
            [0.2, 0.25],
            ENERGY_COST,
        )
    assert "Jun 30" in [label.get_text() for label in load.get_xticklabels()]


def test_the_summary_leads_with_the_held_out_saving_or_says_that_there_is_none(run):
    WEATHER.temperature_c.rename("temperature_c").to_csv("weather.csv", index_label="time")
    Path("prices.csv").write_text(
        "time,price ($/kWh)\n" + "".join(f"2015-06-30 {hour:02d}:00,0.1\n" for hour in range(24))
    )
    study = ("prices", "--weather=weather.csv", "--start=2015-06-30", "--days=1")
    content = run(*study, "--search=printed", "--out=new.json", "--json").json
    shown = run(*study, "--evaluate=new.json").out
    assert shown.startswith("On the held-out days before and after, these prices ")
    assert f" {abs(content['held_out_saving']):.1%} " in shown.splitlines()[0]
    assert content["cases"][0].keys() >= {
        "name",
        "held_out",
        "production_cost",
        "cost_today",
        "revenue",
        "peak_kw",
    }
    assert "Nothing could be held out: the files have no" in run(*study, "--evaluate=prices.csv").out[:60]
    assert run("prices", "--days=1", "--evaluate=new.json").out.startswith(
        "Nothing could be held out: the built-in"
    )
    assert "Drop --out" in run(*study, "--evaluate=new.json", "--out=other.json").err


@pytest.mark.parametrize(
    "text",
    [
        "Name;Horizon.Start;Weight;Held_Out\r\nA;01.06.2015;1,5;\r\nB;15.07.2015;;WAHR\r\n",
        "name,horizon.start,weight,held_out,Notes\nA,6/1/2015,1.5,FALSE,mild\nB,7/15/2015 0:00,1,TRUE,hot\n",
        "name\tweight\theld_out\thorizon.start\nA\t1.5\tno\t1 Jun 2015\nB\t\tyes\t2015-07-15\n",
    ],
)
def test_cases_read_alike_as_spreadsheets_save_them(text, tmp_path):
    (tmp_path / "cases.csv").write_text(text)
    rows = [
        (row.name, row.weight, row.held_out, pd.Timestamp(row.changes["horizon.start"]))
        for row in read_cases(tmp_path / "cases.csv")
    ]
    assert rows == [("A", 1.5, False, pd.Timestamp("2015-06-01")), ("B", 1, True, pd.Timestamp("2015-07-15"))]


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        ("horizon.step_minutes\n30\n", {}, "horizon.step_minutes.: all cases share this"),
        ("name,comfort.max_c\na,30\n", {}, "all cases share this"),
        ("name,horizon.strat\na,2015-06-30\n", {}, "Did you mean horizon.start"),
        ("name,weight\na,-1\n", {}, "line 2, column weight: must be a number"),
        ("name,held_out\na,maybe\n", {}, "line 2, column held_out: must be true or false"),
        ("name,held_out\na,true\n", {}, "every case is held out"),
        ("horizon.start\n6/7/2015\n", {}, "line 2, column horizon.start: .* day or the month first"),
        ("horizon.start\n2015-06-30\n2015-09-01\n", {}, "line 3, column horizon.start: weather covers"),
        ("name,customers\na,missing.csv\n", {}, "line 2: .*missing.csv"),
        (
            "horizon.start\n2015-06-30\n2015-07-01\n",
            {"design.form": "hourly"},
            "line 3: hourly prices belong to one",
        ),
        ("weight\n1\n", {"tariff.export_price": [0.01] * 24}, "can keep only one number"),
    ],
)
def test_cases_that_cannot_be_used_are_refused(text, changes, message, tmp_path):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        optimal_prices(DAY.updated(changes), KINDS, cases=tmp_path / "cases.csv")
