import numpy as np
import pandas as pd
import pytest

import precool
from precool import InputError, PrecoolWarning
from tests.power_logs import appliances_kw, on_the_days_of, power_log, true_house

LOG = power_log()
LATER = true_house("2025-07-10", 5)


def relief_kw(scenario):
    """What pre-cooling takes off each hour of the day, which is all that a schedule rests on."""
    hour = np.arange(scenario.horizon.days * 96) // 4 % 24
    plain, early = (
        precool.evaluate(scenario.updated({"fitted": None}), cool_c=cool_c).steps["hvac_kw"]
        for cool_c in (26, np.interp(hour, [5, 6, 11, 18], [26, 23, 23, 26]))
    )
    return (plain - early).groupby(hour).mean().to_numpy()


def hourly(values):
    return values.resample("h").mean().reindex(values.index)


@pytest.mark.parametrize(
    ("log", "options", "within_kw"),
    [
        (LOG, {"electric": "hvac_kw"}, 0.03),
        (LOG, {"meter": "house_kw"}, 0.05),
        (LOG.assign(house_kw=hourly(LOG["house_kw"])), {"meter": "house_kw"}, 0.05),
        (LOG.assign(indoor_c=(LOG["indoor_c"] * 2).round() / 2), {"meter": "house_kw"}, 0.08),
        (LOG.drop(columns="ghi_w_m2"), {"electric": "hvac_kw"}, 0.08),
        (LOG.drop(LOG.index[300:500]), {"electric": "hvac_kw"}, 0.03),
        (LOG.assign(house_kw=LOG["house_kw"] - LOG["ghi_w_m2"] / 200), {"meter": "house_kw"}, 0.08),
    ],
    ids=["electric", "meter", "hourly meter", "half degrees", "no sun", "a gap", "solar panels"],
)
def test_the_fitted_house_answers_pre_cooling_as_the_true_one(log, options, within_kw):
    found, true_kw = precool.fit(log, **options), relief_kw(LATER)
    assert true_kw.std() > 0.4
    assert np.sqrt(np.mean((relief_kw(on_the_days_of(LATER, found)) - true_kw) ** 2)) < within_kw


def test_the_meter_gives_the_other_loads_and_keeps_their_peaks():
    scenario = precool.fit(LOG, meter="house_kw").scenario
    assert np.mean(scenario.household.base_load_kw) == pytest.approx(appliances_kw(14).mean(), abs=0.15)
    kept_kw = np.array(scenario.fitted.unforeseen_kw) + np.repeat(scenario.household.base_load_kw, 4)
    assert np.corrcoef(kept_kw.ravel(), appliances_kw(14))[0, 1] > 0.95


def test_no_bill_depends_on_the_cop_that_is_assumed():
    low, high = (precool.fit(LOG, electric="hvac_kw", cop=cop) for cop in (2, 4))
    assert high.heat_loss_w_k == pytest.approx(2 * low.heat_loss_w_k)
    assert relief_kw(on_the_days_of(LATER, low)) == pytest.approx(
        relief_kw(on_the_days_of(LATER, high)), abs=0.005
    )


def test_run_time_parts_the_meter_and_tells_that_the_unit_cycles():
    log = LOG.assign(cooling_minutes=15 * LOG["hvac_kw"] / LOG["hvac_kw"].max(), meter_kw=LOG["house_kw"])
    found = precool.fit(log.drop(columns=["hvac_kw", "house_kw"]))
    assert found.scenario.fitted.cycles
    assert found.steps["hvac_kw"].mean() == pytest.approx(LOG["hvac_kw"].mean(), rel=0.02)


def test_the_run_time_of_a_unit_with_a_variable_speed_is_not_taken_for_its_power():
    log = LOG.assign(cooling_minutes=15.0 * (LOG["hvac_kw"] > 0))
    found = precool.fit(log, meter="house_kw")
    assert found.scenario.fitted.cycles is False
    assert np.corrcoef(found.steps["hvac_kw"], LOG["hvac_kw"].resample("h").mean())[0, 1] > 0.98


@pytest.mark.parametrize("column", [{"electric": "hvac_kw"}, {"meter": "house_kw"}])
@pytest.mark.parametrize("on_or_off", [True, False])
def test_short_rows_tell_whether_the_unit_cycles(column, on_or_off):
    log = LOG[: 96 * 7].resample("5min").interpolate()
    if on_or_off:
        runs_kw = 4 * np.diff(log["hvac_kw"].cumsum() // 4, prepend=0)
        log = log.assign(house_kw=log["house_kw"] - log["hvac_kw"] + runs_kw, hvac_kw=runs_kw)
    assert precool.fit(log, **column).scenario.fitted.cycles is on_or_off


def test_a_flat_log_marks_its_scenario_and_every_result_repeats_the_doubt():
    with pytest.warns(PrecoolWarning, match="too flat to tell the mass"):
        found = precool.fit(power_log(moves_k=0), electric="hvac_kw")
    scenario = on_the_days_of(LATER, found)
    for use in (lambda each: precool.schedule(each, "constant"), precool.Controller):
        with pytest.warns(PrecoolWarning, match="left a doubt.*too flat to tell the mass"):
            use(scenario)


def test_a_meter_that_does_not_follow_the_house_is_doubted():
    with pytest.warns(PrecoolWarning) as said:
        precool.fit(
            LOG.assign(house_kw=appliances_kw(14) + np.random.default_rng(0).gamma(1, 0.2, len(LOG))),
            meter="house_kw",
        )
    assert any("predicts an hour's power poorly" in str(each.message) for each in said)


@pytest.mark.parametrize(
    "log",
    [LOG.assign(indoor_rh=65), LOG.assign(dew_point_c=23), power_log(true_house(mean_c=29, swing_k=3))],
    ids=["indoors", "dew point", "mild nights"],
)
def test_humid_air_is_told(log):
    assert precool.fit(log, electric="hvac_kw").scenario.fitted.humid


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (LOG[:60], "24 at the very least"),
        (LOG.assign(hvac_kw=0.0), "never changes"),
        (LOG.assign(hvac_kw=-LOG["hvac_kw"]), "is negative"),
        (LOG.assign(hvac_kw=LOG["hvac_kw"].where(LOG.index == LOG.index.normalize())), "every 24 hours"),
        (LOG.set_axis(pd.to_timedelta(np.arange(len(LOG)) * 900, "s")), "no dates"),
    ],
)
def test_a_log_that_cannot_serve_is_refused(log, message):
    with pytest.raises(InputError, match=message):
        precool.fit(log, electric="hvac_kw")


@pytest.mark.parametrize("flags", [("--electric", "hvac_kw"), ("--meter-file", "meter.csv")])
def test_the_command_writes_the_whole_scenario_and_its_summary_leads_with_the_promise(run, tmp_path, flags):
    LOG.drop(columns="house_kw").to_csv("log.csv")
    LOG["house_kw"].to_csv("meter.csv")
    LOG[["outdoor_c", "ghi_w_m2"]].to_csv("weather.csv")
    ran = run(
        "fit",
        "log.csv",
        *flags,
        "--weather",
        "weather.csv",
        "--out",
        "house.toml",
        "--plot",
        "f.svg",
        "--json",
    )
    assert (ran.status, ran.json["model"], ran.json["doubts"]) == (0, "network", [])
    options = {flags[0][2:].replace("-", "_"): flags[1], "weather": "weather.csv"}
    assert precool.load_scenario("house.toml") == precool.fit("log.csv", **options).scenario
    assert "left out of the fit" in (tmp_path / "f.svg").read_text()
    promised = run("schedule", "house.toml", "--json").json
    assert promised["saving_low"] < promised["expected_saving"] < promised["saving_high"]
    assert f"${promised['expected_saving']:.2f}" in run("schedule", "house.toml").out.splitlines()[0]


def test_the_scenario_keeps_what_is_not_fitted_of_a_base(run, tmp_path):
    LOG.to_csv("log.csv")
    (tmp_path / "home").mkdir()
    LOG[["outdoor_c", "ghi_w_m2"]].to_csv("home/weather.csv")
    LOG["house_kw"].to_csv("home/load.csv")
    (tmp_path / "home/mine.toml").write_text(
        """horizon = {start = 2025-06-03, days = 2}
        weather.file = "weather.csv"
        comfort.max_f = 78
        building.nodes = 4
        hvac = {cooling_cop = 4, heating_capacity_kw = inf}
        household = {load_file = "load.csv", pv_kw = 1}
        tariff = {demand = 9, holidays = [2025-06-04], peak_so_far_kw = 2}"""
    )
    assert (
        run("fit", "log.csv", "--meter", "house_kw", "--base", "home/mine.toml", "--out", "house.toml").status
        == 0
    )
    mine, merged = precool.load_scenario("home/mine.toml"), precool.load_scenario("house.toml")
    fitted = precool.fit("log.csv", meter="house_kw").scenario
    for name in ("horizon", "weather", "comfort", "tariff", "building", "fitted"):
        assert getattr(merged, name) == getattr(fitted if name in ("building", "fitted") else mine, name)
    assert merged.hvac == fitted.updated({"hvac.heating_capacity_kw": np.inf}).hvac
    assert merged.household.pv_kw == 1
    assert np.subtract(merged.household.base_load_kw, 1) == pytest.approx(fitted.household.base_load_kw)
    assert "Add --out" in run("fit", "log.csv", "--base", "home/mine.toml").err


def test_a_bases_pv_is_not_taken_off_a_meter_that_is_net_of_it(run, tmp_path):
    pv_kw = (LOG["ghi_w_m2"] / 200).rename("pv_kw")
    LOG.assign(house_kw=LOG["house_kw"] - pv_kw).to_csv("log.csv")
    pv_kw.to_csv("pv.csv")
    (tmp_path / "mine.toml").write_text('household.pv_file = "pv.csv"')
    command = ("fit", "log.csv", "--meter", "house_kw", "--base", "mine.toml", "--out")
    assert "added back" in run(*command, "house.toml").err
    load_kw = precool.load_scenario("house.toml").household.base_load_kw
    assert np.mean(load_kw) == pytest.approx(appliances_kw(14).mean(), abs=0.15)
    assert min(load_kw) > 0
    pv_kw[:96].to_csv("pv.csv")
    assert "PV's output on the log's days" in run(*command, "other.toml").err
