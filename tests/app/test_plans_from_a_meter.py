"""`plans --meter`: the meter's own bill, and what a plan would have changed in it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import precool
from precool.api.bill import metered_load
from precool.api.metered_home import MeteredHome
from tests import samples
from tests.rates import AFTERNOONS, demand, energy, load, rate, tariff_of, tiers

RATES = {
    "flat.json": rate(energy(tiers(0.13)), name="Flat"),
    "tou.json": rate(energy(tiers(0.06), tiers(0.3), weekend=AFTERNOONS), name="Time of use"),
    "demand.json": rate(energy(tiers(0.05)), demand(tiers(0), tiers(20), weekend=AFTERNOONS), name="Demand"),
}
HOUSE = precool.example("house")
EXAMPLE = ("--example", "house")


@pytest.fixture(autouse=True)
def files(run):
    for name, record in RATES.items():
        Path(name).write_text(json.dumps(record))


def left_alone_kw(scenario):
    return precool.schedule(scenario, "constant").steps["grid_kw"]


def dryer_kw(meter_kw):
    return 6.0 * (meter_kw.index == meter_kw.index[24 + 17])


def saved(meter_kw, name="meter.csv"):
    meter_kw.rename("kw").to_csv(name, index_label="time")
    return name


def by_name(ran):
    return {plan["name"]: plan for plan in ran.json["plans"]}


def test_appliance_peaks_turn_the_ranking_and_the_bills_as_they_are_are_those_of_bill(run):
    guessed = run("plans", *EXAMPLE, "flat.json", "demand.json", "--json")
    assert list(by_name(guessed)) == ["Demand", "Flat"]
    assert "demand.json: The modelled house has no appliance peaks" in guessed.err
    assert "appliance" not in run("plans", *EXAMPLE, "flat.json", "tou.json").err

    meter_kw = left_alone_kw(HOUSE)
    meter = saved(meter_kw + dryer_kw(meter_kw))
    ran = run("plans", *EXAMPLE, "flat.json", "demand.json", "--meter", meter, "--json")
    assert list(by_name(ran)) == ["Flat", "Demand"]
    assert "Warning" not in ran.err
    for plan in ran.json["plans"]:
        billed = run("bill", meter, "--tariff", plan["file"], "--json").json
        assert (plan["as_is"], plan["baseline_bill"]) == (billed, billed["bill"])
    text = run("plans", *EXAMPLE, "flat.json", "demand.json", "--meter", meter).out
    demand_plan = by_name(ran)["Demand"]
    assert f"${demand_plan['baseline_bill']:.2f} ${demand_plan['bill']:.2f}" in " ".join(text.split())


@pytest.mark.parametrize("name", ["tou.json", "demand.json"])
@pytest.mark.parametrize("timezone", [None, "America/New_York"])
def test_where_the_model_is_true_the_bill_is_that_of_the_home_under_the_plan(name, timezone):
    """Over a change of the clocks, with a meter that is finer than the model and a dryer that no plan foresees."""
    horizon = {"horizon.start": "2015-10-30", "horizon.days": 4, "horizon.timezone": timezone}
    scenario = HOUSE.updated(horizon | {"tariff": tariff_of(RATES[name])})
    meter_kw = left_alone_kw(scenario)
    dryer = dryer_kw(meter_kw)
    quarters = pd.date_range(meter_kw.index[0], periods=4 * len(meter_kw), freq="15min")
    metered = metered_load(pd.Series(np.repeat(meter_kw.to_numpy() + dryer, 4), quarters), timezone)

    result = MeteredHome.of(metered, scenario).under(scenario.tariff, "lp", {})
    lived_kw = precool.evaluate(scenario, cool_c=result.modelled.steps["cool_c"]).steps["grid_kw"] + dryer
    assert result.bill == pytest.approx(precool.bill(lived_kw, scenario.tariff).bill, abs=0.005)
    assert result.bill < result.as_is.bill - 0.5
    assert result.modelled._problem.house.base_load_kw.max() < 0.7 + 6 / 2 + 1e-9


def test_a_meter_without_cooling_saves_nothing_and_a_smaller_house_saves_less(run):
    def plan(meter_kw):
        ran = run("plans", *EXAMPLE, "tou.json", "--meter", saved(meter_kw), "--json")
        [only] = ran.json["plans"]
        return only["baseline_bill"] - only["bill"], ran.err

    meter_kw = left_alone_kw(HOUSE)
    whole, _ = plan(meter_kw)
    half, warning = plan(0.7 + (meter_kw - 0.7) / 2)
    assert half == pytest.approx(whole / 2)
    assert "room for only 50%" in warning
    assert plan(0.7 + 0 * meter_kw)[0] == pytest.approx(0, abs=1e-9)
    printed = run("plans", *EXAMPLE, "tou.json", "--meter", "meter.csv").out
    assert printed.splitlines()[0].endswith("as things are.")


def test_mild_days_show_that_a_busy_meter_holds_no_cooling():
    outdoor_c = samples.weather(days=40, start="2015-06-01").temperature_c
    outdoor_c[:"2015-06-20"] = 15
    changes = {
        "weather": {"temperature_c": outdoor_c},
        "comfort.min_c": 5,
        "tariff": tariff_of(RATES["tou.json"]),
    }
    scenario = HOUSE.updated(changes)
    with pytest.warns(precool.PrecoolWarning, match="room for only 0%"):
        home = MeteredHome.of(metered_load(load("2015-06-01", 30, kw=3), None), scenario)
    result = home.under(scenario.tariff, "lp", {})
    assert result.bill == pytest.approx(result.as_is.bill)


def test_a_whole_homes_devices_are_not_counted_twice_and_wear_is(run):
    home = "--example", "whole-home", "--set", "battery.wear_cost=0.05"
    scenario = precool.example("whole-home").updated({"battery.wear_cost": 0.05, "tariff.file": "tou.json"})
    meter, best = saved(left_alone_kw(scenario)), precool.schedule(scenario)
    [plan] = run("plans", *home, "tou.json", "--meter", meter, "--json").json["plans"]
    assert plan["baseline_bill"] == pytest.approx(best.baseline_bill)
    assert plan["bill"] + plan["wear_cost"] == pytest.approx(best.bill + best.wear_cost, rel=0.03)
    printed = run("plans", *home, "tou.json", "--meter", meter).out
    assert f"at ${plan['bill'] + plan['wear_cost']:.2f} with the devices planned" in printed
    assert "counts wear" in printed
    assert "does not show" not in run("plans", *home, "tou.json", "--meter", meter).err
    ran = run("plans", *EXAMPLE, "--set", "ev={}", "tou.json", "--meter", saved(left_alone_kw(HOUSE)))
    assert "The meter does not show the power that these take when left alone: ev." in ran.err


def test_start_and_days_choose_among_the_meters_days(run):
    meter = saved(left_alone_kw(HOUSE))
    plans = "plans", *EXAMPLE, "flat.json", "--meter", meter
    [plan] = run(*plans, "--start", "2015-07-13", "--days", "1", "--json").json["plans"]
    assert plan["baseline_bill"] == pytest.approx(0.13 * left_alone_kw(HOUSE)["2015-07-13"].sum())
    ran = run(*plans, "--days", "4")
    assert (ran.status, "covers 2015-07-12 to 2015-07-14" in ran.err) == (2, True)
    ran = run("plans", *EXAMPLE, "flat.json", "--unit", "W")
    assert (ran.status, "--unit says how to read --meter" in ran.err) == (2, True)


def test_no_more_is_counted_than_a_fit_expects(run):
    fitted = "--set", "fitted.source=meter", "--set", "fitted.humid=true"
    plans = "plans", *EXAMPLE, *fitted, "tou.json", "--meter", saved(left_alone_kw(HOUSE))
    [plan] = run(*plans, "--json").json["plans"]
    assert plan["expected_saving"] == 0
    assert plan["bill"] < plan["baseline_bill"] - 1
    assert run(*plans).out.startswith(
        f"Cheapest: Time of use, at ${plan['baseline_bill']:.2f} as things are."
    )


@pytest.mark.parametrize("meter", ["home_load_15min_1yr.csv", "green_button_PGE_test2.csv"])
def test_a_real_meters_year_is_billed_as_bill_does(run, data, meter):
    meter, tariff = data / "measured" / meter, data / "tariffs" / "aps_r2_saver_choice_plus.json"
    weather = "--weather", data / "weather" / "phoenix_tmy3.epw"
    [plan] = run("plans", *EXAMPLE, tariff, "--meter", meter, *weather, "--method", "precool", "--json").json[
        "plans"
    ]
    assert plan["as_is"] == run("bill", meter, "--tariff", tariff, "--json").json
    assert plan["energy_kwh"] > plan["as_is"]["energy_kwh"]
