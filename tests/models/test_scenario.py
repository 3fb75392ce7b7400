import math

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models import house_arrays


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("building.envelope_resistance_k_w", -1, "building.envelope_resistance_k_w must be from"),
        ("building.envelope_resistance_k_w", math.nan, "building.envelope_resistance_k_w .* nan"),
        ("building.envelope_resistence_k_w", 1, "Did you mean envelope_resistance_k_w"),
        ("building.max_c", 25, "Did you mean comfort.max_c"),
        ("biulding.nodes", 3, "Did you mean building"),
        ("building.nodes", 2.5, "building.nodes"),
        ("building.nodes", True, "building.nodes must be a number"),
        ("building.wall", "brick", "building.wall must be 'paper'"),
        ("building.wall", "envelope", "needs building.inner_resistance_k_w"),
        ("building.internal_gain_kw", [1] * 23, "building.internal_gain_kw .* 24 hourly values, not 23"),
        ("comfort.min_c", 29, r"upside down: comfort.min_c \(29\) is above comfort.max_c \(28\)"),
        ("comfort.max_c", [28] * 7 + [21] + [28] * 16, "upside down at 07:00"),
        ("comfort.max_c", 78, "comfort.max_c must be from"),
        ("comfort.max_f", math.inf, "comfort.max_f must be from"),
        ("hvac.cooling_cop", [[30, 3], [30, 2]], "hvac.cooling_cop"),
        ("hvac.cooling_cop", 0, "hvac.cooling_cop"),
        ("hvac.cooling_capacity_kw", math.nan, "hvac.cooling_capacity_kw"),
        ("horizon.days", 4_000_000, "horizon.days must be from 1 to 4000"),
        ("horizon.step_minutes", 7, "horizon.step_minutes must divide 60"),
        ("horizon.start", "yesterday", "horizon.start must be a date"),
        ("horizon.timezone", "Mars/Olympus", "horizon.timezone"),
        ("tariff.demand", -1, "tariff.demand"),
        ("tariff.on_peak", "cheap", "tariff.on_peak must be a number"),
        ("tariff.on_peak_hours", [12, 25], "tariff.on_peak_hours"),
        ("tariff.peak_so_far_kw", {"onpeak": 3}, "Did you mean on_peak"),
        ("utility.peak", "night", "utility.peak"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(key, value, message):
    with pytest.raises(precool.InputError, match=message):
        precool.paper_scenario().updated({key: value})


def test_too_many_steps_are_refused_but_ten_years_of_five_minutes_are_not():
    assert precool.Scenario(horizon={"days": 3653, "step_minutes": 5}).horizon.days == 3653
    with pytest.raises(precool.InputError, match="over the limit"):
        precool.Scenario(horizon={"days": 3653, "step_minutes": 1})


def test_a_scenario_is_immutable_and_owns_its_series():
    readings = pd.Series(35.0, pd.date_range("2015-07-12", periods=72, freq="h"))
    scenario = precool.Scenario(weather=precool.Weather(temperature_c=readings))
    readings[:] = 0
    assert (house_arrays(scenario).outdoor_c == 35).all()
    with pytest.raises(ValueError, match="frozen"):
        scenario.horizon.days = 5


def test_fahrenheit_is_converted_remembered_and_replaces_celsius():
    scenario = precool.Scenario(comfort={"min_c": 20}).updated({"comfort.min_f": [68] * 12 + [77] * 12})
    assert scenario.comfort.unit == "F"
    assert house_arrays(scenario).min_c[[11, 12]].tolist() == [20, 25]
    assert scenario.updated({"comfort.max_c": 27}).comfort.unit == "F"
    with pytest.raises(precool.InputError, match="instead of"):
        precool.Comfort(min_c=20, min_f=68)


def test_a_copy_shares_the_parts_that_it_does_not_change():
    scenario = precool.Scenario(comfort={"min_c": 20})
    copy = scenario.updated({"hvac.cooling_cop": 3})
    assert [name for name, part in copy if part is not getattr(scenario, name)] == ["hvac"]


def test_cop_curves_are_interpolated_and_flat_past_their_ends():
    house = house_arrays(precool.Scenario(hvac={"cooling_cop": np.array([[40, 2], [30, 4]])}))
    assert house.cooling_cop == pytest.approx(np.clip(4 - (house.outdoor_c - 30) / 5, 2, 4))


@pytest.mark.parametrize(
    ("start", "zone", "steps"),
    [("2025-10-04", "Australia/Sydney", 71), ("2025-11-01", "America/New_York", 73)],
)
def test_days_and_tariff_follow_the_local_clock(start, zone, steps):
    result = precool.schedule(precool.Scenario(horizon={"start": start, "timezone": zone}), "constant")
    hour = result.steps.index.hour
    assert len(result.steps) == steps
    prices = np.where((hour >= 12) & (hour < 19), 0.089, 0.044)
    assert result.energy_charge == pytest.approx(prices @ result.steps["grid_kw"])
    assert result.demand_charge == pytest.approx(13.5 * result.peak_kw * 3 / 30)


def test_sun_without_irradiance_is_a_warning():
    with pytest.warns(precool.PrecoolWarning, match="no irradiance"):
        house_arrays(precool.Scenario(building={"solar_aperture_m2": 3}))
