import pickle

import numpy as np
import pandas as pd
import pytest

import precool
from tests import samples


def scenario(start="2015-07-01", days=4, **changes):
    house = precool.Scenario(
        horizon={"start": start, "days": days}, weather=samples.weather(), **samples.MODERN_HOUSE
    )
    return house.updated({key.replace("__", "."): value for key, value in changes.items()})


def share_of_saving(scenario, **options):
    best, controlled = precool.schedule(scenario), precool.schedule(scenario, "mpc", **options)
    assert controlled.discomfort_kh == 0
    return (best.baseline_bill - controlled.bill) / (best.baseline_bill - best.bill)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tariff__peak_so_far_kw": 3},
        {"tariff": samples.tariff(1), "household__pv_kw": samples.solar_day(4)},
        {"tariff": samples.tariff(5), "horizon__step_minutes": 30},
        {"horizon__start": "2015-06-30T06:00", "horizon__timezone": "America/Denver"},
    ],
)
def test_with_the_whole_horizon_in_sight_it_keeps_the_whole_saving(changes):
    assert share_of_saving(scenario(days=2, **changes)) == pytest.approx(1, abs=1e-3)


def test_two_days_of_forecast_keep_most_of_a_fortnights_saving():
    assert 0.9 < share_of_saving(scenario(days=14)) < 1


@pytest.mark.slow
def test_a_real_july_keeps_nine_tenths_of_the_saving(cases):
    assert share_of_saving(precool.load_scenario(cases / "house_july.toml")) > 0.9


@pytest.mark.parametrize("step_minutes", [60, 20])
@pytest.mark.parametrize("key", ["weather.temperature_c", "household.base_load_kw", "tariff.price"])
def test_it_sees_nothing_past_the_forecast(step_minutes, key):
    temperature_c = samples.weather().temperature_c
    series = temperature_c if key.startswith("weather") else temperature_c / 100
    changed = series.mask(series.index > "2015-07-02 05:00", series * 1.2)
    house = scenario(days=2, control__forecast_hours=12, horizon__step_minutes=step_minutes)
    before, after = (precool.schedule(house.updated({key: each}), "mpc").steps for each in (series, changed))
    pd.testing.assert_frame_equal(before[:"2015-07-01 17:00"], after[:"2015-07-01 17:00"], rtol=1e-9)
    assert not np.allclose(before["cool_c"], after["cool_c"])


def test_forecast_error_is_seeded_and_costs_some_of_the_saving():
    shares = [share_of_saving(scenario(days=2), forecast_error_k=3, seed=seed) for seed in (1, 1, 2)]
    assert shares[0] == shares[1] != shares[2]
    assert max(shares) < 0.9999


def test_it_needs_no_weather_past_the_horizon():
    assert (
        share_of_saving(scenario("2015-06-28", 3, weather=samples.weather(start="2015-06-28", days=3))) > 0.75
    )


def test_tariffs_that_need_integers_are_controlled_without_them(monkeypatch):
    house = scenario(days=2, tariff__export_price=0.1, household__pv_kw=samples.solar_day(4))
    monkeypatch.delattr("precool.solvers.lp.blocks.optima")
    result = precool.schedule(house, "mpc")
    assert result.bill < result.baseline_bill


def test_a_controller_goes_on_alike_after_pickling():
    controller = precool.Controller(scenario(battery={}))
    controller.step("2015-07-01T09:00", 26)
    copied = pickle.loads(pickle.dumps(controller))
    ours, theirs = (each.step("2015-07-01T10:00", 23, 4.0) for each in (controller, copied))
    assert theirs.cool_c == pytest.approx(ours.cool_c)
