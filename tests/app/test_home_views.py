"""A home with devices, and a method of the user's own, in the terminal, the plots and the report."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import precool
from precool.api.wider_band import WiderBand, wider_band
from precool.views import summary
from precool.views.report import report_html
from precool.views.report_plots import day_figure
from precool.views.schedule_plot import schedule_figure
from tests import samples
from tests.app.test_report import Page
from tests.models.test_device_contract import Extended
from tests.rates import AFTERNOONS, energy, rate, tiers

HOME = ("--example", "whole-home", "--days", "1")
WORN = {"battery.wear_cost": 0.05, "horizon.days": 1}


def squeezed(text):
    return " ".join(text.split())


def figure_of(*results):
    return schedule_figure(results[0]._problem, results)


def report_of(results):
    return report_html(results["lp"]._problem, results, [WiderBand("max_c", 27, {})], "home", {})


def lines_of(axes):
    return {line.get_label().strip(): line for line in axes.lines}


def test_the_summary_counts_wear_and_splits_the_saving(run):
    result = precool.schedule(precool.example("whole-home").updated(WORN))
    printed = squeezed(run("schedule", *HOME, "--set", "battery.wear_cost=0.05").out)
    cost, alone = result.bill + result.wear_cost, result.baseline_bill + result.baseline_wear_cost
    assert result.wear_cost > 0.1
    assert (
        f"Cost ${cost:.2f} against ${alone:.2f} with every device left alone: saves ${alone - cost:.2f}"
        in printed
    )
    for name, dollars in result.savings.items():
        assert f"{name.replace('_', ' ')} ${dollars:.2f}" in printed
    told = result.steps.iloc[18][["water_heater_kw", "water_c", "ev_kw", "battery_kw", "battery_kwh"]]
    assert "18:00–19:00 on-peak " + " ".join(f"{each:z.1f}" for each in told) in printed


def test_a_saving_that_wear_takes_back_is_shown_as_a_loss(run):
    Path("churn.py").write_text(
        "import numpy as np, precool\n"
        "def plan(problem):\n"
        "    power_kw = np.where(problem.price > 0.05, -1.0, 1.0)\n"
        "    return precool.Plan(problem.house.min_c, problem.house.max_c, devices={'battery_kw': power_kw})\n"
    )
    home = "--example", "house", "--days", "1", "--set", "battery.wear_cost=1"
    compared = "compare", *home, "--methods", "churn:plan"
    result = run(*compared, "--json", "--html", "r.html").json["methods"]["churn:plan"]
    assert result["bill"] < result["baseline_bill"] - 0.1
    loss = f"${result['bill'] + result['wear_cost'] - result['baseline_bill']:.2f}"
    assert f"-{loss}" in run(*compared).out
    assert f"{loss} more" in run("schedule", *home, "--method", "churn:plan").out
    page = Page(Path("r.html")).text
    assert f"The method churn:plan costs {loss} more" in page
    assert "Your own method (churn:plan)" in page
    assert "saves $" not in page


def test_plans_are_ranked_with_their_wear(run):
    Path("flat.json").write_text(json.dumps(rate(energy(tiers(0.12)), name="Flat")))
    Path("tou.json").write_text(
        json.dumps(rate(energy(tiers(0.1), tiers(0.5), weekend=AFTERNOONS), name="TOU"))
    )
    battery = "--set", "battery.wear_cost=0.25", "--set", "battery.capacity_kwh=20"
    ran = run("plans", "--example", "house", "--days", "1", *battery, "tou.json", "flat.json", "--json")
    flat, tou = ran.json["plans"]
    assert (flat["name"], tou["bill"] < flat["bill"] < tou["bill"] + tou["wear_cost"]) == ("Flat", True)


def test_fuel_counts_in_the_summary_and_in_a_wider_band(run):
    Path("cold.csv").write_text("time,temperature_c\n" + "".join(f"2025-01-06 {h}:00,0\n" for h in range(24)))
    furnace = "[hvac]\nheating_capacity_kw = 30\nheating_cop = 0.9\nheating_fuel_price = 0.05"
    Path("h.toml").write_text(f'[horizon]\ndays = 1\n[weather]\nfile = "cold.csv"\n{furnace}')
    before, after = (
        precool.schedule(precool.load_scenario("h.toml", {"comfort.min_c": low}), "constant")
        for low in (22, 21)
    )
    assert (
        f"Cost ${before.fuel_cost:.2f} at a constant" in run("schedule", "h.toml", "--method", "constant").out
    )
    run("compare", "h.toml", "--methods", "constant", "--html", "r.html")
    assert before.fuel_cost - after.fuel_cost > 0.5
    assert f"${before.fuel_cost - after.fuel_cost:.2f} (" in Page(Path("r.html")).text


def test_a_method_that_saves_by_leaving_the_car_empty_says_so(run):
    Path("lazy.py").write_text(
        "import precool\n"
        "def plan(problem):\n"
        "    return precool.Plan(problem.house.min_c, problem.house.max_c, devices={'ev_kw': 0})\n"
    )
    assert re.search(
        r"lazy:plan .* ev 10.00 kWh", run("compare", *HOME, "--methods", "lazy:plan", "--html", "r.html").out
    )
    page = Page(Path("r.html")).text
    assert "but keeps the limits less well" in page
    assert "Shortfalls: ev 10.00 kWh" in page


def test_the_stacked_loads_add_up_to_the_meter():
    changes = {
        "household.pv_curtailable": True,
        "tariff.export_price": -0.1,
        "household.pv_kw": 6,
        "horizon.days": 1,
    }
    result = precool.schedule(precool.example("whole-home").updated(changes))
    assert result.steps["curtailed_kw"].max() > 1
    _, power, *levels = figure_of(result).axes
    edges = lines_of(power)["meter"].get_xdata()
    heights_kw = np.linspace(-15, 15, 3001)
    stacked_kw = [
        0.01 * sum(np.sign(heights_kw[area.contains_points(column)]).sum() for area in areas)
        for areas in [
            [
                layer.get_paths()[0]
                for layer in power.collections
                if "PolyCollection" in type(layer).__name__ and layer.get_zorder()
            ]
        ]
        for column in (np.column_stack([0 * heights_kw + time, heights_kw]) for time in edges[:-1] + 0.02)
    ]
    assert stacked_kw == pytest.approx(result.steps["grid_kw"].tolist(), abs=0.03)
    assert [axes.get_ylabel() for axes in levels] == ["water °C", "battery kWh"]
    assert len(figure_of(precool.schedule(precool.example("house"))).axes) == 2


def test_a_device_from_elsewhere_shows_everywhere(capsys, tmp_path):
    result = precool.schedule(Extended(pool={}, horizon={"days": 1}))
    problem, constant = result._problem, precool.schedule(result._problem.scenario, "constant")
    summary.print_worth(problem, result)
    summary.print_commands(problem, result)
    results = {"constant": constant, "lp": result}
    wider = [wider_band(problem, "max_c", results, {"constant": {}, "lp": {}})]
    (tmp_path / "r.html").write_text(report_html(problem, results, wider, "Home", {}), "utf-8")
    page = Page(tmp_path / "r.html").text
    for text in (squeezed(capsys.readouterr().out), page):
        assert f"pool ${result.savings['pool']:.2f}" in text
        assert "pool kW cloud" in text
    assert "power_kw = 1.5, most_cloud = 12" in page
    _, power, level = figure_of(result).axes
    assert ("pool" in power.get_legend_handles_labels()[1], level.get_ylabel()) == (True, "cloud")


def test_lines_that_coincide_stay_visible_in_the_reports_colours():
    scenario = precool.example("house").updated({"horizon.days": 1})
    results = {method: precool.schedule(scenario, method) for method in ("mpc", "lp", "precool")}
    results["_my:$way$"] = precool.evaluate(scenario, cool_c=25, method="_my:$way$")
    figure = figure_of(*results.values())
    plotted, reported = (
        lines_of(figure.axes[1]),
        lines_of(day_figure(results["lp"]._problem, results, 8).axes[2]),
    )
    assert len({line.get_color() for line in reported.values()}) == 4
    assert all(plotted[name].get_color() == line.get_color() for name, line in reported.items())
    lp, mpc = plotted["lp"], plotted["mpc"]
    assert (lp.get_linewidth() > 2 * mpc.get_linewidth(), lp.get_zorder() < mpc.get_zorder()) == (True, True)
    assert r" _my:\$way\$" in [text.get_text() for text in figure.axes[1].get_legend().get_texts()]


def test_the_table_tells_the_billed_peak_from_the_highest_power(run):
    result = precool.schedule(precool.example("whole-home").updated({"horizon.days": 1}))
    printed = squeezed(run("compare", *HOME, "--methods", "lp").out)
    assert result.peak_kw < 0.01 < 5 < result.max_kw
    assert "Billed kW Max kW" in printed
    assert f" 0.00 {result.max_kw:.2f} " in printed
    assert "Billed kW" not in run("compare", *HOME, "--methods", "lp", "--set", "tariff.demand=0").out


@pytest.mark.parametrize(
    "changes",
    [{}, {"horizon.step_minutes": 15}, {"ev": None}, {"battery": None, "household.import_limit_kw": 9}],
    ids=str,
)
def test_every_legend_stays_within_its_plot(changes):
    figure = figure_of(precool.schedule(precool.example("whole-home").updated(changes | {"horizon.days": 1})))
    figure.draw_without_rendering()
    for axes in figure.axes[:2]:
        assert axes.get_legend().get_window_extent().x1 <= axes.get_window_extent().x1
        assert axes.get_window_extent().x1 > 0.95 * figure.bbox.x1


def test_the_export_limit_is_drawn():
    limited = {"household.export_limit_kw": 0.5, "household.pv_curtailable": True, "horizon.days": 1}
    power = figure_of(precool.schedule(precool.example("whole-home").updated(limited))).axes[1]
    assert list(lines_of(power)["export limit"].get_ydata()) == [-0.5, -0.5]


def test_backup_heat_shows_in_tables_plots_and_the_report(capsys):
    hvac = {"heating_capacity_kw": 3, "heating_cop": 3, "backup_capacity_kw": 12}
    cold = {"hvac": hvac, "weather": samples.weather(mean_c=-5), "horizon.days": 1}
    scenario = precool.example("whole-home").updated(cold)
    results = {method: precool.schedule(scenario, method) for method in ("constant", "lp")}
    problem = results["lp"]._problem
    planned, alone = (f"{results[each].steps['backup_kw'].sum():.1f}" for each in ("lp", "constant"))
    assert float(planned) > 10

    summary.print_bill(problem, results["lp"])
    summary.print_comparison(problem, results)
    summary.print_commands(problem, results["lp"])
    printed = squeezed(capsys.readouterr().out)
    assert f"Backup heat {planned} kWh against {alone} kWh." in printed
    assert f"{results['lp'].energy_kwh:.1f} {planned}" in printed
    assert "backup heat kW" in printed
    layers = {each.get_label(): each for each in figure_of(results["lp"]).axes[1].collections}
    steps = results["lp"].steps
    assert layers["backup heat"].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        steps["hvac_kw"].max() + 0.7
    )
    assert f"Backup heat takes {planned} kWh." in report_of(results)


def test_a_cost_of_a_devices_own_shows_everywhere(capsys):
    scenario = Extended(generator={}, horizon={"days": 1})
    results = {method: precool.schedule(scenario, method) for method in ("constant", "lp")}
    best = results["lp"]
    petrol, total = f"${best.petrol_cost:.2f}", f"${best.bill + best.petrol_cost:.2f}"
    assert best.petrol_cost > 0.1
    summary.print_bill(best._problem, best)
    summary.print_comparison(best._problem, results)
    printed = squeezed(capsys.readouterr().out)
    assert f"petrol {petrol} against $0.00" in printed
    assert "Bill Petrol Total" in printed
    assert f"{petrol} {total}" in printed
    figure = figure_of(best)
    assert f"{total}, constant" in figure.get_suptitle()
    assert "generator" in figure.axes[1].get_legend_handles_labels()[1]
    assert f"petrol {petrol}" in report_of(results)
