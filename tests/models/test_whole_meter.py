"""A load that is the whole house's meter: the model adds only the change that a plan makes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import precool
from precool import InputError, PrecoolWarning, Scenario

HOURS = pd.date_range("2015-06-01", periods=30 * 24, freq="h", name="time")
_DAILY_K = np.repeat(np.random.default_rng(1).uniform(-5, 5, 30), 24)
OUTDOOR_C = pd.Series(31 + _DAILY_K + 6 * np.cos((HOURS.hour - 16) * np.pi / 12), HOURS)
MONTH = Scenario(
    horizon={"start": "2015-06-01", "days": 30},
    weather={"temperature_c": OUTDOOR_C},
    building={"envelope_resistance_k_w": 0.004},
    comfort={"min_c": 21, "max_c": 24},
    hvac={"cooling_cop": 3},
)
DAYS = MONTH.updated({"horizon.start": "2015-06-10", "horizon.days": 3})
#: A dryer of 6 kW runs in one hour of ten.
OTHERS_KW = pd.Series(0.5 + 6 * (np.random.default_rng(2).random(len(HOURS)) < 0.1), HOURS)
METER_KW = (precool.schedule(MONTH, "constant").steps["hvac_kw"] + OTHERS_KW).rename("kw")


def metered(scenario, meter_kw=METER_KW):
    return scenario.updated({"household.base_load_kw": meter_kw, "household.load_includes_hvac": True})


@pytest.mark.parametrize("method", ["lp", "precool", "mpc"])
def test_a_schedule_is_the_meter_with_the_change_that_its_plan_makes(method):
    result, alone = (precool.schedule(metered(DAYS), each) for each in (method, "constant"))
    meter_kw = METER_KW[result.steps.index]
    assert alone.steps["grid_kw"].tolist() == pytest.approx(meter_kw.tolist())
    assert result.baseline_bill == pytest.approx(precool.bill(meter_kw, DAYS.tariff).bill)
    change_kw = result.steps["hvac_kw"] - alone.steps["hvac_kw"]
    assert change_kw.abs().max() > 1
    assert result.steps["grid_kw"].tolist() == pytest.approx((meter_kw + change_kw).tolist(), abs=0.02)
    assert result.bill == pytest.approx(precool.bill(result.steps["grid_kw"], DAYS.tariff).bill)


def test_a_plan_cannot_give_up_more_than_the_meter_shows():
    cycling_kw = METER_KW * np.where(HOURS.hour % 2, 0.1, 1.9)
    result = precool.schedule(metered(DAYS, cycling_kw).updated({"tariff.on_peak": 0.5, "tariff.demand": 0}))
    assert result.steps["grid_kw"].min() == pytest.approx(0, abs=1e-9)


def test_a_meter_with_less_cooling_than_the_model_shrinks_the_change():
    small_kw = (METER_KW - OTHERS_KW) / 2
    with pytest.warns(PrecoolWarning, match="room for only 5.%"):
        result = precool.schedule(metered(DAYS, small_kw))
    assert result.steps["grid_kw"].sum() == pytest.approx(result.steps["hvac_kw"].sum() / 2, rel=0.03)


def test_schedule_and_plans_agree(run):
    METER_KW.to_csv("meter.csv")
    OUTDOOR_C.rename("temperature_c").to_csv("weather.csv")
    hours = [[0] * 14 + [1] * 5 + [0] * 5] * 12
    rate = {"energyweekdayschedule": hours, "energyweekendschedule": hours}
    pd.Series(rate | {"energyratestructure": [[{"rate": 0.08}], [{"rate": 0.3}]]}).to_json("rate.json")
    Path("house.toml").write_text("[building]")
    common = ("--weather=weather.csv", "--start=2015-06-10", "--days=3", "--set=hvac.cooling_cop=9", "--json")
    keys = ("household.load_file=meter.csv", "household.load_includes_hvac=true", "tariff.file=rate.json")
    scheduled = run("schedule", *common, *(f"--set={each}" for each in keys)).json
    ranked = run("plans", "house.toml", "rate.json", "--meter=meter.csv", *common)
    assert ranked.status == 0, ranked.err
    (plan,) = ranked.json["plans"]
    assert scheduled["bill"] < scheduled["baseline_bill"]
    assert [scheduled["bill"], scheduled["baseline_bill"]] == pytest.approx(
        [plan["bill"], plan["baseline_bill"]]
    )


def test_the_arrays_of_the_house_hold_no_cooling_twice():
    house = precool.models.house_arrays(metered(MONTH))
    assert house.base_load_kw.mean() == pytest.approx(OTHERS_KW.mean())
    assert house.base_load_kw.max() < 3


@pytest.mark.parametrize(
    "load_kw", [METER_KW, (METER_KW - OTHERS_KW)["2015-06-10":"2015-06-12"]], ids=["by day", "by hour"]
)
def test_a_load_that_follows_the_weather_gets_a_warning_unless_the_key_is_given(load_kw):
    scenario = DAYS.updated({"household.base_load_kw": load_kw})
    with pytest.warns(PrecoolWarning, match="counted twice: set household.load_includes_hvac"):
        precool.schedule(scenario, "constant")
    precool.schedule(scenario.updated({"household.load_includes_hvac": False}), "constant")


def test_other_loads_alone_get_no_warning():
    for load_kw in (OTHERS_KW, 1 + OUTDOOR_C / 200):
        result = precool.schedule(DAYS.updated({"household.base_load_kw": load_kw}), "constant")
        assert (result.steps["grid_kw"] - result.steps["hvac_kw"]).tolist() == pytest.approx(
            load_kw[result.steps.index].tolist()
        )


def test_the_controller_refuses_a_whole_meter():
    with pytest.raises(InputError, match=r"cannot take household\.load_includes_hvac"):
        precool.Controller(metered(DAYS))
